//! Counts seconds on the host's crystal, from the last pulse whose label was believed.
//!
//! ```text
//! seconds gone = monotonic time gone / period
//! uncertainty  = one latency shift + seconds gone × (the period's uncertainty + the crystal's drift)
//! ```
//!
//! The count rests on nothing else. It does not follow the edges in between, which may be mains hum or a receiver
//! adrift. It ends when its uncertainty nears half a second: after about a day, once the period is well known.

use super::Paired;
use crate::pairing::tracker::LARGEST_SHIFT;
use crate::time::{GpsTime, Monotonic, Nanos};

/// In ns a second, before anything is measured. This is the kernel's own limit for an oscillator's error.
const UNKNOWN_CRYSTAL: f64 = 5e5;
/// In ns a second: how far a plain crystal's mean frequency strays over hours, as the room warms and cools.
const LASTING_DRIFT: f64 = 4e3;
/// It can stray this much further for `BRIEF` seconds, as when the load changes.
const BRIEF_DRIFT: f64 = 1.5e4;
const BRIEF: f64 = 1_000.0;
/// In seconds. The period is measured over up to this long, and then afresh, so that it follows the seasons.
const LONGEST_BASELINE: f64 = 4_096.0;
/// Beyond this uncertainty, the nearest second may not be the right one.
const LAST_USEFUL_UNCERTAINTY: Nanos = Nanos::millis(490);
/// A pulse that was read late is placed less well than this, and is not counted from.
const WELL_PLACED: Nanos = Nanos::micros(100);

/// A pulse, and the second that it began.
#[derive(Clone, Copy, Debug)]
struct Mark {
    top: Monotonic,
    uncertainty: Nanos,
    gps: GpsTime,
}

#[derive(Clone, Copy, Debug)]
pub struct Count {
    last: Mark,
    baseline_start: Mark,
    /// In ns: a true second on the monotonic clock, and how far that may be out.
    period: f64,
    period_uncertainty: f64,
}

/// A labelled pulse, against the count.
#[derive(Clone, Copy, Debug)]
pub struct Discrepancy {
    /// The time gone according to the label, less the time counted.
    pub ahead: Nanos,
    /// How much of that the count's own error could be.
    pub uncertainty: Nanos,
    /// Since the pulse that is counted from.
    pub elapsed: Nanos,
}

impl Discrepancy {
    pub fn whole_seconds(&self) -> i64 {
        self.ahead.nearest_seconds()
    }

    /// Whether the pulse falls where a second begins, whichever second that is.
    pub fn is_in_phase(&self) -> bool {
        self.ahead.off_second().abs() <= self.uncertainty
    }
}

impl Mark {
    fn of(paired: &Paired) -> Self {
        Self { top: paired.pulse.top, uncertainty: paired.pulse.uncertainty, gps: paired.second.gps }
    }
}

impl Count {
    pub fn start(paired: &Paired) -> Self {
        let mark = Mark::of(paired);
        Self { last: mark, baseline_start: mark, period: Nanos::SECOND.as_f64(), period_uncertainty: UNKNOWN_CRYSTAL }
    }

    /// Counts from a pulse that disagrees with the count so far. The crystal is still the same.
    pub fn restart(&self, paired: &Paired) -> Self {
        Self { period: self.period, period_uncertainty: self.period_uncertainty, ..Self::start(paired) }
    }

    /// Counts from a pulse that agrees.
    pub fn advance(&mut self, paired: &Paired) {
        self.advance_to(Mark::of(paired));
    }

    /// Counts from a pulse that is in phase, under the count's own label for it.
    pub fn advance_ignoring_label(&mut self, paired: &Paired) {
        let label_error = Nanos::seconds(self.discrepancy(paired).whole_seconds());
        self.advance_to(Mark { gps: paired.second.gps - label_error, ..Mark::of(paired) });
    }

    fn advance_to(&mut self, mark: Mark) {
        if mark.uncertainty > WELL_PLACED.max(self.last.uncertainty) {
            return;
        }
        self.last = mark;

        let baseline = (mark.gps - self.baseline_start.gps).as_seconds_f64();
        if baseline < 1.0 {
            return;
        }
        let uncertainty = (LARGEST_SHIFT + mark.uncertainty + self.baseline_start.uncertainty).as_f64() / baseline;
        let is_complete = baseline >= LONGEST_BASELINE;
        if is_complete || uncertainty < self.period_uncertainty {
            self.period = (mark.top - self.baseline_start.top).as_f64() / baseline;
            self.period_uncertainty = uncertainty;
        }
        if is_complete {
            self.baseline_start = mark;
        }
    }

    pub fn discrepancy(&self, paired: &Paired) -> Discrepancy {
        let elapsed = paired.pulse.top - self.last.top;
        let counted = Nanos::rounded(elapsed.as_f64() * (Nanos::SECOND.as_f64() / self.period));
        Discrepancy {
            ahead: paired.second.gps - self.last.gps - counted,
            uncertainty: self.uncertainty(paired.pulse.top) + paired.pulse.uncertainty,
            elapsed,
        }
    }

    pub fn has_expired(&self, now: Monotonic) -> bool {
        self.uncertainty(now) > LAST_USEFUL_UNCERTAINTY
    }

    fn uncertainty(&self, now: Monotonic) -> Nanos {
        let seconds = (now - self.last.top).abs().as_seconds_f64();
        let drift = seconds * (self.period_uncertainty + LASTING_DRIFT) + seconds.min(BRIEF) * BRIEF_DRIFT;
        LARGEST_SHIFT + self.last.uncertainty + Nanos::rounded(drift)
    }
}
