//! The machine's NTP shared memory segments, as anyone may list them, and what can be wrong with one.

use super::ShmError;
use super::layout::ShmLayout;
use crate::device::sys::shm::SegmentFacts;

/// "NTP0".
const FIRST_KEY: i32 = 0x4E54_5030;

pub fn key(unit: u8) -> i32 {
    FIRST_KEY + i32::from(unit)
}

/// Works on a segment that we may not open.
pub fn listed(unit: u8) -> Option<SegmentFacts> {
    let table = std::fs::read_to_string("/proc/sysvipc/shm").ok()?;
    table.lines().find_map(|row| parse_row(row, key(unit)))
}

/// `None` for the heading, and for another key's row.
fn parse_row(row: &str, wanted_key: i32) -> Option<SegmentFacts> {
    let columns: Vec<&str> = row.split_whitespace().collect();
    let [key, _id, mode, size, _creator, _last_user, attached, owner, ..] = columns[..] else { return None };
    if key.parse() != Ok(wanted_key) {
        return None;
    }
    Some(SegmentFacts {
        size: size.parse().ok()?,
        owner: owner.parse().ok()?,
        mode: u32::from_str_radix(mode, 8).ok()? & 0o777,
        attached: attached.parse().ok()?,
    })
}

pub fn check_size(unit: u8, facts: SegmentFacts) -> Result<(), ShmError> {
    match ShmLayout::for_size(facts.size) {
        Some(_) => Ok(()),
        None => Err(ShmError::WrongSize { unit, size: facts.size }),
    }
}

pub fn check_mode(facts: SegmentFacts) -> Result<(), ShmError> {
    let anyone_may_write = facts.mode & 0o002 != 0;
    if anyone_may_write { Err(ShmError::WorldWritable { mode: facts.mode }) } else { Ok(()) }
}
