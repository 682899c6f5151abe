//! `ppsfeed config`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::output_file::{OutputFile, Overwrite};
use super::{Error, Outcome, in_file, remark};
use crate::config::{PACKAGED_FILE, file, import, in_force};
use crate::device::host_clock;
use crate::support::text::{self, printable};
use crate::time::DateMismatch;

#[derive(clap::Subcommand)]
pub enum Args {
    /// Validate a configuration file, without touching any device
    Check {
        /// The file [default: /etc/ppsfeed/ppsfeed.toml]
        file: Option<PathBuf>,
        /// The same, as `run` takes it
        #[arg(long, value_name = "FILE", conflicts_with = "file")]
        config: Option<PathBuf>,
        /// Print every setting in force, defaults included, as a configuration
        #[arg(long)]
        print: bool,
    },
    /// Convert an ntp.oncore file, and list what has no counterpart
    Import {
        /// ntpd's file, such as /etc/ntp.oncore.0
        file: PathBuf,
        /// Write to this new file instead of standard output
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        overwrite: Overwrite,
    },
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    match args {
        Args::Check { file, config, print } => {
            let named = file.as_deref().or(config.as_deref());
            check(named.unwrap_or(PACKAGED_FILE.as_ref()), *print, out)
        }
        Args::Import { file, output, overwrite } => convert(file, output.as_deref(), *overwrite, out),
    }
}

fn check(path: &Path, print: bool, out: &mut dyn Write) -> Outcome {
    let settings = file::load(path)?;
    let name = printable(&path.display().to_string());
    settings.check().map_err(|why| Error::Usage(format!("{name}: {why}")))?;

    let mut findings = vec![format!("{name} is valid")];
    if let Some(position) = settings.position() {
        findings.push(format!("It holds the position {position}"));
    }
    if let Err(missing) = settings.check_complete() {
        findings.push(format!("It is not enough to run on; {missing}"));
    }
    if let Some(mismatch) = DateMismatch::find(settings.pairing.era, None, host_clock::date().unix) {
        findings.push(format!("Warning: {mismatch}"));
    }
    // As comments, so that all of the output is a configuration.
    let margin = if print { "# " } else { "" };
    for finding in findings {
        writeln!(out, "{margin}{finding}")?;
    }
    if print {
        out.write_all(in_force::toml(&settings).as_bytes())?;
    }
    Ok(0)
}

fn convert(path: &Path, output: Option<&Path>, overwrite: Overwrite, out: &mut dyn Write) -> Outcome {
    let text = text::read_file(path, file::LARGEST).map_err(in_file(path))?;
    let import = import::import(&text).map_err(in_file(path))?;
    match output {
        Some(output) => {
            // An earlier import has usually been edited since.
            let is_own = |_: &[u8]| false;
            OutputFile::create(output, overwrite, is_own)?.finish_with(import.toml().as_bytes())?;
        }
        None => out.write_all(import.toml().as_bytes())?,
    }
    for note in &import.notes {
        remark(&format!("note: {note}"));
    }
    Ok(0)
}
