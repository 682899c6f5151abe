//! The pulse train: where the next pulse must fall, and what it takes to believe in a new one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Edge, Gate, Reason, Stamp, Withheld};
use crate::time::{Nanos, Steady};

// Lengths here are in ns.
const SECOND: f64 = 1e9;
/// The least tolerance: a kernel PPS stamp's, and a PTP clock's.
const KERNEL_TOLERANCE: f64 = 1_000.0;
const HARDWARE_TOLERANCE: f64 = 100.0;
/// The tolerance grows by this many times the mean miss.
const JITTERS: f64 = 8.0;
/// The worst jitter that is still a pulse: USB's millisecond, on both sides.
const WORST_JITTER: f64 = 2.5e6;
/// The kernel's own limit for an oscillator's error, in a second.
const WORST_RATE: f64 = 5e5;
/// How far a crystal's phase strays from a straight line: per second, and per second squared.
const WANDER: (f64, f64) = (200.0, 10.0);
/// The largest shift that a change in interrupt latency explains, and in oscillator rate per second.
const LATENCY_SHIFT: (f64, f64) = (5e5, 2e4);
/// How wrong a period taken from three noisy pulses can be.
const FIRST_PERIOD_ERROR: f64 = 2e5;
/// Beyond this slack, the steady clock alone cannot vouch for a single edge.
const MOST_SLACK: f64 = 1e5;
/// Seconds without a pulse after which one edge is not enough, and after which the old train says nothing.
const COAST: i64 = 16;
const FORGET: i64 = 800;
/// Consistent seconds that make a new train: one that continues the old or is the first; one that has
/// shifted as latency can; and one that has jumped, which a receiver with good time never does.
const CONFIRM: u32 = 3;
const CONFIRM_SHIFT: u32 = 10;
const CONFIRM_JUMP: u32 = 60;

/// An edge with its known lateness taken off.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pulse {
    pub top: Steady,
    stamp: i64,
    slack: f64,
    least_tolerance: f64,
}

impl Pulse {
    pub fn new(edge: Edge, lateness: Nanos) -> Self {
        Self {
            top: edge.at - lateness,
            stamp: edge.stamp.nanos().saturating_sub(lateness.0),
            slack: edge.slack.as_f64(),
            least_tolerance: if matches!(edge.stamp, Stamp::Host(_)) { KERNEL_TOLERANCE } else { HARDWARE_TOLERANCE },
        }
    }

    /// The time since `earlier` on the stamping clock and on the steady one.
    fn since(&self, earlier: &Self) -> (f64, f64) {
        (self.stamp.saturating_sub(earlier.stamp) as f64, (self.top - earlier.top).as_f64())
    }
}

/// The stamping clock is exact but can be steered; the steady clock cannot, but is read less exactly.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Trusted {
    last: Pulse,
    stamp_period: f64,
    steady_period: f64,
    stepped: bool,
    /// Pulses taken since it was first trusted.
    age: u32,
    jitter: f64,
    /// How far `steady_period` may be out.
    period_slack: f64,
}

struct Miss {
    seconds: i64,
    on_stamp: f64,
    on_steady: f64,
    slack: f64,
    /// What the steady clock is sure of.
    beyond_slack: f64,
    /// By the better of the two clocks.
    size: f64,
    by_steady: bool,
}

impl Trusted {
    fn miss(&self, pulse: &Pulse) -> Miss {
        let seconds = (pulse.top - self.last.top).nearest_seconds();
        let (count, (stamp, steady)) = (seconds as f64, pulse.since(&self.last));
        let (on_stamp, on_steady) = (stamp - count * self.stamp_period, steady - count * self.steady_period);
        let slack = pulse.slack + self.last.slack + self.period_slack * count.abs();
        let steered = (on_stamp - on_steady).abs() > slack && on_stamp.abs() > on_steady.abs();
        let by_steady = self.stepped || steered;
        let beyond_slack = (on_steady.abs() - slack).max(0.0);
        // Steering can also hide a miss, so the steady clock keeps a veto.
        let size = if by_steady { beyond_slack } else { on_stamp.abs().max(beyond_slack - MOST_SLACK) };
        Miss { seconds, on_stamp, on_steady, slack, beyond_slack, size, by_steady }
    }

