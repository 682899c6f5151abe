//! `cargo bench --features internals --bench faults -- [FAULTED_SECONDS [FIRST_SEED]]`
//!
//! With 0 seconds, it shows that one seed's run.

use ppsfeed::internals::benchmarks;

fn main() -> std::process::ExitCode {
    let mut numbers = std::env::args().filter_map(|word| word.parse().ok());
    let faulted_seconds = numbers.next().unwrap_or(100_000_000);
    let seed = numbers.next().unwrap_or(0);
    let held =
        if faulted_seconds == 0 { benchmarks::show_run(seed) } else { benchmarks::faults(faulted_seconds, seed) };
    u8::from(!held).into()
}
