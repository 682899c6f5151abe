//! Where the next pulse should fall.
//!
//! ```text
//! predicted = last pulse + seconds × period        residual = measured − predicted
//! ```
//!
//! That is worked out on two clocks, because neither is enough. The stamping clock is exact, but a time daemon
//! steps and steers it. The monotonic clock is never steered, but stamps reach it with some uncertainty.
//! Lengths here are in ns.

use super::pulse::Pulse;
use crate::time::{Monotonic, Nanos};

pub const NOMINAL_PERIOD: f64 = 1e9;
/// In ns a second. This is the kernel's own limit for an oscillator's error, 500 ppm.
pub const WORST_CRYSTAL_ERROR: f64 = 5e5;
/// Beyond this uncertainty, the monotonic clock alone cannot check a single pulse.
const USABLE_UNCERTAINTY: f64 = 1e5;
/// A period counts for this many seconds of history when it is averaged with a new interval.
const PERIOD_WEIGHT: f64 = 3.0;
/// An interval this many times less certain than the period, and by this many ns more, would only spoil it.
const SPOILING_RATIO: f64 = 4.0;
const SPOILING_MARGIN: f64 = 1_000.0;

#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    pub last: Pulse,
    stamp_period: f64,
    monotonic_period: f64,
    /// How far `monotonic_period` may be out.
    period_uncertainty: f64,
    /// The stamping clock has stepped since `last`.
    stepped: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Residual {
    /// Since the last pulse.
    pub seconds: i64,
    on_stamp_clock: f64,
    pub on_monotonic: f64,
    /// How far `on_monotonic` may be out.
    uncertainty: f64,
    /// The stamping clock was stepped or steered, so the monotonic clock is the judge.
    by_monotonic: bool,
    stepped: bool,
}

impl Residual {
    /// On the clock that is the judge. Positive is late.
    pub fn signed(&self) -> f64 {
        if self.by_monotonic { self.on_monotonic } else { self.on_stamp_clock }
    }

    /// As much of it as is certain.
    pub fn size(&self) -> f64 {
        let certain_on_monotonic = (self.on_monotonic.abs() - self.uncertainty).max(0.0);
        if self.by_monotonic {
            return certain_on_monotonic;
        }
        // Steering can also hide a residual, so the monotonic clock keeps a veto.
        self.on_stamp_clock.abs().max(certain_on_monotonic - USABLE_UNCERTAINTY)
    }

    /// As much of it as both clocks show, so that no step or steering of one can be the cause.
    pub fn on_both_clocks(&self) -> f64 {
        self.on_stamp_clock.abs().min(self.on_monotonic.abs() - self.uncertainty)
    }

    /// How much of it `size` has forgiven, because a time daemon changed the stamping clock's rate.
    pub fn blur_from_steering(&self) -> f64 {
        if self.by_monotonic && !self.stepped { self.uncertainty } else { 0.0 }
    }

    /// Whether a small size means anything.
    pub fn is_measured(&self) -> bool {
        !self.by_monotonic || self.uncertainty <= USABLE_UNCERTAINTY
    }
}

impl Prediction {
    pub fn through(first: &Pulse, last: Pulse) -> Self {
        let interval = last.since(first);
        let seconds = interval.seconds.max(1) as f64;
        Self {
            last,
            stamp_period: interval.on_stamp_clock / seconds,
            monotonic_period: possible_period(interval.on_monotonic / seconds),
            period_uncertainty: (interval.uncertainty / seconds).min(2.0 * WORST_CRYSTAL_ERROR),
            stepped: false,
        }
    }

    pub fn monotonic_period(&self) -> f64 {
        self.monotonic_period
    }

    pub fn residual(&self, pulse: &Pulse) -> Residual {
        let interval = pulse.since(&self.last);
        let seconds = interval.seconds as f64;
        let on_stamp_clock = interval.on_stamp_clock - seconds * self.stamp_period;
        let on_monotonic = interval.on_monotonic - seconds * self.monotonic_period;
        let uncertainty = interval.uncertainty + self.period_uncertainty * seconds.abs();

        let clocks_disagree = (on_stamp_clock - on_monotonic).abs() > uncertainty;
        let steered = clocks_disagree && on_stamp_clock.abs() > on_monotonic.abs();
        let by_monotonic = self.stepped || steered;
        Residual {
            seconds: interval.seconds,
            on_stamp_clock,
            on_monotonic,
            uncertainty,
            by_monotonic,
            stepped: self.stepped,
        }
    }

    /// Takes a pulse whose residual is jitter, or a sign that the period has changed. The pulse moves the prediction
    /// by at most `largest_pull`, so that a small outlier does not make the next pulse look like one.
    pub fn refine(&mut self, mut pulse: Pulse, largest_pull: f64) {
        let measured = self.residual(&pulse);
        let excess = (measured.size() - largest_pull).max(0.0);
        pulse.move_earlier(Nanos::rounded(excess.copysign(measured.signed())));

        let residual = self.residual(&pulse);
        let seconds = residual.seconds.max(1) as f64;
        let total_weight = seconds + PERIOD_WEIGHT;

        let uncertainty = pulse.since(&self.last).uncertainty;
        if uncertainty / seconds <= SPOILING_RATIO * self.period_uncertainty + SPOILING_MARGIN {
            self.monotonic_period = possible_period(self.monotonic_period + residual.on_monotonic / total_weight);
            self.period_uncertainty = (PERIOD_WEIGHT * self.period_uncertainty + uncertainty) / total_weight;
        }
        if !residual.by_monotonic {
            self.stamp_period += residual.on_stamp_clock / total_weight;
        } else if !self.stepped {
            // The time daemon has chosen a new rate.
            self.stamp_period += residual.on_stamp_clock / seconds;
        }
        self.shift_to(pulse);
    }

    /// Takes a pulse whose residual is a change of latency, which says nothing of the period.
    pub fn shift_to(&mut self, pulse: Pulse) {
        self.last = pulse;
        self.stepped = false;
    }

    pub fn stamp_clock_stepped(&mut self) {
        self.stepped = true;
    }

    pub fn stamp_clock_retuned(&mut self, ppb: f64, now: Monotonic) {
        self.stamp_period += ppb;
        self.last.restate_for_retuning(ppb, now);
    }
}

fn possible_period(period: f64) -> f64 {
    period.clamp(NOMINAL_PERIOD - WORST_CRYSTAL_ERROR, NOMINAL_PERIOD + WORST_CRYSTAL_ERROR)
}
