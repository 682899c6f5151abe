//! The table of hosts in `docs/measurements.md`.

use crate::sim::hosts::{Service, serve};
use crate::sim::latency::Latency;

/// In seconds: each run is an hour, start-up included.
const LENGTH: i64 = 3_600;
/// In ppm. Each host is run with each.
const CRYSTALS: [i64; 12] = [-120, -90, -50, -12, -2, 2, 5, 12, 31, 50, 90, 120];

pub fn print_table() {
    let hosts = [
        ("Raspberry Pi 4, GPIO", Latency::Pi4),
        ("PC UART, load changing every 20 s", Latency::TwoLevels { dwell: 20, idle_deviation: 56_000.0 }),
        ("PC UART, load changing every 5 min", Latency::TwoLevels { dwell: 300, idle_deviation: 56_000.0 }),
        ("USB, full speed", Latency::Usb { frame: 1_000_000 }),
        ("USB, high speed", Latency::Usb { frame: 125_000 }),
        ("Virtual machine", Latency::VirtualMachine),
    ];
    println!("{:36} least served  longest gap  worst bias  latest stamp  jitter reported", "host");
    for (name, latency) in hosts {
        let runs: Vec<Service> = (0..).zip(CRYSTALS).map(|(seed, ppm)| serve(latency, ppm, LENGTH, seed)).collect();
        let least = |figure: fn(&Service) -> f64| runs.iter().map(figure).fold(f64::INFINITY, f64::min);
        let most = |figure: fn(&Service) -> f64| runs.iter().map(figure).fold(0.0, f64::max);
        println!(
            "{name:36} {:11.1}% {:10} s {:8.1} us {:10.0} us  {:.1} to {:.1} us",
            100.0 * least(|run| run.share),
            most(|run| run.longest_gap as f64),
            most(|run| run.bias.abs()) / 1e3,
            most(|run| run.worst_latency as f64) / 1e3,
            least(|run| run.reported_jitter) / 1e3,
            most(|run| run.reported_jitter) / 1e3,
        );
    }
}
