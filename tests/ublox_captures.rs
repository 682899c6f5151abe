//! Real u-blox receivers' output, which is other people's and so is not in the repository. `CONTRIBUTING.md` lists
//! the files.
//!
//! `PPSFEED_CAPTURES=FOLDER cargo test --test ublox_captures -- --ignored`

mod common;

use common::{Ran, ppsfeed};
use serde_json::{Value, json};

/// A `.jsonl` file is a log of packets in hex, in both directions.
fn decode(name: &str, not_before: &str) -> Ran {
    let mut bytes = std::fs::read(format!("{}/ublox/{name}", std::env::var("PPSFEED_CAPTURES").unwrap())).unwrap();
    if name.ends_with(".jsonl") {
        for line in String::from_utf8(std::mem::take(&mut bytes)).unwrap().lines() {
            let packet: Value = serde_json::from_str(line).unwrap();
            let hex = packet["bin"].as_str().unwrap_or_default();
            bytes.extend((0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()));
        }
    }
    let ran = ppsfeed(&["decode", "-", "--json", "--not-before", not_before], &bytes);
    assert_eq!(ran.code, 0);
    assert!(!ran.errors.contains("not supported"), "{}", ran.errors);
    ran
}

/// From each message of this kind that has it.
fn field(ran: &Ran, message: &str, name: &str) -> Vec<Value> {
    ran.json()
        .iter()
        .filter(|object| object["message"] == message)
        .filter_map(|object| object.get(name))
        .cloned()
        .collect()
}

fn count(ran: &Ran, message: &str, name: &str, value: impl Into<Value>) -> usize {
    let value = value.into();
    field(ran, message, name).into_iter().filter(|found| *found == value).count()
}

fn seconds(first: &str, count: i64) -> Vec<Value> {
    let first: jiff::Timestamp = first.parse().unwrap();
    (0..count).map(|later| (first + jiff::SignedDuration::from_secs(later)).to_string().into()).collect()
}

#[test]
#[ignore = "needs the captures"]
fn antaris_4t_whose_epochs_end_in_999_ms() {
    let ran = decode("ublox-aek-4t.log", "2007-01-01");
    assert_eq!(field(&ran, "TIM-TP", "utc"), seconds("2007-12-23T23:11:25Z", 4));
    assert_eq!(field(&ran, "TIM-TP", "q_err_ps"), [21478, 949, -19370, 3141]);
    assert_eq!(field(&ran, "NAV-TIMEGPS", "utc"), seconds("2007-12-23T23:11:24Z", 3));
    assert_eq!(field(&ran, "NAV-TIMEGPS", "gps_minus_utc"), [14; 3]);
}

#[test]
#[ignore = "needs the captures"]
fn lea_6t_whose_tim_tp_comes_before_any_leap_count() {
    let ran = decode("lea-6t.excerpt.jsonl", "2026-01-01");
    assert_eq!(field(&ran, "TIM-TP", "utc"), ["2026-05-01T11:07:23Z"]);
    assert_eq!(field(&ran, "TIM-TP", "q_err_ps"), [5573]);
    assert_eq!(field(&ran, "MON-VER", "protocol"), [Value::Null]);
    assert_eq!(field(&ran, "MON-VER", "hardware"), ["00040007"]);
}

#[test]
#[ignore = "needs the captures"]
fn generation_7_keeps_its_time_valid_without_a_fix() {
    let ran = decode("navisys-gr701w.log", "2024-01-01");
    assert_eq!(field(&ran, "NAV-TIMEGPS", "utc"), seconds("2024-03-28T15:14:05Z", 80));
    assert_eq!([count(&ran, "NAV-SOL", "fix_ok", false), count(&ran, "NAV-SOL", "fix_ok", true)], [29, 52]);
    assert_eq!(field(&ran, "MON-HW", "antenna"), ["ok"; 21]);
}

#[test]
#[ignore = "needs the captures"]
fn m8t_holding_its_position_on_the_utc_base() {
    let ran = decode("u-blox-m8t-time.log", "2021-01-01");
    assert_eq!(field(&ran, "TIM-TP", "utc"), seconds("2021-02-23T18:04:30Z", 152));
    assert_eq!(field(&ran, "TIM-TP", "q_err_ps")[..4], [-4331, 9862, 2873, -4344]);
    assert_eq!(count(&ran, "TIM-TP", "time_base", "utc"), 152);
    assert_eq!(field(&ran, "NAV-TIMEGPS", "utc"), seconds("2021-02-23T18:04:29Z", 151));
    assert_eq!(count(&ran, "NAV-STATUS", "fix", "time_only"), 151);
    assert_eq!([count(&ran, "NAV-TIMELS", "change", 0), count(&ran, "NAV-TIMELS", "event_valid", true)], [151, 121]);
}

