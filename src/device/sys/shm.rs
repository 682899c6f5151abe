//! System V shared memory, seen as 32-bit atomic words.

use std::io;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU32;

use super::{Plain, checked};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SegmentId(pub i32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SegmentFacts {
    pub size: usize,
    pub owner: u32,
    pub mode: u32,
    pub attached: u64,
}

impl SegmentId {
    pub fn find(key: i32) -> io::Result<Option<Self>> {
        match Self::get(key, 0, 0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            found => found.map(Some),
        }
    }

    /// Only its owner may use it.
    pub fn create(key: i32, size: usize) -> io::Result<Self> {
        Self::get(key, size, libc::IPC_CREAT | libc::IPC_EXCL | 0o600)
    }

    fn get(key: i32, size: usize, flags: i32) -> io::Result<Self> {
        // SAFETY: the call takes no pointers.
        checked(unsafe { libc::shmget(key, size, flags) }).map(Self)
    }

    pub fn facts(self) -> io::Result<SegmentFacts> {
        let mut status = libc::shmid_ds::zeroed();
        // SAFETY: IPC_STAT fills one `shmid_ds`.
        checked(unsafe { libc::shmctl(self.0, libc::IPC_STAT, &raw mut status) })?;
        let mode = status.shm_perm.mode as u64 & 0o777;
        Ok(SegmentFacts {
            size: status.shm_segsz,
            owner: status.shm_perm.uid,
            mode: mode as u32,
            attached: status.shm_nattch as _,
        })
    }

    /// It lives on until the last process detaches, and Linux still lets it be attached by id.
    pub fn remove(self) -> io::Result<()> {
        // SAFETY: IPC_RMID ignores the pointer.
        checked(unsafe { libc::shmctl(self.0, libc::IPC_RMID, std::ptr::null_mut()) }).map(drop)
    }
}

#[derive(Debug)]
pub struct Segment {
    pub id: SegmentId,
    start: NonNull<AtomicU32>,
    words: usize,
}

// SAFETY: the mapping belongs to the whole process, and is touched only through atomics.
unsafe impl Send for Segment {}

impl Segment {
    pub fn attach(id: SegmentId) -> io::Result<Self> {
        // SAFETY: the kernel chooses the address, so no mapping is replaced.
        let address = unsafe { libc::shmat(id.0, std::ptr::null(), 0) };
        let start =
            NonNull::new(address.cast()).filter(|_| address as isize != -1).ok_or_else(io::Error::last_os_error)?;
        let mut segment = Self { id, start, words: 0 };
        // Asked once attached, when the id can no longer pass to another segment.
        segment.words = id.facts()?.size / size_of::<AtomicU32>();
        Ok(segment)
    }

    /// A segment with no key, which no time daemon can find, and which goes when it is dropped.
    pub fn private(size: usize) -> io::Result<Self> {
        let id = SegmentId::create(libc::IPC_PRIVATE, size)?;
        let segment = Self::attach(id);
        id.remove()?;
        segment
    }

    pub fn words(&self) -> &[AtomicU32] {
        // SAFETY: the mapping is page-aligned, this long, and stays until `self` is dropped.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.words) }
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: `start` came from shmat, and nothing borrows the words any more.
        unsafe { libc::shmdt(self.start.as_ptr().cast()) };
    }
}
