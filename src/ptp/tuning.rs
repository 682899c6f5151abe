//! The phase that our own changes of frequency have added to the clock, as a function of time.
//!
//! Taking it off a measurement leaves the bare crystal, which is what the servo and the watch both model.

use std::collections::VecDeque;

use crate::time::Monotonic;

/// A sample can be older than the last few changes.
const CHANGES_KEPT: usize = 8;
/// A slew is timed by the host's crystal and carried out by the card's. Each may be 100 ppm off.
const SLEW_SCALE_ERROR: f64 = 2e-4;

/// A frequency adjustment, in ppb.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frequency {
    pub total: f64,
    /// The part that removes an error, and does not cancel the crystal's rate.
    pub slew: f64,
}

/// In ns, since the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Added {
    pub phase: f64,
    /// It only grows: the difference between two is how far the difference of their phases can be out.
    pub uncertainty: f64,
}

#[derive(Clone, Copy, Debug)]
struct Retuning {
    at: Monotonic,
    frequency: Frequency,
    added: Added,
}

#[derive(Debug)]
pub struct Tuning {
    latest: Retuning,
    /// Newest first.
    earlier: VecDeque<Retuning>,
}

impl Tuning {
    pub fn new(ppb: f64, now: Monotonic) -> Self {
        let latest = Retuning { at: now, frequency: Frequency { total: ppb, slew: 0.0 }, added: Added::default() };
        Self { latest, earlier: VecDeque::new() }
    }

    pub fn frequency(&self) -> Frequency {
        self.latest.frequency
    }

    pub fn added_by(&self, at: Monotonic) -> Added {
        let mut change = &self.latest;
        for earlier in &self.earlier {
            if change.at <= at {
                break;
            }
            change = earlier;
        }
        let seconds = (at - change.at).as_seconds_f64();
        Added {
            phase: change.added.phase + change.frequency.total * seconds,
            uncertainty: change.added.uncertainty + SLEW_SCALE_ERROR * change.frequency.slew.abs() * seconds,
        }
    }

    /// The frequency took effect at some time during a call that lasted from `called` to `returned`.
    pub fn changed(&mut self, frequency: Frequency, called: Monotonic, returned: Monotonic) {
        let at = Monotonic(called.0.midpoint(returned.0));
        let mut added = self.added_by(at);
        added.uncertainty += (frequency.total - self.frequency().total).abs() * (returned - at).as_seconds_f64();
        self.earlier.truncate(CHANGES_KEPT - 1);
        self.earlier.push_front(self.latest);
        self.latest = Retuning { at, frequency, added };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Nanos;

    #[test]
    fn each_frequency_counts_for_the_time_that_it_was_in_force() {
        let at = |millis| Monotonic(0) + Nanos::millis(millis);
        let mut tuning = Tuning::new(100.0, at(0));
        tuning.changed(Frequency { total: 1_100.0, slew: 0.0 }, at(990), at(1_010));
        tuning.changed(Frequency { total: -200.0, slew: 0.0 }, at(2_000), at(2_000));
        assert_eq!([500, 1_500, 2_500].map(|millis| tuning.added_by(at(millis)).phase), [50.0, 650.0, 1_100.0]);
        // 1000 ppb, 10 ms early or late.
        assert_eq!(tuning.added_by(at(2_500)).uncertainty, 10.0);
    }
}
