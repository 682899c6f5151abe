//! Bytes as text: written in hex, and read from a dump of any usual kind.

mod dump;
mod line;

pub use dump::Dump;

pub fn format(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}
