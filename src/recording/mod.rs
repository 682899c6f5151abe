//! Recordings: every event that the engine saw, so that it can be run again. `docs/formats.md` has the layout.

mod codec;
mod live;
mod replay;

pub use codec::Encoder;
pub use live::{Limits, Recorder};
pub use replay::{Replay, Second};
