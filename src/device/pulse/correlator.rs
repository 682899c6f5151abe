//! Carries a timestamp from one clock to another, from readings of both.

use crate::time::Nanos;

/// Readings closer than this give too rough a rate.
const SHORTEST_BASE: u64 = 500_000_000;
/// The fastest that Linux slews a clock.
const FASTEST_SLEW: f64 = 0.1;
/// The kernel's limit for an oscillator's error.
const WORST_CRYSTAL: f64 = 5e-4;

/// Two clocks at one instant, in ns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    pub from: i64,
    pub to: i64,
    /// How far the two may be from simultaneous.
    pub uncertainty: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Carried {
    pub time: i64,
    /// How far it is likely to be out.
    pub uncertainty: Nanos,
    /// How much further it could be, if the clocks' relative rate changed just after the stamp.
    pub drift: Nanos,
}

#[derive(Debug, Default)]
pub struct Correlator {
    base: Option<Reading>,
    /// How much faster the second clock runs.
    rate: Option<f64>,
    /// How far the last two bases were from where the rate put them, in ns; the older first.
    surprises: (Option<f64>, Option<f64>),
}

impl Correlator {
    /// One of the clocks has stepped.
    pub fn restart(&mut self) {
        (self.base, self.surprises) = Default::default();
    }

    /// Carries `stamp`, taken shortly before `now`.
    pub fn carry(&mut self, stamp: i64, now: Reading) -> Carried {
        let age = now.from.saturating_sub(stamp);
        // The rate says nothing of the time before its base.
        let surprise = self.observe(now).filter(|_| age.unsigned_abs() < SHORTEST_BASE);
        let worst = 2.0 * FASTEST_SLEW * age.unsigned_abs() as f64;
        let drift = Nanos::rounded(surprise.map_or(worst, |surprise| surprise.min(worst)));
        let gained = Nanos::rounded(self.rate.unwrap_or(0.0) * age as f64);
        let likely =
            Nanos::rounded(2.0 * surprise.map_or(WORST_CRYSTAL, |surprise| surprise / 1e9) * age.unsigned_abs() as f64);
        Carried {
            time: now.to.saturating_sub(age).saturating_sub(gained.0),
            uncertainty: now.uncertainty + likely,
            drift,
        }
    }

    /// How far recent readings have been from where the rate put them, once that is known.
    fn observe(&mut self, now: Reading) -> Option<f64> {
        let base = *self.base.get_or_insert(now);
        let elapsed = now.from.saturating_sub(base.from);
        let gained = now.to.saturating_sub(base.to).saturating_sub(elapsed) as f64;
        let missed = self.rate.map(|rate| (gained - rate * elapsed as f64).abs());
        if elapsed.unsigned_abs() >= SHORTEST_BASE {
            // Anything faster is a step that nobody announced.
            self.rate = Some(gained / elapsed as f64).filter(|rate| elapsed > 0 && rate.abs() <= 1.2 * FASTEST_SLEW);
            // The one before counts too: a slew can start in one interval and end in the next, leaving the rates equal.
            self.surprises = (self.surprises.1, missed);
            self.base = Some(now);
        }
        Some(missed?.max(self.surprises.1?).max(self.surprises.0?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = 1_000_000_000;
    const AGE: i64 = 250_000_000;

    fn carry_at(correlator: &mut Correlator, second: i64, clock: impl Fn(i64) -> i64) -> (i64, Nanos) {
        let from = second * SECOND + AGE;
        let carried = correlator.carry(second * SECOND, Reading { from, to: clock(from), uncertainty: Nanos::ZERO });
        ((carried.time - clock(second * SECOND)).abs(), carried.drift)
    }

    #[test]
    fn a_late_stamp_is_carried_at_the_measured_rate() {
        let mut correlator = Correlator::default();
        let results = [0, 1, 2, 3].map(|second| carry_at(&mut correlator, second, |from| 77 + from + from / 50_000));
        assert_eq!(results[3], (0, Nanos::ZERO));
    }

    #[test]
    fn the_drift_covers_the_error_whenever_a_hard_slew_begins() {
        for onset in (0..10).map(|tenth| 3 * SECOND + tenth * SECOND / 10) {
            let mut correlator = Correlator::default();
            for second in 0..7 {
                let (error, uncertainty) = carry_at(&mut correlator, second, |from| from + (from - onset).max(0) / 12);
                assert!(
                    error <= uncertainty.0 + 1,
                    "onset {onset}, second {second}: {error} ns off, {uncertainty} allowed"
                );
            }
        }
    }
}
