//! Tells ptp4l what to announce, through GRANDMASTER_SETTINGS_NP on its management socket.

use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::time::Duration;

use log::Level;
use nix::sys::socket::{UnixAddr, bind};

use super::grandmaster::{Announcement, Profile};
use crate::ntp::OutputState;
use crate::support::fault::LoggedFault;
use crate::time::{LeapFlag, Monotonic, Nanos};

/// ptp4l forgets when it restarts.
const RESEND: Nanos = Nanos::millis(1_500);
/// A busy ptp4l may be this many replies behind.
const MOST_UNANSWERED: u32 = 3;
/// Replies read at a time, so that a flood cannot hold the daemon up.
const MOST_REPLIES: usize = 16;
const LAST_REPLY_WAIT: Duration = Duration::from_millis(500);

// The fields of an IEEE 1588 management message.
const MESSAGE_LENGTH: u16 = 62;
const MANAGEMENT_MESSAGE: u8 = 0x0D;
const PTP_VERSION: u8 = 2;
const MANAGEMENT_CONTROL: u8 = 4;
const NO_INTERVAL: u8 = 0x7F;
const ANY_PORT: [u8; 10] = [0xFF; 10];
const SET: u8 = 1;
const TLV_AT: usize = 48;
const MANAGEMENT_TLV: [u8; 2] = [0, 1];
const TLV_LENGTH: u16 = 10;
const GRANDMASTER_SETTINGS_NP: u16 = 0xC001;
const GPS: u8 = 0x20;
const INTERNAL_OSCILLATOR: u8 = 0xA0;

#[derive(Debug, thiserror::Error)]
pub enum Ptp4lError {
    #[error("ptp4l: cannot send to {}: {source}. Start ptp4l, with that as its `uds_address`", path.display())]
    Unreachable { path: PathBuf, source: io::Error },
    #[error(
        "ptp4l: {} does not accept the settings. Check that it is the read-write socket, that `ptp_domain` ({domain}) \
         is ptp4l's `domainNumber`, and that `ptp_profile` is gptp just if its `transportSpecific` is 1",
        path.display()
    )]
    NotAccepted { path: PathBuf, domain: u8 },
}

#[derive(Debug)]
pub struct Ptp4l {
    path: PathBuf,
    domain: u8,
    profile: Profile,
    socket: UnixDatagram,
    sequence: u16,
    sent: Option<(Announcement, Monotonic)>,
    unanswered: u32,
    is_accepting: Option<bool>,
    fault: LoggedFault,
}

impl Ptp4l {
    pub fn new(path: PathBuf, domain: u8, profile: Profile) -> io::Result<Self> {
        let socket = UnixDatagram::unbound()?;
        // ptp4l replies to our address. The kernel picks an abstract one, which leaves no file behind.
        bind(socket.as_raw_fd(), &UnixAddr::new_unnamed())?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            path,
            domain,
            profile,
            socket,
            sequence: 0,
            sent: None,
            unanswered: 0,
            is_accepting: None,
            fault: LoggedFault::default(),
        })
    }

    /// Sends it if it is new, or has not been sent for a while. Never blocks.
    pub fn keep(&mut self, announcement: Announcement, now: Monotonic) {
        if self.sent.is_some_and(|(sent, at)| sent == announcement && now - at < RESEND) {
            return;
        }
        if self.sent.is_none_or(|(sent, _)| sent.clock_class != announcement.clock_class) {
            log::info!("ptp4l: announcing clock class {}", announcement.clock_class);
        }
        self.sent = Some((announcement, now));
        self.is_accepting = self.latest_reply();
        let was_accepted = self.is_accepting == Some(true);
        self.unanswered = if was_accepted { 0 } else { self.unanswered.saturating_add(1) };
        let error = match self.send(announcement) {
            Err(source) => Some(self.unreachable(source)),
            Ok(()) if self.unanswered > MOST_UNANSWERED => Some(self.not_accepted()),
            Ok(()) => None,
        };
        if let Some(error) = error {
            self.is_accepting = Some(false);
            self.fault.raise(Level::Warn, error.to_string());
        } else if was_accepted && self.fault.clear() {
            log::info!("ptp4l: working");
        }
    }

    /// Waits a moment for ptp4l to accept it.
    pub fn announce_and_wait(&mut self, announcement: Announcement) -> Result<(), Ptp4lError> {
        // Replies to earlier messages must not be taken for this one's.
        self.latest_reply();
        match self.send(announcement).and_then(|()| self.wait_for_reply()) {
            Ok(true) => Ok(()),
            Ok(false) => Err(self.not_accepted()),
            Err(source) => Err(self.unreachable(source)),
        }
    }

    pub fn state(&self) -> OutputState {
        OutputState {
            name: format!("ptp4l {}", self.path.display()),
            reading: self.is_accepting,
            problem: self.fault.text(),
        }
    }

    fn send(&mut self, announcement: Announcement) -> io::Result<()> {
        self.sequence = self.sequence.wrapping_add(1);
        self.socket.send_to(&message(announcement, self.domain, self.profile, self.sequence), &self.path).map(drop)
    }

    /// Whether the next reply is an acceptance.
    fn reply(&self) -> io::Result<bool> {
        let mut bytes = [0; 128];
        let length = self.socket.recv(&mut bytes)?;
        Ok(bytes[..length].get(TLV_AT..TLV_AT + 2) == Some(&MANAGEMENT_TLV))
    }

    /// Reads the replies that have come, and gives the last.
    fn latest_reply(&self) -> Option<bool> {
        std::iter::from_fn(|| self.reply().ok()).take(MOST_REPLIES).last()
    }

    fn wait_for_reply(&self) -> io::Result<bool> {
        self.socket.set_read_timeout(Some(LAST_REPLY_WAIT))?;
        self.socket.set_nonblocking(false)?;
        let accepted = self.reply().unwrap_or(false);
        self.socket.set_nonblocking(true)?;
        Ok(accepted)
    }

    fn unreachable(&self, source: io::Error) -> Ptp4lError {
        Ptp4lError::Unreachable { path: self.path.clone(), source }
    }

    fn not_accepted(&self) -> Ptp4lError {
        Ptp4lError::NotAccepted { path: self.path.clone(), domain: self.domain }
    }
}

