//! Tells systemd that the daemon is ready, alive, and what it is doing. Without systemd it does nothing.

use std::io;

use sd_notify::NotifyState;

use crate::support::worker::Worker;

pub struct Supervisor(Option<Worker<String>>);

impl Supervisor {
    pub fn new() -> io::Result<Self> {
        // Ready does not mean serving: a receiver can take a quarter of an hour, and boot must not wait for it.
        let notify = |line: String| {
            drop(sd_notify::notify(&[NotifyState::Ready, NotifyState::Watchdog, NotifyState::Status(&line)]))
        };
        std::env::var_os("NOTIFY_SOCKET").map(|_| Worker::spawn("notify", 2, notify)).transpose().map(Self)
    }

    /// Called from the main loop, so the watchdog starves if that stops.
    pub fn report(&self, line: impl FnOnce() -> String) {
        if let Some(worker) = &self.0 {
            worker.offer(line());
        }
    }
}
