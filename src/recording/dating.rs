//! Gives each withheld second its UTC, so that a gap can be found in other logs. No sample depends on this.
//!
//! A verdict has only a monotonic time. An *anchor* ties that clock to UTC, and a withheld second is counted from the
//! best anchor that its run has: a sample, else a time message that nothing disputes, else the host's clock, else the
//! file's modification time. So withheld seconds wait here until the next sample, or the end of the run.
//!
//! Between two samples the count is interpolated, which takes out the crystal's error. If the two disagree, the
//! monotonic clock stood still somewhere between them, as in a suspend. The later one then counts from the first
//! second that shows a sign of it, or from the start if none does.

use serde::Serialize;

use super::replay::ReplayedVerdict;
use crate::pairing::{Sample, Withheld};
use crate::time::{Leap, Monotonic, Nanos, UtcSecond};

/// How many seconds may wait for a sample: a week, in about 80 MB.
const MOST_WAITING: usize = 7 * 86_400;
/// No working crystal is further off than this, as a ratio.
const WORST_CRYSTAL: f64 = 200e-6;
/// In seconds: how far two anchors may disagree, beyond the crystal's error, for the messages' varying delay.
const ANCHOR_TOLERANCE: f64 = 0.5;
/// In seconds: over this long, a millisecond's jitter puts the crystal's rate out by no more than a second a week.
const SHORTEST_BASELINE: i64 = 600;

/// What a withheld second's UTC was counted from, worst first. The names are those of `replay --json`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DateSource {
    FileTime,
    HostClock,
    Receiver,
    Samples,
}

