//! Samples as phase data: one number a line, in seconds, and one line a second.
//!
//! TimeLab, Stable32 and allantools all take a line's time from its place in the file, so a second with no sample must
//! still have its line. They have no mark for a gap in common.

use std::io::{self, Write};

use super::DatedVerdict;
use crate::time::{DAY, GpsTime, Nanos, UtcSecond};

/// A longer gap would be mostly filling.
const LONGEST_GAP_DAYS: i64 = 7;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Gaps {
    /// A straight line between the samples on either side, which every program reads
    #[default]
    Interpolate,
    /// nan, which allantools' gradev leaves out
    Nan,
    /// 0, which is Stable32's mark for a gap
    Zero,
}

#[derive(Debug, thiserror::Error)]
pub enum PhaseError {
    #[error(
        "the sample at {0} does not follow the one before within {LONGEST_GAP_DAYS} days, so they make no series; give the files one at a time"
    )]
    Broken(UtcSecond),
    #[error("no second was served, so there is no phase data; `--summary` gives the reasons")]
    NoSamples,
    #[error("{0}")]
    Io(#[from] io::Error),
}

#[derive(Clone, Copy)]
struct PhasePoint {
    gps: GpsTime,
    phase: Nanos,
    steps: u32,
}

#[derive(Default)]
pub struct PhaseWriter {
    gaps: Gaps,
    last: Option<PhasePoint>,
    pub first_second: Option<UtcSecond>,
    pub lines: u64,
    pub filled: u64,
    /// How often the clock stepped, or the daemon started again, between two samples.
    pub breaks: u64,
}

impl PhaseWriter {
    pub fn new(gaps: Gaps) -> Self {
        Self { gaps, ..Self::default() }
    }

    pub fn add(&mut self, verdict: &DatedVerdict, out: &mut impl Write) -> Result<(), PhaseError> {
        let Ok(sample) = verdict.outcome else { return Ok(()) };
        let offset = sample.ptp_offset().or(sample.host_offset()).unwrap_or_default();
        // Whole seconds are left out, as a counter would: beside them, a double has no room for nanoseconds.
        let previous = self.last.map_or(Nanos::ZERO, |last| last.phase);
        let point =
            PhasePoint { gps: sample.gps, phase: previous + (offset - previous).off_second(), steps: verdict.steps };
        if let Some(last) = self.last {
            let seconds = (point.gps - last.gps).nearest_seconds();
            if !(1..=LONGEST_GAP_DAYS * DAY).contains(&seconds) {
                return Err(PhaseError::Broken(sample.second));
            }
            self.fill(last.phase, point.phase, seconds, out)?;
            self.breaks += u64::from(point.steps != last.steps);
        }
        self.first_second.get_or_insert(sample.second);
        self.last = Some(point);
        self.lines += 1;
        Ok(write_value(point.phase, out)?)
    }

    fn fill(&mut self, from: Nanos, to: Nanos, seconds: i64, out: &mut impl Write) -> io::Result<()> {
        for missing in 1..seconds {
            let share = missing as f64 / seconds as f64;
            match self.gaps {
                Gaps::Interpolate => write_value(from + Nanos::rounded((to - from).as_f64() * share), out)?,
                Gaps::Nan => writeln!(out, "nan")?,
                Gaps::Zero => writeln!(out, "0")?,
            }
            self.lines += 1;
            self.filled += 1;
        }
        Ok(())
    }
}

fn write_value(phase: Nanos, out: &mut impl Write) -> io::Result<()> {
    if phase == Nanos::ZERO {
        // Stable32 would take a true zero for a gap.
        return writeln!(out, "1e-99");
    }
    writeln!(out, "{:.9}", phase.as_seconds_f64())
}
