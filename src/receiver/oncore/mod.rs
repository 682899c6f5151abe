//! Motorola Oncore receivers: the M12+T and M12M (twelve channels), the UT+ and VP (eight).

pub mod almanac;
mod command;
mod command_queue;
mod driver;
mod fix;
mod hold;
mod leap_poll;
mod message;
mod monitor;
mod offset_meter;
mod setting;
mod sign_check;
mod support;
#[cfg(test)]
mod tests;
mod timescale;
mod traim;
mod wanted_settings;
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

/// The generation that sent this frame, if only one has such a message. Model numbers do not tell: clones have their own.
pub fn protocol_of(frame: &[u8]) -> Option<Protocol> {
    generation_of(Id::of(frame)?)
}

pub fn generation_of(id: Id) -> Option<Protocol> {
    match id {
        Id::Ha | Id::Hb | Id::Hn | Id::Gc | Id::Gd | Id::Ge | Id::Gf => Some(Protocol::Oncore12),
        Id::Ea | Id::En => Some(Protocol::Oncore8),
        _ => None,
    }
}
