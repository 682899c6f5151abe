//! Checks the clock against pulses that have no sample.
//!
//! Such a pulse cannot steer the clock: it may be the one that is wrong. But if it falls where the samples' pulses
//! fell, then both are right, unless both have moved together. A pulse that falls elsewhere shows nothing, as it may
//! be a trailing edge, noise, or a receiver in trouble.

use std::collections::VecDeque;

use crate::time::{Monotonic, Nanos, PtpTime};

/// Enough samples to show the range of a receiver's sawtooth.
const SAMPLES_KEPT: usize = 16;
/// A pulse agrees if it is this near to that range. The wider this is, the more two faults could cancel.
const AGREES_WITHIN: Nanos = Nanos(250);
/// A pulse that ranges further either way, as an unsteered NovAtel's does, is of no use without its message.
const WIDEST_SAWTOOTH: Nanos = Nanos(250);
/// The error may be a change of frequency that has only just begun, and grow this many times by the next stamp.
const GROWTH: i64 = 3;

/// A pulse that agreed with the clock.
#[derive(Clone, Copy, Debug)]
pub struct AgreeingPulse {
    pub at: Monotonic,
    /// How far out that leaves room for the clock to be, until the next pulse.
    pub error_bound: Nanos,
}

#[derive(Debug, Default)]
pub struct PulseCheck {
    /// How far into the second the samples' pulses truly came; newest first.
    pulse_phases: VecDeque<Nanos>,
    latest: Option<AgreeingPulse>,
    /// The pulse just before that one, if it agreed too.
    previous: Option<AgreeingPulse>,
}

impl PulseCheck {
    pub fn sample(&mut self, at: Monotonic, into_second: Nanos) {
        self.pulse_phases.truncate(SAMPLES_KEPT - 1);
        self.pulse_phases.push_front(into_second);
        self.agree(AgreeingPulse { at, error_bound: Nanos::ZERO });
    }

    pub fn edge(&mut self, at: Monotonic, stamp: PtpTime) {
        let Some(&earliest) = self.pulse_phases.iter().min() else { return };
        let Some(&latest) = self.pulse_phases.iter().max() else { return };
        let sawtooth = Nanos((latest - earliest).0 / 2);
        let residual = (Nanos(stamp.0) - earliest - sawtooth).off_second().abs();
        // A pulse that has been away may have come back only because the clock has moved to meet it.
        let has_kept_agreeing = self.latest.is_some_and(|latest| (at - latest.at).nearest_seconds() == 1);
        if has_kept_agreeing && sawtooth <= WIDEST_SAWTOOTH && residual <= sawtooth + AGREES_WITHIN {
            self.agree(AgreeingPulse { at, error_bound: (residual + sawtooth).times(GROWTH) });
        }
    }

    fn agree(&mut self, agreement: AgreeingPulse) {
        match self.latest.map(|latest| (agreement.at - latest.at).nearest_seconds()) {
            // A sample that came after the next pulse's edge.
            Some(..0) => return,
            // The sample for an edge that has been seen.
            Some(0) => {}
            Some(1) => self.previous = self.latest,
            _ => self.previous = None,
        }
        self.latest = Some(agreement);
    }

    /// It takes two pulses in a row, as a clock with the wrong frequency can be right for a moment.
    pub fn latest(&self) -> Option<AgreeingPulse> {
        let latest = self.latest?;
        Some(AgreeingPulse { error_bound: latest.error_bound.max(self.previous?.error_bound), ..latest })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_edge_near_the_samples_pulses_agrees() {
        let second = |count| Monotonic(0) + Nanos::seconds(count);
        let bound_after_edge_at = |into_second: i64| {
            let mut check = PulseCheck::default();
            check.sample(second(1), Nanos(-20));
            check.sample(second(2), Nanos(20));
            check.edge(second(3), PtpTime(7_000_000_000 + into_second));
            check.latest().filter(|agreement| agreement.at == second(3)).map(|agreement| agreement.error_bound.0)
        };
        // The pulse may have been 20 ns late, so the clock may be 35 ns behind.
        assert!(bound_after_edge_at(-15).is_some_and(|bound| (35..250).contains(&bound)));
        assert!(bound_after_edge_at(200).is_some_and(|bound| bound >= 220));
        assert_eq!([5_000, 200_000_000].map(bound_after_edge_at), [None, None]);
    }
}
