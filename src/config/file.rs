//! The TOML configuration file.

use std::path::Path;

use toml::de::{DeTable, DeValue};

use super::error::{EntryError, FileError, LineError, SyntaxError};
use super::{KEYS, Settings};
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
    for (key, value) in entries {
        let line = line_at(text, key.span().start);
        let name = key.get_ref().to_lowercase().replace('-', "_");
        if seen.contains(&name) {
            return Err(LineError { line, source: EntryError::SetTwice(name) });
        }
        set(&mut settings, &name, value.get_ref()).map_err(|source| LineError { line, source })?;
        seen.push(name);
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
    let source = if error.message().contains("duplicate") {
        SyntaxError::DuplicateKey
    } else {
        SyntaxError::Other(error.message().trim().into())
    };
    LineError { line, source: EntryError::Syntax { text: content.into(), source } }
}

fn set(settings: &mut Settings, name: &str, value: &DeValue) -> Result<(), EntryError> {
    let texts = texts_of(name, value)?;
    if name == "version" {
        return if texts == [VERSION.to_string()] { Ok(()) } else { Err(EntryError::Version) };
    }
    let Some(key) = KEYS.iter().find(|key| key.name == name) else {
        let suggestion = text::nearest(name, KEYS.iter().map(|key| key.name).chain(["version"])).unwrap_or_default();
        return Err(EntryError::UnknownKey { key: name.into(), suggestion });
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
    fn errors_give_the_line_the_key_and_the_cure() {
        for (text, expected) in [
            ("\n\ncabel_delay = \"1ns\"", "line 3: unknown key `cabel_delay`; did you mean `cable_delay`?"),
            ("shm = 2\ncable_delay = 60", "line 2: `cable_delay` cannot be 60: write a number and a unit"),
            ("\ncable_delay = 60ns", "line 2: `cable_delay = 60ns`"),
            ("traim_limit = \"200ns\"", "must be from 300 ns to 1 ms"),
            ("EDGE = 'clear'\nedge = 'assert'", "line 2: `edge` is set twice"),
            ("[receiver]\nbaud = 9600", "no sections"),
            ("version = 2", "upgrade"),
            ("serial = ['a', 'b']", "not a list"),
        ] {
            let error = parse(text).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }
}
