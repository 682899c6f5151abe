//! `ppsfeed doctor`.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use crate::cli::Outcome;
use crate::cli::discovery::host::ThisHost;
use crate::cli::discovery::operator::{Answers, Operator};
use crate::cli::doctor::{self, Grade, discover};
use crate::cli::settings::SettingsArgs;
use crate::daemon::status::{self, Status};
use crate::support::text::printable;

#[derive(clap::Args)]
#[command(
    after_help = "With no settings it uses /etc/ppsfeed/ppsfeed.toml or the running daemon's, or else looks for the devices. \
                  It exits 1 if a check fails."
)]
pub struct Args {
    /// A running daemon's runtime directory [default: $RUNTIME_DIRECTORY, else /run/ppsfeed]
    #[arg(long, value_name = "DIR")]
    runtime_dir: Option<PathBuf>,
    #[command(flatten)]
    settings: SettingsArgs,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let mut settings = args.settings.load_or_packaged()?;
    let daemon = Some(status::read(&args.runtime_dir.clone().unwrap_or_else(status::default_directory)))
        .filter(Status::is_alive);
    if settings.serial.is_none() && daemon.is_none() {
        let mut input = io::stdin().lock();
        let answers = if input.is_terminal() { Answers::Typed(&mut input) } else { Answers::NoTerminal };
        discover::fill_in(&mut settings, &ThisHost, &mut Operator { answers, out })?;
        writeln!(out)?;
    }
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
