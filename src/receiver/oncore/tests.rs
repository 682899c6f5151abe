//! Expected values are from the M12+ timing note and the user's guide.

use super::command::Command;
use super::fix::{Fix, FixClock, Mode};
use super::message::{AlmanacPage, Message};
use super::setting::{Datum, GmtOffset, PositionMode, Setting, TraimSetup};
use super::timescale::Timescale;
use super::wire::{Id, frame, scan};
use crate::receiver::{Antenna, FrameKind, Label, Position, PulseMode, Scan, Solution, xor};
use crate::support::hex::Dump;
use crate::time::Civil;

fn decoded(bytes: &[u8]) -> Message {
    assert_eq!(scan(bytes), Scan::Whole(FrameKind::Message, bytes.len()));
    Message::decode(Id::of(bytes).unwrap(), bytes)
}

/// A frame of zeros with these bytes at these offsets, counted from the first `@`.
fn laid_out(id: Id, length: usize, fields: &[(usize, &[u8])]) -> Message {
    let mut payload = vec![0; length - 7];
    fields.iter().for_each(|&(offset, bytes)| payload[offset - 4..][..bytes.len()].copy_from_slice(bytes));
    decoded(&frame(id, &payload))
}

fn json(message: &Message) -> serde_json::Value {
    serde_json::to_value(message).unwrap()
}

const DATE: (usize, &[u8]) = (4, &[1, 21, 0x07, 0xEA, 7, 33, 29, 0, 5, 0x21, 0xAD]);
const SHOWN: Civil = Civil { year: 2026, month: 1, day: 21, hour: 7, minute: 33, second: 29 };

fn ha(extra: &[(usize, &[u8])]) -> Fix {
    let Message::Fix(fix) = laid_out(Id::Ha, 154, &[&[DATE], extra].concat()) else { panic!() };
    *fix
}

#[test]
fn the_manuals_examples_are_what_is_sent_and_read() {
    use Command::{Ask, Repeat, Set};
    for (command, hex) in [
        (Set(Setting::TraimOn(false)), "$40 $40 $47 $65 $00 $22 $0D $0A"),
        (Set(Setting::TraimOn(true)), "$40 $40 $47 $65 $01 $23 $0D $0A"),
        (Ask(Id::Ge), "$40 $40 $47 $65 $FF $DD $0D $0A"),
        (Set(Setting::TraimLimitNs(300)), "$40 $40 $47 $66 $00 $03 $22 $0D $0A"),
        (Set(Setting::TraimLimitNs(1400)), "$40 $40 $47 $66 $00 $0E $2F $0D $0A"),
        (Ask(Id::Gf), "$40 $40 $47 $66 $FF $FF $21 $0D $0A"),
        (Ask(Id::Hn), "$40 $40 $48 $6E $00 $26 $0D $0A"),
        (Repeat(Id::Hn, 1), "$40 $40 $48 $6E $01 $27 $0D $0A"),
        (Set(Setting::PulseMode(PulseMode::Off)), "$40 $40 $47 $63 $00 $24 $0D $0A"),
        (Set(Setting::PulseMode(PulseMode::Always)), "$40 $40 $47 $63 $01 $25 $0D $0A"),
        (Set(Setting::PulseMode(PulseMode::Tracking)), "$40 $40 $47 $63 $02 $26 $0D $0A"),
        (Set(Setting::PulseMode(PulseMode::Traim)), "$40 $40 $47 $63 $03 $27 $0D $0A"),
        (Ask(Id::Gc), "$40 $40 $47 $63 $FF $DB $0D $0A"),
        (Set(Setting::PositionMode(PositionMode::Navigate)), "$40 $40 $47 $64 $00 $23 $0D $0A"),
        (Set(Setting::PositionMode(PositionMode::Hold)), "$40 $40 $47 $64 $01 $22 $0D $0A"),
        (Set(Setting::PositionMode(PositionMode::Survey)), "$40 $40 $47 $64 $03 $20 $0D $0A"),
        (Ask(Id::Gd), "$40 $40 $47 $64 $FF $DC $0D $0A"),
    ] {
        let bytes = Dump::parse(hex).bytes;
        assert_eq!(command.encode().unwrap(), bytes);
        if let Set(setting) = command {
            assert_eq!(decoded(&bytes), Message::Setting(setting));
        }
    }
}

