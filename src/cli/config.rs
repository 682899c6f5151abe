//! `ppsfeed config`.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Error, Outcome, in_file, remark};
use crate::config::{PACKAGED_FILE, file, import};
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
    },
    /// Convert an ntp.oncore file, and list what has no counterpart
    Import {
        /// ntpd's file, such as /etc/ntp.oncore.0
        file: PathBuf,
        /// Write to this new file instead of standard output
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    match args {
        Args::Check { file, config } => {
            check(file.as_deref().or(config.as_deref()).unwrap_or(PACKAGED_FILE.as_ref()), out)
        }
        Args::Import { file: path, output } => {
            let text = text::read_file(path, file::LARGEST).map_err(in_file(path))?;
            let import = import::import(&text).map_err(|why| format!("{}, {why}", path.display()))?;
            match output {
                Some(output) => File::create_new(output)
                    .and_then(|mut file| file.write_all(import.toml().as_bytes()))
                    .map_err(in_file(output))?,
                None => out.write_all(import.toml().as_bytes())?,
            }
            import.notes.iter().for_each(|note| remark(&format!("note: {note}")));
            Ok(0)
        }
    }
}

fn check(path: &Path, out: &mut dyn Write) -> Outcome {
    let settings = file::load(path)?;
    let name = printable(&path.display().to_string());
    settings.check().map_err(|why| Error::Usage(format!("{name}: {why}")))?;
    writeln!(out, "{name} is valid")?;
    if let Some(position) = settings.position() {
        writeln!(out, "It holds the position {position}")?;
    }
    if let Err(missing) = settings.check_complete() {
        writeln!(out, "It is not enough to run on; {missing}")?;
    }
    if let Some(mismatch) = DateMismatch::find(settings.pairing.era, None, host_clock::date().unix) {
        writeln!(out, "Warning: {mismatch}")?;
    }
    Ok(0)
}
