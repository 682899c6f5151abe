//! Learns where this card's steps land.
//!
//! Many drivers step by reading the clock, adding and writing, and lose the time that takes: microseconds over PCIe,
//! milliseconds over MDIO, and never twice the same. The usual miss is allowed for in the next step. What varies
//! cannot be, so an error of that size is slewed away.

use std::collections::VecDeque;

use crate::time::Nanos;

/// With three, the median ignores one that some other jump has spoilt.
const KEPT: usize = 3;
/// No driver takes this long over a step. A larger miss is something else, such as a reset.
const LARGEST_MISS: Nanos = Nanos::millis(100);
/// Misses are taken to vary by at least this share of the usual one.
const LEAST_SPREAD: f64 = 0.25;

#[derive(Debug, Default)]
pub struct StepError {
    /// How much further than asked each step moved the clock; newest first.
    misses: VecDeque<Nanos>,
}

impl StepError {
    pub fn learn(&mut self, miss: Nanos) {
        if miss.abs() <= LARGEST_MISS {
            self.misses.truncate(KEPT - 1);
            self.misses.push_front(miss);
        }
    }

    pub fn usual(&self) -> Nanos {
        if self.misses.len() < KEPT {
            return self.misses.front().copied().unwrap_or_default();
        }
        self.sorted()[KEPT / 2]
    }

    /// How far off a step may land even so.
    pub fn spread(&self) -> Nanos {
        let sorted = self.sorted();
        let (Some(&least), Some(&most)) = (sorted.first(), sorted.last()) else { return Nanos::ZERO };
        let least_spread = Nanos::rounded(LEAST_SPREAD * self.usual().abs().as_f64());
        (most - least).times(2).max(least_spread)
    }

    fn sorted(&self) -> Vec<Nanos> {
        let mut sorted = Vec::from(self.misses.clone());
        sorted.sort();
        sorted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reset_or_one_odd_miss_does_not_spoil_what_is_learnt() {
        let mut steps = StepError::default();
        for micros in [-2_200, -37_000_000, -2_100, 9_000] {
            steps.learn(Nanos::micros(micros));
        }
        assert_eq!(steps.usual(), Nanos::micros(-2_100));
    }
}
