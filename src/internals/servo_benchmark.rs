//! The servo's figures in `docs/measurements.md`.

use crate::sim::crystal::{Bench, Controller, ProportionalIntegral, our_servo, spread};
use crate::sim::oncore::Variant;

pub fn run() {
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
    for (weather, ramp) in [("ramp", typical.ramp), ("monotonic temperature", 0.0)] {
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
