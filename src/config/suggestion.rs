//! The key that was meant. A wrong suggestion is worse than none, so it must be a synonym or a near miss.

use super::KEYS;

/// Each key, and what gpsd, chrony, ntp.oncore, linuxptp or plain English calls it.
const SYNONYMS: [(&str, &[&str]); 22] = [
    ("serial", &["port", "device", "devices", "dev", "tty", "uart", "com", "com_port", "gps_device"]),
    ("baud", &["speed", "rate", "baudrate", "bps", "serial_speed", "serial_baud"]),
    ("receiver", &["driver", "protocol", "family", "model", "type"]),
    ("passive", &["readonly", "read_only", "listen_only"]),
    ("not_before", &["era", "epoch", "rollover", "basedate"]),
    ("leap_file", &["leapseclist", "leap_seconds", "leap_list"]),
    ("cable_delay", &["delay", "antenna_delay", "cable"]),
    ("pulse_mode", &["ppscontrol", "pps_control", "pps_mode"]),
    ("pulse_offset", &["pps_offset"]),
    ("pulse_width", &["width", "pps_width"]),
    ("mask_angle", &["mask", "elevation", "elevation_mask", "min_elevation"]),
    ("position", &["pos", "location", "coordinates"]),
    ("latitude", &["lat"]),
    ("longitude", &["lon", "long", "lng"]),
    ("height", &["ht", "alt", "altitude"]),
    ("pps", &["pulse", "1pps"]),
    ("edge", &["polarity", "slope", "pps_edge", "extts_polarity"]),
    ("phc", &["interface", "ptp_clock", "ptp_device"]),
    ("phc_pin", &["pin", "pin_index"]),
    ("shm", &["unit", "segment", "ntpshm"]),
    ("sock", &["socket", "chrony_sock", "chrony_socket"]),
    ("ptp_domain", &["domain", "domainnumber"]),
];
/// In a shorter name than this, two changes make another word: `port` is two from `sock`.
const LETTERS_FOR_TWO_SLIPS: usize = 7;

pub fn key_meant_by(name: &str) -> Option<&'static str> {
    if let Some((key, _)) = SYNONYMS.iter().find(|(_, synonyms)| synonyms.contains(&name)) {
        return Some(key);
    }
    misspelt(name).or_else(|| with_a_word_added(name))
}

fn misspelt(name: &str) -> Option<&'static str> {
    let slips = |key: &str| strsim::damerau_levenshtein(&name.replace('_', ""), &key.replace('_', ""));
    let nearest = KEYS.iter().map(|key| key.name).chain(["version"]).min_by_key(|key| slips(key))?;
    let allowed = if nearest.len() >= LETTERS_FOR_TWO_SLIPS { 2 } else { 1 };
    (slips(nearest) <= allowed).then_some(nearest)
}

/// As in `serial_port` and `cable_delay_ns`: the word says only what kind of value it is.
fn with_a_word_added(name: &str) -> Option<&'static str> {
    const KINDS: [&str; 16] = [
        "port", "device", "dev", "path", "file", "unit", "units", "rate", "type", "socket", "ns", "us", "ms", "s", "m",
        "deg",
    ];
    let (start, kind) = name.rsplit_once('_')?;
    KEYS.iter().map(|key| key.name).find(|key| *key == start && KINDS.contains(&kind))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_synonym_or_a_near_miss_is_suggested() {
        for (name, expected) in [
            ("port", "serial"),
            ("speed", "baud"),
            ("lat", "latitude"),
            ("cabel_delay", "cable_delay"),
            ("leapfile", "leap_file"),
            ("heigth", "height"),
            ("ignore_satelites", "ignore_satellites"),
            ("serial_port", "serial"),
            ("cable_delay_ns", "cable_delay"),
        ] {
            assert_eq!(key_meant_by(name), Some(expected));
        }
    }

    #[test]
    fn anything_else_gets_no_suggestion() {
        for name in ["colour", "user", "refid", "poll", "log_level", "x", "", "shm_permissions"] {
            assert_eq!(key_meant_by(name), None, "{name}");
        }
    }

    #[test]
    fn every_synonym_leads_to_a_key() {
        for (name, _) in SYNONYMS {
            assert!(KEYS.iter().any(|key| key.name == name), "{name}");
        }
    }
}
