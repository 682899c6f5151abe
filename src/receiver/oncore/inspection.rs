//! What `ppsfeed doctor` asks an Oncore, and what the answers explain.

use std::collections::BTreeMap;

use super::command::questions;
use super::message::Message;
use super::setting::Setting;
use super::wire::Id;
use crate::receiver::Frame;
use crate::receiver::inspection::{Explanations, Inspection};

const IDLE: &str = "the receiver is idle; ppsfeed wakes it, so ask again while that runs";
/// Measuring switches the receiver's time scale, which the doctor leaves alone.
const OFFSET_NOT_MEASURED: &str = "the receiver has an almanac, but no @@Bo to give the UTC offset; ppsfeed measures it, so ask again while that runs";

pub struct OncoreInspection {
    twelve_channels: bool,
    /// The latest message of each kind.
    heard: BTreeMap<Id, Message>,
}

impl OncoreInspection {
    pub fn new(twelve_channels: bool) -> Self {
        Self { twelve_channels, heard: BTreeMap::new() }
    }
}

impl Inspection for OncoreInspection {
    fn first_questions(&self) -> Vec<u8> {
        let own: &[Id] = if self.twelve_channels { &[Id::Gd, Id::Ge] } else { &[Id::At, Id::Bo, Id::Cg] };
        questions(&[own, &[Id::Aw, Id::Ay, Id::AP, Id::As, Id::Cj]].concat())
    }

    /// Asking for a periodic message stops its repeats, so that is done only where none were heard.
    fn follow_up_questions(&self) -> Vec<u8> {
        let [time, traim] = if self.twelve_channels { [Id::Ha, Id::Hn] } else { [Id::Ea, Id::En] };
        if self.heard.contains_key(&time) {
            Vec::new()
        } else if self.heard.contains_key(&traim) {
            questions(&[time])
        } else {
            questions(&[time, traim])
        }
    }

    fn hear(&mut self, frame: Frame) {
        if let Some(id) = Id::of(frame.bytes) {
            self.heard.insert(id, Message::decode(id, frame.bytes));
        }
    }

    fn explanations(&self) -> Explanations {
        let is_idle = self.heard.get(&Id::Cg) == Some(&Message::Setting(Setting::Running(false)));
        let has_almanac = matches!(self.heard.get(&Id::Ea), Some(Message::Fix(fix)) if !fix.status.cold_start);
        let must_measure_offset = has_almanac && !self.heard.contains_key(&Id::Bo);
        Explanations {
            no_time_message: is_idle.then_some(IDLE),
            utc_unknown: must_measure_offset.then_some(OFFSET_NOT_MEASURED),
        }
    }
}
