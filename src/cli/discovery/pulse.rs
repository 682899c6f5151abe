//! Watches the PPS devices and the port's DCD pin beside the receiver's messages, for `matching` to judge.

use std::path::Path;

use super::DiscoveryError;
use super::host::{Host, WatchedSource};
use super::matching::{self, InputMatch, MatchedPulse, WatchedInput};
use super::operator::Operator;
use super::ports::is_same_file;
use super::receivers::FoundReceiver;
use crate::cli::session::Session;
use crate::config::Settings;
use crate::daemon::state::PositionFile;
use crate::device::pulse::devices::Device;
use crate::device::pulse::{RawEdge, Slope};
use crate::device::serial::Port;
use crate::device::{DeviceError, host_clock};
use crate::pairing::Polarity;
use crate::receiver::{Output, Receiver, ReceiverSettings, Report};
use crate::time::{Monotonic, Nanos};

pub const DCD: &str = "dcd";
/// Long enough for four pulses.
const WATCH_FOR: Nanos = Nanos::millis(4_500);
/// How many such spells a receiver gets to take its settings and start.
const SPELLS_TO_START: usize = 5;
/// Enough for one late message to be outvoted.
const FEWEST_REPORTS: usize = 3;
/// How often a driver gets to send what has come due.
const TICK: Nanos = Nanos::millis(50);

pub struct PulseSearch<'a> {
    pub receiver: &'a FoundReceiver,
    /// What is configured already.
    pub settings: &'a Settings,
    /// The only input to consider.
    pub named: Option<&'a str>,
    pub edge: Option<Slope>,
    pub may_change_receiver: bool,
}

/// One spell's findings.
struct Seen {
    has_messages: bool,
    fits: Vec<(String, InputMatch)>,
}

impl PulseSearch<'_> {
    /// If the receiver sends no time and may not be changed, the pulse is judged by its shape alone, and has no `delay`.
    pub fn run(&self, host: &dyn Host, operator: &mut Operator) -> Result<MatchedPulse, DiscoveryError> {
        operator.tell("Looking for its pulse.")?;
        let devices = host.pps_devices();
        let may_set_up = self.may_change_receiver && !self.settings.receiver.passive;
        let mut session = Session::new(Port::open(&self.receiver.port, self.receiver.baud, may_set_up)?);
        let seen = self.watch(host, &devices, &mut session, may_set_up, operator);
        session.port.restore();
        let seen = seen?;
        for (name, fit) in &seen.fits {
            operator.tell(format!("  {name}: {}", describe(fit)))?;
        }
        if !seen.has_messages && self.may_change_receiver {
            return Err(DiscoveryError::NoTimeMessages);
        }
        let configured = self.settings.pps.as_deref().map(|name| usual_name(name, &devices));
        matching::choose(&seen.fits, configured.as_deref())
    }

    fn watch(
        &self,
        host: &dyn Host,
        devices: &[Device],
        session: &mut Session,
        may_set_up: bool,
        operator: &mut Operator,
    ) -> Result<Seen, DiscoveryError> {
        let mut sources = self.open_sources(host, devices, &mut session.port, operator)?;
        let mut seen = self.spell(session, &mut self.driver(host, true), &mut sources)?;
        if seen.is_enough() || !may_set_up {
            return Ok(seen);
        }
        let lacking = if seen.has_messages { "pulse" } else { "send the time" };
        let question = format!(
            "The receiver may not {lacking} until it is set up. Change its settings now, as the service would? \
             That can end its NMEA output."
        );
        if operator.agrees(&question)? {
            let mut driver = self.driver(host, false);
            for _ in 0..SPELLS_TO_START {
                // One more spell follows, or another device's pulse could be taken before the receiver's has begun.
                let is_last = seen.is_enough();
                seen = self.spell(session, &mut driver, &mut sources)?;
                if is_last {
                    break;
                }
            }
        }
        Ok(seen)
    }

    fn open_sources(
        &self,
        host: &dyn Host,
        devices: &[Device],
        port: &mut Port,
        operator: &mut Operator,
    ) -> Result<Vec<(String, WatchedSource)>, DiscoveryError> {
        let named = self.named.map(|name| usual_name(name, devices));
        let is_wanted = |name: &str| named.as_ref().is_none_or(|named| named == name);
        let mut opened = Vec::new();
        for device in devices.iter().filter(|device| !is_a_clocks_own(device)) {
            let name = stable_name(device, devices);
            if is_wanted(&name) {
                opened.push((name, host.watch_pps(&device.path)));
            }
        }
        if is_wanted(DCD) {
            opened.push((DCD.into(), host.attach_dcd(port).and_then(|device| host.watch_pps(&device))));
        }
        if let (Some(name), true) = (&named, opened.is_empty()) {
            return Err(DeviceError::NoPpsNamed(name.clone()).into());
        }
        let mut sources = Vec::new();
        for (name, source) in opened {
            match source {
                Ok(source) => sources.push((name, source)),
                Err(error) => operator.tell(format!("  {name}: {error}"))?,
            }
        }
        Ok(sources)
    }

    fn driver(&self, host: &dyn Host, passive: bool) -> Receiver {
        let configured = self.settings.engine_settings().receiver;
        let settings = ReceiverSettings { passive, baud: Some(self.receiver.baud), ..configured };
        // Without its saved position, a receiver would be told to survey again.
        let saved = PositionFile::in_directory(&host.root().join("/var/lib/ppsfeed")).load().unwrap_or_default();
        let mut driver = Receiver::new(settings, saved);
        driver.opened_on(self.receiver.protocol, host_clock::monotonic());
        driver
    }

    fn spell(
        &self,
        session: &Session,
        driver: &mut Receiver,
        sources: &mut [(String, WatchedSource)],
    ) -> Result<Seen, DeviceError> {
        let started = host_clock::monotonic();
        let mut reports = hear(session, driver, started + WATCH_FOR)?;
        if reports.len() < FEWEST_REPORTS {
            reports.clear();
        }
        let mut fits = Vec::new();
        for (name, source) in sources {
            let input = WatchedInput { name: name.clone(), edges: edges_since(source, started)? };
            fits.push((name.clone(), input.fit(&reports, self.edge)));
        }
        Ok(Seen { has_messages: !reports.is_empty(), fits })
    }
}

