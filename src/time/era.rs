//! GPS counts weeks modulo 1024. Dates are placed by a fixed floor, never by the host's clock.

use std::ops::RangeInclusive;
use std::str::FromStr;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Civil, DAY, UtcSecond};

pub const WEEK: i64 = 7 * DAY;
pub const ERA: i64 = 1024 * WEEK;
/// Unix time of 1980-01-06.
pub const GPS_EPOCH: i64 = 315_964_800;
/// From the start of GPS time, to where a whole era still fits the calendar's range.
const START_YEARS: RangeInclusive<i16> = 1980..=2150;

/// The 1024 weeks in which every date falls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Era {
    not_before: i64,
}

impl Default for Era {
    /// From 2026-01-01.
    fn default() -> Self {
        Self { not_before: 1_767_225_600 }
    }
}

impl Era {
    pub fn starting_at(unix: i64) -> Self {
        Self { not_before: unix }
    }

    /// Moves a Unix time by whole eras into this one.
    pub fn resolve(self, unix: i64) -> i64 {
        self.not_before.saturating_add(unix.saturating_sub(self.not_before).rem_euclid(ERA))
    }

    pub fn start(self) -> UtcSecond {
        UtcSecond::at(self.not_before)
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DateError {
    #[error("write the date as YYYY-MM-DD, such as 2026-01-01")]
    NotADate,
    #[error("give a date from {} to {}", START_YEARS.start(), START_YEARS.end())]
    OutOfRange,
}

impl FromStr for Era {
    type Err = DateError;

    fn from_str(text: &str) -> Result<Self, DateError> {
        let date = date_of(text.trim()).ok_or(DateError::NotADate)?;
        let start = Civil::midnight(date.year().unsigned_abs(), date.month().unsigned_abs(), date.day().unsigned_abs());
        match start.to_second() {
            Some(start) if START_YEARS.contains(&date.year()) => Ok(Self { not_before: start.unix }),
            _ => Err(DateError::OutOfRange),
        }
    }
}

/// The year must come first: 01/02/2027 is January to some, and February to others.
fn date_of(text: &str) -> Option<Date> {
    if let Ok(date) = text.trim_end_matches(['Z', 'z']).parse() {
        return Some(date);
    }
    match text.split(['-', '/', '.']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() == 4 => {
            Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok()
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_shown_1024_weeks_early_is_moved_forward() {
        let shown = Civil::midnight(2000, 8, 25).to_second().unwrap().unix;
        let era: Era = "2020-01-01".parse().unwrap();
        assert_eq!(UtcSecond::at(era.resolve(shown)).date(), "2020-04-10");
    }

    #[test]
    fn the_window_starts_on_its_date_and_ends_1024_weeks_later() {
        let era = Era::default();
        assert_eq!(era.start().date(), "2026-01-01");
        assert_eq!(era.resolve(era.not_before + ERA), era.not_before);
        assert_eq!(era.resolve(era.not_before - 1), era.not_before + ERA - 1);
    }
}
