//! What can be wrong with settings, and how each fault is worded. Each says what to write instead.

use std::io;
use std::path::PathBuf;

use super::{LONGEST_SOCKET_PATH, file};
use crate::time::{DateError, Nanos};

/// A configuration file that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("cannot read {}: {source}", path.display())]
    Unreadable { path: PathBuf, source: io::Error },
    #[error("{}, {source}", path.display())]
    Invalid { path: PathBuf, source: LineError },
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("line {line}: {source}")]
pub struct LineError {
    pub line: usize,
    pub source: EntryError,
}

/// What is wrong with one `key = value`.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum EntryError {
    #[error("`{text:.80}`: {source}")]
    Syntax { text: String, source: SyntaxError },
    #[error("`{0}` is set twice. Keep one")]
    SetTwice(String),
    #[error("`{0:.80}`: the file has no sections; put every key at the top level")]
    Section(String),
    #[error("`{0:.80}`: a list holds plain values only")]
    NestedList(String),
    #[error("`version`: this ppsfeed reads version {}; upgrade it", file::VERSION)]
    Version,
    #[error("unknown key `{key:.80}`; did you mean `{suggestion}`?")]
    UnknownKey { key: String, suggestion: &'static str },
    #[error("`{key}` cannot be {value:.80}: {source}")]
    Value { key: &'static str, value: String, source: ValueError },
}

/// Why a line is not TOML.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SyntaxError {
    #[error("duplicate key. Keep one")]
    DuplicateKey,
    /// With the TOML parser's own words.
    #[error("{0}. Write `key = value`, with text in straight quotes: cable_delay = \"60ns\"")]
    Other(String),
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ValueError {
    #[error("write a number and a unit (ns, us, ms, s, min or h), such as \"60ns\" or \"1.4us\"")]
    NotADuration,
    #[error("it must be from {} to {}", exactly(*least), exactly(*most))]
    DurationOutOfRange { least: Nanos, most: Nanos },
    #[error("it must be a multiple of {0}")]
    NotAMultiple(Nanos),
    #[error("write a size from 64kB to 1000GB, such as \"64MiB\"")]
    NotASize,
    #[error("write a height such as \"42.5m\" or \"139ft\"")]
    NotAHeight,
    #[error("a height lies between -1000 m and 18000 m")]
    HeightOutOfRange,
    #[error("write a latitude of up to 90 degrees, such as -33.8688 or \"33 52 7.7 S\"")]
    NotALatitude,
    #[error("write a longitude of up to 180 degrees, such as -0.1276 or \"0 7 39.4 W\"")]
    NotALongitude,
    #[error("write a whole number from {least} to {most}")]
    NotAWholeNumber { least: u32, most: u32 },
    #[error("write one of: {}", .0.join(", "))]
    NotAChoice(Vec<String>),
    #[error("write a name or a path")]
    NotAName,
    #[error("it takes one value, not a list")]
    List,
    #[error("give at most {0}")]
    TooMany(usize),
    #[error(transparent)]
    Date(#[from] DateError),
}

/// `Nanos` would show a limit of 999999999 ns as 1000 ms.
fn exactly(limit: Nanos) -> String {
    if limit.0 % 1000 == 0 { limit.to_string() } else { format!("{} ns", limit.0) }
}

/// Settings that are each valid, but not together.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SettingsError {
    #[error("`pps` and `phc` are both set; the pulse comes from one of them")]
    TwoPulseSources,
    #[error("a position needs all of `latitude`, `longitude` and `height`")]
    PartOfAPosition,
    #[error("`steer_phc` needs the pulse on that clock's pin: set `phc` instead of `pps`")]
    SteeringWithoutPhc,
    #[error("`ptp4l` needs `steer_phc`: ppsfeed can speak only for a clock that it steers")]
    Ptp4lWithoutSteering,
    #[error("a socket's path can be at most {LONGEST_SOCKET_PATH} bytes long")]
    SocketPathTooLong,
    #[error("still to be named: {}", .0.iter().map(Need::describe).collect::<Vec<_>>().join("; "))]
    Incomplete(Vec<Need>),
}

/// What the daemon cannot run without.
#[derive(Debug, PartialEq)]
pub enum Need {
    Port,
    PulseSource,
    Output,
}

impl Need {
    fn describe(&self) -> &'static str {
        match self {
            Self::Port => "the receiver's port (`serial`, as in --serial /dev/ttyS0)",
            Self::PulseSource => "a pulse source (`pps` or `phc`, as in --pps /dev/pps0)",
            Self::Output => "an output (`shm`, `sock` or `steer_phc`, as in --shm 2)",
        }
    }
}
