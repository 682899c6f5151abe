//! Checks the sawtooth's sign against the time message's fraction, with no counter.
//!
//! The measurement epoch and the pulse both sit on edges of the receiver's clock. So if a positive
//! sawtooth means a late pulse, then from one second to the next
//!
//! ```text
//! change in sawtooth = change in fraction   (modulo one tick of that clock)
//! ```

use crate::receiver::SignResult;

/// Clock edges a second: both edges of 16.367 MHz.
const TWELVE_CHANNEL_TICKS: f64 = 32_734_000.0;
/// Clock edges a second.
const EIGHT_CHANNEL_TICKS: f64 = 9_548_000.0;
/// A larger change in the fraction is a slip of the epoch by a millisecond, not the oscillator's rate.
const LARGEST_STEP_NS: f64 = 250_000.0;
/// Pairs of seconds. With fewer, the wrong sign can fit by chance.
const FEWEST_PAIRS: u32 = 6;
/// Pairs in the running mean.
const MEMORY: u32 = 300;
/// In ticks squared: a sign fits if it is right to a tenth of a tick.
const LARGEST_MISFIT: f64 = 0.01;
/// The other sign's misfit must be this many times as large.
const CLEAR_MARGIN: f64 = 6.0;

#[derive(Debug, Default)]
pub struct SignCheck {
    /// The last second, its fraction and its sawtooth.
    last: Option<(i64, u32, i8)>,
    pairs: u32,
    /// Mean square misfits, in ticks squared, if positive means late and if it means early.
    late: f64,
    early: f64,
}

impl SignCheck {
    pub fn add(&mut self, second: i64, fraction_ns: u32, sawtooth_ns: i8, twelve_channels: bool) {
        let Some((previous, old_fraction, old_sawtooth)) = self.last.replace((second, fraction_ns, sawtooth_ns)) else {
            return;
        };
        let step = f64::from(fraction_ns) - f64::from(old_fraction);
        if second.saturating_sub(previous) != 1 || step.abs() > LARGEST_STEP_NS {
            return;
        }
        let ticks_in_a_second = if twelve_channels { TWELVE_CHANNEL_TICKS } else { EIGHT_CHANNEL_TICKS };
        let tick = (1e9 + step) / ticks_in_a_second;
        let change = f64::from(sawtooth_ns) - f64::from(old_sawtooth);
        let misfit = |ns: f64| (ns / tick - (ns / tick).round()).powi(2);
        self.pairs = self.pairs.saturating_add(1).min(MEMORY);
        self.late += (misfit(change - step) - self.late) / f64::from(self.pairs);
        self.early += (misfit(change + step) - self.early) / f64::from(self.pairs);
    }

    /// One sign must fit to a tenth of a tick, and the other must clearly not.
    pub fn result(&self) -> SignResult {
        let wins = |misfit: f64, other: f64| {
            let other_fails = other > LARGEST_MISFIT && other > CLEAR_MARGIN * misfit;
            misfit < LARGEST_MISFIT && other_fails
        };
        if self.pairs < FEWEST_PAIRS {
            SignResult::CannotTell
        } else if wins(self.late, self.early) {
            SignResult::Agrees
        } else if wins(self.early, self.late) {
            SignResult::Disagrees
        } else {
            SignResult::CannotTell
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An M12 whose pulse is the clock edge nearest the second, reported with this sign.
    fn checked(step_ns: f64, sign: f64, seconds: i64) -> SignResult {
        let tick = (1e9 + step_ns) / 32_734_000.0;
        let mut check = SignCheck::default();
        for second in 0..seconds {
            let drift = second as f64 * step_ns;
            let late = (drift + step_ns).rem_euclid(tick) - tick / 2.0;
            check.add(second, (drift % 1e6).round() as u32, (sign * late).round() as i8, true);
        }
        check.result()
    }

    #[test]
    fn tells_the_two_signs_apart() {
        assert_eq!(checked(63_387.0, 1.0, 40), SignResult::Agrees);
        assert_eq!(checked(63_387.0, -1.0, 40), SignResult::Disagrees);
    }

    #[test]
    fn cannot_tell_near_a_whole_or_half_tick_or_from_too_little() {
        let tick = 30.5512;
        assert_eq!(checked(2075.0 * tick, 1.0, 40), SignResult::CannotTell);
        assert_eq!(checked(2075.5 * tick, -1.0, 40), SignResult::CannotTell);
        assert_eq!(checked(63_387.0, 1.0, 4), SignResult::CannotTell);
        assert_eq!(checked(63_387.0, 0.0, 40), SignResult::CannotTell);
    }
}
