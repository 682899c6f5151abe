//! A simulated computer's clocks, as functions of true time in ns.

use super::BILLION;
use crate::pulse::HostReading;
use crate::time::{HostTime, Nanos, PtpTime, Steady};

const BOOTED_AGO: i64 = 1_000 * BILLION;
/// The PTP clock's own error. It runs free.
const PTP_PPM: i64 = 17;

#[derive(Clone, Copy, Debug)]
pub struct Host {
    /// The crystal's error.
    pub crystal_ppm: i64,
    /// The standard deviation of a stamp's error, in ns.
    pub jitter: f64,
    /// Edges go to a PTP clock, which hands them over up to this late.
    pub ptp_delay: Option<i64>,
    /// The input can see both of the pulse's edges.
    pub both_edges: bool,
    /// The most bytes that one read gives.
    pub fifo: usize,
    /// The system clock read `reading` at `since`, and has run `slew_ppm` fast from then.
    pub reading: i64,
    pub since: i64,
    pub slew_ppm: i64,
}

fn scaled(elapsed: i64, ppm: i64) -> i64 {
    elapsed + (i128::from(elapsed) * i128::from(ppm) / 1_000_000) as i64
}

impl Host {
    /// A faultless host whose clock reads this many ns at time 0.
    pub fn reading(reading: i64) -> Self {
        Self {
            crystal_ppm: 0,
            jitter: 0.0,
            ptp_delay: None,
            both_edges: true,
            fifo: 16,
            reading,
            since: 0,
            slew_ppm: 0,
        }
    }

    pub fn steady(&self, now: i64) -> Steady {
        Steady(BOOTED_AGO + scaled(now, self.crystal_ppm))
    }

    /// A true time by which the steady clock has reached this.
    pub fn when(&self, steady: Steady) -> i64 {
        (i128::from(steady.0 - BOOTED_AGO) * 1_000_000 / i128::from(1_000_000 + self.crystal_ppm)) as i64 + 2
    }

    pub fn clock(&self, now: i64) -> HostTime {
        HostTime(self.reading + scaled(now - self.since, self.crystal_ppm + self.slew_ppm))
    }

    pub fn ptp(&self, now: i64) -> PtpTime {
        PtpTime(scaled(now, PTP_PPM) + 5 * BILLION)
    }

    pub fn read(&self, now: i64) -> HostReading {
        HostReading { host: self.clock(now), steady: self.steady(now), slack: Nanos(40) }
    }

    pub fn adjust(&mut self, now: i64, step: i64, slew_ppm: i64) {
        (self.reading, self.since, self.slew_ppm) = (self.clock(now).0 + step, now, slew_ppm);
    }
}
