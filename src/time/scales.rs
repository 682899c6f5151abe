//! Integer nanoseconds, with a type for each scale.
//!
//! Arithmetic saturates, because devices and files supply the operands.

use std::fmt;
use std::ops::{Add, Neg, Sub};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::GPS_EPOCH;

/// Seconds. Fixed when GPS time began.
pub const TAI_MINUS_GPS: i64 = 19;

const BILLION: i64 = 1_000_000_000;

/// A signed length of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Nanos(pub i64);

impl Nanos {
    pub const ZERO: Self = Self(0);
    pub const SECOND: Self = Self(BILLION);

    pub const fn micros(count: i64) -> Self {
        Self(count.saturating_mul(1_000))
    }

    pub const fn millis(count: i64) -> Self {
        Self(count.saturating_mul(1_000_000))
    }

    pub const fn seconds(count: i64) -> Self {
        Self(count.saturating_mul(BILLION))
    }

    pub fn rounded(nanos: f64) -> Self {
        Self(nanos.round() as i64)
    }

    pub fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }

    pub fn times(self, factor: i64) -> Self {
        Self(self.0.saturating_mul(factor))
    }

    pub fn nearest_seconds(self) -> i64 {
        self.0.saturating_add(BILLION / 2).div_euclid(BILLION)
    }

    /// The distance from the nearest whole second.
    pub fn off_second(self) -> Self {
        self - Self::seconds(self.nearest_seconds())
    }

    pub fn as_f64(self) -> f64 {
        self.0 as f64
    }

    pub fn as_seconds_f64(self) -> f64 {
        self.as_f64() / 1e9
    }

    /// Negative lengths become zero.
    pub fn to_duration(self) -> Duration {
        Duration::from_nanos(self.0.max(0).unsigned_abs())
    }
}

impl fmt::Display for Nanos {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = match self.0.unsigned_abs() {
            0..1_000 => (1.0, "ns"),
            1_000..1_000_000 => (1e3, "us"),
            1_000_000..1_000_000_000 => (1e6, "ms"),
            _ => (1e9, "s"),
        };
        let digits = format!("{:.3}", self.as_f64() / scale);
        f.pad(&format!("{} {unit}", digits.trim_end_matches('0').trim_end_matches('.')))
    }
}

impl Neg for Nanos {
    type Output = Self;
    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

macro_rules! shifts_by_nanos {
    ($name:ident) => {
        impl Add<Nanos> for $name {
            type Output = Self;
            fn add(self, shift: Nanos) -> Self {
                Self(self.0.saturating_add(shift.0))
            }
        }

        impl Sub<Nanos> for $name {
            type Output = Self;
            fn sub(self, shift: Nanos) -> Self {
                Self(self.0.saturating_sub(shift.0))
            }
        }
    };
}

macro_rules! scale {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub struct $name(pub i64);

        shifts_by_nanos!($name);

        impl Sub for $name {
            type Output = Nanos;
            fn sub(self, earlier: Self) -> Nanos {
                Nanos(self.0.saturating_sub(earlier.0))
            }
        }
    };
}

shifts_by_nanos!(Nanos);
scale! {
    /// The host's bare oscillator (`CLOCK_MONOTONIC_RAW`): never stepped or slewed.
    Monotonic
}
scale! {
    /// The host's `CLOCK_REALTIME`, which may read anything.
    HostTime
}
scale! {
    /// A PTP hardware clock's reading.
    PtpTime
}
scale! {
    /// UTC as Unix time.
    UtcTime
}
scale! {
    /// TAI from 1970, as PTP counts it.
    TaiTime
}
scale! {
    /// GPS time from 1980-01-06.
    GpsTime
}

impl GpsTime {
    /// From a date on the GPS time scale, given as if it were Unix time.
    pub fn from_calendar(seconds: i64) -> Self {
        Self(0) + Nanos::seconds(seconds.saturating_sub(GPS_EPOCH))
    }

    pub fn to_tai(self) -> TaiTime {
        TaiTime(self.0) + Nanos::seconds(GPS_EPOCH + TAI_MINUS_GPS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_print_in_a_fitting_unit() {
        let printed = [0, -60, 1_400, 200_000_000, 10_000_000_000].map(|ns| Nanos(ns).to_string());
        assert_eq!(printed, ["0 ns", "-60 ns", "1.4 us", "200 ms", "10 s"]);
    }

    #[test]
    fn rounding_to_seconds_works_on_both_sides_of_zero() {
        assert_eq!(Nanos::millis(-1_400).nearest_seconds(), -1);
        assert_eq!(Nanos::millis(-1_600).off_second(), Nanos::millis(400));
        assert_eq!(Nanos(999_999_966).nearest_seconds(), 1);
    }

    #[test]
    fn gps_time_began_19_seconds_into_the_tai_day() {
        assert_eq!(GpsTime(0).to_tai(), TaiTime(315_964_819 * BILLION));
    }
}
