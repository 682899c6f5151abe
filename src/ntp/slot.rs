//! One sample in an NTP shared memory segment, written so that no reader can take it torn.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, fence};

use super::layout::{ShmLayout, TimeWidth, split};
use crate::device::sys::shm::Segment;
use crate::time::{HostTime, Nanos, UtcTime};

/// The mode in which a reader checks that `count` did not change while it copied.
const COUNTED_MODE: u32 = 1;
/// No reader knows this mode, so each discards what it copied.
const BEING_WRITTEN: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub truth: UtcTime,
    pub host: HostTime,
    pub leap: i32,
    pub precision: i32,
}

#[derive(Debug)]
pub struct Slot {
    pub segment: Segment,
    layout: ShmLayout,
}

impl Slot {
    /// `None` if the segment has none of the known sizes.
    pub fn new(segment: Segment) -> Option<Self> {
        let layout = ShmLayout::for_size(size_of_val(segment.words()))?;
        Some(Self { segment, layout })
    }

    fn word(&self, place: usize) -> &AtomicU32 {
        &self.segment.words()[place]
    }

    /// False if a time does not fit the reader's `time_t`.
    ///
    /// ntpd tests `valid`, then reads `count`, copies, and reads `count` again. A copy made wholly between
    /// the two increments would pass, so for that while the mode is one that readers refuse.
    pub fn write(&self, entry: Entry) -> bool {
        let layout = self.layout;
        let (true_seconds, true_nanos) = split(entry.truth.0);
        let (host_seconds, host_nanos) = split(entry.host.0);
        let Some(true_seconds) = layout.width.encode(true_seconds) else { return false };
        let Some(host_seconds) = layout.width.encode(host_seconds) else { return false };
        self.withdraw();
        self.word(ShmLayout::MODE).store(BEING_WRITTEN, SeqCst);
        self.word(ShmLayout::COUNT).fetch_add(1, SeqCst);
        fence(SeqCst);
        self.store_bytes(layout.true_seconds, &true_seconds);
        self.store_bytes(layout.host_seconds, &host_seconds);
        for (place, value) in [
            (layout.true_micros(), true_nanos / 1000),
            (layout.true_nanos(), true_nanos),
            (layout.host_micros(), host_nanos / 1000),
            (layout.host_nanos(), host_nanos),
            (layout.leap(), entry.leap.cast_unsigned()),
            (layout.precision(), entry.precision.cast_unsigned()),
        ] {
            self.word(place).store(value, Relaxed);
        }
        fence(SeqCst);
        self.word(ShmLayout::COUNT).fetch_add(1, SeqCst);
        self.word(ShmLayout::MODE).store(COUNTED_MODE, SeqCst);
        self.word(layout.valid()).store(1, SeqCst);
        true
    }

    fn store_bytes(&self, first_place: usize, bytes: &[u8]) {
        let (words, _) = bytes.as_chunks();
        for (index, &word) in words.iter().enumerate() {
            self.word(first_place + index).store(u32::from_ne_bytes(word), Relaxed);
        }
    }

    pub fn withdraw(&self) {
        self.word(self.layout.valid()).store(0, SeqCst);
    }

    pub fn is_valid(&self) -> bool {
        self.word(self.layout.valid()).load(SeqCst) != 0
    }

    /// What is there, valid or not.
    pub fn peek(&self) -> Entry {
        let layout = self.layout;
        Entry {
            truth: UtcTime(self.load_time(layout.true_seconds, layout.true_nanos()).0),
            host: HostTime(self.load_time(layout.host_seconds, layout.host_nanos()).0),
            leap: self.load(layout.leap()).cast_signed(),
            precision: self.load(layout.precision()).cast_signed(),
        }
    }

    fn load(&self, place: usize) -> u32 {
        self.word(place).load(Relaxed)
    }

    /// Since 1970.
    fn load_time(&self, seconds_place: usize, nanos_place: usize) -> Nanos {
        let first = self.load(seconds_place);
        let seconds = match self.layout.width {
            TimeWidth::Bits32 => i64::from(first.cast_signed()),
            TimeWidth::Bits64 => {
                let second = self.load(seconds_place + 1);
                let (high, low) = if cfg!(target_endian = "little") { (second, first) } else { (first, second) };
                i64::from(high.cast_signed()) << 32 | i64::from(low)
            }
        };
        Nanos::seconds(seconds) + Nanos(self.load(nanos_place).into())
    }

    /// Takes the sample as a time daemon does, in ntpd's order, which is less careful than chrony's.
    pub fn take(&self) -> Option<Entry> {
        if !self.is_valid() {
            return None;
        }
        let count = self.word(ShmLayout::COUNT).load(SeqCst);
        fence(SeqCst);
        let mode = self.load(ShmLayout::MODE);
        let entry = self.peek();
        self.withdraw();
        fence(SeqCst);
        let is_whole = mode == COUNTED_MODE && count == self.word(ShmLayout::COUNT).load(SeqCst);
        is_whole.then_some(entry)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;

    use super::*;

    fn pair(size: usize) -> (Slot, Slot) {
        let first = Segment::private(size).unwrap();
        let second = Segment::attach(first.id).unwrap();
        (Slot::new(first).unwrap(), Slot::new(second).unwrap())
    }

    /// Every field depends on the number, so a mix of two entries is no entry.
    fn numbered(number: i64) -> Entry {
        let nanos = number * 1_000_001_001;
        Entry { truth: UtcTime(nanos), host: HostTime(nanos + 7), leap: number as i32, precision: -(number as i32) }
    }

    #[test]
    fn a_concurrent_reader_never_takes_a_torn_sample() {
        let ((writer, reader), done) = (pair(96), &AtomicBool::new(false));
        std::thread::scope(|threads| {
            threads.spawn(move || {
                let mut pauses = fastrand::Rng::with_seed(1);
                for number in (0..1_000_000_000).take_while(|_| !done.load(Relaxed)) {
                    writer.write(numbered(number));
                    (0..pauses.u32(..8)).for_each(|_| std::hint::spin_loop());
                    if number % 4096 == 0 {
                        std::thread::yield_now();
                    }
                }
            });
            let give_up = std::time::Instant::now() + std::time::Duration::from_secs(3);
            let attempts = std::iter::repeat_with(|| reader.take()).take_while(|_| std::time::Instant::now() < give_up);
            let taken: Vec<_> = attempts.flatten().take(300_000).collect();
            done.store(true, Relaxed);
            assert!(!taken.is_empty());
            assert_eq!(taken.iter().find(|&&entry| entry != numbered(entry.leap.into())), None);
        });
    }

    #[test]
    fn fields_land_where_a_64_bit_reader_looks() {
        let (slot, _) = pair(96);
        slot.write(Entry { truth: UtcTime(5_999_999_985), host: HostTime(-1), leap: 1, precision: -20 });
        let words: Vec<i32> = slot.segment.words()[..15].iter().map(|word| word.load(Relaxed).cast_signed()).collect();
        assert_eq!(words, [1, 2, 5, 0, 999_999, 0, -1, -1, 999_999, 1, -20, 0, 1, 999_999_985, 999_999_999]);
    }

    #[test]
    fn every_layout_round_trips_and_32_bit_seconds_never_wrap() {
        for size in [80, 88, 96] {
            let (writer, reader) = pair(size);
            assert!(writer.write(numbered(1_800_000_000)));
            assert_eq!((reader.take(), reader.take()), (Some(numbered(1_800_000_000)), None));
            assert_eq!(writer.write(Entry { truth: UtcTime(0) + Nanos::seconds(1 << 31), ..numbered(1) }), size != 80);
        }
    }
}
