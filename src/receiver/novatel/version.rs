//! The VERSION log, which tells a NovAtel from a receiver that only speaks its protocol.

use crate::receiver::{Frame, Identity};
use crate::support::text::printable;

pub const ASK_VERSION: &[u8] = b"LOG VERSIONA ONCE\r\n";
/// In characters. NovAtel's fields hold 16 at most.
const LONGEST_FIELD: usize = 32;

/// `None` for any other log.
pub fn identity_in(frame: Frame) -> Option<Identity> {
    if !frame.bytes.starts_with(b"#VERSIONA,") {
        return None;
    }
    let (_header, body) = str::from_utf8(frame.bytes).ok()?.split('*').next()?.split_once(';')?;
    let fields: Vec<&str> = body.split(',').map(|field| field.trim_matches('"')).collect();
    let text = |field: &str| printable(field).chars().take(LONGEST_FIELD).collect::<String>();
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
