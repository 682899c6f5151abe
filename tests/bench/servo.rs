//! `cargo bench --features internals --bench servo`

fn main() {
    ppsfeed::internals::benchmarks::servo();
}
