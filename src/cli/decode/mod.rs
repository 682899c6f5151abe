//! Captures of a receiver's output: raw, or as a hex dump; and what their frames mean.

pub mod capture;
mod command;
pub mod output;

pub use command::{Args, run};
