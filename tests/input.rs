//! The binary, given input as people type it.

mod common;

use common::ppsfeed;

#[test]
fn decode_shows_abbreviated_logs_as_having_no_checksum() {
    let saved = include_str!("fixtures/abbreviated.txt");
    let first_log = saved.lines().take(3).collect::<Vec<_>>().join("\n");
    for text in [saved, &saved.replace('\n', "\r\n"), &first_log] {
        let ran = ppsfeed(&["decode", "-", "--json"], text.as_bytes());
        let time = &ran.json()[0];
        assert_eq!([&time["message"], &time["utc"], &time["checksum"]], ["TIME", "2026-01-05T00:00:00Z", "none"]);
        assert!(ran.errors.contains("0 skipped bytes") && ran.errors.contains("no checksum"), "{}", ran.errors);
    }
    assert_eq!(ppsfeed(&["decode", "-", "--json"], saved.as_bytes()).json()[1]["present_count"], 18);
}

#[test]
fn decode_blames_the_baud_rate_only_for_noise() {
    for (input, hint) in [
        (&b"\x80\x00\xf8x\x80"[..], "at the right baud rate"),
        (b"Dear all, here is my log", "text in no form"),
        (b"12 34 56", "read as a dump"),
    ] {
        let errors = ppsfeed(&["decode", "-"], input).errors;
        assert!(errors.contains(hint), "{errors}");
        assert_eq!(errors.contains("baud"), hint.contains("baud"), "{errors}");
    }
}

#[test]
fn hold_reads_a_pasted_pair_before_it_opens_the_port() {
    let hold =
        |words: &[&str]| ppsfeed(&[&["receiver", "hold"], words, &["--yes", "--serial", "/no/port"]].concat(), b"");
    for words in [&["-33.875, -70.5", "500m"][..], &["-33.875,", "-70.5", "-5"]] {
        assert!(hold(words).errors.contains("/no/port does not exist"), "{words:?}");
    }
    let refused = hold(&["51 28 40.1s", "0", "91"]);
    assert!(refused.code == 2 && refused.errors.contains("seconds or south"), "{}", refused.errors);
}

#[test]
fn the_printed_settings_are_a_configuration() {
    let print = |text: &[u8]| ppsfeed(&["config", "check", "--print", "/dev/stdin"], text).out;
    let printed = print(b"serial = 'ttyS0'\nedge = 'falling'");
    assert!(printed.contains("\nserial = \"/dev/ttyS0\"\n") && printed.contains("\nholdover = \"60s\"\n"), "{printed}");
    assert_eq!(print(printed.as_bytes()), printed);
}
