//! The status travels as a file, so a reader needs no rights and cannot hold the daemon up.
//!
//! The daemon also holds a lock, which the kernel releases however it ends. Readers only ask about it.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use log::Level;
use nix::fcntl::{FcntlArg, fcntl};

use super::{State, Status, VERSION};
use crate::daemon::state;
use crate::device::host_clock;
use crate::device::sys;
use crate::support::fault::LoggedFault;
use crate::support::text;
use crate::time::Nanos;

const STATUS: &str = "status.json";
const LOCK: &str = "daemon.lock";
/// In bytes.
const LARGEST: u64 = 256 * 1024;
/// The daemon writes about once a second.
const HUNG_AFTER: Nanos = Nanos::seconds(5);

pub fn default_directory() -> PathBuf {
    state::directory("RUNTIME_DIRECTORY", "/run/ppsfeed")
}

pub struct Publisher {
    directory: PathBuf,
    lock: Option<File>,
    fault: LoggedFault,
}

impl Publisher {
    pub fn new(directory: &Path) -> Self {
        Self { directory: directory.into(), lock: None, fault: LoggedFault::default() }
    }

    pub fn publish(&mut self, status: &Status) {
        match self.write(status) {
            Ok(()) => drop(self.fault.clear()),
            Err(error) => {
                // The directory may have been removed, and the lock with it.
                if !self.directory.join(LOCK).exists() {
                    self.lock = None;
                }
                let directory = self.directory.display();
                let text =
                    format!("`ppsfeed status` will not work: {directory}: {error}. Set RUNTIME_DIRECTORY to another");
                self.fault.raise(Level::Warn, text);
            }
        }
    }

    fn write(&mut self, status: &Status) -> io::Result<()> {
        let public = || Permissions::from_mode(0o644);
        if self.lock.is_none() {
            fs::create_dir_all(&self.directory)?;
            let lock = OpenOptions::new().append(true).create(true).open(self.directory.join(LOCK))?;
            fcntl(&lock, FcntlArg::F_OFD_SETLK(&sys::whole_file_lock()))
                .map_err(|_| io::Error::other("another ppsfeed uses it"))?;
            lock.set_permissions(public())?;
            self.lock = Some(lock);
        }
        let path = self.directory.join(STATUS);
        state::replace_file(&path, &serde_json::to_vec(status)?, false)?;
        fs::set_permissions(path, public())
    }
}

/// Never fails: what cannot be read is `State::Unknown`, with the cause among the problems.
pub fn read(directory: &Path) -> Status {
    let path = directory.join(STATUS);
    let parsed = text::read_file(&path, LARGEST).and_then(|text| Ok(serde_json::from_str::<Status>(&text)?));
    let mut status = match parsed {
        Ok(status) => status,
        Err(error) => {
            let problem =
                format!("{}: {error}. Start the daemon, or name its directory with --runtime-dir", path.display());
            return Status { version: VERSION, problems: vec![problem], ..Status::default() };
        }
    };
    let age = host_clock::monotonic() - status.updated_monotonic_raw_ns;
    if !status.is_alive() {
        let as_published = status.state;
        mark_ended(&mut status, as_published, age);
    } else if !is_locked(&directory.join(LOCK)) {
        mark_ended(&mut status, State::Dead, age);
    } else if age > HUNG_AFTER {
        mark_ended(&mut status, State::Hung, age);
    }
    status
}

fn mark_ended(status: &mut Status, state: State, age: Nanos) {
    status.state = state;
    status.withholding = None;
    status.seconds_in_state = age.to_duration().as_secs();
}

fn is_locked(path: &Path) -> bool {
    let mut lock = sys::whole_file_lock();
    File::open(path).is_ok_and(|file| fcntl(&file, FcntlArg::F_OFD_GETLK(&mut lock)).is_ok())
        && lock.l_type != libc::F_UNLCK as libc::c_short
}

#[cfg(test)]
mod tests {
    use super::*;

    fn serving(age: Nanos) -> Status {
        Status { state: State::Serving, updated_monotonic_raw_ns: host_clock::monotonic() - age, ..Status::default() }
    }

    #[test]
    fn tells_absent_serving_hung_and_dead_apart() {
        let folder = tempfile::tempdir().unwrap();
        let seen = || (read(folder.path()).state, read(folder.path()).exit_code());
        assert_eq!(seen(), (State::Unknown, 3));
        let mut publisher = Publisher::new(folder.path());
        publisher.publish(&serving(Nanos::seconds(-60)));
        assert_eq!(seen(), (State::Serving, 0));
        publisher.publish(&serving(Nanos::seconds(6)));
        assert_eq!(seen(), (State::Hung, 2));
        publisher.publish(&serving(Nanos::ZERO));
        drop(publisher);
        // A child that another test is spawning shares the lock until it execs.
        let released = (0..500).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(10));
            seen() == (State::Dead, 2)
        });
        assert!(released);
    }
}
