//! What an import tells the operator.

use std::fmt;

use crate::receiver::Position;
use crate::support::text::printable;

#[derive(Debug, PartialEq)]
pub enum Note {
    Line {
        number: usize,
        text: String,
        note: LineNote,
    },
    /// Under MODE 0 ntpd sends the receiver none of these keys' values. It is also the mode of a file with no MODE.
    NotSent {
        keys: Vec<&'static str>,
        has_mode_line: bool,
    },
    StoredDelays,
    Resets,
    Surveys,
    PartOfAPosition,
    PositionOutOfRange(Position),
}

#[derive(Debug, PartialEq)]
pub enum LineNote {
    UnknownKeyword,
    Ignored,
    NoUnit,
    ReadAs(String),
    /// In degrees.
    MisreadAngle {
        read: f64,
        seems: f64,
    },
    Overflow,
    SeaLevel,
    TraimOff,
    Channels,
    HardPps,
    SharedMemory,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line { number, text, note } => write!(f, "line {number}: `{:.80}` {note}", printable(text)),
            Self::NotSent { keys, has_mode_line } => write!(
                f,
                "{}ntpd ignores DELAY, OFFSET, MASK and the position under MODE 0, so these are left out, \
                 as comments: {}. Remove the # from any that you want",
                if *has_mode_line { "" } else { "no MODE line means MODE 0. " },
                keys.join(", ")
            ),
            Self::StoredDelays => f.write_str(
                "under MODE 0 ntpd leaves the receiver's own cable delay and pulse offset, but ppsfeed sets both, \
                 to 0 unless given. `ppsfeed receiver info` shows what the receiver has now",
            ),
            Self::Resets => f.write_str(
                "this MODE resets the receiver at each start, which has no counterpart; see `ppsfeed receiver reset`",
            ),
            Self::Surveys => f.write_str(
                "this MODE surveys at every start; ppsfeed surveys once and keeps the result, so no position is set",
            ),
            Self::PartOfAPosition => f.write_str(
                "LAT, LON and HT are not all given, so no position is set; \
                 ppsfeed keeps the receiver's own or surveys one",
            ),
            Self::PositionOutOfRange(position) => write!(
                f,
                "the position {position} is out of an Oncore's range, so none is set; \
                 ppsfeed keeps the receiver's own or surveys one"
            ),
        }
    }
}

impl fmt::Display for LineNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownKeyword => f.write_str("has no counterpart: ntpd does not know it either"),
            Self::Ignored => f.write_str("is left out: ntpd ignores such a value"),
            Self::NoUnit => f.write_str(
                "is left out: with no unit ntpd reads seconds, and ignores so many. Add NS if that was meant",
            ),
            Self::ReadAs(reading) => write!(f, "is taken as ntpd reads it: {reading}. Check that this was meant"),
            Self::MisreadAngle { read, seems } => write!(
                f,
                "is taken as ntpd reads it: {read:.7} degrees. It seems to mean {seems:.7}; \
                 if so, correct it, as a wrong position makes the time wrong"
            ),
            Self::Overflow => f.write_str("is the end of a long line, which ntpd obeys as a line of its own"),
            Self::SeaLevel => f.write_str(
                "is taken as above the ellipsoid, as ntpd takes it. \
                 If it is above sea level, correct it: the two can differ by 100 m",
            ),
            Self::TraimOff => f.write_str(
                "becomes `allow_traim_unknown`: time is served while T-RAIM cannot judge it, but not during an alarm",
            ),
            Self::Channels => f.write_str("is not needed: the number of channels is detected"),
            Self::HardPps => f.write_str("has no counterpart: the time daemon steers the clock"),
            Self::SharedMemory => f.write_str("has no counterpart; see `ppsfeed status --json`"),
        }
    }
}
