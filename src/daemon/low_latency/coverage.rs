//! Whether the request was really in force when the served edges came.

use std::collections::VecDeque;

use super::schedule::Window;
use crate::time::Monotonic;

/// A verdict comes up to two seconds after its edge, and a noisy line has several windows in each.
const HOLDS_KEPT: usize = 32;
/// Of the last 64 served edges. So many spoil a time daemon's median; a few are only outliers.
const POOR_FROM_MISSES: u32 = 16;
/// Lower, so that the warning does not flap.
const POOR_UNTIL_MISSES: u32 = 8;

#[derive(Debug, Default)]
pub struct Coverage {
    holds: VecDeque<Window>,
    /// A bit for each served edge, the latest lowest.
    misses: u64,
    poor: bool,
}

impl Coverage {
    pub fn held(&mut self, hold: Window) {
        if self.holds.len() >= HOLDS_KEPT {
            self.holds.pop_front();
        }
        self.holds.push_back(hold);
    }

    pub fn edge_served(&mut self, at: Monotonic) {
        let covered = self.holds.iter().any(|hold| hold.opens <= at && at <= hold.closes);
        self.misses = self.misses << 1 | u64::from(!covered);
        let limit = if self.poor { POOR_UNTIL_MISSES } else { POOR_FROM_MISSES };
        self.poor = self.misses.count_ones() >= limit;
    }

    pub fn is_poor(&self) -> bool {
        self.poor
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Nanos;

    fn serve(coverage: &mut Coverage, seconds: std::ops::Range<i64>, request_late_by: Nanos) {
        for second in seconds {
            let edge = Monotonic(0) + Nanos::seconds(second);
            coverage.held(Window { opens: edge - Nanos::millis(2) + request_late_by, closes: edge + Nanos::millis(9) });
            coverage.edge_served(edge);
        }
    }

    #[test]
    fn many_late_requests_are_reported_until_they_stop() {
        let mut coverage = Coverage::default();
        serve(&mut coverage, 0..5, Nanos::millis(3));
        serve(&mut coverage, 5..100, Nanos::millis(1));
        assert!(!coverage.is_poor());
        serve(&mut coverage, 100..120, Nanos::millis(3));
        serve(&mut coverage, 120..130, Nanos::ZERO);
        assert!(coverage.is_poor());
        serve(&mut coverage, 130..190, Nanos::ZERO);
        assert!(!coverage.is_poor());
    }
}
