//! The simulated measurements in `docs/measurements.md`.

use crate::sim::campaign::{self, RECOVERY_LIMIT, Tally};
use crate::sim::crystal::{Bench, Controller, ProportionalIntegral, our_servo, spread};
use crate::sim::oncore::Variant;

/// Runs seeds from `first_seed` until this many seconds have had a fault. False if an invariant broke.
pub fn faults(faulted_seconds: u64, first_seed: u64) -> bool {
    let threads = std::thread::available_parallelism().map_or(1, usize::from) as u64;
    let share = |thread: u64| {
        let (mut tally, mut seed) = (Tally::default(), first_seed + thread);
        while tally.faulted < faulted_seconds.div_ceil(threads) {
            campaign::run(seed, &mut tally);
            seed += threads;
        }
        tally
    };
    let tallies: Vec<Tally> = std::thread::scope(|scope| {
        let running: Vec<_> = (0..threads).map(|thread| scope.spawn(move || share(thread))).collect();
        running.into_iter().filter_map(|thread| thread.join().ok()).collect()
    });
    let sum = |field: &dyn Fn(&Tally) -> u64| tallies.iter().map(field).sum::<u64>();
    let within = |seconds: usize| sum(&|tally| tally.recoveries[..=seconds].iter().sum());
    let (limit, all) = (RECOVERY_LIMIT as usize, within(RECOVERY_LIMIT as usize));
    let quantile = |share: f64| {
        (0..=limit)
            .find(|&seconds| within(seconds) as f64 >= share * all as f64)
            .map_or("never".into(), |seconds| format!("{seconds} s"))
    };
    tallies.iter().flat_map(|tally| &tally.failures).for_each(|failure| println!("FAILED {failure}"));
    println!(
        "{} seconds, {} of them faulted, in {all} mixes of faults",
        sum(&|tally| tally.seconds),
        sum(&|tally| tally.faulted)
    );
    println!(
        "{} samples: {} wrong, {} inexact within the host's jitter",
        sum(&|tally| tally.samples),
        sum(&|tally| tally.wrong),
        sum(&|tally| tally.blurred)
    );
    println!(
        "{:.2}% of fault-free seconds delivered",
        100.0 * sum(&|tally| tally.delivered) as f64 / sum(&|tally| tally.good) as f64
    );
    println!("recovery: median {}, 99% {}, worst {}", quantile(0.5), quantile(0.99), quantile(1.0));
    let slowest = tallies.iter().map(|tally| tally.longest_hidden_pause).max().unwrap_or(0);
    println!(
        "{} more mixes had a pause that moved only the labels: worst {slowest} s",
        sum(&|tally| tally.hidden_pauses)
    );
    tallies.len() as u64 == threads && tallies.iter().all(|tally| tally.failures.is_empty())
}

pub fn servo() {
    const SEEDS: u64 = 50;
    type Make = fn() -> Box<dyn Controller>;
    let controllers: [(&str, Make); 2] =
        [("ppsfeed", || Box::new(our_servo())), ("PI", || Box::<ProportionalIntegral>::default())];
    let locked = |bench: Bench, make: Make| {
        let errors =
            (0..SEEDS).flat_map(|seed| bench.run(&mut *make(), 7_200, |second| second < 5, seed).0.split_off(30));
        spread(&errors.collect::<Vec<_>>())
    };
    let after_holdover = |bench: Bench, make: Make, length: i64| {
        let run = |seed: u64| {
            let start = 1_200 + 24 * seed as i64;
            *bench.run(&mut *make(), start + length + 1, |second| second >= start, seed).0.last().unwrap_or(&f64::NAN)
        };
        spread(&(0..SEEDS).map(run).collect::<Vec<_>>()).0
    };
    let typical = Bench::TYPICAL;
    println!("error from 30 s on, ns: RMS / peak");
    for (receiver, corrected) in
        [(Variant::M12Timing, true), (Variant::M12Timing, false), (Variant::UtPlus, true), (Variant::UtPlus, false)]
    {
        for (name, make) in controllers {
            let (rms, peak) = locked(Bench { receiver, corrected, ..typical }, make);
            println!(
                "  {receiver:?}, {}, {name}: {rms:.2} / {peak:.1}",
                if corrected { "corrected" } else { "uncorrected" }
            );
        }
    }
    println!("RMS error after holdover, ns: 60 s / 1 h");
    for (weather, ramp) in [("ramp", typical.ramp), ("steady temperature", 0.0)] {
        for (name, make) in controllers {
            let [minute, hour] = [60, 3_600].map(|length| after_holdover(Bench { ramp, ..typical }, make, length));
            println!("  {weather}, {name}: {minute:.0} / {hour:.0}");
        }
    }
    println!("RMS error with one source of it removed, ns");
    for (removed, bench) in [
        ("nothing", typical),
        ("the stamps' 8 ns steps", Bench { resolution: 0.0, ..typical }),
        ("the receiver's noise", Bench { residual: 0.0, ..typical }),
        ("the temperature ramp", Bench { ramp: 0.0, ..typical }),
        ("the crystal's noise", Bench { white: 0.0, walk: 0.0, ..typical }),
        ("ramp and crystal noise", Bench { white: 0.0, walk: 0.0, ramp: 0.0, ..typical }),
    ] {
        println!("  {removed}: {:.2}", locked(bench, controllers[0].1).0);
    }
}
