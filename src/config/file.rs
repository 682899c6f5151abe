//! The TOML configuration file.

use std::path::Path;

use toml::de::{DeTable, DeValue};

use super::error::{EntryError, FileError, LineError};
use super::{KEYS, Settings, position, suggestion, syntax};
use crate::support::text;

pub const VERSION: u32 = 1;
pub const LARGEST: u64 = 64 * 1024;

pub fn load(path: &Path) -> Result<Settings, FileError> {
    let text = text::read_file(path, LARGEST).map_err(|source| FileError::Unreadable { path: path.into(), source })?;
    parse(&text).map_err(|source| FileError::Invalid { path: path.into(), source })
}

pub fn parse(text: &str) -> Result<Settings, LineError> {
    let table = DeTable::parse(text).map_err(|error| syntax_error(text, &error))?;
    let mut entries: Vec<_> = table.get_ref().iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut settings = Settings::default();
    let mut seen = Vec::new();
    let mut given_by_position: &[&str] = &[];
    for (key, value) in entries {
        let line = line_at(text, key.span().start);
        let name = key.get_ref().to_lowercase().replace('-', "_");
        if seen.contains(&name) {
            return Err(LineError { line, source: EntryError::SetTwice(name) });
        }
        set(&mut settings, &name, value.get_ref()).map_err(|source| LineError { line, source })?;
        if name == "position" {
            given_by_position = position::keys_given_by(value.get_ref().as_str().unwrap_or_default());
        }
        seen.push(name);
        if let Some(key) = given_by_position.iter().find(|key| seen.iter().any(|name| name == *key)) {
            return Err(LineError { line, source: EntryError::AlsoInPosition(key) });
        }
    }
    Ok(settings)
}

/// Counted from 1.
fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

fn syntax_error(text: &str, error: &toml::de::Error) -> LineError {
    let line = line_at(text, error.span().map_or(0, |span| span.start));
    let content = text.lines().nth(line - 1).unwrap_or_default().trim();
    let source = syntax::slip_in_line(content, error.message());
    LineError { line, source: EntryError::Syntax { text: content.into(), source } }
}

fn set(settings: &mut Settings, name: &str, value: &DeValue) -> Result<(), EntryError> {
    let texts = texts_of(name, value)?;
    if name == "version" {
        return if texts == [VERSION.to_string()] { Ok(()) } else { Err(EntryError::Version) };
    }
    let Some(key) = KEYS.iter().find(|key| key.name == name) else {
        return Err(match suggestion::key_meant_by(name) {
            Some(suggestion) => EntryError::MisnamedKey { key: name.into(), suggestion },
            None => EntryError::UnknownKey(name.into()),
        });
    };
    let values: Vec<&str> = texts.iter().map(String::as_str).collect();
    key.set(settings, &values).map_err(|source| EntryError::Value { key: key.name, value: values.join(", "), source })
}

/// A value or a list, as it would be given in flags.
fn texts_of(name: &str, value: &DeValue) -> Result<Vec<String>, EntryError> {
    let texts: Option<Vec<String>> = match value {
        DeValue::Table(_) => return Err(EntryError::Section(name.into())),
        DeValue::Array(items) => items.iter().map(|item| scalar(item.get_ref())).collect(),
        single => scalar(single).map(|text| vec![text]),
    };
    texts.ok_or_else(|| EntryError::NestedList(name.into()))
}

