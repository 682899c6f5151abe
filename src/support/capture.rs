//! Tells a raw capture from a dump, or from a log saved as UTF-16.

use std::io::{self, BufRead, Cursor, Read};

use super::hex::Dump;
use crate::support::text;

/// Text is read whole. Raw captures stream, and have no limit.
const LARGEST_TEXT: u64 = 64 << 20;

/// Text has at most one stray control character in this many. Every binary frame has far more.
const CHARACTERS_PER_CONTROL: usize = 200;

/// The source of the `io::Error` for text that is over the limit.
#[derive(Debug, thiserror::Error)]
#[error("a dump or UTF-16 log can be at most {} MiB; split it, or give the raw bytes", LARGEST_TEXT >> 20)]
struct TooLarge;

/// How the bytes were saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaptureForm {
    Binary,
    Text,
    Dump,
}

pub struct Capture<'a> {
    pub form: CaptureForm,
    /// What the receiver sent.
    pub bytes: Box<dyn Read + 'a>,
}

/// The bytes that the receiver sent.
pub fn unwrap_text<'a>(input: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
    Ok(Capture::open(input)?.bytes)
}

impl<'a> Capture<'a> {
    /// It decides from the first read, so a live port is not kept waiting.
    pub fn open(mut input: impl BufRead + 'a) -> io::Result<Self> {
        let start = input.fill_buf()?;
        let sample = text::decode(start);
        let controls = sample.chars().filter(|c| c.is_control() && !c.is_whitespace()).count();
        if controls * CHARACTERS_PER_CONTROL > sample.len() {
            return Ok(Self { form: CaptureForm::Binary, bytes: Box::new(input) });
        }
        // A capture can begin as UTF-16 does, so ask for more than that.
        let is_utf16 = text::is_utf16(start) && controls == 0 && start.contains(&0);
        if !is_utf16 && !Dump::parse(&sample).is_convincing() {
            // Noise from a wrong baud rate can lack control characters, but is seldom mostly ASCII.
            let is_mostly_ascii = start.iter().filter(|byte| !byte.is_ascii()).count() * 4 <= start.len();
            let form = if is_mostly_ascii { CaptureForm::Text } else { CaptureForm::Binary };
            return Ok(Self { form, bytes: Box::new(input) });
        }
        let mut saved = Vec::new();
        input.take(LARGEST_TEXT + 1).read_to_end(&mut saved)?;
        if saved.len() as u64 > LARGEST_TEXT {
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, TooLarge));
        }
        Ok(Self::of_text(&text::decode(&saved)))
    }

    fn of_text(text: &str) -> Self {
        let dump = Dump::parse(text);
        if !dump.is_convincing() {
            return Self {
                form: CaptureForm::Text,
                bytes: Box::new(Cursor::new(text.replace('\n', "\r\n").into_bytes())),
            };
        }
        if let Some(first) = dump.unread_lines.first() {
            let count = dump.unread_lines.len();
            log::warn!("{count} lines of the dump were not understood and are left out; the first is line {first}");
        }
        Self { form: CaptureForm::Dump, bytes: Box::new(Cursor::new(dump.bytes)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_told_from_noise() {
        for (saved, expected) in [
            (&b"Dear all,\nhere is my log\n"[..], CaptureForm::Text),
            (b"h\0i\0 \0a\0l\0l\0", CaptureForm::Text),
            (b"40 40 47 65", CaptureForm::Dump),
            (&[&b"40 40 47 65\n".repeat(50)[..], b"\0"].concat(), CaptureForm::Dump),
            (b"\x80\x00\xf8x\x80", CaptureForm::Binary),
            (b"\xf8x\xfe\xe0\xfcf", CaptureForm::Binary),
        ] {
            assert_eq!(Capture::open(saved).unwrap().form, expected, "{saved:?}");
        }
    }
}
