//! A simulated computer's clocks, as functions of true time in ns.

use super::BILLION;
use super::latency::Latency;
use crate::device::pulse::HostReading;
use crate::time::{HostTime, Monotonic, Nanos, PtpTime};

const BOOTED_AGO: i64 = 1_000 * BILLION;
/// The PTP clock's own error. It runs free.
const PTP_PPB: i64 = 17_000;

#[derive(Clone, Copy, Debug)]
pub struct Host {
    /// The crystal's error.
    pub crystal_ppm: i64,
    /// The standard deviation of a stamp's error, in ns.
    pub jitter: f64,
    /// How late the stamps are, besides that.
    pub latency: Latency,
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
    /// The monotonic clock read this at `since`.
    pub monotonic_reading: i64,
    /// How far the temperature has moved the crystal from `crystal_ppm`.
    pub wander_ppb: i64,
    /// The PTP clock's crystal changed by this many ppb, at this time.
    pub ptp_change: (i64, i64),
}

fn scaled(elapsed: i64, ppb: i64) -> i64 {
    elapsed + (i128::from(elapsed) * i128::from(ppb) / i128::from(BILLION)) as i64
}

impl Host {
    /// A faultless host whose clock reads this many ns at time 0.
    pub fn reading(reading: i64) -> Self {
        Self {
            crystal_ppm: 0,
            jitter: 0.0,
            latency: Latency::None,
            ptp_delay: None,
            both_edges: true,
            fifo: 16,
            reading,
            since: 0,
            slew_ppm: 0,
            monotonic_reading: BOOTED_AGO,
            wander_ppb: 0,
            ptp_change: (0, 0),
        }
    }

    fn crystal_ppb(&self) -> i64 {
        self.crystal_ppm * 1_000 + self.wander_ppb
    }

    pub fn monotonic(&self, now: i64) -> Monotonic {
        Monotonic(self.monotonic_reading + scaled(now - self.since, self.crystal_ppb()))
    }

    /// A true time by which the monotonic clock has reached this.
    pub fn when(&self, monotonic: Monotonic) -> i64 {
        let to_go = i128::from(monotonic.0 - self.monotonic_reading);
        self.since + (to_go * i128::from(BILLION) / i128::from(BILLION + self.crystal_ppb())) as i64 + 2
    }

    pub fn clock(&self, now: i64) -> HostTime {
        HostTime(self.reading + scaled(now - self.since, self.crystal_ppb() + self.slew_ppm * 1_000))
    }

    pub fn ptp(&self, now: i64) -> PtpTime {
        let (ppb, at) = self.ptp_change;
        let since_change = (now - at).max(0);
        PtpTime(scaled(now, PTP_PPB) + scaled(since_change, ppb) - since_change + 5 * BILLION)
    }

    pub fn read(&self, now: i64) -> HostReading {
        HostReading { host: self.clock(now), monotonic: self.monotonic(now), uncertainty: Nanos(40) }
    }

    pub fn adjust(&mut self, now: i64, step: i64, slew_ppm: i64) {
        self.count_from(now);
        self.reading += step;
        self.slew_ppm = slew_ppm;
    }

    pub fn wander_to(&mut self, now: i64, ppb: i64) {
        self.count_from(now);
        self.wander_ppb = ppb;
    }

    /// The machine has been paused for this long, with every clock standing still.
    pub fn lose_time(&mut self, length: i64) {
        self.reading -= length;
        self.monotonic_reading -= length;
    }

    fn count_from(&mut self, now: i64) {
        self.reading = self.clock(now).0;
        self.monotonic_reading = self.monotonic(now).0;
        self.since = now;
    }
}
