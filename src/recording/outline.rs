//! What can be told of a file without running the engine.

use std::io::BufRead;

use super::Error;
use super::codec::{self, NAME, tag};
use super::reader::Reader;
use crate::engine::Event;
use crate::time::{HostTime, Monotonic, Nanos, UtcTime};

pub fn has_header(bytes: &[u8]) -> bool {
    bytes.starts_with(NAME.as_bytes())
}

/// The host's timestamp of the first edge.
pub fn first_stamp(bytes: &[u8]) -> Option<HostTime> {
    let mut reader = Reader::new(bytes).ok()?;
    loop {
        let record = reader.next_record().ok()??;
        if let Some(Event::Edge(edge)) = codec::event_of(record.tag, record.at, record.payload) {
            return edge.stamp.host();
        }
    }
}

/// The times that a file covers.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// The start record's payload, which is the same in every file of one run.
    pub settings: Vec<u8>,
    pub continues_a_run: bool,
    pub first_record: Monotonic,
    pub last_record: Monotonic,
    pub first_sample: Option<UtcTime>,
    pub last_sample: Option<UtcTime>,
    /// When the monotonic clock read zero, by the first sample.
    pub boot_time: Option<UtcTime>,
    pub first_host_time: Option<HostTime>,
}

impl Outline {
    pub fn read(input: impl BufRead) -> Result<Self, Error> {
        let mut reader = Reader::new(input)?;
        let start = reader.next_record()?.filter(|record| record.tag == tag::START).ok_or(Error::NoStart)?;
        let mut outline =
            Self { settings: start.payload.into(), first_record: start.at, last_record: start.at, ..Self::default() };
        let mut follows_start = true;
        while let Some(record) = reader.next_record()? {
            outline.continues_a_run |= follows_start && tag::is_continuation(record.tag);
            follows_start = false;
            outline.last_record = record.at;
            if record.tag == tag::SAMPLE
                && let Some(sample) = codec::sample_of(record.payload)
            {
                outline.first_sample.get_or_insert(sample.utc);
                outline.boot_time.get_or_insert(sample.utc - Nanos(record.at.0));
                outline.last_sample = Some(sample.utc);
            }
            if outline.first_host_time.is_none() {
                outline.first_host_time = codec::host_time_of(&record);
            }
        }
        Ok(outline)
    }
}
