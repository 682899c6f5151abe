//! Dates as receivers write them and as people read them.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

pub const DAY: i64 = 86_400;

/// Calendar fields as a receiver sent them; nothing says that they make a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Civil {
    pub year: u16,
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
}

impl Civil {
    pub const fn midnight(year: u16, month: u8, day: u8) -> Self {
        Self { year, month, day, hour: 0, minute: 0, second: 0 }
    }

    /// `None` if any field is out of range. Second 60 is in range only at 23:59.
    pub fn to_second(self) -> Option<UtcSecond> {
        let inserted = (self.hour, self.minute, self.second) == (23, 59, 60);
        let small = |field: u8| i8::try_from(field).ok();
        let year = i16::try_from(self.year).ok().filter(|year| (1970..=2200).contains(year))?;
        let second = small(self.second - u8::from(inserted))?;
        let time = DateTime::new(
            year,
            small(self.month)?,
            small(self.day)?,
            small(self.hour)?,
            small(self.minute)?,
            second,
            0,
        );
        Some(UtcSecond { unix: Offset::UTC.to_timestamp(time.ok()?).ok()?.as_second(), inserted })
    }
}

impl fmt::Display for Civil {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { year, month, day, hour, minute, second } = self;
        write!(f, "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
    }
}

/// A whole second. 23:59:60 has the Unix time of 23:59:59, and `inserted` set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct UtcSecond {
    pub unix: i64,
    pub inserted: bool,
}

impl UtcSecond {
    pub const fn at(unix: i64) -> Self {
        Self { unix, inserted: false }
    }

    pub fn civil(self) -> Civil {
        let time = Offset::UTC.to_datetime(Timestamp::from_second(self.unix).unwrap_or_default());
        Civil {
            year: time.year().unsigned_abs(),
            month: time.month().unsigned_abs(),
            day: time.day().unsigned_abs(),
            hour: time.hour().unsigned_abs(),
            minute: time.minute().unsigned_abs(),
            second: time.second().unsigned_abs() + u8::from(self.inserted),
        }
    }

    pub fn date(self) -> String {
        let Civil { year, month, day, .. } = self.civil();
        format!("{year:04}-{month:02}-{day:02}")
    }

    /// Unix time of the midnight that ends this day.
    pub fn day_end(self) -> i64 {
        (self.unix.div_euclid(DAY) + 1).saturating_mul(DAY)
    }
}

/// RFC 3339.
impl fmt::Display for UtcSecond {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}Z", self.civil())
    }
}

/// Whether a leap second may come just before this Unix time.
pub fn is_month_start(unix: i64) -> bool {
    unix.rem_euclid(DAY) == 0 && UtcSecond::at(unix).civil().day == 1
}

/// Every leap second so far has come just before 1 January or 1 July.
pub fn is_half_year_start(unix: i64) -> bool {
    is_month_start(unix) && matches!(UtcSecond::at(unix).civil().month, 1 | 7)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn civil(month: u8, day: u8, hour: u8, minute: u8, second: u8) -> Civil {
        Civil { year: 2016, month, day, hour, minute, second }
    }

    #[test]
    fn the_leap_second_of_2016_survives_a_round_trip() {
        let second = civil(12, 31, 23, 59, 60).to_second().unwrap();
        assert_eq!(second, UtcSecond { unix: 1_483_228_799, inserted: true });
        assert_eq!(second.to_string(), "2016-12-31T23:59:60Z");
        assert!(is_half_year_start(second.day_end()));
    }

    #[test]
    fn impossible_fields_are_refused() {
        let impossible = [
            civil(11, 29, 62, 28, 15),
            civil(2, 30, 0, 0, 0),
            civil(0, 1, 0, 0, 0),
            civil(6, 30, 12, 0, 60),
            civil(1, 200, 0, 0, 0),
        ];
        assert_eq!(impossible.map(Civil::to_second), [None; 5]);
    }
}
