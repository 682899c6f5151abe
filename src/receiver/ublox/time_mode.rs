//! Time mode: surveying a position and holding it. Three messages and a set of keys have done this in turn.

use serde::Serialize;

use super::ecef::Ecef;
use super::identity::Version;
use super::keys::{self, Key, Values};
use super::wire::{Id, Payload, frame, poll};
use crate::receiver::Position;

/// A survey lasts at least this long, in seconds: as long as an Oncore's, which averages out most multipath.
pub const SURVEY_SECONDS: u32 = 10_000;
/// It then goes on until the position is this good. Any usable antenna does better in that time.
const SURVEY_LIMIT_MM: u32 = 10_000;
/// How good a given position is said to be. The receiver counts it into the time's accuracy, as 3 ns.
const HELD_ACCURACY_MM: u32 = 1_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    Off = 0,
    /// It stays in this mode when the survey ends, and holds the result.
    Survey = 1,
    Fixed = 2,
}

/// How a receiver's time mode is read and set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PositionForm {
    Tmode,
    Tmode2,
    Tmode3,
    Keys,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct TimeMode {
    pub form: PositionForm,
    pub mode: Mode,
    /// It counts only in fixed mode.
    pub ecef_cm: Ecef,
}

impl TimeMode {
    pub fn decode(id: Id, payload: Payload) -> Option<Self> {
        let (form, mode, is_geodetic) = match (id, payload.len()) {
            (Id::CFG_TMODE, 28) => (PositionForm::Tmode, payload.u8(0), false),
            (Id::CFG_TMODE2, 28) => (PositionForm::Tmode2, payload.u8(0), payload.bit(2, 0)),
            (Id::CFG_TMODE3, 40) => (PositionForm::Tmode3, payload.u8(2), payload.bit(3, 0)),
            _ => return None,
        };
        Self::new(form, mode.into(), is_geodetic, payload.three_i32(4))
    }

    pub fn from_values(values: &Values) -> Option<Self> {
        let is_geodetic = *values.get(&Key::POSITION_IS_GEODETIC)? == 1;
        let keys = if is_geodetic { Key::POSITION_GEODETIC } else { Key::POSITION_ECEF };
        let [first, second, third] = keys.map(|key| values.get(&key).map(|value| value.cast_signed()));
        Self::new(PositionForm::Keys, *values.get(&Key::TIME_MODE)?, is_geodetic, [first?, second?, third?])
    }

    fn new(form: PositionForm, mode: u32, is_geodetic: bool, coordinates: [i32; 3]) -> Option<Self> {
        let mode = [Mode::Off, Mode::Survey, Mode::Fixed].into_iter().find(|&known| known as u32 == mode)?;
        let ecef_cm = if is_geodetic { Ecef::from_geodetic(coordinates) } else { Ecef(coordinates) };
        Some(Self { form, mode, ecef_cm })
    }
}

impl PositionForm {
    /// The forms that this firmware may have. Plain firmware has none.
    pub fn candidates(version: &Version) -> &'static [Self] {
        if version.is_plain() {
            &[]
        } else if version.uses_keys() {
            &[Self::Keys]
        } else if version.is_high_precision() {
            &[Self::Tmode3]
        } else if version.has_nav_pvt() {
            &[Self::Tmode2]
        } else {
            // A 6T has the older message up to firmware 6.02.
            &[Self::Tmode, Self::Tmode2]
        }
    }

    pub fn read(self) -> Vec<u8> {
        match self {
            Self::Tmode => poll(Id::CFG_TMODE),
            Self::Tmode2 => poll(Id::CFG_TMODE2),
            Self::Tmode3 => poll(Id::CFG_TMODE3),
            Self::Keys => {
                let mode = [Key::TIME_MODE, Key::POSITION_IS_GEODETIC];
                keys::get([&mode[..], &Key::POSITION_ECEF, &Key::POSITION_GEODETIC].concat())
            }
        }
    }

    pub fn switch_off(self) -> Vec<u8> {
        self.write(Mode::Off, Ecef([0; 3]))
    }

    pub fn survey(self) -> Vec<u8> {
        self.write(Mode::Survey, Ecef([0; 3]))
    }

    pub fn hold(self, position: Position) -> Vec<u8> {
        self.write(Mode::Fixed, Ecef::of(position))
    }

    fn write(self, mode: Mode, ecef: Ecef) -> Vec<u8> {
        let [x, y, z] = ecef.0.map(i32::cast_unsigned);
        let mode_number = mode as u32;
        let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
        match self {
            // Variances, in square mm.
            Self::Tmode => {
                let payload = [mode_number, x, y, z, HELD_ACCURACY_MM.pow(2), SURVEY_SECONDS, SURVEY_LIMIT_MM.pow(2)];
                frame(Id::CFG_TMODE, &words(&payload))
            }
            Self::Tmode2 => {
                let payload = [mode_number, x, y, z, HELD_ACCURACY_MM, SURVEY_SECONDS, SURVEY_LIMIT_MM];
                frame(Id::CFG_TMODE2, &words(&payload))
            }
            // The mode is the third byte, and accuracies are in units of 0.1 mm.
            Self::Tmode3 => {
                let position = [mode_number << 16, x, y, z, 0];
                let limits = [HELD_ACCURACY_MM * 10, SURVEY_SECONDS, SURVEY_LIMIT_MM * 10, 0, 0];
                frame(Id::CFG_TMODE3, &words(&[position, limits].concat()))
            }
            Self::Keys => {
                let mut values = vec![(Key::TIME_MODE, mode_number)];
                if mode == Mode::Survey {
                    values.extend([(Key::SURVEY_SECONDS, SURVEY_SECONDS), (Key::SURVEY_LIMIT, SURVEY_LIMIT_MM * 10)]);
                } else if mode == Mode::Fixed {
                    values.extend([(Key::POSITION_IS_GEODETIC, 0), (Key::POSITION_ACCURACY, HELD_ACCURACY_MM * 10)]);
                    values.extend(Key::POSITION_ECEF.into_iter().zip([x, y, z]));
                }
                keys::set(&values)
            }
        }
    }
}

/// TIM-SVIN, or high-precision firmware's NAV-SVIN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Survey {
    pub seconds: u32,
    pub ecef_cm: Ecef,
    pub valid: bool,
    pub active: bool,
}

impl Survey {
    pub fn id(version: &Version) -> Id {
        if version.is_high_precision() { Id::NAV_SVIN } else { Id::TIM_SVIN }
    }

    pub fn from_tim_svin(payload: Payload) -> Self {
        let ecef_cm = Ecef(payload.three_i32(4));
        Self { seconds: payload.u32(0), ecef_cm, valid: payload.bit(24, 0), active: payload.bit(25, 0) }
    }

    pub fn from_nav_svin(payload: Payload) -> Self {
        let ecef_cm = Ecef(payload.three_i32(12));
        Self { seconds: payload.u32(8), ecef_cm, valid: payload.bit(36, 0), active: payload.bit(37, 0) }
    }

    pub fn result(&self) -> Option<Ecef> {
        (self.valid && !self.active).then_some(self.ecef_cm)
    }

    /// It stays at 99 until the position is also good enough.
    pub fn percent(&self) -> u8 {
        (self.seconds / (SURVEY_SECONDS / 100)).min(99) as u8
    }
}
