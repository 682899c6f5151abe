//! The manual against the program.

#[expect(dead_code, reason = "only the binary's output is needed here")]
mod common;

use common::ppsfeed;

#[test]
fn every_setting_is_in_the_manual() {
    let (help, page) = (ppsfeed(&["run", "--help"], b"").out, include_str!("../docs/configuration.md"));
    let flags = help.lines().filter_map(|line| line.trim().strip_prefix("--")?.split([' ', '[']).next());
    let keys: Vec<String> = flags.filter(|&flag| flag != "config").map(|flag| flag.replace('-', "_")).collect();
    let missing: Vec<_> = keys.iter().filter(|key| !page.contains(&format!("`{key}`"))).collect();
    assert!(keys.len() > 30 && missing.is_empty(), "{missing:?}");
}
