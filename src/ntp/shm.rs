//! Feeds chrony's `refclock SHM` and ntpd's type 28.

use std::io::ErrorKind;

use log::Level;

use super::layout::{ShmLayout, TimeWidth};
use super::slot::{Entry, Slot};
use super::{NtpOutput, OutputState, segments};
use crate::device::sys::shm::{Segment, SegmentId};
use crate::support::fault::LoggedFault;
use crate::time::{Monotonic, Nanos};

/// Readers look once a second; a sample older than this is withdrawn.
const STALE: Nanos = Nanos::seconds(2);
/// Samples left unread before we say that nothing reads them. chrony's `dpoll` can be raised a little.
const UNREAD: u32 = 10;
/// How long another writer is remembered, so that the warning does not flap.
const RIVAL_REMEMBERED: Nanos = Nanos::seconds(60);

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
    left: Option<Entry>,
    /// When we wrote a sample that we have not yet seen read.
    offered: Option<Monotonic>,
    unread: u32,
    was_read: bool,
    rival_seen: Option<Monotonic>,
    fault: LoggedFault,
}

impl Shm {
    pub fn new(target: Target, width: Option<TimeWidth>) -> Self {
        let fault = LoggedFault::default();
        Self {
            target,
            width,
            slot: None,
            left: None,
            offered: None,
            unread: 0,
            was_read: false,
            rival_seen: None,
            fault,
        }
    }

    fn unit(&self) -> u8 {
        if let Target::Unit(unit) = self.target { unit } else { 0 }
    }

    /// Looks the key up every time, since the segment can be removed and made again.
    fn attach(&mut self) -> Result<(), String> {
        let (unit, name) = (self.unit(), self.name());
        let explain = |error: std::io::Error| match segments::listed(unit) {
            Some(facts) if error.kind() == ErrorKind::PermissionDenied => segments::denied(unit, facts),
            _ => format!("cannot attach the segment: {error}"),
        };
        let found = match self.target {
            Target::Private(id) => Some(id),
            Target::Unit(unit) => SegmentId::find(segments::key(unit)).map_err(explain)?,
        };
        if found.is_some() && found == self.slot.as_ref().map(|slot| slot.segment.id) {
            return Ok(());
        }
        self.withdraw();
        (self.slot, self.unread, self.was_read) = (None, 0, false);
        let id = match (found, self.width) {
            (Some(id), _) => id,
            (None, Some(width)) => {
                SegmentId::create(segments::key(unit), ShmLayout::for_width(width).size).map_err(explain)?
            }
            (None, None) => {
                return Err("waiting for the time daemon to create the segment, whose size shows its time_t".into());
            }
        };
        let facts = id.facts().map_err(explain)?;
        let slot = Slot::new(Segment::attach(id).map_err(explain)?)
            .ok_or_else(|| segments::wrong_size(unit, facts).unwrap_or_default())?;
        // A killed writer may have left a sample.
        slot.withdraw();
        log::info!("{name}: {} the segment", if found.is_some() { "attached" } else { "created" });
        if let Some(warning) = segments::world_writable(facts) {
            log::warn!("{name}: {warning}");
        }
        (self.left, self.slot) = (Some(slot.peek()), Some(slot));
        Ok(())
    }

    fn look(&mut self, now: Monotonic) {
        let Some(slot) = &self.slot else { return };
        // Only the times show a writer: readers raise the count, and ntpd sets the precision when it starts.
        let times = |entry: Option<Entry>| entry.map(|entry| (entry.truth, entry.host));
        if times(self.left.replace(slot.peek())) != times(self.left) {
            self.rival_seen = Some(now);
        }
        if self.offered.is_some() && !slot.is_valid() {
            (self.offered, self.unread, self.was_read) = (None, 0, true);
        }
        if self.offered.is_some_and(|offered| now - offered > STALE) {
            self.withdraw();
        }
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
        let mut fault = self.attach().err();
        self.look(now);
        if let (Some(slot), Some(entry)) = (&self.slot, entry) {
            if slot.write(entry) {
                (self.left, self.offered, self.unread) = (Some(entry), Some(now), self.unread.saturating_add(1));
            } else {
                fault = Some("the time does not fit the reader's 32-bit time_t; upgrade the time daemon".into());
            }
        }
        if self.rival_seen.is_some_and(|seen| now - seen < RIVAL_REMEMBERED) {
            fault =
                fault.or(Some("a second writer, such as gpsd, is using this segment. Give each its own unit".into()));
        }
        match fault {
            Some(fault) => self.fault.raise(Level::Error, format!("{}: {fault}", self.name())),
            None if self.unread > UNREAD => {
                let (name, unit) = (self.name(), self.unit());
                let fix = format!("chrony needs `refclock SHM {unit}`, and ntpd `server 127.127.28.{unit}`");
                self.fault.raise(
                    Level::Warn,
                    format!("{name}: nothing is reading the samples. {fix}; restart it if it has that"),
                );
            }
            None if self.fault.clear() => log::info!("{}: working", self.name()),
            None => {}
        }
    }

    fn withdraw(&mut self) {
        self.offered = None;
        if let Some(slot) = &self.slot {
            slot.withdraw();
        }
    }

    fn state(&self) -> OutputState {
        let attached =
            self.slot.as_ref().and_then(|slot| slot.segment.id.facts().ok()).map_or(0, |facts| facts.attached);
        let reading = if attached < 2 || self.unread > UNREAD { Some(false) } else { self.was_read.then_some(true) };
        OutputState { name: self.name(), reading, problem: self.fault.text() }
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
        (0..12).for_each(|second| shm.serve(Some(entry(second)), at(second)));
        assert!(shm.state().problem.unwrap().contains("nothing is reading"));
        assert_eq!(reader.take(), Some(entry(11)));
        shm.serve(Some(entry(12)), at(12));
        assert_eq!((shm.state().reading, shm.state().problem), (Some(true), None));
    }

    #[test]
    fn reports_a_second_writer() {
        let (mut shm, rival) = pair();
        shm.serve(Some(entry(1)), at(1));
        rival.write(Entry { precision: -1, ..entry(1) });
        shm.serve(Some(entry(2)), at(2));
        assert_eq!(shm.state().problem, None, "a starting ntpd is no writer");
        rival.write(entry(99));
        shm.serve(Some(entry(3)), at(3));
        assert!(shm.state().problem.unwrap().contains("second writer"));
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
        shm.serve(Some(entry(1)), at(1));
        assert!(shm.state().problem.unwrap().contains("4096 bytes"));
        assert!(stranger.words().iter().all(|word| word.load(std::sync::atomic::Ordering::Relaxed) == 0));
    }
}
