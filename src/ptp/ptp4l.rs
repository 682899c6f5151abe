//! Tells ptp4l what to announce, through GRANDMASTER_SETTINGS_NP on its management socket.

use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::time::Duration;

use log::Level;
use nix::sys::socket::{UnixAddr, bind};

use super::grandmaster::{Announcement, Lock};
use crate::ntp::OutputState;
use crate::support::fault::LoggedFault;
use crate::time::{LeapFlag, Monotonic, Nanos};

/// ptp4l forgets when it restarts.
const RESEND: Nanos = Nanos::millis(1_500);
const MANAGEMENT_TLV: [u8; 2] = [0, 1];
const TLV_AT: usize = 48;
const GPS: u8 = 0x20;
const INTERNAL_OSCILLATOR: u8 = 0xA0;

#[derive(Debug)]
pub struct Ptp4l {
    path: PathBuf,
    domain: u8,
    socket: UnixDatagram,
    sequence: u16,
    sent: Option<(Announcement, Monotonic)>,
    unanswered: u32,
    reading: Option<bool>,
    fault: LoggedFault,
}

impl Ptp4l {
    pub fn new(path: PathBuf, domain: u8) -> io::Result<Self> {
        let socket = UnixDatagram::unbound()?;
        // ptp4l replies to our address. The kernel picks an abstract one, which leaves no file behind.
        bind(socket.as_raw_fd(), &UnixAddr::new_unnamed())?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            path,
            domain,
            socket,
            sequence: 0,
            sent: None,
            unanswered: 0,
            reading: None,
            fault: LoggedFault::default(),
        })
    }

    /// Never blocks.
    pub fn keep(&mut self, announcement: Announcement, now: Monotonic) {
        if self.sent.is_some_and(|(sent, at)| sent == announcement && now - at < RESEND) {
            return;
        }
        if self.sent.replace((announcement, now)).is_none_or(|(sent, _)| sent.lock != announcement.lock) {
            log::info!("ptp4l: announcing clock class {}", announcement.lock.clock_class());
        }
        let mut replies = std::iter::from_fn(|| self.reply().ok()).take(16);
        let accepted = replies.by_ref().last();
        self.unanswered = if accepted == Some(true) { 0 } else { self.unanswered.saturating_add(1) };
        let fault = match self.send(announcement) {
            Err(error) => Some(self.explain(Some(error))),
            Ok(()) => (self.unanswered > 3).then(|| self.explain(None)),
        };
        self.reading = if fault.is_some() { Some(false) } else { accepted };
        match fault {
            Some(fault) => self.fault.raise(Level::Warn, fault),
            None if accepted == Some(true) && self.fault.clear() => log::info!("ptp4l: working"),
            None => {}
        }
    }

    /// Waits a moment for ptp4l to accept it.
    pub fn announce_and_wait(&mut self, announcement: Announcement) -> Result<(), String> {
        std::iter::from_fn(|| self.reply().ok()).take(16).for_each(drop);
        let accepted = self.send(announcement).and_then(|()| {
            self.socket.set_read_timeout(Some(Duration::from_millis(500)))?;
            self.socket.set_nonblocking(false)?;
            let reply = self.reply();
            self.socket.set_nonblocking(true)?;
            Ok(reply.unwrap_or(false))
        });
        match accepted {
            Ok(true) => Ok(()),
            failed => Err(self.explain(failed.err())),
        }
    }

    pub fn state(&self) -> OutputState {
        OutputState {
            name: format!("ptp4l {}", self.path.display()),
            reading: self.reading,
            problem: self.fault.text(),
        }
    }

    fn send(&mut self, announcement: Announcement) -> io::Result<()> {
        self.sequence = self.sequence.wrapping_add(1);
        self.socket.send_to(&message(announcement, self.domain, self.sequence), &self.path).map(drop)
    }

    /// Whether the next reply is an acceptance.
    fn reply(&self) -> io::Result<bool> {
        let mut bytes = [0; 128];
        let length = self.socket.recv(&mut bytes)?;
        Ok(bytes[..length].get(TLV_AT..TLV_AT + 2) == Some(&MANAGEMENT_TLV))
    }

    fn explain(&self, error: Option<io::Error>) -> String {
        let (path, domain) = (self.path.display(), self.domain);
        match error {
            Some(error) => {
                format!("ptp4l: cannot send to {path}: {error}. Start ptp4l, with that as its `uds_address`")
            }
            None => format!(
                "ptp4l: {path} does not accept the settings. Check that it is the read-write socket, and that \
                 `ptp_domain` ({domain}) is ptp4l's `domainNumber`"
            ),
        }
    }
}

fn message(announcement: Announcement, domain: u8, sequence: u16) -> Vec<u8> {
    let Announcement { lock, accuracy, tai_minus_utc, offset_valid, leap } = announcement;
    let traceable = matches!(lock, Lock::Locked | Lock::Holdover);
    // Leap 61, leap 59, UTC offset valid, PTP timescale, time traceable, frequency traceable.
    let flags = [leap == LeapFlag::Insert, leap == LeapFlag::Delete, offset_valid, true, traceable, traceable];
    let flags = (0..).zip(flags).map(|(place, set)| u8::from(set) << place).sum();
    let header = [&[0x0D, 2, 0, 62, domain][..], &[0; 23], &[0, 1], &sequence.to_be_bytes(), &[4, 0x7F]].concat();
    let (any_port, set, grandmaster_settings) = ([0xFF; 10], [0, 0, 1, 0], [0, 10, 0xC0, 0x01]);
    let (quality, source) =
        ([lock.clock_class(), accuracy, 0xFF, 0xFF], if traceable { GPS } else { INTERNAL_OSCILLATOR });
    [
        &header[..],
        &any_port,
        &set,
        &MANAGEMENT_TLV,
        &grandmaster_settings,
        &quality,
        &tai_minus_utc.to_be_bytes(),
        &[flags, source],
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOCKED: Announcement = Announcement {
        lock: Lock::Locked,
        accuracy: 0x21,
        tai_minus_utc: 37,
        offset_valid: true,
        leap: LeapFlag::None,
    };

    #[test]
    fn the_message_is_one_that_ptp4l_is_known_to_accept() {
        let accepted = "0d02003e00000000000000000000000000000000000000000000000000010007047f\
                        ffffffffffffffffffff000001000001000ac0010621ffff00253c20";
        assert_eq!(message(LOCKED, 0, 7).iter().map(|byte| format!("{byte:02x}")).collect::<String>(), accepted);
    }

    #[test]
    fn a_ptp4l_that_never_answers_is_blamed_on_the_domain() {
        let folder = tempfile::tempdir().unwrap();
        let _deaf = UnixDatagram::bind(folder.path().join("ptp4l")).unwrap();
        let mut ptp4l = Ptp4l::new(folder.path().join("ptp4l"), 24).unwrap();
        (0..5).for_each(|turn| ptp4l.keep(LOCKED, Monotonic(0) + Nanos::seconds(2 * turn)));
        assert!(ptp4l.state().problem.unwrap().contains("`ptp_domain` (24)"));
    }
}
