//! Reads the host's clocks, and notices when one has stepped. It never sets one.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{SystemTime, UNIX_EPOCH};

use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::{ClockId, clock_gettime};

use crate::device::pulse::HostReading;
use crate::time::{HostTime, Monotonic, Nanos, UtcSecond};

/// A shorter stay in suspend cannot miscount a second.
const SUSPENDED: Nanos = Nanos::millis(100);

fn read(clock: ClockId) -> i64 {
    // These clocks exist on every kernel that has the PPS API.
    clock_gettime(clock).map_or(0, |time| std::time::Duration::from(time).as_nanos() as i64)
}

pub fn monotonic() -> Monotonic {
    Monotonic(read(ClockId::CLOCK_MONOTONIC_RAW))
}

/// Through `SystemTime`, which unlike `timespec` passes 2038 on 32-bit systems.
pub fn host() -> HostTime {
    let nanos = |length: std::time::Duration| i64::try_from(length.as_nanos()).unwrap_or(i64::MAX);
    HostTime(SystemTime::now().duration_since(UNIX_EPOCH).map_or_else(|before| -nanos(before.duration()), nanos))
}

/// The date that the host believes, for showing to people.
pub fn date() -> UtcSecond {
    UtcSecond::at(host().0.div_euclid(Nanos::SECOND.0))
}

/// Reads `inner` between two readings of `outer`: its value, their middle and half their distance.
fn bracketed(outer: ClockId, inner: fn() -> i64) -> (i64, i64, Nanos) {
    let [first, second, third] = [(); 3].map(|()| (read(outer), inner(), read(outer)));
    let tighter = |a: (i64, i64, i64), b: (i64, i64, i64)| if a.2 - a.0 <= b.2 - b.0 { a } else { b };
    let (before, value, after) = tighter(tighter(first, second), third);
    (value, before.midpoint(after), Nanos((after - before) / 2 + 1))
}

pub fn reading() -> HostReading {
    let (host, monotonic, uncertainty) = bracketed(ClockId::CLOCK_MONOTONIC_RAW, || host().0);
    HostReading { host: HostTime(host), monotonic: Monotonic(monotonic), uncertainty }
}

/// A clock's distance from `CLOCK_MONOTONIC`. Slewing moves both alike, so only a jump changes it.
#[derive(Clone, Copy)]
struct Distance {
    clock: fn() -> i64,
    size: Nanos,
    uncertainty: Nanos,
}

impl Distance {
    fn of(clock: fn() -> i64) -> Self {
        let (value, monotonic, uncertainty) = bracketed(ClockId::CLOCK_MONOTONIC, clock);
        Self { clock, size: Nanos(value) - Nanos(monotonic), uncertainty }
    }

    fn jump(&mut self) -> Option<Nanos> {
        let now = Self::of(self.clock);
        let jump =
            Some(now.size - self.size).filter(|jump| jump.abs() > now.uncertainty + self.uncertainty + Nanos(100));
        if jump.is_some() || now.uncertainty < self.uncertainty {
            *self = now;
        }
        jump
    }
}

pub struct StepWatch {
    /// Never due; the kernel makes it readable when the clock is set.
    alarm: TimerFd,
    realtime: Distance,
    boottime: Distance,
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub by: Nanos,
    pub after_suspend: bool,
}

impl StepWatch {
    pub fn new() -> io::Result<Self> {
        let alarm = TimerFd::new(timerfd::ClockId::CLOCK_REALTIME, TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC)?;
        let flags = TimerSetTimeFlags::TFD_TIMER_ABSTIME | TimerSetTimeFlags::TFD_TIMER_CANCEL_ON_SET;
        alarm.set(Expiration::OneShot(TimeSpec::new(0, 0)), flags)?;
        Ok(Self {
            alarm,
            realtime: Distance::of(|| host().0),
            boottime: Distance::of(|| read(ClockId::CLOCK_BOOTTIME)),
        })
    }

    pub fn silence_alarm(&self) {
        // The read "fails" with ECANCELED, which is the news.
        let _ = nix::unistd::read(&self.alarm, &mut [0; 8]);
    }

    /// A step since the last call, the kernel's own leap second included.
    pub fn check(&mut self) -> Option<Step> {
        let by = self.realtime.jump()?;
        Some(Step { by, after_suspend: self.boottime.jump().is_some_and(|slept| slept > SUSPENDED) })
    }
}

impl AsFd for StepWatch {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.alarm.as_fd()
    }
}
