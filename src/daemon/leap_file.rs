//! The system's `leap-seconds.list`, read again whenever it changes. No fault in it ever stops time.

use std::io;
use std::path::{Path, PathBuf};

use log::Level;

use crate::config::SYSTEM_LEAP_FILE;
use crate::support::fault::LoggedFault;
use crate::support::text;
use crate::time::{LeapHash, LeapListError, LeapTable, UtcSecond};

/// Fifty times the published list.
const LARGEST: u64 = 256 * 1024;

#[derive(Debug, thiserror::Error)]
#[error("{} {source}. {}", path.display(), self.remedy())]
pub struct LeapFileError {
    pub path: PathBuf,
    pub source: LeapFileFault,
}

#[derive(Debug, thiserror::Error)]
pub enum LeapFileFault {
    #[error("is missing, so new leap seconds are known only from the receiver")]
    Missing,
    #[error("cannot be read ({0}), so new leap seconds are known only from the receiver")]
    Unreadable(#[source] io::Error),
    #[error("is damaged ({0}), so new leap seconds are known only from the receiver")]
    Damaged(#[source] LeapListError),
    #[error("has no hash line, so damage to it would not show")]
    NoHash,
    #[error("has lost its last line, the hash, so its leap seconds are used but not taken to be all there are")]
    CutShort,
    #[error("expired on {0}")]
    Expired(String),
}

impl LeapFileError {
    fn new(path: &Path, source: LeapFileFault) -> Self {
        Self { path: path.into(), source }
    }

    /// `now` and `expires` are Unix times.
    pub fn if_expired(path: &Path, expires: Option<i64>, now: i64) -> Option<Self> {
        let expired = expires.filter(|&expires| expires < now)?;
        Some(Self::new(path, LeapFileFault::Expired(UtcSecond::at(expired).date())))
    }

    /// Only the system's own list comes from tzdata.
    fn remedy(&self) -> &'static str {
        use LeapFileFault::{CutShort, Damaged, Expired, Missing, NoHash, Unreadable};
        match (&self.source, self.path == Path::new(SYSTEM_LEAP_FILE)) {
            (Missing, true) => "Install tzdata",
            (Expired(_), true) => "Update tzdata",
            (Unreadable(_) | Damaged(_) | NoHash | CutShort, true) => "Reinstall tzdata",
            (Missing, false) => "Correct `leap_file`, or leave it out to use the system's list",
            (Unreadable(_), false) => "Correct `leap_file`, or the file's permissions",
            (Expired(_) | Damaged(_) | NoHash | CutShort, false) => {
                "Replace it with a current leap-seconds.list, or leave `leap_file` out to use the system's"
            }
        }
    }
}

/// A list that can be used.
#[derive(Debug)]
pub struct LeapList {
    pub table: LeapTable,
    /// Set if it has no hash.
    pub doubt: Option<LeapFileError>,
}

impl LeapList {
    pub fn read(path: &Path) -> Result<Self, LeapFileError> {
        let text = text::read_file(path, LARGEST).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => LeapFileError::new(path, LeapFileFault::Missing),
            _ => LeapFileError::new(path, LeapFileFault::Unreadable(error)),
        })?;
        let damaged = |error| LeapFileError::new(path, LeapFileFault::Damaged(error));
        let table = LeapTable::parse(&text).map_err(damaged)?;
        let doubt = match LeapHash::of(&text).map_err(damaged)? {
            LeapHash::Matches => None,
            LeapHash::Absent => Some(LeapFileError::new(path, LeapFileFault::NoHash)),
            LeapHash::Lost => Some(LeapFileError::new(path, LeapFileFault::CutShort)),
        };
        Ok(Self { table, doubt })
    }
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
        let list = match LeapList::read(path) {
            Ok(list) => list,
            Err(error) => {
                self.fault.raise(Level::Warn, error.to_string());
                return false;
            }
        };
        if let Some(doubt) = list.doubt {
            self.fault.raise(Level::Warn, doubt.to_string());
        } else {
            self.fault.clear();
        }
        let changed = list.table != self.table;
        self.table = list.table;
        changed
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn tzdata_is_advised_only_for_the_system_s_list() {
        let advice = |path: &str| LeapFileError::new(path.as_ref(), LeapFileFault::Missing).to_string();
        assert!(advice(SYSTEM_LEAP_FILE).ends_with("Install tzdata"));
        assert!(advice("/etc/leaps").contains("Correct `leap_file`") && !advice("/etc/leaps").contains("tzdata"));
    }

    #[test]
    fn a_list_that_becomes_damaged_leaves_the_table_as_it_was() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("leap-seconds.list");
        assert!(matches!(LeapList::read(&path), Err(LeapFileError { source: LeapFileFault::Missing, .. })));

        fs::write(&path, "3692217600 37\n4118083200 38\n").unwrap();
        let mut file = LeapFile::open(Some(path.clone()));
        fs::write(&path, "3692217600 37\n#h 1 2 3 4 5\n").unwrap();
        assert!(!file.reload());
        assert_eq!(file.table.latest_count(), 19);
        let fault = LeapList::read(&path).err().unwrap().source;
        assert!(matches!(fault, LeapFileFault::Damaged(LeapListError::WrongHash)));
    }
}
