//! Runs discovery, and turns what it finds into settings.

use std::path::{Path, PathBuf};

use super::error::SetupError;
use super::{Args, toml_text};
use crate::cli::discovery::host::Host;
use crate::cli::discovery::matching::MatchedPulse;
use crate::cli::discovery::operator::Operator;
use crate::cli::discovery::ports::{self, is_same_file};
use crate::cli::discovery::pulse::{self, DCD, PulseSearch};
use crate::cli::discovery::receivers;
use crate::config::Settings;
use crate::daemon::status;
use crate::device::serial;

#[derive(Debug, Default)]
pub struct ChosenDevices {
    /// The keys that must change, with their values in TOML.
    pub keys: Vec<(&'static str, String)>,
    pub notes: Vec<String>,
    pub is_running: bool,
}

pub fn find(
    args: &Args,
    given: &Settings,
    configured: &Settings,
    host: &dyn Host,
    operator: &mut Operator,
) -> Result<ChosenDevices, SetupError> {
    let root = host.root();
    let is_configured = |port: &Path| configured.serial.as_ref().is_some_and(|serial| is_same_file(serial, port));
    let running = status::read(&root.join("/run/ppsfeed"));
    if running.is_alive() {
        let names_a_device = args.serial.is_some() || args.pps.is_some() || args.edge.is_some();
        if names_a_device || !is_configured(running.serial.as_ref()) {
            return Err(SetupError::Running { serial: running.serial, pid: running.pid });
        }
        operator.tell(format!("ppsfeed is already running on {}: {}.", running.serial, running.headline()))?;
        operator.tell("Its devices are kept. To look for them afresh, first run `sudo systemctl stop ppsfeed`.")?;
        return Ok(ChosenDevices { is_running: true, ..ChosenDevices::default() });
    }

    let may_change_receiver = !args.dry_run;
    let candidates = candidates(given, configured, host);
    let preferred = configured.serial.as_deref();
    let receiver = receivers::find(root, &candidates, preferred, &configured.receiver, may_change_receiver, operator)?;
    let mut devices = ChosenDevices::default();
    if !is_configured(&receiver.port) {
        let name = ports::stable_name(root, &receiver.port);
        devices.keys.push(("serial", toml_text::string(&name.to_string_lossy())));
    }
    if let (Some(card), None) = (&configured.phc, &given.pps) {
        operator.tell(format!("The pulse stays on {card}, as configured; setup does not check it."))?;
        return Ok(devices);
    }

    let edge = args.edge.is_some().then_some(given.slope);
    let named = given.pps.as_deref();
    let search = PulseSearch { receiver: &receiver, settings: configured, named, edge, may_change_receiver };
    let pulse = search.run(host, operator)?;
    let configured_name = configured.pps.as_deref().map(|name| pulse::usual_name(name, &host.pps_devices()));
    if configured_name.as_ref() != Some(&pulse.name) {
        devices.keys.push(("pps", toml_text::string(&pulse.name)));
    }
    if configured.slope != pulse.slope {
        devices.keys.push(("edge", toml_text::string(pulse.slope.name())));
    }
    devices.notes = notes(&pulse, &receiver.port);
    if edge.is_some_and(|edge| edge != pulse.slope) {
        devices.notes.push(format!("--edge is not used: the {} edge was seen to be on time.", pulse.slope.name()));
    }
    Ok(devices)
}

fn candidates(given: &Settings, configured: &Settings, host: &dyn Host) -> Vec<PathBuf> {
    if let Some(port) = &given.serial {
        return vec![port.clone()];
    }
    let mut ports = host.serial_ports();
    if let Some(port) = &configured.serial
        && !ports.iter().any(|listed| is_same_file(listed, port))
    {
        ports.push(port.clone());
    }
    ports
}

fn notes(pulse: &MatchedPulse, port: &Path) -> Vec<String> {
    let name = &pulse.name;
    let mut notes = Vec::new();
    if pulse.width.is_none() {
        notes.push(format!(
            "{name} captures one edge, so setup cannot prove that it is the pulse's start. Check the receiver's \
             manual: the pulse's end would make the time late by the pulse's width."
        ));
    }
    if pulse.has_unusual_width() {
        notes.push(format!("The pulse on {name} is not this receiver's usual width. Check that it is its own."));
    }
    if pulse.delay.is_none() {
        notes.push("The receiver sends no time yet. A real run sets it up, and then checks the pulse.".into());
    }
    if name.starts_with('/') {
        notes.push(format!("{name} has no name of its own. If its number changes between boots, use a udev rule."));
    }
    if name == DCD && serial::is_usb(port) {
        notes.push("The pulse comes over USB, up to 1 ms late. A real UART or a GPIO pin is better.".into());
    }
    notes
}
