//! Runs a recording through the engine again. Nothing here can reach an output.

use std::collections::VecDeque;
use std::io::{self, BufRead};

use super::Error;
use super::codec::tag;
use super::dating::Anchor;
use super::reader::Reader;
use super::rerun::Rerun;
use super::stored::Start;
use crate::engine::Engine;
use crate::pairing::Verdict;
use crate::receiver::Health;
use crate::time::{Leap, UtcSecond};

/// One verdict, and what the engine knew soon after it.
#[derive(Clone, Copy, Debug)]
pub struct ReplayedVerdict {
    pub verdict: Verdict,
    pub agreement: Agreement,
    /// Rises whenever a clock steps or a run begins.
    pub steps: u32,
    /// Rises whenever a run begins. Monotonic times under different counts cannot be compared.
    pub run: u32,
    pub satellites: Option<u8>,
    /// What the receiver called the second, rightly or not.
    pub label: Option<UtcSecond>,
    pub anchor: Option<Anchor>,
    pub leap: Option<Leap>,
}

/// How a verdict stands to the recorded run's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Agreement {
    Same,
    Differs,
    /// The recording has no verdict for that second.
    NotRecorded,
    /// The engine could not judge that second.
    TakenAsRecorded,
}

pub struct Replay<Input> {
    reader: Reader<Input>,
    /// The run since the last start record.
    run: Option<Rerun>,
    ready: VecDeque<ReplayedVerdict>,
    /// The next file takes up the run where this one ends.
    run_goes_on: bool,
    /// The records that open this file are not needed, because the engine has run on from the file before.
    skips_opening: bool,
    /// Bytes of the file that have been understood.
    pub position: u64,
    /// The file ends in the middle of a record, or is damaged from `position` on.
    pub cut_short: bool,
}

impl<Input: BufRead> Replay<Input> {
    pub fn new(input: Input) -> Result<Self, Error> {
        let reader = Reader::new(input)?;
        Ok(Self {
            position: reader.header_size,
            reader,
            run: None,
            ready: VecDeque::new(),
            run_goes_on: false,
            skips_opening: false,
            cut_short: false,
        })
    }

    /// Keeps the engine running at the end of this file, for the next.
    pub fn expect_continuation(&mut self) {
        self.run_goes_on = true;
    }

    /// Once `next_second` has given `None`.
    pub fn open_next(&mut self, input: Input) -> Result<(), Error> {
        self.reader = Reader::new(input)?;
        self.position = self.reader.header_size;
        self.skips_opening = self.run_goes_on && !self.cut_short;
        self.run_goes_on = false;
        self.cut_short = false;
        Ok(())
    }

    /// Whether the file's start record has been read.
    pub fn has_started(&self) -> bool {
        self.position > self.reader.header_size
    }

    pub fn health(&self) -> Option<Health> {
        self.run.as_ref().map(Rerun::health)
    }

    pub fn engine(&self) -> Option<&Engine> {
        self.run.as_ref().map(Rerun::engine)
    }

    /// `None` at the end of the file.
    pub fn next_second(&mut self) -> Result<Option<ReplayedVerdict>, Error> {
        while self.ready.is_empty() {
            if self.cut_short || self.reader.is_at_end()? {
                if self.cut_short || !self.run_goes_on {
                    self.finish_run();
                }
                break;
            }
            self.cut_short = !self.take_record()?;
        }
        Ok(self.ready.pop_front())
    }

    /// False if the next record is damaged.
    fn take_record(&mut self) -> io::Result<bool> {
        let Some(record) = self.reader.next_record()? else { return Ok(false) };
        let size = record.size;
        if self.skips_opening {
            self.skips_opening = record.tag == tag::START;
        } else if record.tag == tag::START {
            let Ok(start) = serde_json::from_slice::<Start>(record.payload) else { return Ok(false) };
            let next_run = Rerun::new(start.setup.into(), record.at, self.run.as_ref());
            self.finish_run();
            self.run = Some(next_run);
        } else if self.run.as_mut().and_then(|run| run.take(&record, &mut self.ready)).is_none() {
            return Ok(false);
        }
        self.position += size;
        Ok(true)
    }

    fn finish_run(&mut self) {
        if let Some(run) = &mut self.run {
            run.finish(&mut self.ready);
        }
    }
}
