//! `ppsfeed run`.

use std::io;
use std::os::fd::AsFd;

use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

use super::settings::SettingsArgs;
use super::{Error, Outcome};
use crate::daemon::{Daemon, DaemonError, Plan};
use crate::support::logging;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    settings: SettingsArgs,
}

pub fn run(args: &Args) -> Outcome {
    let plan = Plan::new(args.settings.load()?)?;
    let stop = stop_signals()?;
    logging::start_unblocked()?;
    log::info!("ppsfeed {} starting", env!("CARGO_PKG_VERSION"));
    Daemon::new(plan)?.run(stop.as_fd(), &mut |_| ())?;
    log::info!("stopped");
    Ok(0)
}

/// Must come before any thread is started, so that every thread inherits the mask.
pub fn stop_signals() -> io::Result<SignalFd> {
    let stop = Signal::SIGTERM | Signal::SIGINT | Signal::SIGHUP;
    // A file size limit must fail the write, not end the daemon.
    SigSet::thread_block(&(stop | Signal::SIGXFSZ))?;
    Ok(SignalFd::with_flags(&stop, SfdFlags::SFD_CLOEXEC)?)
}

impl From<DaemonError> for Error {
    fn from(error: DaemonError) -> Self {
        if error.is_in_the_settings() { Self::Usage(error.to_string()) } else { Self::Failed(error.to_string()) }
    }
}
