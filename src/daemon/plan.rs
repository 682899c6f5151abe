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
        let width = settings.time_width;
        let shm = settings.shm.iter().map(|&unit| Box::new(Shm::new(Target::Unit(unit), width)) as Box<dyn NtpOutput>);
        let sock = settings.sock.iter().map(|path| Box::new(Sock::new(path.clone(), width)) as Box<dyn NtpOutput>);
        let outputs = shm.chain(sock).collect();
        let (state_directory, runtime_directory) =
            (Some(state::default_directory()), Some(status::default_directory()));
        Ok(Self { settings, serial, pulses, outputs, state_directory, runtime_directory })
    }
}
