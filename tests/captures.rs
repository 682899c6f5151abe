//! Real receivers' output, which is other people's and so is not in the repository. `CONTRIBUTING.md` lists the files.
//!
//! `PPSFEED_CAPTURES=FOLDER cargo test --test captures -- --ignored`

mod common;

use common::{Ran, ppsfeed};
use serde_json::Value;

fn read(name: &str) -> Vec<u8> {
    std::fs::read(std::path::Path::new(&std::env::var("PPSFEED_CAPTURES").unwrap()).join(name)).unwrap()
}

fn decode(bytes: &[u8], not_before: &str) -> Ran {
    let ran = ppsfeed(&["decode", "-", "--json", "--not-before", not_before], bytes);
    assert_eq!(ran.code, 0);
    ran
}

fn field(ran: &Ran, message: &str, pointer: &str) -> Vec<Value> {
    ran.json()
        .iter()
        .filter(|object| object["message"] == message)
        .map(|object| object.pointer(pointer).unwrap().clone())
        .collect()
}

fn seconds(first: &str, count: i64) -> Vec<Value> {
    let first: jiff::Timestamp = first.parse().unwrap();
    (0..count).map(|later| (first + jiff::SignedDuration::from_secs(later)).to_string().into()).collect()
}

#[test]
#[ignore = "needs the captures"]
fn m12_in_position_hold() {
    let ran = decode(&read("oncore/oncore-m12.log"), "2026-01-01");
    assert_eq!(field(&ran, "Ha", "/utc"), seconds("2026-01-21T07:33:29Z", 10));
    assert_eq!(field(&ran, "Ha", "/clock/gps_minus_utc"), [18; 10]);
    assert_eq!(field(&ran, "Ha", "/antenna"), ["ok"; 10]);
    assert_eq!(field(&ran, "Ha", "/narrow_band"), [true; 10]);
    assert_eq!(field(&ran, "Ha", "/mode"), ["position_hold"; 10]);
}

#[test]
#[ignore = "needs the captures"]
fn ut_plus_rolled_over_and_its_sawtooth_sign() {
    let mut bytes = read("oncore/oncore-binary-pos-hold.log");
    let ran = decode(&bytes, "2020-01-01");
    assert_eq!(field(&ran, "Ea", "/utc"), seconds("2020-04-10T05:12:50Z", 11));
    assert_eq!(field(&ran, "En", "/sawtooth_ns"), [-34, 46, 24, 1, -22, -45, 36, 13, -9, -33, 47]);
    assert!(ran.errors.contains("sign check: agrees"));
    for start in (0..bytes.len() - 69).filter(|&at| bytes[at..].starts_with(b"@@En")).collect::<Vec<_>>() {
        let (value, negated) = (bytes[start + 25], bytes[start + 25].wrapping_neg());
        bytes[start + 25] = negated;
        bytes[start + 66] ^= value ^ negated;
    }
    assert!(decode(&bytes, "2020-01-01").errors.contains("sign check: disagrees"));
}

#[test]
#[ignore = "needs the captures"]
fn ut_plus_before_it_knows_utc() {
    let ran = decode(&read("oncore/oncore-binary-no-utc-offset.log"), "2020-01-01");
    assert_eq!((field(&ran, "Ea", "/utc"), field(&ran, "En", "/sawtooth_ns").len()), (vec![Value::Null; 14], 14));
}

#[test]
#[ignore = "needs the captures"]
fn millennium() {
    let ran = decode(&read("novatel/oem3_20090410.gps"), "2009-01-01");
    assert_eq!(ran.json().len(), 73);
    assert_eq!([field(&ran, "UTCB", "/present_count"), field(&ran, "UTCB", "/future_count")], [[15], [15]]);
}

#[test]
#[ignore = "needs the captures"]
fn oem7_and_propak6() {
    assert_eq!(
        field(&decode(&read("novatel/oem7_time.gps"), "2019-01-01"), "TIMEB", "/utc"),
        seconds("2019-09-10T18:57:46Z", 6)
    );
    let times = field(&decode(&read("novatel/propak6_ins_ppp.gps"), "2014-01-01"), "TIMEB", "/utc");
    assert_eq!(times, seconds(times[0].as_str().unwrap(), 115));
}

#[test]
#[ignore = "needs the captures"]
fn oem7_cold_start() {
    let ran = decode(&read("novatel/edie_coldstart_timea.txt"), "2021-01-01");
    assert_eq!(field(&ran, "TIMEA", "/utc"), [vec![Value::Null; 2], seconds("2021-10-21T17:12:50Z", 13)].concat());
    assert_eq!(field(&ran, "TIMEA", "/time_status")[10], "FINESTEERING");
    assert_eq!(field(&ran, "TIMEA", "/offset_s")[10], -0.001_480_373);
}
