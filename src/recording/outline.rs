//! What can be told of a file without running the engine.

use super::codec::{self, NAME};
use super::reader::Reader;
use crate::engine::Event;
use crate::time::HostTime;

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
