//! Hex dumps as people paste them: from manuals, C source, `xxd`, `hexdump -C` and `od`.

pub struct Dump {
    pub bytes: Vec<u8>,
    /// The numbers of the lines that are not hex.
    pub unread_lines: Vec<usize>,
    read_lines: usize,
}

impl Dump {
    pub fn parse(text: &str) -> Self {
        let mut dump = Self { bytes: Vec::new(), unread_lines: Vec::new(), read_lines: 0 };
        let mut has_offsets = false;
        for (line, number) in text.lines().zip(1..) {
            let line = ["#", "//"].iter().fold(line, |line, mark| line.split(mark).next().unwrap_or_default()).trim();
            let (data, offset) = strip_columns(line);
            has_offsets |= offset;
            // `hexdump` and `od` end with the length alone.
            if line.is_empty() || (has_offsets && !offset && is_offset(line)) {
                continue;
            }
            // Manuals put a caption first, and C source a declaration.
            match bytes_of(data).or_else(|| bytes_of(data.rsplit_once([':', '='])?.1)) {
                Some(bytes) => {
                    dump.read_lines += 1;
                    dump.bytes.extend(bytes);
                }
                None => dump.unread_lines.push(number),
            }
        }
        dump
    }

    /// Whether the text is a hex dump at all: prose around a dump is shorter than the dump.
    pub fn is_convincing(&self) -> bool {
        !self.bytes.is_empty()
            && (self.read_lines >= self.unread_lines.len()
                || self.bytes.windows(2).any(|pair| matches!(pair, b"@@" | b"\xaa\x44")))
    }
}

pub fn format(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

fn is_offset(word: &str) -> bool {
    (4..=8).contains(&word.len()) && word.starts_with('0') && word.chars().all(|c| c.is_ascii_hexdigit())
}

/// Removes an offset column and an ASCII column, and says whether there was an offset.
fn strip_columns(line: &str) -> (&str, bool) {
    let Some((first, rest)) = line.split_once(char::is_whitespace) else { return (line, false) };
    let rest = rest.trim_start();
    if first.strip_suffix(':').is_some_and(|offset| is_offset(offset.trim_start_matches("0x"))) {
        (rest.split("  ").next().unwrap_or(rest), true)
    } else if is_offset(first) && first.len() >= 6 && rest.split_whitespace().next().is_some_and(|word| word.len() == 2)
    {
        (rest.split(['|', '>']).next().unwrap_or(rest), true)
    } else {
        (line, false)
    }
}

fn bytes_of(data: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for word in data.split(|c: char| c.is_whitespace() || ",;:-{}[]()\"'\\".contains(c)).filter(|word| !word.is_empty())
    {
        let marked =
            ["0x", "0X", "$", "x"].iter().find_map(|mark| word.strip_prefix(mark)).or(word.strip_suffix(['h', 'H']));
        let digits: Vec<u32> =
            marked.unwrap_or(word).chars().filter(|&c| c != '$').map(|c| c.to_digit(16)).collect::<Option<_>>()?;
        match (&digits[..], marked) {
            (&[single], Some(_)) => bytes.push(single as u8),
            (pairs, _) if pairs.len().is_multiple_of(2) => {
                bytes.extend(pairs.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8))
            }
            _ => return None,
        }
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_frame_in_many_spellings() {
        for text in [
            "40 40 47 65 01 23 0D 0A",
            "Enable T-RAIM:  $40 $40 $47 $65 $01 $23 $0D $0A",
            "uint8_t on[] = {0x40, 0x40, 0x47, 0x65,\n  0x1, 0x23, 0xd, 0xa}; // on",
            "4040476501230d0a",
            "\\x40\\x40\\x47\\x65\\x01\\x23\\x0d\\x0a",
            "40-40-47-65-01-23-0D-0A",
            "40h 40h 47h 65h 01h 23h 0Dh 0Ah",
            "00000000: 4040 4765 0123 0d0a                      @@Ge.#..",
            "00000000  40 40 47 65 01 23 0d 0a                           |@@Ge.#..|\n00000008",
            "# saved\n0000000 40 40 47 65 01 23 0d 0a\n0000010",
        ] {
            let dump = Dump::parse(text);
            assert_eq!(
                (&dump.bytes[..], dump.is_convincing(), dump.unread_lines.len()),
                (&b"@@Ge\x01\x23\r\n"[..], true, 0),
                "{text}"
            );
        }
    }

    #[test]
    fn ascii_logs_are_not_hex() {
        for text in ["$TM1A,794,414634.999999966,-0.000000078,0.000000021,-9.999999998,0*57", "#TIMEA,COM1,0", "Com1>"]
        {
            assert!(!Dump::parse(text).is_convincing(), "{text}");
        }
    }

    #[test]
    fn a_mistyped_line_is_pointed_out() {
        assert_eq!(Dump::parse("40 40\n4G 65\n01 23").unread_lines, [2]);
    }
}
