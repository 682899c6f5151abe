//! Reads `ntp.oncore` as ntpd's `oncore_read_config` does.
//!
//! ntpd refuses no file. It knows a keyword by its first letters, reads numbers until something else comes and
//! ignores the rest, and lets a later line replace an earlier one. Where that differs from what a line seems to
//! say, ntpd's reading is kept and a note points it out.

use super::note::{LineNote, Note};
use crate::config::position;
use crate::receiver::{MILLIARCSECONDS_PER_DEGREE, Position};
use crate::time::Nanos;

/// ntpd reads this many bytes at a time, and takes the rest of a longer line for a new line.
const LONGEST_LINE: usize = 99;
/// ntpd ignores a longer DELAY.
const LONGEST_DELAY_NS: f64 = 999_999.0;
/// ntpd ignores a longer OFFSET.
const LONGEST_OFFSET_NS: f64 = 999_999_999.0;
/// A MODE that is out of range becomes this one: reset and survey.
const LAST_MODE: i64 = 4;

/// What ntpd holds once it has read the file.
#[derive(Debug, Default)]
pub struct Directives {
    pub mode: Option<i64>,
    pub latitude_mas: Option<i32>,
    pub longitude_mas: Option<i32>,
    pub height_cm: Option<i32>,
    pub delay: Option<Nanos>,
    pub offset: Option<Nanos>,
    pub mask_angle: Option<i64>,
    /// As `edge` and `pulse_mode` name them.
    pub edge: Option<&'static str>,
    pub pulse_mode: Option<&'static str>,
    pub is_traim_off: bool,
    pub notes: Vec<Note>,
    pub known_lines: usize,
    pub unknown_lines: usize,
    /// A MASK without a number takes the last one's, or 0.
    last_mask: i64,
}

impl Directives {
    pub fn read(text: &str) -> Self {
        let mut directives = Self::default();
        for (whole_line, number) in text.lines().zip(1..) {
            for (index, piece) in whole_line.as_bytes().chunks(LONGEST_LINE).enumerate() {
                let piece = String::from_utf8_lossy(piece);
                let line = piece.split('#').next().unwrap_or_default().trim();
                directives.read_line(line, number, index > 0);
            }
        }
        directives
    }

    pub fn position(&self) -> Option<Position> {
        Some(Position {
            latitude_mas: self.latitude_mas?,
            longitude_mas: self.longitude_mas?,
            height_cm: self.height_cm?,
        })
    }

    fn read_line(&mut self, line: &str, number: usize, is_overflow: bool) {
        if line.is_empty() {
            return;
        }
        let is_gap = |c: char| c == '=' || c.is_whitespace();
        let capitals = line.to_ascii_uppercase();
        let (keyword, argument) = capitals.split_once(is_gap).unwrap_or((&capitals, ""));
        let note = self.take(keyword, argument.trim_start_matches(is_gap));
        let is_known = note != Some(LineNote::UnknownKeyword);
        if is_overflow && !is_known {
            return;
        }
        self.known_lines += usize::from(is_known);
        self.unknown_lines += usize::from(!is_known);
        if let Some(note) = if is_overflow { Some(LineNote::Overflow) } else { note } {
            self.notes.push(Note::Line { number, text: line.into(), note });
        }
    }

    /// Gives a note if the line is not carried over as it seems to read.
    fn take(&mut self, keyword: &str, argument: &str) -> Option<LineNote> {
        const KEYWORDS: [&str; 17] = [
            "LAT",
            "LON",
            "HT",
            "DELAY",
            "OFFSET",
            "MODE",
            "ASSERT",
            "CLEAR",
            "MASK",
            "TRAIM",
            "PPSCONTROL",
            "CHAN",
            "HARDPPS",
            "STATUS",
            "SHMEM",
            "POSN2D",
            "POSN3D",
        ];
        let Some(known) = KEYWORDS.into_iter().find(|known| keyword.starts_with(known)) else {
            return Some(LineNote::UnknownKeyword);
        };
        match known {
            "LAT" => take_angle(&mut self.latitude_mas, argument, position::latitude_mas(argument).ok()),
            "LON" => take_angle(&mut self.longitude_mas, argument, position::longitude_mas(argument).ok()),
            "HT" => self.take_height(keyword, argument),
            "DELAY" => take_time(&mut self.delay, argument, LONGEST_DELAY_NS),
            "OFFSET" => take_time(&mut self.offset, argument, LONGEST_OFFSET_NS),
            "MODE" => self.take_mode(argument),
            "MASK" => self.take_mask(argument),
            "PPSCONTROL" => self.take_pulse_mode(argument),
            "ASSERT" | "CLEAR" => {
                self.edge = Some(if known == "ASSERT" { "assert" } else { "clear" });
                None
            }
            "TRAIM" => {
                self.is_traim_off = matches!(argument, "NO" | "OFF");
                match argument {
                    "NO" | "OFF" => Some(LineNote::TraimOff),
                    "" | "YES" | "ON" => None,
                    _ => Some(LineNote::ReadAs("TRAIM YES".into())),
                }
            }
            "CHAN" => Some(LineNote::Channels),
            "HARDPPS" => Some(LineNote::HardPps),
            _ => Some(LineNote::SharedMemory),
        }
    }

