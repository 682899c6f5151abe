//! NovAtel receivers: the MiLLennium (OEM3), and OEM4 to OEM7.

mod driver;
mod log;
mod prompts;
#[cfg(test)]
mod tests;
mod version;
mod wire;

pub use driver::Driver;
pub use log::{Log, name_of};
pub use version::is_a_novatel;
#[cfg(any(test, feature = "internals"))]
pub use wire::crc32;
pub use wire::scan;

use super::Protocol;
use super::framer::{Frame, Kind};

/// A command that does nothing, and gets a prompt.
pub const EMPTY_LINE: &[u8] = b"\r\n";

/// The generation that sent this frame, if the frame shows it.
pub fn protocol_of(frame: Frame) -> Option<Protocol> {
    match frame.kind {
        Kind::Oem3Binary | Kind::Oem3Prompt => Some(Protocol::Oem3),
        Kind::Sentence => Log::decode(frame).map(|_| Protocol::Oem3),
        Kind::Oem4Binary | Kind::Oem4ShortBinary | Kind::Oem4Ascii | Kind::Oem4Prompt => Some(Protocol::Oem4),
        Kind::Oncore | Kind::Remark => None,
    }
}
