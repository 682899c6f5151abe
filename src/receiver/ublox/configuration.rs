//! What a receiver has said its settings are, and the commands that read and change them in its generation's way.

use std::collections::BTreeMap;

use super::keys::{self, Key, ReceiverPort, Values};
use super::legacy;
use super::message::Message;
use super::wire::{Id, Payload, frame, poll};
use crate::time::Nanos;

/// The factory's, and so what a PTP clock that stamps both edges is taken to see.
pub const PULSE_WIDTH: Nanos = Nanos::millis(100);
const MICROSECONDS_PER_SECOND: u32 = 1_000_000;
/// `Key::PULSE_TIME_BASE` for GPS time, which has no leap seconds.
const GPS_TIME_BASE: u32 = 1;
/// Several times what ppsfeed asks for. Answers to another program's questions must not fill memory.
const MOST_VALUES: usize = 256;

/// Settings that are read and written together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Pulse,
    SolutionRate,
    JammingMonitor,
    NoNmea(ReceiverPort),
    /// A message, every second or never.
    Message {
        id: Id,
        port: ReceiverPort,
        on: bool,
    },
}

impl Group {
    pub fn wanted(self, cable_delay: Nanos) -> Vec<(Key, u32)> {
        match self {
            Self::Pulse => wanted_pulse(cable_delay),
            Self::SolutionRate => vec![(Key::MEASUREMENT_PERIOD_MS, 1_000), (Key::MEASUREMENTS_PER_SOLUTION, 1)],
            Self::JammingMonitor => vec![(Key::JAMMING_MONITOR_ON, 1)],
            Self::NoNmea(port) => vec![(Key::nmea_output(port), 0)],
            Self::Message { id, port, on } => vec![(rate_key(id, port), on.into())],
        }
    }

    pub fn keys(self) -> impl Iterator<Item = Key> {
        self.wanted(Nanos::ZERO).into_iter().map(|(key, _)| key)
    }

    /// As `status` names it: by the older command, or by the message.
    pub fn name(self) -> String {
        match self {
            Self::Message { id, .. } => id.to_string(),
            _ => self.legacy_id().to_string(),
        }
    }

    fn legacy_id(self) -> Id {
        match self {
            Self::Pulse => Id::CFG_TP5,
            Self::SolutionRate => Id::CFG_RATE,
            Self::JammingMonitor => Id::CFG_ITFM,
            Self::NoNmea(_) => Id::CFG_PRT,
            Self::Message { .. } => Id::CFG_MSG,
        }
    }
}

/// A rising edge at the top of each GPS second, and none until the receiver is locked.
fn wanted_pulse(cable_delay: Nanos) -> Vec<(Key, u32)> {
    let cable_delay_ns = cable_delay.0.clamp(0, i16::MAX.into()) as u32;
    vec![
        (Key::PULSE_ON, 1),
        (Key::PULSE_FOLLOWS_GNSS, 1),
        (Key::PULSE_CHANGES_WHEN_LOCKED, 1),
        (Key::PULSE_ALIGNED, 1),
        (Key::PULSE_RISING, 1),
        (Key::PULSE_TIME_BASE, GPS_TIME_BASE),
        (Key::PULSE_BY_FREQUENCY, 0),
        (Key::PULSE_BY_LENGTH, 1),
        (Key::CABLE_DELAY_NS, cable_delay_ns),
        (Key::UNLOCKED_PERIOD_US, MICROSECONDS_PER_SECOND),
        (Key::LOCKED_PERIOD_US, MICROSECONDS_PER_SECOND),
        (Key::UNLOCKED_WIDTH_US, 0),
        (Key::LOCKED_WIDTH_US, (PULSE_WIDTH.0 / 1_000) as u32),
        (Key::USER_DELAY_NS, 0),
    ]
}

/// A message that was dropped before keys came in has none. It is filed under a number that no key has.
fn rate_key(id: Id, port: ReceiverPort) -> Key {
    Key::message_rate(id, port).unwrap_or(Key((port as u32) << 16 | u32::from(id.0)))
}

#[derive(Debug, Default)]
pub struct Configuration {
    pub uses_keys: bool,
    /// The port that ppsfeed is on, once the receiver has said.
    pub port: Option<ReceiverPort>,
    values: Values,
    /// The older messages as last read, to be changed and written back.
    payloads: BTreeMap<Id, Vec<u8>>,
}

impl Configuration {
    /// Gives the settings that the message held.
    pub fn hear(&mut self, id: Id, payload: Payload, message: &Message) -> Values {
        let heard = match message {
            Message::Settings { values } => values.clone(),
            Message::Rates { of, rates } => {
                ReceiverPort::ALL.into_iter().map(|port| (rate_key(*of, port), rates[port as usize].into())).collect()
            }
            _ => return Values::new(),
        };
        if id == Id::CFG_PRT {
            let port = ReceiverPort::numbered(payload.u8(0));
            if self.port.is_some() && self.port != port {
                return Values::new();
            }
            self.port = port;
        }
        if ![Id::CFG_VALGET, Id::CFG_MSG].contains(&id) {
            self.payloads.insert(id, payload.0.to_vec());
        }
        if self.values.len() > MOST_VALUES {
            self.values.clear();
        }
        self.values.extend(&heard);
        heard
    }

    pub fn value(&self, key: Key) -> Option<u32> {
        self.values.get(&key).copied()
    }

    pub fn forget_all_but(&mut self, group: Group) {
        let kept: Vec<Key> = group.keys().collect();
        self.values.retain(|key, _| kept.contains(key));
    }

    /// The wanted values that are not in force; `None` until the group has been read.
    pub fn differences(&self, group: Group, cable_delay: Nanos) -> Option<Vec<(Key, u32)>> {
        let mut differences = Vec::new();
        for (key, wanted) in group.wanted(cable_delay) {
            if self.value(key)? != wanted {
                differences.push((key, wanted));
            }
        }
        Some(differences)
    }

    pub fn read(&self, group: Group) -> Vec<u8> {
        match group {
            _ if self.uses_keys => keys::get(group.keys()),
            Group::Pulse => frame(Id::CFG_TP5, &[legacy::FIRST_PULSE]),
            Group::Message { id, .. } => frame(Id::CFG_MSG, &id.bytes()),
            _ => poll(group.legacy_id()),
        }
    }

    /// `None` if the message that would be written back has not been read.
    pub fn write(&self, group: Group, changes: &[(Key, u32)]) -> Option<Vec<u8>> {
        match group {
            _ if self.uses_keys => Some(keys::set(changes)),
            // This form sets the rate on the port that it arrives on.
            Group::Message { id, on, .. } => Some(frame(Id::CFG_MSG, &[&id.bytes()[..], &[on.into()]].concat())),
            _ => {
                let id = group.legacy_id();
                Some(frame(id, &legacy::change(id, self.payloads.get(&id)?, changes)))
            }
        }
    }
}
