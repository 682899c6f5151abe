//! `ppsfeed report`.

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::output_file::{OutputFile, Overwrite};
use super::{Error, Outcome, replay};
use crate::recording::Playback;
use crate::recording::report::{self, Series, TooLong};

#[derive(clap::Args)]
pub struct Args {
    /// Recordings, from `run --record` or `simulate`, in any order
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The page to write. An earlier report is replaced
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,
    #[command(flatten)]
    overwrite: Overwrite,
}

impl From<TooLong> for Error {
    fn from(error: TooLong) -> Self {
        Self::Failed(error.to_string())
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    if args.files.iter().any(|file| is_same_file(file, &args.output)) {
        return Err(Error::Usage("the page would overwrite one of its inputs; give -o another name".into()));
    }
    // Refused now, not after a long replay. The draft is made later, so that an interrupt leaves none behind.
    OutputFile::check(&args.output, args.overwrite, report::is_a_report)?;

    let playback = Playback::open(&args.files)?;
    let mut series = Series::default();
    let totals = replay::play(&playback, true, |verdict| Ok(series.add(*verdict)?))?;
    let names: Vec<String> =
        playback.paths().map(|path| path.file_name().unwrap_or_default().to_string_lossy().into()).collect();
    let page = report::page(&names, series, &totals);
    OutputFile::create(&args.output, args.overwrite, report::is_a_report)?.finish_with(page.as_bytes())?;
    writeln!(out, "wrote {}", args.output.display())?;
    Ok(0)
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    match (one.metadata(), other.metadata()) {
        (Ok(one), Ok(other)) => one.dev() == other.dev() && one.ino() == other.ino(),
        _ => false,
    }
}
