//! One line of a dump: perhaps an offset, then bytes, then perhaps the same bytes as text.

use std::ops::RangeInclusive;

/// `tcpdump -x` writes four digits, and `hexdump -C` eight.
const OFFSET_DIGITS: RangeInclusive<usize> = 4..=8;
/// With no colon after it, a shorter first word is more likely data.
const BARE_OFFSET_DIGITS: usize = 6;
/// `od` and plain `hexdump` write offsets this wide, and then 16-bit words with the low byte first.
const WORD_DUMP_OFFSET_DIGITS: usize = 7;

#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    Hex,
    Decimal,
    Octal,
}

/// An offset's digits. One line cannot tell what radix they are in.
#[derive(Clone, Copy)]
pub struct Offset<'a>(&'a str);

impl Offset<'_> {
    pub fn width(self) -> usize {
        self.0.len()
    }

    pub fn value(self, radix: u32) -> Option<usize> {
        usize::from_str_radix(self.0, radix).ok()
    }
}

pub enum DumpLine<'a> {
    Blank,
    /// `*`: the row above, again and again up to the next offset.
    Repeat,
    /// `hexdump` and `od` end with an offset alone.
    Length(Offset<'a>),
    Bytes(Option<Offset<'a>>, Vec<u8>),
    Unread,
}

impl<'a> DumpLine<'a> {
    /// `offset_width` is that of the last offset in the dump, if there has been one.
    pub fn parse(line: &'a str, base: Base, offset_width: Option<usize>) -> Self {
        if let Some(bytes) = python_bytes(line.trim()) {
            return Self::Bytes(None, bytes);
        }
        let line = without_comment(line).trim();
        if line.is_empty() {
            return Self::Blank;
        }
        if line == "*" {
            return Self::Repeat;
        }
        if offset_width.is_some() && is_offset(line, offset_width) {
            return Self::Length(Offset(line));
        }
        let (offset, data) = split_columns(line, offset_width);
        let is_word_dump = offset.is_some_and(|offset| offset.width() == WORD_DUMP_OFFSET_DIGITS);
        let words = if is_word_dump { low_bytes_first(data, base) } else { None };
        // Manuals put a caption first, and C source a declaration.
        let after_caption = || bytes_of(data.rsplit_once([':', '='])?.1, base);
        match words.or_else(|| bytes_of(data, base)).or_else(after_caption) {
            Some(bytes) => Self::Bytes(offset, bytes),
            None => Self::Unread,
        }
    }
}

fn without_comment(line: &str) -> &str {
    let end = ["#", "//"].iter().filter_map(|mark| line.find(mark)).min();
    &line[..end.unwrap_or(line.len())]
}

fn is_offset(word: &str, known_width: Option<usize>) -> bool {
    let looks_like_one = OFFSET_DIGITS.contains(&word.len()) && word.starts_with('0');
    (looks_like_one || known_width == Some(word.len())) && word.chars().all(|c| c.is_ascii_hexdigit())
}

/// The offset, and the data without the column of text.
fn split_columns(line: &str, known_width: Option<usize>) -> (Option<Offset<'_>>, &str) {
    let Some((first, rest)) = line.split_once(char::is_whitespace) else { return (None, line) };
    let rest = rest.trim_start();
    if let Some(digits) = first.trim_start_matches("0x").strip_suffix(':')
        && is_offset(digits, known_width)
    {
        return (Some(Offset(digits)), rest.split("  ").next().unwrap_or(rest));
    }
    let next_width = rest.split_whitespace().next().map_or(0, str::len);
    let data_follows = next_width <= 3 || first.len() == WORD_DUMP_OFFSET_DIGITS;
    if is_offset(first, known_width) && first.len() >= BARE_OFFSET_DIGITS && data_follows {
        return (Some(Offset(first)), rest.split(['|', '>']).next().unwrap_or(rest));
    }
    (None, line)
}

fn low_bytes_first(data: &str, base: Base) -> Option<Vec<u8>> {
    let (digits, radix) = match base {
        Base::Hex => (4, 16),
        Base::Decimal => (5, 10),
        Base::Octal => (6, 8),
    };
    let mut bytes = Vec::new();
    for word in data.split_whitespace() {
        if word.len() != digits {
            return None;
        }
        bytes.extend(u16::from_str_radix(word, radix).ok()?.to_le_bytes());
    }
    Some(bytes)
}

fn bytes_of(data: &str, base: Base) -> Option<Vec<u8>> {
    // In decimal, a minus is a sign.
    let is_separator = |c: char| c.is_whitespace() || ",;:{}[]()\"'\\".contains(c) || (c == '-' && base == Base::Hex);
    let mut bytes = Vec::new();
    for word in data.split(is_separator).filter(|word| !word.is_empty()) {
        match base {
            Base::Hex => push_hex(word, &mut bytes)?,
            // Java's bytes are signed.
            Base::Decimal => bytes.push(word.parse().or_else(|_| word.parse().map(i8::cast_unsigned)).ok()?),
            Base::Octal if word.len() == 3 => bytes.push(u8::from_str_radix(word, 8).ok()?),
            Base::Octal => return None,
        }
    }
    Some(bytes)
}

/// Pairs of digits; or a single digit, if it is marked as hex.
fn push_hex(word: &str, bytes: &mut Vec<u8>) -> Option<()> {
    let after_prefix = ["0x", "0X", "$", "x", "X"].iter().find_map(|prefix| word.strip_prefix(prefix));
    let marked = after_prefix.or(word.strip_suffix(['h', 'H']));
    let mut digits = Vec::new();
    for digit in marked.unwrap_or(word).chars().filter(|&c| c != '$') {
        digits.push(digit.to_digit(16)? as u8);
    }
    match digits.as_chunks() {
        ([], [single]) if marked.is_some() => bytes.push(*single),
        (pairs, []) => bytes.extend(pairs.iter().map(|[high, low]| high << 4 | low)),
        _ => return None,
    }
    Some(())
}

/// `b'@@Ge\x01#\r\n'`, as Python prints what it read from a port.
fn python_bytes(line: &str) -> Option<Vec<u8>> {
    let quoted = line.trim_start_matches("bytearray(").strip_prefix('b')?;
    let (&quote, mut rest) = quoted.as_bytes().split_first()?;
    if quote != b'\'' && quote != b'"' {
        return None;
    }
    let mut bytes = Vec::new();
    loop {
        let (byte, length) = match rest {
            [last] | [last, b')'] if *last == quote => return Some(bytes),
            // A long line may be cut off anywhere, as it is in the sample that tells a dump from a capture.
            [] | [b'\\'] | [b'\\', b'x'] | [b'\\', b'x', _] => return Some(bytes),
            [b'\\', b'x', high, low, ..] => (u8::from_str_radix(str::from_utf8(&[*high, *low]).ok()?, 16).ok()?, 4),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', escaped @ (b'\\' | b'\'' | b'"'), ..] => (*escaped, 2),
            [b'\\', ..] => return None,
            [plain, ..] => (*plain, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}
