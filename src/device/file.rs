//! A device's file, which can vanish and come back as another device under the same name.

use std::fmt;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::PathBuf;

use super::DeviceError;

#[derive(Debug)]
pub struct DeviceFile {
    pub path: PathBuf,
    identity: (u64, u64),
}

fn identity(file: &Metadata) -> (u64, u64) {
    (file.rdev(), file.ino())
}

impl DeviceFile {
    pub fn at(path: PathBuf) -> Result<Self, DeviceError> {
        let file = fs::metadata(&path).map_err(|error| DeviceError::from_io(&path, error))?;
        if !file.file_type().is_char_device() {
            return Err(DeviceError::NotADevice(path));
        }
        Ok(Self { path, identity: identity(&file) })
    }

    pub fn still_there(&self) -> Result<(), DeviceError> {
        match fs::metadata(&self.path) {
            Ok(file) if identity(&file) == self.identity => Ok(()),
            _ => Err(DeviceError::Removed(self.path.clone())),
        }
    }

    pub fn explain(&self, error: io::Error) -> DeviceError {
        DeviceError::from_io(&self.path, error)
    }
}

impl fmt::Display for DeviceFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.display().fmt(f)
    }
}
