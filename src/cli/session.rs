//! Talking to a receiver in step with it, for the commands that are not the daemon.

use std::collections::VecDeque;
use std::os::fd::AsFd;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::device::host_clock;
use crate::device::serial::Port;
use crate::receiver::framer::{Framer, Kind};
use crate::receiver::oncore::{self, Command, Id, Message};
use crate::receiver::search::{Search, USUAL_BAUD};
use crate::receiver::{Heard, Output, Protocol, ReceiverSettings};
use crate::time::{Monotonic, Nanos};

/// Long enough to try every baud rate.
const SEARCH_FOR: Nanos = Nanos::seconds(20);
/// An Oncore answers with its next second's messages.
pub const REPLY_WITHIN: Nanos = Nanos::millis(2_500);

pub struct Conversation {
    pub port: Port,
    framer: Framer,
    inbox: VecDeque<(Id, Message)>,
}

impl Conversation {
    pub fn new(port: Port) -> Self {
        Self { port, framer: Framer::default(), inbox: VecDeque::new() }
    }

    /// The next bytes, or none at the deadline.
    pub fn read(&self, deadline: Monotonic) -> Result<Vec<u8>, String> {
        let timeout = PollTimeout::try_from((deadline - host_clock::monotonic() + Nanos::millis(1)).to_duration());
        let mut buffer = vec![0; 4096];
        let ready = poll(&mut [PollFd::new(self.port.as_fd(), PollFlags::POLLIN)], timeout.unwrap_or(PollTimeout::MAX));
        let length = if ready == Ok(1) { self.port.read(&mut buffer)? } else { 0 };
        buffer.truncate(length);
        Ok(buffer)
    }

    /// The protocol and baud rate, or what was heard instead. Only with `may_change` is NMEA mode left.
    pub fn find(
        &mut self,
        options: &ReceiverSettings,
        may_change: bool,
    ) -> Result<Result<(Protocol, u32), Heard>, String> {
        let started = host_clock::monotonic();
        let (mut search, mut outputs) = (Search::new(options.baud.unwrap_or(USUAL_BAUD), None, started), Vec::new());
        let patience = if options.baud.is_some() && !may_change { Nanos::seconds(5) } else { SEARCH_FOR };
        while host_clock::monotonic() - started < patience && (may_change || search.heard != Heard::Nmea) {
            if let Some(presumed) = search.presumed(host_clock::monotonic()) {
                return Ok(Ok((self.confirm_generation(presumed)?, search.baud)));
            }
            search.tick(options, host_clock::monotonic(), &mut outputs);
            for output in outputs.drain(..) {
                match output {
                    Output::Send(bytes) if !options.passive && (may_change || bytes != oncore::LEAVE_NMEA) => {
                        self.port.write(&bytes)
                    }
                    Output::Baud(baud) => self.port.set_baud(baud)?,
                    _ => {}
                }
            }
            let (bytes, now) = (self.read(search.deadline)?, host_clock::monotonic());
            self.framer.push(&bytes, now);
            while let Some(frame) = self.framer.next(now) {
                if let Some(protocol) = search.hear(frame, options, now, &mut outputs) {
                    return Ok(Ok((protocol, search.baud)));
                }
            }
            if !bytes.is_empty() {
                search.garbage();
            }
        }
        Ok(Err(search.heard))
    }

    /// Asks questions that only one generation of Oncore answers.
    fn confirm_generation(&mut self, presumed: Protocol) -> Result<Protocol, String> {
        self.send(&[Id::Gd, Id::Gc, Id::En].map(Command::Ask))?;
        Ok(self.wait_for(REPLY_WITHIN, |id, _| oncore::generation_of(id))?.unwrap_or(presumed))
    }

    /// Checks every command before it sends any.
    pub fn send(&self, commands: &[Command]) -> Result<(), String> {
        let frames: Vec<Vec<u8>> = commands.iter().map(|command| command.encode()).collect::<Result<_, _>>()?;
        self.port.write(&frames.concat());
        Ok(())
    }

    /// The next Oncore message, or `None` at the deadline.
    pub fn next(&mut self, deadline: Monotonic) -> Result<Option<(Id, Message)>, String> {
        while self.inbox.is_empty() && host_clock::monotonic() < deadline {
            let (bytes, now) = (self.read(deadline)?, host_clock::monotonic());
            self.framer.push(&bytes, now);
            while let Some(frame) = self.framer.next(now) {
                let id = Id::of(frame.bytes).filter(|_| frame.kind == Kind::Oncore);
                self.inbox.extend(id.map(|id| (id, Message::decode(id, frame.bytes))));
            }
        }
        Ok(self.inbox.pop_front())
    }

    /// Waits for the message that `pick` wants.
    pub fn wait_for<T>(
        &mut self,
        within: Nanos,
        mut pick: impl FnMut(Id, Message) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let deadline = host_clock::monotonic() + within;
        while let Some((id, message)) = self.next(deadline)? {
            if let Some(picked) = pick(id, message) {
                return Ok(Some(picked));
            }
        }
        Ok(None)
    }

    /// Sends the commands, twice if need be, until a message satisfies `pick`.
    pub fn exchange<T>(
        &mut self,
        commands: &[Command],
        mut pick: impl FnMut(Message) -> Option<T>,
    ) -> Result<T, String> {
        let last = commands.last().map_or(Id::Cj, |command| command.id());
        for _ in 0..2 {
            self.send(commands)?;
            if let Some(picked) =
                self.wait_for(REPLY_WITHIN, |id, message| (id == last.reply()).then(|| pick(message))?)?
            {
                return Ok(picked);
            }
        }
        Err(format!(
            "the receiver did not confirm @@{}. It may lack that command; if not, check the line from the host to it",
            last.name()
        ))
    }
}
