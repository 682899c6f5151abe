//! Converts the `ntp.oncore` file of ntpd's Oncore driver.

use std::collections::BTreeMap;

use super::{KEYS, Settings, file, values};
use crate::support::text::printable;

const POSITION: [&str; 3] = ["latitude", "longitude", "height"];
const ALLOW_TRAIM_UNKNOWN: &str = "allow_traim_unknown";
const PULSE_MODES: [(&str, &str); 5] =
    [("ON", "always"), ("CONTINUOUS", "always"), ("SATELLITE", "tracking"), ("SAT", "tracking"), ("TRAIM", "traim")];

#[derive(Debug, Default)]
pub struct Import {
    /// A later line replaces an earlier one, as in ntpd.
    values: BTreeMap<&'static str, String>,
    mode: Option<u8>,
    /// What has no counterpart, or needs the operator's attention.
    pub notes: Vec<String>,
}

/// Errors begin with "line N".
pub fn import(text: &str) -> Result<Import, String> {
    let (mut import, mut understood) = (Import::default(), false);
    for (line, number) in text.lines().zip(1..) {
        let line = line.split('#').next().unwrap_or_default().trim();
        let (word, argument) = line.split_at(line.find(|c: char| c == '=' || c.is_whitespace()).unwrap_or(line.len()));
        let argument = argument.trim_start().trim_start_matches('=').trim().to_uppercase();
        let place = printable(&format!("line {number}: `{line:.80}`"));
        if !line.is_empty() {
            let note = import.take(&word.to_uppercase(), &argument).map_err(|why| format!("{place}: {why}"))?;
            understood |= note != Some(UNKNOWN);
            import.notes.extend(note.map(|note| format!("{place} {note}")));
        }
    }
    if !understood {
        return Err("line 1 onwards: there is no keyword of an ntp.oncore file, such as MODE, LAT or DELAY".into());
    }
    import.settle_position();
    import.note_unsent_delays();
    Ok(import)
}

const UNKNOWN: &str = "has no counterpart: ntpd does not know it either";

impl Import {
    /// Gives a note if the line is not carried over as it stands.
    fn take(&mut self, keyword: &str, argument: &str) -> Result<Option<&'static str>, Box<dyn std::error::Error>> {
        let (key, value) = match keyword {
            "MODE" => {
                self.mode = Some(values::whole(argument, 0..=4)?);
                return Ok((self.mode >= Some(3)).then_some(
                    "also resets the receiver at each start, which has no counterpart; see `ppsfeed receiver reset`",
                ));
            }
            "LAT" | "LATITUDE" => ("latitude", argument.to_owned()),
            "LON" | "LONG" | "LONGITUDE" => ("longitude", argument.to_owned()),
            "HT" | "HTGPS" => ("height", with_unit(argument, &[("", "m"), ("M", "m"), ("F", "ft")])?),
            "HTMSL" => return Ok(Some("has no counterpart: `height` is above the ellipsoid, not sea level")),
            "DELAY" | "OFFSET" => {
                let value = with_unit(argument, &[("", "s"), ("S", "s"), ("M", "ms"), ("U", "us"), ("N", "ns")])?;
                if argument.parse::<f64>().is_ok_and(|seconds| seconds >= 1.0) {
                    return Ok(Some(
                        "is left out: with no unit ntpd reads seconds, and ignores so many. Add NS if that was meant",
                    ));
                }
                (if keyword == "DELAY" { "cable_delay" } else { "pulse_offset" }, value)
            }
            "ASSERT" | "CLEAR" => ("edge", keyword.to_lowercase()),
            "MASK" => ("mask_angle", argument.to_owned()),
            "TRAIM" if argument.is_empty() || values::switch(argument)? => {
                self.values.remove(ALLOW_TRAIM_UNKNOWN);
                return Ok(None);
            }
            "TRAIM" => {
                self.values.insert(ALLOW_TRAIM_UNKNOWN, "true".into());
                return Ok(Some(
                    "becomes `allow_traim_unknown`: time is served while T-RAIM cannot judge it, but not during an alarm",
                ));
            }
            "PPSCONTROL" => ("pulse_mode", values::choice(argument, &PULSE_MODES)?.into()),
            "CHAN" => return Ok(Some("is not needed: the number of channels is detected")),
            "HARDPPS" => return Ok(Some("has no counterpart: the time daemon steers the clock")),
            "SHMEM" | "STATUS" | "POSN2D" | "POSN3D" => {
                return Ok(Some("has no counterpart; see `ppsfeed status --json`"));
            }
            _ => return Ok(Some(UNKNOWN)),
        };
        let value = value.split_whitespace().collect::<Vec<_>>().join(" ");
        KEYS.iter()
            .filter(|known| known.name == key)
            .try_for_each(|known| known.set(&mut Settings::default(), &[&value]))?;
        self.values.insert(key, value);
        Ok(None)
    }

    fn note_unsent_delays(&mut self) {
        let has_delay = self.values.contains_key("cable_delay") || self.values.contains_key("pulse_offset");
        if self.mode == Some(0) && has_delay {
            self.notes.push(
                "under MODE 0 ntpd sends neither DELAY nor OFFSET, but ppsfeed does; check that they are right".into(),
            );
        }
    }

    /// ntpd holds the given position only in modes 1 and 3.
    fn settle_position(&mut self) {
        let given = POSITION.iter().filter(|key| self.values.contains_key(*key)).count();
        let note = match (self.mode, given) {
            (None | Some(1 | 3), 3) | (None | Some(0), 0) => return,
            (Some(0), _) => "MODE 0 keeps the receiver's own position, as ppsfeed does; the coordinates are left out",
            (Some(2 | 4), _) => {
                "this MODE surveys at every start; ppsfeed surveys once and keeps the result, so no position is set"
            }
            _ => {
                "LAT, LON and HT are not all given, so no position is set; ppsfeed keeps the receiver's own or surveys one"
            }
        };
        self.notes.push(note.into());
        self.values.retain(|key, _| !POSITION.contains(key));
    }

    pub fn toml(&self) -> String {
        let mut lines = vec![format!("version = {}", file::VERSION)];
        lines.push("\n# ntp.oncore does not name these. Fill them in:".into());
        lines.extend(["#serial = \"/dev/ttyS0\"", "#pps = \"/dev/pps0\"", "#shm = [2]\n"].map(String::from));
        for (name, value) in KEYS.iter().filter_map(|key| self.values.get_key_value(key.name)) {
            lines.push(match *name {
                "mask_angle" => format!("{name} = {}", value.parse().unwrap_or(0)),
                ALLOW_TRAIM_UNKNOWN => format!("{name} = {value}"),
                _ => format!("{name} = {value:?}"),
            });
        }
        lines.extend(self.notes.iter().map(|note| format!("# Note: {note}")));
        lines.join("\n") + "\n"
    }
}

