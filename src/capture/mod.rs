//! Captures of a receiver's output: raw, or as a hex dump; and what their frames mean.

mod decoder;
pub mod hex;
mod input;
mod line;

pub use decoder::Decoder;
pub use input::unwrap_text;
