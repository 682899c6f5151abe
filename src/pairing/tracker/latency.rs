//! Learns how this host's latency varies, and so how large a residual is still the pulse.
//!
//! A host's latency varies in three ways:
//!
//! - **Jitter**, from one second to the next. Its level can change with the load, so the worst is remembered.
//! - **Shifts**, which last. A UART's latency has two levels, busy and idle. A USB adapter's ramps with the host's
//!   crystal, then wraps by a frame: 1 ms, or 125 µs at high speed. Refusing every shift would lose the same part
//!   of each ramp, and so bias the mean.
//! - **Outliers**, which do not last. These are withheld, and teach nothing.
//!
//! Lengths here are in ns.

use crate::time::{Monotonic, Nanos};

/// A residual of this many times the jitter is allowed.
pub const JITTERS_ALLOWED: f64 = 8.0;
/// And this many more, up to a limit in ns: a quiet host's latency has a tail that is long beside its jitter.
const TAIL_JITTERS: f64 = 2.0;
const LONGEST_TAIL: f64 = 2_000.0;
/// Or this many times the worst jitter of late. On a host with one level, that comes to no more.
const WORST_JITTERS_ALLOWED: f64 = 4.0;
/// The worst jitter that is still a pulse: USB's millisecond, on both sides.
pub const WIDEST_TOLERANCE: f64 = 2.5e6;
/// The largest shift that latency explains: a full-speed USB frame, and a margin.
pub const LARGEST_SHIFT: Nanos = Nanos::micros(1_250);
/// A shift may be this many times the largest seen, which was measured through jitter.
const SHIFT_MARGIN: f64 = 1.25;
/// A change of latency that lasts for this many pulses is a shift, and not a few outliers.
pub const SHIFT_LASTS: u32 = 3;
/// In pulses. The jitter is averaged over the fewest at first, since the first estimate is rough.
const SHORTEST_AVERAGE: u32 = 2;
const LONGEST_AVERAGE: u32 = 16;
/// In pulses. An outlier among the very first inflates the average for this long, and is not the host's worst level.
const FIRST_ESTIMATE_FADES: u32 = 3 * LONGEST_AVERAGE;
/// In seconds: how long the worst jitter and the shifts are remembered. The slowest USB ramps wrap this seldom.
const MEMORY: i64 = 1_800;

#[derive(Clone, Copy, Debug)]
struct Shift {
    size: f64,
    at: Monotonic,
}

/// A shift that was allowed, and may yet prove to have been an outlier.
#[derive(Clone, Copy, Debug)]
struct RecentShift {
    residual: f64,
    pulses: u32,
}

#[derive(Debug, Default)]
pub struct LearntLatency {
    /// The mean size of a residual.
    jitter: f64,
    pulses_averaged: u32,
    pulses_seen: u32,
    worst_jitter: f64,
    /// The largest that this host is known to make.
    known_shift: Option<Shift>,
    /// The last one that was withheld.
    withheld_shift: Option<Shift>,
    recent_shift: Option<RecentShift>,
}

impl LearntLatency {
    pub fn jitter(&self) -> f64 {
        self.jitter
    }

    pub fn known_shift(&self) -> f64 {
        self.known_shift.map_or(0.0, |shift| shift.size)
    }

    pub fn is_like_known_shift(&self, size: f64) -> bool {
        self.known_shift.is_some_and(|shift| size > shift.size / 2.0)
    }

    /// Whether the last shift was an outlier after all, and this is the pulse coming back.
    pub fn undoes_recent_shift(&self, residual: f64) -> bool {
        self.recent_shift.is_some_and(|recent| (recent.residual + residual).abs() < recent.residual.abs() / 2.0)
    }

    /// The largest residual that the present jitter explains.
    pub fn jitter_tolerance(&self, least: f64) -> f64 {
        let tail = (TAIL_JITTERS * self.jitter).min(LONGEST_TAIL);
        (least + JITTERS_ALLOWED * self.jitter + tail).min(WIDEST_TOLERANCE)
    }

    /// The largest residual that anything known of this host explains.
    pub fn tolerance(&self, least: f64) -> f64 {
        let with_a_shift = self.jitter_tolerance(least) + SHIFT_MARGIN * self.known_shift();
        let at_the_worst_level = least + WORST_JITTERS_ALLOWED * self.worst_jitter;
        with_a_shift.max(at_the_worst_level).min(WIDEST_TOLERANCE)
    }

    /// Starts the average again, from a rough estimate.
    pub fn restart(&mut self, jitter: f64) {
        self.jitter = jitter;
        self.pulses_averaged = 0;
        self.recent_shift = None;
    }

    /// Takes the size of any residual over one second. An outlier counts only up to the tolerance.
    pub fn add_residual(&mut self, size: f64, least: f64) {
        if size >= WIDEST_TOLERANCE {
            return;
        }
        self.pulses_averaged = self.pulses_averaged.saturating_add(1);
        let span = f64::from(self.pulses_averaged.clamp(SHORTEST_AVERAGE, LONGEST_AVERAGE));
        self.jitter += (size.min(self.jitter_tolerance(least)) - self.jitter) / span;

        self.worst_jitter -= self.worst_jitter / MEMORY as f64;
        self.pulses_seen = self.pulses_seen.saturating_add(1);
        if self.pulses_averaged >= LONGEST_AVERAGE && self.pulses_seen >= FIRST_ESTIMATE_FADES {
            self.worst_jitter = self.worst_jitter.max(self.jitter);
        }
    }

    /// Takes each believed pulse's residual, so that a known shift stays known only while the host goes on making it.
    pub fn follow(&mut self, residual: f64, at: Monotonic) {
        self.known_shift = self.known_shift.filter(|shift| shift.is_remembered(at));
        let is_a_shift = self.is_like_known_shift(residual.abs());
        self.recent_shift = match self.recent_shift {
            Some(_) if self.undoes_recent_shift(residual) => None,
            Some(recent) => Some(RecentShift { pulses: recent.pulses + 1, ..recent }),
            None if is_a_shift => Some(RecentShift { residual, pulses: 1 }),
            None => None,
        };
        if self.recent_shift.is_some_and(|recent| recent.pulses >= SHIFT_LASTS) {
            self.recent_shift = None;
            self.known_shift = self.known_shift.map(|shift| Shift { at, ..shift });
        }
    }

    /// A shift is being withheld. The second one of a size is a habit, even if neither lasts to be believed.
    pub fn note_withheld_shift(&mut self, size: f64, at: Monotonic) {
        let earlier = self.withheld_shift.replace(Shift { size, at });
        if let Some(earlier) = earlier.filter(|earlier| earlier.is_remembered(at)) {
            self.learn_shift(size.min(earlier.size), at);
        }
    }

    pub fn forget_withheld_shift(&mut self) {
        self.withheld_shift = None;
    }

    pub fn learn_shift(&mut self, size: f64, at: Monotonic) {
        if size > self.known_shift() {
            self.known_shift = Some(Shift { size, at });
        }
    }
}

impl Shift {
    fn is_remembered(&self, now: Monotonic) -> bool {
        now - self.at < Nanos::seconds(MEMORY)
    }
}