    fn take_height(&mut self, keyword: &str, argument: &str) -> Option<LineNote> {
        let (number, unit) = leading_number(argument).unwrap_or((0.0, ""));
        let metres = if unit.starts_with('F') { number * 0.3048 } else { number };
        let height_cm = (metres * 100.0).round() as i32;
        self.height_cm = Some(height_cm);
        if keyword == "HTMSL" {
            return Some(LineNote::SeaLevel);
        }
        let is_as_it_seems = position::height_cm(argument).is_ok_and(|seems| seems.abs_diff(height_cm) <= 1);
        (!is_as_it_seems).then(|| LineNote::ReadAs(format!("{metres:.2} m")))
    }

    fn take_mode(&mut self, argument: &str) -> Option<LineNote> {
        let Some(number) = leading_integer(argument) else { return Some(LineNote::Ignored) };
        let mode = if (0..=LAST_MODE).contains(&number) { number } else { LAST_MODE };
        self.mode = Some(mode);
        (mode != number).then(|| LineNote::ReadAs(format!("MODE {mode}")))
    }

    fn take_mask(&mut self, argument: &str) -> Option<LineNote> {
        self.last_mask = leading_integer(argument).unwrap_or(self.last_mask);
        if !(0..90).contains(&self.last_mask) {
            return Some(LineNote::Ignored);
        }
        self.mask_angle = Some(self.last_mask);
        (argument.parse() != Ok(self.last_mask)).then(|| LineNote::ReadAs(format!("{} degrees", self.last_mask)))
    }

    fn take_pulse_mode(&mut self, argument: &str) -> Option<LineNote> {
        self.pulse_mode = Some(match argument {
            "ON" | "CONTINUOUS" => "always",
            "SATELLITE" => "tracking",
            "TRAIM" => "traim",
            _ => return Some(LineNote::Ignored),
        });
        None
    }
}

/// Up to three numbers. Only degrees below zero make it south or west: a compass letter does not, nor does -0.
fn take_angle(angle_mas: &mut Option<i32>, argument: &str, seems_mas: Option<i32>) -> Option<LineNote> {
    let mut numbers = [0.0; 3];
    let mut rest = argument;
    for number in &mut numbers {
        let Some((value, after)) = leading_number(rest) else { break };
        *number = value;
        rest = after;
    }
    let [degrees, minutes, seconds] = numbers;
    let size = degrees.abs() + minutes.abs() / 60.0 + seconds.abs() / 3600.0;
    let angle = if degrees < 0.0 { -size } else { size };
    let read_mas = (angle * MILLIARCSECONDS_PER_DEGREE).round() as i32;
    *angle_mas = Some(read_mas);
    match seems_mas {
        Some(seems_mas) if seems_mas.abs_diff(read_mas) <= 1 => None,
        Some(seems_mas) => {
            Some(LineNote::MisreadAngle { read: angle, seems: f64::from(seems_mas) / MILLIARCSECONDS_PER_DEGREE })
        }
        None => Some(LineNote::ReadAs(format!("{angle:.7} degrees"))),
    }
}

/// A number, and a unit of which only the first letter counts. Any unit but N, U or M is seconds.
fn take_time(time: &mut Option<Nanos>, argument: &str, longest_ns: f64) -> Option<LineNote> {
    let number = leading_number(argument);
    let (count, unit) = number.unwrap_or((0.0, ""));
    let nanos = match unit.chars().next() {
        Some('N') => count,
        Some('U') => count * 1e3,
        Some('M') => count * 1e6,
        _ => count * 1e9,
    };
    if !(0.0..=longest_ns).contains(&nanos) {
        // Beyond a second, ntpd also forgets an earlier line.
        if !(0.0..=1e9).contains(&nanos) {
            *time = None;
        }
        return Some(if unit.is_empty() && count > 0.0 { LineNote::NoUnit } else { LineNote::Ignored });
    }
    let read = Nanos::rounded(nanos);
    *time = Some(read);
    let is_plain = number.is_some() && ["", "S", "MS", "US", "NS"].contains(&unit);
    (!is_plain).then(|| LineNote::ReadAs(format!("{} ns", read.0)))
}

/// As `scanf`'s `%lf`: the longest start of the text that is a number, and the text after it.
fn leading_number(text: &str) -> Option<(f64, &str)> {
    let longest = text.bytes().take_while(|byte| b"0123456789+-.E".contains(byte)).count();
    (1..=longest).rev().find_map(|length| Some((text[..length].parse().ok()?, text[length..].trim_start())))
}

/// As `scanf`'s `%d`.
fn leading_integer(text: &str) -> Option<i64> {
    let longest = text.bytes().take_while(|byte| b"0123456789+-".contains(byte)).count();
    (1..=longest).rev().find_map(|length| text[..length].parse().ok())
}
