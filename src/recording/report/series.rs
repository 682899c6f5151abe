//! A recording's verdicts, gathered into series. Times are Unix times, and offsets are in nanoseconds.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::outages::Outages;
use super::stretch::Stretch;
use crate::pairing::{Reason, Sample, Stamp};
use crate::recording::{DateSource, DatedVerdict};
use crate::time::DAY;

/// The series are held in memory, at about 32 bytes a second.
const LONGEST_DAYS: i64 = 92;

#[derive(Debug, thiserror::Error)]
#[error("a report covers at most {LONGEST_DAYS} days; give it fewer files, or record with a smaller `record_limit`")]
pub struct TooLong;

#[derive(Default)]
pub struct Series {
    pub span: Option<RangeInclusive<i64>>,
    pub hardware_stamps: bool,
    pub stretches: Vec<Stretch>,
    pub satellites: Vec<(i64, u8)>,
    pub withheld: BTreeMap<Reason, Vec<i64>>,
    pub outages: Outages,
    /// The worst that any withheld second was dated from.
    pub worst_date_source: Option<DateSource>,
    /// Verdicts, and the gaps that a stretch had to fill for want of one.
    seconds_held: i64,
    verdicts_since_sample: usize,
}

impl Series {
    pub fn add(&mut self, verdict: DatedVerdict) -> Result<(), TooLong> {
        self.seconds_held += 1;
        if self.seconds_held > LONGEST_DAYS * DAY {
            return Err(TooLong);
        }
        let Some(utc) = verdict.utc else { return Ok(()) };
        let unix = utc.unix;
        let span = self.span.take().unwrap_or(unix..=unix);
        self.span = Some(unix.min(*span.start())..=unix.max(*span.end()));
        if let Some(count) = verdict.satellites {
            self.satellites.push((unix, count));
        }
        if let Some(source) = verdict.estimated_from {
            self.worst_date_source = Some(self.worst_date_source.map_or(source, |worst| worst.min(source)));
        }
        self.outages.add(utc, verdict.outcome.err().map(|withheld| withheld.reason));
        match &verdict.outcome {
            Ok(sample) => self.add_sample(sample, verdict.steps),
            Err(withheld) => {
                self.withheld.entry(withheld.reason).or_default().push(unix);
                self.verdicts_since_sample += 1;
            }
        }
        Ok(())
    }

    fn add_sample(&mut self, sample: &Sample, steps: u32) {
        self.hardware_stamps = matches!(sample.edge.stamp, Stamp::Ptp { .. });
        match self.stretches.last_mut().and_then(|stretch| stretch.extend(sample, steps)) {
            Some(gap) => self.seconds_held += gap.saturating_sub(self.verdicts_since_sample) as i64,
            None => self.stretches.push(Stretch::new(sample, steps)),
        }
        self.verdicts_since_sample = 0;
    }
}
