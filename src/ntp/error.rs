//! Why samples do not reach a time daemon, with the cure.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::access::{Permissions, Refusal, Writer};
use super::{segments, sock};
use crate::device::sys::shm::SegmentFacts;
use crate::device::users::user_name;

#[derive(Debug, thiserror::Error)]
pub enum ShmError {
    #[error(
        "permission denied: the segment belongs to {owner} and has mode {:04o}. Run ppsfeed as {owner}; or remove \
         the segment (`ipcrm -M {:#x}`) and restart chronyd with `refclock SHM {unit}:perm=0666`, which lets every \
         local user feed it",
        facts.mode,
        segments::key(*unit),
        owner = user_name(facts.owner)
    )]
    PermissionDenied { unit: u8, facts: SegmentFacts },
    #[error("cannot attach the segment: {0}")]
    Attach(#[source] io::Error),
    #[error("waiting for the time daemon to create the segment, whose size shows its time_t")]
    NotCreated,
    #[error(
        "the segment is {size} bytes, but an NTP segment is 80, 88 or 96. Use another unit, or remove it with \
         `ipcrm -M {:#x}`",
        segments::key(*unit)
    )]
    WrongSize { unit: u8, size: usize },
    #[error(
        "the segment is world-writable (mode {mode:04o}), so any local user can feed it false time. \
         Drop chrony's `perm=`, or give ntpd `mode 1`; then remove the segment or reboot"
    )]
    WorldWritable { mode: u32 },
    #[error("the time does not fit the reader's 32-bit time_t; upgrade the time daemon")]
    TimeOverflow,
    #[error("a second writer, such as gpsd, is using this segment. Give each its own unit")]
    SecondWriter,
    #[error(
        "nothing is reading the samples. chrony needs `refclock SHM {unit}`, and ntpd `server 127.127.28.{unit}`; \
         restart it if it has that"
    )]
    Unread { unit: u8 },
}

impl ShmError {
    /// Names the cause of a failed call on this unit's segment, as closely as can be found.
    pub fn from_io(unit: u8, source: io::Error) -> Self {
        match (source.kind(), segments::listed(unit)) {
            (ErrorKind::PermissionDenied, Some(facts)) => Self::PermissionDenied { unit, facts },
            _ => Self::Attach(source),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum SockError {
    #[error("nothing is listening. {}", start_the_reader(path))]
    NoListener { path: PathBuf, source: io::Error },
    #[error("the time daemon has stopped reading; restart it")]
    Stalled(#[source] io::Error),
    #[error("permission denied: {refusal}")]
    PermissionDenied { refusal: Refusal, source: io::Error },
    #[error("permission denied, though the socket's mode allows it. Look for AppArmor or SELinux in the kernel's log")]
    PolicyDenied(#[source] io::Error),
    #[error(
        "permission denied on its directory. Use a path like /run/chrony.ppsfeed.sock or /run/ntpd-rs/ppsfeed.sock, \
         here and in the time daemon's configuration"
    )]
    DirectoryDenied(#[source] io::Error),
    #[error("the host's time does not fit a 32-bit time_t")]
    TimeOverflow,
    #[error(transparent)]
    Io(io::Error),
}

impl SockError {
    /// Names the cause of a failed call on this socket, as closely as can be found.
    pub fn from_io(path: &Path, source: io::Error) -> Self {
        match source.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => Self::NoListener { path: path.into(), source },
            ErrorKind::WouldBlock => Self::Stalled(source),
            ErrorKind::PermissionDenied => match std::fs::metadata(path) {
                Ok(file) => match Permissions::of(&file).check(&Writer::this_process()) {
                    Err(refusal) => Self::PermissionDenied { refusal, source },
                    Ok(()) => Self::PolicyDenied(source),
                },
                Err(_) => Self::DirectoryDenied(source),
            },
            _ => Self::Io(source),
        }
    }
}

fn start_the_reader(path: &Path) -> String {
    if sock::is_for_ntpd_rs(path) {
        "Start ntpd-rs with a `sock` source at this path".into()
    } else {
        format!("Start chronyd with `refclock SOCK {}`", path.display())
    }
}
