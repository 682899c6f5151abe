//! Pulses that agree with each other, but not with the prediction. Lengths here are in ns.

use std::collections::VecDeque;

use super::latency::JITTERS_ALLOWED;
use super::prediction::Prediction;
use super::pulse::Pulse;
use crate::pairing::checks;
use crate::time::Monotonic;

/// Enough pulses for a median that one or two outliers cannot move.
const MOST_KEPT: usize = 10;
/// In seconds. One lost message costs an Oncore two, and that must not start the wait again.
const LONGEST_GAP: i64 = 7;
/// The jitter is taken as at most this many times the newest second difference: older ones may be a fault's.
const JITTER_OVER_NEWEST: f64 = 4.0;
/// More jitter than this, among a few pulses, is likelier to be one outlier: a virtual machine's are a millisecond.
const SUSPECT_JITTER: f64 = 2.5e5;

#[derive(Debug, Default)]
pub struct Candidate {
    /// The latest pulses, oldest first.
    pulses: VecDeque<Pulse>,
    length: u32,
}

/// What a candidate would give if it were adopted.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    pub prediction: Prediction,
    pub jitter: f64,
}

impl Candidate {
    pub fn length(&self) -> u32 {
        self.length
    }

    pub fn newest(&self) -> Option<&Pulse> {
        self.pulses.back()
    }

    /// Oldest first.
    pub fn latest_three(&self) -> Option<[Pulse; 3]> {
        let first = self.pulses.len().checked_sub(3)?;
        Some([self.pulses[first], self.pulses[first + 1], self.pulses[first + 2]])
    }

    /// A pulse that does not follow the others starts a new candidate.
    pub fn add(&mut self, pulse: Pulse) {
        if !self.newest().is_some_and(|newest| follows(newest, &pulse)) {
            *self = Self::default();
        }
        if self.pulses.len() >= MOST_KEPT {
            self.pulses.pop_front();
        }
        self.pulses.push_back(pulse);
        self.length = self.length.saturating_add(1);
    }

    /// `None` unless the newest pulse is as regular as the ones before. `known_jitter` serves while those are few.
    pub fn fit(&mut self, known_jitter: f64) -> Option<Fit> {
        let [first, _, newest] = self.latest_three()?;
        let mut differences: Vec<f64> = self.pulses.make_contiguous().windows(3).map(second_difference).collect();
        let newest_difference = differences.pop()?;
        differences.sort_by(f64::total_cmp);
        let jitter = match differences.len() {
            0 | 1 => known_jitter,
            // A second difference is about twice one stamp's error.
            count => differences[(count - 1) / 2] / 2.0,
        };
        let tolerance = newest.least_tolerance() + JITTERS_ALLOWED * jitter;
        if !checks::pulse_is_where_expected(newest_difference, tolerance) {
            return None;
        }
        let jitter = jitter.min(JITTER_OVER_NEWEST * newest_difference);
        if jitter > SUSPECT_JITTER.max(known_jitter) && self.pulses.len() < MOST_KEPT {
            return None;
        }
        Some(Fit { prediction: Prediction::through(&first, newest), jitter })
    }

    pub fn stamp_clock_retuned(&mut self, ppb: f64, now: Monotonic) {
        for pulse in &mut self.pulses {
            pulse.restate_for_retuning(ppb, now);
        }
    }
}

fn follows(earlier: &Pulse, later: &Pulse) -> bool {
    (1..=LONGEST_GAP).contains(&later.since(earlier).seconds) && later.keeps_the_place_of(earlier)
}

/// How much the period changes across three pulses, on the clock that shows them better.
fn second_difference(three: &[Pulse]) -> f64 {
    let early = three[1].since(&three[0]);
    let late = three[2].since(&three[1]);
    let change = |early_ns: f64, late_ns: f64| (late_ns / late.seconds as f64 - early_ns / early.seconds as f64).abs();

    let on_stamp_clock = change(early.on_stamp_clock, late.on_stamp_clock);
    let on_monotonic = change(early.on_monotonic, late.on_monotonic) + early.uncertainty + late.uncertainty;
    on_stamp_clock.min(on_monotonic)
}
