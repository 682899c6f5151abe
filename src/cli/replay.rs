//! `ppsfeed replay`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use serde::Serialize;

use super::{Error, Outcome, progress, remark};
use crate::daemon::status::LastSample;
use crate::pairing::Reason;
use crate::recording::phase::{Gaps, PhaseError, PhaseWriter};
use crate::recording::{DateSource, DatedVerdict, Playback, RecordingFileError, Totals};
use crate::time::{LeapFlag, Nanos};

#[derive(clap::Args)]
pub struct Args {
    /// Recordings, from `run --record` or `simulate`, in any order
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object a second
    #[arg(long, group = "form")]
    json: bool,
    /// Print only the totals
    #[arg(long, group = "form")]
    summary: bool,
    /// Print each second's offset in seconds, as phase data for TimeLab, Stable32 or allantools
    #[arg(long, group = "form")]
    phase: bool,
    /// What --phase prints for a second with no sample [default: interpolate]
    #[arg(long, requires = "phase", conflicts_with_all = ["json", "summary"], value_name = "HOW")]
    gaps: Option<Gaps>,
}

#[derive(Serialize)]
#[serde(tag = "verdict", rename_all = "snake_case")]
enum Json {
    Served {
        #[serde(flatten)]
        sample: LastSample,
        leap: LeapFlag,
    },
    Withheld {
        utc: Option<String>,
        unix: Option<i64>,
        utc_estimated_from: Option<DateSource>,
        reason: Reason,
        amount_ns: Option<Nanos>,
    },
}

impl From<RecordingFileError> for Error {
    fn from(error: RecordingFileError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<PhaseError> for Error {
    fn from(error: PhaseError) -> Self {
        match error {
            PhaseError::Io(error) => Self::Io(error),
            other => Self::Failed(other.to_string()),
        }
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let playback = Playback::open(&args.files)?;
    let mut out = BufWriter::new(out);
    let mut phase = PhaseWriter::new(args.gaps.unwrap_or_default());
    let mut worst_source = None;
    // A bar would fight with the verdicts for the terminal.
    let show_progress = args.summary || !io::stdout().is_terminal();
    let totals = play(&playback, show_progress, |verdict| {
        if args.phase {
            phase.add(verdict, &mut out)?;
        } else if args.json {
            print_json(verdict, &mut out)?;
        } else if !args.summary {
            print_text(verdict, &mut out)?;
            worst_source = worst_source.into_iter().chain(verdict.estimated_from).min();
        }
        Ok(())
    })?;

    let mut lines = if args.phase { phase_summary(&phase, args.gaps.unwrap_or_default())? } else { summary(&totals) };
    if let Some(source) = worst_source {
        lines.insert(0, format!("~ marks a time that is estimated, from {}", source.describe()));
    }
    out.flush()?;
    for line in lines {
        if args.json || args.phase { remark(&line) } else { writeln!(out, "{line}")? }
    }
    out.flush()?;
    Ok(0)
}

/// With a progress bar, and a remark for each file that is cut short.
pub fn play(
    playback: &Playback,
    show_progress: bool,
    take: impl FnMut(&DatedVerdict) -> Result<(), Error>,
) -> Result<Totals, Error> {
    let size = playback.paths().filter_map(|path| path.metadata().ok()).map(|file| file.len()).sum();
    let bar = show_progress.then(|| progress::bar("replaying", size));
    let show = |position| {
        if let Some(bar) = &bar {
            bar.set_position(position);
        }
    };
    let totals = playback.play(show, take)?;
    drop(bar);
    for (path, position) in &totals.cut_short {
        remark(&format!(
            "{} is cut short or damaged after byte {position}; everything before that was read",
            path.display()
        ));
    }
    Ok(totals)
}

fn print_json(verdict: &DatedVerdict, out: &mut impl Write) -> io::Result<()> {
    let json = match &verdict.outcome {
        Ok(sample) => Json::Served { sample: LastSample::of(sample), leap: sample.leap },
        Err(withheld) => Json::Withheld {
            utc: verdict.utc.map(|second| second.to_string()),
            unix: verdict.utc.map(|second| second.unix),
            utc_estimated_from: verdict.estimated_from,
            reason: withheld.reason,
            amount_ns: withheld.amount,
        },
    };
    serde_json::to_writer(&mut *out, &json)?;
    writeln!(out)
}

fn print_text(verdict: &DatedVerdict, out: &mut impl Write) -> io::Result<()> {
    match &verdict.outcome {
        Ok(sample) => {
            let offset = sample.ptp_offset().or(sample.host_offset()).unwrap_or_default();
            writeln!(out, "{} served: offset {} ns, sawtooth {} ns", sample.second, offset.0, sample.lateness.0)
        }
        Err(withheld) => {
            let utc = verdict.utc.map_or("(time unknown)".into(), |second| format!("{second}~"));
            writeln!(out, "{utc} withheld ({}): {withheld}", withheld.reason.code())
        }
    }
}

fn summary(totals: &Totals) -> Vec<String> {
    let withheld: u64 = totals.withheld.values().sum();
    let mut lines = vec![format!("{} seconds served, {withheld} withheld", totals.served)];
    for (reason, count) in &totals.withheld {
        lines.push(format!("{count:8} {}: {}", reason.code(), reason.cause()));
    }
    if let Some(sign) = totals.health.sawtooth_sign {
        lines.push(format!("sawtooth sign check: {}", sign.describe()));
    }
    if let Some(warning) = totals.warning {
        lines.push(format!("warning: {warning}"));
    }
    if totals.taken_as_recorded > 0 {
        lines.push(format!(
            "verdicts taken from the recording, which cannot show all that they rested on: {}",
            totals.taken_as_recorded
        ));
    }
    lines.push(comparison(totals));
    lines
}

fn comparison(totals: &Totals) -> String {
    let compared = totals.same + totals.different;
    let differences = totals.different + totals.not_recorded;
    if compared == 0 {
        "no verdict could be compared with the recorded run's".into()
    } else if differences > 0 {
        format!(
            "the recorded run differs in {differences} of the verdicts: it was another version, or the file continues a run or is damaged"
        )
    } else if totals.taken_as_recorded > 0 {
        format!("the other {compared} verdicts are the same as in the recorded run")
    } else {
        "every verdict is the same as in the recorded run".into()
    }
}

fn phase_summary(phase: &PhaseWriter, gaps: Gaps) -> Result<Vec<String>, PhaseError> {
    let first = phase.first_second.ok_or(PhaseError::NoSamples)?;
    let mut lines = vec![format!(
        "{} values from {first}, 1 s apart: true time minus the clock that stamps the pulse, in seconds",
        phase.lines
    )];
    if phase.filled > 0 {
        let filling = match gaps {
            Gaps::Interpolate => {
                "are interpolated, which flatters the result; `--gaps nan` or `--gaps zero` marks them"
            }
            Gaps::Nan => "are nan",
            Gaps::Zero => "are 0",
        };
        lines.push(format!("{} seconds have no sample, and {filling}", phase.filled));
    }
    if phase.breaks > 0 {
        lines.push(format!(
            "warning: the phase may jump in {} places, where the clock stepped or the daemon started again",
            phase.breaks
        ));
    }
    Ok(lines)
}
