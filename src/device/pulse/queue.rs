//! Hands edges from a thread to the daemon's `poll`.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, Mutex, PoisonError};

use nix::sys::eventfd::{EfdFlags, EventFd};

use super::{RawEdge, Source};
use crate::device::DeviceError;
use crate::time::Monotonic;

/// Edges beyond this many, unread, are dropped.
const CAPACITY: usize = 512;

#[derive(Debug)]
struct Shared {
    edges: Mutex<Result<Vec<RawEdge>, DeviceError>>,
    bell: EventFd,
}

#[derive(Clone, Debug)]
pub struct Queue(Arc<Shared>);

impl Queue {
    pub fn new() -> io::Result<Self> {
        let bell = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
        Ok(Self(Arc::new(Shared { edges: Mutex::new(Ok(Vec::new())), bell })))
    }

    pub fn push(&self, edge: RawEdge) {
        self.change(|edges| match edges {
            Ok(edges) if edges.len() < CAPACITY => edges.push(edge),
            _ => {}
        });
    }

    pub fn fail(&self, why: DeviceError) {
        self.change(|edges| *edges = Err(why));
    }

    /// Whether every other holder has gone.
    pub fn is_abandoned(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }

    fn change(&self, change: impl FnOnce(&mut Result<Vec<RawEdge>, DeviceError>)) {
        change(&mut self.0.edges.lock().unwrap_or_else(PoisonError::into_inner));
        // It fails only when the counter is full, and then the bell is ringing already.
        let _ = self.0.bell.write(1);
    }
}

impl Source for Queue {
    fn descriptor(&self) -> BorrowedFd<'_> {
        self.0.bell.as_fd()
    }

    fn read(&mut self) -> Result<Vec<RawEdge>, DeviceError> {
        let _ = self.0.bell.read();
        std::mem::replace(&mut self.0.edges.lock().unwrap_or_else(PoisonError::into_inner), Ok(Vec::new()))
    }

    fn maintain(&mut self, _: bool, _: Monotonic) -> Result<(), DeviceError> {
        Ok(())
    }
}
