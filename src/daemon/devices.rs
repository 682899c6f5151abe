//! Keeps the serial port and the pulse source open, whatever happens to them.

use std::path::PathBuf;

use log::Level;

use crate::device::DeviceError;
use crate::device::pulse::{Origin, Source};
use crate::device::serial::{self, Port};
use crate::engine::Event;
use crate::support::fault::LoggedFault;
use crate::time::Monotonic;

pub struct Devices {
    serial: PathBuf,
    writable: bool,
    origin: Origin,
    /// Declared before the port, so that it is dropped first: on DCD it lives on the port.
    pub pulses: Option<Box<dyn Source>>,
    pub port: Option<Port>,
    /// The port was lost and has carried nothing since, so opening it is no news yet.
    port_unproven: bool,
    port_fault: LoggedFault,
    pulse_fault: LoggedFault,
    /// What the engine has yet to be told.
    pub news: Vec<Event<'static>>,
}

impl Devices {
    pub fn new(serial: PathBuf, writable: bool, origin: Origin) -> Self {
        let (port_fault, pulse_fault) = Default::default();
        Self {
            serial,
            writable,
            origin,
            pulses: None,
            port: None,
            port_unproven: false,
            port_fault,
            pulse_fault,
            news: Vec::new(),
        }
    }

    pub fn open_port(&mut self, baud: u32) -> Result<(), DeviceError> {
        self.port = Some(Port::open(&self.serial, baud, self.writable)?);
        self.news.push(Event::PortOpened);
        if !self.port_unproven {
            self.announce_port();
        }
        Ok(())
    }

    fn announce_port(&mut self) {
        self.port_fault.clear();
        log::info!("opened {}", self.serial.display());
    }

    pub fn read_port(&mut self, buffer: &mut [u8]) -> usize {
        let length =
            self.port.as_ref().map_or(Ok(0), |port| port.read(buffer)).map_err(|why| self.lose_port(why)).unwrap_or(0);
        if length > 0 && std::mem::take(&mut self.port_unproven) {
            self.announce_port();
        }
        length
    }

    /// Called once a second, which is also how often a missing device is tried.
    pub fn maintain(&mut self, baud: u32, wants_other_edge: bool, now: Monotonic) {
        if let Some(Err(why)) = self.port.as_ref().map(Port::still_there) {
            self.lose_port(why);
        }
        if self.port.is_none()
            && let Err(error) = self.open_port(baud)
        {
            self.port_fault.raise(Level::Warn, format!("waiting for the serial port: {error}"));
        }
        if self.pulses.is_none() {
            self.open_pulses(now);
        }
        if let Some(Err(why)) = self.pulses.as_mut().map(|pulses| pulses.maintain(wants_other_edge, now)) {
            self.lose_pulses(&why);
        }
    }

    fn open_pulses(&mut self, now: Monotonic) {
        match self.origin.open(self.port.as_mut(), now) {
            Ok(source) => {
                self.pulses = Some(source);
                self.pulse_fault.clear();
                self.news.push(Event::PulseOpened);
                log::info!("taking pulses from {}", self.origin.name());
                if matches!(self.origin, Origin::Dcd(_)) && serial::is_usb(&self.serial) {
                    log::warn!(
                        "the pulse comes over USB, which delays it by up to a millisecond; use a real UART or a GPIO pin"
                    );
                }
            }
            Err(why) => self.pulse_fault.raise(Level::Warn, format!("waiting for the pulse device: {why}")),
        }
    }

    pub fn lose_port(&mut self, why: DeviceError) {
        if matches!(self.origin, Origin::Dcd(_)) && self.pulses.is_some() {
            self.lose_pulses(&why);
        }
        (self.port, self.port_unproven) = (None, true);
        self.port_fault.raise(Level::Warn, why.to_string());
        self.news.push(Event::PortClosed);
    }

    pub fn lose_pulses(&mut self, why: &DeviceError) {
        self.pulses = None;
        self.pulse_fault.raise(Level::Warn, why.to_string());
        self.news.push(Event::PulseClosed);
    }

    pub fn problems(&self) -> impl Iterator<Item = String> {
        [self.port_fault.text(), self.pulse_fault.text()].into_iter().flatten()
    }
}
