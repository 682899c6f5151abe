//! `ppsfeed status`.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use super::Outcome;
use crate::daemon::status::{self, Status};

#[derive(clap::Args)]
#[command(
    after_help = "Exit codes: 0 serving, 1 warning or a gap under a minute, 2 a longer gap or a dead daemon, 3 unknown."
)]
pub struct Args {
    /// Print JSON, on one line
    #[arg(long, conflicts_with = "prometheus")]
    json: bool,
    /// Print metrics, for node_exporter's textfile collector
    #[arg(long)]
    prometheus: bool,
    /// Repeat every second
    #[arg(long)]
    watch: bool,
    /// The daemon's runtime directory [default: $RUNTIME_DIRECTORY, else /run/ppsfeed]
    #[arg(long, value_name = "DIR")]
    runtime_dir: Option<PathBuf>,
}

#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    status: &'a Status,
    health: u8,
    warnings: Vec<String>,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let directory = args.runtime_dir.clone().unwrap_or_else(status::default_directory);
    let home_and_clear = if args.watch && !args.json && io::stdout().is_terminal() { "\x1b[H\x1b[J" } else { "" };
    loop {
        let status = status::read(&directory);
        let text = if args.json {
            let json = Json { status: &status, health: status.exit_code(), warnings: status.warnings() };
            serde_json::to_string(&json).map_err(io::Error::from)? + "\n"
        } else if args.prometheus {
            status::metrics(&status)
        } else {
            status::screen(&status)
        };
        match write!(out, "{home_and_clear}{text}").and_then(|()| out.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => return Err(error.into()),
            Ok(()) if args.watch => std::thread::sleep(Duration::from_secs(1)),
            _ => return Ok(status.exit_code()),
        }
    }
}
