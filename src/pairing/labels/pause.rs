//! Evidence that the count has lost time, because the host was paused as a virtual machine can be.
//!
//! A pause stops the monotonic clock too, so afterwards the labels are ahead of the count by its length. A faulty
//! receiver can put them ahead as well, but only by whole seconds; and a stray edge can take the pulse's place, but
//! the messages do not move with it. So any of these shows a pause:
//!
//! - The pulses have moved by a fraction of a second, and the messages have moved with them.
//! - That was seen to happen while the receiver had no satellites, though the count is now too uncertain to tell.
//! - The host's clock has been stepped forward by as much as the labels are ahead.

use std::collections::VecDeque;

use super::count::Discrepancy;
use super::dispute::Dispute;
use crate::time::{GpsTime, Monotonic, Nanos};

/// Two pulses this close together can be compared without knowing the crystal.
const NEIGHBOURS: Nanos = Nanos::seconds(5);
/// More than latency and the crystal can do between neighbours.
const SMALLEST_JUMP: Nanos = Nanos::millis(4);
/// A message's delay counts as unchanged if it is within half of the pulse's move, and at most this.
const MOST_DELAY_TOLERANCE: Nanos = Nanos::millis(25);
/// And at least this, once the labels have moved too. That is more than a stray edge can do.
const LEAST_DELAY_TOLERANCE: Nanos = Nanos::millis(10);
/// A burst can begin this much earlier with no pause, as when its first message is lost.
const SMALL_MOVE: Nanos = Nanos::millis(80);
/// So after a move that small, this many messages in a row must have moved with the pulses.
const CONFIRM_SMALL_MOVE: u32 = 14;
/// The typical delay is the median of this many.
const DELAYS_KEPT: usize = 15;
/// On a clear line, messages begin within this long of the pulse.
const PROMPT_DELAY: Nanos = Nanos::millis(250);
/// The usual delay is the least of late. It is allowed to rise by this much a second.
const DELAY_MAY_RISE: Nanos = Nanos::micros(20);
/// How well a step must match. A hypervisor's agent sets the clock no better.
const STEP_TOLERANCE: Nanos = Nanos::millis(100);
/// In ppm. The count can also gain or lose this much, if the crystal strays further than it allows for.
const EXTREME_DRIFT_PPM: i64 = 50;

/// How far another clock has jumped against the monotonic one.
#[derive(Debug, Default)]
struct Jumps {
    /// When it was last compared, and how far ahead it was.
    last: Option<(Monotonic, Nanos)>,
    total: Nanos,
}

impl Jumps {
    /// `reading` is the other clock's, in ns.
    fn compare(&mut self, at: Monotonic, reading: i64, may_have_jumped: bool) {
        let ahead = Nanos(reading) - Nanos(at.0);
        let Some((last_at, last_ahead)) = self.last.replace((at, ahead)) else { return };
        let jump = ahead - last_ahead;
        if may_have_jumped && at - last_at <= NEIGHBOURS && jump.abs() >= SMALLEST_JUMP {
            self.total = self.total + jump;
        }
    }
}

#[derive(Debug, Default)]
pub struct PauseWatch {
    /// From a pulse to its message, while they agreed with the count: the least of late, and the latest few.
    usual_delay: Option<Nanos>,
    recent_delays: VecDeque<Nanos>,
    receiver: Jumps,
    host: Jumps,
    host_stepped: bool,
    /// Disputed pulses in a row whose messages have moved with them.
    moved_in_a_row: u32,
}

impl PauseWatch {
    pub fn agreed(&mut self, top: Monotonic, gps: GpsTime, message_delay: Nanos) {
        let risen = self.usual_delay.map_or(message_delay, |usual| usual + DELAY_MAY_RISE);
        self.usual_delay = Some(risen.min(message_delay));
        self.recent_delays.truncate(DELAYS_KEPT - 1);
        self.recent_delays.push_front(message_delay);
        self.receiver.compare(top, gps.0, false);
        self.receiver.total = Nanos::ZERO;
        self.host.total = Nanos::ZERO;
    }

