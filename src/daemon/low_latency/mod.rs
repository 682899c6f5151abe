//! `low_latency`: keeps the processors out of deep idle for a few milliseconds around each expected edge.
//!
//! The kernel stamps an edge in its interrupt handler, so the time that a processor takes to wake is in the stamp. A
//! thread makes the request and releases it, because the daemon's loop keeps time only to a millisecond and may be
//! busy. Samples never depend on it: an edge that it misses is judged by the pairing like any other late stamp.

mod coverage;
mod request;
mod schedule;

use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use log::Level;

use coverage::Coverage;
use request::LatencyRequest;
use schedule::{Schedule, Window};

use crate::device::host_clock;
use crate::pairing::{Edge, Polarity, Verdict};
use crate::support::fault::LoggedFault;
use crate::time::{Monotonic, Nanos};

/// Observations that may wait for the thread. More than this at once is noise, and is dropped.
const BACKLOG: usize = 32;
/// Timers run on `CLOCK_MONOTONIC`, which a time daemon can slew by a tenth. A wait longer than this is therefore cut
/// short by an eighth, and the rest is measured again.
const LONGEST_WHOLE_WAIT: Nanos = Nanos::millis(16);

enum Observation {
    Edge(Monotonic),
    Served(Monotonic),
    Withheld,
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("`low_latency` has no effect: {0}")]
    Unavailable(#[from] request::Error),
    #[error("`low_latency` often comes too late for the edge. The host is too busy; lower ppsfeed's nice value")]
    OftenLate,
}

/// Logged once, and kept for the status.
#[derive(Clone, Default)]
struct SharedProblem(Arc<Mutex<LoggedFault>>);

impl SharedProblem {
    fn set(&self, problem: Option<Problem>) {
        let Ok(mut shared) = self.0.lock() else { return };
        match problem {
            Some(problem) => shared.raise(Level::Warn, problem.to_string()),
            None => drop(shared.clear()),
        }
    }
}

/// Dropping it ends the thread, and with it the request.
pub struct LowLatency {
    observations: SyncSender<Observation>,
    problem: SharedProblem,
}

impl LowLatency {
    pub fn if_wanted(wanted: bool, hardware_stamps: bool) -> io::Result<Option<Self>> {
        if !wanted {
            return Ok(None);
        }
        if hardware_stamps {
            log::info!("`low_latency` is ignored: a PTP clock stamps the edge without the processor");
            return Ok(None);
        }
        Self::start(Path::new(request::DEVICE)).map(Some)
    }

    /// A device that cannot be opened is a problem for the status, not an error: time is still served.
    fn start(device: &Path) -> io::Result<Self> {
        let (observations, inbox) = mpsc::sync_channel(BACKLOG);
        let problem = SharedProblem::default();
        match LatencyRequest::open(device) {
            Ok(request) => {
                let holder = Holder::new(request, problem.clone());
                std::thread::Builder::new().name("latency".into()).spawn(move || holder.run(&inbox))?;
                log::info!("holding {} at 0 around each expected edge", device.display());
            }
            Err(error) => problem.set(Some(error.into())),
        }
        Ok(Self { observations, problem })
    }

    pub fn note_edge(&self, edge: &Edge) {
        if edge.polarity != Polarity::Other {
            self.send(Observation::Edge(edge.at));
        }
    }

    pub fn note_verdict(&self, verdict: &Verdict) {
        match &verdict.outcome {
            Ok(sample) => self.send(Observation::Served(sample.edge.at)),
            Err(_) => self.send(Observation::Withheld),
        }
    }

    pub fn problem(&self) -> Option<String> {
        self.problem.0.lock().ok()?.text()
    }

    fn send(&self, observation: Observation) {
        // It fails only in a flood of edges, or when the thread has reported why it is not running.
        let _ = self.observations.try_send(observation);
    }
}

/// The thread's state.
struct Holder {
    request: LatencyRequest,
    schedule: Schedule,
    coverage: Coverage,
    problem: SharedProblem,
}

impl Holder {
    fn new(request: LatencyRequest, problem: SharedProblem) -> Self {
        Self { request, schedule: Schedule::default(), coverage: Coverage::default(), problem }
    }

    fn run(mut self, inbox: &Receiver<Observation>) {
        if let Err(error) = self.hold_each_window(inbox) {
            self.problem.set(Some(error.into()));
        }
    }

    fn hold_each_window(&mut self, inbox: &Receiver<Observation>) -> Result<(), request::Error> {
        loop {
            let window = self.schedule.next_window(host_clock::monotonic());
            let wait = window.map_or(Duration::MAX, |window| wait_towards(window.opens));
            match inbox.recv_timeout(wait) {
                Ok(observation) => self.observe(observation),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            // Even one that was slept through, so that the schedule learns how late the timer was.
            if let Some(window) = window.filter(|window| window.opens <= host_clock::monotonic()) {
                self.hold(window)?;
            }
        }
    }

    fn hold(&mut self, window: Window) -> Result<(), request::Error> {
        self.request.hold()?;
        let held_from = host_clock::monotonic();
        std::thread::sleep((self.schedule.end_of_overlap(window) - held_from).to_duration());
        let held_until = host_clock::monotonic();
        self.request.release()?;
        self.coverage.held(Window { opens: held_from, closes: held_until });
        self.schedule.window_held(held_from - window.opens);
        Ok(())
    }

    fn observe(&mut self, observation: Observation) {
        match observation {
            Observation::Edge(at) => self.schedule.edge_seen(at),
            Observation::Withheld => self.schedule.second_withheld(),
            Observation::Served(at) => {
                self.schedule.edge_served(at);
                self.coverage.edge_served(at);
                self.problem.set(self.coverage.is_poor().then_some(Problem::OftenLate));
            }
        }
    }
}

fn wait_towards(time: Monotonic) -> Duration {
    let left = time - host_clock::monotonic();
    let wait = if left > LONGEST_WHOLE_WAIT { left - Nanos(left.0 / 8) } else { left };
    wait.to_duration()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Predicts an edge every 100 ms, so that a busy machine only delays the result.
    fn pulse_until(low_latency: &LowLatency, done: impl Fn() -> bool) {
        for _ in 0..600 {
            low_latency.send(Observation::Served(host_clock::monotonic() - Nanos::millis(950)));
            std::thread::sleep(Duration::from_millis(100));
            if done() {
                return;
            }
        }
        panic!("it did not happen within a minute");
    }

    #[test]
    fn writes_zero_and_then_the_kernels_default() {
        let device = tempfile::NamedTempFile::new().unwrap();
        let written = || std::fs::read(device.path()).unwrap();
        pulse_until(&LowLatency::start(device.path()).unwrap(), || written().len() >= 8);
        assert_eq!(written()[..8], [0, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF]);
    }

    #[test]
    fn a_missing_device_is_named_and_not_created() {
        let folder = tempfile::tempdir().unwrap();
        let device = folder.path().join("latency");
        let low_latency = LowLatency::start(&device).unwrap();
        low_latency.send(Observation::Withheld);
        assert!(low_latency.problem().unwrap().contains("latency does not exist") && !device.exists());
    }

    #[test]
    fn a_refused_write_is_reported() {
        let low_latency = LowLatency::start(Path::new("/dev/full")).unwrap();
        pulse_until(&low_latency, || low_latency.problem().is_some_and(|text| text.contains("no effect: /dev/full")));
    }
}
