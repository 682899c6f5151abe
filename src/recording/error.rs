//! Why recordings cannot be read.

use std::io;
use std::path::PathBuf;

use super::codec::VERSION;

/// What is wrong with one file.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it is empty")]
    Empty,
    #[error("it is compressed; unpack it first, for example with gunzip")]
    Compressed,
    #[error(
        "it is not a ppsfeed recording. `ppsfeed run --record` and `ppsfeed simulate` make those; for a raw capture, use `ppsfeed decode`"
    )]
    NotARecording,
    #[error("it has format version {0}, and this ppsfeed reads up to {VERSION}; upgrade ppsfeed")]
    TooNew(u32),
    #[error("its first record is missing or damaged, so nothing in it can be read; try another copy")]
    NoStart,
    #[error("it ends, or is damaged, before its first whole second; record for longer, or try another copy")]
    NoSeconds,
    #[error("it is not a regular file, so it can only be read on its own")]
    NotAFile,
    #[error("it covers some of the same seconds as {}; give the files of one daemon, each once", .0.display())]
    Overlaps(PathBuf),
    #[error("{0}")]
    Io(#[from] io::Error),
}

#[derive(Debug, thiserror::Error)]
#[error("{}: {source}", path.display())]
pub struct RecordingFileError {
    pub path: PathBuf,
    pub source: Error,
}
