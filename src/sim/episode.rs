//! One mix of faults, less those that nothing could tell from the truth. `docs/checks.md` lists those.

use fastrand::Rng;

use super::BILLION;
use super::faults::{Fault, FaultKind};
use crate::time::Nanos;

/// Samples must resume within this many seconds of the last fault's end.
pub const RECOVERY_LIMIT: i64 = 30;
/// Or within this many, after a pause that looks just like a receiver whose labels have jumped.
pub const DISPUTE_LIMIT: i64 = 900;
/// One mix in this many comes with a fault that lasts for hours.
const LONG_ONE_IN: u32 = 1_000;
/// In seconds: the quiet before such a fault, in which the daemon can measure the crystal.
const QUIET_BEFORE_LONG: i64 = 600;
/// In ns. After hours, a crystal cannot place a pulse better than this.
const CRYSTAL_DOUBT: i64 = BILLION / 4;
/// In ns: the largest change of latency that a host can make, and room for the pulse to drift during a mix.
const LIKE_LATENCY: i64 = 4_000_000;

/// What decides whether a fault can be detected.
#[derive(Clone, Copy, Debug)]
pub struct Circumstances {
    pub passive: bool,
    /// The pulse is only a millisecond wide.
    pub is_novatel: bool,
    pub sees_both_edges: bool,
    /// A PTP clock has no latency, and a machine with its pin is not a virtual one.
    pub stamps_in_hardware: bool,
    /// In ns after the top of the second. A NovAtel that does not steer its clock lets its pulse drift.
    pub pulse_at: i64,
}

impl Circumstances {
    /// That holds up the messages for four seconds.
    fn may_send_almanac(self) -> bool {
        self.is_novatel && !self.passive
    }
}

pub struct Episode {
    pub faults: Vec<Fault>,
    pub recovery_limit: i64,
}

impl Episode {
    pub fn random(start: i64, is_first: bool, circumstances: Circumstances, random: &mut Rng) -> Self {
        let is_long = !is_first && random.u32(..LONG_ONE_IN) == 0;
        let long = is_long.then(|| Fault::random_and_long(start + QUIET_BEFORE_LONG, random));
        // The others come in the middle of a long fault, or just as it ends.
        let start = long.map_or(start, |long| if random.bool() { long.last - 4 } else { long.last - 450 });
        let mut faults: Vec<Fault> =
            (0..random.u8(1..=4)).map(|_| Fault::random(start + random.i64(0..8), random)).collect();
        if is_first && random.bool() {
            // Just as the first label comes to be believed.
            let first = random.i64(2..6);
            faults.push(Fault { kind: FaultKind::WrongLabel(-1), first, last: first });
        }
        let mut episode = Self { faults, recovery_limit: RECOVERY_LIMIT };
        episode.keep_one_pause(circumstances);
        episode.remove_undetectable(is_first, circumstances);
        if let Some(long) = long {
            episode.add_long(long, random);
        }
        if episode.has_a_hidden_pause(is_long) {
            episode.recovery_limit = DISPUTE_LIMIT;
            episode.remove_what_cancels_a_pause(circumstances);
        } else if episode.starts_afresh(is_first) && episode.has_a_pause_as_long_as_a_delay() {
            episode.recovery_limit = DISPUTE_LIMIT;
        }
        episode
    }

    fn has(&self, wanted: impl Fn(FaultKind) -> bool) -> bool {
        self.faults.iter().any(|fault| wanted(fault.kind))
    }

    fn remove(&mut self, unwanted: impl Fn(FaultKind) -> bool) {
        self.faults.retain(|fault| !unwanted(fault.kind));
    }

    fn starts_afresh(&self, is_first: bool) -> bool {
        is_first || self.has(|kind| kind == FaultKind::Killed)
    }

    fn keep_one_pause(&mut self, circumstances: Circumstances) {
        let mut allowed = !circumstances.stamps_in_hardware;
        self.faults.retain(|fault| !is_pause(fault.kind) || std::mem::take(&mut allowed));
    }

