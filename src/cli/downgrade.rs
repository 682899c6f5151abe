//! `ppsfeed downgrade`. ptp4l keeps announcing class 6 for ever, so the service runs this whenever the daemon ends.

use super::Outcome;
use super::settings::SettingsArgs;
use crate::config::values::choice;
use crate::daemon::LeapFile;
use crate::ptp::grandmaster::{Announcement, Profile};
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
    /// The profile that ptp4l runs: default, gptp or g.8275.1
    #[arg(long, value_name = "PROFILE", value_parser = |text: &str| choice(text, &Profile::NAMES))]
    ptp_profile: Option<Profile>,
}

pub fn run(args: &Args) -> Outcome {
    let flags = SettingsArgs::from_parts(args.config.clone(), &[]);
    let settings = if args.ptp4l.is_some() { flags.load() } else { flags.load_or_packaged() }?;
    if let Some(socket) = args.ptp4l.clone().or(settings.ptp4l) {
        let announcement = Announcement::unlocked(LeapFile::open(settings.leap_file).table.latest_count());
        let domain = args.ptp_domain.unwrap_or(settings.ptp_domain);
        let profile = args.ptp_profile.unwrap_or(settings.ptp_profile);
        Ptp4l::new(socket, domain, profile)?.announce_and_wait(announcement).map_err(|error| error.to_string())?;
    }
    Ok(0)
}
