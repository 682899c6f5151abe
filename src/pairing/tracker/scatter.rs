//! The RMS distance of recent pulses from the straight line that fits them best.
//!
//! One-second residuals understate latency that changes slowly, as over USB. This does not, but it includes the
//! crystal's wander, so it is only of use on a noisy host.

use std::collections::VecDeque;

use crate::time::Monotonic;

/// In pulses: several turns of most USB ramps, and too short for a crystal to wander by a microsecond.
const MOST_KEPT: usize = 64;
/// Fewer than this say too little.
const FEWEST: usize = 8;

#[derive(Debug, Default)]
pub struct Scatter {
    tops: VecDeque<Monotonic>,
}

impl Scatter {
    pub fn add(&mut self, top: Monotonic) {
        if self.tops.len() >= MOST_KEPT {
            self.tops.pop_front();
        }
        self.tops.push_back(top);
    }

    /// In ns.
    pub fn rms(&self) -> Option<f64> {
        let &first = self.tops.front().filter(|_| self.tops.len() >= FEWEST)?;
        let mut sums = Sums::default();
        for &top in &self.tops {
            sums.add((top - first).nearest_seconds() as f64, (top - first).off_second().as_f64());
        }
        Some(sums.rms_about_the_line())
    }
}

/// For a least-squares line through phase against time.
#[derive(Default)]
struct Sums {
    count: f64,
    time: f64,
    phase: f64,
    time_squared: f64,
    phase_squared: f64,
    product: f64,
}

impl Sums {
    fn add(&mut self, time: f64, phase: f64) {
        self.count += 1.0;
        self.time += time;
        self.phase += phase;
        self.time_squared += time * time;
        self.phase_squared += phase * phase;
        self.product += time * phase;
    }

    fn rms_about_the_line(&self) -> f64 {
        let time_spread = self.time_squared - self.time * self.time / self.count;
        let phase_spread = self.phase_squared - self.phase * self.phase / self.count;
        let shared_spread = self.product - self.time * self.phase / self.count;
        let unexplained = phase_spread - shared_spread * shared_spread / time_spread;
        (unexplained.max(0.0) / (self.count - 2.0)).sqrt()
    }
}
