//! Runs a recording through the engine again. Nothing here can reach an output.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use super::codec::{self, LONGEST_RECORD, NAME, Start, VERSION, tag};
use crate::engine::{Action, Engine, Event};
use crate::pairing::Verdict;
use crate::time::{Nanos, Steady};

/// The daemon wakes every few seconds. A gap of a year is damage, not a freeze.
const LONGEST_GAP: Nanos = Nanos::seconds(365 * 86_400);

/// One verdict, and the engine just after it.
pub struct Second<'a> {
    pub verdict: Verdict,
    pub engine: &'a Engine,
    /// Rises whenever a clock steps, so offsets under different counts cannot be compared.
    pub steps: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "it is not a ppsfeed recording. `ppsfeed run --record` and `ppsfeed simulate` make those; for a raw capture, use `ppsfeed decode`"
    )]
    NotARecording,
    #[error("it has format version {0}, and this ppsfeed reads up to {VERSION}; upgrade ppsfeed")]
    TooNew(u32),
    #[error("{0}")]
    Io(#[from] io::Error),
}

pub struct Replay<Input> {
    input: Input,
    payload: Vec<u8>,
    now: Steady,
    engine: Option<Engine>,
    steps: u32,
    actions: Vec<Action>,
    ready: VecDeque<Verdict>,
    /// Verdicts of this run that the recorded run's have yet to be compared with.
    uncompared: VecDeque<(u8, Vec<u8>)>,
    /// Bytes of the file that have been understood.
    pub position: u64,
    /// How many of the recorded run's verdicts this run did not repeat.
    pub differences: u64,
    /// The file ends in the middle of a record, or is damaged from `position` on.
    pub cut_short: bool,
}

impl<Input: BufRead> Replay<Input> {
    pub fn new(mut input: Input) -> Result<Self, Error> {
        let mut header = Vec::new();
        (&mut input).take(32).read_until(b'\n', &mut header)?;
        let version =
            str::from_utf8(&header).ok().and_then(|header| header.strip_prefix(NAME)?.strip_suffix('\n')?.parse().ok());
        match version.ok_or(Error::NotARecording)? {
            ..=VERSION => Ok(Self {
                input,
                payload: Vec::new(),
                now: Steady(0),
                engine: None,
                steps: 0,
                actions: Vec::new(),
                ready: VecDeque::new(),
                uncompared: VecDeque::new(),
                position: header.len() as u64,
                differences: 0,
                cut_short: false,
            }),
            newer => Err(Error::TooNew(newer)),
        }
    }

    pub fn engine(&self) -> Option<&Engine> {
        self.engine.as_ref()
    }

    pub fn next_second(&mut self) -> Result<Option<Second<'_>>, Error> {
        while self.ready.is_empty() && !self.cut_short && !self.input.fill_buf()?.is_empty() {
            match self.read_record()?.and_then(|(tag, size)| self.apply(tag).map(|()| size)) {
                Some(size) => self.position += size,
                None => self.cut_short = true,
            }
        }
        Ok(self.ready.pop_front().zip(self.engine.as_ref()).map(|(verdict, engine)| Second {
            verdict,
            engine,
            steps: self.steps,
        }))
    }

    /// Gives the record's tag and size, and leaves its payload and time in `self`.
    fn read_record(&mut self) -> io::Result<Option<(u8, u64)>> {
        let (mut size, mut failure) = (0, Ok(()));
        let mut bytes = (&mut self.input)
            .bytes()
            .map_while(|byte| byte.map_err(|error| failure = Err(error)).ok())
            .inspect(|_| size += 1);
        let head = (bytes.next(), codec::take(&mut bytes), codec::take(&mut bytes).map(usize::try_from));
        failure?;
        // A crash can leave a tail of zeros.
        let (Some(tag @ 1..), Some(elapsed), Some(Ok(length @ ..=LONGEST_RECORD))) = head else { return Ok(None) };
        if tag != tag::START && !(0..LONGEST_GAP.0).contains(&elapsed) {
            return Ok(None);
        }
        self.now = if tag == tag::START { Steady(elapsed) } else { self.now + Nanos(elapsed) };
        self.payload.resize(length, 0);
        match self.input.read_exact(&mut self.payload) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            read => read.map(|()| Some((tag, size + length as u64))),
        }
    }

    /// `None` if the record makes no sense.
    fn apply(&mut self, tag: u8) -> Option<()> {
        if tag == tag::START {
            self.engine = Some(Engine::new(serde_json::from_slice::<Start>(&self.payload).ok()?.setup, self.now));
            self.uncompared.clear();
            return Some(());
        }
        let engine = self.engine.as_mut()?;
        match tag {
            tag::CHECKPOINT => match serde_json::from_slice(&self.payload) {
                Ok(running) => *engine = running,
                Err(_) => {
                    log::warn!(
                        "this file continues a run by another version of ppsfeed; its first minute may replay differently"
                    );
                    engine.handle(self.now, Event::PortOpened, &mut self.actions);
                    engine.handle(self.now, Event::PulseOpened, &mut self.actions);
                }
            },
            tag::SAMPLE | tag::WITHHELD => {
                let same =
                    self.uncompared.pop_front().is_some_and(|(ours, payload)| ours == tag && payload == self.payload);
                self.differences += u64::from(!same);
            }
            tag::LEAP_TABLE => {
                let table = serde_json::from_slice(&self.payload).ok()?;
                self.uncompared.clear();
                engine.handle(self.now, Event::LeapTable(&table), &mut self.actions);
            }
            _ => {
                if let Some(event) = codec::event_of(tag, self.now, &self.payload) {
                    self.steps =
                        self.steps.wrapping_add(matches!(event, Event::HostStepped | Event::PtpStepped).into());
                    // An event's verdicts are recorded before the next event.
                    self.differences += self.uncompared.drain(..).count() as u64;
                    engine.handle(self.now, event, &mut self.actions);
                }
            }
        }
        for action in self.actions.drain(..) {
            if let Action::Verdict(verdict) = action {
                self.uncompared.push_back(codec::verdict_record(&verdict));
                self.ready.push_back(verdict);
            }
        }
        Some(())
    }
}
