//! The T-RAIM messages, @@Hn and @@En, which also carry the sawtooth.

use serde::Serialize;

use super::setting::TraimSetup;
use super::wire::{Payload, satellites_in};
use crate::receiver::Solution;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Ability {
    DetectAndIsolate,
    DetectOnly,
    Neither,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Traim {
    /// How late the next pulse will be.
    pub sawtooth_ns: i8,
    pub solution: Solution,
    pub ability: Ability,
    /// `None` where the receiver sends 65535.
    pub sigma_ns: Option<u16>,
    pub pulse_on: bool,
    pub pulse_follows_utc: bool,
    pub removed: Vec<u8>,
    pub local_times: Vec<LocalTime>,
    /// Only @@En repeats its settings.
    pub setup: Option<TraimSetup>,
    /// Every flag has one of its documented values.
    #[serde(skip)]
    is_in_range: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct LocalTime {
    pub satellite: u8,
    pub fraction_ns: u32,
}

impl Traim {
    pub fn from_hn(fields: &mut Payload) -> Self {
        let flags = fields.bytes();
        let removed = satellites_in(fields.u32());
        Self { removed, ..Self::read(flags, 12, fields) }
    }

    pub fn from_en(fields: &mut Payload) -> Self {
        let setup = TraimSetup::read(fields);
        Self { setup, ..Self::read(fields.bytes(), 8, fields) }
    }

    /// Whether a solution that is not OK could be an alarm, though it does not read as one.
    pub fn may_mean_alarm(&self) -> bool {
        // A reading of the VP's firmware has its alarm in the byte that the manual gives to "detection only".
        let is_eight_channel = self.setup.is_some();
        !self.is_in_range || (is_eight_channel && self.ability == Ability::DetectOnly)
    }

    /// A byte outside its documented values reads as the doubtful one.
    fn read([pulse, reference, solution, ability]: [u8; 4], channels: usize, fields: &mut Payload) -> Self {
        let sigma = fields.u16();
        let sawtooth_ns = fields.i8();
        let local_times = (0..channels).map(|_| LocalTime { satellite: fields.u8(), fraction_ns: fields.u32() });
        Self {
            sawtooth_ns,
            solution: match solution {
                0 if reference <= 1 && pulse <= 1 => Solution::Ok,
                1 => Solution::Alarm,
                _ => Solution::Unknown,
            },
            ability: match ability {
                0 => Ability::DetectAndIsolate,
                1 => Ability::DetectOnly,
                _ => Ability::Neither,
            },
            sigma_ns: (sigma != u16::MAX).then_some(sigma),
            pulse_on: pulse == 1,
            pulse_follows_utc: reference == 0,
            removed: Vec::new(),
            local_times: local_times.filter(|time| time.satellite != 0).collect(),
            setup: None,
            is_in_range: pulse <= 1 && reference <= 1 && solution <= 2 && ability <= 2,
        }
    }
}
