//! `cargo bench --features internals --bench faults -- [FAULTED_SECONDS [FIRST_SEED]]`

fn main() -> std::process::ExitCode {
    let mut numbers = std::env::args().filter_map(|word| word.parse().ok());
    let held =
        ppsfeed::internals::benchmarks::faults(numbers.next().unwrap_or(100_000_000), numbers.next().unwrap_or(0));
    u8::from(!held).into()
}
