//! Bytes as people paste them: from manuals, C source, Python, `xxd`, `hexdump` and `od`.
//!
//! A dump does not say what base it is in, and `64 64` can be read in all three. So its first lines are read in
//! each, and the one that shows the most frame marks is taken.

use super::line::{Base, DumpLine, Offset};

/// The most bytes that a dump can stand for, once its `*` lines are filled in.
const LARGEST: usize = 64 << 20;
/// Enough lines to hold a few frames, for choosing the base.
const SAMPLE_LINES: usize = 200;
/// How an Oncore's, a NovAtel's and a u-blox's frames begin, and how a line of ASCII ends.
const FRAME_MARKS: [&[u8]; 4] = [b"@@", b"\xaa\x44", b"\xb5\x62", b"\r\n"];

#[derive(Default)]
pub struct Dump {
    pub bytes: Vec<u8>,
    /// The numbers of the lines that were not understood.
    pub unread_lines: Vec<usize>,
    read_lines: usize,
}

impl Dump {
    pub fn parse(text: &str) -> Self {
        let score = |base: &Base| {
            let sample = Self::read(text.lines().take(SAMPLE_LINES), *base, None);
            (frame_marks_in(&sample.bytes), sample.read_lines)
        };
        // Of equals, the last is taken.
        let base = [Base::Octal, Base::Decimal, Base::Hex].into_iter().max_by_key(score).unwrap_or(Base::Hex);
        Self::read(text.lines(), base, radix_of_offsets(text, base))
    }

    /// Whether the text is a dump at all: prose around a dump is shorter than the dump.
    pub fn is_convincing(&self) -> bool {
        !self.bytes.is_empty() && (self.read_lines >= self.unread_lines.len() || frame_marks_in(&self.bytes) > 0)
    }

    /// Without `offset_radix`, nothing says how many rows a `*` stands for.
    fn read<'a>(lines: impl Iterator<Item = &'a str>, base: Base, offset_radix: Option<u32>) -> Self {
        let mut dump = Self::default();
        let mut last_row: Option<DumpRow> = None;
        let mut open_repeat = None;
        for (line, number) in classified(lines, base).zip(1..) {
            let (offset, bytes) = match line {
                DumpLine::Blank => continue,
                DumpLine::Unread => {
                    dump.unread_lines.push(number);
                    continue;
                }
                DumpLine::Repeat => {
                    open_repeat = Some(number);
                    continue;
                }
                DumpLine::Length(offset) => (Some(offset), Vec::new()),
                DumpLine::Bytes(offset, bytes) => (offset, bytes),
            };
            let position = offset.zip(offset_radix).and_then(|(offset, radix)| offset.value(radix));
            let span = last_row.as_ref().and_then(|row| position?.checked_sub(row.position?));
            let last_length = last_row.map_or(0, |row| row.length);
            if let Some(repeat_line) = open_repeat.take() {
                if !dump.repeat_last(last_length, span) {
                    dump.unread_lines.push(repeat_line);
                }
            } else if bytes.is_empty() && span.is_some_and(|span| span + 1 == last_length) {
                // A dump of 16-bit words pads an odd length with a zero.
                dump.bytes.pop();
            }
            last_row = Some(DumpRow { position, length: bytes.len() });
            dump.read_lines += usize::from(offset.is_none() || !bytes.is_empty());
            dump.bytes.extend(bytes);
        }
        if let Some(repeat_line) = open_repeat {
            dump.unread_lines.push(repeat_line);
        }
        dump
    }

    /// Repeats the last `length` bytes until, with themselves, they fill `span`. False if that cannot be done.
    fn repeat_last(&mut self, length: usize, span: Option<usize>) -> bool {
        let Some(span) = span.filter(|&span| length > 0 && span <= LARGEST.saturating_sub(self.bytes.len())) else {
            return false;
        };
        let start = self.bytes.len() - length;
        while self.bytes.len() < start + span {
            self.bytes.extend_from_within(start..start + length);
        }
        self.bytes.truncate(start + span.max(length));
        true
    }
}

struct DumpRow {
    position: Option<usize>,
    length: usize,
}

/// Each line is read knowing how wide the last offset was, as that tells an offset from data.
fn classified<'a>(lines: impl Iterator<Item = &'a str>, base: Base) -> impl Iterator<Item = DumpLine<'a>> {
    let mut offset_width = None;
    lines.map(move |text| {
        let line = DumpLine::parse(text, base, offset_width);
        if let DumpLine::Bytes(Some(offset), _) = &line {
            offset_width = Some(offset.width());
        }
        line
    })
}

