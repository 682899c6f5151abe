//! The NovAtel logs that timing needs, typed. The field names are those of `decode --json`.

use serde::Serialize;

use super::wire::{Format, LittleEndian, OEM3_HEADER, TM1B, UTCB};
use crate::receiver::{Frame, Label, LeapNotice};
use crate::time::{DAY, GPS_EPOCH, Nanos, WEEK};

// Log numbers, from OEM4 on.
const TIME: u16 = 101;
const IONUTC: u16 = 8;

/// In bytes: as much of each log's body as is read.
const TIME_LENGTH: u16 = 44;
const IONUTC_LENGTH: u16 = 104;
/// The bits of the message type that mark a response, or a form other than binary.
const NOT_A_BINARY_LOG: u8 = 0xE0;
/// In seconds. A log for a pulse is stamped this near a whole second; at 20 Hz the next is ten times as far.
const ON_THE_SECOND: f64 = 0.005;
/// In seconds. GPS broadcasts the leap count in a signed byte.
const LARGEST_LEAP_COUNT: f64 = 127.0;
/// In seconds. GPS time is steered to within this of UTC, leap seconds aside.
const LARGEST_UTC_FRACTION: f64 = 1e-6;
/// An unsteered receiver resets its clock beyond this many seconds.
const LARGEST_OFFSET: f64 = 0.25;

const TIME_STATUSES: [(u8, &str); 13] = [
    (20, "UNKNOWN"),
    (60, "APPROXIMATE"),
    (80, "COARSEADJUSTING"),
    (100, "COARSE"),
    (120, "COARSESTEERING"),
    (130, "FREEWHEELING"),
    (140, "FINEADJUSTING"),
    (160, "FINE"),
    (170, "FINEBACKUPSTEERING"),
    (180, "FINESTEERING"),
    (200, "SATTIME"),
    (220, "EXTERN"),
    (240, "EXACT"),
];
const CLOCK_STATUSES: [&str; 4] = ["VALID", "CONVERGING", "ITERATING", "INVALID"];
const UTC_STATUSES: [&str; 3] = ["INVALID", "VALID", "WARNING"];
const UNRECOGNISED: &str = "UNRECOGNISED";

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Log {
    Time(TimeLog),
    Leap(LeapLog),
}

/// TM1 or TIME: the receiver's clock at the pulse just gone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct TimeLog {
    pub week: i32,
    pub seconds: f64,
    /// Positive when the receiver's clock is ahead.
    pub offset_s: f64,
    pub offset_std_s: f64,
    /// Negative: add it to GPS time.
    pub utc_offset_s: f64,
    #[serde(flatten)]
    pub status: TimeStatus,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum TimeStatus {
    Oem3 { clock_model_status: i32 },
    Oem4 { time_status: &'static str, clock_status: &'static str, utc_status: &'static str },
}

/// UTCA, UTCB or IONUTC.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct LeapLog {
    pub leap_week: i32,
    /// The leap ends this day; 1 is Sunday.
    pub leap_day: i32,
    pub present_count: i32,
    pub future_count: i32,
}

impl Log {
    /// `None` for every other log, at the cost of reading its header.
    pub fn decode(frame: Frame) -> Option<Self> {
        match Format::of(frame)? {
            Format::Oem3Binary => oem3_binary(frame.bytes),
            Format::Oem4Binary => oem4_binary(frame.bytes),
            Format::Sentence | Format::Oem4Ascii => ascii(frame.bytes),
            _ => None,
        }
    }
}

/// The log's name, or its number where the name is not known.
pub fn name_of(frame: Frame) -> String {
    let mut header = LittleEndian(frame.bytes.get(4..).unwrap_or_default());
    let known = match Format::of(frame) {
        Some(Format::Oem3Binary) => match header.u32() {
            TM1B => "TM1B",
            4 => "MKTB",
            14 => "REPB",
            16 => "IONB",
            UTCB => "UTCB",
            18 => "ALMB",
            32 => "RGEB",
            id => return format!("OEM3-{id}"),
        },
        Some(Format::Oem4Binary | Format::Oem4ShortBinary) => match header.u16() {
            TIME => "TIMEB",
            IONUTC => "IONUTCB",
            id => return format!("OEM4-{id}"),
        },
        _ => ascii_name(frame.bytes),
    };
    known.to_owned()
}

fn ascii_name(frame: &[u8]) -> &str {
    let name = frame.get(1..).unwrap_or_default().split(|&byte| byte == b',').next();
    name.and_then(|name| str::from_utf8(name).ok()).unwrap_or_default()
}