fn message(announcement: Announcement, domain: u8, profile: Profile, sequence: u16) -> Vec<u8> {
    let mut bytes = vec![profile.transport_specific() << 4 | MANAGEMENT_MESSAGE, PTP_VERSION];
    bytes.extend(MESSAGE_LENGTH.to_be_bytes());
    bytes.push(domain);
    // No flags and no correction; from port 1 of a clock with no identity.
    bytes.extend([0; 23]);
    bytes.extend(1_u16.to_be_bytes());
    bytes.extend(sequence.to_be_bytes());
    bytes.extend([MANAGEMENT_CONTROL, NO_INTERVAL]);
    bytes.extend(ANY_PORT);
    // No hops, so that it goes no further than this ptp4l.
    bytes.extend([0, 0, SET, 0]);
    bytes.extend(MANAGEMENT_TLV);
    bytes.extend(TLV_LENGTH.to_be_bytes());
    bytes.extend(GRANDMASTER_SETTINGS_NP.to_be_bytes());
    bytes.extend([announcement.clock_class, announcement.accuracy]);
    bytes.extend(announcement.variance.to_be_bytes());
    bytes.extend(announcement.tai_minus_utc.to_be_bytes());
    bytes.push(time_flags(announcement));
    bytes.push(if announcement.from_gps { GPS } else { INTERNAL_OSCILLATOR });
    bytes
}

fn time_flags(announcement: Announcement) -> u8 {
    let ptp_timescale = true;
    u8::from(announcement.leap == LeapFlag::Insert)
        | u8::from(announcement.leap == LeapFlag::Delete) << 1
        | u8::from(announcement.offset_valid) << 2
        | u8::from(ptp_timescale) << 3
        | u8::from(announcement.time_traceable) << 4
        | u8::from(announcement.frequency_traceable) << 5
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ptp::grandmaster::Lock;

    const LOCKED: Announcement = Announcement {
        lock: Lock::Locked,
        clock_class: 6,
        accuracy: 0x21,
        variance: 0xFFFF,
        time_traceable: true,
        frequency_traceable: true,
        from_gps: true,
        tai_minus_utc: 37,
        offset_valid: true,
        leap: LeapFlag::None,
    };

    #[test]
    fn the_message_is_one_that_ptp4l_is_known_to_accept() {
        let accepted = "0d02003e00000000000000000000000000000000000000000000000000010007047f\
                        ffffffffffffffffffff000001000001000ac0010621ffff00253c20";
        let ours = message(LOCKED, 0, Profile::Default, 7);
        assert_eq!(ours.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), accepted);
    }

    #[test]
    fn only_gptp_sets_transport_specific() {
        let first_bytes = [Profile::Gptp, Profile::Telecom].map(|profile| message(LOCKED, 0, profile, 7)[0]);
        assert_eq!(first_bytes, [0x1D, 0x0D]);
    }

    #[test]
    fn a_ptp4l_that_never_answers_is_blamed_on_the_domain() {
        let folder = tempfile::tempdir().unwrap();
        let _deaf = UnixDatagram::bind(folder.path().join("ptp4l")).unwrap();
        let mut ptp4l = Ptp4l::new(folder.path().join("ptp4l"), 24, Profile::Default).unwrap();
        (0..5).for_each(|turn| ptp4l.keep(LOCKED, Monotonic(0) + Nanos::seconds(2 * turn)));
        assert!(ptp4l.state().problem.unwrap().contains("`ptp_domain` (24)"));
    }
}
