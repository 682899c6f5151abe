//! Cuts a byte stream into checked frames. It knows no protocol: it is given a function that does.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::frame::{Frame, FrameKind, Scan};
use crate::time::{Monotonic, Nanos};

/// An unfinished frame this old is a false start if a whole frame lies behind it. The longest that comes every second
/// takes 160 ms.
const PATIENCE: Nanos = Nanos::millis(200);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FrameCounts {
    pub frames: u64,
    pub bad_checksums: u64,
    /// Bytes in no frame, other than prompts, responses and line ends.
    pub skipped_bytes: u64,
}

/// Holds at most one frame (32 KiB) more than the last `push`, provided that `next` is drained.
#[derive(Debug)]
pub struct Framer {
    scan: fn(&[u8]) -> Scan,
    buffer: Vec<u8>,
    head: usize,
    /// The length and arrival of each read that still has bytes at or after `head`.
    reads: VecDeque<(usize, Monotonic)>,
    /// Whether the frame at `head` has been looked behind since it ran out of patience.
    looked_behind: bool,
    counts: FrameCounts,
}

impl Framer {
    pub fn new(scan: fn(&[u8]) -> Scan) -> Self {
        Self {
            scan,
            buffer: Vec::new(),
            head: 0,
            reads: VecDeque::new(),
            looked_behind: false,
            counts: FrameCounts::default(),
        }
    }

    pub fn push(&mut self, bytes: &[u8], now: Monotonic) {
        self.buffer.drain(..self.head.min(self.buffer.len()));
        self.head = 0;
        self.buffer.extend_from_slice(bytes);
        if !bytes.is_empty() {
            self.reads.push_back((bytes.len(), now));
        }
    }

    pub fn clear(&mut self) {
        *self = Self { counts: self.counts, ..Self::new(self.scan) };
    }

    pub fn counts(&self) -> FrameCounts {
        self.counts
    }

    /// When `next` should be called again even if nothing is pushed.
    pub fn deadline(&self) -> Option<Monotonic> {
        self.reads.front().filter(|_| !self.looked_behind).map(|&(_, arrived)| arrived + PATIENCE)
    }

