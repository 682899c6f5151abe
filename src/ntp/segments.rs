//! The machine's NTP shared memory segments, as anyone may list them, and what can be wrong with one.

use super::layout::ShmLayout;
use crate::device::sys::shm::Facts;
use crate::device::users::user_name;

/// "NTP0".
const FIRST_KEY: i32 = 0x4E54_5030;

pub fn key(unit: u8) -> i32 {
    FIRST_KEY + i32::from(unit)
}

/// Works on a segment that we may not open.
pub fn listed(unit: u8) -> Option<Facts> {
    std::fs::read_to_string("/proc/sysvipc/shm").ok()?.lines().find_map(|line| {
        let [listed_key, _, mode, size, _, _, attached, owner, ..] = line.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        (listed_key.parse() == Ok(key(unit))).then_some(Facts {
            size: size.parse().ok()?,
            owner: owner.parse().ok()?,
            mode: u32::from_str_radix(mode, 8).ok()? & 0o777,
            attached: attached.parse().ok()?,
        })
    })
}

pub fn denied(unit: u8, facts: Facts) -> String {
    let (owner, mode) = (user_name(facts.owner), facts.mode);
    format!(
        "permission denied: the segment belongs to {owner} and has mode {mode:04o}. Run ppsfeed as {owner}; or remove \
         the segment (`ipcrm -M {:#x}`) and restart chronyd with `refclock SHM {unit}:perm=0666`, which lets every \
         local user feed it",
        key(unit)
    )
}

pub fn wrong_size(unit: u8, facts: Facts) -> Option<String> {
    ShmLayout::for_size(facts.size).is_none().then(|| {
        format!(
            "the segment is {} bytes, but an NTP segment is 80, 88 or 96. Use another unit, or remove it with `ipcrm -M {:#x}`",
            facts.size,
            key(unit)
        )
    })
}

pub fn world_writable(facts: Facts) -> Option<String> {
    (facts.mode & 0o002 != 0).then(|| {
        format!(
            "the segment is world-writable (mode {:04o}), so any local user can feed it false time. \
             Drop chrony's `perm=`, or give ntpd `mode 1`; then remove the segment or reboot",
            facts.mode
        )
    })
}
