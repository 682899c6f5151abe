//! `cargo bench --features internals --bench hosts`

fn main() {
    ppsfeed::internals::hosts::print_table();
}