/// ntpd looks only at a unit's first letter.
fn with_unit(argument: &str, units: &[(&str, &str)]) -> Result<String, String> {
    let number = argument.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let letter = argument[number.len()..].get(..1).unwrap_or_default();
    let unit = units.iter().find(|(known, _)| *known == letter).ok_or("the unit is not one that ntpd knows")?.1;
    Ok(format!("{}{unit}", number.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::pulse::Slope;
    use crate::receiver::Position;
    use crate::receiver::oncore::PulseMode;
    use crate::time::Nanos;

    fn converted(text: &str) -> (Settings, String) {
        let import = import(text).unwrap();
        (file::parse(&import.toml()).unwrap(), import.notes.join("\n"))
    }

    #[test]
    fn every_keyword_carries_over_in_any_case_and_spacing() {
        let (settings, notes) = converted(include_str!("../../tests/fixtures/ntp.oncore"));
        let receiver = &settings.receiver;
        assert_eq!(
            settings.position(),
            Some(Position { latitude_mas: 122_710_200, longitude_mas: -426_600_000, height_cm: 3048 })
        );
        assert_eq!(
            (receiver.cable_delay, receiver.pulse_offset, receiver.mask_angle),
            (Nanos(60), Nanos(1_500_000), Some(15))
        );
        assert_eq!((settings.slope, receiver.pulse_mode), (Slope::Clear, PulseMode::Traim));
        assert_eq!((notes.lines().count(), notes.contains("HARDPPS"), notes.contains("SHMEM")), (2, true, true));
    }

    #[test]
    fn a_position_that_ntpd_would_not_hold_is_not_held() {
        for text in ["MODE 2\nLAT 1\nLON 2\nHT 3", "MODE 0\nLAT 1\nLON 2\nHT 3", "MODE 1\nLAT 1\nLON 2\nHTMSL 3"] {
            let (settings, notes) = converted(text);
            assert!(settings.latitude_mas.is_none() && !notes.is_empty(), "{text}");
        }
    }

    #[test]
    fn a_delay_without_a_unit_is_in_seconds() {
        assert_eq!(converted("DELAY 60e-9").0.receiver.cable_delay, Nanos(60));
        assert!(converted("DELAY 60").1.contains("Add NS"));
    }

    #[test]
    fn traim_off_serves_on_unknown_unless_a_later_line_undoes_it() {
        for (text, allowed) in
            [("TRAIM OFF", true), ("traim = no", true), ("TRAIM OFF\nTRAIM ON", false), ("TRAIM", false)]
        {
            let settings = converted(text).0;
            assert_eq!((settings.receiver.allow_traim_unknown, settings.pairing.allow_no_traim), (allowed, false));
        }
    }

    #[test]
    fn the_keywords_of_ntpds_source_are_known() {
        let (settings, notes) = converted("MODE 0\nCHAN 8\nPPSCONTROL SATELLITE\nDELAY 60 NS");
        assert_eq!(settings.receiver.pulse_mode, PulseMode::Tracking);
        assert!(!notes.contains(UNKNOWN) && notes.contains("neither DELAY nor OFFSET"), "{notes}");
        assert_eq!(converted("PPSCONTROL CONTINUOUS").0.receiver.pulse_mode, PulseMode::Always);
    }

    #[test]
    fn a_bad_value_names_its_line() {
        assert!(import("MODE 1\nLAT 95").unwrap_err().starts_with("line 2: `LAT 95`: a latitude is at most"));
        assert!(import("server pool.example").unwrap_err().contains("no keyword"));
    }
}