#[test]
fn queries_have_the_guides_checksums() {
    use Id::*;
    #[rustfmt::skip]
    let checksums = [
        (Gj, 0x2D), (Bj, 0x28), (Bo, 0x2D), (Bp, 0x32), (Cj, 0x29), (Ga, 0xD9), (Gb, 0x25), (As, 0x4D), (Ag, 0xD9), (Am, 0xD3),
        (Ao, 0xD1), (Aq, 0xCF), (Aw, 0xC9), (Ay, 0x38), (Az, 0x3B), (AP, 0xEE), (Bb, 0x20), (Bd, 0x26), (Be, 0x27), (Gk, 0x2C),
        (En, 0xD4), (At, 0xCA),
    ];
    for (id, checksum) in checksums {
        assert!(Command::Ask(id).encode().unwrap().ends_with(&[checksum, b'\r', b'\n']), "{id:?}");
    }
    assert_eq!(Command::RestoreDefaults.encode().unwrap(), b"@@Cf\x25\r\n");
    assert_eq!(Command::SelfTest { twelve_channels: true }.encode().unwrap(), b"@@Ia\x28\r\n");
}

#[test]
fn settings_have_the_guides_layouts() {
    let sydney = Position { latitude_mas: -0x0744_0102, longitude_mas: 0x2072_0304, height_cm: 5800 };
    let datum = Datum {
        id: 50,
        semi_major_axis_m: 6_378_137,
        semi_major_axis_fraction: 0,
        inverse_flattening: 298,
        inverse_flattening_billionths: 257_223_563,
        shift: [1, -1, 0],
    };
    for (setting, start) in [
        (Setting::MaskAngleDegrees(15), &b"@@Ag\x0f"[..]),
        (Setting::IgnoredSatellites(0x8000_0001), b"@@Am\x00\x80\x00\x00\x01"),
        (Setting::Atmosphere(3), b"@@Aq\x03"),
        (Setting::UtcMode(true), b"@@Aw\x01"),
        (Setting::HundredPps(true), b"@@AP\x01"),
        (Setting::PulseOffsetNs(999_999_999), b"@@Ay\x3b\x9a\xc9\xff"),
        (Setting::CableDelayNs(60), b"@@Az\x00\x00\x00\x3c"),
        (Setting::HoldMode(PositionMode::Survey), b"@@At\x02"),
        (Setting::HoldPosition(sydney), b"@@As\xf8\xbb\xfe\xfe\x20\x72\x03\x04\x00\x00\x16\xa8\x00"),
        (Setting::InitialPosition(sydney), b"@@Ga\xf8\xbb"),
        (
            Setting::InitialTime { time: SHOWN, gmt_offset: GmtOffset { minutes: -330 } },
            b"@@Gb\x01\x15\x07\xea\x07\x21\x1d\xff\x05\x1e",
        ),
        (Setting::Datum(datum), b"@@Ap\x32\x61\x52\x99\x00\x00\x01\x2a"),
    ] {
        let bytes = Command::Set(setting).encode().unwrap();
        assert!(bytes.starts_with(start), "{setting:?}");
        assert_eq!(decoded(&bytes), Message::Setting(setting));
    }
}

#[test]
fn values_outside_the_manuals_ranges_are_never_encoded() {
    let settings = [
        Setting::TraimLimitNs(200),
        Setting::TraimLimitNs(1_000_100),
        Setting::TraimLimitNs(350),
        Setting::MaskAngleDegrees(90),
        Setting::CableDelayNs(1_000_000),
        Setting::PulseOffsetNs(1_000_000_000),
        Setting::Atmosphere(4),
        Setting::DatumId(48),
        Setting::PositionMode(PositionMode::AltitudeHold),
        Setting::HoldPosition(Position { latitude_mas: 324_000_001, ..Position::default() }),
        Setting::InitialPosition(Position { height_cm: -100_001, ..Position::default() }),
        Setting::InitialTime { time: Civil { hour: 24, ..SHOWN }, gmt_offset: GmtOffset::default() },
    ];
    let page = AlmanacPage { subframe: 4, page: 6, words: [0; 24] };
    let others =
        [Command::LoadAlmanac(page), Command::Repeat(Id::Bb, 2), Command::Repeat(Id::Cj, 1), Command::Ask(Id::Cf)];
    for command in settings.map(Command::Set).into_iter().chain(others) {
        assert!(command.encode().is_err(), "{command:?}");
    }
}

