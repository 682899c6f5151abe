//! A NIC's crystal under a servo: the bench on which the servo is tuned.

use fastrand::Rng;

use super::oncore::{Oncore, Variant};
use super::{BILLION, Calendar, Model, gaussian};
use crate::ptp::servo::{Adjustment, Servo};
use crate::time::{Monotonic, Nanos};

/// The servo acts when the second's messages are in.
const ACTS_AT: f64 = 0.3;

#[derive(Clone, Copy, Debug)]
pub struct Bench {
    pub receiver: Variant,
    pub corrected: bool,
    /// White frequency noise in ns/√s, and random-walk frequency noise in ppb/√s.
    pub white: f64,
    pub walk: f64,
    /// The temperature ramps the frequency by this many ppb a second, reversing every ten minutes.
    pub ramp: f64,
    /// The NIC's stamps are rounded to this many ns.
    pub resolution: f64,
    /// What the sawtooth correction leaves of the receiver's error, RMS ns.
    pub residual: f64,
    /// Every step lands this many ns off.
    pub step_error: f64,
}

impl Bench {
    /// An uncompensated crystal (ADEV 3e-10 at 1 s; 0.3 ppm/K, 1 K in ten minutes) in an Intel i210.
    pub const TYPICAL: Self = Self {
        receiver: Variant::M12Timing,
        corrected: true,
        white: 0.3,
        walk: 0.1,
        ramp: 0.5,
        resolution: 8.0,
        residual: 1.5,
        step_error: 2_000.0,
    };

    /// The clock's true error at the top of each second, in ns, and the steps that were made.
    pub fn run(
        self,
        controller: &mut dyn Controller,
        seconds: i64,
        withheld: impl Fn(i64) -> bool,
        seed: u64,
    ) -> (Vec<f64>, u32) {
        let (mut random, receiver) = (Rng::with_seed(seed), Oncore::new(self.receiver));
        let (mut error, mut crystal, mut steering, mut steps) = (-3.3e9, 17_000.0, 0.0, 0);
        let errors = (0..seconds).map(|index| {
            let at_top = error;
            let pulse = receiver.pulse(&Calendar { start: 0, leap: None }.second(index));
            let sawtooth = pulse.filter(|_| !self.corrected).map_or(0.0, |pulse| pulse.late as f64);
            let noise = self.residual * gaussian(&mut random) + self.resolution * (random.f64() - 0.5);
            let measured = (!withheld(index)).then(|| Nanos::rounded(error + sawtooth + noise));
            error += ACTS_AT * (crystal + steering);
            if let Some(Adjustment { step, frequency_ppb }) = controller.act(Monotonic(index * BILLION), measured) {
                steering = frequency_ppb;
                if step != Nanos::ZERO {
                    error += step.as_f64() + self.step_error;
                    steps += 1;
                }
            }
            error += (1.0 - ACTS_AT) * (crystal + steering) + self.white * gaussian(&mut random);
            crystal += self.walk * gaussian(&mut random) + if index / 600 % 2 == 0 { self.ramp } else { -self.ramp };
            at_top
        });
        (errors.collect(), steps)
    }
}

pub trait Controller {
    fn act(&mut self, top: Monotonic, error: Option<Nanos>) -> Option<Adjustment>;
}

pub fn our_servo() -> impl Controller {
    Servo::new(0.0, 500_000.0, Monotonic(0))
}

impl Controller for Servo {
    fn act(&mut self, top: Monotonic, error: Option<Nanos>) -> Option<Adjustment> {
        let now = top + Nanos::rounded(ACTS_AT * 1e9);
        match error {
            Some(error) => self.sample(top, error, now),
            None => self.hold(),
        }
        .inspect(|&adjustment| self.applied(adjustment, now))
    }
}

/// A PI servo with ts2phc's default gains, 0.7 and 0.3. Without samples it keeps its last frequency.
#[derive(Default)]
pub struct ProportionalIntegral {
    first: Option<Nanos>,
    integral: Option<f64>,
}

impl Controller for ProportionalIntegral {
    fn act(&mut self, _: Monotonic, error: Option<Nanos>) -> Option<Adjustment> {
        let error = error?;
        let Some(integral) = &mut self.integral else {
            let rate = (error - self.first.replace(error)?).as_f64();
            self.integral = Some(rate);
            return Some(Adjustment { step: -error, frequency_ppb: -rate });
        };
        *integral += 0.3 * error.as_f64();
        Some(Adjustment { step: Nanos::ZERO, frequency_ppb: -(0.7 * error.as_f64() + *integral) })
    }
}

/// RMS and peak.
pub fn spread(errors: &[f64]) -> (f64, f64) {
    let mean_square = errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64;
    (mean_square.sqrt(), errors.iter().fold(0.0, |peak, error| error.abs().max(peak)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_once_is_within_20_ns_by_30_s_and_beats_a_pi_servo() {
        for seed in 0..20 {
            // The daemon's first sample comes 5 s after it starts.
            let (ours, steps) = Bench::TYPICAL.run(&mut our_servo(), 2_000, |second| second < 5, seed);
            let (theirs, _) =
                Bench::TYPICAL.run(&mut ProportionalIntegral::default(), 2_000, |second| second < 5, seed);
            let ((rms, peak), (their_rms, _)) = (spread(&ours[30..]), spread(&theirs[30..]));
            assert!(
                steps == 1 && peak < 20.0 && rms < 4.0 && rms < their_rms,
                "seed {seed}: {steps} steps, {rms}, {peak}, {their_rms}"
            );
        }
    }

    #[test]
    fn holds_its_frequency_through_a_gap_and_returns_without_a_step() {
        let (errors, steps) = Bench::TYPICAL.run(&mut our_servo(), 400, |second| (200..260).contains(&second), 1);
        // The ramp alone adds 0.5 × 0.5 × 60² = 900 ns.
        assert!(
            errors[260].abs() < 1_100.0 && spread(&errors[275..]).1 < 20.0 && steps == 1,
            "{:?}",
            &errors[255..280]
        );
    }

    #[test]
    fn steps_again_only_when_far_off() {
        let (errors, steps) = Bench::TYPICAL.run(&mut our_servo(), 3_900, |second| (100..3_700).contains(&second), 1);
        assert!(errors[3_700].abs() > 50_000.0 && spread(&errors[3_730..]).1 < 20.0 && steps == 2);
    }
}
