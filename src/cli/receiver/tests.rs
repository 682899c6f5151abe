//! Against a built-in receiver on a pty, whose seconds are shortened.

use std::path::Path;

use clap::Parser;

use super::*;
use crate::receiver::Position;
use crate::sim::live::{Live, Timeline};
use crate::sim::oncore::{ANTENNA, Oncore, Variant};
use crate::time::Nanos;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: Args,
}

fn plugged_in(model: Oncore) -> Live<Oncore> {
    Live::start(model, Timeline { period: Nanos::millis(50), ..Timeline::starting_now() }, |_| ()).unwrap()
}

fn typed(receiver: &Live<Oncore>, state: &Path, words: &[&str], answer: &str) -> Result<String, Error> {
    let common = ["receiver", "--serial", receiver.port.to_str().unwrap(), "--state-dir", state.to_str().unwrap()];
    let mut out = Vec::new();
    run(&Line::parse_from([&common, words].concat()).args, &mut answer.as_bytes(), &mut out)?;
    Ok(String::from_utf8(out).unwrap())
}

#[test]
fn info_shows_identity_settings_and_satellites_and_changes_nothing() {
    let model = Oncore::new(Variant::M12Timing).holding().with(b"Ha", &[1]).with(b"Az", &[0, 0, 0, 60]);
    let receiver = plugged_in(model.clone());
    let shown = typed(&receiver, Path::new("unused"), &["info"], "").unwrap();
    for expected in ["SIM001", "60 ns", "52.0000000, 4.3500000, 42.00 m", "satellite  9", "Antenna           OK"] {
        assert!(shown.contains(expected), "{shown}");
    }
    assert_eq!(receiver.stop().unwrap().settings, model.settings);
}

#[test]
fn info_gives_modes_in_plain_words() {
    let receiver = plugged_in(Oncore::new(Variant::UtPlus).holding());
    let shown = typed(&receiver, Path::new("unused"), &["info"], "").unwrap();
    for expected in
        ["holding its position, or still acquiring satellites", "Position mode     holding a fixed position"]
    {
        assert!(shown.contains(expected), "{shown}");
    }
}

#[test]
fn info_leaves_nmea_mode_only_if_the_operator_agrees() {
    for (answer, agrees) in [("n\n", false), ("y\n", true)] {
        let mut model = Oncore::new(Variant::M12Timing);
        model.nmea = true;
        let receiver = plugged_in(model);
        match typed(&receiver, Path::new("unused"), &["info"], answer) {
            Ok(shown) => assert!(agrees && shown.contains("SIM001"), "{shown}"),
            Err(error) => assert!(!agrees && error.to_string().contains("nothing was changed"), "{error}"),
        }
        assert_eq!(receiver.stop().unwrap().nmea, !agrees);
    }
}

#[test]
fn what_interrupts_time_asks_first() {
    let (receiver, state) = (plugged_in(Oncore::new(Variant::M12Timing).holding()), tempfile::tempdir().unwrap());
    for words in [&["reset"][..], &["self-test"], &["survey"], &["hold", "1", "2", "3"]] {
        for answer in ["", "n\n", "\n"] {
            assert!(
                typed(&receiver, state.path(), words, answer).unwrap_err().to_string().contains("nothing was changed")
            );
        }
    }
    assert!(typed(&receiver, state.path(), &["self-test"], "Y\n").unwrap().contains("passed"));
    typed(&receiver, state.path(), &["reset", "--yes"], "").unwrap();
    let model = receiver.stop().unwrap();
    assert_eq!((model.received[b"Cf"], model.received[b"Ia"], &model.settings[b"Gd"][..]), (1, 1, &[0][..]));
}

#[test]
fn hold_and_survey_save_their_position() {
    for variant in [Variant::M12Timing, Variant::UtPlus] {
        let (mut model, state) = (Oncore::new(variant).holding(), tempfile::tempdir().unwrap());
        model.survey_seconds = 10;
        let (receiver, saved) =
            (plugged_in(model), || PositionFile::in_directory(state.path()).load().unwrap()["SIM001"]);
        typed(&receiver, state.path(), &["hold", "-33.875", "151 12 E", "-10ft", "--yes"], "").unwrap();
        assert_eq!(saved(), Position { latitude_mas: -121_950_000, longitude_mas: 544_320_000, height_cm: -305 });
        typed(&receiver, state.path(), &["survey", "--yes"], "").unwrap();
        assert_eq!([saved().latitude_mas, saved().longitude_mas, saved().height_cm], ANTENNA);
    }
}

#[test]
fn an_almanac_goes_in_and_comes_out_the_same() {
    let (receiver, folder) = (plugged_in(Oncore::new(Variant::M12Timing)), tempfile::tempdir().unwrap());
    let (fixture, copy) =
        (concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/almanac-v1.txt"), folder.path().join("copy"));
    let save = || typed(&receiver, folder.path(), &["almanac", "save", copy.to_str().unwrap()], "");
    assert!(save().unwrap_err().to_string().contains("no almanac yet") && !copy.exists());
    typed(&receiver, folder.path(), &["almanac", "load", fixture], "").unwrap();
    save().unwrap();
    assert_eq!(std::fs::read(&copy).unwrap(), std::fs::read(fixture).unwrap());

    save().expect("its own earlier file is replaced");
    std::fs::write(&copy, "notes").unwrap();
    assert!(save().unwrap_err().to_string().contains("--force"));
    assert_eq!(std::fs::read(&copy).unwrap(), b"notes");
}
