//! Recordings: every event that the engine saw, so that it can be run again. `docs/formats.md` has the layout.

mod arbiter;
mod codec;
mod live;
mod outline;
mod reader;
mod recorded;
mod replay;
pub mod report;
mod rerun;
mod stored;
mod version1;

pub use codec::Encoder;
pub use live::{Limits, Recorder};
pub use outline::{first_stamp, has_header};
use replay::Error;
pub use replay::{Replay, Second};
