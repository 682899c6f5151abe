//! Estimates a free-running crystal's phase, rate and drift from noisy stamps.
//!
//! A long average is best while the temperature moves steadily, and worst just after it turns. So several Kalman
//! filters run side by side, each with its own hypothesis, and each is believed as far as it has predicted the stamps:
//!
//! - The crystal is quiet, ordinary or restless, and nothing has happened.
//! - It is quiet or ordinary, and at a constant temperature. A drift fitted to noise alone would spoil holdover.
//! - The temperature ramp turned 1, 2, … 12 samples ago. One of these starts at each sample, from the joint estimate
//!   with its drift reversed. The oldest is merged into the ordinary crystal's filter.
//!
//! The stamps' own noise is learnt as well, as it differs tenfold between receivers.

use super::kalman::{Filter, Wander};

/// An oven-controlled or compensated oscillator.
const QUIET: Wander = Wander { phase: 4e-4, rate: 1e-4, drift: 1e-8 };
/// A bare crystal in a closed case.
const ORDINARY: Wander = Wander { phase: 0.05, rate: 0.012, drift: 2e-5 };
/// A bare crystal in a draught.
const RESTLESS: Wander = Wander { phase: 12.0, rate: 3.0, drift: 0.01 };
/// The first hypotheses, which are never dropped. The ordinary crystal's must lead.
const CRYSTALS: [Wander; 5] = [ORDINARY, QUIET, RESTLESS, ORDINARY.without_drift(), QUIET.without_drift()];
/// The weight that each of those is given from the joint estimate at each sample, so that it can come back.
const REVIVAL: f64 = 3e-5;

/// By this many samples after a turn, the stamps have settled whether it happened.
const TURNS_KEPT: usize = 12;
/// The chance of a turn in any second. Putting it high trades a little RMS error for a lower peak.
const TURN_CHANCE: f64 = 0.01;
/// How far the drift after a turn may be from the reverse of that before, in (ppb/s)².
const TURN_VARIANCE: f64 = 0.1;

/// The stamps' variance before it is measured, in ns²: 8 ns steps, and a corrected pulse.
const FIRST_STAMP_VARIANCE: f64 = 9.0;
/// Stamps are whole ns, so less would be chance.
const LEAST_STAMP_VARIANCE: f64 = 1.0;
/// Beyond a microsecond of noise, a suspect sample is a fault and not the receiver's habit.
const MOST_STAMP_VARIANCE: f64 = 1e6;
/// That variance is averaged over this many samples at first, rising to the second number.
const SHORTEST_MEMORY: f64 = 5.0;
const LONGEST_MEMORY: f64 = 128.0;
/// A stamp that is too far off multiplies that variance by this. It is most likely a fault, and not noise.
const LONE_DOUBT: f64 = 2.0;
/// The same for one that comes within this many good samples of another, which is more likely noise.
const REPEATED_DOUBT: f64 = 8.0;
const DOUBTS_ARE_CLOSE_WITHIN: u32 = 10;
/// No hypothesis becomes so unlikely that blending would divide by zero.
const LEAST_WEIGHT: f64 = 1e-30;

#[derive(Clone, Copy, Debug)]
struct Hypothesis {
    filter: Filter,
    wander: Wander,
    weight: f64,
}

impl Hypothesis {
    fn predict(&self, seconds: f64) -> Filter {
        let mut filter = self.filter;
        filter.advance(seconds, self.wander);
        filter
    }

    fn absorb(&mut self, filter: Filter, weight: f64) {
        self.filter = Filter::blend(&[(self.filter, self.weight), (filter, weight)]);
        self.weight += weight;
    }
}

#[derive(Clone, Debug)]
pub struct Estimator {
    /// The crystals, then the turns from the oldest on. Their weights add up to 1.
    hypotheses: Vec<Hypothesis>,
    /// All of them in one.
    joint: Filter,
    stamp_variance: f64,
    memory: f64,
    updates_since_doubt: u32,
}

impl Estimator {
    /// From the latest phase, and the rate since one `seconds` before it.
    pub fn new(phase: f64, rate: f64, seconds: f64) -> Self {
        let mut estimator = Self {
            hypotheses: Vec::new(),
            joint: Filter::default(),
            stamp_variance: FIRST_STAMP_VARIANCE,
            memory: SHORTEST_MEMORY,
            updates_since_doubt: u32::MAX,
        };
        estimator.restart(phase, rate, seconds);
        estimator
    }

    /// The same, keeping only what is known of the stamps.
    pub fn restart(&mut self, phase: f64, rate: f64, seconds: f64) {
        self.joint = Filter::from_two_phases(phase, rate, seconds, self.stamp_variance);
        let weight = 1.0 / CRYSTALS.len() as f64;
        self.hypotheses = CRYSTALS.map(|wander| Hypothesis { filter: self.joint, wander, weight }).into();
    }

