//! A decoded message as one line for a person. The JSON has every field.

use serde_json::{Value, json};

use super::decoder::{Content, Decoded};
use crate::receiver::oncore::{Fix, Message};
use crate::support::text::printable;

impl Decoded {
    pub fn line(&self) -> String {
        let time = self.utc.as_ref().map(|utc| utc.clone().unwrap_or_else(|| "(not known to be UTC)".into()));
        let mut words: Vec<String> = [format!("{:5}", self.message)].into_iter().chain(time).collect();
        match &self.content {
            Content::Oncore(Message::Fix(fix)) => words.push(fix_words(fix)),
            Content::Oncore(Message::Traim(traim)) => {
                words.push(format!("next sawtooth {} ns; T-RAIM {}", traim.sawtooth_ns, traim.solution.describe()));
                words.extend(traim.sigma_ns.map(|sigma| format!("(sigma {sigma} ns)")));
                words.extend((!traim.removed.is_empty()).then(|| format!("without satellites {:?}", traim.removed)));
            }
            other => fields(&json!(other), &mut words),
        }
        printable(&words.join(" "))
    }
}

fn name(value: &Value) -> String {
    value.as_str().unwrap_or_default().replace('_', " ")
}

fn fix_words(fix: &Fix) -> String {
    let status = fix.status;
    let parts = [
        Some(format!("shown as {}", fix.shown)),
        fix.clock.and_then(|clock| clock.gps_minus_utc).map(|count| format!("GPS - UTC {count} s")),
        Some(name(&json!(status.mode))),
        status.surveying.then(|| "surveying".into()),
        Some(fix.position.to_string()),
        Some(format!("{} of {} satellites", fix.tracked, fix.visible)),
        Some(format!("antenna {}", name(&json!(status.antenna)))),
        (status.narrow_band == Some(true)).then(|| "narrow-band".into()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

/// Groups are spread out, and long lists are counted.
fn fields(value: &Value, words: &mut Vec<String>) {
    for (name, value) in value.as_object().into_iter().flatten() {
        match value {
            Value::Object(_) => fields(value, words),
            Value::String(text) => words.push(format!("{name}={text}")),
            Value::Array(items) if items.len() > 12 || items.iter().any(Value::is_object) => {
                words.push(format!("{name}=({})", items.len()))
            }
            other => words.push(format!("{name}={other}")),
        }
    }
}
