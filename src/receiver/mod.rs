//! Receivers: bytes in, reports and commands out. Nothing here does I/O or reads a clock.

pub mod framer;
mod health;
pub mod novatel;
pub mod oncore;
mod settings;
mod position;
mod report;
mod requests;
pub mod search;

use framer::{Framer, Tally};
pub use health::{Health, Heard, Protocol, TRAIM_UNKNOWN_WARNING};
pub use settings::{Family, ReceiverSettings, SavedPositions};
pub use position::{MILLIARCSECONDS_PER_DEGREE, Position};
pub use report::{Correction, Echo, Integrity, Label, LeapNews, PulseShape, Report, SetupState};
use search::{Search, USUAL_BAUD};

use crate::time::{Monotonic, Nanos};

/// A receiver that was sending and has said nothing for this long may have lost power, and its settings.
const SILENCE: Nanos = Nanos::millis(2_500);
/// How long a receiver may go without a time message, whatever else it says, before it is set up afresh.
const TIMELESS: Nanos = Nanos::seconds(6);

#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    Report(Report),
    Leap(LeapNews),
    Echo(Echo),
    Send(Vec<u8>),
    Baud(u32),
    /// This receiver, by serial number, holds this position and keeps good time there.
    Save(String, Position),
}

/// What a driver works with while it handles one frame or tick.
pub struct Context<'a> {
    pub now: Monotonic,
    pub options: &'a ReceiverSettings,
    pub saved: &'a mut SavedPositions,
    /// Bytes lost to noise so far. While this rises, a missing reply proves nothing.
    pub noise: u64,
    pub out: &'a mut Vec<Output>,
}

#[derive(Debug)]
enum Driver {
    Oncore(Box<oncore::Driver>),
    Novatel(Box<novatel::Driver>),
}

#[derive(Debug)]
struct Found {
    driver: Driver,
    protocol: Protocol,
    since: Monotonic,
    last_frame: Monotonic,
}

#[derive(Debug)]
enum Phase {
    Closed,
    Searching(Search),
    Found(Found),
}

/// Whatever is on the serial port.
#[derive(Debug)]
pub struct Receiver {
    options: ReceiverSettings,
    saved: SavedPositions,
    framer: Framer,
    phase: Phase,
    baud: u32,
}

impl Receiver {
    pub fn new(options: ReceiverSettings, saved: SavedPositions) -> Self {
        let baud = options.baud.unwrap_or(USUAL_BAUD);
        Self { options, saved, framer: Framer::default(), phase: Phase::Closed, baud }
    }

    /// From now on, sends nothing and keeps to one baud rate.
    pub fn listen_only(&mut self) {
        self.options.passive = true;
        self.options.baud = Some(self.baud);
    }

    /// From now on, applies a NovAtel's clock offset however large.
    pub fn trust_clock_offset(&mut self) {
        self.options.trust_clock_offset = true;
    }

    /// The rate at which to open the port.
    pub fn baud(&self) -> u32 {
        self.baud
    }

    pub fn tally(&self) -> Tally {
        self.framer.tally()
    }

    pub fn opened(&mut self, now: Monotonic) {
        self.framer.clear();
        self.phase = Phase::Searching(Search::new(self.baud, None, now));
    }

    /// As `opened`, for a receiver that has been found already.
    pub fn opened_on(&mut self, protocol: Protocol, now: Monotonic) {
        self.framer.clear();
        self.phase = Phase::Found(Found::new(protocol, &Search::new(self.baud, None, now), now));
    }

    pub fn closed(&mut self) {
        self.framer.clear();
        self.phase = Phase::Closed;
    }

    /// `None` while the port is closed.
    pub fn heard(&self) -> Option<Heard> {
        match &self.phase {
            Phase::Closed => None,
            Phase::Searching(search) => Some(search.heard),
            Phase::Found(_) => Some(Heard::Receiver),
        }
    }

    pub fn health(&self) -> Health {
        let heard = self.heard().unwrap_or_default();
        let Phase::Found(found) = &self.phase else { return Health { baud: self.baud, heard, ..Health::default() } };
        let own = match &found.driver {
            Driver::Oncore(driver) => driver.health(&self.options),
            Driver::Novatel(driver) => driver.health(),
        };
        Health { protocol: Some(found.protocol), baud: self.baud, heard, ..own }
    }

