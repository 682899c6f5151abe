//! A device's file, which can vanish and come back as another device under the same name.

use std::fmt;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use nix::unistd::{Gid, Group};

use crate::ntp::segments::user_name;

#[derive(Debug)]
pub struct DeviceFile {
    pub path: PathBuf,
    identity: (u64, u64),
}

fn identity(file: &Metadata) -> (u64, u64) {
    (file.rdev(), file.ino())
}

impl DeviceFile {
    pub fn at(path: PathBuf) -> Result<Self, String> {
        let file = fs::metadata(&path).map_err(|error| explain(&path, &error))?;
        if !file.file_type().is_char_device() {
            return Err(format!("{} is not a device", path.display()));
        }
        Ok(Self { path, identity: identity(&file) })
    }

    pub fn still_there(&self) -> Result<(), String> {
        match fs::metadata(&self.path) {
            Ok(file) if identity(&file) == self.identity => Ok(()),
            _ => Err(format!("{self} has been removed")),
        }
    }

    pub fn explain(&self, error: &io::Error) -> String {
        explain(&self.path, error)
    }
}

fn explain(path: &Path, error: &io::Error) -> String {
    let name = path.display();
    match (error.kind(), fs::metadata(path)) {
        (ErrorKind::NotFound, _) => format!("{name} does not exist. Plug it in, load its driver, or correct the name"),
        (ErrorKind::PermissionDenied, Ok(file)) => {
            let group = Group::from_gid(Gid::from_raw(file.gid()))
                .ok()
                .flatten()
                .map_or(file.gid().to_string(), |group| group.name);
            let (owner, mode) = (user_name(file.uid()), file.mode() & 0o777);
            let or_join = if mode & 0o060 == 0o060 { format!(", or join the group {group}") } else { String::new() };
            format!(
                "permission denied: {name} belongs to {owner}:{group} and has mode {mode:04o}. Run as {owner}{or_join}"
            )
        }
        _ => format!("{name}: {error}"),
    }
}

impl fmt::Display for DeviceFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.display().fmt(f)
    }
}
