//! Gives each frame of a capture to its family's decoder. A capture may hold several families' frames.

use crate::receiver::decoding::{Decoded, Decoder};
use crate::receiver::{self, FAMILIES, Family, Frame, FrameCounts, FrameKind, Framer, Heard};
use crate::time::Monotonic;

/// A capture has no arrival times.
const NO_TIME: Monotonic = Monotonic(0);

type Decoders = Vec<(&'static dyn Family, Box<dyn Decoder>)>;

pub struct CaptureDecoder {
    framer: Framer,
    decoders: Decoders,
    heard: Heard,
}

impl Default for CaptureDecoder {
    fn default() -> Self {
        let decoders = FAMILIES.iter().map(|&family| (family, family.decoder())).collect();
        Self { framer: Framer::new(receiver::scan), decoders, heard: Heard::Nothing }
    }
}

impl CaptureDecoder {
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Decoded> {
        let mut decoded = Vec::new();
        self.framer.push(bytes, NO_TIME);
        while let Some(frame) = self.framer.next(NO_TIME) {
            self.heard = self.heard.max(protocol_heard(frame));
            decode(frame, &mut self.decoders, &mut decoded);
        }
        decoded
    }

    /// Gives whatever was held back in case more came.
    pub fn finish(&mut self) -> Vec<Decoded> {
        let mut decoded = Vec::new();
        while let Some(frame) = self.framer.next_at_end() {
            self.heard = self.heard.max(protocol_heard(frame));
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

    /// The most useful kind of frame so far.
    pub fn heard(&self) -> Heard {
        self.heard
    }

    pub fn conclusions(&self) -> Vec<String> {
        self.decoders.iter().filter_map(|(_, decoder)| decoder.conclusion()).collect()
    }
}

fn protocol_heard(frame: Frame) -> Heard {
    match frame.kind {
        FrameKind::Tsip => Heard::Tsip,
        FrameKind::Message => Heard::Receiver,
        FrameKind::Sentence if receiver::is_nmea(frame) => Heard::Nmea,
        FrameKind::Sentence
            if FAMILIES.iter().any(|family| family.owns(frame) && family.recognise(frame).is_some()) =>
        {
            Heard::Receiver
        }
        FrameKind::Sentence | FrameKind::Prompt | FrameKind::Remark => Heard::Nothing,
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
