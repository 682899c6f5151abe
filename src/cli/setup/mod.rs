//! `ppsfeed setup`: finds the devices, shows what it would write, and on a yes writes it and starts the services.

mod devices;
mod error;
mod files;
mod plan;
mod services;
#[cfg(test)]
mod tests;
mod time_daemon;
mod toml_text;

use std::io::{self, IsTerminal, Write};

use super::Outcome;
use super::discovery::host::{Host, ThisHost};
use super::discovery::operator::{Answers, Operator};
use super::settings::SettingsArgs;
use crate::config::{FileError, PACKAGED_FILE, Settings, file};
use error::SetupError;
use plan::SetupPlan;
use services::Services;
use time_daemon::{TimeDaemon, TimeDaemonKind};

#[derive(clap::Args, Default)]
#[command(after_help = "It needs root. Each file that it changes is first copied to FILE.before-setup.")]
pub struct Args {
    /// Answer yes to every question: probe silent ports, leave NMEA mode, set the receiver up, and write the files
    #[arg(short, long)]
    yes: bool,
    /// Show what would be written, and change no file, service or receiver
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Look only at this serial port
    #[arg(long, value_name = "PORT")]
    serial: Option<String>,
    /// Look only at this pulse input: a PPS device, its name in /sys/class/pps, or "dcd"
    #[arg(long, value_name = "DEVICE")]
    pps: Option<String>,
    /// The on-time edge, where the pulse does not show it: "assert" (rising) or "clear" (falling)
    #[arg(long, value_name = "EDGE")]
    edge: Option<String>,
    /// The time daemon to feed, where several are installed
    #[arg(long, value_name = "NAME")]
    time_daemon: Option<TimeDaemonKind>,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let flags = [("serial", &args.serial), ("pps", &args.pps), ("edge", &args.edge)];
    let given = SettingsArgs::from_parts(None, &flags).load()?;
    let mut input = io::stdin().lock();
    let answers = match (args.yes, input.is_terminal()) {
        (true, _) => Answers::AlwaysYes,
        (false, true) => Answers::Typed(&mut input),
        (false, false) => Answers::NoTerminal,
    };
    set_up(args, &given, &ThisHost, &mut Operator { answers, out })?;
    Ok(0)
}

/// `given` has the values of the flags that name devices.
fn set_up(args: &Args, given: &Settings, host: &dyn Host, operator: &mut Operator) -> Result<(), SetupError> {
    if !host.is_superuser() {
        return Err(SetupError::NotRoot);
    }
    if matches!(operator.answers, Answers::NoTerminal) && !args.dry_run {
        return Err(SetupError::NoTerminal);
    }
    let root = host.root();
    let text = files::read(root, PACKAGED_FILE.as_ref())?.unwrap_or_default();
    let configured = file::parse(&text).map_err(|source| FileError::Invalid { path: PACKAGED_FILE.into(), source })?;
    let time_daemon = TimeDaemon::find(host, args.time_daemon)?;
    let devices = devices::find(args, given, &configured, host, operator)?;

    let plan = SetupPlan::new(host, &configured, devices, time_daemon.as_ref())?;
    let services = Services::new(host, &plan, time_daemon.as_ref());
    plan.show(operator)?;
    services.show(operator)?;
    operator.tell("")?;
    if plan.changes.is_empty() && services.commands.is_empty() {
        return Ok(operator.tell("There is nothing to change.")?);
    }
    if args.dry_run {
        return Ok(operator.tell("This was a dry run, so nothing was changed.")?);
    }
    if !operator.agrees("Go ahead?")? {
        return Err(SetupError::Declined);
    }
    files::write_all(root, &plan.changes, operator)?;
    services.run(host)?;
    if time_daemon.is_none() || !services.by_hand.is_empty() {
        return Ok(operator.tell("Setup has done its part. What is left for you to do is above.")?);
    }
    operator.tell("Done. `ppsfeed status` shows when time is served; from cold, that can take 15 minutes.")?;
    Ok(())
}
