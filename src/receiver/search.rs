//! Finds the receiver's baud rate and protocol.

use std::collections::VecDeque;

use super::framer::{Frame, Kind};
use super::oncore::{self, Command, Id};
use super::{Family, Heard, Output, Protocol, ReceiverSettings, novatel};
use crate::time::{Monotonic, Nanos};

/// Both families' factory setting.
pub const USUAL_BAUD: u32 = 9600;
const NMEA_BAUD: u32 = 4800;
/// Tried in turn, with a return to the first rate after each pair.
const OTHER_BAUDS: [u32; 6] = [NMEA_BAUD, 115_200, USUAL_BAUD, 19_200, 38_400, 57_600];
/// An Oncore answers with its next second's messages, and its longest reply takes 0.3 s.
const DWELL: Nanos = Nanos::millis(2_200);
/// Probes at the old rate after a receiver falls silent: a stall or a reboot is likelier than a new rate.
const LOYAL_PROBES: usize = 8;
/// Replies come in any order, so one to @@Gd may follow the others by this much.
const REPLIES_SPREAD: Nanos = Nanos::millis(300);

#[derive(Debug)]
pub struct Search {
    pub baud: u32,
    pub heard: Heard,
    pub deadline: Monotonic,
    /// When the last few lines were sent at this rate. A NovAtel owes a prompt for each.
    pub lines: VecDeque<Monotonic>,
    pub follows_silence: bool,
    home: u32,
    /// The receiver that has just fallen silent.
    lost: Option<Protocol>,
    /// An Oncore has answered, but not in a way that shows its generation.
    oncore_answered: bool,
    probes: usize,
    turn: usize,
}

impl Search {
    pub fn new(baud: u32, lost: Option<Protocol>, now: Monotonic) -> Self {
        Self {
            baud,
            heard: Heard::Nothing,
            deadline: now,
            lines: VecDeque::new(),
            follows_silence: lost.is_some(),
            home: baud,
            lost,
            oncore_answered: false,
            probes: 0,
            turn: 0,
        }
    }

    /// Call before `tick`. An Oncore that answers, but not to @@Gd, probably has eight channels.
    pub fn presumed(&self, now: Monotonic) -> Option<Protocol> {
        (self.oncore_answered && now >= self.deadline).then_some(Protocol::Oncore8)
    }

    pub fn tick(&mut self, options: &ReceiverSettings, now: Monotonic, out: &mut Vec<Output>) {
        if now < self.deadline {
            return;
        }
        let loyal = self.lost.is_some() && self.probes < if self.heard == Heard::Nothing { LOYAL_PROBES } else { 2 };
        if self.probes > 0 && !loyal {
            self.lost = None;
            let baud = self.next_baud(options);
            self.switch(baud, out);
        }
        self.probes += 1;
        self.deadline = now + DWELL;
        let probe = self.probe(options);
        self.lines.retain(|&sent| now - sent < DWELL.times(3));
        self.lines.extend(probe.iter().filter(|&&byte| byte == b'\r').map(|_| now));
        out.push(Output::Send(probe));
    }

    pub fn garbage(&mut self) {
        self.heard = self.heard.max(Heard::Garbage);
    }

    pub fn hear(
        &mut self,
        frame: Frame,
        options: &ReceiverSettings,
        now: Monotonic,
        out: &mut Vec<Output>,
    ) -> Option<Protocol> {
        let found = match frame.kind {
            Kind::Oncore => {
                self.note_oncore_reply(frame, options, now);
                oncore::protocol_of(frame.bytes).or(self.lost.filter(|lost| lost.is_oncore()))
            }
            Kind::Sentence if frame.bytes.starts_with(b"$G") || frame.bytes.starts_with(b"$PMOT") => {
                self.heard = Heard::Nmea;
                self.leave_nmea(options, now, out);
                None
            }
            _ => novatel::protocol_of(frame),
        };
        found.filter(|protocol| options.allows(if protocol.is_oncore() { Family::Oncore } else { Family::Novatel }))
    }

    fn note_oncore_reply(&mut self, frame: Frame, options: &ReceiverSettings, now: Monotonic) {
        let was_asked = !options.passive && options.allows(Family::Oncore);
        if was_asked && !self.oncore_answered && matches!(Id::of(frame.bytes), Some(Id::Aw | Id::As)) {
            self.oncore_answered = true;
            self.deadline = now + REPLIES_SPREAD;
        }
    }

    /// The command has no reply. The rate changes once it has had time to leave the port.
    fn leave_nmea(&mut self, options: &ReceiverSettings, now: Monotonic, out: &mut Vec<Output>) {
        if options.passive || !options.allows(Family::Oncore) || ![NMEA_BAUD, USUAL_BAUD].contains(&self.baud) {
            return;
        }
        out.push(Output::Send(oncore::LEAVE_NMEA.to_vec()));
        if self.baud == NMEA_BAUD && self.deadline > now + Nanos::millis(200) {
            log::info!("heard NMEA at {NMEA_BAUD} baud; asking the receiver to speak Motorola binary");
            (self.home, self.turn) = (USUAL_BAUD, 2);
            self.deadline = now + Nanos::millis(200);
        }
    }

    fn next_baud(&mut self, options: &ReceiverSettings) -> u32 {
        self.turn += 1;
        let (round, place) = (self.turn / 3, self.turn % 3);
        let may_be_nmea = !options.passive && options.allows(Family::Oncore);
        match options.baud {
            _ if place == 0 => self.home,
            Some(_) if place == 1 && may_be_nmea => NMEA_BAUD,
            Some(fixed) => fixed,
            None => OTHER_BAUDS[(2 * (round % 3) + place - 1) % OTHER_BAUDS.len()],
        }
    }

    fn switch(&mut self, baud: u32, out: &mut Vec<Output>) {
        if baud != self.baud {
            self.baud = baud;
            self.lines.clear();
            out.push(Output::Baud(baud));
        }
    }

    /// Only questions. A NovAtel answers the line ends with its prompt.
    fn probe(&self, options: &ReceiverSettings) -> Vec<u8> {
        if !options.allows(Family::Oncore) || (self.probes == 1 && self.lost.is_some_and(|lost| !lost.is_oncore())) {
            return novatel::EMPTY_LINE.to_vec();
        }
        if self.baud == NMEA_BAUD {
            // An Oncore in NMEA mode may have every sentence switched off.
            return oncore::LEAVE_NMEA.to_vec();
        }
        // Only 12-channel receivers answer @@Gd. The other question takes turns, in case the firmware lacks one.
        let second = if self.probes.is_multiple_of(2) { Id::As } else { Id::Aw };
        [Id::Gd, second].into_iter().filter_map(|id| Command::Ask(id).encode().ok()).flatten().collect()
    }
}
