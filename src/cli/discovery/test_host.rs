//! A machine in a temporary folder, whose ports are ptys with built-in receivers.

use std::cell::RefCell;
use std::fs;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Output};

use super::host::{Host, Root, WatchedSource};
use crate::device::DeviceError;
use crate::device::pulse::Slope;
use crate::device::pulse::devices::Device;
use crate::device::pulse::queue::Queue;
use crate::device::serial::Port;

pub struct TestHost {
    folder: tempfile::TempDir,
    pub is_superuser: bool,
    pub ports: Vec<PathBuf>,
    /// Each with the slope of its leading edge.
    pulses: Vec<(Device, Queue, Slope)>,
    pub segments: Vec<u8>,
    /// What systemctl was told to do.
    pub commands: RefCell<Vec<String>>,
}

impl TestHost {
    pub fn new() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            is_superuser: true,
            ports: Vec::new(),
            pulses: Vec::new(),
            segments: Vec::new(),
            commands: RefCell::default(),
        }
    }

    fn place(&self, path: &str) -> PathBuf {
        let path = self.root().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, path: &str, text: &str) {
        fs::write(self.place(path), text).unwrap();
    }

    pub fn link(&self, path: &str, target: &Path) {
        std::os::unix::fs::symlink(target, self.place(path)).unwrap();
    }

    pub fn add_pps(&mut self, name: &str, edges: &Queue, leading: Slope) {
        let device =
            Device { path: format!("/dev/pps{}", self.pulses.len()).into(), name: name.into(), port: "".into() };
        self.pulses.push((device, edges.clone(), leading));
    }
}

impl Host for TestHost {
    fn root(&self) -> Root<'_> {
        Root(self.folder.path())
    }

    fn is_superuser(&self) -> bool {
        self.is_superuser
    }

    fn serial_ports(&self) -> Vec<PathBuf> {
        self.ports.clone()
    }

    fn pps_devices(&self) -> Vec<Device> {
        self.pulses.iter().map(|(device, ..)| device.clone()).collect()
    }

    fn watch_pps(&self, path: &Path) -> Result<WatchedSource, DeviceError> {
        let (_, edges, leading) = self.pulses.iter().find(|(device, ..)| device.path == path).unwrap();
        Ok((Box::new(edges.clone()), *leading))
    }

    fn attach_dcd(&self, port: &mut Port) -> Result<PathBuf, DeviceError> {
        Err(DeviceError::NoDeviceForDcd(port.path.clone()))
    }

    fn has_segment(&self, unit: u8) -> bool {
        self.segments.contains(&unit)
    }

    fn systemctl(&self, arguments: &[&str]) -> io::Result<Output> {
        let mut commands = self.commands.borrow_mut();
        let succeeds = match arguments {
            ["is-enabled", unit] => commands.contains(&format!("enable {unit}")),
            ["is-active", unit] => commands.contains(&format!("restart {unit}")),
            _ => {
                commands.push(arguments.join(" "));
                true
            }
        };
        let status = ExitStatus::from_raw(if succeeds { 0 } else { 1 << 8 });
        Ok(Output { status, stdout: Vec::new(), stderr: Vec::new() })
    }
}
