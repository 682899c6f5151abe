//! Settings: from the defaults, then a file, then flags.

pub mod file;
pub mod import;
mod keys;
pub mod values;

use std::path::PathBuf;

pub use keys::{KEYS, Key, Shape};

use crate::device::pulse::{Origin, Slope};
use crate::engine;
use crate::ntp::layout::TimeWidth;
use crate::pairing;
use crate::receiver;
use crate::receiver::Position;
use crate::recording::Limits;
use crate::time::Nanos;

/// Where the package puts the configuration.
pub const PACKAGED_FILE: &str = "/etc/ppsfeed/ppsfeed.toml";
/// `sockaddr_un` holds this many bytes of path.
const LONGEST_SOCKET_PATH: usize = 107;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub serial: Option<PathBuf>,
    pub receiver: receiver::ReceiverSettings,
    pub pairing: pairing::PairingSettings,
    pub leap_file: Option<PathBuf>,
    pub latitude_mas: Option<i32>,
    pub longitude_mas: Option<i32>,
    pub height_cm: Option<i32>,
    pub pps: Option<String>,
    pub slope: Slope,
    pub phc: Option<String>,
    pub phc_pin: u32,
    pub low_latency: bool,
    pub shm: Vec<u8>,
    pub sock: Vec<PathBuf>,
    pub time_width: Option<TimeWidth>,
    pub steer_phc: bool,
    pub ptp4l: Option<PathBuf>,
    pub ptp_domain: u8,
    pub holdover: Nanos,
    pub record: Option<PathBuf>,
    pub record_limits: Limits,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            serial: None,
            receiver: receiver::ReceiverSettings::default(),
            pairing: pairing::PairingSettings::default(),
            leap_file: Some("/usr/share/zoneinfo/leap-seconds.list".into()),
            latitude_mas: None,
            longitude_mas: None,
            height_cm: None,
            pps: None,
            slope: Slope::Assert,
            phc: None,
            phc_pin: 0,
            low_latency: false,
            shm: Vec::new(),
            sock: Vec::new(),
            time_width: TimeWidth::CERTAIN,
            steer_phc: false,
            ptp4l: None,
            ptp_domain: 0,
            holdover: Nanos::seconds(60),
            record: None,
            record_limits: Limits::default(),
        }
    }
}

impl Settings {
    pub fn position(&self) -> Option<Position> {
        Some(Position {
            latitude_mas: self.latitude_mas?,
            longitude_mas: self.longitude_mas?,
            height_cm: self.height_cm?,
        })
    }

    pub fn engine_settings(&self) -> engine::EngineSettings {
        let receiver = receiver::ReceiverSettings { position: self.position(), ..self.receiver.clone() };
        engine::EngineSettings { receiver, pairing: self.pairing.clone(), ..engine::EngineSettings::default() }
    }

    pub fn pulses(&self) -> Option<Origin> {
        match (&self.pps, &self.phc) {
            (Some(name), _) if name.eq_ignore_ascii_case("dcd") => Some(Origin::Dcd(self.slope)),
            (Some(name), _) => Some(Origin::Pps(name.clone(), self.slope)),
            (None, Some(device)) => Some(Origin::Phc { device: device.clone(), pin: self.phc_pin, slope: self.slope }),
            (None, None) => None,
        }
    }

    /// Refuses settings that contradict each other.
    pub fn check(&self) -> Result<(), String> {
        let coordinates = [self.latitude_mas, self.longitude_mas, self.height_cm].iter().flatten().count();
        let too_long = self.sock.iter().chain(&self.ptp4l).any(|path| path.as_os_str().len() > LONGEST_SOCKET_PATH);
        let faults = [
            (
                self.pps.is_some() && self.phc.is_some(),
                "`pps` and `phc` are both set; the pulse comes from one of them",
            ),
            (matches!(coordinates, 1 | 2), "a position needs all of `latitude`, `longitude` and `height`"),
            (
                self.steer_phc && self.pps.is_some(),
                "`steer_phc` needs the pulse on that clock's pin: set `phc` instead of `pps`",
            ),
            (
                self.ptp4l.is_some() && !self.steer_phc,
                "`ptp4l` needs `steer_phc`: only a steered clock can be vouched for",
            ),
            (too_long, "a socket's path can be at most 107 bytes long"),
        ];
        faults.into_iter().find(|&(found, _)| found).map_or(Ok(()), |(_, fault)| Err(fault.into()))
    }

    /// Also refuses settings that are not enough to run on.
    pub fn check_complete(&self) -> Result<(PathBuf, Origin), String> {
        self.check()?;
        let has_output = !self.shm.is_empty() || !self.sock.is_empty() || self.steer_phc;
        let needs = [
            (self.serial.is_none(), "the receiver's port (`serial`, as in --serial /dev/ttyS0)"),
            (self.pulses().is_none(), "a pulse source (`pps` or `phc`, as in --pps /dev/pps0)"),
            (!has_output, "an output (`shm`, `sock` or `steer_phc`, as in --shm 2)"),
        ];
        let missing: Vec<&str> = needs.into_iter().filter(|&(missing, _)| missing).map(|(_, need)| need).collect();
        self.serial
            .clone()
            .zip(self.pulses())
            .filter(|_| has_output)
            .ok_or(format!("still to be named: {}", missing.join("; ")))
    }
}
