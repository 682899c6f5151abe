//! Feeds chrony's `refclock SOCK` and ntpd-rs's `sock` source.
//! Each sample is sent to the path afresh, so the reader may come and go.

use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};

use log::Level;

use super::layout::{TimeWidth, sock_sample};
use super::slot::Entry;
use super::{NtpOutput, OutputState, SockError};
use crate::support::fault::LoggedFault;
use crate::time::{Monotonic, UtcTime};

#[derive(Debug)]
pub struct Sock {
    path: PathBuf,
    /// `None` sends both sizes: chrony drops one that it cannot read, and a sample that it already has.
    width: Option<TimeWidth>,
    reading: Option<bool>,
    fault: LoggedFault,
}

impl Sock {
    pub fn new(path: PathBuf, width: Option<TimeWidth>) -> Self {
        Self { path, width, reading: None, fault: LoggedFault::default() }
    }

    /// Connects even in a withheld second, so that a missing reader is still reported.
    fn send(&self, entry: Option<Entry>) -> Result<(), SockError> {
        let socket = connect(&self.path)?;
        let Some(entry) = entry else { return Ok(()) };
        let offset = entry.truth - UtcTime(entry.host.0);
        let widths = match self.width {
            Some(width) => &[width][..],
            None => &[TimeWidth::Bits64, TimeWidth::Bits32],
        };
        let mut any_fitted = false;
        for &width in widths {
            if let Some(sample) = sock_sample(width, entry.host, offset, entry.leap) {
                socket.send(&sample).map_err(|source| SockError::from_io(&self.path, source))?;
                any_fitted = true;
            }
        }
        if any_fitted { Ok(()) } else { Err(SockError::TimeOverflow) }
    }
}

/// Sends nothing, so it also serves to see whether anything listens.
pub fn connect(path: &Path) -> Result<UnixDatagram, SockError> {
    let failed = |source| SockError::from_io(path, source);
    let socket = UnixDatagram::unbound().map_err(failed)?;
    socket.set_nonblocking(true).map_err(failed)?;
    socket.connect(path).map_err(failed)?;
    Ok(socket)
}

/// ntpd-rs's unit lets it make a socket in no other folder than its own.
pub fn is_for_ntpd_rs(path: &Path) -> bool {
    path.parent().is_some_and(|folder| folder.ends_with("ntpd-rs"))
}

impl NtpOutput for Sock {
    fn name(&self) -> String {
        format!("SOCK {}", self.path.display())
    }

    fn serve(&mut self, entry: Option<Entry>, _: Monotonic) {
        let sent = self.send(entry);
        self.reading = Some(sent.is_ok());
        match sent {
            Err(error) => self.fault.raise(Level::Warn, format!("{}: {error}", self.name())),
            Ok(()) => {
                if self.fault.clear() {
                    log::info!("{}: working", self.name());
                }
            }
        }
    }

    fn withdraw(&mut self) {}

    fn state(&self) -> OutputState {
        OutputState { name: self.name(), reading: self.reading, problem: self.fault.text() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::HostTime;

    const ENTRY: Entry =
        Entry { truth: UtcTime(7_000_000_000), host: HostTime(7_250_000_000), leap: 1, precision: -20 };

    #[test]
    fn follows_a_reader_that_starts_late_stalls_and_restarts() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("chrony.sock");
        let mut sock = Sock::new(path.clone(), Some(TimeWidth::Bits64));
        sock.serve(Some(ENTRY), Monotonic(0));
        assert!(sock.state().problem.is_some());
        assert!(matches!(sock.send(Some(ENTRY)), Err(SockError::NoListener { .. })));

        let stalled = UnixDatagram::bind(&path).unwrap();
        (0..5_000).for_each(|_| sock.serve(Some(ENTRY), Monotonic(0)));
        assert!(matches!(sock.send(Some(ENTRY)), Err(SockError::Stalled(_))));

        drop(stalled);
        std::fs::remove_file(&path).unwrap();
        let (restarted, mut bytes) = (UnixDatagram::bind(&path).unwrap(), [0; 64]);
        sock.serve(Some(ENTRY), Monotonic(0));
        let length = restarted.recv(&mut bytes).unwrap();
        let words = [0, 1, 0, 0x534F_434B].map(i32::to_ne_bytes).concat();
        let expected =
            [&7_i64.to_ne_bytes()[..], &250_000_i64.to_ne_bytes(), &(-0.25_f64).to_ne_bytes(), &words].concat();
        assert_eq!((&bytes[..length], sock.state().reading), (&expected[..], Some(true)));
    }
}
