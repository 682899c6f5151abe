//! A decoded message as one line: for a person, or as JSON with every field.

use serde_json::Value;

use crate::receiver::Label;
use crate::receiver::decoding::{Decoded, Heading};
use crate::support::text::printable;
use crate::time::{Era, UtcSecond};

/// A longer list is shown to a person only as a count.
const LONGEST_LIST: usize = 12;

pub fn json(decoded: &Decoded, era: Era) -> serde_json::Result<String> {
    let utc = decoded.label.map(|label| utc(label, era));
    decoded.content.json(&Heading { message: &decoded.name, utc })
}

pub fn line(decoded: &Decoded, era: Era) -> serde_json::Result<String> {
    let mut words = vec![format!("{:5}", decoded.name)];
    if let Some(label) = decoded.label {
        words.push(utc(label, era).unwrap_or_else(|| "(not known to be UTC)".into()));
    }
    match &decoded.summary {
        Some(summary) => words.push(summary.clone()),
        None => add_fields(&decoded.content.fields()?, &mut words),
    }
    Ok(printable(&words.join(" ")))
}

fn utc(label: Label, era: Era) -> Option<String> {
    let second = match label {
        Label::Utc { second, .. } => second,
        Label::Gps { calendar, gps_minus_utc } => UtcSecond::at(calendar - gps_minus_utc),
        Label::UtcUnknown { .. } | Label::OutOfRange => return None,
    };
    Some(UtcSecond { unix: era.resolve(second.unix), ..second }.to_string())
}

/// Groups are spread out, and long lists are counted.
fn add_fields(value: &Value, words: &mut Vec<String>) {
    let Some(fields) = value.as_object() else { return };
    for (name, value) in fields {
        match value {
            Value::Object(_) => add_fields(value, words),
            Value::String(text) => words.push(format!("{name}={text}")),
            Value::Array(items) if items.len() > LONGEST_LIST || items.iter().any(Value::is_object) => {
                words.push(format!("{name}=({})", items.len()))
            }
            other => words.push(format!("{name}={other}")),
        }
    }
}
