//! Expected values are from the MiLLennium manuals' examples.

use super::log::{LeapLog, Log, TimeLog, TimeStatus};
use super::wire::crc32;
use super::{info, version};
use crate::receiver::{Frame, FrameKind, Label, LeapNotice, Scan, scan};
use crate::support::hex::Dump;
use crate::time::{Monotonic, Nanos, UtcSecond};

fn decoded(bytes: &[u8]) -> Log {
    let Scan::Whole(kind, length) = scan(bytes) else { panic!("{:?}", scan(bytes)) };
    Log::decode(Frame { kind, bytes: &bytes[..length], arrived: Monotonic(0) }).unwrap()
}

fn time(bytes: &[u8]) -> TimeLog {
    let Log::Time(log) = decoded(bytes) else { panic!() };
    log
}

fn oem4_ascii(body: &str) -> Vec<u8> {
    format!("#{body}*{:08x}\r\n", crc32(body.as_bytes())).into()
}

const TM1A: &[u8] = b"$TM1A,794,414634.999999966,-0.000000078,0.000000021,-9.999999998,0*57\r\n";

#[test]
fn the_second_is_rounded_and_the_offsets_have_the_manuals_signs() {
    let Label::Gps { calendar, gps_minus_utc } = time(TM1A).label() else { panic!() };
    assert_eq!((UtcSecond::at(calendar).to_string().as_str(), gps_minus_utc), ("1995-03-30T19:10:35Z", 10));
    let tm1b = Dump::parse(
        "aa44116b 03000000 34000000 eb020000 20feffff334d1541 0b83d66f82c35abe fc974991c569563e 7f8f4f00000022c0 00000000",
    );
    let logs: [&[u8]; 4] = [
        TM1A,
        b"$TM1A,747,347131.000000000,0.000000058,0.000000024,-9.000000009,0*78",
        b"$TM1A,747,347203.999999957,-0.000000015,0.000000024,-9.000000009,0*55",
        &tm1b.bytes,
    ];
    // The edge's distance from the GPS second, plus the UTC offset's fraction.
    assert_eq!(logs.map(|log| time(log).lateness()), [44 + 2, -58 - 9, -28 - 9, -3 - 9].map(Nanos));
    assert!(logs.iter().all(|log| time(log).is_settled()));
}

#[test]
fn fields_out_of_range_give_no_label() {
    let good = time(TM1A);
    for bad in [
        TimeLog { week: -1, ..good },
        TimeLog { seconds: 604_801.0, ..good },
        TimeLog { seconds: f64::NAN, ..good },
        TimeLog { offset_s: f64::INFINITY, ..good },
        TimeLog { offset_std_s: f64::NAN, ..good },
        TimeLog { utc_offset_s: 18.0, ..good },
        TimeLog { utc_offset_s: -17.5, ..good },
    ] {
        assert_eq!(bad.label(), Label::OutOfRange, "{bad:?}");
    }
    assert!(matches!(TimeLog { utc_offset_s: 0.0, ..good }.label(), Label::UtcUnknown { .. }));
    assert!(!TimeLog { status: TimeStatus::Oem3 { clock_model_status: -1 }, ..good }.is_settled());
    assert!(!TimeLog { seconds: 100.5, ..good }.is_for_a_pulse());
}

#[test]
fn time_needs_all_three_statuses() {
    let is_good = |time_status, clock, utc| {
        let log = time(&oem4_ascii(&format!(
            "TIMEA,COM1,0,7.5,{time_status},2400,100.000,0,0,0;{clock},1e-9,1e-9,-18.0,0,0,0,0,0,0,{utc}"
        )));
        log.is_settled() && matches!(log.label(), Label::Gps { .. })
    };
    assert!(is_good("FINESTEERING", "VALID", "VALID") && is_good("FINE", "VALID", "VALID"));
    assert!(!is_good("FINESTEERING", "ITERATING", "VALID"));
    assert!(!is_good("FREEWHEELING", "VALID", "VALID"));
    assert!(!is_good("FINESTEERING", "VALID", "WARNING"));
}

#[test]
fn leap_logs_name_the_day_that_ends_with_the_leap() {
    let Log::Leap(utca) = decoded(b"$UTCA,-1.769512891769409E-008,-1.776356839400250E-015,552960,744,755,9,10,5*03")
    else {
        panic!()
    };
    // 1994-07-01.
    assert_eq!(utca.notice(), Some(LeapNotice::Dated { midnight: 773_020_800, before: 9, after: 10 }));
    let ionutc =
        oem4_ascii("IONUTCA,COM1,0,58.5,FINESTEERING,1929,0.000,0,0,0;0,0,0,0,0,0,0,0,1929,61440,0,0,1929,7,17,18,0");
    assert_eq!(
        decoded(&ionutc),
        Log::Leap(LeapLog { leap_week: 1929, leap_day: 7, present_count: 17, future_count: 18 })
    );
}

#[test]
fn the_crc_starts_from_zero_and_is_not_inverted() {
    // zlib.crc32(b"123456789", 0xFFFFFFFF) ^ 0xFFFFFFFF
    assert_eq!(crc32(b"123456789"), 0x2DFD_2D88);
}

fn sentence(text: &str) -> Frame<'_> {
    Frame { kind: FrameKind::Sentence, bytes: text.as_bytes(), arrived: Monotonic(0) }
}

#[test]
fn a_millennium_names_itself() {
    let vera = "$VERA,853,401364.50,OEM-3 MILLENSTD  CGL96170069 HW 3-1 SW 4.42/2.03 May 14/96*2B\r\n";
    let identity = version::identity_in(sentence(vera)).unwrap();
    assert_eq!([identity.model, identity.serial], ["OEM-3 MILLENSTD", "CGL96170069"]);
    assert_eq!([identity.software_version, identity.software_date], ["4.42/2.03", "May 14/96"]);
    assert_eq!(version::identity_in(sentence("$VERA,1,2,another layout*00")).unwrap().model, "another layout");
}

#[test]
fn info_gives_the_position_and_satellites_in_words() {
    let shown =
        |log| info::solution_rows(sentence(log)).map(|rows| Vec::from_iter(rows.into_iter().map(|row| row.text)));
    let sata = "$SATA,637,513902.00,0,2,18,168.92,5.52,9.582,6,6,308.12,55.48,0.737,0*00";
    assert_eq!(shown(sata).unwrap(), ["2 tracked, 1 used"]);
    let bestpos = "#BESTPOSA,COM1;SOL_COMPUTED,FIXEDPOS,51.5,-114.25,1097.5,-17.0,WGS84,1,1,3,\"\",0,0,18,16,16,0*00";
    assert_eq!(shown(bestpos).unwrap(), ["51.5000000, -114.2500000, 1080.50 m, held", "18 tracked, 16 used"]);
    assert_eq!(shown("#BESTPOSA,COM1;SOL_COMPUTED,SINGLE*00"), None);
}
