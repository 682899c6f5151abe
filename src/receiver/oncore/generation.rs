//! The two generations, and how to tell them apart.

use super::OncoreFamily;
use super::wire::Id;
use crate::receiver::Protocol;

pub const TWELVE_CHANNELS: Protocol = Protocol { family: &OncoreFamily, code: "oncore12", name: "12-channel Oncore" };
pub const EIGHT_CHANNELS: Protocol = Protocol { family: &OncoreFamily, code: "oncore8", name: "8-channel Oncore" };

/// The generation that sends this message, if only one does. Model numbers do not tell: clones have their own.
pub fn generation_of(id: Id) -> Option<Protocol> {
    match id {
        Id::Ha | Id::Hb | Id::Hn | Id::Gc | Id::Gd | Id::Ge | Id::Gf => Some(TWELVE_CHANNELS),
        Id::Ea | Id::En => Some(EIGHT_CHANNELS),
        _ => None,
    }
}

/// The message that labels each second.
pub fn time_message(twelve_channels: bool) -> Id {
    if twelve_channels { Id::Ha } else { Id::Ea }
}
