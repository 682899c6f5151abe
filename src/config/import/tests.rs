//! The expected values follow `oncore_read_config` and `oncore_msg_Cj_init` in ntpd's refclock_oncore.c.

use super::note::LineNote;
use super::*;
use crate::config::Settings;
use crate::device::pulse::Slope;
use crate::receiver::Position;
use crate::receiver::PulseMode;
use crate::time::Nanos;

const HELD: &str = "MODE 1\nLAT 1\nLON 2\nHT 3\n";

fn converted(text: &str) -> (Settings, Vec<Note>) {
    let import = import(text).unwrap();
    let settings = file::parse(&import.toml()).unwrap();
    settings.check().unwrap();
    (settings, import.notes)
}

fn line_notes(notes: Vec<Note>) -> Vec<LineNote> {
    notes.into_iter().filter_map(|note| if let Note::Line { note, .. } = note { Some(note) } else { None }).collect()
}

#[test]
fn every_keyword_carries_over_in_any_case_and_spacing() {
    let (settings, notes) = converted(include_str!("../../../tests/fixtures/ntp.oncore"));
    let receiver = &settings.receiver;
    let position = Position { latitude_mas: 122_710_200, longitude_mas: -426_600_000, height_cm: 3048 };
    assert_eq!(settings.position(), Some(position));
    assert_eq!((receiver.cable_delay, receiver.pulse_offset), (Nanos(60), Nanos(1_500_000)));
    assert_eq!((receiver.mask_angle, receiver.pulse_mode), (Some(15), PulseMode::Traim));
    assert_eq!(settings.slope, Slope::Clear);
    assert_eq!(notes.len(), 2);
    assert_eq!(line_notes(notes), [LineNote::HardPps, LineNote::SharedMemory]);
}

#[test]
fn a_line_means_what_it_means_to_ntpd() {
    for (line, plain, note) in [
        ("LATITUDE == -33 -52 -30", "LAT -33.875", Some(LineNote::ReadAs("-33.8750000 degrees".into()))),
        ("LAT 33 52 30 N", "LAT 33.875", None),
        ("LAT 33 52 30 S", "LAT 33.875", Some(LineNote::MisreadAngle { read: 33.875, seems: -33.875 })),
        ("LON -0 30", "LON 0.5", Some(LineNote::MisreadAngle { read: 0.5, seems: -0.5 })),
        ("LON 4,5", "LON 4", Some(LineNote::ReadAs("4.0000000 degrees".into()))),
        ("HTGPS 100feet", "HT 30.48", None),
        ("HTMSL 42", "HT 42", Some(LineNote::SeaLevel)),
        ("DELAY 60e-9", "DELAY 60 NS", None),
        ("DELAY 60 nanoseconds", "DELAY 60 NS", Some(LineNote::ReadAs("60 ns".into()))),
        ("DELAY 60", "", Some(LineNote::NoUnit)),
        ("DELAY 5 NS\nDELAY 2 MS", "DELAY 5 NS", Some(LineNote::Ignored)),
        ("DELAY 5 NS\nDELAY -5 NS", "", Some(LineNote::Ignored)),
        ("OFFSET 0.25", "OFFSET 250 MS", None),
        ("MASKANGLE 15.7", "MASK 15", Some(LineNote::ReadAs("15 degrees".into()))),
        ("MASK 90", "", Some(LineNote::Ignored)),
        ("PPSCONTROL TRAIM\nPPSCONTROL CONTINUOUS", "", None),
        ("PPSCONTROL OFF", "", Some(LineNote::Ignored)),
        ("TRAIM 0", "", Some(LineNote::ReadAs("TRAIM YES".into()))),
        ("MODE 7", "MODE 4", Some(LineNote::ReadAs("MODE 4".into()))),
        ("MODE two", "", Some(LineNote::Ignored)),
        ("CHAN 12", "", Some(LineNote::Channels)),
        (&format!("{:99}clear sky", "# It needs a"), "CLEAR", Some(LineNote::Overflow)),
        (&format!("{:99}good view", "# It needs a"), "", None),
    ] {
        let (settings, notes) = converted(&format!("{HELD}{line}"));
        assert_eq!(settings, converted(&format!("{HELD}{plain}")).0, "{line}");
        assert_eq!(line_notes(notes).pop(), note, "{line}");
    }
    assert_eq!(converted("PPSCONTROL satellite").0.receiver.pulse_mode, PulseMode::Tracking);
}

#[test]
fn traim_off_serves_on_unknown_unless_a_later_line_undoes_it() {
    for (text, allowed) in [("TRAIM OFF", true), ("traim = no", true), ("TRAIM OFF\nTRAIM ON", false), ("TRAIM", false)]
    {
        let settings = converted(text).0;
        assert_eq!((settings.receiver.allow_traim_unknown, settings.pairing.allow_no_traim), (allowed, false));
    }
}

#[test]
fn what_mode_0_does_not_send_is_kept_only_as_comments() {
    for (mode, has_mode_line) in [("MODE 0", true), ("", false)] {
        let text = format!("{mode}\nDELAY 60 NS\nOFFSET 100 MS\nMASK 5\nLAT 1\nLON 2\nHT 3\nCLEAR");
        let (settings, notes) = converted(&text);
        assert_eq!(settings, Settings { slope: Slope::Clear, ..Settings::default() });
        let keys = vec!["cable_delay", "pulse_offset", "mask_angle", "latitude", "longitude", "height"];
        assert_eq!(notes, [Note::NotSent { keys, has_mode_line }, Note::StoredDelays]);
        assert!(import(&text).unwrap().toml().contains("\n#pulse_offset = \"100ms\"\n"));
    }
}

#[test]
fn a_position_that_ntpd_would_not_hold_is_not_held() {
    let beyond_the_pole = Position { latitude_mas: 342_000_000, longitude_mas: 7_200_000, height_cm: 300 };
    for (text, note) in [
        (&format!("{HELD}MODE 2")[..], Note::Surveys),
        ("MODE 1\nLAT 1\nLON 2", Note::PartOfAPosition),
        (&format!("{HELD}LAT 95"), Note::PositionOutOfRange(beyond_the_pole)),
    ] {
        let (settings, notes) = converted(text);
        assert_eq!((settings.latitude_mas, notes.last()), (None, Some(&note)));
    }
}

#[test]
fn an_empty_file_imports_but_another_kind_of_file_does_not() {
    assert_eq!(converted("# nothing yet\n").0, Settings::default());
    assert_eq!(import("server pool.example").err(), Some(ImportError::NoKeyword));
}
