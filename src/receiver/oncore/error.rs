//! What can go wrong with an Oncore's commands, almanac files and maintenance.

use std::io;
use std::ops::RangeInclusive;

use super::message::AlmanacPage;
use super::wire::Id;
use crate::receiver::PositionError;
use crate::receiver::maintenance::MaintenanceError;
use crate::time::Civil;

/// Why the manual forbids a command.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum CommandError {
    #[error("{} cannot be asked for", .0.command_name())]
    NoQuery(Id),
    #[error("{} cannot repeat every {seconds} s", id.command_name())]
    CannotRepeat { id: Id, seconds: u8 },
    #[error("{what} is {value}, but must be from {} to {}", range.start(), range.end())]
    OutOfRange { what: &'static str, value: u32, range: RangeInclusive<u32> },
    #[error("the T-RAIM limit is {0} ns, but must be a multiple of 100 ns")]
    UnevenLimit(u32),
    #[error("timing firmware has no altitude hold")]
    NoAltitudeHold,
    #[error("{0} is not a date and time")]
    NotATime(Civil),
    #[error("subframe {subframe}, page {page} is no part of an almanac")]
    NoSuchPage { subframe: u8, page: u8 },
    #[error(transparent)]
    Position(#[from] PositionError),
}

/// Why a file cannot be loaded as an almanac.
#[derive(Debug, thiserror::Error)]
pub enum AlmanacError {
    #[error("it has format version {version}; upgrade ppsfeed")]
    Newer { version: u32 },
    #[error(
        "it holds {pages} of an almanac's {} pages; save it again with `ppsfeed receiver almanac save`",
        AlmanacPage::COUNT
    )]
    Incomplete { pages: usize },
    #[error(transparent)]
    BadPage(#[from] CommandError),
    #[error(transparent)]
    Unreadable(#[from] io::Error),
}

/// Why an Oncore did not do a maintenance task.
#[derive(Debug, thiserror::Error)]
pub enum TaskError {
    #[error("the receiver gave no result")]
    NoSelfTestResult,
    #[error("the receiver has no almanac yet; give it 15 minutes with satellites")]
    NoAlmanac,
    #[error("the receiver sent {pages} of {} pages; nothing was saved. Try again", AlmanacPage::COUNT)]
    AlmanacCutShort { pages: usize },
    #[error("{0}. A VP cannot survey; use `ppsfeed receiver hold`")]
    SurveyRefused(#[source] MaintenanceError),
}

impl From<CommandError> for MaintenanceError {
    fn from(error: CommandError) -> Self {
        Self::Family(error.into())
    }
}

impl From<AlmanacError> for MaintenanceError {
    fn from(error: AlmanacError) -> Self {
        Self::Family(error.into())
    }
}

impl From<TaskError> for MaintenanceError {
    fn from(error: TaskError) -> Self {
        Self::Family(error.into())
    }
}
