//! Offsets between two steps of the clock that stamps the pulse, in nanoseconds, and the straight line through them.

use super::chart::Point;
use crate::pairing::Sample;
use crate::time::{GpsTime, Nanos};

/// In seconds. A longer gap starts a new stretch.
const LONGEST_GAP: usize = 3_600;
/// A leap second that the host does not follow moves the offset by more than this, without a step.
const LARGEST_JUMP: Nanos = Nanos::millis(500);

pub struct Stretch {
    steps: u32,
    first_gps: GpsTime,
    first_unix: i64,
    /// The series are held relative to this, because a double cannot hold the offset of a clock that reads 1970.
    first_offset: Nanos,
    last_offset: Nanos,
    /// By second, with NaN in a gap: before and after the sawtooth correction.
    pub raw: Vec<f64>,
    pub corrected: Vec<f64>,
}

/// The line that fits a stretch best.
#[derive(Clone, Copy)]
pub struct Trend {
    pub samples: usize,
    pub mean_offset: Nanos,
    /// Nanoseconds a second.
    pub drift_ppb: f64,
}

fn offset_of(sample: &Sample) -> Nanos {
    sample.ptp_offset().or(sample.host_offset()).unwrap_or_default()
}

impl Stretch {
    pub fn new(sample: &Sample, steps: u32) -> Self {
        Self {
            steps,
            first_gps: sample.gps,
            first_unix: sample.second.unix,
            first_offset: offset_of(sample),
            last_offset: offset_of(sample),
            raw: vec![-sample.lateness.as_f64()],
            corrected: vec![0.0],
        }
    }

    /// Gives the length of the gap before the sample, or `None` if it belongs to a new stretch.
    pub fn extend(&mut self, sample: &Sample, steps: u32) -> Option<usize> {
        let offset = offset_of(sample);
        let place = usize::try_from((sample.gps - self.first_gps).nearest_seconds()).ok()?;
        let gap = place.checked_sub(self.corrected.len())?;
        let has_jumped = steps != self.steps || (offset - self.last_offset).abs() >= LARGEST_JUMP;
        if has_jumped || gap >= LONGEST_GAP {
            return None;
        }
        self.last_offset = offset;
        let corrected = (offset - self.first_offset).as_f64();
        self.corrected.resize(place, f64::NAN);
        self.corrected.push(corrected);
        self.raw.resize(place, f64::NAN);
        self.raw.push(corrected - sample.lateness.as_f64());
        Some(gap)
    }

    /// Takes the line out of both series: a clock's own offset and rate are not the receiver's.
    pub fn remove_trend(&mut self) -> Trend {
        let points = || by_second(0, &self.corrected);
        let samples = points().count();
        let middle = points().map(|point| point.x).sum::<f64>() / samples as f64;
        let mean = points().map(|point| point.y).sum::<f64>() / samples as f64;
        let spread: f64 = points().map(|point| (point.x - middle).powi(2)).sum();
        let covariance: f64 = points().map(|point| (point.x - middle) * (point.y - mean)).sum();
        let slope = if spread > 0.0 { covariance / spread } else { 0.0 };
        for series in [&mut self.corrected, &mut self.raw] {
            for (second, offset) in series.iter_mut().enumerate() {
                *offset -= mean + slope * (second as f64 - middle);
            }
        }
        Trend { samples, mean_offset: self.first_offset + Nanos::rounded(mean), drift_ppb: slope }
    }

    pub fn raw_points(&self) -> impl Iterator<Item = Point> + Clone {
        by_second(self.first_unix, &self.raw)
    }

    pub fn corrected_points(&self) -> impl Iterator<Item = Point> + Clone {
        by_second(self.first_unix, &self.corrected)
    }

    pub fn sawtooth_points(&self) -> impl Iterator<Item = Point> + Clone {
        let pairs = self.corrected_points().zip(self.raw_points());
        pairs.map(|(corrected, raw)| Point { x: raw.x, y: (corrected.y - raw.y).round() })
    }
}

fn by_second(first: i64, values: &[f64]) -> impl Iterator<Item = Point> + Clone {
    let points = (first..).zip(values).map(|(second, &y)| Point { x: second as f64, y });
    points.filter(|point| !point.y.is_nan())
}
