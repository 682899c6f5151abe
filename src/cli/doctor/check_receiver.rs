//! The port, the protocol, and the receiver's own condition.

use super::Grade::{Failure, Good, Skipped, Warning};
use super::{Facts, Findings};
use crate::pairing::{Reason, integrity_is_good};
use crate::receiver::oncore::{Antenna, Id, Message, Setting};
use crate::receiver::{Heard, Integrity, Label, Report, SetupState, TRAIM_UNKNOWN_WARNING};
use crate::time::UtcSecond;

pub fn advice(reason: Reason) -> String {
    format!("{}. {}", reason.cause(), reason.fix())
}

pub fn port(facts: &Facts, findings: &mut Findings) {
    let Some(serial) = facts.settings.serial.as_ref().map(|serial| serial.display()) else {
        let ports: Vec<_> = facts.serial_candidates.iter().map(|port| port.display().to_string()).collect();
        let ports = if ports.is_empty() { "none".into() } else { ports.join(", ") };
        return findings.add(
            Failure,
            "port",
            format!("no serial port is named. Give one with --serial; this machine has: {ports}"),
        );
    };
    match (&facts.port_error, &facts.daemon, &facts.port_holders) {
        (Some(error), ..) => return findings.add(Failure, "port", error),
        (_, Some(status), _) => {
            findings.add(
                Good,
                "port",
                format!("{serial} is with the running ppsfeed (pid {}), whose status is used here", status.pid),
            );
            status.problems.iter().for_each(|problem| findings.add(Failure, "daemon", problem));
        }
        (.., Some(holders)) => {
            findings.add(Warning, "port", format!("{holders} also has {serial} open. If it reads, stop it"))
        }
        _ => findings.add(Good, "port", format!("{serial} opens; no ppsfeed is running on it")),
    }
    match (facts.health.protocol, facts.health.heard) {
        (Some(protocol), _) => {
            let model =
                facts.health.identity.as_ref().map_or(String::new(), |identity| format!(", model {}", identity.model));
            findings.add(Good, "protocol", format!("{} at {} baud{model}", protocol.name(), facts.health.baud));
        }
        (None, Heard::Nmea) => findings.add(Failure, "protocol", advice(Reason::Nmea)),
        (None, Heard::Garbage) => findings.add(Failure, "protocol", advice(Reason::Garbage)),
        (None, _) => findings.add(Failure, "protocol", advice(Reason::ReceiverSilent)),
    }
}

pub fn condition(facts: &Facts, findings: &mut Findings) {
    let health = &facts.health;
    match health.antenna {
        None => findings.add(Skipped, "antenna", "the receiver has not reported on it"),
        Some(Antenna::Ok) => {
            findings.add(Good, "antenna", format!("OK; {} satellites tracked", health.satellites_tracked.unwrap_or(0)))
        }
        Some(antenna @ Antenna::Undercurrent) if health.satellites_tracked > Some(0) => {
            findings.add(Warning, "antenna", antenna.describe())
        }
        Some(antenna) => findings.add(Failure, "antenna", antenna.describe()),
    }
    match (&facts.daemon, facts.reports.last()) {
        (Some(status), _) => match &status.withholding {
            Some(why) => findings.add(Failure, "time", format!("withholding: {}. {}", why.cause, why.fix)),
            None if health.allow_traim_unknown => findings.add(Good, "time", status.headline()),
            None => findings.add(Good, "time", format!("{}; T-RAIM or the clock model approves", status.headline())),
        },
        (None, Some(report)) => time(facts, report, findings),
        (None, None) if facts.settings.receiver.passive && health.protocol.is_some() => {
            findings.add(Failure, "time", advice(Reason::NoMessage))
        }
        (None, None) if facts.messages.get(&Id::Cg) == Some(&Message::Setting(Setting::Running(false))) => {
            findings.add(Skipped, "T-RAIM", "the receiver is idle; ppsfeed wakes it, so ask again while that runs")
        }
        (None, None) => findings.add(Skipped, "T-RAIM", "no time message was heard; ask again while ppsfeed runs"),
    }
    for warning in health.setup_warnings() {
        findings.add(Warning, "settings", warning);
    }
    if facts.settings.receiver.allow_traim_unknown && !health.allow_traim_unknown {
        findings.add(Warning, "settings", TRAIM_UNKNOWN_WARNING);
    }
    if health.antenna_may_have_moved {
        findings.add(
            Failure,
            "position",
            "the alarm lasts in position hold: has the antenna moved? Run `ppsfeed receiver survey`",
        );
    }
}

/// Measuring it switches the receiver's time scale, which the doctor leaves alone.
fn offset_must_be_measured(facts: &Facts) -> bool {
    let has_almanac = matches!(facts.messages.get(&Id::Ea), Some(Message::Fix(fix)) if !fix.status.cold_start);
    has_almanac && !facts.messages.contains_key(&Id::Bo) && !facts.settings.receiver.passive
}

fn time(facts: &Facts, report: &Report, findings: &mut Findings) {
    let settings = &facts.settings;
    match integrity_is_good(report.integrity, settings.pairing.allow_no_traim).err() {
        None if report.integrity != Integrity::Good => {
            findings.add(Warning, "T-RAIM", "it is not checking the time, which the settings allow")
        }
        None => findings.add(Good, "T-RAIM", "the receiver vouches for its time"),
        Some(_)
            if !settings.receiver.passive
                && matches!(
                    report.integrity,
                    Integrity::TraimOff | Integrity::TraimMissing | Integrity::Unmonitored
                ) =>
        {
            findings.add(
                Skipped,
                "T-RAIM",
                "it is not reporting; ppsfeed switches it on, so ask again while that runs",
            );
        }
        Some(reason) => findings.add(Failure, "T-RAIM", advice(reason)),
    }
    // The daemon puts these right, unless it may not write.
    let leftover = if settings.receiver.passive { Failure } else { Warning };
    match report.setup {
        SetupState::HundredPps => findings.add(leftover, "settings", advice(Reason::HundredPps)),
        SetupState::LocalTime => findings.add(leftover, "settings", advice(Reason::LocalTime)),
        _ if report.pulse_offset != settings.receiver.pulse_offset => {
            let offset = report.pulse_offset;
            findings.add(
                leftover,
                "settings",
                format!("the receiver has a pulse offset of {offset} left in it; ppsfeed resets it unless `passive`"),
            );
        }
        _ => {}
    }
    match report.label {
        Label::UtcUnknown { .. } if offset_must_be_measured(facts) => findings.add(
            Skipped,
            "date",
            "the receiver has an almanac, but no @@Bo to give the UTC offset; ppsfeed measures it, so ask again while that runs",
        ),
        Label::UtcUnknown { .. } => findings.add(Failure, "date", advice(Reason::UtcUnknown)),
        Label::OutOfRange => findings.add(Failure, "date", advice(Reason::BadLabel)),
        Label::Utc { second: UtcSecond { unix, .. }, .. } | Label::Gps { calendar: unix, .. } => {
            let (shown, meant) = (UtcSecond::at(unix).date(), UtcSecond::at(settings.pairing.era.resolve(unix)).date());
            let rollover = format!(
                "week rollover: the receiver's {shown} is taken as {meant}. If that is wrong, set `not_before`"
            );
            findings.add(Good, "date", if shown == meant { meant } else { rollover });
        }
    }
}
