//! Everything that an Oncore sends, typed. The field names are those of `decode --json`.

use serde::Serialize;

use super::error::CommandError;
use super::fix::{Fix, antenna_from_bits};
use super::setting::Setting;
use super::traim::Traim;
use super::wire::{Id, Payload, ascii, bit, satellites_in};
use crate::receiver::{Antenna, Identity};
use crate::time::Civil;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Message {
    Fix(Box<Fix>),
    Traim(Traim),
    Setting(Setting),
    /// 0 means "not known yet".
    UtcOffset {
        gps_minus_utc: i8,
    },
    LeapPending {
        leap_seconds: i8,
    },
    LeapSchedule(LeapSchedule),
    UtcModel(UtcModel),
    Identity(Identity),
    Visible {
        satellites: Vec<Satellite>,
    },
    AlmanacStatus {
        valid: bool,
        week_mod_256: u8,
        time_of_almanac: u8,
        satellite_count: u8,
        satellites: Vec<u8>,
    },
    Almanac(AlmanacPage),
    AlmanacAccepted {
        subframe: u8,
        page: u8,
    },
    SelfTest {
        antenna: Antenna,
        failures: Vec<String>,
    },
    AsciiFix(AsciiFix),
    Tag {
        tag: String,
    },
    RomFailure {
        code: u8,
    },
    DefaultsRestored {},
    /// A field has none of its documented values.
    Unreadable {
        payload: Vec<u8>,
    },
}

/// @@Gj.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct LeapSchedule {
    pub present_count: i8,
    pub future_count: i8,
    /// The instant after the leap.
    pub date: Civil,
    pub utc_offset_s: i8,
    pub utc_offset_fraction_ns: i32,
}

/// @@Co, scaled as GPS broadcasts it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct UtcModel {
    pub alpha: [i8; 4],
    pub beta: [i8; 4],
    pub a0: i32,
    pub a1: i32,
    pub present_count: i8,
    pub reference_time: u8,
    pub reference_week_mod_256: u8,
    pub leap_week_mod_256: u8,
    pub leap_day: u8,
    pub future_count: i8,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Satellite {
    pub satellite: u8,
    pub doppler_hz: i16,
    pub elevation: u8,
    pub azimuth: u16,
    pub healthy: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct AlmanacPage {
    pub subframe: u8,
    pub page: u8,
    pub words: [u8; 24],
}

/// @@Eq.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct AsciiFix {
    pub shown: Civil,
    pub latitude_degrees: f64,
    pub longitude_degrees: f64,
    pub height_m: f64,
    /// Speed, heading, fix mode, fix type, DOP, satellites, and the differential station and age.
    pub other_fields: Vec<String>,
}

impl Message {
    /// `frame` has passed `scan`.
    pub fn decode(id: Id, frame: &[u8]) -> Self {
        let unreadable = || Self::Unreadable { payload: Payload::of(frame).rest().to_vec() };
        Self::read(id, &mut Payload::of(frame)).unwrap_or_else(unreadable)
    }

    fn read(id: Id, fields: &mut Payload) -> Option<Self> {
        Some(match id {
            Id::Ha => Self::Fix(Box::new(Fix::from_ha(fields))),
            Id::Hb => Self::Fix(Box::new(Fix::from_hb(fields))),
            Id::Ea => Self::Fix(Box::new(Fix::from_ea(fields))),
            Id::Hn => Self::Traim(Traim::from_hn(fields)),
            Id::En => Self::Traim(Traim::from_en(fields)),
            Id::Bo => Self::UtcOffset { gps_minus_utc: fields.i8() },
            Id::Bj => match fields.u8() {
                0 => Self::LeapPending { leap_seconds: 0 },
                1 => Self::LeapPending { leap_seconds: 1 },
                2 => Self::LeapPending { leap_seconds: -1 },
                _ => return None,
            },
            Id::Gj => Self::LeapSchedule(LeapSchedule::read(fields)),
            Id::Co => Self::UtcModel(UtcModel::read(fields)),
            Id::Cj => Self::Identity(read_identity(fields.rest())),
            Id::Bb => Self::Visible { satellites: (0..fields.u8().min(12)).map(|_| Satellite::read(fields)).collect() },
            Id::Bd => Self::AlmanacStatus {
                valid: fields.u8() == 1,
                week_mod_256: fields.u8(),
                time_of_almanac: fields.u8(),
                satellite_count: fields.u8(),
                satellites: satellites_in(fields.u32()),
            },
            Id::Cb => Self::Almanac(AlmanacPage { subframe: fields.u8(), page: fields.u8(), words: fields.bytes() }),
            Id::Ch => Self::AlmanacAccepted { subframe: fields.u8(), page: fields.u8() },
            Id::Ia => twelve_channel_test(fields.u24()),
            Id::Fa => eight_channel_test(fields.u16()),
            Id::Eq => Self::AsciiFix(AsciiFix::read(fields.rest())?),
            Id::Gk => Self::Tag { tag: fields.text::<6>() },
            Id::Sz => Self::RomFailure { code: fields.u8() },
            Id::Cf => Self::DefaultsRestored {},
            _ => Self::Setting(Setting::read(id, fields)?),
        })
    }
}

