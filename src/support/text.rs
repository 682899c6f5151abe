//! Text from outside: files as people save them, and strings that must stay text when shown.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// The source of the `io::Error` for a file that is over its limit.
#[derive(Debug, thiserror::Error)]
#[error("it is larger than the limit of {} KiB", limit / 1024)]
struct TooLarge {
    limit: u64,
}

/// Reads a whole text file of at most `limit` bytes.
pub fn read_file(path: &Path, limit: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, TooLarge { limit }));
    }
    Ok(decode(&bytes))
}

/// Decodes UTF-8, UTF-16 (with or without a byte-order mark) or Latin-1, and makes every line end LF.
pub fn decode(bytes: &[u8]) -> String {
    let text = match (utf16_order(bytes), str::from_utf8(bytes)) {
        (Some(unit_of), _) => utf16(bytes, unit_of),
        (None, Ok(text)) => text.to_owned(),
        (None, Err(_)) => bytes.iter().copied().map(char::from).collect(),
    };
    // Ctrl-Z ends a DOS file.
    let text = without_colours(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}'));
    text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ")
}

pub fn is_utf16(bytes: &[u8]) -> bool {
    utf16_order(bytes).is_some()
}

/// Without a mark, UTF-16 shows by the zero byte in each ASCII character.
fn utf16_order(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

/// Text saved from a terminal keeps its colours, as `ESC [ 1;32 m`.
fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';').strip_prefix('m') {
            Some(rest) => plain += rest,
            None => plain.extend(["\x1b[", piece]),
        }
    }
    plain
}

fn utf16(bytes: &[u8], unit_of: fn([u8; 2]) -> u16) -> String {
    let (pairs, _odd_byte) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit_of).collect();
    String::from_utf16_lossy(&units)
}

/// Replaces what a terminal would obey instead of showing, line ends included.
pub fn printable(text: &str) -> String {
    let reorders = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if c.is_control() || reorders(c) { '?' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let typed = "lat 52°\r\nht 4\r";
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        let marked = format!("\u{feff}{typed}");
        let saved = [
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(typed, u16::to_le_bytes),
            b"lat 52\xb0\nht 4\n".to_vec(),
            "lat \x1b[1;32m52°\x1b[m\nht 4\n".into(),
        ];
        for bytes in saved {
            assert_eq!(decode(&bytes), "lat 52°\nht 4\n");
        }
    }

    #[test]
    fn escape_sequences_are_disarmed() {
        assert_eq!(printable("a\x1b[2J\u{9b}b\n"), "a?[2J?b?");
    }
}