fn oem3_binary(frame: &[u8]) -> Option<Log> {
    let mut body = LittleEndian(frame.get(OEM3_HEADER..)?);
    match LittleEndian(frame.get(4..)?).u32() {
        TM1B => Some(Log::Time(TimeLog {
            week: body.i32(),
            seconds: body.f64(),
            offset_s: body.f64(),
            offset_std_s: body.f64(),
            utc_offset_s: body.f64(),
            status: TimeStatus::Oem3 { clock_model_status: body.i32() },
        })),
        UTCB => {
            let _utc_polynomial = body.bytes::<24>();
            Some(Log::Leap(LeapLog {
                leap_week: body.i32(),
                present_count: body.i32(),
                future_count: body.i32(),
                leap_day: body.i32(),
            }))
        }
        _ => None,
    }
}

fn oem4_binary(frame: &[u8]) -> Option<Log> {
    let mut header = LittleEndian(frame);
    let [_, _, _, header_length] = header.bytes();
    let id = header.u16();
    let [message_type, _port] = header.bytes();
    let length = header.u16();
    let [_, _, _idle, time_status] = header.bytes();
    let week = header.u16();
    let milliseconds = header.u32();
    // A response to a command carries the command's number.
    if message_type & NOT_A_BINARY_LOG != 0 {
        return None;
    }
    let mut body = LittleEndian(frame.get(usize::from(header_length)..)?);
    match id {
        TIME if length >= TIME_LENGTH => {
            let clock_status = name_at(&CLOCK_STATUSES, body.u32());
            let offset_s = body.f64();
            let offset_std_s = body.f64();
            let utc_offset_s = body.f64();
            let _calendar = body.bytes::<12>();
            let utc_status = name_at(&UTC_STATUSES, body.u32());
            let status = TimeStatus::Oem4 { time_status: time_status_name(time_status), clock_status, utc_status };
            let seconds = f64::from(milliseconds) / 1e3;
            Some(Log::Time(TimeLog { week: week.into(), seconds, offset_s, offset_std_s, utc_offset_s, status }))
        }
        IONUTC if length >= IONUTC_LENGTH => {
            let _ionosphere_and_utc_polynomial = body.bytes::<88>();
            Some(Log::Leap(LeapLog {
                leap_week: body.i32(),
                leap_day: body.i32(),
                present_count: body.i32(),
                future_count: body.i32(),
            }))
        }
        _ => None,
    }
}

