//! A request to the kernel's CPU latency QoS (Documentation/power/pm_qos_interface.rst).
//!
//! Each open descriptor is one request, which ends when it is closed, so a crash leaves nothing behind. Writing a
//! 32-bit number of microseconds changes it, and the kernel then wakes every idle processor to choose its state again.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

pub const DEVICE: &str = "/dev/cpu_dma_latency";
/// In microseconds: no idle state that takes any time to leave.
const NO_LATENCY: i32 = 0;
/// The kernel's `PM_QOS_DEFAULT_VALUE`, which asks for nothing.
const NO_CONSTRAINT: i32 = -1;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{} does not exist. The kernel lacks CONFIG_CPU_IDLE, or a container hides the device", .path.display())]
    Missing { path: PathBuf, source: io::Error },
    #[error("permission denied for {}. Run as root; a systemd unit must also list it in DeviceAllow", .path.display())]
    Denied { path: PathBuf, source: io::Error },
    #[error("{}: {source}", .path.display())]
    Failed { path: PathBuf, source: io::Error },
}

pub struct LatencyRequest {
    path: PathBuf,
    device: File,
}

impl LatencyRequest {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let path = path.to_owned();
        match File::options().write(true).open(&path) {
            Ok(device) => Ok(Self { path, device }),
            Err(source) if source.kind() == ErrorKind::NotFound => Err(Error::Missing { path, source }),
            Err(source) if source.kind() == ErrorKind::PermissionDenied => Err(Error::Denied { path, source }),
            Err(source) => Err(Error::Failed { path, source }),
        }
    }

    pub fn hold(&mut self) -> Result<(), Error> {
        self.write(NO_LATENCY)
    }

    pub fn release(&mut self) -> Result<(), Error> {
        self.write(NO_CONSTRAINT)
    }

    fn write(&mut self, micros: i32) -> Result<(), Error> {
        self.device.write_all(&micros.to_ne_bytes()).map_err(|source| Error::Failed { path: self.path.clone(), source })
    }
}
