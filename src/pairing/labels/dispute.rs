//! Labelled pulses that disagree with the count, all in the same way.

use super::count::Discrepancy;
use super::{LONGEST_GAP, Paired, leap_counts_agree};
use crate::time::{Monotonic, Nanos};

/// Two discrepancies are the same within this much latency, and the crystal's error for each second between them.
const SAME_WITHIN: Nanos = Nanos::millis(3);
const SAME_WITHIN_EACH_SECOND: Nanos = Nanos::micros(500);

#[derive(Clone, Copy, Debug)]
pub struct Dispute {
    pub latest: Paired,
    pub discrepancy: Discrepancy,
    /// How many pulses it has had.
    pub length: u32,
    /// The shortest from one of them to its message.
    pub least_delay: Nanos,
    began: Monotonic,
}

impl Dispute {
    /// Continues the `earlier` dispute, or begins another.
    pub fn after(earlier: Option<Self>, latest: Paired, discrepancy: Discrepancy) -> Self {
        let least_delay = latest.message_delay();
        let new = Self { latest, discrepancy, length: 1, least_delay, began: latest.pulse.top };
        match earlier {
            Some(earlier) if earlier.is_continued_by(&new) => Self {
                length: earlier.length.saturating_add(1),
                least_delay: earlier.least_delay.min(least_delay),
                began: earlier.began,
                ..new
            },
            _ => new,
        }
    }

    pub fn lasted(&self) -> Nanos {
        self.latest.pulse.top - self.began
    }

    fn is_continued_by(&self, later: &Self) -> bool {
        let seconds = (later.latest.pulse.top - self.latest.pulse.top).nearest_seconds();
        let change = later.discrepancy.ahead - self.discrepancy.ahead;
        (1..=LONGEST_GAP).contains(&seconds)
            && change.abs() <= SAME_WITHIN + SAME_WITHIN_EACH_SECOND.times(seconds)
            && leap_counts_agree(&self.latest.second, &later.latest.second)
    }
}
