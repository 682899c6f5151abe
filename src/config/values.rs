//! Values as people type them.

use std::ops::RangeInclusive;

use super::ValueError;
use crate::receiver::MILLIARCSECONDS_PER_DEGREE;
use crate::time::Nanos;

/// Lower case, with the signs that word processors substitute put back.
fn plain(text: &str) -> String {
    text.trim().to_lowercase().replace(['\u{2212}', '\u{2013}'], "-").replace(['µ', 'μ'], "u")
}

/// A number, times the size of the unit that follows it.
fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let text = plain(text);
    let (number, unit) = text.split_at(text.trim_end_matches(|c: char| c.is_ascii_alphabetic()).len());
    let number: f64 = number.trim().replace('_', "").parse().ok().filter(|number: &f64| number.is_finite())?;
    let size = units.iter().find(|(name, _)| *name == unit).map(|&(_, size)| size);
    size.or((number == 0.0 && unit.is_empty()).then_some(0.0)).map(|size| number * size)
}

pub fn duration(text: &str, range: RangeInclusive<Nanos>) -> Result<Nanos, ValueError> {
    let units = [("ns", 1.0), ("us", 1e3), ("ms", 1e6), ("s", 1e9), ("min", 60e9), ("h", 3600e9)];
    let length = Nanos::rounded(quantity(text, &units).ok_or(ValueError::NotADuration)?);
    if !range.contains(&length) {
        return Err(ValueError::DurationOutOfRange { least: *range.start(), most: *range.end() });
    }
    Ok(length)
}

pub fn size(text: &str) -> Result<u64, ValueError> {
    let units =
        [("kb", 1e3), ("mb", 1e6), ("gb", 1e9), ("kib", 1024.0), ("mib", 1_048_576.0), ("gib", 1_073_741_824.0)];
    let bytes = quantity(text, &units).filter(|bytes| (64e3..=1e12).contains(bytes));
    bytes.map(|bytes| bytes as u64).ok_or(ValueError::NotASize)
}

pub fn height_cm(text: &str) -> Result<i32, ValueError> {
    let height = quantity(text, &[("", 100.0), ("m", 100.0), ("ft", 30.48)]).ok_or(ValueError::NotAHeight)?;
    let height = Some(height.round()).filter(|height| (-100_000.0..=1_800_000.0).contains(height));
    height.map(|height| height as i32).ok_or(ValueError::HeightOutOfRange)
}

pub fn latitude_mas(text: &str) -> Result<i32, ValueError> {
    angle(text, ['n', 's'], 90.0).ok_or(ValueError::NotALatitude)
}

pub fn longitude_mas(text: &str) -> Result<i32, ValueError> {
    angle(text, ['e', 'w'], 180.0).ok_or(ValueError::NotALongitude)
}

/// Degrees, then optionally minutes and seconds; with a sign or a compass letter, but not both.
fn angle(text: &str, [positive, negative]: [char; 2], limit: f64) -> Option<i32> {
    let mut text = plain(text);
    // In 52d0m30s the s is not south.
    if let Some(minutes) = text.find('m')
        && let Some(seconds) = text[minutes..].find('s')
        && text[minutes..minutes + seconds].ends_with(|c: char| c.is_ascii_digit())
    {
        text.remove(minutes + seconds);
    }
    let marks = [positive, negative, '+', '-'];
    let body = text.strip_prefix(marks).or_else(|| text.strip_suffix([positive, negative])).unwrap_or(&text);
    let is_negative = text.starts_with([negative, '-']) || text.ends_with(negative);
    let fields: Vec<&str> = body
        .split(|c: char| c.is_whitespace() || "°º'\"′″’”:dm".contains(c))
        .filter(|field| !field.is_empty())
        .collect();
    let mut degrees = 0.0;
    for (place, field) in fields.iter().enumerate() {
        let is_last = place + 1 == fields.len();
        let value: f64 =
            field.parse().ok().filter(|_| field.chars().all(|c| c.is_ascii_digit() || (c == '.' && is_last)))?;
        degrees += Some(value).filter(|&value| place == 0 || value < 60.0)? / [1.0, 60.0, 3600.0].get(place)?;
    }
    let size = (degrees * MILLIARCSECONDS_PER_DEGREE).round() as i32;
    (!fields.is_empty() && degrees <= limit).then_some(if is_negative { -size } else { size })
}

pub fn whole<T: TryFrom<u32>>(text: &str, range: RangeInclusive<u32>) -> Result<T, ValueError> {
    let number =
        text.trim().parse().ok().filter(|number| range.contains(number)).and_then(|number| T::try_from(number).ok());
    number.ok_or(ValueError::NotAWholeNumber { least: *range.start(), most: *range.end() })
}

pub fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, ValueError> {
    match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())) {
        Some(&(_, value)) => Ok(value),
        None => Err(ValueError::NotAChoice(choices.iter().map(|&(name, _)| name.into()).collect())),
    }
}

pub fn switch(text: &str) -> Result<bool, ValueError> {
    choice(text, &[("true", true), ("false", false), ("yes", true), ("no", false), ("on", true), ("off", false)])
}

pub fn name<T: From<String>>(text: &str) -> Result<T, ValueError> {
    let usable = !text.trim().is_empty() && !text.contains(char::is_control);
    usable.then(|| text.trim().to_owned().into()).ok_or(ValueError::NotAName)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_take_units_and_refuse_to_guess() {
        let any = |text| duration(text, Nanos::seconds(-9)..=Nanos::seconds(9)).map(|length| length.0).ok();
        assert_eq!(
            ["60ns", "1.4us", "1.4 µs", "-2MS", "0", "1e3ns"].map(any),
            [60, 1400, 1400, -2_000_000, 0, 1000].map(Some)
        );
        assert_eq!(["60", "1,4us", "ns", "", "10s", "nan s", "5m"].map(any), [None; 7]);
    }

    #[test]
    fn one_latitude_in_many_spellings() {
        for text in [
            "-33.875",
            "33 52 30 S",
            "S33 52.5",
            "33°52'30\"S",
            "-33:52:30",
            "33d52m30sS",
            "−33° 52′ 30″",
            "-33d52m30s",
        ] {
            assert_eq!(latitude_mas(text), Ok(-121_950_000), "{text}");
        }
        assert_eq!(longitude_mas("-0 30"), Ok(-1_800_000));
    }

    #[test]
    fn doubtful_angles_are_refused() {
        for text in ["91", "33 60", "33.5 10", "-33 S", "33 E", "1 2 3 4", "33,5", "", "1e1", "33 -5"] {
            assert!(latitude_mas(text).is_err(), "{text}");
        }
    }

    #[test]
    fn heights_are_metres_unless_marked() {
        assert_eq!(["42.5", "42.5 M", "100ft"].map(height_cm), [Ok(4250), Ok(4250), Ok(3048)]);
    }
}
