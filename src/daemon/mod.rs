//! The daemon: one `poll` loop that carries events to the engine and its actions to the outputs.

mod devices;
mod files;
mod leap_file;
mod low_latency;
mod plan;
pub mod state;
pub mod status;
mod supervisor;
#[cfg(test)]
mod tests;

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::ptp::steering::Steering;
use devices::Devices;
use files::Files;
pub use leap_file::{LeapFile, LeapFileError};
use low_latency::LowLatency;
pub use plan::Plan;
use supervisor::Supervisor;

use crate::daemon::state::PositionFile;
use crate::daemon::status::{State, Status, Tracker};
use crate::device::DeviceError;
use crate::device::host_clock::{self, StepWatch};
use crate::device::pulse::{RawEdge, Stamps};
use crate::device::serial;
use crate::engine::{Action, Engine, Event};
use crate::ntp::NtpOutput;
use crate::ntp::slot::Entry;
use crate::pairing::Verdict;
use crate::ptp::grandmaster::Grandmaster;
use crate::ptp::ptp4l::Ptp4l;
use crate::recording::Recorder;
use crate::time::{Monotonic, Nanos};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Starting again would not help.
    #[error("{0}")]
    Settings(String),
    #[error("{0}")]
    Port(#[source] DeviceError),
    #[error("{0}")]
    System(#[from] io::Error),
}

pub struct Daemon {
    engine: Engine,
    devices: Devices,
    stamps: Stamps,
    steps: StepWatch,
    low_latency: Option<LowLatency>,
    outputs: Vec<Box<dyn NtpOutput>>,
    steering: Option<Steering>,
    recorder: Option<Recorder>,
    tracker: Tracker,
    files: Files,
    supervisor: Supervisor,
    next_chores: Monotonic,
}

impl Daemon {
    pub fn new(plan: Plan) -> Result<Self, Error> {
        let Plan { settings, serial, pulses, outputs, state_directory, runtime_directory } = plan;
        let (leap_file, positions) =
            (LeapFile::open(settings.leap_file.clone()), state_directory.as_deref().map(PositionFile::in_directory));
        let mut setup = settings.engine_settings();
        setup.hardware_stamps = pulses.stamps_in_hardware();
        setup.leap_table = leap_file.table.clone();
        setup.saved_positions =
            positions.iter().flat_map(|file| file.load().inspect_err(|why| log::warn!("{why}"))).flatten().collect();
        let now = host_clock::monotonic();
        let engine = Engine::new(setup.clone(), now);
        let tracker = Tracker::new(&serial, &pulses, &settings, setup.leap_table.expires);

        // First, so that a second daemon on the same port disturbs nothing of the first's.
        let mut devices = Devices::new(serial.clone(), !setup.receiver.passive, pulses);
        match devices.open_port(engine.baud()) {
            Err(error @ DeviceError::NotSerial(_)) => return Err(Error::Settings(error.to_string())),
            Err(error @ DeviceError::InUse { .. }) => return Err(Error::Port(error)),
            // It may yet appear, or be given to us by udev.
            Ok(()) | Err(_) => {}
        }
        if setup.receiver.passive {
            log::info!("passive: an Oncore's own pulse offset and cable delay cannot be read, and are taken on trust");
        }
        let low_latency = LowLatency::if_wanted(settings.low_latency, setup.hardware_stamps)?;
        let ptp4l =
            settings.ptp4l.map(|path| Ptp4l::new(path, settings.ptp_domain, settings.ptp_profile)).transpose()?;
        let grandmaster = Grandmaster::new(settings.ptp_profile, settings.holdover, setup.leap_table.latest_count());
        let steering = settings.steer_phc.then(|| Steering::new(grandmaster, ptp4l, now));
        let recorder = settings.record.map(|path| {
            Recorder::new(&path, settings.record_limits, setup, now)
                .map_err(|error| Error::Settings(format!("cannot record to {}: {error}", path.display())))
        });
        Ok(Self {
            engine,
            devices,
            stamps: Stamps::default(),
            steps: StepWatch::new()?,
            low_latency,
            outputs,
            steering,
            recorder: recorder.transpose()?,
            tracker,
            files: Files::new(runtime_directory.as_deref(), positions, leap_file, now)?,
            supervisor: Supervisor::new()?,
            next_chores: now,
        })
    }

    /// Runs until `stop` is readable, showing each verdict to `watch` once the outputs have it.
    pub fn run(mut self, stop: BorrowedFd, watch: &mut dyn FnMut(&Verdict)) -> Result<(), Error> {
        self.outputs.iter_mut().for_each(|output| output.serve(None, self.next_chores));
        self.do_chores(watch);
        // After the first commands have gone out, as the search through /proc is slow.
        if let Some(holders) = self.devices.port.as_ref().and_then(|port| serial::other_holders(&port.path)) {
            log::warn!("{holders} also has the serial port open; if it reads, messages will be lost");
        }
        let result = self.serve_until(stop, watch);
        self.finish();
        Ok(result?)
    }

    fn serve_until(&mut self, stop: BorrowedFd, watch: &mut dyn FnMut(&Verdict)) -> io::Result<()> {
        loop {
            let [stopped, clock_set, pulses, bytes] = self.wait(stop)?;
            if stopped {
                return Ok(());
            }
            if clock_set {
                self.steps.silence_alarm();
                self.notice_step(watch);
            }
            // Edges first: a message is paired with the edges before it.
            if pulses {
                self.read_pulses(watch);
            }
            if bytes {
                self.read_port(watch);
            }
            if host_clock::monotonic() >= self.engine.deadline() {
                self.feed(Event::Tick, watch);
            }
            self.steer(watch);
            if host_clock::monotonic() >= self.next_chores {
                self.do_chores(watch);
            }
            self.pass_on_news(watch);
        }
    }

    fn wait(&self, stop: BorrowedFd) -> io::Result<[bool; 4]> {
        let (pulses, port) = (self.devices.pulses.as_ref(), self.devices.port.as_ref());
        let sources =
            [Some(stop), Some(self.steps.as_fd()), pulses.map(|pulses| pulses.descriptor()), port.map(AsFd::as_fd)];
        let mut polled: Vec<PollFd> =
            sources.iter().flatten().map(|&source| PollFd::new(source, PollFlags::POLLIN)).collect();
        let mut deadline = self.engine.deadline().min(self.next_chores);
        if let Some(steering) = &self.steering {
            deadline = deadline.min(steering.controller.deadline());
        }
        let left = deadline - host_clock::monotonic();
        let timeout = PollTimeout::try_from((left + Nanos::millis(1)).to_duration()).unwrap_or(PollTimeout::MAX);
        match poll(&mut polled, timeout) {
            Ok(_) | Err(nix::Error::EINTR) => {}
            Err(errno) => return Err(errno.into()),
        }
        let mut ready = polled.iter().map(|source| source.any() == Some(true));
        Ok(sources.map(|source| source.is_some() && ready.next() == Some(true)))
    }

    fn read_pulses(&mut self, watch: &mut dyn FnMut(&Verdict)) {
        match self.devices.pulses.as_mut().map_or(Ok(Vec::new()), |pulses| pulses.read()) {
            Err(why) => self.devices.lose_pulses(&why),
            Ok(edges) => {
                let reading = host_clock::reading();
                // Readings from either side of a step make no edge.
                if self.notice_step(watch) {
                    return;
                }
                for raw in edges {
                    let edge = match raw {
                        RawEdge::Kernel(stamp, polarity) => self.stamps.kernel_edge(stamp, polarity, reading),
                        RawEdge::Ptp(stamp, read) => self.stamps.ptp_edge(stamp, read, reading),
                    };
                    if let Some(low_latency) = &self.low_latency {
                        low_latency.note_edge(&edge);
                    }
                    if let Some(steering) = &mut self.steering {
                        steering.controller.edge(&edge, reading.monotonic);
                    }
                    self.feed(Event::Edge(edge), watch);
                }
            }
        }
    }

    fn steer(&mut self, watch: &mut dyn FnMut(&Verdict)) {
        let Some(steering) = &mut self.steering else { return };
        let events = steering.run_if_due(self.devices.pulses.as_mut().and_then(|pulses| pulses.steered_clock()));
        self.devices.news.extend(events);
        self.pass_on_news(watch);
    }

    fn read_port(&mut self, watch: &mut dyn FnMut(&Verdict)) {
        let mut buffer = [0; 4096];
        if let length @ 1.. = self.devices.read_port(&mut buffer) {
            self.feed(Event::Bytes(&buffer[..length]), watch);
        }
    }

    /// Whether the host's clock has stepped since the last look.
    fn notice_step(&mut self, watch: &mut dyn FnMut(&Verdict)) -> bool {
        let Some(step) = self.steps.check() else { return false };
        self.outputs.iter_mut().for_each(|output| output.withdraw());
        self.stamps.host_stepped();
        log::info!("the host's clock stepped by {}", step.by);
        if step.after_suspend {
            self.feed(Event::HostResumed, watch);
        }
        self.feed(Event::HostStepped, watch);
        true
    }

    fn pass_on_news(&mut self, watch: &mut dyn FnMut(&Verdict)) {
        while !self.devices.news.is_empty() {
            let event = self.devices.news.remove(0);
            match (event, &mut self.steering) {
                (Event::PtpStepped | Event::PulseOpened, _) => self.stamps.ptp_stepped(),
                (Event::PulseClosed, Some(steering)) => steering.controller.forget_clock(host_clock::monotonic()),
                _ => {}
            }
            self.feed(event, watch);
        }
    }

    fn feed(&mut self, event: Event, watch: &mut dyn FnMut(&Verdict)) {
        let (now, mut actions) = (host_clock::monotonic(), Vec::new());
        self.engine.handle(now, event, &mut actions);
        if let Some(recorder) = &mut self.recorder {
            recorder.encoder.step(now, event, &actions);
        }
        // A stamp from before a step would be read as the offset after it.
        let stepped = actions.iter().any(|action| matches!(action, Action::Verdict(_))) && self.notice_step(watch);
        for action in actions {
            match (action, &self.devices.port) {
                (Action::Send(bytes), Some(port)) => port.write(&bytes),
                (Action::SetBaud(baud), Some(port)) => {
                    port.set_baud(baud).unwrap_or_else(|why| self.devices.lose_port(why))
                }
                (Action::Send(_) | Action::SetBaud(_), None) => {}
                (Action::SavePosition(serial, position), _) => self.files.save_position(serial, position),
                (Action::Verdict(verdict), _) => self.deliver(&verdict, stepped, watch),
            }
        }
    }

    fn deliver(&mut self, verdict: &Verdict, stepped: bool, watch: &mut dyn FnMut(&Verdict)) {
        let sample = verdict.outcome.ok();
        let (entry, now) = (sample.as_ref().and_then(Entry::of).filter(|_| !stepped), host_clock::monotonic());
        self.outputs.iter_mut().for_each(|output| output.serve(entry, now));
        let with_leap = sample.map(|sample| (sample, self.engine.next_leap(sample.second.unix)));
        if let Some(steering) = &mut self.steering {
            steering.controller.verdict(with_leap, now);
        }
        self.tracker.note(verdict, with_leap.and_then(|(_, leap)| leap), self.outputs.is_empty() || entry.is_some());
        if let Some(low_latency) = &self.low_latency {
            low_latency.note_verdict(verdict);
        }
        watch(verdict);
        // The chores follow each verdict, so that they need no wake-up of their own.
        self.next_chores = now;
    }

    fn do_chores(&mut self, watch: &mut dyn FnMut(&Verdict)) {
        let now = host_clock::monotonic();
        self.pass_on_news(watch);
        self.devices.maintain(self.engine.baud(), self.engine.wants_other_edge(), now);
        self.pass_on_news(watch);
        if let Some(table) = self.files.new_leap_table(now) {
            self.tracker.leap_file_expires = table.expires;
            self.feed(Event::LeapTable(&table), watch);
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.flush(&self.engine, host_clock::monotonic());
        }
        self.tracker.compare_date(host_clock::date());
        let status = self.status(now);
        self.supervisor.report(|| status.headline());
        self.files.publish(status);
        self.next_chores = now + Nanos::millis(1_200);
    }

    fn status(&self, now: Monotonic) -> Status {
        let mut status = self.tracker.status(now);
        (status.receiver, status.wire) = (self.engine.health(), self.engine.tally());
        status.labels_disputed = self.engine.dispute().is_some();
        status.pulse_warning = self.engine.warning().map(String::from);
        status.outputs = self
            .outputs
            .iter()
            .map(|output| output.state())
            .chain(self.steering.as_ref().and_then(Steering::output))
            .collect();
        status.ptp = self.steering.as_ref().map(Steering::status);
        status.problems.extend(self.devices.problems());
        if let Some(problem) = self.low_latency.as_ref().and_then(LowLatency::problem) {
            status.problems.push(problem);
        }
        if self.recorder.as_ref().is_some_and(Recorder::is_broken) {
            status.problems.push("the recording cannot be written; see the log".into());
        }
        status
    }

    fn finish(mut self) {
        self.outputs.iter_mut().for_each(|output| output.withdraw());
        let now = host_clock::monotonic();
        self.files.publish(Status { state: State::Stopped, ..self.status(now) });
        if let Some(steering) = self.steering {
            steering.finish(self.devices.pulses.as_mut().and_then(|pulses| pulses.steered_clock()));
        }
        drop(self.devices);
        if let Some(recorder) = &mut self.recorder {
            recorder.flush(&self.engine, host_clock::monotonic());
            recorder.wait_for_the_disk();
        }
        self.files.finish();
    }
}
