//! Feeds chrony's `refclock SOCK`. Each sample is sent to the path afresh, so chronyd may come and go.

use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};

use log::Level;

use super::layout::{TimeWidth, sock_sample};
use super::slot::Entry;
use super::{NtpOutput, OutputState};
use crate::device::users::user_name;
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

    fn send(&self, entry: Option<Entry>) -> io::Result<()> {
        let socket = connect(&self.path)?;
        let Some(Entry { truth, host, leap, .. }) = entry else { return Ok(()) };
        let widths = [TimeWidth::Bits64, TimeWidth::Bits32]
            .into_iter()
            .filter(|&width| self.width.is_none_or(|only| only == width));
        let mut samples = widths.filter_map(|width| sock_sample(width, host, truth - UtcTime(host.0), leap)).peekable();
        samples.peek().ok_or_else(|| io::Error::other("the host's time does not fit a 32-bit time_t"))?;
        samples.try_for_each(|sample| socket.send(&sample).map(drop))
    }
}

/// Sends nothing, so it also serves to see whether anything listens.
pub fn connect(path: &Path) -> io::Result<UnixDatagram> {
    let socket = UnixDatagram::unbound()?;
    socket.set_nonblocking(true)?;
    socket.connect(path).map(|()| socket)
}

pub fn explain(path: &Path, error: &io::Error) -> String {
    match (error.kind(), std::fs::metadata(path)) {
        (ErrorKind::NotFound | ErrorKind::ConnectionRefused, _) => {
            format!("nothing is listening. Start chronyd with `refclock SOCK {}`", path.display())
        }
        (ErrorKind::WouldBlock, _) => "chronyd has stopped reading; restart it".into(),
        (ErrorKind::PermissionDenied, Ok(file)) => {
            let (owner, mode) = (user_name(file.uid()), file.mode() & 0o777);
            format!("permission denied: the socket belongs to {owner} and has mode {mode:04o}. Run ppsfeed as {owner}")
        }
        (ErrorKind::PermissionDenied, Err(_)) => {
            "permission denied on its directory. Use a path like /run/chrony.ppsfeed.sock here and in chrony.conf"
                .into()
        }
        _ => error.to_string(),
    }
}

impl NtpOutput for Sock {
    fn name(&self) -> String {
        format!("SOCK {}", self.path.display())
    }

    fn serve(&mut self, entry: Option<Entry>, _: Monotonic) {
        let sent = self.send(entry);
        self.reading = Some(sent.is_ok());
        match sent {
            Err(error) => self.fault.raise(Level::Warn, format!("{}: {}", self.name(), explain(&self.path, &error))),
            Ok(()) if self.fault.clear() => log::info!("{}: working", self.name()),
            Ok(()) => {}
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
        assert!(sock.state().problem.unwrap().contains("nothing is listening"));

        let stalled = UnixDatagram::bind(&path).unwrap();
        (0..5_000).for_each(|_| sock.serve(Some(ENTRY), Monotonic(0)));
        assert!(sock.state().problem.unwrap().contains("stopped reading"));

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
