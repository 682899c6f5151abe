//! A recording's verdicts, gathered into series.

use std::collections::BTreeMap;

use super::stability::Stretch;
use crate::pairing::{Reason, Sample, Stamp};
use crate::recording::Second;
use crate::time::{GpsTime, Monotonic, Nanos, UtcSecond};

/// The series are held in memory, at about 70 bytes a second.
pub const LONGEST_DAYS: i64 = 92;
/// A longer gap starts a new stretch.
const LONGEST_GAP: i64 = 3_600;

/// Times are in seconds from the first verdict, and offsets in ns.
#[derive(Default)]
pub struct Series {
    start: Option<Monotonic>,
    pub length: f64,
    pub first_second: Option<(f64, UtcSecond)>,
    pub hardware_stamps: bool,
    pub samples: u64,
    pub sawtooth: Vec<(f64, f64)>,
    pub satellites: Vec<(f64, f64)>,
    pub withheld: BTreeMap<Reason, Vec<f64>>,
    /// Between steps of the clock: when each stretch begins, and its offsets before and after correction.
    pub starts: Vec<f64>,
    pub raw: Vec<Stretch>,
    pub corrected: Vec<Stretch>,
    /// The current stretch's count of steps, first second and first offset.
    stretch: Option<(u32, GpsTime, Nanos)>,
    slots: usize,
}

impl Series {
    pub fn add(&mut self, second: &Second) -> Result<(), String> {
        let at = second.verdict.at;
        let time = (at - *self.start.get_or_insert(at)).as_seconds_f64().max(self.length);
        self.length = time;
        self.slots += 1;
        if self.slots as i64 > LONGEST_DAYS * 86_400 {
            return Err(format!("a report covers at most {LONGEST_DAYS} days; record with a smaller `record_limit`"));
        }
        self.satellites.extend(second.engine.health().satellites_tracked.map(|count| (time, count.into())));
        match &second.verdict.outcome {
            Ok(sample) => self.add_sample(time, sample, second.steps),
            Err(withheld) => self.withheld.entry(withheld.reason).or_default().push(time),
        }
        Ok(())
    }

    fn add_sample(&mut self, time: f64, sample: &Sample, steps: u32) {
        self.samples += 1;
        self.first_second.get_or_insert((time, sample.second));
        self.hardware_stamps = matches!(sample.edge.stamp, Stamp::Ptp { .. });
        self.sawtooth.push((time, sample.lateness.as_f64()));
        let offset = sample.ptp_offset().or(sample.host_offset()).unwrap_or_default();
        let (filled, last) = (
            self.corrected.last().map_or(0, Vec::len) as i64,
            self.corrected.last().and_then(|stretch| stretch.last()),
        );
        let place_in = |&(own_steps, first, origin): &(u32, GpsTime, Nanos)| {
            let (place, offset) = ((sample.gps - first).nearest_seconds(), (offset - origin).as_f64());
            // A leap second that the host does not follow moves the offset without a step.
            let unbroken = own_steps == steps && last.is_some_and(|last| (offset - last).abs() < 5e8);
            (unbroken && (filled..filled + LONGEST_GAP).contains(&place)).then_some((place as usize, offset))
        };
        let (place, offset) = self.stretch.as_ref().and_then(place_in).unwrap_or_else(|| {
            self.stretch = Some((steps, sample.gps, offset));
            (0, 0.0)
        });
        if place == 0 {
            self.starts.push(time);
        }
        self.slots += place.saturating_sub(filled as usize) / 2;
        for (stretches, offset) in [(&mut self.corrected, offset), (&mut self.raw, offset - sample.lateness.as_f64())] {
            stretches.extend((place == 0).then(Vec::new));
            if let Some(stretch) = stretches.last_mut() {
                stretch.resize(place, f64::NAN);
                stretch.push(offset);
            }
        }
    }

    /// Takes each stretch's straight line out of both its series: a clock's own offset and rate are not the receiver's.
    pub fn detrend(&mut self) {
        for (corrected, raw) in self.corrected.iter_mut().zip(&mut self.raw) {
            let points = || (0..).map(f64::from).zip(corrected.iter().copied()).filter(|(_, offset)| !offset.is_nan());
            let count = points().count() as f64;
            let (middle, mean) = (
                points().map(|point| point.0).sum::<f64>() / count,
                points().map(|point| point.1).sum::<f64>() / count,
            );
            let spread: f64 = points().map(|(time, _)| (time - middle).powi(2)).sum();
            let slope = points().map(|(time, offset)| (time - middle) * (offset - mean)).sum::<f64>()
                / spread.max(f64::MIN_POSITIVE);
            for series in [corrected, raw] {
                (0..).map(f64::from).zip(series).for_each(|(time, offset)| *offset -= mean + slope * (time - middle));
            }
        }
    }

    pub fn points<'a>(&'a self, stretches: &'a [Stretch]) -> impl Iterator<Item = (f64, f64)> + Clone + 'a {
        let timed = self.starts.iter().zip(stretches).flat_map(|(&start, stretch)| {
            (0..).map(move |place| start + f64::from(place)).zip(stretch.iter().copied())
        });
        timed.filter(|(_, offset)| !offset.is_nan())
    }
}
