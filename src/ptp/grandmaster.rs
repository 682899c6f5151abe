//! What a grandmaster may truthfully announce about the steered clock.

use serde::{Deserialize, Serialize};

use crate::pairing::Sample;
use crate::time::{DAY, Leap, LeapFlag, Monotonic, Nanos, TAI_MINUS_GPS};

/// One withheld second, and the one after it, are not yet holdover.
const LOCK_LASTS: Nanos = Nanos::millis(3_700);
/// IEEE 1588's accuracy codes from 0x22 on, in ns.
const ACCURACIES: [f64; 9] = [250.0, 1e3, 2.5e3, 1e4, 2.5e4, 1e5, 2.5e5, 1e6, 2.5e6];
const UNKNOWN_ACCURACY: u8 = 0xFE;
/// A plain crystal's error in holdover, in ns: at the start, per second, and per second squared.
const HOLDOVER_ERROR: (f64, f64, f64) = (250.0, 10.0, 0.5);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lock {
    #[default]
    Unlocked,
    Locked,
    Holdover,
    Degraded,
}

impl Lock {
    pub fn of(locked_at: Option<Monotonic>, holdover: Nanos, now: Monotonic) -> Self {
        match locked_at.map(|at| now - at) {
            None => Self::Unlocked,
            Some(age) if age <= LOCK_LASTS => Self::Locked,
            Some(age) if age <= holdover => Self::Holdover,
            Some(_) => Self::Degraded,
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Unlocked => "not locked",
            Self::Locked => "locked",
            Self::Holdover => "in holdover",
            Self::Degraded => "past its holdover time",
        }
    }

    pub fn clock_class(self) -> u8 {
        match self {
            Self::Locked => 6,
            Self::Holdover => 7,
            Self::Degraded => 52,
            Self::Unlocked => 248,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Announcement {
    pub lock: Lock,
    pub accuracy: u8,
    pub tai_minus_utc: i16,
    pub offset_valid: bool,
    pub leap: LeapFlag,
}

impl Announcement {
    /// Claims nothing. The offset is a guess, and marked as one.
    pub fn unlocked(gps_minus_utc: i64) -> Self {
        let tai_minus_utc = (gps_minus_utc + TAI_MINUS_GPS) as i16;
        Self {
            lock: Lock::Unlocked,
            accuracy: UNKNOWN_ACCURACY,
            tai_minus_utc,
            offset_valid: false,
            leap: LeapFlag::None,
        }
    }

    /// `leap` is the next one after the last sample, which may arrive during holdover.
    pub fn new(
        locked_at: Option<Monotonic>,
        holdover: Nanos,
        last: &Sample,
        leap: Option<Leap>,
        now: Monotonic,
    ) -> Self {
        let lock = Lock::of(locked_at, holdover, now);
        let unix = last.second.unix + (now - last.edge.at + last.into_second).0.div_euclid(Nanos::SECOND.0);
        let passed = leap.filter(|leap| unix >= leap.midnight + leap.after - leap.before);
        let today = leap.filter(|leap| passed.is_none() && unix >= leap.midnight - DAY);
        let coasted = locked_at.filter(|_| lock == Lock::Holdover).map_or(0.0, |at| (now - at).as_seconds_f64());
        let error = HOLDOVER_ERROR.0 + HOLDOVER_ERROR.1 * coasted + HOLDOVER_ERROR.2 * coasted * coasted;
        let accuracy = (0x22..).zip(ACCURACIES).find(|&(_, bound)| error <= bound).map(|(code, _)| code);
        let traceable = matches!(lock, Lock::Locked | Lock::Holdover);
        Self {
            lock,
            accuracy: accuracy.filter(|_| traceable).unwrap_or(UNKNOWN_ACCURACY),
            // A clock that has never locked is not on TAI, so no offset turns it into UTC.
            offset_valid: lock != Lock::Unlocked,
            leap: today.map_or(LeapFlag::None, Leap::flag),
            ..Self::unlocked(passed.map_or(last.gps_minus_utc, |leap| leap.after))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pairing::{Edge, Polarity, Stamp};
    use crate::time::{GpsTime, HostTime, UtcSecond};

    const MIDNIGHT: i64 = 1_909_094_400;

    /// This long after a last sample, locked, taken 100 s before a leap second is inserted.
    fn after(millis: i64) -> Announcement {
        let last = Sample {
            second: UtcSecond::at(MIDNIGHT - 100),
            gps: GpsTime(0),
            gps_minus_utc: 18,
            leap: LeapFlag::Insert,
            lateness: Nanos::ZERO,
            into_second: Nanos::ZERO,
            edge: Edge {
                at: Monotonic(0),
                uncertainty: Nanos::ZERO,
                stamp: Stamp::Host(HostTime(0)),
                polarity: Polarity::Chosen,
            },
            jitter: Nanos::ZERO,
            message_delay: Nanos::ZERO,
        };
        let leap = Leap { midnight: MIDNIGHT, before: 18, after: 19 };
        Announcement::new(
            Some(Monotonic(0)),
            Nanos::seconds(300),
            &last,
            Some(leap),
            Monotonic(0) + Nanos::millis(millis),
        )
    }

    #[test]
    fn the_class_and_accuracy_fall_as_holdover_goes_on() {
        let quality =
            [1_300, 10_000, 100_000, 301_000].map(|millis| (after(millis).lock.clock_class(), after(millis).accuracy));
        assert_eq!(quality, [(6, 0x22), (7, 0x23), (7, 0x25), (52, 0xFE)]);
    }

    #[test]
    fn a_leap_during_holdover_changes_the_offset_once_it_is_over() {
        assert_eq!((after(100_500).tai_minus_utc, after(100_500).leap), (37, LeapFlag::Insert));
        assert_eq!((after(101_100).tai_minus_utc, after(101_100).leap), (38, LeapFlag::None));
    }
}