    fn tolerance(&self) -> f64 {
        (self.last.least_tolerance + JITTERS * self.jitter).min(WORST_JITTER)
    }

    fn seconds_to_believe(&self, pulse: &Pulse) -> u32 {
        let Miss { seconds, size, beyond_slack, .. } = self.miss(pulse);
        let gap = seconds as f64;
        let wander = self.tolerance() * (1.0 + gap / 2.0) + WANDER.0 * gap + WANDER.1 * gap * gap;
        if seconds > FORGET || size <= wander {
            CONFIRM
        } else if size.min(beyond_slack)
            <= wander + LATENCY_SHIFT.0 + (LATENCY_SHIFT.1 + FIRST_PERIOD_ERROR / (1.0 + f64::from(self.age))) * gap
        {
            CONFIRM_SHIFT
        } else {
            CONFIRM_JUMP
        }
    }

    fn note_jitter(&mut self, miss: &Miss) {
        if miss.seconds == 1 && miss.size < WORST_JITTER {
            // The first estimate is rough, and is soon forgotten.
            let memory = f64::from(self.age.clamp(2, 16));
            self.jitter += (miss.size.min(self.tolerance()) - self.jitter) / memory;
        }
    }
}

/// How a new train stands after its latest pulse.
pub enum Standing {
    Believed { after_jump: bool },
    Doubted(Withheld),
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Train {
    trusted: Option<Trusted>,
    /// The latest pulses of a run that does not continue `trusted`, and that run's length.
    rival: VecDeque<Pulse>,
    rival_length: u32,
}

impl Train {
    pub fn jitter(&self) -> Nanos {
        Nanos::rounded(self.trusted.map_or(0.0, |trusted| trusted.jitter))
    }

    /// Whether the pulse is near enough to the beat to be believed on its own.
    pub fn fits(&self, pulse: &Pulse) -> bool {
        let Some(trusted) = &self.trusted else { return false };
        let miss = trusted.miss(pulse);
        let near = miss.size <= trusted.tolerance() && !(miss.by_steady && miss.slack > MOST_SLACK);
        // The period is no better known than the jitter, so a noisy train cannot be carried far.
        let foreseeable = (1..=COAST).contains(&miss.seconds)
            && (miss.seconds == 1 || 2.0 * trusted.jitter * miss.seconds as f64 <= trusted.tolerance());
        foreseeable && (near || !Gate::PulseBeat.stands())
    }

    /// Takes a pulse that fits.
    pub fn extend(&mut self, pulse: Pulse) {
        self.drop_rival();
        let Some(trusted) = &mut self.trusted else { return };
        let miss = trusted.miss(&pulse);
        let count = miss.seconds.max(1) as f64;
        trusted.age = trusted.age.saturating_add(1);
        trusted.note_jitter(&miss);
        let interval_slack = pulse.slack + trusted.last.slack;
        // An edge that was read long after it came would only spoil the period.
        if interval_slack / count <= 4.0 * trusted.period_slack + KERNEL_TOLERANCE {
            trusted.steady_period = possible_period(trusted.steady_period + miss.on_steady / (count + 3.0));
            trusted.period_slack = (3.0 * trusted.period_slack + interval_slack) / (count + 3.0);
        }
        if !miss.by_steady {
            trusted.stamp_period += miss.on_stamp / (count + 3.0);
        } else if !trusted.stepped {
            trusted.stamp_period += miss.on_stamp / count;
        }

        (trusted.last, trusted.stepped) = (pulse, false);
    }

