//! The operating system's side: serial ports, pulse inputs and clocks.

mod error;
pub mod file;
pub mod host_clock;
pub mod pulse;
pub mod serial;
pub mod sys;
pub mod users;

pub use error::DeviceError;
