//! Gives each frame of a capture to its family's decoder. A capture may hold several families' frames.

use crate::receiver::decoding::{Decoded, Decoder};
use crate::receiver::{self, FAMILIES, Family, Frame, FrameCounts, Framer};
use crate::time::Monotonic;

/// A capture has no arrival times.
const NO_TIME: Monotonic = Monotonic(0);

type Decoders = Vec<(&'static dyn Family, Box<dyn Decoder>)>;

pub struct CaptureDecoder {
    framer: Framer,
    decoders: Decoders,
}

impl Default for CaptureDecoder {
    fn default() -> Self {
        let decoders = FAMILIES.iter().map(|&family| (family, family.decoder())).collect();
        Self { framer: Framer::new(receiver::scan), decoders }
    }
}

impl CaptureDecoder {
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Decoded> {
        let mut decoded = Vec::new();
        self.framer.push(bytes, NO_TIME);
        while let Some(frame) = self.framer.next(NO_TIME) {
            decode(frame, &mut self.decoders, &mut decoded);
        }
        decoded
    }

    /// Gives whatever was held back in case more came.
    pub fn finish(&mut self) -> Vec<Decoded> {
        let mut decoded = Vec::new();
        while let Some(frame) = self.framer.next_at_end() {
            decode(frame, &mut self.decoders, &mut decoded);
        }
        for (_, decoder) in &mut self.decoders {
            decoder.finish(&mut decoded);
        }
        decoded
    }

    pub fn counts(&self) -> FrameCounts {
        self.framer.counts()
    }

    pub fn conclusions(&self) -> Vec<String> {
        self.decoders.iter().filter_map(|(_, decoder)| decoder.conclusion()).collect()
    }
}

fn decode(frame: Frame, decoders: &mut Decoders, decoded: &mut Vec<Decoded>) {
    let Some(owner) = decoders.iter().position(|(family, _)| family.owns(frame)) else { return };
    if !frame.kind.has_checksum() {
        let (_, decoder) = &mut decoders[owner];
        return decoder.take_unchecked(frame, decoded);
    }
    for (place, (_, decoder)) in decoders.iter_mut().enumerate() {
        if place != owner {
            decoder.interrupt(decoded);
        }
    }
    let (_, decoder) = &mut decoders[owner];
    decoder.take(frame, decoded);
}
