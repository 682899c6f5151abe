//! Why setup stopped, and what to do about it.

use std::io;
use std::path::PathBuf;

use crate::cli::Error;
use crate::cli::discovery::DiscoveryError;
use crate::config::{FileError, SettingsError};

#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    #[error("setup needs root, to see which ports are in use and to write in /etc. Run `sudo ppsfeed setup`")]
    NotRoot,
    #[error("there is no terminal to ask at. Add --yes to agree to everything, or --dry-run to see what would be done")]
    NoTerminal,
    #[error("ppsfeed is running on {serial} (pid {pid}). To look for devices, first run `sudo systemctl stop ppsfeed`")]
    Running { serial: String, pid: u32 },
    #[error("{0} are installed. Choose the one to feed with --time-daemon")]
    SeveralTimeDaemons(String),
    #[error("{0} is not installed, or its configuration is not in the usual place")]
    NotInstalled(&'static str),
    #[error("every shared memory unit is taken. `ipcs -m` lists the segments")]
    NoFreeUnit,
    #[error("no file or service was changed")]
    Declined,
    #[error("{}: {source}. No file was changed", path.display())]
    Unreadable { path: PathBuf, source: io::Error },
    #[error("{} is not valid TOML, or is laid out in a way that setup cannot edit. No file was changed", .0.display())]
    Uneditable(PathBuf),
    #[error("{} changed while setup was waiting. No file was written; run it again", .0.display())]
    ChangedMeanwhile(PathBuf),
    #[error("cannot write {}: {source}. Put that right, and run setup again to finish", path.display())]
    Unwritable { path: PathBuf, source: io::Error },
    #[error("the files are written, but `systemctl {command}` failed: {complaint}")]
    Systemctl { command: String, complaint: String },
    #[error(transparent)]
    Configuration(#[from] FileError),
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error(transparent)]
    Discovery(#[from] DiscoveryError),
    #[error("cannot write to the terminal: {0}")]
    Terminal(#[from] io::Error),
}

impl From<SetupError> for Error {
    fn from(error: SetupError) -> Self {
        match error {
            SetupError::NoTerminal | SetupError::Configuration(_) | SetupError::Settings(_) => {
                Self::Usage(error.to_string())
            }
            _ => Self::Failed(error.to_string()),
        }
    }
}