fn twelve_channel_test(result: u32) -> Message {
    let name = |place| match place {
        21 => "real-time clock".into(),
        20 => "temperature sensor".into(),
        18 => "RAM".into(),
        17 => "ROM".into(),
        16 => "1 kHz signal".into(),
        14 => "temperature data checksum".into(),
        13 => "oscillator data checksum".into(),
        12 => "factory data checksum".into(),
        0..12 => format!("channel {}", place + 1),
        _ => format!("bit {place}"),
    };
    let failures = (0..22).filter(|&place| bit(result, place)).map(name).collect();
    Message::SelfTest { antenna: antenna_from_bits(result >> 22), failures }
}

/// The bits are given by number, because their meanings differ between the VP and the UT+.
fn eight_channel_test(result: u16) -> Message {
    let failures = (0..14).filter(|&place| bit(result, place)).map(|place| format!("bit {place}")).collect();
    Message::SelfTest { antenna: antenna_from_bits(u32::from(result >> 14)), failures }
}

impl LeapSchedule {
    fn read(fields: &mut Payload) -> Self {
        let present_count = fields.i8();
        let future_count = fields.i8();
        let day = Civil::midnight(fields.u16(), fields.u8(), fields.u8());
        let utc_offset_s = fields.i8();
        let utc_offset_fraction_ns = fields.i32();
        let [hour, minute, second] = fields.bytes();
        let date = Civil { hour, minute, second, ..day };
        Self { present_count, future_count, date, utc_offset_s, utc_offset_fraction_ns }
    }
}

impl UtcModel {
    fn read(fields: &mut Payload) -> Self {
        Self {
            alpha: fields.bytes().map(u8::cast_signed),
            beta: fields.bytes().map(u8::cast_signed),
            a0: fields.i32(),
            a1: fields.i32(),
            present_count: fields.i8(),
            reference_time: fields.u8(),
            reference_week_mod_256: fields.u8(),
            leap_week_mod_256: fields.u8(),
            leap_day: fields.u8(),
            future_count: fields.i8(),
        }
    }
}

/// @@Cj.
fn read_identity(payload: &[u8]) -> Identity {
    let lines: Vec<String> = payload.split(|byte| matches!(byte, b'\r' | b'\n')).map(ascii).collect();
    let value = |label| {
        let found = lines.iter().find_map(|line| line.strip_prefix(label));
        found.unwrap_or_default().trim_start_matches([' ', '#']).to_owned()
    };
    Identity {
        model: value("MODEL"),
        serial: value("SERIAL"),
        software_part: value("SFTW P/N"),
        software_version: value("SOFTWARE VER"),
        software_revision: value("SOFTWARE REV"),
        software_date: value("SOFTWARE DATE"),
        hardware_part: value("HWDR P/N"),
        manufactured: value("MANUFACTUR DATE"),
        options: value("OPTIONS LIST"),
    }
}

impl Satellite {
    fn read(fields: &mut Payload) -> Self {
        Self {
            satellite: fields.u8(),
            doppler_hz: fields.i16(),
            elevation: fields.u8(),
            azimuth: fields.u16(),
            healthy: fields.u8() == 0,
        }
    }
}

impl AlmanacPage {
    /// A whole almanac has this many.
    pub const COUNT: usize = 34;

    pub fn check(self) -> Result<Self, CommandError> {
        match (self.subframe, self.page) {
            (5, 1..=25) | (4, 2..=5 | 7..=10 | 25) => Ok(self),
            (subframe, page) => Err(CommandError::NoSuchPage { subframe, page }),
        }
    }
}

impl AsciiFix {
    fn read(payload: &[u8]) -> Option<Self> {
        let text = ascii(payload);
        let words: Vec<&str> = text.split(',').skip(1).collect();
        let ([month, day, year, hour, minute, second, place @ .., height], other) = words.split_first_chunk::<13>()?;
        let angle = |[degrees, minutes, side]: [&str; 3]| {
            let size = degrees.parse::<f64>().ok()? + minutes.parse::<f64>().ok()? / 60.0;
            Some(if matches!(side, "S" | "W") { -size } else { size })
        };
        let year: u16 = year.parse().ok().filter(|year| *year < 100)?;
        Some(Self {
            shown: Civil {
                // GPS began in 1980.
                year: year + if year < 80 { 2000 } else { 1900 },
                month: month.parse().ok()?,
                day: day.parse().ok()?,
                hour: hour.parse().ok()?,
                minute: minute.parse().ok()?,
                second: second.parse().ok()?,
            },
            latitude_degrees: angle(*place.first_chunk()?)?,
            longitude_degrees: angle(*place.last_chunk()?)?,
            height_m: height.parse().ok()?,
            other_fields: other.split_last()?.1.iter().map(|&word| word.to_owned()).collect(),
        })
    }
}
