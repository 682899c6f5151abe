//! Motorola Oncore receivers: the M12+T and M12M (twelve channels), the UT+ and VP (eight).

mod command;
mod dialogue;
mod driver;
mod fix;
mod hold;
mod message;
mod monitor;
mod setting;
mod setup;
mod sign_check;
#[cfg(test)]
mod tests;
mod timescale;
mod traim;
mod wire;

pub use command::{Command, LEAVE_NMEA};
pub use driver::Driver;
pub use fix::{Antenna, Fix, Mode};
pub use hold::{SURVEY_FIXES, hold_commands, mode_setting};
pub use message::{AlmanacPage, Identity, Message};
pub use setting::{
    CABLE_DELAY_NS, MASK_ANGLE_DEGREES, PULSE_OFFSET_NS, PositionMode, PulseMode, Setting, TRAIM_LIMIT_NS,
};
pub use sign_check::{SignCheck, SignResult};
pub use timescale::Timescale;
pub use traim::Solution;
#[cfg(any(test, feature = "internals"))]
pub use wire::frame;
pub use wire::{Id, satellites_in, scan};

use super::Protocol;

/// The generation that sent this frame, if the frame shows it.
pub fn protocol_of(frame: &[u8]) -> Option<Protocol> {
    let id = Id::of(frame)?;
    match Message::decode(id, frame) {
        // Every M12's model number starts with P.
        Message::Identity(identity) if identity.model.starts_with('P') => Some(Protocol::Oncore12),
        Message::Identity(_) => Some(Protocol::Oncore8),
        _ if matches!(id, Id::Ha | Id::Hb | Id::Hn | Id::Gc | Id::Gd | Id::Ge | Id::Gf) => Some(Protocol::Oncore12),
        _ if matches!(id, Id::Ea | Id::En) => Some(Protocol::Oncore8),
        _ => None,
    }
}
