//! Makes edges from raw timestamps and clock readings. The simulator uses this too.

use super::correlator::{Correlator, Reading};
use crate::pairing::{Edge, Polarity, Stamp};
use crate::time::{HostTime, Monotonic, Nanos, PtpTime};

/// A PTP stamp whose host time is in more doubt than this, over and above the readings', goes to no time daemon.
const MOST_DRIFT: Nanos = Nanos::micros(2);

/// The host's two clocks at one instant.
#[derive(Clone, Copy, Debug)]
pub struct HostReading {
    pub host: HostTime,
    pub monotonic: Monotonic,
    pub uncertainty: Nanos,
}

/// A PTP clock and the host's at one instant.
#[derive(Clone, Copy, Debug)]
pub struct PtpReading {
    pub ptp: PtpTime,
    pub host: HostTime,
    pub uncertainty: Nanos,
}

#[derive(Debug, Default)]
pub struct Stamps {
    host_to_monotonic: Correlator,
    ptp_to_monotonic: Correlator,
    ptp_to_host: Correlator,
}

impl Stamps {
    pub fn host_stepped(&mut self) {
        self.host_to_monotonic.restart();
        self.ptp_to_host.restart();
    }

    pub fn ptp_stepped(&mut self) {
        self.ptp_to_monotonic.restart();
        self.ptp_to_host.restart();
    }

    pub fn kernel_edge(&mut self, stamp: HostTime, polarity: Polarity, now: HostReading) -> Edge {
        let monotonic = self
            .host_to_monotonic
            .carry(stamp.0, Reading { from: now.host.0, to: now.monotonic.0, uncertainty: now.uncertainty });
        Edge { at: Monotonic(monotonic.time), uncertainty: monotonic.uncertainty, stamp: Stamp::Host(stamp), polarity }
    }

    /// `now` is read just after `read`.
    pub fn ptp_edge(&mut self, stamp: PtpTime, read: PtpReading, now: HostReading) -> Edge {
        let when_read = self.kernel_edge(read.host, Polarity::Unknown, now);
        let from = read.ptp.0;
        let monotonic = self.ptp_to_monotonic.carry(
            stamp.0,
            Reading { from, to: when_read.at.0, uncertainty: read.uncertainty + when_read.uncertainty },
        );
        let host = self.ptp_to_host.carry(stamp.0, Reading { from, to: read.host.0, uncertainty: read.uncertainty });
        let is_sound = host.drift <= MOST_DRIFT + read.uncertainty.times(4);
        Edge {
            at: Monotonic(monotonic.time),
            uncertainty: monotonic.uncertainty,
            stamp: Stamp::Ptp {
                ptp: stamp,
                host: is_sound.then_some(HostTime(host.time)),
                host_uncertainty: read.uncertainty + host.drift,
            },
            polarity: Polarity::Unknown,
        }
    }
}
