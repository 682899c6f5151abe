//! Names and decodes an Oncore's frames in a capture.

use serde::Serialize;
use serde_json::json;

use super::fix::Fix;
use super::message::Message;
use super::sign_check::SignCheck;
use super::timescale::Timescale;
use super::traim::Traim;
use super::wire::Id;
use crate::receiver::decoding::{Decoded, Decoder};
use crate::receiver::{Frame, Label};

#[derive(Default)]
pub struct OncoreDecoder {
    timescale: Timescale,
    /// A time message waits for the next frame, which can say what scale it is on.
    held: Option<(Id, Box<Fix>)>,
    /// `None` while the capture has had no sawtooth.
    sign: Option<SignCheck>,
}

impl Decoder for OncoreDecoder {
    fn take(&mut self, frame: Frame, decoded: &mut Vec<Decoded>) {
        let Some(id) = Id::of(frame.bytes) else {
            self.release_held(decoded);
            let letters = frame.bytes.get(2..4).unwrap_or_default();
            return decoded.push(Decoded::unknown(String::from_utf8_lossy(letters), frame));
        };
        let message = Message::decode(id, frame.bytes);
        // Only the T-RAIM message is of the same second; a reply may tell of a change since.
        if let Message::Traim(traim) = &message {
            self.timescale.note(&message);
            self.check_sign(id, traim);
        }
        self.release_held(decoded);
        self.timescale.note(&message);
        match message {
            Message::Fix(fix) => self.held = Some((id, fix)),
            Message::Traim(traim) => {
                let summary = Some(traim_summary(&traim));
                decoded.push(Decoded { summary, ..Decoded::new(id.name(), None, traim) });
            }
            Message::AsciiFix(fix) => decoded.push(Decoded::new(id.name(), Some(self.timescale.of(fix.shown)), fix)),
            other => decoded.push(Decoded::new(id.name(), None, other)),
        }
    }

    fn interrupt(&mut self, decoded: &mut Vec<Decoded>) {
        self.release_held(decoded);
    }

    fn finish(&mut self, decoded: &mut Vec<Decoded>) {
        self.release_held(decoded);
    }

    fn conclusion(&self) -> Option<String> {
        Some(format!("sawtooth sign check: {}", self.sign.as_ref()?.result().describe()))
    }
}

impl OncoreDecoder {
    fn release_held(&mut self, decoded: &mut Vec<Decoded>) {
        let Some((id, fix)) = self.held.take() else { return };
        let mut label = self.timescale.as_stated(&fix);
        if fix.is_local_time()
            && let Some(shown) = fix.shown.to_second()
        {
            label = Label::UtcUnknown { calendar: shown.unix };
        }
        let summary = Some(fix_summary(&fix));
        decoded.push(Decoded { summary, ..Decoded::new(id.name(), Some(label), fix) });
    }

    fn check_sign(&mut self, id: Id, traim: &Traim) {
        let sign = self.sign.get_or_insert_default();
        if let Some((_, fix)) = &self.held
            && let Some(second) = fix.shown.to_second()
        {
            sign.add(second.unix, fix.fraction_ns, traim.sawtooth_ns, id == Id::Hn);
        }
    }
}

fn fix_summary(fix: &Fix) -> String {
    let mut parts = vec![format!("shown as {}", fix.shown)];
    if let Some(count) = fix.clock.and_then(|clock| clock.gps_minus_utc) {
        parts.push(format!("GPS - UTC {count} s"));
    }
    parts.push(json_name_as_words(fix.status.mode));
    if fix.status.surveying {
        parts.push("surveying".into());
    }
    parts.push(fix.position.to_string());
    parts.push(format!("{} of {} satellites", fix.tracked, fix.visible));
    parts.push(format!("antenna {}", json_name_as_words(fix.status.antenna)));
    if fix.status.narrow_band == Some(true) {
        parts.push("narrow-band".into());
    }
    parts.join("; ")
}

fn traim_summary(traim: &Traim) -> String {
    let mut text = format!("next sawtooth {} ns; T-RAIM {}", traim.sawtooth_ns, traim.solution.describe());
    if let Some(sigma) = traim.sigma_ns {
        text += &format!(" (sigma {sigma} ns)");
    }
    if !traim.removed.is_empty() {
        text += &format!(" without satellites {:?}", traim.removed);
    }
    text
}

fn json_name_as_words(value: impl Serialize) -> String {
    json!(value).as_str().unwrap_or_default().replace('_', " ")
}
