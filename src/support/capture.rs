//! Tells a raw capture from a hex dump, or from a log saved as UTF-16.

use std::io::{self, BufRead, Cursor, Read};

use super::hex::Dump;
use crate::support::text;

/// Text is read whole. Raw captures stream, and have no limit.
const LARGEST_TEXT: u64 = 64 << 20;

/// The bytes that the receiver sent. It decides from the first read, so a live port is not kept waiting.
pub fn unwrap_text<'a>(mut input: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let start = input.fill_buf()?;
    let sample = text::decode(start);
    let is_text = !sample.contains(|c: char| c.is_control() && !c.is_whitespace());
    let is_utf16 = is_text && start.contains(&0);
    let is_dump = is_text && Dump::parse(&sample).is_convincing();
    if !(is_utf16 || is_dump) {
        return Ok(Box::new(input));
    }
    let mut bytes = Vec::new();
    if input.take(LARGEST_TEXT + 1).read_to_end(&mut bytes)? as u64 > LARGEST_TEXT {
        return Err(io::Error::other(
            "a hex dump or UTF-16 log can be at most 64 MiB; split it, or give the raw bytes",
        ));
    }
    let text = text::decode(&bytes);
    let dump = Dump::parse(&text);
    if !dump.is_convincing() {
        return Ok(Box::new(Cursor::new(text.replace('\n', "\r\n").into_bytes())));
    }
    if let Some(first) = dump.unread_lines.first() {
        log::warn!(
            "{} lines of the dump are not hex and were left out; the first is line {first}",
            dump.unread_lines.len()
        );
    }
    Ok(Box::new(Cursor::new(dump.bytes)))
}
