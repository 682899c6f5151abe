//! The log, on stderr. `RUST_LOG` sets the level.

use std::io::{self, Write};
use std::sync::OnceLock;

use env_logger::{Builder, Target};
use log::Level;

use crate::support::text::printable;
use crate::support::worker::Worker;

const BACKLOG: usize = 128;

static WRITER: OnceLock<Worker<Vec<u8>>> = OnceLock::new();

/// Drops lines while stderr is blocked, and says so afterwards.
struct Unblocked {
    writer: &'static Worker<Vec<u8>>,
    dropped: u64,
}

impl Write for Unblocked {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let apology = if self.dropped == 0 { String::new() } else { format!("({} lines were lost)\n", self.dropped) };
        self.dropped = if self.writer.offer([apology.as_bytes(), line].concat()) { 0 } else { self.dropped + 1 };
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// For a command that runs and ends.
pub fn start(default_level: &str) {
    let mut builder = builder(default_level);
    builder.format(|out, record| writeln!(out, "{}", printable(&record.args().to_string())));
    let _ = builder.try_init();
}

/// For the daemon, which must never wait for its log.
pub fn start_unblocked() -> io::Result<()> {
    let worker = Worker::spawn("log", BACKLOG, |line: Vec<u8>| drop(io::stderr().write_all(&line)))?;
    let to_journal = std::env::var_os("JOURNAL_STREAM").is_some() && !io::IsTerminal::is_terminal(&io::stderr());
    let mut builder = builder("info");
    builder.target(Target::Pipe(Box::new(Unblocked { writer: WRITER.get_or_init(|| worker), dropped: 0 })));
    builder.format(move |out, record| {
        let text = printable(&record.args().to_string());
        if to_journal {
            return writeln!(out, "<{}>{text}", syslog_priority(record.level()));
        }
        let now = crate::device::host_clock::date();
        writeln!(out, "{now} {:5} {text}", record.level())
    });
    builder.try_init().map_err(io::Error::other)
}

pub fn is_unblocked() -> bool {
    WRITER.get().is_some()
}

pub fn drain() {
    if let Some(writer) = WRITER.get() {
        writer.drain();
    }
}

fn builder(default_level: &str) -> Builder {
    Builder::from_env(env_logger::Env::default().default_filter_or(default_level))
}

fn syslog_priority(level: Level) -> u8 {
    match level {
        Level::Error => 3,
        Level::Warn => 4,
        Level::Info => 6,
        Level::Debug | Level::Trace => 7,
    }
}
