//! What the framer and the families agree on: a frame, and the result of looking for one.

use crate::time::Monotonic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameKind {
    /// A message in a family's own protocol, with a good checksum.
    Message,
    /// `$...*hh`, with a good checksum: NMEA, or a maker's message in that form.
    Sentence,
    /// A fixed word that a receiver sends when it is ready for a command.
    Prompt,
    /// Free text, which has no checksum and so could be noise.
    Remark,
    /// A packet of Trimble's protocol, which no family speaks. It has no checksum either.
    Tsip,
}

impl FrameKind {
    pub fn has_checksum(self) -> bool {
        matches!(self, Self::Message | Self::Sentence)
    }
}

/// What the bytes at the head of a buffer are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scan {
    /// A frame of this many bytes.
    Whole(FrameKind, usize),
    Unfinished,
    BadChecksum,
    Junk,
}

#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub kind: FrameKind,
    pub bytes: &'a [u8],
    /// When its first byte was read.
    pub arrived: Monotonic,
}

pub fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}