    /// Takes each pulse of a dispute.
    pub fn disputed(&mut self, dispute: &Dispute) {
        let has_moved = self.typical_delay().is_some_and(|typical| {
            let delay = dispute.latest.message_delay();
            let delay_if_unmoved = typical + dispute.discrepancy.ahead.off_second();
            (delay - typical).abs() < (delay - delay_if_unmoved).abs()
        });
        let earlier = if dispute.length > 1 { self.moved_in_a_row } else { 0 };
        self.moved_in_a_row = if has_moved { earlier.saturating_add(1) } else { 0 };
    }

    fn typical_delay(&self) -> Option<Nanos> {
        let mut delays = Vec::from(self.recent_delays.clone());
        delays.sort();
        delays.get(delays.len() / 2).copied()
    }

    /// Takes a pulse and label that the receiver itself has doubts about.
    pub fn free_running(&mut self, top: Monotonic, gps: GpsTime) {
        self.receiver.compare(top, gps.0, true);
    }

    pub fn host_stepped(&mut self) {
        self.host_stepped = true;
    }

    /// The host's clock read `host_ns` at this time.
    pub fn host_read(&mut self, at: Monotonic, host_ns: i64) {
        self.host.compare(at, host_ns, std::mem::take(&mut self.host_stepped));
    }

    /// `month_has_ended` is whether a step could have been the host's own leap second.
    pub fn explains(&self, dispute: &Dispute, month_has_ended: bool) -> bool {
        let discrepancy = &dispute.discrepancy;
        let ahead = discrepancy.ahead;
        let step_matches = ahead > STEP_TOLERANCE.times(2) && (ahead - self.host.total).abs() <= STEP_TOLERANCE;
        let host_stepped_alike = step_matches && !month_has_ended;
        let pulses_moved = if discrepancy.is_in_phase() {
            self.was_seen_free_running(discrepancy)
        } else {
            // A pause can only lose time.
            let has_lost_time = ahead > -Nanos(discrepancy.elapsed.0 / 1_000_000).times(EXTREME_DRIFT_PPM);
            let is_small_move = ahead.off_second().abs() < SMALL_MOVE;
            has_lost_time && (!is_small_move || self.moved_in_a_row >= CONFIRM_SMALL_MOVE)
        };
        (host_stepped_alike || pulses_moved) && self.messages_moved_too(dispute)
    }

    /// Whether the jumps that were seen fit the discrepancy better than a label that is out by whole seconds.
    fn was_seen_free_running(&self, discrepancy: &Discrepancy) -> bool {
        let seen = self.receiver.total;
        let unexplained = (discrepancy.ahead - seen).abs();
        let has_a_fraction = seen.off_second().abs() >= SMALLEST_JUMP;
        seen > Nanos::ZERO && has_a_fraction && unexplained < discrepancy.ahead.off_second().abs()
    }

    fn messages_moved_too(&self, dispute: &Dispute) -> bool {
        let Some(usual) = self.usual_delay else { return false };
        let ahead = dispute.discrepancy.ahead;
        let change = dispute.least_delay - usual;
        let delay_is_as_usual = change.abs() <= delay_tolerance(&dispute.discrepancy);
        // The usual delay can have been learnt during a fault that has ended since.
        let have_caught_up = usual > PROMPT_DELAY && dispute.least_delay <= PROMPT_DELAY;
        let stray_would_do_that = (change - ahead).off_second().abs() <= MOST_DELAY_TOLERANCE;
        delay_is_as_usual || (have_caught_up && !stray_would_do_that)
    }
}

/// How far a message's delay may be from the usual one, and still count as unchanged.
fn delay_tolerance(discrepancy: &Discrepancy) -> Nanos {
    let half_the_move = Nanos(discrepancy.ahead.off_second().abs().0 / 2);
    let least_tolerance = if discrepancy.whole_seconds() == 0 { Nanos::ZERO } else { LEAST_DELAY_TOLERANCE };
    half_the_move.clamp(least_tolerance, MOST_DELAY_TOLERANCE)
}
