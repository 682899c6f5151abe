//! The known leap seconds: those built in, and those in the system's `leap-seconds.list`.

use serde::{Deserialize, Serialize};

use super::{Civil, LeapHash, TAI_MINUS_GPS, is_month_start};

/// Seconds from 1900, which `leap-seconds.list` counts from, to 1970.
const NTP_TO_UNIX: i64 = 2_208_988_800;

/// The months that began just after each leap second since GPS time started.
#[rustfmt::skip]
const BUILT_IN: [(u16, u8); 18] = [
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
];

/// What the end of the current UTC day holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LeapFlag {
    #[default]
    None,
    Insert,
    Delete,
}

impl LeapFlag {
    /// NTP's leap indicator.
    pub fn indicator(self) -> i32 {
        match self {
            Self::None => 0,
            Self::Insert => 1,
            Self::Delete => 2,
        }
    }
}

/// One change of GPS − UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leap {
    /// Unix time just after the leap.
    pub midnight: i64,
    pub before: i64,
    pub after: i64,
}

impl Leap {
    pub fn is_plausible(self) -> bool {
        self.after.abs_diff(self.before) == 1 && is_month_start(self.midnight)
    }

    pub fn flag(self) -> LeapFlag {
        if self.after > self.before { LeapFlag::Insert } else { LeapFlag::Delete }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeapTable {
    /// Oldest first.
    leaps: Vec<Leap>,
    /// Unix time up to which the table is known to be complete.
    pub expires: Option<i64>,
}

impl Default for LeapTable {
    fn default() -> Self {
        let leaps = BUILT_IN.iter().zip(0..).filter_map(|(&(year, month), before)| {
            Some(Leap { midnight: Civil::midnight(year, month, 1).to_second()?.unix, before, after: before + 1 })
        });
        Self { leaps: leaps.collect(), expires: None }
    }
}

impl LeapTable {
    pub fn new(leaps: Vec<Leap>, expires: Option<i64>) -> Self {
        Self { leaps, expires }
    }

    /// Adds a `leap-seconds.list` to the built-in table.
    pub fn parse(text: &str) -> Result<Self, LeapListError> {
        let mut table = Self::default();
        let mut last_listed = None;
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if let Some(expiry) = line.strip_prefix("#@") {
                table.expires = Some(unix_of_ntp(expiry).ok_or(LeapListError::NoExpiryTime { line: number })?);
            }
            let data = line.split('#').next().unwrap_or_default();
            if data.is_empty() {
                continue;
            }
            let (midnight, gps_minus_utc) = entry(data).ok_or(LeapListError::NotAnEntry { line: number })?;
            last_listed = last_listed.max(Some(midnight));
            if Some(midnight) <= table.last_midnight() {
                continue;
            }
            let leap = Leap { midnight, before: table.latest_count(), after: gps_minus_utc };
            if !leap.is_plausible() {
                return Err(LeapListError::ImplausibleLeap { line: number });
            }
            table.leaps.push(leap);
        }
        // The expiry stands at the top, so a list cut short would seem to cover years that it says nothing of.
        if last_listed < table.last_midnight() {
            return Err(LeapListError::EndsEarly);
        }
        if LeapHash::of(text)? == LeapHash::Lost {
            table.expires = None;
        }
        Ok(table)
    }

    fn last_midnight(&self) -> Option<i64> {
        self.leaps.last().map(|leap| leap.midnight)
    }

    pub fn leaps(&self) -> impl DoubleEndedIterator<Item = Leap> + '_ {
        self.leaps.iter().copied()
    }

    /// GPS − UTC after the last leap listed.
    pub fn latest_count(&self) -> i64 {
        self.leaps.last().map_or(0, |leap| leap.after)
    }

    /// Whether the table would know of a leap just before this Unix time.
    pub fn covers(&self, midnight: i64) -> bool {
        Some(midnight) <= self.expires.max(self.last_midnight())
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum LeapListError {
    #[error("line {line} is not an NTP time followed by TAI - UTC")]
    NotAnEntry { line: usize },
    #[error("line {line} has no expiry time")]
    NoExpiryTime { line: usize },
    #[error("line {line} is not a change of one second at the start of a month")]
    ImplausibleLeap { line: usize },
    #[error("it ends before the leap second of 2016")]
    EndsEarly,
    #[error("line {line} is not a whole hash")]
    NotAHash { line: usize },
    #[error("it does not match its hash")]
    WrongHash,
}

fn unix_of_ntp(word: &str) -> Option<i64> {
    let ntp: i64 = word.trim().parse().ok()?;
    Some(ntp.saturating_sub(NTP_TO_UNIX))
}

/// The Unix time just after a leap, and GPS − UTC from then on.
fn entry(data: &str) -> Option<(i64, i64)> {
    let mut words = data.split_whitespace();
    let midnight = unix_of_ntp(words.next()?)?;
    let tai_minus_utc: i8 = words.next()?.parse().ok()?;
    Some((midnight, i64::from(tai_minus_utc) - TAI_MINUS_GPS))
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIST: &str = "#@\t4291747200\n3644697600\t36\t# 1 Jul 2015\n3692217600 37\r\n";

    #[test]
    fn the_built_in_table_ends_with_18_in_2017() {
        assert_eq!(LeapTable::default().leaps().last(), Some(Leap { midnight: 1_483_228_800, before: 17, after: 18 }));
    }

    #[test]
    fn a_list_adds_later_leaps_of_either_sign() {
        let table = LeapTable::parse(&format!("{LIST}4118083200 36 # 1 Jul 2030\n")).unwrap();
        assert_eq!(table.leaps().last(), Some(Leap { midnight: 1_909_094_400, before: 18, after: 17 }));
        assert_eq!(table.expires, Some(2_082_758_400));
    }

    #[test]
    fn damaged_lists_are_refused_by_line() {
        let error = |text: &str| LeapTable::parse(text).unwrap_err();
        assert_eq!(error(&format!("{LIST}4118083200 39\n")), LeapListError::ImplausibleLeap { line: 4 });
        assert_eq!(error(&format!("{LIST}soon 38\n")), LeapListError::NotAnEntry { line: 4 });
        assert_eq!(error("#@ 4291747200\n2272060800 10\n"), LeapListError::EndsEarly);
    }
}
