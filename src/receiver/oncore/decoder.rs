//! Names and decodes each frame of a capture. It shows what was sent; it vouches for nothing.

use serde::Serialize;

use crate::receiver::Label;
use crate::receiver::framer::{Frame, Kind};
use crate::receiver::novatel::{self, Log};
use crate::receiver::oncore::{Fix, Id, Message, SignCheck, SignResult, Timescale};
use crate::time::{Era, UtcSecond};

#[derive(Debug, Serialize)]
pub struct Decoded {
    pub message: String,
    /// Absent for a message with no time, and null while the time is not known to be UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utc: Option<Option<String>>,
    #[serde(flatten)]
    pub content: Content,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Content {
    Oncore(Message),
    Novatel(Log),
    Other { length: usize },
}

#[derive(Default)]
pub struct Decoder {
    era: Era,
    timescale: Timescale,
    /// A time message waits for the next frame, which can say what scale it is on.
    held: Option<(Id, Box<Fix>)>,
    sign: Option<SignCheck>,
}

impl Decoder {
    pub fn new(era: Era) -> Self {
        Self { era, ..Self::default() }
    }

    pub fn take(&mut self, frame: Frame, decoded: &mut Vec<Decoded>) {
        match Id::of(frame.bytes).filter(|_| frame.kind == Kind::Oncore) {
            Some(id) => self.take_oncore(id, Message::decode(id, frame.bytes), decoded),
            None if frame.kind == Kind::Oncore => {
                self.finish(decoded);
                let message = String::from_utf8_lossy(frame.bytes.get(2..4).unwrap_or_default()).into_owned();
                decoded.push(Decoded { message, utc: None, content: Content::Other { length: frame.bytes.len() } });
            }
            None if frame.kind.has_checksum() => {
                self.finish(decoded);
                let log = Log::decode(frame);
                decoded.push(Decoded {
                    message: novatel::name_of(frame),
                    utc: if let Some(Log::Time(time)) = log { Some(self.utc(time.label())) } else { None },
                    content: log.map_or(Content::Other { length: frame.bytes.len() }, Content::Novatel),
                });
            }
            None => {}
        }
    }

    pub fn finish(&mut self, decoded: &mut Vec<Decoded>) {
        let Some((id, fix)) = self.held.take() else { return };
        let is_local = fix.clock.is_some_and(|clock| clock.gmt_offset.minutes != 0);
        let label = self.timescale.claim(&fix);
        let utc = Some(self.utc(label).filter(|_| !is_local));
        decoded.push(Decoded { message: id.name().into(), utc, content: Content::Oncore(Message::Fix(fix)) });
    }

    /// `None` if the capture has no sawtooth.
    pub fn sign(&self) -> Option<SignResult> {
        self.sign.as_ref().map(SignCheck::result)
    }

    fn take_oncore(&mut self, id: Id, message: Message, decoded: &mut Vec<Decoded>) {
        // Only the T-RAIM message is of the same second; a reply may tell of a change since.
        if let Message::Traim(traim) = &message {
            self.timescale.note(&message);
            let sign = self.sign.get_or_insert_default();
            if let Some((fix, second)) = self.held.as_ref().and_then(|(_, fix)| Some((fix, fix.shown.to_second()?))) {
                sign.add(second.unix, fix.fraction_ns, traim.sawtooth_ns, id == Id::Hn);
            }
        }
        self.finish(decoded);
        self.timescale.note(&message);
        let utc = match message {
            Message::Fix(fix) => return self.held = Some((id, fix)),
            Message::AsciiFix(ref fix) => Some(self.utc(self.timescale.of(fix.shown))),
            _ => None,
        };
        decoded.push(Decoded { message: id.name().into(), utc, content: Content::Oncore(message) });
    }

    fn utc(&self, label: Label) -> Option<String> {
        let second = match label {
            Label::Utc { second, .. } => second,
            Label::Gps { calendar, gps_minus_utc } => UtcSecond::at(calendar - gps_minus_utc),
            Label::UtcUnknown { .. } | Label::OutOfRange => return None,
        };
        Some(UtcSecond { unix: self.era.resolve(second.unix), ..second }.to_string())
    }
}
