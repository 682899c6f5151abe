//! From settings to the parts that the daemon runs on.

use std::path::PathBuf;

use crate::config::{Settings, SettingsError};
use crate::daemon::state;
use crate::daemon::status;
use crate::device::pulse::Origin;
use crate::ntp::NtpOutput;
use crate::ntp::shm::{Shm, Target};
use crate::ntp::sock::Sock;

/// The demo and the tests put their own pulses, outputs and directories here.
pub struct Plan {
    pub settings: Settings,
    pub serial: PathBuf,
    pub pulses: Origin,
    pub outputs: Vec<Box<dyn NtpOutput>>,
    pub state_directory: Option<PathBuf>,
    pub runtime_directory: Option<PathBuf>,
}

impl Plan {
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        let (serial, pulses) = settings.check_complete()?;
        let mut outputs: Vec<Box<dyn NtpOutput>> = Vec::new();
        for &unit in &settings.shm {
            outputs.push(Box::new(Shm::new(Target::Unit(unit), settings.time_width)));
        }
        for path in &settings.sock {
            outputs.push(Box::new(Sock::new(path.clone(), settings.time_width)));
        }
        let state_directory = Some(state::default_directory());
        let runtime_directory = Some(status::default_directory());
        Ok(Self { settings, serial, pulses, outputs, state_directory, runtime_directory })
    }
}
