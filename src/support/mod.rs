//! Small tools that know nothing of time or receivers.

pub mod capture;
pub mod fault;
pub mod hex;
pub mod logging;
pub mod text;
pub mod worker;
