//! Real receivers' bytes through the engine. The captures have no pulses, so those are modelled from their qErr.
//!
//! `PPSFEED_CAPTURES=FOLDER cargo test --lib captures -- --ignored`

use super::*;
use crate::sim::Pulse;
use crate::time::Nanos;

const TIM_TP_HEADER: &[u8] = b"\xb5\x62\x0d\x01\x10\x00";
const Q_ERR_OFFSET: usize = TIM_TP_HEADER.len() + 8;

/// Plays a capture whose bursts start with TIM-TP, one burst a second.
struct Playback {
    bursts: Vec<Vec<u8>>,
}

impl Playback {
    fn of(bytes: &[u8]) -> Self {
        let mut starts: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(TIM_TP_HEADER)).collect();
        starts.push(bytes.len());
        Self { bursts: starts.windows(2).map(|ends| bytes[ends[0]..ends[1]].to_vec()).collect() }
    }
}

impl Model for Playback {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, bytes: &[u8]) {
        panic!("passive, yet sent {bytes:x?}");
    }

    fn lose_power(&mut self) {}

    /// A positive qErr is an early pulse, and it is told in the burst before.
    fn pulse(&self, second: &Second) -> Option<Pulse> {
        let told = self.bursts.get(usize::try_from(second.index - 1).ok()?)?;
        let q_err_ps = i32::from_le_bytes(*told[Q_ERR_OFFSET..].first_chunk()?);
        Some(Pulse { late: (f64::from(-q_err_ps) / 1e3).round() as i64, width: 100_000_000, count: 1, falls: false })
    }

    fn burst(&mut self, second: &Second) -> Vec<u8> {
        self.bursts.get(second.index as usize).cloned().unwrap_or_default()
    }
}

fn read(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/ublox/{name}", std::env::var("PPSFEED_CAPTURES").unwrap())).unwrap()
}

/// `first_pulse` is the one that the first TIM-TP names, which is second 1 here.
fn listen_to(bytes: &[u8], first_pulse: &str, not_before: &str) -> Run<Playback> {
    let mut setup = passive();
    setup.pairing.era = not_before.parse().unwrap();
    let start = first_pulse.parse::<jiff::Timestamp>().unwrap().as_second() - 1;
    Run::on(Playback::of(bytes), setup, Host::reading(0), Calendar { start, leap: None })
}

#[test]
#[ignore = "needs the captures"]
fn an_m8t_on_the_utc_base_is_served_exactly() {
    let mut run = listen_to(&read("u-blox-m8t-time.log"), "2021-02-23T18:04:30Z", "2021-01-01");
    assert_eq!(run.quiet(151).missing(3..151), NONE);
    // The third and fourth qErr are 2873 and -4344 ps.
    assert_eq!([run.samples[0].1.lateness, run.samples[1].1.lateness], [Nanos(-3), Nanos(4)]);
}

#[test]
#[ignore = "needs the captures"]
fn an_f9t_with_nav_pvt_for_its_fix_is_served_exactly() {
    let mut bytes = Vec::new();
    for line in String::from_utf8(read("zed-f9t.excerpt.jsonl")).unwrap().lines() {
        let packet: serde_json::Value = serde_json::from_str(line).unwrap();
        let hex = packet["bin"].as_str().filter(|_| packet["out"] != true).unwrap_or_default();
        bytes.extend((0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()));
    }
    let mut run = listen_to(&bytes, "2026-03-27T06:02:24Z", "2026-01-01");
    assert_eq!(run.quiet(8).missing(3..8), NONE);
    // The third and fourth qErr are -813 and 208 ps.
    assert_eq!([run.samples[0].1.lateness, run.samples[1].1.lateness], [Nanos(1), Nanos(0)]);
}
