//! Captures of a receiver's output: raw, or as a hex dump; and what their frames mean.

mod decoder;
mod line;

pub use decoder::Decoder;
