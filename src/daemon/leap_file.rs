//! The system's `leap-seconds.list`, read again whenever it changes. No fault in it ever stops time.

use std::path::PathBuf;

use log::Level;

use crate::support::fault::LoggedFault;
use crate::support::text;
use crate::time::LeapTable;

const LARGEST: u64 = 256 * 1024;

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
        let read = text::read_file(path, LARGEST).map_err(|error| error.to_string());
        match read.and_then(|text| LeapTable::parse(&text)) {
            Ok(table) => {
                self.fault.clear();
                std::mem::replace(&mut self.table, table) != self.table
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