fn name_at(names: &[&'static str], code: u32) -> &'static str {
    names.get(code as usize).copied().unwrap_or(UNRECOGNISED)
}

fn time_status_name(code: u8) -> &'static str {
    TIME_STATUSES.iter().find(|&&(known, _)| known == code).map_or(UNRECOGNISED, |&(_, name)| name)
}

fn name_among(names: &[&'static str], word: &str) -> &'static str {
    names.iter().copied().find(|&name| name == word).unwrap_or(UNRECOGNISED)
}

pub fn ascii(frame: &[u8]) -> Option<Log> {
    let name = ascii_name(frame);
    if !matches!(name, "TM1A" | "UTCA" | "TIMEA" | "IONUTCA") {
        return None;
    }
    let text = str::from_utf8(frame).ok()?.split('*').next()?;
    // A MiLLennium's log has no header but its name.
    let (header, body) = text.split_once(';').or_else(|| text.split_once(','))?;
    let header: Vec<&str> = header.split(',').collect();
    let body: Vec<&str> = body.split(',').collect();
    match name {
        "TM1A" => tm1a(&body).map(Log::Time),
        "TIMEA" => timea(&header, &body).map(Log::Time),
        "UTCA" => {
            let &[_, _, _, _, week, present, future, day] = &body[..] else { return None };
            leap_log(week, day, present, future).map(Log::Leap)
        }
        _ => {
            // The ionosphere's model and UTC's polynomial come first.
            let &[week, day, present, future] = body.get(12..)?.first_chunk()?;
            leap_log(week, day, present, future).map(Log::Leap)
        }
    }
}

fn tm1a(body: &[&str]) -> Option<TimeLog> {
    let &[week, seconds, offset, deviation, utc_offset, status] = body else { return None };
    Some(TimeLog {
        week: week.parse().ok()?,
        seconds: seconds.parse().ok()?,
        offset_s: offset.parse().ok()?,
        offset_std_s: deviation.parse().ok()?,
        utc_offset_s: utc_offset.parse().ok()?,
        status: TimeStatus::Oem3 { clock_model_status: status.parse().ok()? },
    })
}

fn timea(header: &[&str], body: &[&str]) -> Option<TimeLog> {
    let &[_, _, _, _, time_status, week, seconds, ..] = header else { return None };
    let &[clock_status, offset, deviation, utc_offset, _, _, _, _, _, _, utc_status] = body else { return None };
    Some(TimeLog {
        week: week.parse().ok()?,
        seconds: seconds.parse().ok()?,
        offset_s: offset.parse().ok()?,
        offset_std_s: deviation.parse().ok()?,
        utc_offset_s: utc_offset.parse().ok()?,
        status: TimeStatus::Oem4 {
            time_status: name_among(&TIME_STATUSES.map(|(_, name)| name), time_status),
            clock_status: name_among(&CLOCK_STATUSES, clock_status),
            utc_status: name_among(&UTC_STATUSES, utc_status),
        },
    })
}

fn leap_log(week: &str, day: &str, present_count: &str, future_count: &str) -> Option<LeapLog> {
    Some(LeapLog {
        leap_week: week.parse().ok()?,
        leap_day: day.parse().ok()?,
        present_count: present_count.parse().ok()?,
        future_count: future_count.parse().ok()?,
    })
}

impl TimeStatus {
    /// With the manuals' words, for the operator to look up.
    pub fn describe(self) -> String {
        match self {
            Self::Oem3 { clock_model_status: 0 } => "clock model valid".into(),
            Self::Oem3 { clock_model_status } => format!("clock model settling (status {clock_model_status})"),
            Self::Oem4 { time_status, clock_status, .. } => {
                format!("{time_status}, clock model {}", clock_status.to_lowercase())
            }
        }
    }
}

impl TimeLog {
    /// `None` if the log's figure is not a length of time.
    pub fn uncertainty_ns(&self) -> Option<u32> {
        (self.offset_std_s >= 0.0).then(|| (self.offset_std_s * 1e9).round() as u32)
    }

    /// False for a log that was asked for between pulses, or at more than 1 Hz.
    pub fn is_for_a_pulse(&self) -> bool {
        (self.seconds - self.seconds.round()).abs() < ON_THE_SECOND
    }

    pub fn label(&self) -> Label {
        let leap_count = -self.utc_offset_s.round();
        let date_is_possible =
            (0..=i32::from(u16::MAX)).contains(&self.week) && (0.0..=WEEK as f64).contains(&self.seconds);
        let offset_is_possible = self.offset_s.abs() <= LARGEST_OFFSET && self.offset_std_s >= 0.0;
        let utc_offset_is_possible = (0.0..=LARGEST_LEAP_COUNT).contains(&leap_count)
            && (self.utc_offset_s + leap_count).abs() < LARGEST_UTC_FRACTION;
        if !(date_is_possible && offset_is_possible && utc_offset_is_possible) {
            return Label::OutOfRange;
        }
        let calendar = GPS_EPOCH + i64::from(self.week) * WEEK + self.seconds.round() as i64;
        let utc_valid = !matches!(self.status, TimeStatus::Oem4 { utc_status, .. } if utc_status != "VALID");
        if utc_valid && leap_count > 0.0 {
            Label::Gps { calendar, gps_minus_utc: leap_count as i64 }
        } else {
            Label::UtcUnknown { calendar }
        }
    }

    /// UTC of the pulse = seconds − offset + utc offset. This is that sum's distance from the label.
    pub fn lateness(&self) -> Nanos {
        let fraction = |seconds: f64| seconds - seconds.round();
        Nanos::rounded((fraction(self.seconds) - self.offset_s + fraction(self.utc_offset_s)) * 1e9)
    }

    /// FINESTEERING alone is not enough: a real receiver shows it while still 1.5 ms off.
    pub fn is_settled(&self) -> bool {
        match self.status {
            TimeStatus::Oem3 { clock_model_status } => clock_model_status == 0,
            TimeStatus::Oem4 { time_status, clock_status, .. } => {
                matches!(time_status, "FINE" | "FINEBACKUPSTEERING" | "FINESTEERING") && clock_status == "VALID"
            }
        }
    }
}

impl LeapLog {
    pub fn notice(&self) -> Option<LeapNotice> {
        let before = i64::from(self.present_count);
        let after = i64::from(self.future_count);
        let midnight = GPS_EPOCH + i64::from(self.leap_week) * WEEK + i64::from(self.leap_day) * DAY;
        let dated = (1..=7).contains(&self.leap_day) && before.abs_diff(after) == 1;
        (before > 0 && (dated || before == after)).then_some(LeapNotice::Dated { midnight, before, after })
    }
}