impl Seen {
    fn is_enough(&self) -> bool {
        let has_pulse = !matches!(matching::choose(&self.fits, None), Err(DiscoveryError::NoPulse));
        self.has_messages && has_pulse
    }
}

fn hear(session: &Session, driver: &mut Receiver, end: Monotonic) -> Result<Vec<Report>, DeviceError> {
    let mut reports = Vec::new();
    let mut outputs = Vec::new();
    while host_clock::monotonic() < end {
        let bytes = session.read(host_clock::monotonic() + TICK)?;
        driver.step(host_clock::monotonic(), &bytes, false, &mut outputs);
        for output in outputs.drain(..) {
            match output {
                Output::Report(report) => reports.push(report),
                Output::Send(bytes) => session.port.write(&bytes),
                Output::Baud(baud) => session.port.set_baud(baud)?,
                _ => {}
            }
        }
    }
    Ok(reports)
}

fn edges_since((source, chosen): &mut WatchedSource, start: Monotonic) -> Result<Vec<(Monotonic, Slope)>, DeviceError> {
    let mut edges = Vec::new();
    let now = host_clock::reading();
    for edge in source.read()? {
        if let RawEdge::Kernel(stamp, polarity) = edge {
            let slope = if polarity == Polarity::Chosen { *chosen } else { chosen.other() };
            edges.push((now.monotonic - (now.host - stamp), slope));
        }
    }
    edges.retain(|&(at, _)| at >= start);
    edges.sort_by_key(|&(at, _)| at);
    Ok(edges)
}

/// The kernel's test timer and each PTP clock have a PPS device that ticks by itself, with no wire to it.
fn is_a_clocks_own(device: &Device) -> bool {
    let is_ptp_clock = device.name.strip_prefix("ptp").is_some_and(|number| number.parse::<u32>().is_ok());
    is_ptp_clock || device.name == "ktimer"
}

/// The name in sysfs outlasts the device's number, but is of use only if no other device has it.
fn stable_name(device: &Device, all: &[Device]) -> String {
    let is_unique = all.iter().filter(|other| other.name == device.name).count() == 1;
    let is_usable = !device.name.is_empty() && !device.name.contains('/');
    if is_unique && is_usable { device.name.clone() } else { device.path.display().to_string() }
}

/// What an input is called here, given any name that the `pps` setting accepts for it.
pub fn usual_name(name: &str, devices: &[Device]) -> String {
    if name.eq_ignore_ascii_case(DCD) {
        return DCD.into();
    }
    let is_meant = |device: &&Device| {
        device.name == name || device.path.ends_with(name) || is_same_file(Path::new(name), &device.path)
    };
    devices.iter().find(is_meant).map_or(name.into(), |device| stable_name(device, devices))
}

fn describe(fit: &InputMatch) -> String {
    match fit {
        InputMatch::Fits(pulse) => {
            let edge = pulse.slope.name();
            let shape = match pulse.width {
                Some(width) => format!("a pulse of {} starts at the {edge} edge", Nanos::micros(width.0 / 1_000)),
                None => format!("the {edge} edge comes once a second"),
            };
            match pulse.delay {
                Some(delay) => format!("{shape}, {} before the message", Nanos::millis(delay.0 / 1_000_000)),
                None => format!("{shape}; there is no time message to check it against"),
            }
        }
        InputMatch::Silent => "silent".into(),
        InputMatch::NotOnceASecond => "edges, but not once a second".into(),
        InputMatch::OutOfStep => "a pulse, but out of step with the messages".into(),
        InputMatch::EitherEdge => "a square wave".into(),
        InputMatch::OnlyTheEnd(slope) => {
            format!("the {} edge comes once a second, but too long before the message", slope.name())
        }
    }
}