    /// Takes a pulse that does not fit.
    pub fn challenge(&mut self, pulse: Pulse) -> Standing {
        let miss = self.trusted.map(|trusted| trusted.miss(&pulse));
        let newest = self.rival.back().or(self.trusted.as_ref().map(|trusted| &trusted.last));
        if newest.is_some_and(|newest| (pulse.top - newest.top).abs() < Nanos::millis(10)) {
            // A second message for the same pulse: they are arriving in a heap.
            return Standing::Doubted(Reason::LabelDisagrees.into());
        }
        if let (Some(trusted), Some(miss)) = (&mut self.trusted, &miss) {
            trusted.note_jitter(miss);
        }
        self.lengthen_rival(pulse);
        let needed = |pulse| self.trusted.map_or(CONFIRM, |trusted| trusted.seconds_to_believe(pulse));
        let needed = self.rival.iter().rev().take(CONFIRM as usize).map(needed).max().unwrap_or(CONFIRM);
        if self.rival_length >= needed && self.promote_rival(pulse) {
            return Standing::Believed { after_jump: needed == CONFIRM_JUMP };
        }
        Standing::Doubted(match miss {
            Some(miss) if needed > CONFIRM || miss.seconds == 1 => {
                Reason::PulseOffBeat.by(Nanos::rounded(if miss.by_steady { miss.on_steady } else { miss.on_stamp }))
            }
            _ => Reason::Acquiring.into(),
        })
    }

    pub fn stamp_clock_stepped(&mut self) {
        self.drop_rival();
        if let Some(trusted) = &mut self.trusted {
            trusted.stepped = true;
        }
    }

    /// From `now` on, the stamping clock runs faster by this much.
    pub fn stamp_clock_retuned(&mut self, ppb: f64, now: Steady) {
        let last = self.trusted.as_mut().map(|trusted| {
            trusted.stamp_period += ppb;
            &mut trusted.last
        });
        for pulse in last.into_iter().chain(&mut self.rival) {
            pulse.stamp = pulse.stamp.saturating_sub((ppb * (now - pulse.top).as_seconds_f64()).round() as i64);
        }
    }

    fn drop_rival(&mut self) {
        self.rival.clear();
        self.rival_length = 0;
    }

    fn lengthen_rival(&mut self, pulse: Pulse) {
        let follows =
            |last: &Pulse| (pulse.since(last).1 - SECOND).abs() <= WORST_RATE + WORST_JITTER + pulse.slack + last.slack;
        if !self.rival.back().is_some_and(follows) {
            self.drop_rival();
        }
        if self.rival.len() >= CONFIRM_SHIFT as usize {
            self.rival.pop_front();
        }
        self.rival.push_back(pulse);
        self.rival_length = self.rival_length.saturating_add(1);
    }

    /// Trusts the rival if its newest pulse is as regular as the ones before.
    fn promote_rival(&mut self, pulse: Pulse) -> bool {
        let pulses = self.rival.make_contiguous();
        let mut kinks: Vec<f64> = pulses.windows(3).map(kink).collect();
        let (Some(newest), Some([first, ..])) = (kinks.pop(), pulses.last_chunk::<3>()) else { return false };
        kinks.sort_by(f64::total_cmp);
        let jitter = match kinks.len() {
            0 | 1 => self.trusted.map_or(0.0, |trusted| trusted.jitter),
            count => kinks[(count - 1) / 2] / 2.0,
        };
        if newest > pulse.least_tolerance + JITTERS * jitter && Gate::PulseBeat.stands() {
            return false;
        }
        // The older kinks may be a fault's, not the host's.
        let jitter = jitter.min(4.0 * newest);
        let (stamp, steady) = pulse.since(first);
        let period_slack = f64::midpoint(pulse.slack, first.slack).min(2.0 * WORST_RATE);
        let (stamp_period, steady_period) = (stamp / 2.0, possible_period(steady / 2.0));
        self.trusted =
            Some(Trusted { last: pulse, stamp_period, steady_period, stepped: false, age: 0, jitter, period_slack });
        self.drop_rival();
        true
    }
}

fn possible_period(period: f64) -> f64 {
    period.clamp(SECOND - WORST_RATE, SECOND + WORST_RATE)
}

/// How far three pulses are from evenly spaced, on the clock that shows them better.
fn kink(three: &[Pulse]) -> f64 {
    let (early, late) = (three[1].since(&three[0]), three[2].since(&three[1]));
    let slack = three[0].slack + 2.0 * three[1].slack + three[2].slack;
    (late.0 - early.0).abs().min((late.1 - early.1).abs() + slack)
}