#[test]
fn commands_removed_from_timing_firmware_cannot_be_named() {
    let removed = ["Au", "AM", "AN", "AO", "AS", "Bh", "Ce", "Ci", "Ck", "Hr"];
    assert!(!Id::ALL.iter().any(|id| removed.contains(&id.name())));
}

#[test]
fn ha_is_read_in_full() {
    let fix = ha(&[
        (15, &[0, 0, 0, 1, 0xFF, 0xFF, 0xFF, 0xFE, 0, 0, 0, 3]),
        (31, &[0, 0, 0, 4]),
        (47, &[0, 5, 0, 6, 0, 7, 0, 8, 9, 1]),
        (123, &[14, 8, 49, 42, 0x18, 0xA3]),
        (129, &[0x84, 0x15]),
        (133, &[0xFF, 0xF8, 0, 1, 0x86, 0x13, 0xFF, 0xF6, 0xD2, 0xFF, 1, 30]),
        (145, b"TAG\x1b01"),
    ]);
    assert_eq!((fix.shown, fix.fraction_ns, fix.tag.as_deref()), (SHOWN, 336_301, Some("TAG?01")));
    assert_eq!(fix.position, Position { latitude_mas: 1, longitude_mas: -2, height_cm: 3 });
    assert_eq!(fix.unfiltered_position.unwrap().latitude_mas, 4);
    assert_eq!((fix.speed_3d_cm_s, fix.speed_2d_cm_s, fix.heading_decidegrees, fix.dop_tenths), (5, Some(6), 7, 8));
    let (status, &[channel]) = (fix.status, &fix.channels[..]) else { panic!() };
    assert_eq!(
        (fix.visible, fix.tracked, channel.satellite, channel.signal, channel.accuracy_index),
        (9, 1, 14, 49, Some(3))
    );
    assert!(channel.narrow_band_search && channel.used_for_time && channel.used_for_position && !channel.unhealthy);
    assert_eq!(
        (status.mode, status.antenna, status.narrow_band, status.surveying),
        (Mode::PositionHold, Antenna::Undercurrent, Some(true), true)
    );
    let gmt_offset = GmtOffset { minutes: -90 };
    let clock = FixClock {
        bias_ns: -8,
        oscillator_offset_hz: 99_859,
        temperature_half_degrees: -10,
        utc_mode: true,
        gps_minus_utc: Some(18),
        gmt_offset,
    };
    assert_eq!(fix.clock, Some(clock));
}

#[test]
fn hb_and_ea_are_read() {
    let Message::Fix(hb) = laid_out(Id::Hb, 54, &[DATE, (39, &[9, 7, 0xE4, 0x02]), (45, b"ABCDEF")]) else { panic!() };
    assert_eq!((hb.shown, hb.tracked, hb.status.mode, hb.status.narrow_band), (SHOWN, 7, Mode::Fix3d, Some(true)));
    assert_eq!((hb.status.antenna, hb.tag.as_deref()), (Antenna::Overcurrent, Some("ABCDEF")));
    let Message::Fix(ea) = laid_out(Id::Ea, 76, &[DATE, (37, &[0xA0, 11, 3]), (68, &[30, 8, 37, 0xA2, 0x08])]) else {
        panic!()
    };
    assert_eq!(
        (ea.tracked, ea.status.mode, ea.status.antenna, ea.status.surveying),
        (3, Mode::AcquiringOrHold, Antenna::Undercurrent, true)
    );
    assert!(ea.channels[0].satellite == 30 && ea.channels[0].used_for_time);
}

