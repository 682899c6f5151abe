//! Antenna positions, in milliarcseconds and centimetres.

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub const MILLIARCSECONDS_PER_DEGREE: f64 = 3_600_000.0;

/// 90 degrees.
const LARGEST_LATITUDE_MAS: u32 = 324_000_000;
/// 180 degrees.
const LARGEST_LONGITUDE_MAS: u32 = 648_000_000;
/// The range in which receivers work.
const HEIGHTS_CM: RangeInclusive<i32> = -100_000..=1_800_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PositionError {
    #[error("a latitude lies between 90 degrees south and 90 north")]
    Latitude,
    #[error("a longitude lies between 180 degrees west and 180 east")]
    Longitude,
    #[error("a height lies between -1000 m and 18000 m")]
    Height,
}

/// WGS-84, with the height above the ellipsoid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub latitude_mas: i32,
    pub longitude_mas: i32,
    pub height_cm: i32,
}

impl Position {
    pub fn check(self) -> Result<Self, PositionError> {
        if self.latitude_mas.unsigned_abs() > LARGEST_LATITUDE_MAS {
            Err(PositionError::Latitude)
        } else if self.longitude_mas.unsigned_abs() > LARGEST_LONGITUDE_MAS {
            Err(PositionError::Longitude)
        } else if !HEIGHTS_CM.contains(&self.height_cm) {
            Err(PositionError::Height)
        } else {
            Ok(self)
        }
    }

    /// Equal but for rounding in the receiver: within about 6 cm.
    pub fn matches(self, other: Self) -> bool {
        self.latitude_mas.abs_diff(other.latitude_mas) <= 2
            && self.longitude_mas.abs_diff(other.longitude_mas) <= 2
            && self.height_cm.abs_diff(other.height_cm) <= 2
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let degrees = |mas| f64::from(mas) / MILLIARCSECONDS_PER_DEGREE;
        let metres = f64::from(self.height_cm) / 100.0;
        write!(f, "{:.7}, {:.7}, {metres:.2} m", degrees(self.latitude_mas), degrees(self.longitude_mas))
    }
}
