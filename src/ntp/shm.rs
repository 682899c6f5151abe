//! Feeds chrony's `refclock SHM` and ntpd's type 28.

use log::Level;

use super::layout::{ShmLayout, TimeWidth};
use super::slot::{Entry, Slot};
use super::{NtpOutput, OutputState, ShmError, segments};
use crate::device::sys::shm::{Segment, SegmentId};
use crate::support::fault::LoggedFault;
use crate::time::{Monotonic, Nanos};

/// Readers look once a second; a sample older than this is withdrawn.
const STALE: Nanos = Nanos::seconds(2);
/// Samples left unread before we say that nothing reads them. chrony's `dpoll` can be raised a little.
const MOST_UNREAD: u32 = 10;
/// How long another writer is remembered, so that the warning does not flap.
const SECOND_WRITER_REMEMBERED: Nanos = Nanos::seconds(60);

#[derive(Clone, Copy, Debug)]
pub enum Target {
    Unit(u8),
    /// A private segment, for the demo and tests.
    Private(SegmentId),
}

#[derive(Debug)]
pub struct Shm {
    target: Target,
    /// Of a segment that we create. `None` leaves the creating to the reader.
    width: Option<TimeWidth>,
    slot: Option<Slot>,
    /// What the segment held when we last touched it.
    last_seen: Option<Entry>,
    /// When we wrote a sample that we have not yet seen read.
    offered: Option<Monotonic>,
    /// Samples written since one was last read.
    unread: u32,
    was_read: bool,
    second_writer_seen: Option<Monotonic>,
    fault: LoggedFault,
}

impl Shm {
    pub fn new(target: Target, width: Option<TimeWidth>) -> Self {
        Self {
            target,
            width,
            slot: None,
            last_seen: None,
            offered: None,
            unread: 0,
            was_read: false,
            second_writer_seen: None,
            fault: LoggedFault::default(),
        }
    }

    fn unit(&self) -> u8 {
        if let Target::Unit(unit) = self.target { unit } else { 0 }
    }

    /// Writes the sample if there is one and a segment to take it, and gives the gravest fault that stands.
    fn offer(&mut self, entry: Option<Entry>, now: Monotonic) -> Result<(), ShmError> {
        let attached = self.attach();
        self.watch(now);
        if let Some(entry) = entry {
            self.write(entry, now)?;
        }
        attached?;
        if self.second_writer_seen.is_some_and(|seen| now - seen < SECOND_WRITER_REMEMBERED) {
            return Err(ShmError::SecondWriter);
        }
        if self.unread > MOST_UNREAD {
            return Err(ShmError::Unread { unit: self.unit() });
        }
        Ok(())
    }

    /// Looks the key up every time, since the segment can be removed and made again.
    fn attach(&mut self) -> Result<(), ShmError> {
        let unit = self.unit();
        let failed = |source| ShmError::from_io(unit, source);
        let found = match self.target {
            Target::Private(id) => Some(id),
            Target::Unit(unit) => SegmentId::find(segments::key(unit)).map_err(failed)?,
        };
        let is_attached = self.slot.as_ref().is_some_and(|slot| Some(slot.segment.id) == found);
        if is_attached {
            return Ok(());
        }
        self.detach();

        let id = match found {
            Some(id) => id,
            None => {
                let width = self.width.ok_or(ShmError::NotCreated)?;
                SegmentId::create(segments::key(unit), ShmLayout::for_width(width).size).map_err(failed)?
            }
        };
        let facts = id.facts().map_err(failed)?;
        let segment = Segment::attach(id).map_err(failed)?;
        let slot = Slot::new(segment).ok_or(ShmError::WrongSize { unit, size: facts.size })?;
        // A killed writer may have left a sample.
        slot.withdraw();
        log::info!("{}: {} the segment", self.name(), if found.is_some() { "attached" } else { "created" });
        if let Err(warning) = segments::check_mode(facts) {
            log::warn!("{}: {warning}", self.name());
        }
        self.last_seen = Some(slot.peek());
        self.slot = Some(slot);
        Ok(())
    }

    fn detach(&mut self) {
        self.withdraw();
        self.slot = None;
        self.unread = 0;
        self.was_read = false;
    }

    /// Notes what others have done to the segment since we last touched it, and withdraws a stale sample.
    fn watch(&mut self, now: Monotonic) {
        let Some(slot) = &self.slot else { return };
        let held = slot.peek();
        // Only the times show a writer: readers raise the count, and ntpd sets the precision when it starts.
        let has_same_times = self.last_seen.is_some_and(|last| last.truth == held.truth && last.host == held.host);
        if !has_same_times {
            self.second_writer_seen = Some(now);
        }
        self.last_seen = Some(held);

        let was_taken = self.offered.is_some() && !slot.is_valid();
        if was_taken {
            self.offered = None;
            self.unread = 0;
            self.was_read = true;
        }
        if self.offered.is_some_and(|offered| now - offered > STALE) {
            self.withdraw();
        }
    }