#[test]
fn the_sawtooth_is_signed_and_at_byte_14_of_hn_and_25_of_en() {
    let fields: &[(usize, &[u8])] = &[(4, &[1, 0, 1, 1, 0x80, 0, 0, 2, 0, 30, 0xF1]), (70, &[9, 0, 0, 1, 0])];
    let Message::Traim(hn) = laid_out(Id::Hn, 78, fields) else { panic!() };
    assert_eq!(
        (hn.sawtooth_ns, hn.solution, hn.sigma_ns, &hn.removed[..]),
        (-15, Solution::Alarm, Some(30), &[2, 32][..])
    );
    assert!(
        hn.pulse_on && hn.pulse_follows_utc && (hn.local_times[0].satellite, hn.local_times[0].fraction_ns) == (9, 256)
    );
    let Message::Traim(en) = laid_out(Id::En, 69, &[(4, &[1, 1, 0, 10, 2]), (19, &[1, 1, 7, 0, 0xFF, 0xFF, 46])])
    else {
        panic!()
    };
    assert_eq!((en.sawtooth_ns, en.solution, en.sigma_ns, en.pulse_follows_utc), (46, Solution::Unknown, None, false));
    assert_eq!(
        en.setup,
        Some(TraimSetup { every_seconds: 1, on: true, limit_ns: 1000, pulse_mode: PulseMode::Tracking })
    );
}

#[test]
fn the_other_replies_are_read() {
    let gj = json(&laid_out(Id::Gj, 21, &[(4, &[17, 18, 0x07, 0xE1, 1, 1, 17])]));
    assert_eq!((&gj["future_count"], &gj["date"]["year"]), (&18.into(), &2017.into()));
    let co = json(&laid_out(Id::Co, 29, &[(12, &[0xFF; 4]), (20, &[17, 0, 0, 137, 7, 18])]));
    assert_eq!([&co["a0"], &co["leap_week_mod_256"], &co["leap_day"], &co["future_count"]], [-1, 137, 7, 18]);
    let bb = json(&laid_out(Id::Bb, 92, &[(4, &[1, 13, 0xF6, 0xC3, 55, 0, 138, 0])]));
    assert_eq!(
        bb["satellites"],
        serde_json::json!([{"satellite": 13, "doppler_hz": -2365, "elevation": 55, "azimuth": 138, "healthy": true}])
    );
    assert_eq!(json(&laid_out(Id::Bd, 23, &[(4, &[1, 5, 6, 2, 0, 0, 0, 5])]))["satellites"], serde_json::json!([1, 3]));
    let failures = ["channel 12", "ROM"].map(String::from).into();
    assert_eq!(
        laid_out(Id::Ia, 10, &[(4, &[0x42, 0x08, 0])]),
        Message::SelfTest { antenna: Antenna::Overcurrent, failures }
    );
    assert_eq!(laid_out(Id::Bj, 8, &[(4, &[2])]), Message::LeapPending { leap_seconds: -1 });
    assert_eq!(laid_out(Id::Sz, 8, &[(4, &[1])]), Message::RomFailure { code: 1 });
    assert_eq!(laid_out(Id::Gd, 8, &[(4, &[9])]), Message::Unreadable { payload: vec![9] });
    let cj = json(&laid_out(
        Id::Cj,
        294,
        &[(4, b"\r\nSOFTWARE VER # 2    \r\nMODEL #    P273T12T12 \r\nSERIAL #   P04MPY\x1b\r\n")],
    ));
    assert_eq!([&cj["software_version"], &cj["model"], &cj["serial"]], ["2", "P273T12T12", "P04MPY?"]);
}

#[test]
fn eq_has_a_decimal_checksum() {
    let text = "@@Eq,01,21,26,07,33,29,52,30.0000,S,006,45.0000,W,+00055.9,000.0,000.0,0,2,01.5,07,0000,00,";
    let Message::AsciiFix(fix) = decoded(format!("{text}{:03}\r\n", xor(&text.as_bytes()[2..])).as_bytes()) else {
        panic!()
    };
    assert_eq!((fix.shown, fix.latitude_degrees, fix.longitude_degrees, fix.height_m), (SHOWN, -52.5, -6.75, 55.9));
}

#[test]
fn labels_are_not_utc_until_they_step_back_whatever_the_flag_says() {
    let mut timescale = Timescale::default();
    let mut is_utc =
        |second: u8, flags: u8| matches!(timescale.label(&ha(&[(10, &[second]), (141, &[flags])])), Label::Utc { .. });
    assert!(!is_utc(30, 0x80));
    assert!((31..44).all(|second| !is_utc(second, 0xD2)));
    assert!(is_utc(44 - 18, 0xD2) && is_utc(45 - 18, 0xD2));
    assert!(!is_utc(28, 0xC0), "a decoded offset of 0 is not an offset");
}
