//! A PTP clock's timestamp pin.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::{PtpReading, RawEdge, Slope, Source};
use crate::device::DeviceError;
use crate::device::file::DeviceFile;
use crate::device::sys::ptp::{self, Bracket, Clock, ENABLE, FALLING, RISING};
use crate::time::{Monotonic, Nanos, PtpTime};

/// A driver forgets its pins when the link is reset, so a quiet pin is set up again.
const REARM_AFTER: Nanos = Nanos::seconds(5);
const READINGS: u32 = 9;
/// A CM4 stamps nothing while its clock is read, and reads slowly. A slower call gets fewer readings.
const SLOW_READ: Duration = Duration::from_millis(20);
const RECENT_STAMPS: usize = 8;

type Method = fn(&Clock, u32) -> io::Result<Vec<Bracket>>;

/// Best first.
const METHODS: [(&str, Method); 3] = [
    ("PTP_SYS_OFFSET_PRECISE", |clock, _| clock.read_precisely()),
    ("PTP_SYS_OFFSET_EXTENDED", Clock::read_extended),
    ("PTP_SYS_OFFSET", Clock::read_plainly),
];

/// From a device's path, or from a network interface's name.
pub fn path_of(device: &str) -> Result<PathBuf, String> {
    if device.contains('/') {
        return Ok(device.into());
    }
    match ptp::clock_of_interface(device) {
        Ok(Some(number)) => Ok(format!("/dev/ptp{number}").into()),
        Ok(None) => Err(format!("the interface {device} has no PTP hardware clock; see `ethtool -T {device}`")),
        Err(error) => Err(format!(
            "cannot ask the interface {device} for its clock: {error}. Name an interface, or a path like /dev/ptp0"
        )),
    }
}

pub struct Phc {
    device_file: DeviceFile,
    clock: Clock,
    /// `None` on a clock whose input is not configurable.
    pin: Option<u32>,
    slope: Slope,
    method: Method,
    readings: u32,
    recent: VecDeque<PtpTime>,
    /// When a stamp was last known to have come, and whether one has since.
    heard: (Monotonic, bool),
}

/// Checks that the clock has such a pin, and changes nothing.
pub fn inspect(path: PathBuf, pin: u32) -> Result<(DeviceFile, Clock, Option<u32>), String> {
    let device_file = DeviceFile::at(path)?;
    let clock = Clock::open(&device_file.path).map_err(|error| device_file.explain(error))?;
    let capabilities = clock.capabilities().map_err(|_| format!("{device_file} is not a PTP clock"))?;
    match capabilities.n_pins.cast_unsigned() {
        _ if capabilities.n_ext_ts < 1 => Err(format!("{device_file} has no timestamp input; use `pps` instead")),
        pins if pins > 0 && pin >= pins => Err(format!("{device_file} has pins 0 to {}; correct `phc_pin`", pins - 1)),
        pins => Ok((device_file, clock, (pins > 0).then_some(pin))),
    }
}

