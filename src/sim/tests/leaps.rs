//! `Run::play` checks every sample's leap flag, and that none names 23:59:60.

use super::*;
use crate::time::{DAY, Leap, LeapTable};

/// 1 July 2030.
const MIDNIGHT: i64 = 1_909_094_400;

fn around<M: Model>(model: M, setup: EngineSettings, start: i64, after: i64) -> Run<M> {
    let calendar = Calendar { start, leap: Some(Leap { midnight: MIDNIGHT, before: 18, after }) };
    Run::on(model, setup, Host::reading(start * BILLION), calendar)
}

#[test]
fn every_receiver_runs_through_either_kind_of_leap() {
    for (after, lost) in [(19, vec![30]), (17, vec![])] {
        let mut rolled_over = m12();
        rolled_over.eras_behind = 1;
        for model in [m12(), rolled_over, Oncore::new(Variant::UtPlus).holding()] {
            assert_eq!(around(model, EngineSettings::default(), MIDNIGHT - 30, after).quiet(60).missing(5..60), lost);
        }
        for oem3 in [true, false] {
            assert_eq!(
                around(Novatel::new(oem3), EngineSettings::default(), MIDNIGHT - 30, after).quiet(60).missing(15..60),
                lost
            );
        }
    }
}

#[test]
fn the_host_may_leap_too() {
    let stage = |second: &mut Second| second.step = second.inserted.then_some((4_000_000, -BILLION));
    assert!(around(m12(), EngineSettings::default(), MIDNIGHT - 30, 19).play(60, stage).missing(5..60).len() <= 3);
}

#[test]
fn the_flag_is_set_only_on_the_day() {
    for model in [m12(), Oncore::new(Variant::UtPlus).holding()] {
        let mut run = around(model, EngineSettings::default(), MIDNIGHT - DAY - 20, 19);
        assert_eq!(run.quiet(40).samples.iter().filter(|(_, sample)| sample.leap.indicator() == 1).count(), 20);
    }
}

#[test]
fn the_list_serves_a_receiver_that_gives_no_date_even_once_expired() {
    let leap_table = LeapTable::parse("#@ 3991593600\n3692217600 37\n4118083200 38\n").unwrap();
    let mut run = around(Novatel::broadcasting("TM1A"), EngineSettings { leap_table, ..passive() }, MIDNIGHT - 30, 19);
    // This one changes its count five seconds late.
    assert_eq!(run.play(60, |second| second.stale_count = (second.index < 36).then_some(18)).missing(5..60), [30]);
}

#[test]
fn equal_counts_or_a_past_date_mean_no_leap() {
    let broadcasts = [(MIDNIGHT, 18, 18), (MIDNIGHT - 181 * DAY, 18, 19), (1_483_228_800, 17, 18)];
    for (midnight, before, after) in broadcasts {
        let mut run =
            Run::on(m12(), EngineSettings::default(), Host::reading(0), Calendar { start: MIDNIGHT - 30, leap: None });
        assert_eq!(
            run.play(60, |second| second.broadcast = Some(Leap { midnight, before, after })).missing(5..60),
            NONE
        );
    }
}

#[test]
fn an_unannounced_leap_costs_seconds_but_no_wrong_label() {
    let mut run = around(Novatel::broadcasting("TM1B"), passive(), MIDNIGHT - 30, 19);
    // Nothing could have told of the leap, so only the labels are checked.
    let served = (0..60).flat_map(|index| {
        run.world.play(&run.calendar.second(index));
        let samples = run.world.outcomes.drain(..).filter_map(|outcome| outcome.verdict.outcome.ok());
        samples.map(|sample| (index, sample.second.unix)).collect::<Vec<_>>()
    });
    let served: Vec<_> = served.collect();
    assert!(served.iter().all(|&(index, unix)| index != 30 && unix == MIDNIGHT - 30 + index - i64::from(index > 30)));
    assert!(served.len() >= 52, "{served:?}");
}

#[test]
fn the_hosts_own_leap_does_not_make_wrong_labels_look_like_a_pause() {
    let mut run = around(m12(), EngineSettings::default(), MIDNIGHT - 30, 17);
    run.play(90, |second| {
        second.step = (second.index == 29).then_some((4_000_000, BILLION));
        second.label_error = (second.index >= 30).into();
    });
    assert_eq!(run.last_reason(), Reason::LabelDisagrees);
}

#[test]
fn no_leap_pending_is_not_believed_on_the_strength_of_an_old_message() {
    for down_for in 1..6 {
        let mut run = around(Oncore::new(Variant::UtPlus).holding(), EngineSettings::default(), MIDNIGHT - 1_000, 19);
        // The daemon starts again with bytes from before the receiver lost UTC.
        run.quiet(20).play(1, |second| second.killed = true);
        run.play(down_for, |second| (second.killed, second.powered_off) = (true, true));
        run.play(5, |second| second.utc_unknown = true);
        assert_eq!(run.quiet(40).missing(55..60), NONE);
    }
}
