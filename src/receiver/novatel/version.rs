//! The logs in which a receiver names itself. They also tell a NovAtel from one that only speaks its protocol.

use super::wire::ascii_fields;
use crate::receiver::{Frame, Identity};
use crate::support::text::printable;

/// In characters. NovAtel's fields hold 16 at most.
const LONGEST_FIELD: usize = 32;

pub fn question(oem3: bool) -> &'static [u8] {
    if oem3 { b"LOG VERA ONCE\r\n" } else { b"LOG VERSIONA ONCE\r\n" }
}

/// `None` for any other log.
pub fn identity_in(frame: Frame) -> Option<Identity> {
    if let Some(fields) = ascii_fields(frame, "$VERA") {
        return from_vera(fields);
    }
    from_version(ascii_fields(frame, "#VERSIONA")?)
}

fn text(field: &str) -> String {
    printable(field).chars().take(LONGEST_FIELD).collect()
}

/// The last field is free text, such as `OEM-3 MILLENSTD CGL96170069 HW 3-1 SW 4.42/2.03 May 14/96`.
fn from_vera(fields: &str) -> Option<Identity> {
    let words: Vec<&str> = fields.splitn(3, ',').nth(2)?.split_whitespace().collect();
    let Some((&[board, model, serial, "HW", hardware, "SW", software], date)) = words.split_first_chunk() else {
        return Some(Identity { model: text(&words.join(" ")), ..Identity::default() });
    };
    Some(Identity {
        model: text(&format!("{board} {model}")),
        serial: text(serial),
        software_version: text(software),
        software_date: text(&date.join(" ")),
        hardware_part: text(hardware),
        ..Identity::default()
    })
}

fn from_version(fields: &str) -> Option<Identity> {
    let (_header, body) = fields.split_once(';')?;
    let fields: Vec<&str> = body.split(',').map(|field| field.trim_matches('"')).collect();
    let card = fields.iter().position(|&field| field == "GPSCARD").map(|place| &fields[place + 1..]);
    match (card, &fields[..]) {
        (Some(&[options, serial, hardware, software, _boot, date, ..]), _) => Some(Identity {
            // NovAtel's own "model" is a code for the licensed features. The board's name is in its hardware version.
            model: text(hardware.split('-').next()?),
            serial: text(serial),
            software_version: text(software),
            software_date: text(date),
            hardware_part: text(hardware),
            options: text(options),
            ..Identity::default()
        }),
        // Unicore's layout.
        (None, &[model, software, _options, serial, _chip, date]) => Some(Identity {
            model: text(model),
            serial: text(serial),
            software_version: text(software),
            software_date: text(date),
            ..Identity::default()
        }),
        _ => None,
    }
}

/// NovAtel's boards are named OEM4, OEMV, OEM628, OEM7700 and so on. The log's layout alone proves nothing, as a
/// clone may copy it.
pub fn is_a_novatel(identity: &Identity) -> bool {
    identity.model.starts_with("OEM")
}