    fn remove_undetectable(&mut self, is_first: bool, circumstances: Circumstances) {
        // A millisecond's shift on an input that sees one edge is no different from interrupt latency.
        if circumstances.is_novatel && !circumstances.sees_both_edges {
            self.remove(|kind| kind == FaultKind::Inverted);
        }
        // Nor is a stray that keeps to a place as near as that.
        if !circumstances.stamps_in_hardware {
            let is_near = |at: i64| Nanos(at - circumstances.pulse_at).off_second().abs().0 < LIKE_LATENCY;
            self.remove(
                |kind| matches!(kind, FaultKind::SteadyStrayInPlace(at) | FaultKind::ExtraEdge(at) if is_near(at)),
            );
        }
        // A label that is early by just the delay of its message is right, with another second's correction.
        if circumstances.may_send_almanac() || self.has(delays_messages) {
            // A stale leap count moves the label ahead too.
            let least = if self.has(|kind| kind == FaultKind::StaleLeapCount) { -2 } else { 1 };
            self.remove(|kind| matches!(kind, FaultKind::WrongLabel(by) if (least..=18).contains(&by)));
        }
        // Labels ahead are just what a pause leaves, if the host is stepped alike or pulses and messages move alike.
        let steps_forward = self.has(|kind| matches!(kind, FaultKind::Step(by) if (1..=BILLION).contains(&by)));
        if steps_forward || (self.has(replaces_the_pulse) && self.has(delays_messages)) {
            self.remove(|kind| matches!(kind, FaultKind::WrongLabel(1..)));
        }
        // A stray that falls where the pulse would have, but for a pause, is the pulse if its message comes after it.
        let has_a_brief_pause = self.faults.iter().any(|fault| is_pause(fault.kind) && fault.first == fault.last);
        let has_late_messages = self.has(|kind| delays_messages(kind) && !is_pause(kind));
        if has_a_brief_pause || (self.has(is_pause) && has_late_messages) {
            self.remove(|kind| matches!(kind, FaultKind::Strays | FaultKind::RandomStrayInPlace));
        }
        // After a pause, as after a start, nothing earlier can be counted from.
        if self.starts_afresh(is_first) || self.has(is_pause) {
            self.faults.retain(|fault| !fools_a_newcomer(fault, circumstances));
        }
    }

    /// The count is behind by whole seconds after a hidden pause, so labels that are as far behind agree with it.
    fn remove_what_cancels_a_pause(&mut self, circumstances: Circumstances) {
        self.remove(|kind| matches!(kind, FaultKind::WrongLabel(_) | FaultKind::ImpossibleLabel));
        self.remove(|kind| delays_messages(kind) && !is_pause(kind));
        if circumstances.may_send_almanac() {
            self.remove(is_pause);
        }
    }

    fn add_long(&mut self, long: Fault, random: &mut Rng) {
        // After hours, the crystal tells which second it is, but not where in it the pulse should be.
        self.remove(replaces_the_pulse);
        self.faults.push(Fault { kind: FaultKind::Wander(random.i64(-4_000..=4_000)), ..long });
        self.faults.push(long);
    }

    /// Whether the pulses come back from a pause where the crystal expects them, so that only the labels have moved.
    fn has_a_hidden_pause(&self, is_long: bool) -> bool {
        let resolution = if is_long { CRYSTAL_DOUBT } else { 1 };
        self.has(
            |kind| matches!(kind, FaultKind::Paused { shortfall, .. } if shortfall.min(BILLION - shortfall) < resolution),
        )
    }

    /// Messages that were late from the start, and catch up during such a pause, seem not to have moved with the
    /// pulses. That is what a stray edge under wrong labels looks like.
    fn has_a_pause_as_long_as_a_delay(&self) -> bool {
        self.has(|pause| {
            let FaultKind::Paused { shortfall, .. } = pause else { return false };
            self.has(|kind| matches!(kind, FaultKind::Late(by) if by % BILLION == shortfall))
        })
    }
}

fn is_pause(kind: FaultKind) -> bool {
    matches!(kind, FaultKind::Paused { .. })
}

fn delays_messages(kind: FaultKind) -> bool {
    matches!(
        kind,
        FaultKind::Late(_) | FaultKind::Stall | FaultKind::Burst | FaultKind::Frozen | FaultKind::Paused { .. }
    )
}

/// An extra edge does, when another fault takes the pulse away.
fn replaces_the_pulse(kind: FaultKind) -> bool {
    matches!(kind, FaultKind::SteadyStrayInPlace(_) | FaultKind::ExtraEdge(_) | FaultKind::Inverted)
}

/// Whether the fault looks just like the truth to a daemon that has seen nothing else.
fn fools_a_newcomer(fault: &Fault, circumstances: Circumstances) -> bool {
    match fault.kind {
        FaultKind::WrongLabel(_) => fault.last > fault.first,
        FaultKind::SteadyStrayInPlace(_) | FaultKind::ExtraEdge(_) => true,
        FaultKind::Inverted => !circumstances.sees_both_edges,
        FaultKind::Late(by) => circumstances.passive && by > 900_000_000,
        // A backlog can drain at about a message a second.
        FaultKind::Burst => circumstances.passive,
        _ => false,
    }
}