    pub fn deadline(&self) -> Option<Monotonic> {
        let own = match &self.phase {
            Phase::Closed => return None,
            Phase::Searching(search) => search.deadline,
            Phase::Found(found) => found.driver.deadline().into_iter().fold(found.gives_up(), Monotonic::min),
        };
        Some(self.framer.deadline().map_or(own, |stuck| stuck.min(own)))
    }

    /// Takes bytes, if any, and does whatever has come due. With `ping`, asks for a reply to time.
    pub fn step(&mut self, now: Monotonic, bytes: &[u8], ping: bool, out: &mut Vec<Output>) {
        let Self { options, saved, framer, phase, baud } = self;
        let noise = framer.tally().skipped_bytes;
        let mut context = Context { now, options, saved, noise, out };
        // Before the bytes: they may be the first from a receiver that has been off.
        if let Phase::Found(found) = phase
            && now >= found.gives_up()
        {
            *phase = Phase::Searching(Search::new(*baud, Some(found.protocol), now));
        }
        framer.push(bytes, now);
        while let Some(frame) = framer.next(now) {
            if let Phase::Searching(search) = phase
                && let Some(protocol) = search.hear(frame, options, now, context.out)
            {
                *baud = search.baud;
                *phase = Phase::Found(Found::new(protocol, search, now));
            }
            if let Phase::Found(found) = phase {
                found.hear(frame, &mut context);
            }
        }
        context.noise = framer.tally().skipped_bytes;
        if let Phase::Searching(search) = phase
            && let Some(protocol) = search.presumed(now)
        {
            *baud = search.baud;
            *phase = Phase::Found(Found::new(protocol, search, now));
        }
        match phase {
            Phase::Closed => {}
            Phase::Searching(search) => {
                if context.noise > noise {
                    search.garbage();
                }
                let before = search.baud;
                search.tick(options, now, context.out);
                // A frame still held from the old rate would vouch for the new one.
                if search.baud != before {
                    framer.clear();
                }
            }
            Phase::Found(found) => match &mut found.driver {
                Driver::Oncore(driver) => driver.tick(ping, &mut context),
                Driver::Novatel(driver) => driver.tick(ping, &mut context),
            },
        }
        if options.passive {
            out.retain(|output| !matches!(output, Output::Send(_)));
        }
    }
}

impl Driver {
    fn deadline(&self) -> Option<Monotonic> {
        match self {
            Self::Oncore(driver) => driver.deadline(),
            Self::Novatel(driver) => driver.deadline(),
        }
    }

    fn last_time_message(&self) -> Option<Monotonic> {
        match self {
            Self::Oncore(driver) => driver.last_time_message,
            Self::Novatel(driver) => driver.last_time_message,
        }
    }
}

impl Found {
    fn new(protocol: Protocol, search: &Search, now: Monotonic) -> Self {
        let driver = match protocol {
            Protocol::Oncore12 | Protocol::Oncore8 => Driver::Oncore(Box::new(oncore::Driver::new(protocol))),
            Protocol::Oem3 | Protocol::Oem4 => Driver::Novatel(Box::new(novatel::Driver::new(protocol, search, now))),
        };
        Self { driver, protocol, since: now, last_frame: now }
    }

    fn gives_up(&self) -> Monotonic {
        match self.driver.last_time_message() {
            Some(last) => (self.last_frame + SILENCE).min(last + TIMELESS),
            None => self.since + TIMELESS,
        }
    }

    /// Until its first time message, an Oncore's generation may have been only presumed.
    fn correct_generation(&mut self, frame: &[u8], now: Monotonic) {
        if !self.protocol.is_oncore() || self.driver.last_time_message().is_some() {
            return;
        }
        if let Some(shown) = oncore::protocol_of(frame).filter(|&shown| shown != self.protocol) {
            self.driver = Driver::Oncore(Box::new(oncore::Driver::new(shown)));
            self.protocol = shown;
            self.since = now;
        }
    }

    fn hear(&mut self, frame: framer::Frame, context: &mut Context) {
        if frame.kind == framer::Kind::Oncore {
            self.correct_generation(frame.bytes, context.now);
        }
        match &mut self.driver {
            Driver::Oncore(driver) if frame.kind == framer::Kind::Oncore => driver.hear(frame, context),
            Driver::Novatel(driver) if frame.kind != framer::Kind::Oncore => driver.hear(frame, context),
            _ => return,
        }
        self.last_frame = context.now;
    }
}
