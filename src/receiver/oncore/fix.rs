//! The messages that label a second: @@Ha, @@Hb and @@Ea.

use serde::Serialize;

use super::setting::{GmtOffset, read_position};
use super::wire::{Payload, bit};
use crate::receiver::{Antenna, Position};
use crate::time::Civil;

/// The last of a channel's tracking modes: the satellite's ephemeris is in, and its range can be used.
const USABLE_MODE: u8 = 8;
/// The last PRN that GPS first defined, pseudolites included.
const LAST_SATELLITE: u8 = 37;
const MOST_CHANNELS: u8 = 12;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Fix {
    pub shown: Civil,
    /// When the receiver measured, not when it pulsed.
    pub fraction_ns: u32,
    pub position: Position,
    pub msl_height_cm: i32,
    pub speed_3d_cm_s: u16,
    pub speed_2d_cm_s: Option<u16>,
    pub heading_decidegrees: u16,
    pub dop_tenths: u16,
    pub visible: u8,
    pub tracked: u8,
    pub channels: Vec<Channel>,
    #[serde(flatten)]
    pub status: FixStatus,
    pub tag: Option<String>,
    /// Only @@Ha has these.
    pub clock: Option<FixClock>,
    pub unfiltered_position: Option<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct FixClock {
    pub bias_ns: i16,
    pub oscillator_offset_hz: u32,
    pub temperature_half_degrees: i16,
    pub utc_mode: bool,
    /// `None` until the receiver has decoded it.
    pub gps_minus_utc: Option<i8>,
    pub gmt_offset: GmtOffset,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    Fix3d,
    Fix2d,
    Propagating,
    PositionHold,
    Acquiring,
    /// Eight-channel receivers have one bit for both.
    AcquiringOrHold,
    BadGeometry,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct FixStatus {
    pub mode: Mode,
    pub antenna: Antenna,
    /// Eight-channel receivers have no such mode.
    pub narrow_band: Option<bool>,
    pub fast_acquisition: bool,
    pub filter_reset: bool,
    /// On eight-channel receivers, the "bad almanac" bit.
    pub cold_start: bool,
    pub differential: bool,
    pub position_lock: bool,
    pub surveying: bool,
    pub too_few_visible: bool,
    pub internal_code: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Channel {
    pub satellite: u8,
    /// 0 to 8; 8 is usable.
    pub mode: u8,
    pub signal: u8,
    pub iode: Option<u8>,
    pub accuracy_index: Option<u8>,
    pub narrow_band_search: bool,
    pub used_for_time: bool,
    pub used_for_position: bool,
    pub differential_available: bool,
    pub invalid_data: bool,
    pub parity_error: bool,
    pub momentum_alert: bool,
    pub anti_spoof: bool,
    pub unhealthy: bool,
    pub inaccurate: bool,
}

impl Fix {
    pub fn from_ha(fields: &mut Payload) -> Self {
        let mut fix = Self::read_start(fields);
        fix.unfiltered_position = Some(read_position(fields));
        let _unfiltered_msl_height = fields.i32();
        fix.read_motion(fields);
        fix.channels = (0..12).map(|_| Channel::from_ha(fields)).filter(|channel| channel.satellite != 0).collect();
        fix.status = FixStatus::from_word(fields.u16());
        let _reserved = fields.u16();
        let bias_ns = fields.i16();
        let oscillator_offset_hz = fields.u32();
        let temperature_half_degrees = fields.i16();
        let utc = fields.u8();
        // The lowest six bits, as a signed number.
        let gps_minus_utc = (utc << 2).cast_signed() >> 2;
        fix.clock = Some(FixClock {
            bias_ns,
            oscillator_offset_hz,
            temperature_half_degrees,
            utc_mode: bit(utc, 7),
            gps_minus_utc: bit(utc, 6).then_some(gps_minus_utc),
            gmt_offset: GmtOffset::read(fields),
        });
        Self { tag: Some(fields.text::<6>()), ..fix }
    }

    pub fn from_hb(fields: &mut Payload) -> Self {
        let mut fix = Self::read_start(fields);
        fix.read_motion(fields);
        fix.status = FixStatus::from_word(fields.u16());
        let _reserved = fields.u16();
        Self { tag: Some(fields.text::<6>()), ..fix }
    }

    pub fn from_ea(fields: &mut Payload) -> Self {
        let mut fix = Self::read_start(fields);
        fix.speed_3d_cm_s = fields.u16();
        fix.heading_decidegrees = fields.u16();
        fix.dop_tenths = fields.u16();
        let dop_type = fields.u8();
        fix.visible = fields.u8();
        fix.tracked = fields.u8();
        fix.channels = (0..8).map(|_| Channel::from_ea(fields)).filter(|channel| channel.satellite != 0).collect();
        Self { status: FixStatus::from_ea(fields.u8(), dop_type), ..fix }
    }

    /// Whether the receiver adds a time zone to what it shows.
    pub fn is_local_time(&self) -> bool {
        self.clock.is_some_and(|clock| clock.gmt_offset.minutes != 0)
    }

    /// Whether the fields that timing rests on, other than the date, are possible.
    pub fn is_in_range(&self) -> bool {
        self.fraction_ns < 1_000_000_000
            && self.position.check().is_ok()
            && self.tracked <= MOST_CHANNELS
            && self.channels.iter().all(|channel| channel.satellite <= LAST_SATELLITE && channel.mode <= USABLE_MODE)
    }

    fn read_start(fields: &mut Payload) -> Self {
        Self {
            shown: read_civil(fields),
            fraction_ns: fields.u32(),
            position: read_position(fields),
            msl_height_cm: fields.i32(),
            speed_3d_cm_s: 0,
            speed_2d_cm_s: None,
            heading_decidegrees: 0,
            dop_tenths: 0,
            visible: 0,
            tracked: 0,
            channels: Vec::new(),
            status: FixStatus::from_word(0),
            tag: None,
            clock: None,
            unfiltered_position: None,
        }
    }

    fn read_motion(&mut self, fields: &mut Payload) {
        self.speed_3d_cm_s = fields.u16();
        self.speed_2d_cm_s = Some(fields.u16());
        self.heading_decidegrees = fields.u16();
        self.dop_tenths = fields.u16();
        self.visible = fields.u8();
        self.tracked = fields.u8();
    }
}

/// From the two lowest bits.
pub fn antenna_from_bits(bits: u32) -> Antenna {
    match bits & 3 {
        0 => Antenna::Ok,
        1 => Antenna::Overcurrent,
        2 => Antenna::Undercurrent,
        _ => Antenna::NoBias,
    }
}

pub fn read_civil(fields: &mut Payload) -> Civil {
    Civil {
        month: fields.u8(),
        day: fields.u8(),
        year: fields.u16(),
        hour: fields.u8(),
        minute: fields.u8(),
        second: fields.u8(),
    }
}

impl FixStatus {
    fn from_word(word: u16) -> Self {
        Self {
            mode: match word >> 13 {
                7 => Mode::Fix3d,
                6 => Mode::Fix2d,
                5 => Mode::Propagating,
                4 => Mode::PositionHold,
                3 => Mode::Acquiring,
                2 => Mode::BadGeometry,
                _ => Mode::None,
            },
            antenna: antenna_from_bits(u32::from(word >> 1)),
            narrow_band: Some(bit(word, 10)),
            fast_acquisition: bit(word, 9),
            filter_reset: bit(word, 8),
            cold_start: bit(word, 7),
            differential: bit(word, 6),
            position_lock: bit(word, 5),
            surveying: bit(word, 4),
            too_few_visible: bit(word, 3),
            internal_code: bit(word, 0),
        }
    }

    fn from_ea(status: u8, dop_type: u8) -> Self {
        // Several bits can be set at once, and the first of these counts.
        let mode = if bit(status, 7) {
            Mode::Propagating
        } else if bit(status, 5) {
            Mode::Fix3d
        } else if bit(status, 4) {
            Mode::Fix2d
        } else if bit(status, 3) {
            Mode::AcquiringOrHold
        } else if bit(status, 6) {
            Mode::BadGeometry
        } else {
            Mode::None
        };
        Self {
            mode,
            antenna: antenna_from_bits(u32::from(dop_type >> 6)),
            narrow_band: None,
            cold_start: bit(status, 0),
            differential: bit(status, 2),
            surveying: bit(dop_type, 5),
            too_few_visible: bit(status, 1),
            ..Self::from_word(0)
        }
    }
}

impl Channel {
    pub fn is_usable(&self) -> bool {
        self.mode == USABLE_MODE && !self.unhealthy
    }

    pub fn is_in_solution(&self) -> bool {
        self.used_for_time || self.used_for_position
    }

    fn from_ha(fields: &mut Payload) -> Self {
        let [satellite, mode, signal, iode] = fields.bytes();
        let status = fields.u16();
        Self {
            satellite,
            mode,
            signal,
            iode: Some(iode),
            accuracy_index: Some(status.to_be_bytes()[1] & 0xF),
            narrow_band_search: bit(status, 12),
            used_for_time: bit(status, 11),
            differential_available: bit(status, 10),
            invalid_data: bit(status, 9),
            parity_error: bit(status, 8),
            used_for_position: bit(status, 7),
            momentum_alert: bit(status, 6),
            anti_spoof: bit(status, 5),
            unhealthy: bit(status, 4),
            inaccurate: false,
        }
    }

    fn from_ea(fields: &mut Payload) -> Self {
        let [satellite, mode, signal, status] = fields.bytes();
        Self {
            satellite,
            mode,
            signal,
            used_for_position: bit(status, 7),
            momentum_alert: bit(status, 6),
            anti_spoof: bit(status, 5),
            unhealthy: bit(status, 4),
            inaccurate: bit(status, 3),
            used_for_time: bit(status, 1),
            parity_error: bit(status, 0),
            ..Self::default()
        }
    }
}