fn scalar(value: &DeValue) -> Option<String> {
    Some(match value {
        DeValue::String(text) => text.to_string(),
        DeValue::Integer(number) => {
            i64::from_str_radix(number.as_str(), number.radix()).map_or(number.to_string(), |number| number.to_string())
        }
        DeValue::Float(number) => number.as_str().into(),
        DeValue::Boolean(on) => on.to_string(),
        DeValue::Datetime(date) => date.to_string(),
        DeValue::Array(_) | DeValue::Table(_) => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::ValueError;
    use crate::receiver::Position;
    use crate::time::Nanos;

    const EXAMPLE: &str = include_str!("../../packaging/ppsfeed.toml");

    #[test]
    fn version_1_still_means_the_same() {
        let settings = parse(include_str!("../../tests/fixtures/config-v1.toml")).unwrap();
        settings.check_complete().unwrap();
        let receiver = &settings.receiver;
        assert_eq!(
            (receiver.cable_delay, receiver.traim_limit, settings.pairing.calibration),
            (Nanos(60), Nanos(1400), Nanos(-25))
        );
        assert_eq!(
            (receiver.ignored_satellites, receiver.atmosphere, receiver.baud),
            (Some(0x8000_0008), Some(3), Some(9600))
        );
        assert_eq!(
            settings.position(),
            Some(Position { latitude_mas: 187_230_000, longitude_mas: -16_200_000, height_cm: 3048 })
        );
        assert_eq!((settings.pairing.era.start().date().as_str(), &settings.shm[..]), ("2027-03-01", &[2, 3][..]));
        assert_eq!((settings.holdover, settings.record_limits.file_bytes), (Nanos::seconds(300), 1 << 20));
    }

    #[test]
    fn the_example_sets_nothing_and_shows_a_valid_value_for_every_key() {
        assert_eq!(parse(EXAMPLE), Ok(Settings::default()));
        for key in KEYS {
            let shown = EXAMPLE
                .lines()
                .find_map(|line| line.strip_prefix('#').filter(|line| line.starts_with(&format!("{} = ", key.name))));
            parse(shown.unwrap_or_else(|| panic!("{} is not in the example", key.name))).unwrap();
        }
    }

    #[test]
    fn values_are_read_as_people_type_them() {
        for (typed, plain) in [
            ("edge = 'falling'", "edge = 'clear'"),
            ("edge = 'Rising edge'", ""),
            ("serial = 'ttyS0'", "serial = '/dev/ttyS0'"),
            ("baud = '9600 baud'", "baud = 9600"),
            ("mask_angle = '15 degrees'", "mask_angle = 15"),
            ("mask_angle = '15°'", "mask_angle = 15.0"),
            ("shm = '2, 3'", "shm = [2, 3]"),
            ("ignore_satellites = '4 32'", "ignore_satellites = [4, 32]"),
            ("passive = 1", "passive = true"),
            ("not_before = '2027/3/1'", "not_before = 2027-03-01"),
            ("position = '51.5, -0.25'\nheight = '9(m)'", "latitude = 51.5\nlongitude = -0.25\nheight = 9"),
            ("height = 9\nposition = '''51°30'00\"N 0°15'00\"W'''", "position = '51.5, -0.25, 9 metres'"),
        ] {
            assert_eq!(parse(typed).unwrap(), parse(plain).unwrap(), "{typed}");
        }
    }

    #[test]
    fn errors_give_the_line_and_the_cause() {
        let value = |key, value: &str, source| EntryError::Value { key, value: value.into(), source };
        for (text, expected) in [
            ("\ncabel_delay = 0", EntryError::MisnamedKey { key: "cabel_delay".into(), suggestion: "cable_delay" }),
            ("\ncolour = 0", EntryError::UnknownKey("colour".into())),
            ("shm = 2\ncable_delay = 60", value("cable_delay", "60", ValueError::NotADuration)),
            ("\nserial = ['a', 'b']", value("serial", "a, b", ValueError::List)),
            ("EDGE = 'clear'\nedge = 'assert'", EntryError::SetTwice("edge".into())),
            ("position = '1, 2, 3'\nheight = 4", EntryError::AlsoInPosition("height")),
            ("latitude = 4\nposition = '1, 2'", EntryError::AlsoInPosition("latitude")),
            ("\n[receiver]\nbaud = 9600", EntryError::Section("receiver".into())),
            ("\nversion = 2", EntryError::Version),
        ] {
            assert_eq!(parse(text), Err(LineError { line: 2, source: expected }));
        }
    }

    #[test]
    fn an_error_reads_as_one_sentence() {
        let error = parse("traim_limit = \"200ns\"").unwrap_err();
        assert_eq!(error.to_string(), "line 1: `traim_limit` cannot be 200ns: it must be from 300 ns to 1 ms");
    }
}