    pub fn next(&mut self, now: Monotonic) -> Option<Frame<'_>> {
        self.take(Some(now))
    }

    /// As `next`, when no more bytes will come.
    pub fn next_at_end(&mut self) -> Option<Frame<'_>> {
        self.take(None)
    }

    fn take(&mut self, now: Option<Monotonic>) -> Option<Frame<'_>> {
        loop {
            let rest = self.buffer.get(self.head..)?;
            let is_line_end = matches!(rest.first()?, b'\r' | b'\n');
            let &(_, arrived) = self.reads.front()?;
            match (self.scan)(rest) {
                Scan::Whole(kind, length) => {
                    self.counts.frames += u64::from(kind.has_checksum());
                    self.advance(length);
                    return Some(Frame { kind, bytes: &self.buffer[self.head - length..self.head], arrived });
                }
                Scan::Unfinished if now.is_some_and(|now| now - arrived < PATIENCE) => return None,
                Scan::Unfinished if now.is_some() && !self.hides_a_frame(rest) => {
                    self.looked_behind = true;
                    return None;
                }
                Scan::BadChecksum => self.counts.bad_checksums += 1,
                Scan::Unfinished | Scan::Junk => {}
            }
            self.counts.skipped_bytes += u64::from(!is_line_end);
            self.advance(1);
        }
    }

    fn hides_a_frame(&self, bytes: &[u8]) -> bool {
        (1..bytes.len())
            .any(|at| matches!((self.scan)(&bytes[at..]), Scan::Whole(kind, _) if kind != FrameKind::Remark))
    }

    fn advance(&mut self, mut count: usize) {
        self.head += count;
        self.looked_behind = false;
        while let Some((left, _)) = self.reads.front_mut() {
            if *left > count {
                *left -= count;
                break;
            }
            count -= *left;
            self.reads.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::receiver::{scan, xor};

    const GE: &[u8] = b"@@Ge\x01\x23\r\n";
    const UNKNOWN: &[u8] = b"@@Zz\r\n@@\x27\r\n";
    const TM1A: &[u8] = b"$TM1A,794,414634.999999966,-0.000000078,0.000000021,-9.999999998,0*57";
    const FALSE_STARTS: [&[u8]; 9] = [
        b"@@Hr",
        b"@@Zz",
        b"@",
        b"@@Cj",
        b"@@Ha",
        b"$TM1A,7",
        b"#TIMEA,COM1",
        b"\xaa\x44\x11\x00\x20\x00\x00\x00\x00\x10\x00\x00",
        b"\xaa\x44\x12\x1c\x2a\x00\x00\x00\x00\x70",
    ];

    fn frames(stream: &[u8], mut sizes: impl Iterator<Item = usize>) -> (Vec<Vec<u8>>, FrameCounts, usize) {
        let (mut framer, mut found, mut rest, mut most_held) = (Framer::new(scan), Vec::new(), stream, 0);
        while !rest.is_empty() {
            let (read, later) = rest.split_at(sizes.next().unwrap_or(rest.len()).min(rest.len()));
            rest = later;
            framer.push(read, Monotonic(0));
            most_held = most_held.max(framer.buffer.len());
            while let Some(frame) = framer.next(Monotonic(0)) {
                found.push(frame.bytes.to_vec());
            }
        }
        while let Some(frame) = framer.next_at_end() {
            found.push(frame.bytes.to_vec());
        }
        (found, framer.counts(), most_held)
    }

    fn stream() -> impl Strategy<Value = Vec<u8>> {
        let known = [&FALSE_STARTS[..], &[GE, UNKNOWN, TM1A, b"Com1>\r\n", b"\r\n<OK\r\n[COM1]"]].concat();
        let piece = prop_oneof![
            proptest::sample::select(known).prop_map(<[u8]>::to_vec),
            proptest::collection::vec(any::<u8>(), 0..40),
        ];
        proptest::collection::vec(piece, 0..60).prop_map(|pieces| pieces.concat())
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_split_gives_the_same_frames(stream in stream(), sizes in proptest::collection::vec(1..40_usize, 1..8)) {
            let (whole, split) = (frames(&stream, std::iter::empty()), frames(&stream, sizes.into_iter().cycle()));
            prop_assert_eq!((whole.0, whole.1), (split.0, split.1));
        }

        #[test]
        fn memory_is_bounded(start in stream(), filler in any::<u8>()) {
            let stream = [start, vec![filler; 70_000]].concat();
            prop_assert!(frames(&stream, std::iter::repeat(4096)).2 <= 32_768 + 4096);
        }
    }

    #[test]
    fn a_false_start_gives_way_within_its_patience_and_arrival_times_are_kept() {
        for false_start in FALSE_STARTS {
            for good in [GE, TM1A] {
                let mut framer = Framer::new(scan);
                framer.push(false_start, Monotonic(0));
                framer.push(good, Monotonic(7));
                let frame = framer.next(Monotonic(0) + PATIENCE).unwrap();
                assert_eq!((frame.bytes, frame.arrived), (good, Monotonic(7)));
            }
        }
    }

    #[test]
    fn a_frame_inside_a_payload_is_payload() {
        let mut outer = [b"@@Hn", GE, &[0; 63]].concat();
        outer.extend([xor(&outer), b'\r', b'\n']);
        assert_eq!(frames(&outer, std::iter::repeat(1)).0, [outer]);
    }

    #[test]
    fn a_well_formed_frame_of_any_name_is_not_noise() {
        let (found, counts, _) = frames(&[UNKNOWN, GE, UNKNOWN].concat(), std::iter::repeat(1));
        assert_eq!(found, [UNKNOWN, GE, UNKNOWN]);
        assert_eq!(counts, FrameCounts { frames: 3, bad_checksums: 0, skipped_bytes: 0 });
    }

    #[test]
    fn a_damaged_unknown_frame_never_swallows_the_next() {
        for checksum in 0..=u8::MAX {
            let stream = [b"@@Zz\x01", &[checksum][..], b"\r\n", GE].concat();
            assert_eq!(frames(&stream, std::iter::empty()).0.last().unwrap(), GE);
        }
    }

    #[test]
    fn a_bad_checksum_is_counted_and_costs_only_its_own_frame() {
        let (found, counts, _) = frames(&[b"@@Ge\x01\x24\r\n", GE].concat(), std::iter::empty());
        assert_eq!((found, counts.bad_checksums), (vec![GE.to_vec()], 1));
    }
}
