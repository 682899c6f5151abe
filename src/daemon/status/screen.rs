//! The status, for a person.

use super::{State, Status};
use crate::receiver::Health;
use crate::support::text::printable;
use crate::time::{LeapFlag, Nanos};

pub fn screen(status: &Status) -> String {
    let severity = ["OK", "WARNING", "CRITICAL", "UNKNOWN"][usize::from(status.exit_code())];
    let lasted = if matches!(status.state, State::Unknown | State::Starting) {
        String::new()
    } else {
        format!(", for {} s", status.seconds_in_state)
    };
    let mut rows: Vec<(&str, String)> = status.withholding.iter().map(|why| ("To fix", why.fix.clone())).collect();
    if status.is_alive() {
        rows.extend(status.warnings().into_iter().map(|warning| ("Warning", warning)));
        rows.extend(time_rows(status));
        rows.extend(receiver_rows(&status.receiver));
        rows.extend(output_rows(status));
    } else if status.state == State::Unknown {
        rows.extend(status.problems.iter().map(|problem| ("Cause", problem.clone())));
    } else {
        rows.extend(status.last_sample.iter().map(|sample| ("Last sample", sample.utc.clone())));
    }
    let mut text = format!("ppsfeed {severity}: {}{lasted}\n", printable(&status.headline()));
    text.extend(rows.into_iter().map(|(label, value)| format!("  {:13}{}\n", printable(label), printable(&value))));
    text
}

fn time_rows(status: &Status) -> Vec<(&'static str, String)> {
    let mut rows = vec![("Devices", format!("messages on {}, pulses on {}", status.serial, status.pulses))];
    if let Some(sample) = &status.last_sample {
        rows.push(("Last sample", format!("{}, jitter {}", sample.utc, Nanos(sample.jitter_ns))));
        rows.extend(
            sample.offset_ns.map(|offset| ("Offset", format!("{} (true time minus the host's clock)", Nanos(offset)))),
        );
        rows.extend(
            sample.ptp_offset_ns.map(|offset| ("Offset", format!("{} (TAI minus the PTP clock)", Nanos(offset)))),
        );
        let sign =
            status.receiver.sawtooth_sign.map_or(String::new(), |sign| format!("; sign check: {}", sign.describe()));
        rows.push(("Sawtooth", format!("{}{sign}", Nanos(sample.sawtooth_ns))));
    }
    if let Some(count) = status.leap.gps_minus_utc {
        let next = match (status.leap.today, &status.leap.next) {
            (LeapFlag::Insert, _) => "a second is inserted tonight".into(),
            (LeapFlag::Delete, _) => "a second is deleted tonight".into(),
            (LeapFlag::None, Some(day)) => format!("next at the end of {day}"),
            (LeapFlag::None, None) => "none announced".into(),
        };
        let expired = if status.leap.file_expired { "; leap-seconds.list has expired" } else { "" };
        rows.push(("Leap", format!("{next}; GPS - UTC is {count} s{expired}")));
    }
    let counts: Vec<String> = status.withheld.iter().map(|(reason, count)| format!("{reason} {count}")).collect();
    rows.push(("Served", format!("{} s", status.samples)));
    rows.push((
        "Withheld",
        format!(
            "{} s{}{}",
            status.withheld.values().fold(0_u64, |sum, &count| sum.saturating_add(count)),
            if counts.is_empty() { "" } else { ": " },
            counts.join(", ")
        ),
    ));
    rows
}

fn receiver_rows(receiver: &Health) -> Vec<(&str, String)> {
    let Some(protocol) = receiver.protocol else { return vec![("Receiver", "not found yet".into())] };
    let identity = receiver
        .identity
        .as_ref()
        .map_or(String::new(), |it| format!(", model {}, serial number {}", it.model, it.serial));
    let mut rows = vec![("Receiver", format!("{} at {} baud{identity}", protocol.name, receiver.baud))];
    if !receiver.unconfirmed.is_empty() {
        rows.push(("Unconfirmed", receiver.unconfirmed.join(" ")));
    }
    if !receiver.lacks.is_empty() {
        rows.push(("Firmware", format!("has no {}", receiver.lacks.join(" "))));
    }
    if let Some(solution) = receiver.traim {
        let sigma = receiver.sigma_ns.map_or(String::new(), |sigma| format!(", sigma {sigma} ns"));
        let removed = &receiver.satellites_removed;
        let removed = if removed.is_empty() { String::new() } else { format!(", removed satellites {removed:?}") };
        rows.push(("T-RAIM", format!("{}{sigma}{removed}", solution.describe())));
    }
    if let Some(clock) = &receiver.clock_status {
        let uncertainty = receiver.sigma_ns.map_or(String::new(), |ns| format!(", uncertainty {}", Nanos(ns.into())));
        rows.push(("Clock", format!("{clock}{uncertainty}")));
    }
    for detail in &receiver.details {
        rows.push((&detail.label, detail.text.clone()));
    }
    if let (Some(tracked), Some(visible)) = (receiver.satellites_tracked, receiver.satellites_visible) {
        let band = receiver.narrow_band.map_or("", |narrow| if narrow { ", narrow-band" } else { ", wide-band" });
        rows.push(("Satellites", format!("{tracked} tracked of {visible} visible{band}")));
    }
    rows.extend(receiver.antenna.map(|antenna| ("Antenna", antenna.describe().into())));
    rows.extend(receiver.survey_percent.map(|percent| ("Position", format!("surveying, about {percent}% done"))));
    rows.extend(receiver.holding.map(|position| ("Position", format!("holding {position}"))));
    rows
}

fn output_rows(status: &Status) -> Vec<(&'static str, String)> {
    let ptp = status.ptp.iter().map(|ptp| {
        let frequency = ptp.frequency_ppb.map_or(String::new(), |ppb| format!(", adjusted by {ppb:.1} ppb"));
        ("PTP clock", format!("{}, class {}{frequency}", ptp.lock.describe(), ptp.clock_class))
    });
    let outputs = status.outputs.iter().map(|output| {
        let reading = output
            .reading
            .map_or("not known yet to be read", |read| if read { "being read" } else { "NOT being read" });
        ("Output", format!("{}: {reading}", output.name))
    });
    ptp.chain(outputs).collect()
}
