//! `ppsfeed doctor`.

use std::io::Write;
use std::path::PathBuf;

use crate::cli::Outcome;
use crate::cli::doctor::{self, Grade};
use crate::cli::settings::SettingsArgs;
use crate::daemon::status::{self, Status};
use crate::support::text::printable;

#[derive(clap::Args)]
#[command(
    after_help = "With no settings it uses /etc/ppsfeed/ppsfeed.toml or the running daemon's. It exits 1 if a check fails."
)]
pub struct Args {
    /// A running daemon's runtime directory [default: $RUNTIME_DIRECTORY, else /run/ppsfeed]
    #[arg(long, value_name = "DIR")]
    runtime_dir: Option<PathBuf>,
    #[command(flatten)]
    settings: SettingsArgs,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let settings = args.settings.load_or_packaged()?;
    let daemon = Some(status::read(&args.runtime_dir.clone().unwrap_or_else(status::default_directory)))
        .filter(Status::is_alive);
    writeln!(out, "Listening; this takes up to half a minute, and changes nothing.\n")?;
    let (findings, lines) = doctor::diagnose(&doctor::examine(settings, daemon));
    for finding in &findings.0 {
        let mark = match finding.grade {
            Grade::Skipped => "--",
            Grade::Good => "ok",
            Grade::Warning => "WARN",
            Grade::Failure => "FAIL",
        };
        writeln!(out, "{mark:5}{:12}{}", finding.topic, printable(&finding.text))?;
    }
    write!(out, "\n{lines}")?;
    Ok(findings.0.iter().any(|finding| finding.grade == Grade::Failure).into())
}
