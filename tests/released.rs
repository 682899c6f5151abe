//! What version 0.1.0 gave its users still works. Every expected value here was printed by that release.

mod common;

use std::fs;

use common::ppsfeed;

/// Each recording, and how many seconds it served.
const RECORDINGS: [(&str, usize); 3] = [("m12-v1.rec.1", 156), ("m12-v1.rec", 152), ("tm1b-v1.rec", 325)];

fn fixture(name: &str) -> String {
    format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A line for each served second: its name, offset and sawtooth.
fn served_by_replay(name: &str) -> Vec<String> {
    let ran = ppsfeed(&["replay", &fixture(name), "--json"], b"");
    assert!(ran.code == 0 && !ran.errors.contains("cut short"), "{}", ran.errors);
    let served = ran.json().into_iter().filter(|second| second["verdict"] == "served");
    served.map(|it| format!("{} {} {}", it["utc"].as_str().unwrap(), it["offset_ns"], it["sawtooth_ns"])).collect()
}

#[test]
fn replay_gives_every_second_that_a_released_recording_served() {
    for (name, count) in RECORDINGS {
        let expected = fs::read_to_string(fixture(&format!("{name}.served"))).unwrap();
        assert_eq!(expected.lines().count(), count);
        assert_eq!(served_by_replay(name), expected.lines().collect::<Vec<_>>(), "{name}");
    }
}

#[test]
fn report_counts_every_second_that_a_released_recording_served() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html").display().to_string();
    for (name, count) in RECORDINGS {
        assert_eq!(ppsfeed(&["report", &fixture(name), "-o", &page], b"").code, 0);
        let html = fs::read_to_string(&page).unwrap();
        assert!(html.contains(&format!("<td>Served</td><td>{count} s (")), "{name}");
        assert_eq!(html.contains("model P273T12T12, serial number RIG001"), name.starts_with("m12"), "{name}");
    }
}