    /// Takes the phase `seconds` after the last. Our own tuning has added `tuning_variance` to it meanwhile.
    pub fn update(&mut self, seconds: f64, phase: f64, tuning_variance: f64) {
        self.updates_since_doubt = self.updates_since_doubt.saturating_add(1);
        self.branch();
        // In logarithms until the largest is known, as the likelihoods can all be too small for a float.
        for hypothesis in &mut self.hypotheses {
            hypothesis.filter = hypothesis.predict(seconds);
            hypothesis.filter.add_phase_variance(tuning_variance);
            hypothesis.weight = hypothesis.weight.ln() + hypothesis.filter.measure(phase, self.stamp_variance);
        }
        let largest = self.likeliest(|_| true).weight;
        let mut total = 0.0;
        for hypothesis in &mut self.hypotheses {
            hypothesis.weight = (hypothesis.weight - largest).exp().max(LEAST_WEIGHT);
            total += hypothesis.weight;
        }
        for hypothesis in &mut self.hypotheses {
            hypothesis.weight /= total;
        }
        self.join();
        self.learn_stamp_variance(phase);
    }

    /// Takes the phase at its word, and keeps the rate and the drift.
    pub fn replace_phase(&mut self, seconds: f64, phase: f64) {
        for hypothesis in &mut self.hypotheses {
            hypothesis.filter = hypothesis.predict(seconds);
            hypothesis.filter.replace_phase(phase, self.stamp_variance);
        }
        self.join();
    }

    /// A stamp was too far off to be taken. If that keeps happening, the stamps are noisier than was thought.
    pub fn doubt_stamps(&mut self) {
        let growth = if self.updates_since_doubt < DOUBTS_ARE_CLOSE_WITHIN { REPEATED_DOUBT } else { LONE_DOUBT };
        self.stamp_variance = (growth * self.stamp_variance).min(MOST_STAMP_VARIANCE);
        self.updates_since_doubt = 0;
    }

    pub fn stamp_variance(&self) -> f64 {
        self.stamp_variance
    }

    /// The joint estimate, this long after the last stamp.
    pub fn predict(&self, seconds: f64) -> Filter {
        Hypothesis { filter: self.joint, ..self.likeliest(|_| true) }.predict(seconds)
    }

    /// The same from the one hypothesis that the stamps favour, whose variance owes least to our assumptions.
    /// It lets the temperature change, since a constant one so far is no promise.
    pub fn predict_by_likeliest(&self, seconds: f64) -> Filter {
        self.likeliest(Wander::has_drift).predict(seconds)
    }

    /// How far to aim past the joint prediction of the next stamp, in ns.
    ///
    /// The mean minimises the squared error. When an unlikely hypothesis is far to one side, leaning towards it by a
    /// third of the third moment over the second minimises the fourth power instead, and with it the peak.
    pub fn lean(&self) -> f64 {
        let mean = self.predict(1.0);
        let mut third_moment = 0.0;
        for hypothesis in &self.hypotheses {
            third_moment += hypothesis.weight * (hypothesis.predict(1.0).phase() - mean.phase()).powi(3);
        }
        third_moment / (3.0 * mean.phase_variance())
    }

    fn likeliest(&self, is_eligible: fn(Wander) -> bool) -> Hypothesis {
        let mut likeliest = self.hypotheses[0];
        for hypothesis in &self.hypotheses {
            if is_eligible(hypothesis.wander) && hypothesis.weight > likeliest.weight {
                likeliest = *hypothesis;
            }
        }
        likeliest
    }

    /// Starts this second's turn, and retires the oldest.
    fn branch(&mut self) {
        for crystal in &mut self.hypotheses[..CRYSTALS.len()] {
            crystal.absorb(self.joint, REVIVAL);
        }
        if self.hypotheses.len() == CRYSTALS.len() + TURNS_KEPT {
            let oldest = self.hypotheses.remove(CRYSTALS.len());
            self.hypotheses[0].absorb(oldest.filter, oldest.weight);
        }
        let mut turned = self.joint;
        turned.reverse_drift(TURN_VARIANCE);
        self.hypotheses.push(Hypothesis { filter: turned, wander: ORDINARY, weight: TURN_CHANCE });
    }

    fn join(&mut self) {
        let weighted: Vec<_> =
            self.hypotheses.iter().map(|hypothesis| (hypothesis.filter, hypothesis.weight)).collect();
        self.joint = Filter::blend(&weighted);
    }

    /// A stamp's expected squared error is its distance from the estimate, squared, plus the estimate's own variance.
    fn learn_stamp_variance(&mut self, phase: f64) {
        let squared_error = (phase - self.joint.phase()).powi(2) + self.joint.phase_variance();
        self.memory = (self.memory + 1.0).min(LONGEST_MEMORY);
        self.stamp_variance += (squared_error - self.stamp_variance) / self.memory;
        self.stamp_variance = self.stamp_variance.clamp(LEAST_STAMP_VARIANCE, MOST_STAMP_VARIANCE);
    }
}