impl Phc {
    pub fn open(path: PathBuf, pin: u32, slope: Slope, now: Monotonic) -> Result<Self, String> {
        let (device_file, clock, pin) = inspect(path, pin)?;
        let (name, method) = METHODS
            .into_iter()
            .find(|(_, method)| method(&clock, 1).is_ok())
            .ok_or(format!("{device_file} cannot be read"))?;
        let phc = Self {
            device_file,
            clock,
            pin,
            slope,
            method,
            readings: READINGS,
            recent: VecDeque::new(),
            heard: (now, false),
        };
        phc.disarm();
        // Before Linux 6.7 the queue outlives its readers. It holds 128 stamps, and a read takes 30.
        for _ in 0..5 {
            if poll(&mut [PollFd::new(phc.clock.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) == Ok(1) {
                phc.clock.read_stamps().map_err(|error| phc.device_file.explain(error))?;
            }
        }
        log::info!("{}: asked for {}; the clock is read with {name}", phc.device_file, phc.arm()?);
        Ok(phc)
    }

    fn arm(&self) -> Result<&'static str, String> {
        let device_file = &self.device_file;
        if let Some(pin) = self.pin {
            self.clock.make_input(pin).map_err(|error| {
                format!("{device_file}: pin {pin} cannot be an input: {error}. Try another `phc_pin`")
            })?;
        }
        request_edges(self.slope, |flags, old_call| self.clock.request_stamps(flags, old_call))
            .map_err(|error| format!("{device_file} refuses to stamp edges: {error}. Is its interface up?"))
    }

    /// Closing the device would leave the channel running.
    fn disarm(&self) {
        let _ = self.clock.request_stamps(0, false).or_else(|_| self.clock.request_stamps(0, true));
    }

    fn read_clock(&mut self) -> Option<PtpReading> {
        let started = Instant::now();
        let brackets =
            (self.method)(&self.clock, self.readings).or_else(|_| self.clock.read_plainly(self.readings)).ok()?;
        self.readings =
            if started.elapsed() > SLOW_READ { (self.readings / 2).max(2) } else { (self.readings + 1).min(READINGS) };
        tightest(&brackets)
    }
}

/// Intel's drivers refuse a single edge, and Linux 6.16.7 broke the newer call on the CM4 and CM5.
fn request_edges(slope: Slope, mut request: impl FnMut(u32, bool) -> io::Result<()>) -> io::Result<&'static str> {
    let one = ENABLE | if slope == Slope::Assert { RISING } else { FALLING };
    (request(one, false).map(|()| "one slope"))
        .or_else(|_| request(ENABLE | RISING | FALLING, false).map(|()| "both slopes"))
        .or_else(|_| request(one, true).map(|()| "one slope, with the old call"))
}

fn tightest(brackets: &[Bracket]) -> Option<PtpReading> {
    let ordered = brackets.iter().filter(|(before, _, after)| before <= after);
    let &(before, ptp, after) = ordered.min_by_key(|&&(before, _, after)| after - before)?;
    let uncertainty = Nanos((after - before).0 / 2);
    Some(PtpReading { ptp, host: before + uncertainty, uncertainty })
}

impl Source for Phc {
    fn descriptor(&self) -> BorrowedFd<'_> {
        self.clock.as_fd()
    }

    fn read(&mut self) -> Result<Vec<RawEdge>, DeviceError> {
        let mut stamps = self.clock.read_stamps().map_err(|error| self.device_file.explain(error))?;
        // A CM4 without a link repeats its last stamp four times a second; those are not worth a clock read.
        stamps.retain(|stamp| !self.recent.contains(stamp));
        self.recent.extend(&stamps);
        self.recent.drain(..self.recent.len().saturating_sub(RECENT_STAMPS));
        self.heard.1 |= !stamps.is_empty();
        let reading = if stamps.is_empty() { None } else { self.read_clock() };
        Ok(reading
            .into_iter()
            .flat_map(|reading| stamps.iter().map(move |&stamp| RawEdge::Ptp(stamp, reading)))
            .collect())
    }

    fn maintain(&mut self, _: bool, now: Monotonic) -> Result<(), DeviceError> {
        self.device_file.still_there()?;
        let (since, any) = self.heard;
        if !any && now - since > REARM_AFTER {
            self.arm().map_err(DeviceError::PtpClock)?;
        }
        if any || now - since > REARM_AFTER {
            self.heard = (now, false);
        }
        Ok(())
    }

    fn clock(&self) -> Option<&Clock> {
        Some(&self.clock)
    }
}

impl Drop for Phc {
    fn drop(&mut self) {
        self.disarm();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::HostTime;

    #[test]
    fn asks_for_one_edge_then_both_then_the_old_way() {
        let mut asked = Vec::new();
        let granted = request_edges(Slope::Clear, |flags, old_call| {
            asked.push((flags, old_call));
            if old_call { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) }
        });
        assert_eq!((granted.is_ok(), asked), (true, vec![(0b101, false), (0b111, false), (0b101, true)]));
    }

    #[test]
    fn the_shortest_forward_bracket_wins() {
        let brackets =
            [(0, 5, 900), (1000, 6, 1100), (2000, 7, 1500)].map(|(a, ptp, b)| (HostTime(a), PtpTime(ptp), HostTime(b)));
        let reading = tightest(&brackets).unwrap();
        assert_eq!((reading.ptp, reading.host, reading.uncertainty), (PtpTime(6), HostTime(1050), Nanos(50)));
    }

    #[test]
    fn an_interface_without_a_clock_is_named() {
        assert!(path_of("no-such-if0").unwrap_err().contains("no-such-if0"));
    }
}
