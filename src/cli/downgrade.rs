//! `ppsfeed downgrade`. ptp4l keeps announcing class 6 for ever, so the service runs this whenever the daemon ends.

use super::Outcome;
use super::settings::SettingsArgs;
use crate::daemon::LeapFile;
use crate::ptp::grandmaster::Announcement;
use crate::ptp::ptp4l::Ptp4l;

#[derive(clap::Args)]
pub struct Args {
    /// The daemon's configuration; without `ptp4l` in it, nothing is done [default: /etc/ppsfeed/ppsfeed.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<std::path::PathBuf>,
    /// ptp4l's socket
    #[arg(long, value_name = "SOCKET")]
    ptp4l: Option<std::path::PathBuf>,
    /// ptp4l's domainNumber
    #[arg(long, value_name = "N")]
    ptp_domain: Option<u8>,
}

pub fn run(args: &Args) -> Outcome {
    let flags = SettingsArgs::from_parts(args.config.clone(), &[]);
    let settings = if args.ptp4l.is_some() { flags.load() } else { flags.load_or_packaged() }?;
    if let Some(socket) = args.ptp4l.clone().or(settings.ptp4l) {
        let announcement = Announcement::unlocked(LeapFile::open(settings.leap_file).table.latest_count());
        Ptp4l::new(socket, args.ptp_domain.unwrap_or(settings.ptp_domain))?.announce_and_wait(announcement)?;
    }
    Ok(0)
}
