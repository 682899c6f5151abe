//! A pulse's time, on the clock that stamped it and on the monotonic one.

use super::latency::WIDEST_TOLERANCE;
use super::prediction::{NOMINAL_PERIOD, WORST_CRYSTAL_ERROR};
use crate::pairing::{Edge, Stamp};
use crate::time::{Monotonic, Nanos};

/// In ns. Kernel PPS stamps scatter by about this much on the quietest host.
const KERNEL_TOLERANCE: f64 = 1_000.0;
/// In ns. It covers a PTP clock's resolution and a receiver's own noise.
const HARDWARE_TOLERANCE: f64 = 100.0;

/// An edge with its known lateness taken off, so that it marks the top of a second.
#[derive(Clone, Copy, Debug)]
pub struct Pulse {
    pub top: Monotonic,
    /// How far `top` may be out. The stamp itself is exact.
    pub uncertainty: Nanos,
    pub(super) stamp: i64,
    pub(super) stamped_in_hardware: bool,
}

/// The time between two pulses. Lengths are in ns.
pub struct Interval {
    pub seconds: i64,
    pub on_stamp_clock: f64,
    pub on_monotonic: f64,
    /// How far `on_monotonic` may be out.
    pub uncertainty: f64,
}

impl Pulse {
    pub fn new(edge: Edge, lateness: Nanos) -> Self {
        Self {
            top: edge.at - lateness,
            uncertainty: edge.uncertainty,
            stamp: edge.stamp.nanos().saturating_sub(lateness.0),
            stamped_in_hardware: matches!(edge.stamp, Stamp::Ptp { .. }),
        }
    }

    pub(super) fn since(&self, earlier: &Self) -> Interval {
        let elapsed = self.top - earlier.top;
        Interval {
            seconds: elapsed.nearest_seconds(),
            on_stamp_clock: self.stamp.saturating_sub(earlier.stamp) as f64,
            on_monotonic: elapsed.as_f64(),
            uncertainty: self.uncertainty.as_f64() + earlier.uncertainty.as_f64(),
        }
    }

    /// Whether it comes whole seconds after the earlier one, allowing for the worst crystal and the worst latency.
    pub fn keeps_the_place_of(&self, earlier: &Self) -> bool {
        let interval = self.since(earlier);
        let seconds = interval.seconds as f64;
        let allowed = seconds * WORST_CRYSTAL_ERROR + WIDEST_TOLERANCE + interval.uncertainty;
        (interval.on_monotonic - seconds * NOMINAL_PERIOD).abs() <= allowed
    }

    /// In ns: the residual that is allowed even when there is no jitter.
    pub(super) fn least_tolerance(&self) -> f64 {
        if self.stamped_in_hardware { HARDWARE_TOLERANCE } else { KERNEL_TOLERANCE }
    }

    pub(super) fn move_earlier(&mut self, by: Nanos) {
        self.top = self.top - by;
        self.stamp = self.stamp.saturating_sub(by.0);
    }

    /// Restates the stamp as if its clock had always run at the new rate, which is `ppb` faster from `now` on.
    pub(super) fn restate_for_retuning(&mut self, ppb: f64, now: Monotonic) {
        let gained = ppb * (now - self.top).as_seconds_f64();
        self.stamp = self.stamp.saturating_sub(gained.round() as i64);
    }
}
