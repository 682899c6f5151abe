//! When a pin that gives no stamps is set up again.
//!
//! A driver forgets its pins when the card is reset, and says nothing. Only silence shows it, so a pin that is
//! stamping is never touched.

use super::driver::CardDriver;
use crate::time::{Monotonic, Nanos};

/// A running pin stamps every second, and a CM4 hands the stamp over up to 250 ms late.
const MISSED_A_PULSE: Nanos = Nanos::millis(1_300);
/// A pin that is stamping this long after it was doubted is trusted again. Resets can come in a row.
const DOUBT_LASTS: Nanos = Nanos::seconds(15);
/// With no reason to doubt the pin, the pulse itself is more likely to be missing.
const FIRST_WAIT: Nanos = Nanos::seconds(30);
/// The wait doubles with each try, up to this. It overrides `FIRST_WAIT`.
const LONGEST_WAIT: Nanos = Nanos::seconds(5);
/// The same, where each try risks a deadlock.
const LONGEST_RISKY_WAIT: Nanos = Nanos::seconds(3_600);

#[derive(Debug)]
pub struct SilenceTimer {
    longest_wait: Nanos,
    /// From `silent_since`, which is the last stamp or the last try.
    wait: Nanos,
    silent_since: Monotonic,
    doubted_at: Option<Monotonic>,
}

impl SilenceTimer {
    pub fn new(driver: CardDriver, now: Monotonic) -> Self {
        let longest_wait = if driver.can_deadlock_on_a_running_pin() { LONGEST_RISKY_WAIT } else { LONGEST_WAIT };
        Self { longest_wait, wait: FIRST_WAIT.min(longest_wait), silent_since: now, doubted_at: None }
    }

    pub fn stamped(&mut self, now: Monotonic) {
        let is_doubted = self.doubted_at.is_some_and(|at| now - at < DOUBT_LASTS);
        self.wait = if is_doubted { MISSED_A_PULSE } else { FIRST_WAIT.min(self.longest_wait) };
        self.silent_since = now;
    }

    /// Something has happened that may have switched the pin off.
    pub fn doubt(&mut self, now: Monotonic) {
        self.doubted_at = Some(now);
        self.wait = MISSED_A_PULSE;
    }

    /// Whether to set the pin up now. If so, a longer wait starts.
    pub fn take_due(&mut self, now: Monotonic) -> bool {
        if now - self.silent_since < self.wait {
            return false;
        }
        self.silent_since = now;
        self.wait = self.wait.times(2).min(self.longest_wait);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds in which the pin is set up, when it is doubted in second 10 and stamps until `last_stamp`.
    fn set_up_in(driver: CardDriver, last_stamp: i64, end: i64) -> Vec<i64> {
        let mut timer = SilenceTimer::new(driver, Monotonic(0));
        let mut seconds = Vec::new();
        for second in 0..end {
            let top = Monotonic(0) + Nanos::seconds(second);
            if second <= last_stamp {
                timer.stamped(top);
            }
            if second == 10 {
                timer.doubt(top);
            }
            if timer.take_due(top + Nanos::millis(800)) {
                seconds.push(second);
            }
        }
        seconds
    }

    #[test]
    fn a_silent_pin_is_set_up_at_once_after_a_reset_and_then_now_and_again() {
        assert_eq!(set_up_in(CardDriver::IntelIgbOrIgc, 9, 30), [10, 13, 18, 23, 28]);
    }

    #[test]
    fn a_cm4s_pin_is_set_up_at_once_only_if_it_is_both_doubted_and_silent() {
        assert_eq!(set_up_in(CardDriver::BroadcomPhy, 9, 100), [10, 13, 19, 30, 51, 93]);
        assert_eq!(set_up_in(CardDriver::BroadcomPhy, 30, 130), [60, 120]);
    }
}
