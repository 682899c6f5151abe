//! The count of seconds: through long faults, pauses, and disputes with the receiver.

use super::*;
use crate::sim::faults::{Fault, FaultKind};
use crate::sim::latency::Latency;

const MILLISECOND: i64 = 1_000_000;
const HOUR: i64 = 3_600;

/// An M12+T on a noisy host whose crystal is well off, after this many good seconds.
fn up_for(seconds: i64, setup: EngineSettings) -> Run<Oncore> {
    let host = Host { crystal_ppm: 47, latency: Latency::Pi4, ..Host::reading(START * BILLION) };
    let mut model = streaming_m12();
    model.battery = true;
    let mut run = Run::on(model, setup, host, Calendar { start: START, leap: None });
    run.quiet(seconds);
    run
}

fn both_ways() -> [EngineSettings; 2] {
    [EngineSettings::default(), passive()]
}

/// Loses 5% of each kind of message, differently for each seed.
fn lose_some(second: &mut Second, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed << 32 | second.index.cast_unsigned());
    second.lose_time_message = random.f64() < 0.05;
    second.lose_traim_message = random.f64() < 0.05;
}

impl Run<Oncore> {
    /// Plays faults, each given as its kind, its delay from now and its length.
    fn suffer(&mut self, faults: &[(FaultKind, i64, i64)]) -> &mut Self {
        let timed =
            |&(kind, delay, length)| Fault { kind, first: self.played + delay, last: self.played + delay + length - 1 };
        let faults: Vec<Fault> = faults.iter().map(timed).collect();
        let seconds = faults.iter().map(Fault::end).max().unwrap() + 1 - self.played;
        self.play(seconds, |second| {
            let mut random = fastrand::Rng::with_seed(second.index.cast_unsigned());
            faults.iter().for_each(|fault| fault.stage(second, &mut random));
        })
    }

    fn is_served_within(&mut self, seconds: i64, seed: u64) -> bool {
        let start = self.played;
        self.play(seconds, |second| lose_some(second, seed));
        self.samples.last().is_some_and(|&(index, _)| index >= start)
    }

    /// Plays seconds whose samples nothing could have told from right ones.
    fn be_fooled(&mut self, seconds: i64, label_error: i64) {
        for index in self.played..self.played + seconds {
            self.world.play(&Second { label_error, ..self.calendar.second(index) });
        }
        assert!(self.world.outcomes.drain(..).any(|outcome| outcome.verdict.outcome.is_ok()));
        self.played += seconds;
    }
}

#[test]
fn neither_hum_nor_a_pulse_adrift_moves_the_count() {
    for setup in both_ways() {
        for fault in [(FaultKind::Hum(49_987), 0, 1_200), (FaultKind::Adrift(63_000), 0, 5 * HOUR)] {
            assert!(up_for(1_500, setup.clone()).suffer(&[fault]).is_served_within(30, 1), "{fault:?}");
        }
    }
}

#[test]
fn samples_follow_a_pause_within_30_s() {
    let pauses = [(1, 980), (1, 400), (3, 600), (3, 900), (60, 500), (3, 6)];
    for setup in both_ways() {
        for (seed, (length, shortfall)) in (0..).zip(pauses.repeat(4)) {
            let pause = FaultKind::Paused { shortfall: shortfall * MILLISECOND, then_stepped: seed % 4 == 0 };
            assert!(up_for(100, setup.clone()).suffer(&[(pause, 0, length)]).is_served_within(30, seed), "{pause:?}");
        }
    }
}

#[test]
fn a_pause_of_whole_seconds_is_known_by_the_step_that_follows_it() {
    for setup in both_ways() {
        let stepped = FaultKind::Paused { shortfall: 0, then_stepped: true };
        assert!(up_for(100, setup.clone()).suffer(&[(stepped, 0, 2)]).is_served_within(30, 1));

        // Without the step it is no different from labels that jump.
        let mut run = up_for(2_000, setup);
        run.suffer(&[(FaultKind::Paused { shortfall: 0, then_stepped: false }, 0, 2)]);
        assert!(!run.is_served_within(800, 1) && run.is_served_within(100, 2));
    }
}

#[test]
fn what_a_pause_moves_the_pulse_by_is_not_learnt_as_latency() {
    let host = Host { crystal_ppm: 90, ..Host::reading(START * BILLION) };
    let mut run = Run::on(m12(), EngineSettings::default(), host, Calendar { start: START, leap: None });
    // The crystal's error over seven seconds is 630 µs.
    run.quiet(40).suffer(&[(FaultKind::Paused { shortfall: 0, then_stepped: false }, 0, 7)]).quiet(640);
    let served = run.samples.len();
    assert_eq!(run.missing(run.played - 5..run.played), NONE);
    run.play(1, |second| (second.no_pulse, second.strays) = (true, vec![300_000]));
    assert_eq!(run.samples.len(), served);
}

