//! What the log says while a receiver is found and set up.

use std::cell::RefCell;

use super::*;
use crate::sim::ublox::{self, Ublox};

thread_local! {
    /// By thread, because the tests run side by side. `None` in a test that does not look.
    static WARNINGS: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

struct WarningCollector;

impl log::Log for WarningCollector {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        WARNINGS.with_borrow_mut(|warnings| {
            if let Some(warnings) = warnings {
                warnings.push(record.args().to_string());
            }
        });
    }

    fn flush(&self) {}
}

/// Also says whether the last second was served.
fn warnings_of(
    model: impl Model,
    settings: EngineSettings,
    seconds: i64,
    stage: impl Fn(&mut Second),
) -> (Vec<String>, bool) {
    // It fails only if another of these tests has set it.
    let _ = log::set_logger(&WarningCollector);
    log::set_max_level(log::LevelFilter::Warn);
    WARNINGS.set(Some(Vec::new()));
    let is_serving = Run::new(model, settings).play(seconds, stage).missing(seconds - 1..seconds).is_empty();
    (WARNINGS.take().unwrap(), is_serving)
}

#[track_caller]
fn assert_starts_quietly(model: impl Model, settings: EngineSettings, stage: impl Fn(&mut Second)) {
    assert_eq!(warnings_of(model, settings, 120, stage), (vec![], true));
}

#[test]
fn a_healthy_start_logs_no_warning() {
    let warm: fn(&mut Second) = |_| ();
    let cold: fn(&mut Second) = |second| {
        second.no_satellites = second.index < 50;
        second.utc_unknown = second.index < 80;
    };
    // Behind a splitter, the antenna draws no current.
    let on_a_splitter: fn(&mut Second) = |second| second.antenna = 2;
    for stage in [warm, cold, on_a_splitter] {
        for variant in [Variant::M12Timing, Variant::UtPlus, Variant::Vp] {
            assert_starts_quietly(Oncore::new(variant).holding(), EngineSettings::default(), stage);
        }
        assert_starts_quietly(Oncore::new(Variant::M12Timing), EngineSettings::default(), stage);
        assert_starts_quietly(m12().after_lady_heather(), EngineSettings::default(), stage);
        assert_starts_quietly(streaming_m12(), passive(), stage);
        for variant in [ublox::Variant::M8t, ublox::Variant::F9t] {
            assert_starts_quietly(Ublox::new(variant), EngineSettings::default(), stage);
        }
        for oem3 in [true, false] {
            assert_starts_quietly(Novatel::new(oem3), EngineSettings::default(), stage);
        }
        for log in ["TM1A", "TM1B", "TIMEA", "TIMEB"] {
            assert_starts_quietly(Novatel::broadcasting(log), passive(), stage);
        }
    }
}

#[test]
fn a_fault_that_outlasts_the_start_or_comes_after_it_is_a_warning() {
    let assert_one_warning = |seconds, stage: fn(&mut Second), code: &str| {
        let (warnings, _) = warnings_of(m12(), EngineSettings::default(), seconds, stage);
        assert!(warnings.len() == 1 && warnings[0].contains(code), "{warnings:?}");
    };
    assert_one_warning(40, |second| second.powered_off = true, "(receiver_silent)");
    assert_one_warning(40, |second| second.no_pulse = true, "(no_pulse)");
    assert_one_warning(15, |second| second.no_pulse = second.index == 10, "(no_pulse)");
    assert_one_warning(910, |second| second.no_satellites = true, "(no_satellites)");
}
