//! The system's `leap-seconds.list`, read again whenever it changes. No fault in it ever stops time.

use std::io;
use std::path::{Path, PathBuf};

use log::Level;

use crate::support::fault::LoggedFault;
use crate::support::text;
use crate::time::{LeapListError, LeapTable};

const LARGEST: u64 = 256 * 1024;

#[derive(Debug, thiserror::Error)]
enum LeapFileError {
    #[error(transparent)]
    Unreadable(#[from] io::Error),
    #[error(transparent)]
    Damaged(#[from] LeapListError),
}

fn read(path: &Path) -> Result<LeapTable, LeapFileError> {
    Ok(LeapTable::parse(&text::read_file(path, LARGEST)?)?)
}

pub struct LeapFile {
    path: Option<PathBuf>,
    pub table: LeapTable,
    fault: LoggedFault,
}

impl LeapFile {
    pub fn open(path: Option<PathBuf>) -> Self {
        let mut file = Self { path, table: LeapTable::default(), fault: LoggedFault::default() };
        file.reload();
        file
    }

    /// Whether the table changed. A file that cannot be read leaves it as it was.
    pub fn reload(&mut self) -> bool {
        let Some(path) = &self.path else { return false };
        match read(path) {
            Ok(table) => {
                self.fault.clear();
                let changed = table != self.table;
                self.table = table;
                changed
            }
            Err(why) => {
                let path = path.display();
                let text = format!(
                    "cannot use {path}: {why}. Leap seconds will be known only from the receiver; install tzdata"
                );
                self.fault.raise(Level::Warn, text);
                false
            }
        }
    }
}