    fn write(&mut self, entry: Entry, now: Monotonic) -> Result<(), ShmError> {
        let Some(slot) = &self.slot else { return Ok(()) };
        if !slot.write(entry) {
            return Err(ShmError::TimeOverflow);
        }
        self.last_seen = Some(entry);
        self.offered = Some(now);
        self.unread = self.unread.saturating_add(1);
        Ok(())
    }

    /// `None` until it can be told.
    fn is_being_read(&self) -> Option<bool> {
        let facts = self.slot.as_ref().and_then(|slot| slot.segment.id.facts().ok());
        let another_is_attached = facts.is_some_and(|facts| facts.attached > 1);
        if !another_is_attached || self.unread > MOST_UNREAD {
            return Some(false);
        }
        self.was_read.then_some(true)
    }
}

impl NtpOutput for Shm {
    fn name(&self) -> String {
        match self.target {
            Target::Unit(unit) => format!("SHM {unit}"),
            Target::Private(_) => "private SHM".into(),
        }
    }

    fn serve(&mut self, entry: Option<Entry>, now: Monotonic) {
        match self.offer(entry, now) {
            Err(error) => {
                let level = if matches!(error, ShmError::Unread { .. }) { Level::Warn } else { Level::Error };
                self.fault.raise(level, format!("{}: {error}", self.name()));
            }
            Ok(()) => {
                if self.fault.clear() {
                    log::info!("{}: working", self.name());
                }
            }
        }
    }

    fn withdraw(&mut self) {
        self.offered = None;
        if let Some(slot) = &self.slot {
            slot.withdraw();
        }
    }

    fn state(&self) -> OutputState {
        OutputState { name: self.name(), reading: self.is_being_read(), problem: self.fault.text() }
    }
}

impl Drop for Shm {
    fn drop(&mut self) {
        self.withdraw();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{HostTime, UtcTime};

    fn entry(second: i64) -> Entry {
        Entry { truth: UtcTime(0) + Nanos::seconds(second), host: HostTime(second), leap: 0, precision: -20 }
    }

    fn at(second: i64) -> Monotonic {
        Monotonic(0) + Nanos::seconds(second)
    }

    fn pair() -> (Shm, Slot) {
        let reader = Slot::new(Segment::private(96).unwrap()).unwrap();
        (Shm::new(Target::Private(reader.segment.id), None), reader)
    }

    #[test]
    fn says_whether_anything_reads() {
        let (mut shm, reader) = pair();
        for second in 0..11 {
            shm.serve(Some(entry(second)), at(second));
        }
        assert!(shm.state().problem.is_some());
        assert!(matches!(shm.offer(Some(entry(11)), at(11)), Err(ShmError::Unread { .. })));
        assert_eq!(reader.take(), Some(entry(11)));
        shm.serve(Some(entry(12)), at(12));
        assert_eq!((shm.state().reading, shm.state().problem), (Some(true), None));
    }

    #[test]
    fn reports_a_second_writer() {
        let (mut shm, second_writer) = pair();
        shm.serve(Some(entry(1)), at(1));
        second_writer.write(Entry { precision: -1, ..entry(1) });
        shm.serve(Some(entry(2)), at(2));
        assert_eq!(shm.state().problem, None, "a starting ntpd is no writer");
        second_writer.write(entry(99));
        assert!(matches!(shm.offer(Some(entry(3)), at(3)), Err(ShmError::SecondWriter)));
    }

    #[test]
    fn leaves_no_sample_that_is_inherited_stale_or_orphaned() {
        let (mut shm, reader) = pair();
        reader.write(entry(0));
        shm.serve(None, at(0));
        assert!(!reader.is_valid());
        shm.serve(Some(entry(1)), at(1));
        shm.serve(None, at(2));
        assert!(reader.is_valid());
        shm.serve(None, at(4));
        assert!(!reader.is_valid());
        shm.serve(Some(entry(5)), at(5));
        drop(shm);
        assert!(!reader.is_valid());
    }

    #[test]
    fn refuses_a_segment_of_unknown_size() {
        let stranger = Segment::private(4096).unwrap();
        let mut shm = Shm::new(Target::Private(stranger.id), None);
        assert!(matches!(shm.offer(Some(entry(1)), at(1)), Err(ShmError::WrongSize { size: 4096, .. })));
        assert!(stranger.words().iter().all(|word| word.load(std::sync::atomic::Ordering::Relaxed) == 0));
    }
}
