//! The segments and sockets, and whether a time daemon is set up to read them.

use super::Grade::{Failure, Good, Skipped, Warning};
use super::facts::{SegmentFacts, SocketFacts};
use super::time_daemons::{self, Reference};
use super::{Facts, Findings, ntpd_rs};
use crate::device::users::user_name;
use crate::ntp::access::Writer;
use crate::ntp::{ShmError, segments, sock};

const TIME_DAEMON: &str = "time daemon";

pub fn outputs(facts: &Facts, findings: &mut Findings) {
    let settings = &facts.settings;
    if settings.shm.is_empty() && settings.sock.is_empty() && !settings.steer_phc {
        findings.add(Warning, "output", "no output is named. Add --shm 2, or --sock with chrony");
    }
    facts.segments.iter().for_each(|facts_of_segment| segment(facts_of_segment, facts.daemon.is_some(), findings));
    if facts.daemon.is_none() {
        facts.sockets.iter().for_each(|facts_of_socket| socket(facts_of_socket, findings));
    }
    for output in facts.daemon.iter().flat_map(|status| &status.outputs) {
        match (&output.problem, output.reading) {
            (Some(problem), _) => findings.add(Failure, "output", problem),
            (None, Some(true)) => findings.add(Good, "output", format!("{} is being read", output.name)),
            (None, _) => {}
        }
    }
    let references = settings
        .shm
        .iter()
        .map(|&unit| Reference::Shm(unit))
        .chain(settings.sock.iter().map(|path| Reference::Sock(path)));
    for reference in references {
        if !ntpd_rs_configuration(facts, reference, findings) {
            configuration(facts, reference, findings);
        }
    }
}

fn socket(socket: &SocketFacts, findings: &mut Findings) {
    let path = socket.path.display();
    if let Some(error) = &socket.error {
        return findings.add(Failure, "SOCK", format!("{path}: {error}"));
    }
    // Under sudo we may write to any socket, but the service may not.
    match socket.permissions.map(|permissions| permissions.check(&Writer::service_in(permissions.group))) {
        Some(Err(refusal)) => findings.add(Warning, "SOCK", format!("{path} would refuse the service: {refusal}")),
        _ => findings.add(Good, "SOCK", format!("{path} has a listener")),
    }
}

/// Gives false, and finds nothing, if the reference is for another time daemon.
fn ntpd_rs_configuration(facts: &Facts, reference: Reference, findings: &mut Findings) -> bool {
    let file = ntpd_rs::FILE;
    let Some((_, text)) = facts.configurations.iter().find(|(path, _)| path.as_os_str() == file) else { return false };
    let is_only_daemon = facts.configurations.len() == 1;
    let (grade, finding) = match reference {
        Reference::Sock(path) if ntpd_rs::reads(text, path) => {
            if ntpd_rs::has_too_few_sources(text) {
                (Warning, format!("{file} has too few sources to steer the clock. Lower `minimum-agreeing-sources`"))
            } else {
                (Good, format!("{file} reads {reference}"))
            }
        }
        Reference::Sock(path) if sock::is_for_ntpd_rs(path) => {
            (Failure, format!("{file} has no source for {reference}. Add the lines below"))
        }
        _ if is_only_daemon => {
            (Failure, format!("ntpd-rs does not read {reference}. Use the socket /run/ntpd-rs/ppsfeed.sock instead"))
        }
        _ => return false,
    };
    findings.add(grade, TIME_DAEMON, finding);
    true
}

fn segment(segment: &SegmentFacts, daemon_runs: bool, findings: &mut Findings) {
    let unit = segment.unit;
    if unit < 2 {
        findings.add(Warning, "SHM", format!("gpsd takes unit {unit} whenever it runs. Use unit 2 or higher"));
    }
    let Some(listed) = segment.listed else {
        return findings.add(
            Failure,
            "SHM",
            format!("unit {unit} does not exist, so no time daemon reads it. Add the line below and restart it"),
        );
    };
    let owner = user_name(listed.owner);
    let readers = listed.attached.saturating_sub(daemon_runs.into());
    if let Err(error) = segments::check_size(unit, listed) {
        findings.add(Failure, "SHM", format!("unit {unit}: {error}"));
    } else if segment.denied && !daemon_runs {
        findings.add(Failure, "SHM", format!("unit {unit}: {}", ShmError::PermissionDenied { unit, facts: listed }));
    } else if readers == 0 {
        findings.add(
            Failure,
            "SHM",
            format!("unit {unit} has no reader attached. Add the line below, and restart the time daemon"),
        );
    } else {
        findings.add(
            Good,
            "SHM",
            format!(
                "unit {unit}: {} bytes, owner {owner}, mode {:04o}, with a reader attached",
                listed.size, listed.mode
            ),
        );
    }
    if let Err(warning) = segments::check_mode(listed) {
        findings.add(Warning, "SHM", format!("unit {unit}: {warning}"));
    }
}

fn configuration(facts: &Facts, reference: Reference, findings: &mut Findings) {
    let topic = TIME_DAEMON;
    let Some((file, words)) = time_daemons::find(&facts.configurations, reference) else {
        return match facts.configurations.len() {
            0 => findings.add(Skipped, topic, "neither chrony nor ntpd has a configuration in the usual places"),
            _ => findings.add(
                Failure,
                topic,
                format!("neither chrony nor ntpd is configured for {reference}. Add the line below"),
            ),
        };
    };
    let name = file.display();
    let has = |option| words.iter().any(|word| word == option);
    let is_classic = words.first().is_some_and(|word| word == "server") && !file.to_string_lossy().contains("ntpsec");
    if let Some(option) = ["lock", "pps", "noselect", "offset", "time1"].into_iter().find(|&option| has(option)) {
        findings.add(
            Warning,
            topic,
            format!("{name} gives {reference} the option `{option}`. The samples are complete as they are; remove it"),
        );
    } else if is_classic && facts.host_year < 2026 && !has("flag1") {
        let year = facts.host_year;
        findings.add(
            Failure,
            topic,
            format!(
                "the clock reads {year}, and classic ntpd drops samples over 4 hours away. Add `flag1 1` to {name}"
            ),
        );
    } else {
        findings.add(Good, topic, format!("{name} reads {reference}"));
    }
    if let Some(file) =
        time_daemons::demands_several_sources(&facts.configurations).filter(|_| !name.to_string().contains("chrony"))
    {
        let file = file.display();
        findings.add(
            Warning,
            topic,
            format!(
                "`minsane` in {file} stops one source from steering the clock. Remove it, unless you have enough others"
            ),
        );
    }
}
