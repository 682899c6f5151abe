//! `ppsfeed replay`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Error, Outcome, in_file, progress, remark};
use crate::daemon::status::LastSample;
use crate::pairing::{Reason, Verdict};
use crate::receiver::Health;
use crate::recording::{Replay, Second};
use crate::time::{LeapFlag, Nanos};

#[derive(clap::Args)]
pub struct Args {
    /// A recording, from `run --record` or `simulate`
    file: PathBuf,
    /// Print one JSON object a second
    #[arg(long, conflicts_with = "summary")]
    json: bool,
    /// Print only the totals
    #[arg(long)]
    summary: bool,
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
        reason: Reason,
        amount_ns: Option<Nanos>,
    },
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let (mut out, mut served, mut withheld) = (BufWriter::new(out), 0_u64, BTreeMap::<Reason, u64>::new());
    let mut warning = None;
    // A bar would fight with the verdicts for the terminal.
    let show_progress = args.summary || !io::stdout().is_terminal();
    let Totals { health, differences, taken_as_recorded } =
        each_second(&args.file, show_progress, |Second { verdict, engine, .. }| {
            warning = warning.or(engine.warning());
            match verdict.outcome {
                Ok(_) => served += 1,
                Err(why) => *withheld.entry(why.reason).or_default() += 1,
            }
            Ok(if args.summary { Ok(()) } else { print(&mut out, verdict, args.json) }?)
        })?;
    let mut summary = vec![format!("{served} seconds served, {} withheld", withheld.values().sum::<u64>())];
    summary.extend(withheld.iter().map(|(reason, count)| format!("{count:8} {}: {}", reason.code(), reason.cause())));
    summary.extend(health.sawtooth_sign.map(|sign| format!("sawtooth sign check: {}", sign.describe())));
    if let Some(warning) = warning {
        summary.push(format!("warning: {warning}"));
    }
    if taken_as_recorded > 0 {
        summary.push(format!(
            "{taken_as_recorded} verdicts are taken from the recording, which cannot show all that they rested on"
        ));
    }
    summary.push(match differences {
        0 => "every verdict is the same as in the recorded run".into(),
        _ => format!(
            "{differences} verdicts differ from the recorded run's: it was another version, or the file continues a run or is damaged"
        ),
    });
    for line in summary {
        if args.json { remark(&line) } else { writeln!(out, "{line}")? }
    }
    out.flush()?;
    Ok(0)
}

fn print(out: &mut impl Write, verdict: &Verdict, json: bool) -> io::Result<()> {
    match &verdict.outcome {
        Ok(sample) if json => {
            serde_json::to_writer(&mut *out, &Json::Served { sample: LastSample::of(sample), leap: sample.leap })?
        }
        Err(why) if json => {
            serde_json::to_writer(&mut *out, &Json::Withheld { reason: why.reason, amount_ns: why.amount })?
        }
        Ok(sample) => {
            let offset = sample.ptp_offset().or(sample.host_offset()).unwrap_or_default();
            write!(out, "{} served: offset {} ns, sawtooth {} ns", sample.second, offset.0, sample.lateness.0)?;
        }
        Err(why) => write!(out, "{:20} withheld ({}): {why}", "", why.reason.code())?,
    }
    writeln!(out)
}

pub struct Totals {
    /// The receiver as last seen.
    pub health: Health,
    /// How many verdicts differ from the recorded ones.
    pub differences: u64,
    pub taken_as_recorded: u64,
}

pub fn each_second(
    path: &Path,
    show_progress: bool,
    mut take: impl FnMut(&Second) -> Result<(), Error>,
) -> Result<Totals, Error> {
    let file = File::open(path).map_err(in_file(path))?;
    let bar = show_progress.then(|| progress::bar("replaying", file.metadata().map_or(0, |file| file.len())));
    let (mut replay, mut health) =
        (Replay::new(BufReader::with_capacity(1 << 16, file)).map_err(in_file(path))?, Health::default());
    for count in 0_u64.. {
        let second = replay.next_second().map_err(in_file(path))?;
        let ended = second.as_ref().map(&mut take).transpose()?.is_none();
        if ended || count.is_multiple_of(64) {
            health = replay.health().filter(|now| now.protocol.is_some()).unwrap_or(health);
            bar.iter().for_each(|bar| bar.set_position(replay.position));
        }
        if ended {
            break;
        }
    }
    drop(bar);
    if replay.health().is_none() {
        return Err(in_file(path)(
            "its first record is missing or damaged, so nothing in it can be read; try another copy",
        ));
    }
    if replay.cut_short {
        remark(&format!(
            "{} is cut short or damaged after byte {}; everything before that was read",
            path.display(),
            replay.position
        ));
    }
    Ok(Totals { health, differences: replay.differences, taken_as_recorded: replay.taken_as_recorded })
}
