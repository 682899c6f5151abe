//! Estimates a free-running crystal's phase and frequency from noisy stamps.
//!
//! The best averaging time depends on the crystal, the weather and the receiver. So several Kalman filters
//! run side by side, each assuming a different amount of wander, and those that predict best are believed.

/// Each filter's random-walk frequency noise, in (ns/s)² a second, for a stamp noise of 1 ns².
const WANDERS: [f64; 7] = [1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0];
/// White frequency noise and random-walk drift, as multiples of that.
const WHITE: f64 = 1.0;
const DRIFT: f64 = 1e-2;
/// Seconds over which the filters' predictions are compared.
const MEMORY: f64 = 24.0;
/// Variances that stand for "not known".
const UNKNOWN_PHASE: f64 = 1e8;
const UNKNOWN_RATE: f64 = 1e8;

type Matrix = [[f64; 3]; 3];

#[derive(Clone, Copy, Debug)]
struct Filter {
    wander: f64,
    /// Phase in ns, rate in ppb, drift in ppb a second.
    state: [f64; 3],
    covariance: Matrix,
    mean_square_miss: f64,
}

impl Filter {
    fn advance(&mut self, seconds: f64) {
        let motion = [[1.0, seconds, seconds * seconds / 2.0], [0.0, 1.0, seconds], [0.0, 0.0, 1.0]];
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        self.state = motion.map(|row| dot(row, self.state));
        // The covariance is symmetric, so its rows serve as its columns.
        let moved = motion.map(|row| self.covariance.map(|column| dot(row, column)));
        self.covariance = moved.map(|row| motion.map(|column| dot(row, column)));
        let (noise, covariance) = (self.wander * seconds, &mut self.covariance);
        covariance[0][0] += noise * (WHITE + seconds * seconds / 3.0);
        covariance[0][1] += noise * seconds / 2.0;
        covariance[1][0] = covariance[0][1];
        covariance[1][1] += noise;
        covariance[2][2] += noise * DRIFT;
    }

    fn measure(&mut self, phase: f64, weight: f64) {
        let (miss, shared) = (phase - self.state[0], self.covariance[0]);
        let variance = shared[0] + 1.0;
        self.mean_square_miss += weight * (miss * miss - self.mean_square_miss);
        for row in 0..3 {
            self.state[row] += shared[row] / variance * miss;
            for column in row..3 {
                self.covariance[row][column] -= shared[row] * shared[column] / variance;
                self.covariance[column][row] = self.covariance[row][column];
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Estimator {
    filters: [Filter; WANDERS.len()],
    pub samples: u32,
}

impl Estimator {
    pub fn new(phase: f64) -> Self {
        let filter = |wander| Filter {
            wander,
            state: [phase, 0.0, 0.0],
            covariance: [[1.0, 0.0, 0.0], [0.0, UNKNOWN_RATE, 0.0], [0.0, 0.0, wander]],
            mean_square_miss: 10.0,
        };
        Self { filters: WANDERS.map(filter), samples: 1 }
    }

    pub fn update(&mut self, seconds: f64, phase: f64) {
        self.samples = self.samples.saturating_add(1);
        self.filters.iter_mut().for_each(|filter| filter.advance(seconds));
        // A miss after a gap or a jump says nothing about which filter is best.
        let is_fair = seconds < 2.5 && self.filters[0].covariance[0][0] < 100.0;
        let weight = if is_fair { 1.0 / f64::from(self.samples).min(MEMORY) } else { 0.0 };
        self.filters.iter_mut().for_each(|filter| filter.measure(phase, weight));
    }

    /// The phase has moved by an unknown amount, and the rate may have: take the next stamp at its word.
    pub fn doubt(&mut self) {
        for filter in &mut self.filters {
            filter.covariance[0][0] += UNKNOWN_PHASE;
            filter.covariance[1][1] += 100.0;
        }
    }

    /// The RMS miss of the best filter, in ns.
    pub fn noise(&self) -> f64 {
        self.filters.iter().map(|filter| filter.mean_square_miss).fold(f64::INFINITY, f64::min).max(0.01).sqrt()
    }

    /// The phase and rate this long after the last stamp, each filter weighted by its likelihood.
    pub fn predict(&self, seconds: f64) -> (f64, f64) {
        let best = self.noise().powi(2);
        let reference = self.filters[0].state[0];
        let (mut total, mut phase, mut rate) = (0.0, 0.0, 0.0);
        for Filter { state: [own_phase, own_rate, drift], mean_square_miss, .. } in self.filters {
            let weight = (best / mean_square_miss.max(best)).powf(MEMORY / 2.0);
            total += weight;
            phase += weight * (own_phase - reference + own_rate * seconds + drift * seconds * seconds / 2.0);
            rate += weight * (own_rate + drift * seconds);
        }
        (reference + phase / total, rate / total)
    }
}
