//! Settings. The command that changes one and the reply that shows it share a layout.

use std::ops::RangeInclusive;

use serde::Serialize;

use super::error::CommandError;
use super::fix::read_civil;
use super::wire::{Id, Payload};
use crate::receiver::{CABLE_DELAY_NS, MASK_ANGLE_DEGREES, PULSE_OFFSET_NS, Position, PulseMode, TRAIM_LIMIT_NS};
use crate::time::Civil;

/// The unit of the T-RAIM limit on the wire.
const LIMIT_STEP_NS: u32 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Setting {
    GmtOffset(GmtOffset),
    MaskAngleDegrees(u8),
    /// Bit 0 is satellite 1.
    IgnoredSatellites(u32),
    /// 49 is WGS-84, 50 the user's own.
    DatumId(u8),
    Datum(Datum),
    /// Bit 0 ionosphere, bit 1 troposphere.
    Atmosphere(u8),
    HoldPosition(Position),
    /// @@At, the eight-channel form of `PositionMode`.
    HoldMode(PositionMode),
    UtcMode(bool),
    PulseOffsetNs(u32),
    CableDelayNs(u32),
    HundredPps(bool),
    /// False while a VP idles.
    Running(bool),
    TraimSetup(TraimSetup),
    InitialPosition(Position),
    InitialTime {
        time: Civil,
        gmt_offset: GmtOffset,
    },
    PulseMode(PulseMode),
    PositionMode(PositionMode),
    TraimOn(bool),
    TraimLimitNs(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PositionMode {
    Navigate,
    Hold,
    /// Positioning firmware only.
    AltitudeHold,
    Survey,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct GmtOffset {
    pub minutes: i16,
}

/// What @@En sets on eight-channel receivers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct TraimSetup {
    pub every_seconds: u8,
    pub on: bool,
    pub limit_ns: u32,
    pub pulse_mode: PulseMode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Datum {
    pub id: u8,
    pub semi_major_axis_m: u32,
    pub semi_major_axis_fraction: u16,
    pub inverse_flattening: u16,
    pub inverse_flattening_billionths: u32,
    pub shift: [i16; 3],
}

impl Setting {
    pub fn id(self) -> Id {
        match self {
            Self::GmtOffset(_) => Id::Ab,
            Self::MaskAngleDegrees(_) => Id::Ag,
            Self::IgnoredSatellites(_) => Id::Am,
            Self::DatumId(_) => Id::Ao,
            Self::Datum(_) => Id::Ap,
            Self::Atmosphere(_) => Id::Aq,
            Self::HoldPosition(_) => Id::As,
            Self::HoldMode(_) => Id::At,
            Self::UtcMode(_) => Id::Aw,
            Self::PulseOffsetNs(_) => Id::Ay,
            Self::CableDelayNs(_) => Id::Az,
            Self::HundredPps(_) => Id::AP,
            Self::Running(_) => Id::Cg,
            Self::TraimSetup(_) => Id::En,
            Self::InitialPosition(_) => Id::Ga,
            Self::InitialTime { .. } => Id::Gb,
            Self::PulseMode(_) => Id::Gc,
            Self::PositionMode(_) => Id::Gd,
            Self::TraimOn(_) => Id::Ge,
            Self::TraimLimitNs(_) => Id::Gf,
        }
    }

    /// `None` if `id` is no setting, or a choice is none of its documented values.
    pub fn read(id: Id, fields: &mut Payload) -> Option<Self> {
        use PositionMode::{AltitudeHold, Hold, Navigate, Survey};
        Some(match id {
            Id::Ab => Self::GmtOffset(GmtOffset::read(fields)),
            Id::Ag => Self::MaskAngleDegrees(fields.u8()),
            Id::Am => {
                let _reserved = fields.u8();
                Self::IgnoredSatellites(fields.u32())
            }
            Id::Ao => Self::DatumId(fields.u8()),
            Id::Ap => Self::Datum(Datum::read(fields)),
            Id::Aq => Self::Atmosphere(fields.u8()),
            Id::As => Self::HoldPosition(read_position(fields)),
            Id::At => Self::HoldMode(choice(fields, &[Navigate, Hold, Survey])?),
            Id::Aw => Self::UtcMode(switch(fields)?),
            Id::Ay => Self::PulseOffsetNs(fields.u32()),
            Id::Az => Self::CableDelayNs(fields.u32()),
            Id::AP => Self::HundredPps(switch(fields)?),
            Id::Cg => Self::Running(switch(fields)?),
            Id::En => Self::TraimSetup(TraimSetup::read(fields)?),
            Id::Ga => Self::InitialPosition(read_position(fields)),
            Id::Gb => Self::InitialTime { time: read_civil(fields), gmt_offset: GmtOffset::read(fields) },
            Id::Gc => Self::PulseMode(read_pulse_mode(fields)?),
            Id::Gd => Self::PositionMode(choice(fields, &[Navigate, Hold, AltitudeHold, Survey])?),
            Id::Ge => Self::TraimOn(switch(fields)?),
            Id::Gf => Self::TraimLimitNs(u32::from(fields.u16()) * LIMIT_STEP_NS),
            _ => return None,
        })
    }

    /// The payload, or why the manual forbids the value.
    pub fn payload(self) -> Result<Vec<u8>, CommandError> {
        Ok(match self {
            Self::GmtOffset(offset) => offset.bytes()?.to_vec(),
            Self::MaskAngleDegrees(angle) => vec![within(angle, MASK_ANGLE_DEGREES, "the mask angle")?],
            Self::IgnoredSatellites(mask) => [&[0][..], &mask.to_be_bytes()].concat(),
            Self::DatumId(id) => vec![within(id, 49..=50, "the datum")?],
            Self::Datum(datum) => datum.bytes()?,
            Self::Atmosphere(models) => vec![within(models, 0..=3, "the atmospheric correction")?],
            Self::HoldPosition(position) | Self::InitialPosition(position) => position_bytes(position)?,
            Self::HoldMode(PositionMode::AltitudeHold) | Self::PositionMode(PositionMode::AltitudeHold) => {
                return Err(CommandError::NoAltitudeHold);
            }
            Self::HoldMode(PositionMode::Survey) => vec![2],
            Self::HoldMode(mode) | Self::PositionMode(mode) => vec![mode as u8],
            Self::UtcMode(on) | Self::HundredPps(on) | Self::Running(on) | Self::TraimOn(on) => vec![u8::from(on)],
            Self::PulseOffsetNs(ns) => within(ns, PULSE_OFFSET_NS, "the pulse offset in ns")?.to_be_bytes().to_vec(),
            Self::CableDelayNs(ns) => within(ns, CABLE_DELAY_NS, "the cable delay in ns")?.to_be_bytes().to_vec(),
            Self::TraimSetup(setup) => {
                let switches = [setup.every_seconds, u8::from(setup.on)];
                [&switches[..], &limit_bytes(setup.limit_ns)?, &[pulse_mode_byte(setup.pulse_mode)], &[0; 10]].concat()
            }
            Self::InitialTime { time, gmt_offset } => {
                if time.to_second().is_none_or(|second| second.inserted) {
                    return Err(CommandError::NotATime(time));
                }
                let clock = [time.hour, time.minute, time.second];
                [&[time.month, time.day][..], &time.year.to_be_bytes(), &clock, &gmt_offset.bytes()?].concat()
            }
            Self::PulseMode(mode) => vec![pulse_mode_byte(mode)],
            Self::TraimLimitNs(ns) => limit_bytes(ns)?.to_vec(),
        })
    }
}

fn within<T: Copy + Into<u32>>(value: T, range: RangeInclusive<u32>, what: &'static str) -> Result<T, CommandError> {
    if range.contains(&value.into()) {
        Ok(value)
    } else {
        Err(CommandError::OutOfRange { what, value: value.into(), range })
    }
}

fn choice<T: Copy>(fields: &mut Payload, values: &[T]) -> Option<T> {
    values.get(usize::from(fields.u8())).copied()
}

fn switch(fields: &mut Payload) -> Option<bool> {
    choice(fields, &[false, true])
}

fn limit_bytes(ns: u32) -> Result<[u8; 2], CommandError> {
    if !within(ns, TRAIM_LIMIT_NS, "the T-RAIM limit in ns")?.is_multiple_of(LIMIT_STEP_NS) {
        return Err(CommandError::UnevenLimit(ns));
    }
    let [_, _, high, low] = (ns / LIMIT_STEP_NS).to_be_bytes();
    Ok([high, low])
}

pub fn read_position(fields: &mut Payload) -> Position {
    Position { latitude_mas: fields.i32(), longitude_mas: fields.i32(), height_cm: fields.i32() }
}

/// The last byte says that the height is above the ellipsoid.
fn position_bytes(position: Position) -> Result<Vec<u8>, CommandError> {
    let Position { latitude_mas, longitude_mas, height_cm } = position.check()?;
    let mut bytes = [latitude_mas, longitude_mas, height_cm].map(i32::to_be_bytes).concat();
    bytes.push(0);
    Ok(bytes)
}

fn read_pulse_mode(fields: &mut Payload) -> Option<PulseMode> {
    choice(fields, &[PulseMode::Off, PulseMode::Always, PulseMode::Tracking, PulseMode::Traim])
}

fn pulse_mode_byte(mode: PulseMode) -> u8 {
    match mode {
        PulseMode::Off => 0,
        PulseMode::Always => 1,
        PulseMode::Tracking => 2,
        PulseMode::Traim => 3,
    }
}

impl GmtOffset {
    pub fn read(fields: &mut Payload) -> Self {
        let [sign, hours, minutes] = fields.bytes();
        let size = i16::from(hours) * 60 + i16::from(minutes);
        Self { minutes: if sign == 0 { size } else { -size } }
    }

    fn bytes(self) -> Result<[u8; 3], CommandError> {
        let size = within(self.minutes.unsigned_abs(), 0..=24 * 60 - 1, "the GMT offset in minutes")?;
        Ok([if self.minutes < 0 { 0xFF } else { 0 }, (size / 60) as u8, (size % 60) as u8])
    }
}

impl TraimSetup {
    pub fn read(fields: &mut Payload) -> Option<Self> {
        // The whole layout is read even if a field is bad, because more follows it in @@En.
        let every_seconds = fields.u8();
        let on = switch(fields);
        let limit = fields.u16();
        let pulse_mode = read_pulse_mode(fields);
        let _pulse_rate_and_next_pulse = fields.bytes::<10>();
        Some(Self { every_seconds, on: on?, limit_ns: u32::from(limit) * LIMIT_STEP_NS, pulse_mode: pulse_mode? })
    }
}

impl Datum {
    fn read(fields: &mut Payload) -> Self {
        Self {
            id: fields.u8(),
            semi_major_axis_m: fields.u24(),
            semi_major_axis_fraction: fields.u16(),
            inverse_flattening: fields.u16(),
            inverse_flattening_billionths: fields.u32(),
            shift: [fields.i16(), fields.i16(), fields.i16()],
        }
    }

    fn bytes(self) -> Result<Vec<u8>, CommandError> {
        let axis = within(self.semi_major_axis_m, 0..=0xFF_FFFF, "the semi-major axis in m")?;
        let mut bytes = vec![within(self.id, 50..=50, "a user datum's number")?];
        bytes.extend(&axis.to_be_bytes()[1..]);
        bytes.extend(self.semi_major_axis_fraction.to_be_bytes());
        bytes.extend(self.inverse_flattening.to_be_bytes());
        bytes.extend(
            within(self.inverse_flattening_billionths, 0..=999_999_999, "the flattening's fraction")?.to_be_bytes(),
        );
        bytes.extend(self.shift.into_iter().flat_map(i16::to_be_bytes));
        Ok(bytes)
    }
}
