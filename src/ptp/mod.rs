//! Keeps a PTP clock on TAI, and tells ptp4l what it may announce.

mod estimator;
pub mod grandmaster;
pub mod ptp4l;
pub mod servo;
pub mod steering;
