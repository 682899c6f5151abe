//! Values as people type them. Angles and heights are in `position`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::ValueError;
use crate::time::Nanos;

/// A recording's files: large enough for a checkpoint and some seconds, and small enough for a disk.
const SIZE_BYTES: RangeInclusive<f64> = 64e3..=1e12;

/// Puts back the signs that word processors and web pages substitute, and drops those that they hide.
pub fn with_plain_signs(text: &str) -> String {
    let is_invisible = |c| matches!(c, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{feff}');
    let is_dash = |c| matches!(c, '\u{2010}'..='\u{2014}' | '\u{2212}');
    text.replace(is_invisible, "").replace(is_dash, "-").replace(['µ', 'μ'], "u")
}

pub fn is_quote(c: char) -> bool {
    "\"'`“”„‘’".contains(c)
}

pub fn has_comma_between_digits(text: &str) -> bool {
    text.as_bytes().windows(3).any(|three| three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit())
}

/// The slip that is likely to be why a value cannot be read.
pub fn slip_in(text: &str) -> Option<ValueError> {
    if has_comma_between_digits(text) {
        Some(ValueError::DecimalComma)
    } else if text.contains(is_quote) {
        Some(ValueError::StrayQuote)
    } else {
        None
    }
}

/// A number, times the size of the unit that follows it. Each unit is its spellings and its size.
pub fn quantity(text: &str, units: &[(&[&str], f64)], otherwise: ValueError) -> Result<f64, ValueError> {
    let text = with_plain_signs(&text.trim().to_lowercase());
    let (number, unit) = text.split_at(text.trim_end_matches(|c: char| c.is_ascii_alphabetic() || c == '°').len());
    let number = number.trim().replace('_', "").parse().ok().filter(|number: &f64| number.is_finite());
    let size = units.iter().find(|(spellings, _)| spellings.contains(&unit)).map(|&(_, size)| size);
    match (number, size) {
        (Some(number), Some(size)) => Ok(number * size),
        // Zero is the same in every unit.
        (Some(0.0), None) if unit.is_empty() => Ok(0.0),
        _ => Err(slip_in(&text).unwrap_or(otherwise)),
    }
}

pub fn duration(text: &str, range: RangeInclusive<Nanos>) -> Result<Nanos, ValueError> {
    // A lone m is left out: it could be minutes, or metres of cable.
    const UNITS: [(&[&str], f64); 7] = [
        (&["ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds"], 1.0),
        (&["us", "usec", "usecs", "micros", "microsecond", "microseconds"], 1e3),
        (&["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"], 1e6),
        (&["s", "sec", "secs", "second", "seconds"], 1e9),
        (&["min", "mins", "minute", "minutes"], 60e9),
        (&["h", "hr", "hrs", "hour", "hours"], 3600e9),
        (&["d", "day", "days"], 86_400e9),
    ];
    let length = Nanos::rounded(quantity(text, &UNITS, ValueError::NotADuration)?);
    if !range.contains(&length) {
        return Err(ValueError::DurationOutOfRange { least: *range.start(), most: *range.end() });
    }
    Ok(length)
}

pub fn size(text: &str) -> Result<u64, ValueError> {
    const UNITS: [(&[&str], f64); 7] = [
        (&["b", "byte", "bytes"], 1.0),
        (&["kb", "kilobyte", "kilobytes"], 1e3),
        (&["mb", "megabyte", "megabytes"], 1e6),
        (&["gb", "gigabyte", "gigabytes"], 1e9),
        (&["kib", "kibibyte", "kibibytes"], 1024.0),
        (&["mib", "mebibyte", "mebibytes"], 1_048_576.0),
        (&["gib", "gibibyte", "gibibytes"], 1_073_741_824.0),
    ];
    let bytes = quantity(text, &UNITS, ValueError::NotASize)?;
    if SIZE_BYTES.contains(&bytes) { Ok(bytes as u64) } else { Err(ValueError::NotASize) }
}

pub fn whole<T: TryFrom<u32>>(text: &str, range: RangeInclusive<u32>) -> Result<T, ValueError> {
    // A spreadsheet writes 15 as 15.0. But 1.000 is a thousand to some.
    let digits = text.trim().strip_suffix(".0").unwrap_or(text.trim());
    if let Ok(number) = digits.parse()
        && range.contains(&number)
        && let Ok(number) = T::try_from(number)
    {
        Ok(number)
    } else if text.contains(is_quote) {
        Err(ValueError::StrayQuote)
    } else {
        Err(ValueError::NotAWholeNumber { least: *range.start(), most: *range.end() })
    }
}

/// The text without its unit, for a value that has only one. Put each spelling before any that it ends with.
pub fn without_unit<'a>(text: &'a str, spellings: &[&str]) -> &'a str {
    let text = text.trim();
    for spelling in spellings {
        if let Some((number, unit)) = text.split_at_checked(text.len().saturating_sub(spelling.len()))
            && unit.eq_ignore_ascii_case(spelling)
        {
            return number.trim_end();
        }
    }
    text
}