impl DateSource {
    pub fn describe(self) -> &'static str {
        match self {
            Self::FileTime => "the file's modification time",
            Self::HostClock => "the host's clock",
            Self::Receiver => "the receiver's unchecked messages",
            Self::Samples => "the nearest samples",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anchor {
    pub at: Monotonic,
    pub second: UtcSecond,
    pub source: DateSource,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DatedVerdict {
    pub outcome: Result<Sample, Withheld>,
    /// `None` only if a week has passed with nothing at all to tell the time by.
    pub utc: Option<UtcSecond>,
    /// `None` for a sample, whose second is exact.
    pub estimated_from: Option<DateSource>,
    /// Rises whenever a clock steps or a run begins, so offsets under different counts cannot be compared.
    pub steps: u32,
    pub satellites: Option<u8>,
}

struct Waiting {
    at: Monotonic,
    withheld: Withheld,
    steps: u32,
    satellites: Option<u8>,
    /// What the receiver called it, disputed or not.
    label: Option<UtcSecond>,
    anchor: Option<Anchor>,
}

/// One run's dates.
pub struct Dating {
    waiting: Vec<Waiting>,
    /// The best anchor before the waiting seconds.
    earlier: Option<Anchor>,
    steps_at_earlier: u32,
    /// The sample that the crystal's rate is measured from.
    baseline: Option<Sample>,
    /// True seconds in one monotonic second.
    rate: f64,
    leap: Option<Leap>,
}

impl Default for Dating {
    fn default() -> Self {
        Self { waiting: Vec::new(), earlier: None, steps_at_earlier: 0, baseline: None, rate: 1.0, leap: None }
    }
}

impl Dating {
    /// Passes on, in order, the verdicts that now have their dates.
    pub fn add<E>(
        &mut self,
        replayed: &ReplayedVerdict,
        take: &mut impl FnMut(&DatedVerdict) -> Result<(), E>,
    ) -> Result<(), E> {
        let ReplayedVerdict { verdict, steps, satellites, label, anchor, leap, .. } = *replayed;
        self.leap = leap.filter(|leap| leap.is_plausible()).or(self.leap);
        let sample = match verdict.outcome {
            Ok(sample) => sample,
            Err(withheld) => {
                self.waiting.push(Waiting { at: verdict.at, withheld, steps, satellites, label, anchor });
                return if self.waiting.len() < MOST_WAITING { Ok(()) } else { self.finish(take) };
            }
        };
        let anchor = Anchor { at: verdict.at, second: sample.second, source: DateSource::Samples };
        self.release_before(anchor, take)?;
        self.measure_rate(sample);
        self.earlier = Some(anchor);
        self.steps_at_earlier = steps;
        take(&DatedVerdict { outcome: Ok(sample), utc: Some(sample.second), estimated_from: None, steps, satellites })
    }

    /// For seconds that have nothing better.
    pub fn file_ended(&mut self, modified: UtcSecond) {
        if let Some(last) = self.waiting.last_mut() {
            last.anchor.get_or_insert(Anchor { at: last.at, second: modified, source: DateSource::FileTime });
        }
    }

    /// Passes on the seconds that no sample follows.
    pub fn finish<E>(&mut self, take: &mut impl FnMut(&DatedVerdict) -> Result<(), E>) -> Result<(), E> {
        let waiting = std::mem::take(&mut self.waiting);
        for anchor in waiting.iter().filter_map(|second| second.anchor) {
            if self.earlier.is_none_or(|best| anchor.source > best.source) {
                self.earlier = Some(anchor);
            }
        }
        for second in waiting {
            // A fresh anchor of the same kind leaves the crystal no time to drift.
            if let (Some(fresh), Some(old)) = (second.anchor, self.earlier)
                && fresh.source == old.source
            {
                self.earlier = Some(fresh);
            }
            let utc = match self.earlier {
                Some(own) if own.at == second.at => Some(own.second),
                Some(anchor) => Some(self.second_at(self.count_from(anchor, second.at, self.rate))),
                None => None,
            };
            take(&second.dated(utc, self.earlier.map(|anchor| anchor.source)))?;
        }
        Ok(())
    }

    fn release_before<E>(
        &mut self,
        later: Anchor,
        take: &mut impl FnMut(&DatedVerdict) -> Result<(), E>,
    ) -> Result<(), E> {
        let waiting = std::mem::take(&mut self.waiting);
        let earlier = self.earlier.filter(|anchor| anchor.source == DateSource::Samples);
        let later_count = self.count_of(later.second);
        let rate_between = earlier
            .and_then(|earlier| rate_if_plausible(later_count - self.count_of(earlier.second), later.at - earlier.at));
        let rate = rate_between.unwrap_or(self.rate);
        let shows_the_pause = |second: &Waiting| {
            let by_later = self.second_at(self.count_from(later, second.at, rate));
            second.steps != self.steps_at_earlier || second.label == Some(by_later)
        };
        let before_the_pause = waiting.iter().position(shows_the_pause).unwrap_or(0);

        for (place, second) in waiting.iter().enumerate() {
            let anchor = earlier.filter(|_| place < before_the_pause).unwrap_or(later);
            // A late message can round to the next sample's second.
            let count = self.count_from(anchor, second.at, rate).min(later_count - 1);
            take(&second.dated(Some(self.second_at(count)), Some(DateSource::Samples)))?;
        }
        Ok(())
    }

    fn measure_rate(&mut self, sample: Sample) {
        let baseline = self.baseline.get_or_insert(sample);
        let seconds = (sample.gps - baseline.gps).nearest_seconds();
        if seconds < SHORTEST_BASELINE {
            return;
        }
        if let Some(rate) = rate_if_plausible(seconds, sample.edge.at - baseline.edge.at) {
            let within_a_crystals_range = (rate - 1.0).abs() < WORST_CRYSTAL;
            if within_a_crystals_range {
                self.rate = rate;
            }
        }
        *baseline = sample;
    }

    fn count_from(&self, anchor: Anchor, at: Monotonic, rate: f64) -> i64 {
        let elapsed = (at - anchor.at).as_seconds_f64() * rate;
        self.count_of(anchor.second).saturating_add(elapsed.round() as i64)
    }

    /// Unix time, except that it counts straight through the nearest leap second.
    fn count_of(&self, second: UtcSecond) -> i64 {
        match self.leap {
            Some(leap) if second.unix >= leap.midnight => second.unix + leap_length(leap),
            _ => second.unix + i64::from(second.inserted),
        }
    }

    fn second_at(&self, count: i64) -> UtcSecond {
        match self.leap {
            Some(leap) if count >= leap.midnight + leap_length(leap) => UtcSecond::at(count - leap_length(leap)),
            Some(leap) if count == leap.midnight => UtcSecond { unix: count - 1, inserted: true },
            _ => UtcSecond::at(count),
        }
    }
}

impl Waiting {
    fn dated(&self, utc: Option<UtcSecond>, estimated_from: Option<DateSource>) -> DatedVerdict {
        DatedVerdict {
            outcome: Err(self.withheld),
            utc,
            estimated_from,
            steps: self.steps,
            satellites: self.satellites,
        }
    }
}

/// 1 for an inserted second, -1 for a deleted one.
fn leap_length(leap: Leap) -> i64 {
    leap.after.cmp(&leap.before) as i64
}

/// `None` if the monotonic clock cannot have run steadily for those seconds.
fn rate_if_plausible(seconds: i64, elapsed: Nanos) -> Option<f64> {
    let elapsed = elapsed.as_seconds_f64();
    let disagreement = (seconds as f64 - elapsed).abs();
    (elapsed > 0.0 && disagreement < ANCHOR_TOLERANCE + WORST_CRYSTAL * elapsed).then(|| seconds as f64 / elapsed)
}
