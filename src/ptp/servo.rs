//! Keeps a PTP clock on TAI: samples in, adjustments out. It does no I/O and reads no clock.
//!
//! ```text
//! error = PTP clock − TAI = the crystal's own phase + all that steering has added
//! ```

use super::estimator::Estimator;
use crate::time::{Monotonic, Nanos};

/// Samples from which the frequency is estimated, before the clock is touched.
const ESTIMATE_FROM: u32 = 3;
/// A smaller error is slewed away, at up to `FASTEST_SLEW` ppb: ten seconds at most.
const STEP_ABOVE: Nanos = Nanos::micros(50);
const FASTEST_SLEW: f64 = 5_000.0;
/// A miss beyond this many ns, plus ten times the usual, is a jump in phase and not wander.
const JUMP: f64 = 150.0;
/// Locked means that the estimated error has been within this many ns for `LOCK_AFTER` samples.
const LOCK_WITHIN: f64 = 100.0;
const LOCK_AFTER: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Adjustment {
    pub step: Nanos,
    pub frequency_ppb: f64,
}

/// The phase that steering has added, as a function of time.
#[derive(Clone, Copy, Debug)]
struct Steering {
    since: Monotonic,
    added: f64,
    ppb: f64,
    earlier_ppb: f64,
}

impl Steering {
    fn added_by(&self, at: Monotonic) -> f64 {
        self.added + (at - self.since).as_seconds_f64() * if at < self.since { self.earlier_ppb } else { self.ppb }
    }
}

#[derive(Debug)]
struct Tracking {
    estimator: Estimator,
    last: Monotonic,
    /// The first error, kept as an integer because it can be decades; less any steps since.
    origin: Nanos,
}

#[derive(Debug)]
pub struct Servo {
    limit_ppb: f64,
    steering: Steering,
    tracking: Option<Tracking>,
    holding: bool,
    near_for: u32,
    /// When the clock was last seen locked.
    pub locked_at: Option<Monotonic>,
}

impl Servo {
    pub fn new(frequency_ppb: f64, limit_ppb: f64, now: Monotonic) -> Self {
        let steering = Steering { since: now, added: 0.0, ppb: frequency_ppb, earlier_ppb: frequency_ppb };
        Self { limit_ppb: limit_ppb.max(0.0), steering, tracking: None, holding: true, near_for: 0, locked_at: None }
    }

    pub fn frequency_ppb(&self) -> f64 {
        self.steering.ppb
    }

    /// Takes the clock's error at a vouched-for pulse.
    pub fn sample(&mut self, at: Monotonic, error: Nanos, now: Monotonic) -> Option<Adjustment> {
        self.track(at, error);
        let tracking = self.tracking.as_ref().filter(|tracking| tracking.estimator.samples >= ESTIMATE_FROM)?;
        let ahead = (now - at).as_seconds_f64();
        let error_at = |ahead, when| {
            tracking.origin + Nanos::rounded(tracking.estimator.predict(ahead).0 + self.steering.added_by(when))
        };
        self.near_for =
            if error_at(0.0, at).abs().as_f64() < LOCK_WITHIN { self.near_for.saturating_add(1) } else { 0 };
        if self.near_for >= LOCK_AFTER {
            self.locked_at = Some(at);
        } else if error.abs() > STEP_ABOVE {
            self.locked_at = None;
        }
        self.holding = false;
        // The new frequency lasts about a second, so it is set for the middle of that second.
        let rate = tracking.estimator.predict(ahead + 0.5).1;
        let error = error_at(ahead, now);
        if error.abs() > STEP_ABOVE {
            return Some(self.adjustment(-error, -rate));
        }
        let exact = tracking.origin.as_f64() + tracking.estimator.predict(ahead).0 + self.steering.added_by(now);
        Some(self.adjustment(Nanos::ZERO, -rate - exact.clamp(-FASTEST_SLEW, FASTEST_SLEW)))
    }

    /// A second was withheld: stop slewing, and hold the crystal's last known frequency.
    pub fn hold(&mut self) -> Option<Adjustment> {
        let tracking = self.tracking.as_ref().filter(|_| !self.holding)?;
        self.holding = true;
        Some(self.adjustment(Nanos::ZERO, -tracking.estimator.predict(1.0).1))
    }

    /// The adjustment took effect at this time.
    pub fn applied(&mut self, adjustment: Adjustment, at: Monotonic) {
        let (added, earlier_ppb) = (self.steering.added_by(at), self.steering.ppb);
        self.steering = Steering { since: at, added, ppb: adjustment.frequency_ppb, earlier_ppb };
        if let Some(tracking) = self.tracking.as_mut().filter(|_| adjustment.step != Nanos::ZERO) {
            tracking.origin = tracking.origin + adjustment.step;
            // Some drivers step by reading, adding and writing, which loses microseconds.
            tracking.estimator.doubt();
        }
    }

    fn track(&mut self, at: Monotonic, error: Nanos) {
        let added = self.steering.added_by(at);
        if let Some(Tracking { estimator, last, origin }) = &mut self.tracking {
            let (seconds, phase) = ((at - *last).as_seconds_f64(), (error - *origin).as_f64() - added);
            let miss = (phase - estimator.predict(seconds).0).abs();
            let estimating = estimator.samples < ESTIMATE_FROM;
            // Until there is a rate, only the largest that an oscillator can have bounds the miss.
            let limit = if estimator.samples == 1 { 1e6 * seconds } else { STEP_ABOVE.as_f64() };
            if seconds > 0.0 && miss <= limit {
                if !estimating && miss > JUMP + 10.0 * estimator.noise() {
                    estimator.doubt();
                }
                estimator.update(seconds, phase);
                *last = at;
                return;
            }
            self.locked_at = None;
        }
        self.near_for = 0;
        self.tracking = Some(Tracking { estimator: Estimator::new(-added), last: at, origin: error });
    }

    fn adjustment(&self, step: Nanos, ppb: f64) -> Adjustment {
        Adjustment { step, frequency_ppb: ppb.clamp(-self.limit_ppb, self.limit_ppb) }
    }
}