pub fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, ValueError> {
    match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())) {
        Some(&(_, value)) => Ok(value),
        None if text.contains(is_quote) => Err(ValueError::StrayQuote),
        None => Err(ValueError::NotAChoice(choices.iter().map(|&(name, _)| name.into()).collect())),
    }
}

pub fn switch(text: &str) -> Result<bool, ValueError> {
    match text.trim().to_lowercase().as_str() {
        "yes" | "on" | "1" | "enabled" => Ok(true),
        "no" | "off" | "0" | "disabled" => Ok(false),
        other => choice(other, &[("true", true), ("false", false)]),
    }
}

pub fn name<T: From<String>>(text: &str) -> Result<T, ValueError> {
    let text = text.trim();
    if text.is_empty() || text.contains(char::is_control) {
        return Err(ValueError::NotAName);
    }
    if text.starts_with(is_quote) || text.ends_with(is_quote) {
        return Err(ValueError::StrayQuote);
    }
    Ok(text.to_owned().into())
}

/// A serial port's path, or its name in /dev. A file of that name in the working directory comes first.
pub fn serial_port(text: &str) -> Result<PathBuf, ValueError> {
    let given: String = name(text)?;
    let path = Path::new(&given);
    if given.starts_with(['/', '.']) || path.symlink_metadata().is_ok() {
        return Ok(given.into());
    }
    let in_dev = Path::new("/dev").join(path.strip_prefix("dev").unwrap_or(path));
    // The port may not be plugged in yet, so its name must be enough.
    let is_a_port_s_name = ["tty", "serial", "gps", "gnss", "dev/"].iter().any(|start| given.starts_with(start));
    if is_a_port_s_name || in_dev.exists() {
        return Ok(in_dev);
    }
    if given.trim_end_matches(|c: char| c.is_ascii_digit() || c == ':').eq_ignore_ascii_case("com") {
        return Err(ValueError::WindowsPort);
    }
    Ok(given.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nanos(text: &str) -> Result<i64, ValueError> {
        duration(text, Nanos::seconds(-9)..=Nanos::seconds(7200)).map(|length| length.0)
    }

    #[test]
    fn units_are_short_or_spelt_out() {
        for (text, expected) in [
            ("60ns", 60),
            ("60 nanoseconds", 60),
            ("1.4us", 1400),
            ("1.4 µs", 1400),
            ("1.4 Microseconds", 1400),
            ("-2MS", -2_000_000),
            ("−2 msec", -2_000_000),
            ("0", 0),
            ("1e3ns", 1000),
            ("1 second", 1_000_000_000),
            ("5 minutes", 300_000_000_000),
            ("2 hours", 7_200_000_000_000),
        ] {
            assert_eq!(nanos(text), Ok(expected), "{text}");
        }
        assert_eq!(["64 megabytes", "1MiB"].map(size), [Ok(64_000_000), Ok(1 << 20)]);
    }

    #[test]
    fn a_doubtful_duration_is_refused_with_the_reason() {
        for text in ["60", "ns", "", "nan s", "5m"] {
            assert_eq!(nanos(text), Err(ValueError::NotADuration), "{text}");
        }
        assert_eq!(nanos("1,4us"), Err(ValueError::DecimalComma));
        assert_eq!(nanos("60ns\""), Err(ValueError::StrayQuote));
        assert!(matches!(nanos("3h"), Err(ValueError::DurationOutOfRange { .. })));
    }

    #[test]
    fn a_port_s_name_is_in_dev() {
        for (text, expected) in [
            ("ttyS0", "/dev/ttyS0"),
            ("dev/ttyUSB7", "/dev/ttyUSB7"),
            ("serial/by-id/usb-FTDI", "/dev/serial/by-id/usb-FTDI"),
            ("./ttyS0", "./ttyS0"),
            ("/run/gps", "/run/gps"),
        ] {
            assert_eq!(serial_port(text), Ok(expected.into()));
        }
        assert_eq!(serial_port("COM3"), Err(ValueError::WindowsPort));
        assert_eq!(serial_port("/dev/ttyS0”"), Err(ValueError::StrayQuote));
    }
}
