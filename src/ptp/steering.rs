//! Applies the servo to a real PTP clock, and keeps ptp4l's announcements true.

use log::Level;

use crate::daemon::status::PtpStatus;
use crate::device::host_clock;
use crate::device::sys::ptp::Clock;
use crate::engine::Event;
use crate::ntp::OutputState;
use crate::pairing::Sample;
use crate::ptp::grandmaster::{Announcement, Lock};
use crate::ptp::ptp4l::Ptp4l;
use crate::ptp::servo::{Adjustment, Servo};
use crate::support::fault::LoggedFault;
use crate::time::{Leap, Monotonic, Nanos};

pub struct Steering {
    servo: Option<Servo>,
    ptp4l: Option<Ptp4l>,
    holdover: Nanos,
    /// The last sample, and the next leap after it.
    last: Option<(Sample, Option<Leap>)>,
    /// GPS − UTC from the leap table, until a sample gives it.
    assumed_count: i64,
    lock: Lock,
    fault: LoggedFault,
}

impl Steering {
    pub fn new(ptp4l: Option<Ptp4l>, holdover: Nanos, assumed_count: i64) -> Self {
        Self {
            servo: None,
            ptp4l,
            holdover,
            last: None,
            assumed_count,
            lock: Lock::Unlocked,
            fault: LoggedFault::default(),
        }
    }

    /// The clock has gone. Whatever comes back may hold any time.
    pub fn forget_clock(&mut self) {
        self.servo = None;
    }

    /// Takes one second's sample, or `None`. Gives what the engine must be told of the clock.
    pub fn serve(&mut self, clock: &Clock, sample: Option<(Sample, Option<Leap>)>) -> Vec<Event<'static>> {
        self.last = sample.or(self.last);
        let mut news = Vec::new();
        match self.steer(clock, sample.map(|(sample, _)| sample), &mut news) {
            Ok(true) => drop(self.fault.clear()),
            Ok(false) => {}
            Err(error) => {
                self.forget_clock();
                self.fault.raise(Level::Error, format!("cannot steer the PTP clock: {error}"));
            }
        }
        news
    }

    /// Whether the clock was adjusted.
    fn steer(&mut self, clock: &Clock, sample: Option<Sample>, news: &mut Vec<Event>) -> std::io::Result<bool> {
        let now = host_clock::monotonic();
        let servo = match &mut self.servo {
            Some(servo) => servo,
            None => self.servo.insert(Servo::new(clock.frequency_ppb()?, clock.capabilities()?.max_adj.into(), now)),
        };
        let adjustment = match sample.and_then(|sample| Some((sample.edge.at, sample.ptp_offset()?))) {
            Some((at, offset)) => servo.sample(at, -offset, now),
            None => servo.hold(),
        };
        let Some(adjustment @ Adjustment { step, frequency_ppb }) = adjustment else { return Ok(false) };
        clock.set_frequency_ppb(frequency_ppb)?;
        news.push(Event::PtpRetuned(frequency_ppb - servo.frequency_ppb()));
        servo.applied(adjustment, host_clock::monotonic());
        if step != Nanos::ZERO {
            // Nothing may be announced as locked while its time jumps.
            if let Some(ptp4l) = &mut self.ptp4l {
                ptp4l.keep(Announcement::unlocked(self.assumed_count), now);
            }
            news.push(Event::PtpStepped);
            clock.step(step)?;
            log::info!("stepped the PTP clock by {step}; its frequency is adjusted by {frequency_ppb:.0} ppb");
        }
        Ok(true)
    }

    pub fn announce(&mut self, now: Monotonic) {
        let locked_at = self.servo.as_ref().and_then(|servo| servo.locked_at);
        let announcement = match &self.last {
            Some((sample, leap)) => Announcement::new(locked_at, self.holdover, sample, *leap, now),
            None => Announcement::unlocked(self.assumed_count),
        };
        if std::mem::replace(&mut self.lock, announcement.lock) != announcement.lock {
            log::info!("the PTP clock is {}", announcement.lock.describe());
        }
        if let Some(ptp4l) = &mut self.ptp4l {
            ptp4l.keep(announcement, now);
        }
    }

    pub fn status(&self) -> PtpStatus {
        PtpStatus {
            lock: self.lock,
            clock_class: self.lock.clock_class(),
            frequency_ppb: self.servo.as_ref().map(Servo::frequency_ppb),
            problem: self.fault.text(),
        }
    }

    pub fn output(&self) -> Option<OutputState> {
        self.ptp4l.as_ref().map(Ptp4l::state)
    }

    /// Leaves the clock coasting at its best frequency, and ptp4l claiming nothing.
    pub fn finish(mut self, clock: Option<&Clock>) {
        if let Some(clock) = clock {
            self.serve(clock, None);
        }
        let count = self.last.map_or(self.assumed_count, |(sample, _)| sample.gps_minus_utc);
        if let Some(Err(why)) = self.ptp4l.map(|mut ptp4l| ptp4l.announce_and_wait(Announcement::unlocked(count))) {
            log::warn!("{why}");
        }
    }
}
