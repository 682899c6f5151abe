//! Records a running daemon to a set of rotating files, without ever making it wait.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use log::Level;

use super::codec::{Encoder, NAME};
use crate::device::host_clock;
use crate::engine::{Engine, EngineSettings};
use crate::support::fault::LoggedFault;
use crate::support::worker::Worker;
use crate::time::{Monotonic, Nanos};

/// Seconds of recording that may wait for the disk.
const BACKLOG: usize = 64;
/// The least time between two attempts to start again after a failed write.
const RETRY: Nanos = Nanos::seconds(10);
/// How often the host's clock is recorded.
const HOST_TIME_EVERY: Nanos = Nanos::seconds(60);
/// In bytes: room for a file's first line, and for a batch that is a little larger than the last.
const SPARE_ROOM: u64 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub file_bytes: u64,
    /// How many full files are kept, as FILE.1 (the newest), FILE.2 and so on.
    pub older_files: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { file_bytes: 64 << 20, older_files: 3 }
    }
}

struct Batch {
    bytes: Vec<u8>,
    /// It begins with a start record, so it needs nothing before it.
    starts: bool,
    new_file: bool,
}

pub struct Recorder {
    pub encoder: Encoder,
    settings: EngineSettings,
    limit: u64,
    worker: Worker<Batch>,
    /// Set when a batch is lost. What follows is useless until the next start record.
    broken: Arc<AtomicBool>,
    started: Monotonic,
    /// The next batch begins with a start record.
    starts: bool,
    host_time_due: Monotonic,
    /// The size of the current file; `None` before its first batch.
    written: Option<u64>,
}

impl Recorder {
    /// An earlier recording at the path is rotated away. Any other file is refused.
    pub fn new(path: &Path, limits: Limits, settings: EngineSettings, now: Monotonic) -> io::Result<Self> {
        Self::check_replaceable(path)?;
        let broken = Arc::new(AtomicBool::new(false));
        let mut files = RotatingFile {
            path: path.into(),
            older: limits.older_files,
            current: None,
            intact: true,
            fault: LoggedFault::default(),
        };
        let flag = Arc::clone(&broken);
        let worker = Worker::spawn("record", BACKLOG, move |batch| {
            if !files.write(&batch) {
                flag.store(true, Ordering::Relaxed);
            }
        })?;
        let mut encoder = Encoder::default();
        encoder.start(now, &settings, None);
        Ok(Self {
            encoder,
            settings,
            limit: limits.file_bytes,
            worker,
            broken,
            started: now,
            starts: true,
            host_time_due: now,
            written: None,
        })
    }

    fn check_replaceable(path: &Path) -> io::Result<()> {
        let mut start = Vec::new();
        if fs::metadata(path).is_ok_and(|file| file.is_file()) {
            File::open(path)?.take(NAME.len() as u64).read_to_end(&mut start)?;
        }
        if NAME.as_bytes().starts_with(&start) && !path.is_dir() {
            return Ok(());
        }
        Err(io::Error::other("it exists and is not a recording; choose another name"))
    }

    pub fn is_broken(&self) -> bool {
        self.broken.load(Ordering::Relaxed)
    }

    /// Hands over what has gathered. Called between events, about once a second.
    pub fn flush(&mut self, engine: &Engine, now: Monotonic) {
        if now >= self.host_time_due {
            self.encoder.host_time(now, host_clock::host());
            self.host_time_due = now + HOST_TIME_EVERY;
        }
        let bytes = std::mem::take(&mut self.encoder.bytes);
        let size = bytes.len() as u64;
        let starts = std::mem::take(&mut self.starts);
        if starts || !self.is_broken() {
            if self.worker.offer(Batch { bytes, starts, new_file: self.written.is_none() }) {
                self.written = Some(self.written.unwrap_or(0) + size);
            } else if !self.broken.swap(true, Ordering::Relaxed) {
                log::warn!("the disk is too slow for the recording, which will have a gap");
            }
        }
        // The next batch is likely to be the size of this one.
        let full = !starts && self.written.take_if(|written| *written + 2 * size + SPARE_ROOM > self.limit).is_some();
        let retry_due = self.is_broken() && now - self.started > RETRY;
        if full || retry_due {
            self.broken.store(false, Ordering::Relaxed);
            self.started = now;
            self.starts = true;
            self.host_time_due = now;
            self.encoder.start(now, &self.settings, Some(engine));
        }
    }

    /// Gives up after a moment.
    pub fn wait_for_the_disk(&self) {
        self.worker.drain();
    }
}

struct RotatingFile {
    path: PathBuf,
    older: u32,
    /// The open file, and the length of what is whole in it.
    current: Option<(File, u64)>,
    intact: bool,
    fault: LoggedFault,
}

impl RotatingFile {
    fn write(&mut self, batch: &Batch) -> bool {
        if batch.new_file {
            self.current = None;
        }
        if self.intact || batch.starts {
            let written = self.append(&batch.bytes);
            self.intact = written.is_ok();
            match written {
                Err(error) => {
                    self.fault.raise(Level::Warn, format!("cannot record to {}: {error}", self.path.display()))
                }
                Ok(()) if !batch.starts && self.fault.clear() => log::info!("recording again"),
                Ok(()) => {}
            }
        }
        self.intact
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (file, length) = match &mut self.current {
            Some(current) => current,
            None => {
                self.rotate()?;
                self.current.insert((File::create(&self.path)?, 0))
            }
        };
        let header = if *length == 0 { Encoder::file_header() } else { String::new() };
        let bytes = [header.as_bytes(), bytes].concat();
        file.write_all_at(&bytes, *length).inspect_err(|_| drop(file.set_len(*length)))?;
        *length += bytes.len() as u64;
        Ok(())
    }

    fn rotate(&self) -> io::Result<()> {
        if !fs::metadata(&self.path).is_ok_and(|file| file.is_file() && file.len() > 0) {
            return Ok(());
        }
        let numbered = |number| {
            let mut name = self.path.clone().into_os_string();
            name.push(if number == 0 { String::new() } else { format!(".{number}") });
            PathBuf::from(name)
        };
        (0..self.older).rev().filter(|&number| numbered(number).exists()).try_for_each(|number| {
            Recorder::check_replaceable(&numbered(number + 1))?;
            fs::rename(numbered(number), numbered(number + 1))
        })
    }
}
