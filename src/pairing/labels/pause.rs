//! Evidence that the count has lost time, because the host was paused as a virtual machine can be.
//!
//! A pause stops the monotonic clock too, so afterwards the labels are ahead of the count by its length. A faulty
//! receiver can put them ahead as well, but only by whole seconds; and a stray edge can take the pulse's place, but
//! the messages do not move with it. So any of these shows a pause:
//!
//! - The pulses have moved by a fraction of a second, and the messages have moved with them.
//! - That was seen to happen while the receiver had no satellites, though the count is now too uncertain to tell.
//! - The host's clock has been stepped forward by as much as the labels are ahead.

use super::count::Discrepancy;
use crate::time::{GpsTime, Monotonic, Nanos};

/// Two pulses this close together can be compared without knowing the crystal.
const NEIGHBOURS: Nanos = Nanos::seconds(5);
/// More than latency and the crystal can do between neighbours.
const SMALLEST_JUMP: Nanos = Nanos::millis(4);
/// A message's delay counts as unchanged if it is within half of the pulse's move, and at most this.
const MOST_DELAY_TOLERANCE: Nanos = Nanos::millis(25);
/// And at least this, once the labels have moved too. That is more than a stray edge can do.
const LEAST_DELAY_TOLERANCE: Nanos = Nanos::millis(10);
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
    /// From a pulse to its message, while they agreed with the count.
    usual_delay: Option<Nanos>,
    receiver: Jumps,
    host: Jumps,
    host_stepped: bool,
}

impl PauseWatch {
    pub fn agreed(&mut self, top: Monotonic, gps: GpsTime, message_delay: Nanos) {
        let risen = self.usual_delay.map_or(message_delay, |usual| usual + DELAY_MAY_RISE);
        self.usual_delay = Some(risen.min(message_delay));
        self.receiver.compare(top, gps.0, false);
        self.receiver.total = Nanos::ZERO;
        self.host.total = Nanos::ZERO;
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

    /// `least_delay` is the shortest from a disputed pulse to its message. `month_has_ended` is whether a step could
    /// have been the host's own leap second.
    pub fn explains(&self, discrepancy: &Discrepancy, least_delay: Nanos, month_has_ended: bool) -> bool {
        let ahead = discrepancy.ahead;
        let step_matches = ahead > STEP_TOLERANCE.times(2) && (ahead - self.host.total).abs() <= STEP_TOLERANCE;
        let host_stepped_alike = step_matches && !month_has_ended;
        let pulses_moved = if discrepancy.is_in_phase() {
            self.was_seen_free_running(discrepancy)
        } else {
            // A pause can only lose time.
            ahead > -Nanos(discrepancy.elapsed.0 / 1_000_000).times(EXTREME_DRIFT_PPM)
        };
        (host_stepped_alike || pulses_moved) && self.messages_moved_too(discrepancy, least_delay)
    }

    /// Whether the jumps that were seen fit the discrepancy better than a label that is out by whole seconds.
    fn was_seen_free_running(&self, discrepancy: &Discrepancy) -> bool {
        let seen = self.receiver.total;
        let unexplained = (discrepancy.ahead - seen).abs();
        let has_a_fraction = seen.off_second().abs() >= SMALLEST_JUMP;
        seen > Nanos::ZERO && has_a_fraction && unexplained < discrepancy.ahead.off_second().abs()
    }

    fn messages_moved_too(&self, discrepancy: &Discrepancy, least_delay: Nanos) -> bool {
        let half_the_move = Nanos(discrepancy.ahead.off_second().abs().0 / 2);
        let least_tolerance = if discrepancy.whole_seconds() == 0 { Nanos::ZERO } else { LEAST_DELAY_TOLERANCE };
        let tolerance = half_the_move.clamp(least_tolerance, MOST_DELAY_TOLERANCE);
        self.usual_delay.is_some_and(|usual| (least_delay - usual).abs() <= tolerance)
    }
}
