//! Puts files in the order in which they were recorded. A shell lists them newest first, and FILE.10 before FILE.2.
//!
//! Files of one run are chained by the monotonic clock. That clock starts again at each boot, so the chains are sorted
//! by their first sample or, for want of one, by the host's clock.

use std::fs::File;
use std::io::BufReader;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::outline::Outline;
use super::{Error, RecordingFileError};
use crate::time::{Nanos, UtcTime};

/// The daemon starts the next file within 1.2 s of the last record. After longer than this, records are missing.
const LONGEST_HANDOVER: Nanos = Nanos::seconds(2);
/// Two boots can begin a file at the same monotonic time, but they are at least a file's length apart. This allows for
/// a month of a crystal's drift.
const SAME_BOOT_WITHIN: Nanos = Nanos::seconds(600);

pub struct OrderedFile {
    pub path: PathBuf,
    /// It takes up the run just where the file before it ends.
    pub follows_on: bool,
}

struct OutlinedFile {
    path: PathBuf,
    outline: Outline,
    /// The device and the inode.
    identity: (u64, u64),
    modified: UtcTime,
}

/// A file that is named twice is taken once.
pub fn in_recorded_order(paths: &[PathBuf]) -> Result<Vec<OrderedFile>, RecordingFileError> {
    if let [only] = paths {
        // It may be a pipe, which cannot be read twice.
        return Ok(vec![OrderedFile { path: only.clone(), follows_on: false }]);
    }
    let mut files: Vec<OutlinedFile> = Vec::new();
    for path in paths {
        let file = OutlinedFile::read(path).map_err(|source| RecordingFileError { path: path.clone(), source })?;
        if !files.iter().any(|other| other.identity == file.identity) {
            files.push(file);
        }
    }
    let mut chains = chain(files);
    chains.sort_by_key(|chain| date_of(chain));
    check_no_overlap(chains.iter().flatten())?;

    let mut ordered = Vec::new();
    for chain in chains {
        for (place, file) in chain.into_iter().enumerate() {
            ordered.push(OrderedFile { path: file.path, follows_on: place > 0 });
        }
    }
    Ok(ordered)
}

impl OutlinedFile {
    fn read(path: &Path) -> Result<Self, Error> {
        let metadata = path.metadata()?;
        if !metadata.is_file() {
            return Err(Error::NotAFile);
        }
        Ok(Self {
            path: path.into(),
            outline: Outline::read(BufReader::new(File::open(path)?))?,
            identity: (metadata.dev(), metadata.ino()),
            modified: UtcTime(0) + Nanos::seconds(metadata.mtime()),
        })
    }

    fn follows(&self, earlier: &Self) -> bool {
        let same_run = self.outline.continues_a_run && self.outline.settings == earlier.outline.settings;
        let handover = self.outline.first_record - earlier.outline.last_record;
        let same_boot = match (self.outline.boot_time, earlier.outline.boot_time) {
            (Some(own), Some(other)) => (own - other).abs() < SAME_BOOT_WITHIN,
            _ => true,
        };
        same_run && same_boot && (Nanos::ZERO..LONGEST_HANDOVER).contains(&handover)
    }
}

fn chain(mut files: Vec<OutlinedFile>) -> Vec<Vec<OutlinedFile>> {
    files.sort_by_key(|file| (file.outline.first_record, file.outline.last_record));
    let mut chains: Vec<Vec<OutlinedFile>> = Vec::new();
    for file in files {
        match chains.iter_mut().find(|chain| chain.last().is_some_and(|last| file.follows(last))) {
            Some(chain) => chain.push(file),
            None => chains.push(vec![file]),
        }
    }
    chains
}

fn date_of(chain: &[OutlinedFile]) -> Option<UtcTime> {
    let by_sample = chain.iter().find_map(|file| file.outline.first_sample);
    let by_host = chain.iter().find_map(|file| file.outline.first_host_time).map(|host| UtcTime(host.0));
    by_sample.or(by_host).or(chain.first().map(|file| file.modified))
}

fn check_no_overlap<'a>(files: impl Iterator<Item = &'a OutlinedFile>) -> Result<(), RecordingFileError> {
    let mut previous: Option<&OutlinedFile> = None;
    for file in files.filter(|file| file.outline.first_sample.is_some()) {
        if let Some(earlier) = previous
            && file.outline.first_sample <= earlier.outline.last_sample
        {
            return Err(RecordingFileError { path: file.path.clone(), source: Error::Overlaps(earlier.path.clone()) });
        }
        previous = Some(file);
    }
    Ok(())
}
