//! Names and decodes the frames of a capture. It shows what was sent, and checks nothing.
//!
//! A TIM-TP on GPS time needs the leap count to give UTC, and the first one usually comes before any message that has
//! the count. It waits for that message, and so do the frames behind it, to keep their order.

use super::message::Message;
use super::timing::TimeBase;
use super::wire::{self, Id};
use crate::receiver::decoding::{Decoded, Decoder};
use crate::receiver::{Frame, Label};

/// More frames than any burst has. If no count has come by then, none is coming.
const MOST_WAITING: usize = 64;

#[derive(Debug, Default)]
pub struct UbloxDecoder {
    /// `None` until a message has given it; then `Some(None)` while it is not valid.
    gps_minus_utc: Option<Option<i64>>,
    waiting: Vec<(Id, Message)>,
}

impl Decoder for UbloxDecoder {
    fn take(&mut self, frame: Frame, decoded: &mut Vec<Decoded>) {
        let Some((id, payload)) = wire::split(frame.bytes) else { return };
        let message = Message::decode(id, payload);
        match message {
            Message::Solution(solution) => self.note_count(solution.gps_minus_utc, solution.leap_count_valid),
            Message::LeapEvent(event) => self.note_count(event.gps_minus_utc, event.leap_count_valid),
            _ => {}
        }
        self.waiting.push((id, message));
        let first_needs_count = matches!(
            self.waiting.first(),
            Some((_, Message::TimePulse(pulse))) if !pulse.time_base.has_leap_seconds()
        );
        if !first_needs_count || self.gps_minus_utc.is_some() || self.waiting.len() >= MOST_WAITING {
            self.finish(decoded);
        }
    }

    fn finish(&mut self, decoded: &mut Vec<Decoded>) {
        for (id, message) in std::mem::take(&mut self.waiting) {
            decoded.push(Decoded::new(id.to_string(), self.label(&message), message));
        }
    }
}

impl UbloxDecoder {
    fn note_count(&mut self, count: i8, is_valid: bool) {
        self.gps_minus_utc = Some(is_valid.then_some(count.into()));
    }

    /// The second that a message names, if it is of a kind that names one.
    fn label(&self, message: &Message) -> Option<Label> {
        let pulse = match message {
            Message::Solution(solution) => return Some(solution.label()),
            Message::TimePulse(pulse) => pulse,
            _ => return None,
        };
        let count = match pulse.time_base {
            // The count has been taken off already, so any will do.
            TimeBase::Utc | TimeBase::Glonass => pulse.utc_known.then_some(0),
            _ => self.gps_minus_utc.flatten(),
        };
        Some(match (pulse.calendar(count.unwrap_or(0)), count) {
            (Some(calendar), Some(gps_minus_utc)) => Label::Gps { calendar, gps_minus_utc },
            (Some(calendar), None) => Label::UtcUnknown { calendar },
            (None, _) => Label::OutOfRange,
        })
    }
}
