//! `ppsfeed receiver info`.

use std::collections::BTreeMap;

use super::Session;
use crate::cli::Outcome;
use crate::cli::session::REPLY_WITHIN;
use crate::device::host_clock;
use crate::receiver::oncore::{Command, Id, Message, Setting, satellites_in};
use crate::support::text::printable;
use crate::time::Nanos;

const COMMON: [Id; 13] =
    [Id::As, Id::Aw, Id::Ay, Id::Az, Id::AP, Id::Ag, Id::Am, Id::Aq, Id::Ao, Id::Bo, Id::Gj, Id::Bd, Id::Bb];

impl Session<'_> {
    pub fn info(&mut self, baud: u32) -> Outcome {
        writeln!(self.out, "{:18}{} at {baud} baud", "Receiver", self.protocol.name())?;
        let rows = if self.protocol.is_oncore() { self.oncore_rows()? } else { self.novatel_rows()? };
        for (label, value) in rows {
            writeln!(self.out, "{label:18}{}", printable(&value))?;
        }
        Ok(0)
    }

    fn oncore_rows(&mut self) -> Result<Vec<(&'static str, String)>, String> {
        let own: &[Id] = if self.twelve_channels() { &[Id::Ge, Id::Gf, Id::Gc, Id::Gd] } else { &[Id::En, Id::At] };
        let mut asked: Vec<Id> = [&[Id::Cj], own, &COMMON].concat();
        self.talk.send(&asked.iter().map(|&id| Command::Ask(id)).collect::<Vec<_>>())?;
        let (time_id, mut heard) = (if self.twelve_channels() { Id::Ha } else { Id::Ea }, BTreeMap::new());
        self.talk.wait_for(REPLY_WITHIN, |id, message| heard.insert(id, message).filter(|_| false))?;
        // Asking for a periodic message would stop its repeats.
        if !heard.contains_key(&time_id) {
            heard.extend(self.talk.exchange(&[Command::Ask(time_id)], Some).ok().map(|message| (time_id, message)));
        }
        asked.insert(1, time_id);
        Ok(asked.iter().filter_map(|id| heard.get(&id.reply())).flat_map(rows).collect())
    }

    /// A NovAtel describes itself in text, which is shown as it comes.
    fn novatel_rows(&mut self) -> Result<Vec<(&'static str, String)>, String> {
        let logs: &[&str] = if self.protocol == crate::receiver::Protocol::Oem3 {
            &["VERA", "SATA"]
        } else {
            &["VERSIONA", "BESTPOSA"]
        };
        logs.iter().for_each(|log| self.talk.port.write(format!("LOG {log} ONCE\r\n").as_bytes()));
        let (deadline, mut bytes) = (host_clock::monotonic() + REPLY_WITHIN, Vec::new());
        while host_clock::monotonic() < deadline {
            bytes.extend(self.talk.read(deadline)?);
        }
        let text = String::from_utf8_lossy(&bytes);
        let record =
            |log: &&str| text.find(&format!("{log},")).and_then(|start| text[start..].split(['*', '\r']).next());
        Ok(["Identity", "Satellites"]
            .into_iter()
            .zip(logs)
            .map(|(label, log)| (label, record(log).unwrap_or("no reply").to_owned()))
            .collect())
    }
}

fn rows(message: &Message) -> Vec<(&'static str, String)> {
    match message {
        Message::Identity(it) => vec![
            ("Model", it.model.clone()),
            ("Serial number", it.serial.clone()),
            ("Firmware", format!("{}.{} {}", it.software_version, it.software_revision, it.software_date)),
        ],
        Message::Fix(fix) => vec![
            ("Shows", format!("{}, {:?}", fix.shown, fix.status.mode)),
            ("Position", fix.position.to_string()),
            ("Antenna", fix.status.antenna.describe().into()),
            (
                "Tracked",
                fix.channels
                    .iter()
                    .map(|channel| format!("{} (signal {})", channel.satellite, channel.signal))
                    .collect::<Vec<_>>()
                    .join(", "),
            ),
        ],
        Message::Traim(traim) => traim
            .setup
            .iter()
            .flat_map(|setup| {
                [
                    Setting::TraimOn(setup.on),
                    Setting::TraimLimitNs(setup.limit_ns),
                    Setting::PulseMode(setup.pulse_mode),
                ]
                .map(setting_row)
            })
            .flatten()
            .collect(),
        Message::Setting(setting) => setting_row(*setting).into_iter().collect(),
        Message::UtcOffset { gps_minus_utc: 0 } => vec![("GPS - UTC", "not known yet".into())],
        Message::UtcOffset { gps_minus_utc } => vec![("GPS - UTC", format!("{gps_minus_utc} s"))],
        Message::LeapSchedule(leap) if leap.present_count == leap.future_count => {
            vec![("Leap second", "none announced".into())]
        }
        Message::LeapSchedule(leap) => {
            vec![("Leap second", format!("to {} s, just before {}", leap.future_count, leap.date))]
        }
        Message::AlmanacStatus { valid, .. } => vec![("Almanac", if *valid { "valid" } else { "not valid" }.into())],
        Message::Visible { satellites } => satellites
            .iter()
            .map(|it| {
                let health = if it.healthy { "" } else { ", unhealthy" };
                (
                    "Visible",
                    format!(
                        "satellite {:2}: elevation {:2}, azimuth {:3}{health}",
                        it.satellite, it.elevation, it.azimuth
                    ),
                )
            })
            .collect(),
        _ => Vec::new(),
    }
}

fn setting_row(setting: Setting) -> Option<(&'static str, String)> {
    let either = |first: bool, yes: &str, no: &str| if first { yes } else { no }.to_owned();
    let length = |ns: u32| Nanos(ns.into()).to_string();
    Some(match setting {
        Setting::TraimOn(on) => ("T-RAIM", either(on, "on", "off")),
        Setting::TraimLimitNs(ns) => ("T-RAIM limit", length(ns)),
        Setting::PulseMode(mode) => ("Pulse mode", format!("{mode:?}").to_lowercase()),
        Setting::PositionMode(mode) | Setting::HoldMode(mode) => ("Position mode", format!("{mode:?}").to_lowercase()),
        Setting::HoldPosition(position) => ("Hold position", position.to_string()),
        Setting::UtcMode(utc) => ("Time scale", either(utc, "UTC", "GPS")),
        Setting::PulseOffsetNs(ns) => ("Pulse offset", length(ns)),
        Setting::CableDelayNs(ns) => ("Cable delay", length(ns)),
        Setting::HundredPps(hundred) => ("Pulse rate", either(hundred, "100PPS", "1PPS")),
        Setting::MaskAngleDegrees(angle) => ("Mask angle", format!("{angle} degrees")),
        Setting::IgnoredSatellites(mask) => {
            ("Ignored", either(mask == 0, "none", &format!("{:?}", satellites_in(mask))))
        }
        Setting::Atmosphere(models) => {
            ("Atmosphere", ["none", "ionosphere", "troposphere", "both"][usize::from(models & 3)].into())
        }
        Setting::Datum(datum) => ("Datum", either(datum.id == 49, "WGS-84", "the user's own")),
        _ => return None,
    })
}
