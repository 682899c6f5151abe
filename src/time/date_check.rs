//! Compares the date that ppsfeed gives with the host's. This only ever prompts a warning: it decides nothing.

use std::ops::Range;

use super::{DAY, ERA, Era, UtcSecond};

const YEAR: i64 = 365 * DAY;
/// A board with no clock battery starts at its last shutdown, which can be many months ago.
const LARGEST_DIFFERENCE: i64 = 2 * YEAR;
/// Unix times from 2026 to 2098. A clock that was never set shows a date before this program was written, and a
/// blank clock chip shows 2099 or later.
const LOOKS_SET: Range<i64> = 1_767_225_600..4_070_908_800;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DateMismatch {
    #[error(
        "`not_before` is {not_before}, which makes the date {date}, but the host's clock says {host}. \
         If the host is right, set `not_before` to a day in the last 19 years, such as {}-01-01",
        &host[..4]
    )]
    OutsideEra { not_before: String, date: String, host: String },
    #[error(
        "the receiver's date is {date}, but the host's clock says {host}. \
         If the host is right, reset the receiver; if not, let the time daemon step the clock"
    )]
    Receiver { date: String, host: String },
}

impl DateMismatch {
    /// `date` and `host` are Unix times. Without a date from the receiver, it asks what `era` would make of today.
    pub fn find(era: Era, date: Option<i64>, host: i64) -> Option<Self> {
        let date = date.unwrap_or(era.resolve(host));
        let difference = date.saturating_sub(host).saturating_abs();
        if !LOOKS_SET.contains(&host) || difference <= LARGEST_DIFFERENCE {
            return None;
        }
        let past_whole_eras = difference % ERA;
        let is_whole_eras = past_whole_eras.min(ERA - past_whole_eras) <= LARGEST_DIFFERENCE;
        let date = UtcSecond::at(date).date();
        let host = UtcSecond::at(host).date();
        if is_whole_eras {
            Some(Self::OutsideEra { not_before: era.start().date(), date, host })
        } else {
            Some(Self::Receiver { date, host })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Civil;

    fn unix(year: u16, month: u8, day: u8) -> i64 {
        Civil::midnight(year, month, day).to_second().unwrap().unix
    }

    #[test]
    fn a_floor_in_the_future_or_long_past_is_pointed_out() {
        // 1024 weeks after and before 2026-12-20.
        for (not_before, date) in [("2027-03-01", "2046-08-05"), ("2000-01-01", "2007-05-06")] {
            let found = DateMismatch::find(not_before.parse().unwrap(), None, unix(2026, 12, 20));
            let host = "2026-12-20".into();
            assert_eq!(
                found,
                Some(DateMismatch::OutsideEra { not_before: not_before.into(), date: date.into(), host })
            );
        }
    }

    #[test]
    fn a_receiver_years_away_is_not_blamed_on_the_floor() {
        let found = DateMismatch::find(Era::default(), Some(unix(2033, 1, 1)), unix(2027, 1, 1));
        assert_eq!(found, Some(DateMismatch::Receiver { date: "2033-01-01".into(), host: "2027-01-01".into() }));
    }

    #[test]
    fn a_host_that_is_close_or_was_never_set_prompts_nothing() {
        for host in [0, unix(2000, 1, 1), unix(2019, 2, 14), unix(2026, 6, 1), unix(2106, 2, 7), i64::MIN] {
            assert_eq!(DateMismatch::find(Era::default(), Some(unix(2027, 6, 1)), host), None);
            assert_eq!(DateMismatch::find(Era::default(), None, host), None);
        }
    }
}
