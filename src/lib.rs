//! Feeds corrected, vouched-for 1PPS from Motorola Oncore and NovAtel receivers to chrony, ntpd and PTP.
//!
//! The product is the `ppsfeed` command. The library exists for its binary, fuzz targets and benchmarks.

mod almanac;
mod capture;
mod cli;
mod config;
mod conversation;
mod daemon;
mod doctor;
mod engine;
mod host_clock;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod node;
mod output;
mod pairing;
mod port;
mod pulse;
mod receiver;
mod recording;
mod report;
mod sim;
mod state;
mod status;
mod support;
mod sys;
mod time;

pub use cli::main;