/// `hexdump` and `xxd` count in hex, and `od` in octal or decimal. The right radix fits the most rows' lengths.
fn radix_of_offsets(text: &str, base: Base) -> Option<u32> {
    let mut rows: Vec<(Offset, usize, bool)> = Vec::new();
    for line in classified(text.lines().take(SAMPLE_LINES), base) {
        match (line, rows.last_mut()) {
            (DumpLine::Bytes(Some(offset), bytes), _) => rows.push((offset, bytes.len(), false)),
            (DumpLine::Length(offset), _) => rows.push((offset, 0, false)),
            (DumpLine::Repeat, Some((_, _, is_repeated))) => *is_repeated = true,
            _ => {}
        }
    }
    let rows_that_fit = |radix: &u32| {
        let fits = |pair: &&[(Offset, usize, bool)]| {
            let (offset, length, is_repeated) = pair[0];
            let span =
                pair[1].0.value(*radix).zip(offset.value(*radix)).and_then(|(end, start)| end.checked_sub(start));
            span.is_some_and(|span| if is_repeated { span.is_multiple_of(length) } else { span == length })
        };
        rows.windows(2).filter(fits).count()
    };
    // Of equals, the last is taken.
    [10, 8, 16].into_iter().max_by_key(rows_that_fit).filter(|_| !rows.is_empty())
}

fn frame_marks_in(bytes: &[u8]) -> usize {
    bytes.windows(2).filter(|pair| FRAME_MARKS.contains(pair)).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes_of(text: &str) -> Vec<u8> {
        let dump = Dump::parse(text);
        assert!(dump.is_convincing() && dump.unread_lines.is_empty(), "{text}: {:?}", dump.unread_lines);
        dump.bytes
    }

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
            "[64, 64, 71, 101, 1, 35, 13, 10]",
            "64 64 71 101\n1 35\n13 10",
            "064 064 071 101 001 035 013 010",
            "b'@@Ge\\x01#\\r\\n'",
            "bytearray(b'@@Ge')\nb\"\\x01#\\r\\n\"",
            "b'@@Ge\\x01#\\r\\n\\x0",
            // od -t u1, od -b, od, and hexdump.
            "0000000  64  64  71 101   1  35  13  10\n0000010",
            "0000000 100 100 107 145 001 043 015 012\n0000010",
            "0000000 040100 062507 021401 005015\n0000010",
            "0000000 4040 6547 2301 0a0d\n0000008",
        ] {
            assert_eq!(bytes_of(text), b"@@Ge\x01\x23\r\n", "{text}");
        }
    }

    #[test]
    fn signed_bytes_and_a_padded_word() {
        assert_eq!(bytes_of("[-86, 68, 18]"), b"\xaa\x44\x12");
        assert_eq!(bytes_of("0000000 44aa 0012\n0000003"), b"\xaa\x44\x12");
    }

    #[test]
    fn a_star_repeats_the_row_above_up_to_the_next_offset() {
        let expected = [&b"@@Hn\0\0\0\0"[..], &[1, 2, 3, 4, 5, 6, 7, 8].repeat(3), b"\r\n"].concat();
        // hexdump -C, xxd -a, od -t x1 and od -A d -t x1.
        for text in [
            "00000000  40 40 48 6e 00 00 00 00  |@@Hn....|\n00000008  01 02 03 04 05 06 07 08  |........|\n*\n\
             00000020  0d 0a  |..|\n00000022",
            "00000000: 4040 486e 0000 0000  @@Hn....\n00000008: 0102 0304 0506 0708  ........\n*\n00000020: 0d0a  ..",
            "0000000 40 40 48 6e 00 00 00 00\n0000010 01 02 03 04 05 06 07 08\n*\n0000040 0d 0a\n0000042\n",
            "0000000 40 40 48 6e 00 00 00 00\n0000008 01 02 03 04 05 06 07 08\n*\n0000032 0d 0a\n0000034\n",
        ] {
            assert_eq!(bytes_of(text), expected, "{text}");
        }
        assert_eq!(bytes_of("00000000  40 40  |@@|\n*\n00000006"), b"@@@@@@");
    }

    #[test]
    fn a_star_of_unknown_or_huge_length_is_pointed_out() {
        assert_eq!(Dump::parse("40 40\n*\n0d 0a").unread_lines, [2]);
        assert_eq!(Dump::parse("00000000  40 40  |@@|\n*\n0fffffff").unread_lines, [2]);
    }

    #[test]
    fn ascii_logs_are_not_dumps() {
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
