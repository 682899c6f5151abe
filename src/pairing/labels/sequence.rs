//! The labels as they arrive, paired or not, since the last one that agreed with the count.
//!
//! Late messages and a receiver's own jump both put labels out by whole seconds, but they begin differently. Late
//! messages leave a gap in time and none in the labels. A receiver that jumps skips or repeats a label, on time.

use crate::time::{GpsTime, Monotonic, Nanos};

/// Labels this far apart are still neighbours, with a few lost between them.
const NEIGHBOURS: Nanos = Nanos::seconds(5);
/// The least growth in delay that can have put a message behind the next pulse.
const TELLING_DELAY: Nanos = Nanos::millis(500);

#[derive(Debug, Default)]
pub struct Sequence {
    last: Option<(Monotonic, GpsTime)>,
    broken: bool,
    added_delay: Nanos,
}

impl Sequence {
    pub fn heard(&mut self, arrived: Monotonic, gps: Option<GpsTime>) {
        let Some(gps) = gps else {
            self.broken = true;
            return;
        };
        let Some((last_arrived, last_gps)) = self.last.replace((arrived, gps)) else { return };
        let advance = gps - last_gps;
        self.broken |= advance != Nanos::SECOND;
        if (Nanos::SECOND..=NEIGHBOURS).contains(&advance) {
            self.added_delay = self.added_delay + (arrived - last_arrived - advance);
        }
    }

    pub fn agreed(&mut self) {
        self.broken = false;
        self.added_delay = Nanos::ZERO;
    }

    /// Whether no label has been skipped or repeated.
    pub fn is_unbroken(&self) -> bool {
        !self.broken
    }

    pub fn has_fallen_behind(&self) -> bool {
        self.added_delay > TELLING_DELAY
    }
}
