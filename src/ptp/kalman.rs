//! A Kalman filter for a free-running clock.
//!
//! ```text
//! phase(t) = phase + rate × t + drift × t² / 2        ns, ppb, ppb a second
//! ```
//!
//! Each of the three takes a random walk, as `Wander` says. Only the phase is measured.

const PHASE: usize = 0;
const RATE: usize = 1;
const DRIFT: usize = 2;
/// The variance of the drift before it is measured, in (ppb/s)²: a bare crystal in a room that warms quickly.
const UNKNOWN_DRIFT: f64 = 0.5;

type Vector = [f64; 3];
type Matrix = [Vector; 3];

/// The variance that each quantity gains in a second.
#[derive(Clone, Copy, Debug)]
pub struct Wander {
    pub phase: f64,
    pub rate: f64,
    pub drift: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Filter {
    state: Vector,
    covariance: Matrix,
}

fn dot(one: Vector, other: Vector) -> f64 {
    one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
}

impl Filter {
    /// From the latest phase, and the rate that it and one `seconds` earlier gave. `noise` is their variance.
    pub fn from_two_phases(phase: f64, rate: f64, seconds: f64, noise: f64) -> Self {
        let shared = noise / seconds;
        let covariance = [[noise, shared, 0.0], [shared, 2.0 * shared / seconds, 0.0], [0.0, 0.0, UNKNOWN_DRIFT]];
        Self { state: [phase, rate, 0.0], covariance }
    }

    /// The one filter that stands for several: their mean, and a covariance that includes how far they disagree.
    pub fn blend(weighted: &[(Self, f64)]) -> Self {
        let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
        // Summing differences keeps a phase of many seconds exact.
        let reference = weighted[0].0.state;
        let mut blend = Self { state: reference, ..Self::default() };
        for (filter, weight) in weighted {
            for row in [PHASE, RATE, DRIFT] {
                blend.state[row] += weight / total * (filter.state[row] - reference[row]);
            }
        }
        for (filter, weight) in weighted {
            let apart = [PHASE, RATE, DRIFT].map(|row| filter.state[row] - blend.state[row]);
            for row in 0..3 {
                for column in 0..3 {
                    let spread = filter.covariance[row][column] + apart[row] * apart[column];
                    blend.covariance[row][column] += weight / total * spread;
                }
            }
        }
        blend
    }

    pub fn phase(&self) -> f64 {
        self.state[PHASE]
    }

    pub fn rate(&self) -> f64 {
        self.state[RATE]
    }

    pub fn drift(&self) -> f64 {
        self.state[DRIFT]
    }

    pub fn phase_variance(&self) -> f64 {
        self.covariance[PHASE][PHASE].max(0.0)
    }

    pub fn advance(&mut self, seconds: f64, wander: Wander) {
        if !wander.has_drift() {
            self.remove_drift();
        }
        let motion = [[1.0, seconds, seconds * seconds / 2.0], [0.0, 1.0, seconds], [0.0, 0.0, 1.0]];
        self.state = motion.map(|row| dot(row, self.state));
        // The covariance is symmetric, so its rows serve as its columns.
        let moved = motion.map(|row| self.covariance.map(|column| dot(row, column)));
        let moved = moved.map(|row| motion.map(|column| dot(row, column)));
        let gained = wander.over(seconds);
        for row in 0..3 {
            for column in row..3 {
                self.covariance[row][column] = moved[row][column] + gained[row][column];
                self.covariance[column][row] = self.covariance[row][column];
            }
        }
    }

    /// Takes a phase with variance `noise`. Gives the logarithm of how likely it was, less a constant.
    pub fn measure(&mut self, phase: f64, noise: f64) -> f64 {
        let residual = phase - self.phase();
        let variance = self.phase_variance() + noise;
        let shared = self.covariance[PHASE];
        for row in 0..3 {
            self.state[row] += shared[row] / variance * residual;
            for column in 0..3 {
                self.covariance[row][column] -= shared[row] * shared[column] / variance;
            }
        }
        -(residual * residual / variance + variance.ln()) / 2.0
    }

    /// Takes a phase that owes nothing to the earlier ones, and so says nothing of the rate.
    pub fn replace_phase(&mut self, phase: f64, noise: f64) {
        self.state[PHASE] = phase;
        for other in [RATE, DRIFT] {
            self.covariance[PHASE][other] = 0.0;
            self.covariance[other][PHASE] = 0.0;
        }
        self.covariance[PHASE][PHASE] = noise;
    }

    pub fn add_phase_variance(&mut self, variance: f64) {
        self.covariance[PHASE][PHASE] += variance;
    }

    fn remove_drift(&mut self) {
        self.state[DRIFT] = 0.0;
        for other in [PHASE, RATE, DRIFT] {
            self.covariance[DRIFT][other] = 0.0;
            self.covariance[other][DRIFT] = 0.0;
        }
    }

    pub fn reverse_drift(&mut self, added_variance: f64) {
        self.state[DRIFT] = -self.state[DRIFT];
        self.covariance[DRIFT][DRIFT] += added_variance;
    }
}

impl Wander {
    /// The same crystal at a constant temperature: its drift is 0, and stays so.
    pub const fn without_drift(self) -> Self {
        Self { drift: 0.0, ..self }
    }

    pub fn has_drift(self) -> bool {
        self.drift > 0.0
    }

    /// The upper half of the covariance that the three random walks add, each integrated into those before it.
    fn over(self, seconds: f64) -> Matrix {
        let power = |exponent| seconds.powi(exponent);
        let Self { phase, rate, drift } = self;
        [
            [
                phase * seconds + rate * power(3) / 3.0 + drift * power(5) / 20.0,
                rate * power(2) / 2.0 + drift * power(4) / 8.0,
                drift * power(3) / 6.0,
            ],
            [0.0, rate * seconds + drift * power(3) / 3.0, drift * power(2) / 2.0],
            [0.0, 0.0, drift * seconds],
        ]
    }
}
