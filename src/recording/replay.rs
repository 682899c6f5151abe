//! Runs a recording through the engine again. Nothing here can reach an output.

use std::collections::VecDeque;
use std::io::{self, BufRead};

use super::codec::{VERSION, tag};
use super::reader::Reader;
use super::rerun::{Judged, Rerun};
use super::stored::Start;
use crate::engine::Engine;
use crate::pairing::Verdict;
use crate::receiver::Health;

/// One verdict, and the engine soon after it.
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
    reader: Reader<Input>,
    /// The run since the last start record.
    run: Option<Rerun>,
    ready: VecDeque<Judged>,
    /// Bytes of the file that have been understood.
    pub position: u64,
    /// How many of the verdicts so far are not the recorded run's.
    pub differences: u64,
    /// How many of the verdicts so far were taken from the recording, as the engine could not judge them.
    pub taken_as_recorded: u64,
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
            differences: 0,
            taken_as_recorded: 0,
            cut_short: false,
        })
    }

    /// `None` until a start record has been read.
    pub fn health(&self) -> Option<Health> {
        self.run.as_ref().map(Rerun::health)
    }

    pub fn next_second(&mut self) -> Result<Option<Second<'_>>, Error> {
        while self.ready.is_empty() {
            if self.cut_short || self.reader.is_at_end()? {
                self.finish_run();
                break;
            }
            self.cut_short = !self.take_record()?;
        }
        let (Some(judged), Some(run)) = (self.ready.pop_front(), &self.run) else { return Ok(None) };
        self.differences += u64::from(judged.differs);
        self.taken_as_recorded += u64::from(judged.taken_as_recorded);
        Ok(Some(Second { verdict: judged.verdict, engine: run.engine(), steps: judged.steps }))
    }

    /// False if the next record is damaged.
    fn take_record(&mut self) -> io::Result<bool> {
        let Some(record) = self.reader.next_record()? else { return Ok(false) };
        let size = record.size;
        if record.tag == tag::START {
            let Ok(start) = serde_json::from_slice::<Start>(record.payload) else { return Ok(false) };
            let steps = self.run.as_ref().map_or(0, Rerun::steps);
            let next_run = Rerun::new(start.setup.into(), record.at, steps);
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
