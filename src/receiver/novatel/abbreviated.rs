//! Abbreviated ASCII, which a NovAtel sends when a log is asked for without A or B:
//!
//! ```text
//! <TIME COM1 0 71.0 FINESTEERING 2449 3618.000 02000000 9924 16809
//! <     VALID 2.1e-09 8.0e-10 -18.0 2026 12 13 1 0 0 VALID
//! ```
//!
//! It has no checksum, so it is only for `decode` to show. The driver must never read it.

use serde::Serialize;

use super::log::{self, Log};
use crate::receiver::decoding::Decoded;

/// The name, the port and eight more fields, as in an ASCII log's header.
const HEADER_WORDS: usize = 10;

#[derive(Serialize)]
struct Unchecked {
    /// Always "none".
    checksum: &'static str,
    /// `None` unless it is one of the logs that timing needs.
    #[serde(flatten)]
    log: Option<Log>,
}

#[derive(Default)]
pub struct AbbreviatedReader {
    /// The line before, if it was a header.
    header: Option<String>,
}

impl AbbreviatedReader {
    /// Takes each line in order, and gives a log at its first line of data.
    pub fn take(&mut self, frame: &[u8]) -> Option<Decoded> {
        let last_header = self.header.take();
        let line = str::from_utf8(frame).ok()?.strip_prefix('<')?;
        if is_header(line) {
            self.header = Some(line.into());
            return None;
        }
        let header = last_header.filter(|_| line.starts_with(' '))?;
        let (name, fields) = header.split_once(' ')?;
        // The fields are those of the ASCII log, with spaces for commas.
        let with_commas = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(",");
        let ascii = format!("#{name}A,{};{}", with_commas(fields), with_commas(line));
        let log = log::ascii(ascii.as_bytes());
        let label = if let Some(Log::Time(time)) = log { Some(time.label()) } else { None };
        Some(Decoded::new(name, label, Unchecked { checksum: "none", log }))
    }
}

/// A response, such as `<OK` or `<ERROR:Invalid Message ID`, is not.
fn is_header(line: &str) -> bool {
    let name = line.split(' ').next().unwrap_or_default();
    let is_a_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_a_name && line.split_whitespace().count() == HEADER_WORDS
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receiver::{self, Framer};
    use crate::time::Monotonic;

    #[test]
    fn the_driver_s_decoding_finds_no_log_in_it() {
        let mut framer = Framer::new(receiver::scan);
        framer.push(include_bytes!("../../../tests/fixtures/abbreviated.txt"), Monotonic(0));
        let mut reader = AbbreviatedReader::default();
        let mut names = Vec::new();
        while let Some(frame) = framer.next_at_end() {
            assert!(!frame.kind.has_checksum() && Log::decode(frame).is_none());
            if let Some(decoded) = reader.take(frame.bytes) {
                names.push(decoded.name);
            }
        }
        assert_eq!(names, ["TIME", "IONUTC", "CLOCKSTEERING"]);
    }
}
