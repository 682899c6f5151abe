//! Tells a shift in latency from an outlier, by whether the pulses after a withheld one stay where it was.

use super::latency::{LARGEST_SHIFT, SHIFT_LASTS};
use super::prediction::Prediction;
use super::pulse::Pulse;

/// In seconds. After a longer gap, a residual may be the crystal's doing.
const LONGEST_GAP: i64 = 8;
/// In ns: a USB frame, at full speed and at high speed.
const USB_FRAMES: [f64; 2] = [1e6, 1.25e5];
/// In ns: how well a shift and a period can be measured through a USB adapter's jitter.
const SHIFT_ERROR: f64 = 6e4;
const PERIOD_ERROR: f64 = 1.5e4;

#[derive(Debug)]
pub struct ShiftWatch {
    /// As they were before the withheld pulse. The tolerance is in ns.
    prediction: Prediction,
    tolerance: f64,
    /// In ns, positive if late.
    residuals: Vec<f64>,
}

pub enum ShiftVerdict {
    Undecided,
    NoShift,
    Shift(MeasuredShift),
}

#[derive(Clone, Copy, Debug)]
pub struct MeasuredShift {
    /// In ns.
    pub size: f64,
    /// It is one USB frame, and the pulses before it were a whole number of frames apart.
    pub is_usb_wrap: bool,
}

impl ShiftWatch {
    pub fn new(prediction: Prediction, tolerance: f64) -> Self {
        Self { prediction, tolerance, residuals: Vec::new() }
    }

    /// Takes the withheld pulse and each after it, whether it is believed or not.
    pub fn add(&mut self, pulse: &Pulse) -> ShiftVerdict {
        let residual = self.prediction.residual(pulse);
        let has_moved = residual.size() > self.tolerance / 2.0;
        let same_way = self.residuals.first().is_none_or(|first| first * residual.on_monotonic > 0.0);
        // A PTP clock stamps with no latency.
        if !has_moved || !same_way || residual.seconds > LONGEST_GAP || pulse.stamped_in_hardware {
            return ShiftVerdict::NoShift;
        }
        self.residuals.push(residual.on_monotonic);
        if self.residuals.len() < SHIFT_LASTS as usize {
            return ShiftVerdict::Undecided;
        }
        self.residuals.sort_by(f64::total_cmp);
        let median = self.residuals[self.residuals.len() / 2].abs();
        if median > LARGEST_SHIFT.as_f64() {
            return ShiftVerdict::NoShift;
        }
        let is_usb_wrap = USB_FRAMES.into_iter().any(|frame| self.is_wrap(median, frame));
        ShiftVerdict::Shift(MeasuredShift { size: median, is_usb_wrap })
    }

    fn is_wrap(&self, shift: f64, frame: f64) -> bool {
        let period = self.prediction.monotonic_period();
        let beyond_whole_frames = period - (period / frame).round() * frame;
        (shift - frame).abs() <= SHIFT_ERROR && beyond_whole_frames.abs() <= PERIOD_ERROR
    }
}
