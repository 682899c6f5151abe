//! The servo's figures in `docs/measurements.md`.

use crate::sim::crystal::{Bench, Contender, JUMPS_AT, peak, rms};
use crate::sim::oncore::Variant;

const SEEDS: u64 = 50;
const CONTENDERS: [Contender; 2] = [Contender::Ppsfeed, Contender::Pi];
const TYPICAL: Bench = Bench::TYPICAL;
/// The locked error is taken from this second of each run, to its end.
const LOCKED_FROM: usize = 30;
const LOCKED_RUN: i64 = 7_200;
/// Long enough for a PI servo to settle, and over before the ramp reverses.
const SETTLING_RUN: i64 = 400;

pub fn run() {
    locked_error();
    time_to_lock();
    holdover();
    sources_of_error();
}

fn locked_errors(bench: Bench, contender: Contender) -> Vec<f64> {
    (0..SEEDS)
        .flat_map(|seed| bench.run(contender, LOCKED_RUN, |_| false, seed).errors.split_off(LOCKED_FROM))
        .collect()
}

fn locked_error() {
    println!("error from {LOCKED_FROM} s on, ns: RMS / peak");
    for receiver in [Variant::M12Timing, Variant::UtPlus] {
        for (corrected, name) in [(true, "corrected"), (false, "uncorrected")] {
            for contender in CONTENDERS {
                let errors = locked_errors(Bench { receiver, corrected, ..TYPICAL }, contender);
                println!("  {receiver:?}, {name}, {contender:?}: {:.2} / {:.1}", rms(&errors), peak(&errors));
            }
        }
    }
}

fn time_to_lock() {
    let cm4 = Bench { step_error: -2.2e6, ..TYPICAL };
    let cm5 = Bench { step_error: -4.8e6, ..TYPICAL };
    println!("seconds until the error stays within 20 ns: median / worst");
    for (name, bench, from) in [
        ("cold start", TYPICAL, 0),
        ("cold start, steps lose 2.2 ms", cm4, 0),
        ("cold start, steps lose 4.8 ms", cm5, 0),
        ("phase jumps by 1 us", Bench { phase_jump: 1e3, ..TYPICAL }, JUMPS_AT),
        ("phase jumps by 10 ms", Bench { phase_jump: 1e7, ..TYPICAL }, JUMPS_AT),
        ("phase jumps by 10 ms, steps lose 4.8 ms", Bench { phase_jump: 1e7, ..cm5 }, JUMPS_AT),
        ("frequency jumps by 50 ppb", Bench { frequency_jump: 50.0, ..TYPICAL }, JUMPS_AT),
        ("frequency jumps by 1 ppm", Bench { frequency_jump: 1e3, ..TYPICAL }, JUMPS_AT),
    ] {
        for contender in CONTENDERS {
            let settle = |seed| bench.run(contender, SETTLING_RUN, |_| false, seed).settled_from() - from;
            let mut seconds: Vec<i64> = (0..SEEDS).map(settle).collect();
            seconds.sort_unstable();
            println!("  {name}, {contender:?}: {} / {}", seconds[seconds.len() / 2], seconds[seconds.len() - 1]);
        }
    }
}

fn holdover() {
    let error_after = |bench: Bench, contender, length: i64| {
        let last_error = |seed: u64| {
            // Spread over a whole cycle of the temperature.
            let start = 1_200 + 24 * seed as i64;
            bench.run(contender, start + length + 1, |second| second >= start, seed).errors[(start + length) as usize]
        };
        rms(&(0..SEEDS).map(last_error).collect::<Vec<_>>())
    };
    println!("RMS error after holdover, ns: 60 s / 1 h");
    for (weather, ramp) in [("ramp", TYPICAL.ramp), ("constant temperature", 0.0)] {
        for contender in CONTENDERS {
            let [minute, hour] = [60, 3_600].map(|length| error_after(Bench { ramp, ..TYPICAL }, contender, length));
            println!("  {weather}, {contender:?}: {minute:.0} / {hour:.0}");
        }
    }
}

fn sources_of_error() {
    println!("RMS error with one source of it removed, ns");
    for (removed, bench) in [
        ("nothing", TYPICAL),
        ("the stamps' 8 ns steps", Bench { resolution: 0.0, ..TYPICAL }),
        ("the receiver's noise", Bench { residual: 0.0, ..TYPICAL }),
        ("the temperature ramp", Bench { ramp: 0.0, ..TYPICAL }),
        ("the crystal's noise", Bench { white: 0.0, walk: 0.0, ..TYPICAL }),
    ] {
        println!("  {removed}: {:.2}", rms(&locked_errors(bench, Contender::Ppsfeed)));
    }
}
