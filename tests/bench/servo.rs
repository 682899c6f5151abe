//! `cargo bench --features internals --bench servo`

fn main() {
    ppsfeed::internals::servo_benchmark::run();
}
