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

/// Beyond the readings' uncertainty. Less than this is rounding.
const SMALLEST_STEP: Nanos = Nanos(100);
/// Readings from which the tightest is taken, since any one may be interrupted.
const TRIES: usize = 3;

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

/// One clock's reading, between two of another. Times are in ns.
struct Bracket {
    inner: i64,
    /// The middle of the two.
    outer: i64,
    uncertainty: Nanos,
}

impl Bracket {
    fn once(outer: ClockId, inner: fn() -> i64) -> Self {
        let before = read(outer);
        let inner = inner();
        let after = read(outer);
        Self { inner, outer: before.midpoint(after), uncertainty: Nanos((after - before) / 2 + 1) }
    }

    fn tightest(outer: ClockId, inner: fn() -> i64) -> Self {
        let mut best = Self::once(outer, inner);
        for _ in 1..TRIES {
            let next = Self::once(outer, inner);
            if next.uncertainty < best.uncertainty {
                best = next;
            }
        }
        best
    }
}

pub fn reading() -> HostReading {
    let Bracket { inner, outer, uncertainty } = Bracket::tightest(ClockId::CLOCK_MONOTONIC_RAW, || host().0);
    HostReading { host: HostTime(inner), monotonic: Monotonic(outer), uncertainty }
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
        let Bracket { inner, outer, uncertainty } = Bracket::tightest(ClockId::CLOCK_MONOTONIC, clock);
        Self { clock, size: Nanos(inner) - Nanos(outer), uncertainty }
    }

    fn jump(&mut self) -> Option<Nanos> {
        let now = Self::of(self.clock);
        let jump =
            Some(now.size - self.size).filter(|jump| jump.abs() > now.uncertainty + self.uncertainty + SMALLEST_STEP);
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
        // The read "fails" with ECANCELED, which is all that it has to say.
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
