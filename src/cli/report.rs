//! `ppsfeed report`.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use super::replay::each_second;
use super::{Error, Outcome, in_file};
use crate::recording::report::{self, Series};

#[derive(clap::Args)]
pub struct Args {
    /// A recording, from `run --record` or `simulate`
    file: PathBuf,
    /// The page to write
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    if fs::canonicalize(&args.output).is_ok_and(|output| fs::canonicalize(&args.file).is_ok_and(|file| file == output))
    {
        return Err(Error::Usage("the page would overwrite the recording; give -o another name".into()));
    }
    let mut series = Series::default();
    let totals = each_second(&args.file, true, |second| series.add(second).map_err(in_file(&args.file)))?;
    let name = args.file.file_name().unwrap_or_default().to_string_lossy();
    let page =
        report::page(&name, series, &totals.health).map_err(|error| format!("cannot draw the report: {error}"))?;
    fs::write(&args.output, page).map_err(in_file(&args.output))?;
    writeln!(out, "wrote {}", args.output.display())?;
    Ok(0)
}
