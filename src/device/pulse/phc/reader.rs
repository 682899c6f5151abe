//! Reads a PTP clock against the host's clocks.

use std::io;

use super::steered::Comparison;
use crate::device::host_clock;
use crate::device::pulse::{HostReading, PtpReading};
use crate::device::sys::ptp::{Bracket, Clock};
use crate::time::Nanos;

/// Brackets in one call; the tightest is kept.
const MOST_BRACKETS: u32 = 9;
const FEWEST_BRACKETS: u32 = 2;
/// A CM4 stamps nothing while its clock is read, and reads slowly. A call slower than this gets fewer brackets.
const SLOW_CALL: Nanos = Nanos::millis(20);
/// Half a bracket. Kernel PPS on a Raspberry Pi's GPIO pin is 6 to 12 µs late, so a wider doubt is no improvement.
const WIDE_BRACKET: Nanos = Nanos::micros(12);
/// This many wide brackets in a row come from the driver, and not from a busy moment.
const WIDE_RUN: u32 = 10;

type Method = fn(&Clock, u32) -> io::Result<Vec<Bracket>>;

/// Best first.
const METHODS: [(&str, Method); 3] = [
    ("PTP_SYS_OFFSET_PRECISE", |clock, _| clock.read_precisely()),
    ("PTP_SYS_OFFSET_EXTENDED", Clock::read_extended),
    ("PTP_SYS_OFFSET", Clock::read_plainly),
];

pub struct ClockReader {
    pub method_name: &'static str,
    method: Method,
    brackets: u32,
    slowness: Slowness,
}

impl ClockReader {
    /// With the best call that the driver has.
    pub fn new(clock: &Clock) -> Option<Self> {
        let (method_name, method) = METHODS.into_iter().find(|(_, method)| method(clock, 1).is_ok())?;
        Some(Self { method_name, method, brackets: MOST_BRACKETS, slowness: Slowness::default() })
    }

    pub fn read(&mut self, clock: &Clock) -> Option<(PtpReading, Comparison)> {
        let before = host_clock::reading();
        let brackets = (self.method)(clock, self.brackets).or_else(|_| clock.read_plainly(self.brackets)).ok()?;
        let after = host_clock::reading();
        self.brackets = if after.monotonic - before.monotonic > SLOW_CALL {
            (self.brackets / 2).max(FEWEST_BRACKETS)
        } else {
            (self.brackets + 1).min(MOST_BRACKETS)
        };
        let reading = tightest(&brackets)?;
        if self.slowness.has_just_shown(reading.uncertainty) {
            log::warn!(
                "reading the PTP clock takes {}, so time passed from it to NTP can be up to {} off. For NTP, a GPIO \
                 pin does better. The PTP clock's own time is not affected",
                reading.uncertainty.times(2),
                reading.uncertainty
            );
        }
        Some((reading, Comparison::between(before, reading, after)))
    }
}

/// Notices, once, that a clock is always read slowly.
#[derive(Default)]
struct Slowness {
    wide_in_a_row: u32,
}

impl Slowness {
    fn has_just_shown(&mut self, uncertainty: Nanos) -> bool {
        if self.wide_in_a_row == WIDE_RUN {
            return false;
        }
        self.wide_in_a_row = if uncertainty > WIDE_BRACKET { self.wide_in_a_row + 1 } else { 0 };
        self.wide_in_a_row == WIDE_RUN
    }
}

fn tightest(brackets: &[Bracket]) -> Option<PtpReading> {
    let ordered = brackets.iter().filter(|(before, _, after)| before <= after);
    let &(before, ptp, after) = ordered.min_by_key(|&&(before, _, after)| after - before)?;
    let uncertainty = Nanos((after - before).0 / 2);
    Some(PtpReading { ptp, host: before + uncertainty, uncertainty })
}

impl Comparison {
    /// The kernel brackets a PTP clock with the system clock, which its daemon slews and steps. Whatever that did
    /// between the readings on either side goes into the uncertainty.
    pub fn between(before: HostReading, reading: PtpReading, after: HostReading) -> Self {
        let by_earlier = before.monotonic + (reading.host - before.host);
        let by_later = after.monotonic - (after.host - reading.host);
        let half_difference = Nanos((by_later - by_earlier).0 / 2);
        Self {
            ptp: reading.ptp,
            host: reading.host,
            at: by_earlier + half_difference,
            uncertainty: reading.uncertainty + half_difference.abs() + before.uncertainty.max(after.uncertainty),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{HostTime, Monotonic, PtpTime};

    #[test]
    fn the_shortest_forward_bracket_wins() {
        let brackets =
            [(0, 5, 900), (1000, 6, 1100), (2000, 7, 1500)].map(|(a, ptp, b)| (HostTime(a), PtpTime(ptp), HostTime(b)));
        let reading = tightest(&brackets).unwrap();
        assert_eq!((reading.ptp, reading.host, reading.uncertainty), (PtpTime(6), HostTime(1050), Nanos(50)));
    }

    #[test]
    fn a_step_of_the_host_clock_during_a_read_is_covered_by_the_uncertainty() {
        let host = |host, monotonic| HostReading {
            host: HostTime(host),
            monotonic: Monotonic(monotonic),
            uncertainty: Nanos::ZERO,
        };
        // Read at monotonic time 50, before or after a step of 1000.
        for read_at in [50, 1_050] {
            let reading = PtpReading { ptp: PtpTime(0), host: HostTime(read_at), uncertainty: Nanos::ZERO };
            let comparison = Comparison::between(host(0, 0), reading, host(1_100, 100));
            assert!((comparison.at - Monotonic(50)).abs() <= comparison.uncertainty);
        }
    }

    #[test]
    fn a_cm5s_bracket_is_reported_once_and_a_busy_moment_never() {
        let reports = |uncertainty: fn(i64) -> i64| {
            let mut slowness = Slowness::default();
            (0..100).filter(|&turn| slowness.has_just_shown(Nanos::micros(uncertainty(turn)))).count()
        };
        assert_eq!(reports(|_| 109), 1);
        assert_eq!(reports(|turn| if turn % 5 == 0 { 1 } else { 109 }), 0);
    }
}
