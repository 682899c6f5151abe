//! `ppsfeed receiver info`.

use std::collections::BTreeMap;

use super::command::{Command, questions};
use super::exchange::{Exchange, REPLY_WITHIN};
use super::fix::{Fix, Mode};
use super::generation::time_message;
use super::message::{Message, Satellite};
use super::setting::{PositionMode, Setting};
use super::wire::{Id, satellites_in};
use crate::receiver::maintenance::MaintenanceError;
use crate::receiver::{PulseMode, Row};
use crate::time::Nanos;

/// What both generations are asked, in the order in which it is shown.
const COMMON: [Id; 13] =
    [Id::As, Id::Aw, Id::Ay, Id::Az, Id::AP, Id::Ag, Id::Am, Id::Aq, Id::Ao, Id::Bo, Id::Gj, Id::Bd, Id::Bb];
const WGS_84_DATUM: u8 = 49;

pub fn ask(exchange: &mut Exchange) -> Result<Vec<Row>, MaintenanceError> {
    let own: &[Id] = if exchange.twelve_channels { &[Id::Ge, Id::Gf, Id::Gc, Id::Gd] } else { &[Id::En, Id::At] };
    exchange.line.send(&questions(&[&[Id::Cj], own, &COMMON].concat()));
    let mut heard = BTreeMap::new();
    exchange.wait_for(REPLY_WITHIN, |id, message| {
        heard.insert(id, message);
        None::<()>
    })?;
    // Asking for a periodic message would stop its repeats.
    let time_id = time_message(exchange.twelve_channels);
    if !heard.contains_key(&time_id)
        && let Ok(message) = exchange.request(&[Command::Ask(time_id)], Some)
    {
        heard.insert(time_id, message);
    }
    let mut rows = Vec::new();
    for id in [&[Id::Cj, time_id], own, &COMMON].concat() {
        if let Some(message) = heard.get(&id.reply()) {
            rows.extend(message_rows(message));
        }
    }
    Ok(rows)
}

fn message_rows(message: &Message) -> Vec<Row> {
    match message {
        Message::Identity(it) => vec![
            Row::new("Model", &it.model),
            Row::new("Serial number", &it.serial),
            Row::new("Firmware", format!("{}.{} {}", it.software_version, it.software_revision, it.software_date)),
        ],
        Message::Fix(fix) => fix_rows(fix),
        Message::Traim(traim) => {
            let Some(setup) = traim.setup else { return Vec::new() };
            let settings = [
                Setting::TraimOn(setup.on),
                Setting::TraimLimitNs(setup.limit_ns),
                Setting::PulseMode(setup.pulse_mode),
            ];
            settings.into_iter().filter_map(setting_row).collect()
        }
        Message::Setting(setting) => setting_row(*setting).into_iter().collect(),
        Message::UtcOffset { gps_minus_utc: 0 } => vec![Row::new("GPS - UTC", "not known yet")],
        Message::UtcOffset { gps_minus_utc } => vec![Row::new("GPS - UTC", format!("{gps_minus_utc} s"))],
        Message::LeapSchedule(leap) if leap.present_count == leap.future_count => {
            vec![Row::new("Leap second", "none announced")]
        }
        Message::LeapSchedule(leap) => {
            vec![Row::new("Leap second", format!("to {} s, just before {}", leap.future_count, leap.date))]
        }
        Message::AlmanacStatus { valid, .. } => vec![Row::new("Almanac", if *valid { "valid" } else { "not valid" })],
        Message::Visible { satellites } => satellites.iter().map(satellite_row).collect(),
        _ => Vec::new(),
    }
}

fn fix_rows(fix: &Fix) -> Vec<Row> {
    let tracked: Vec<String> =
        fix.channels.iter().map(|channel| format!("{} (signal {})", channel.satellite, channel.signal)).collect();
    vec![
        Row::new("Shows", fix.shown.to_string()),
        Row::new("Fix", fix_mode_words(fix.status.mode)),
        Row::new("Position", fix.position.to_string()),
        Row::new("Antenna", fix.status.antenna.describe()),
        Row::new("Tracked", tracked.join(", ")),
    ]
}

fn satellite_row(visible: &Satellite) -> Row {
    let Satellite { satellite, elevation, azimuth, .. } = visible;
    let health = if visible.healthy { "" } else { ", unhealthy" };
    Row::new("Visible", format!("satellite {satellite:2}: elevation {elevation:2}, azimuth {azimuth:3}{health}"))
}

fn setting_row(setting: Setting) -> Option<Row> {
    let length = |ns: u32| Nanos(ns.into()).to_string();
    Some(match setting {
        Setting::TraimOn(on) => Row::new("T-RAIM", if on { "on" } else { "off" }),
        Setting::TraimLimitNs(ns) => Row::new("T-RAIM limit", length(ns)),
        Setting::PulseMode(mode) => Row::new("Pulse mode", pulse_mode_words(mode)),
        Setting::PositionMode(mode) | Setting::HoldMode(mode) => Row::new("Position mode", position_mode_words(mode)),
        Setting::HoldPosition(position) => Row::new("Hold position", position.to_string()),
        Setting::UtcMode(utc) => Row::new("Time scale", if utc { "UTC" } else { "GPS" }),
        Setting::PulseOffsetNs(ns) => Row::new("Pulse offset", length(ns)),
        Setting::CableDelayNs(ns) => Row::new("Cable delay", length(ns)),
        Setting::HundredPps(hundred) => Row::new("Pulse rate", if hundred { "100PPS" } else { "1PPS" }),
        Setting::MaskAngleDegrees(angle) => Row::new("Mask angle", format!("{angle} degrees")),
        Setting::IgnoredSatellites(0) => Row::new("Ignored", "none"),
        Setting::IgnoredSatellites(mask) => Row::new("Ignored", satellite_list(mask)),
        Setting::Atmosphere(models) => {
            Row::new("Atmosphere", ["none", "ionosphere", "troposphere", "both"][usize::from(models & 3)])
        }
        Setting::Datum(datum) => Row::new("Datum", if datum.id == WGS_84_DATUM { "WGS-84" } else { "the user's own" }),
        _ => return None,
    })
}

fn satellite_list(mask: u32) -> String {
    let numbers: Vec<String> = satellites_in(mask).iter().map(u8::to_string).collect();
    format!("satellites {}", numbers.join(", "))
}

fn fix_mode_words(mode: Mode) -> &'static str {
    match mode {
        Mode::Fix3d => "3D",
        Mode::Fix2d => "2D",
        Mode::Propagating => "coasting on its last fix",
        Mode::PositionHold => "holding its position",
        Mode::Acquiring => "acquiring satellites",
        Mode::AcquiringOrHold => "holding its position, or still acquiring satellites",
        Mode::BadGeometry => "none: the satellites are badly placed",
        Mode::None => "none",
    }
}

/// With the words that the `pulse_mode` setting takes.
fn pulse_mode_words(mode: PulseMode) -> &'static str {
    match mode {
        PulseMode::Off => "off",
        PulseMode::Always => "always",
        PulseMode::Tracking => "tracking: only while it tracks a satellite",
        PulseMode::Traim => "traim: only while T-RAIM approves",
    }
}

fn position_mode_words(mode: PositionMode) -> &'static str {
    match mode {
        PositionMode::Navigate => "navigating",
        PositionMode::Hold => "holding a fixed position",
        PositionMode::AltitudeHold => "holding a fixed height",
        PositionMode::Survey => "surveying",
    }
}
