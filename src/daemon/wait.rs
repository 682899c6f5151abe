//! Sleeps until there is something to read, or a deadline comes.

use std::io;
use std::os::fd::BorrowedFd;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::device::host_clock;
use crate::time::{Monotonic, Nanos};

/// `poll` counts whole milliseconds, and must not wake just short of the deadline.
const ROUNDING: Nanos = Nanos::millis(1);

/// Which of the sources are readable. One that is `None` never is.
pub fn readable<const N: usize>(sources: [Option<BorrowedFd>; N], deadline: Monotonic) -> io::Result<[bool; N]> {
    let mut polled: Vec<PollFd> =
        sources.iter().flatten().map(|&source| PollFd::new(source, PollFlags::POLLIN)).collect();
    let left = deadline - host_clock::monotonic() + ROUNDING;
    let timeout = PollTimeout::try_from(left.to_duration()).unwrap_or(PollTimeout::MAX);
    match poll(&mut polled, timeout) {
        Ok(_) | Err(nix::Error::EINTR) => {}
        Err(errno) => return Err(errno.into()),
    }
    let mut results = polled.iter().map(|source| source.any() == Some(true));
    Ok(sources.map(|source| source.is_some() && results.next() == Some(true)))
}