#[test]
fn a_pause_during_an_outage_is_seen_however_long_the_outage() {
    for outage in [900, 8 * HOUR] {
        let pause = FaultKind::Paused { shortfall: 900 * MILLISECOND, then_stepped: false };
        let mut run = up_for(1_500, passive());
        assert!(
            run.suffer(&[(FaultKind::NoSatellites, 0, outage), (pause, 100, 3)]).is_served_within(30, 1),
            "{outage}"
        );
    }
}

#[test]
fn a_receiver_that_returns_a_second_out_is_not_believed_even_after_a_day() {
    for (off_for, error) in [(900, 1), (900, -1), (24 * HOUR, 1)] {
        let mut run = up_for(900, passive());
        let off = [(FaultKind::PowerCycle, 0, off_for), (FaultKind::Wander(3_000), 0, off_for)];
        run.suffer(&off).play(120, |second| second.label_error = error);
        assert_eq!(run.last_reason(), Reason::LabelDisagrees);
        assert!(run.is_served_within(30, 1));
    }
}

#[test]
fn the_count_gives_way_when_it_is_too_old_to_be_right() {
    // At 10 ppm from its measured rate, the crystal is two seconds out after these 55 hours.
    let mut run = up_for(900, passive());
    run.play(55 * HOUR, |second| (second.powered_off, second.wander_ppb) = (true, 10_000));
    assert!(run.is_served_within(30, 1));
}

#[test]
fn wrong_first_labels_are_given_up_within_15_minutes_whatever_the_uptime() {
    for setup in both_ways() {
        for error in [1, -1, 18] {
            let mut run = up_for(0, setup.clone());
            run.be_fooled(2 * HOUR, error);
            assert!(run.quiet(2).is_served_within(898, 1), "{error}");
        }
    }
}

#[test]
fn a_dispute_keeps_its_reason_through_lost_messages() {
    let mut run = up_for(1_000, EngineSettings::default());
    run.play(3, |second| second.label_error = 1).reasons.clear();
    run.play(700, |second| {
        second.label_error = 1;
        lose_some(second, 1);
    });
    assert!(run.reasons.len() >= 699 && run.reasons.iter().all(|&reason| reason == Reason::LabelDisagrees));
    assert!(run.world.engine.as_ref().unwrap().dispute().is_some());
    assert!(run.quiet(10).world.engine.as_ref().unwrap().dispute().is_none());
}

#[test]
fn a_stray_in_place_of_a_long_served_pulse_is_withheld_for_as_long_as_a_label_would_be() {
    for place in [30, 600, 970] {
        let mut run = up_for(1_000, passive());
        run.suffer(&[(FaultKind::SteadyStrayInPlace(place * MILLISECOND), 0, 800)]);
        assert!(run.is_served_within(30, 1));
    }
}

#[test]
fn a_stray_just_before_the_second_is_not_taken_for_a_pause_when_some_messages_come_as_early() {
    let mut run = up_for(100, passive());
    run.play(55, |second| {
        (second.no_pulse, second.strays) = (true, vec![970 * MILLISECOND]);
        if second.index % 5 == 0 {
            second.latency -= 30 * MILLISECOND;
        }
    });
    assert_eq!(run.last_reason(), Reason::PulseOffBeat);
    assert!(run.is_served_within(30, 1));
}

#[test]
fn a_message_from_during_a_pause_is_not_paired_with_an_edge_from_after_it() {
    let mut setup = EngineSettings::default();
    setup.receiver.pulse_offset = crate::time::Nanos::millis(900);
    let mut run = up_for(30, setup);
    // The pause is as long as two seconds and a pulse, so the pulse's end falls just where its start was due.
    let pause = FaultKind::Paused { shortfall: 800 * MILLISECOND, then_stepped: false };
    run.suffer(&[(pause, 0, 3), (FaultKind::Inverted, 0, 20)]);
    assert!(run.is_served_within(30, 1));
}

#[test]
fn a_pause_is_seen_though_the_messages_were_late_until_it() {
    let mut run = up_for(0, passive());
    let pause = FaultKind::Paused { shortfall: 700 * MILLISECOND, then_stepped: false };
    run.suffer(&[(FaultKind::Late(300 * MILLISECOND), 0, 12), (pause, 10, 5)]);
    assert!(run.first().is_some_and(|first| first < 10) && run.is_served_within(30, 1));
}
