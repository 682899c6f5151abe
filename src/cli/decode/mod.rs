//! Captures of a receiver's output: raw, or as a hex dump; and what their frames mean.

mod command;
#[path = "../../receiver/oncore/decoder.rs"]
mod decoder;
mod line;

pub use command::{Args, run};
pub use decoder::Decoder;