#[test]
#[ignore = "needs the captures"]
fn m8t_being_set_up() {
    let ran = decode("lea-m8t-setup.excerpt.jsonl", "2026-01-01");
    assert_eq!(field(&ran, "MON-VER", "firmware"), ["TIM 1.10"]);
    let pulse = field(&ran, "CFG-TP5", "values");
    let period_width_cable_rising_base = ["0x40050003", "0x40050005", "0x30050001", "0x1005000B", "0x2005000C"];
    assert_eq!(period_width_cable_rising_base.map(|key| pulse[0][key].clone()), [1_000_000, 100_000, 50, 1, 1]);
    assert_eq!(pulse[1]["0x2005000C"], 4);
    assert_eq!(count(&ran, "ACK-ACK", "of", "CFG-TP5"), 2);
}

#[test]
#[ignore = "needs the captures"]
fn m9n_with_no_q_err_and_a_phantom_leap() {
    let ran = decode("mon_span.ubx", "2021-01-01");
    assert_eq!(field(&ran, "TIM-TP", "utc"), ["2021-11-12T16:53:11Z"]);
    assert_eq!([field(&ran, "TIM-TP", "q_err_ps"), field(&ran, "TIM-TP", "q_err_valid")], [[json!(0)], [json!(false)]]);
    assert_eq!(field(&ran, "CFG-TP5", "values")[0]["0x2005000C"], 0);
    assert_eq!([field(&ran, "NAV-TIMELS", "event_week"), field(&ran, "NAV-TIMELS", "change")], [[2185], [0]]);
}

#[test]
#[ignore = "needs the captures"]
fn f9t_on_usb() {
    let ran = decode("zed-f9t.excerpt.jsonl", "2026-01-01");
    assert_eq!(field(&ran, "TIM-TP", "utc"), seconds("2026-03-27T06:02:24Z", 8));
    assert_eq!(field(&ran, "TIM-TP", "q_err_ps")[..4], [-3605, -2180, -813, 208]);
    assert_eq!(field(&ran, "NAV-TIMEGPS", "utc"), seconds("2026-03-27T06:02:23Z", 8));
    assert_eq!([field(&ran, "NAV-TIMELS", "event_week"), field(&ran, "NAV-TIMELS", "change")], [[2441; 8], [0; 8]]);
    assert_eq!(field(&ran, "MON-VER", "module"), ["ZED-F9T"]);
    assert_eq!(field(&ran, "CFG-PRT", "values"), [json!({"0x10780002": 1})]);
}

#[test]
#[ignore = "needs the captures"]
fn f9t_among_nmea() {
    let ran = decode("ublox-zed-f9t-ubx_nmea_l5.log", "2025-01-01");
    assert_eq!(field(&ran, "NAV-TIMEGPS", "utc"), seconds("2025-07-31T19:33:34Z", 9));
    assert_eq!(field(&ran, "MON-RF", "bands"), [2; 2]);
    assert_eq!(field(&ran, "MON-RF", "antenna"), ["ok"; 2]);
}

#[test]
#[ignore = "needs the captures"]
fn m10_on_galileos_weeks() {
    let ran = decode("m10-galileo.excerpt.jsonl", "2026-01-01");
    assert_eq!(field(&ran, "TIM-TP", "utc"), seconds("2026-06-11T21:58:39Z", 5));
    assert_eq!(field(&ran, "NAV-TIMEGPS", "utc"), seconds("2026-06-11T21:58:38Z", 5));
    assert_eq!(field(&ran, "TIM-TP", "time_base"), ["galileo"; 5]);
    assert_eq!(field(&ran, "TIM-TP", "q_err_valid"), [false; 5]);
}

#[test]
#[ignore = "needs the captures"]
fn f10t_being_set_up() {
    let ran = decode("neo-f10t-setup.excerpt.jsonl", "2026-01-01");
    assert_eq!(field(&ran, "MON-VER", "protocol"), ["42.01"]);
    let answers = field(&ran, "CFG-VALGET", "values");
    assert_eq!((answers[0].as_object().unwrap().len(), &answers[0]["0x2005000C"]), (6, &json!(1)));
    assert_eq!(field(&ran, "ACK-ACK", "of"), ["CFG-VALGET", "CFG-VALSET"]);
}
