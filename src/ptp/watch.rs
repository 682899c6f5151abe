//! Watches the PTP clock against the host's monotonic clock, which needs no pulse and which nothing steers.
//!
//! ```text
//! offset = PTP clock − monotonic clock − what our tuning has added
//! ```
//!
//! Two bare crystals are left, so the offset follows a straight line. Leaving it has two uses:
//!
//! - A large departure since the last comparison is a disturbance: a reset, or another program's step. The limit is
//!   generous, because a false alarm costs the lock.
//! - The departure from the line as it was at the last sample bounds what can have happened unseen since. The watch
//!   cannot tell which crystal moved, so this only ever lowers the accuracy that is announced.

use std::collections::VecDeque;

use super::tuning::Tuning;
use crate::device::pulse::phc::Comparison;
use crate::time::{Monotonic, Nanos};

/// About a minute of comparisons: long enough for a good rate, and short enough for it to be the present one.
const POINTS_KEPT: usize = 64;
/// One comparison a second is kept, though a card that stamps both edges gives two.
const LEAST_SPACING: Nanos = Nanos::millis(600);
/// A comparison this many times as uncertain as the last was interrupted. It is checked, but not kept.
const INTERRUPTED: f64 = 3.0;
/// Unless nothing better has come for this long.
const MOST_SPACING: Nanos = Nanos::millis(2_500);
/// What a departure may be over and above all uncertainties, in ns.
const ALARM_MARGIN: f64 = 10_000.0;
/// How far the host's crystal may leave its recent rate when the processor heats up, in ppb.
const HOST_RATE_CHANGE: f64 = 3_000.0;
/// How far two crystals' rates can be apart, in ppb.
const WORST_RATE: f64 = 1e6;
/// A clock that has jumped to within this of the system's time was loaded from it.
const NEAR_HOST_TIME: Nanos = Nanos::millis(100);
/// With this many points, their scatter shows how repeatable a comparison is.
const POINTS_FOR_SCATTER: usize = 8;
/// A later comparison may stray this many times as far as the worst of them.
const SCATTER_MARGIN: f64 = 2.0;
/// A change of frequency that began within the last second shows only in part, so this many times it is allowed for.
const GROWTH_MARGIN: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Departure {
    Reset,
    Moved(Nanos),
}

#[derive(Clone, Copy, Debug)]
struct ClockPoint {
    at: Monotonic,
    offset: Nanos,
    /// In ns, like the next.
    uncertainty: f64,
    tuning_uncertainty: f64,
}

impl ClockPoint {
    /// `bias` is the part of the uncertainty that all points share.
    fn own_uncertainty(&self, bias: f64) -> f64 {
        (self.uncertainty - bias).max(0.0)
    }
}

/// The straight line through two points.
#[derive(Clone, Copy, Debug)]
struct StraightLine {
    first: ClockPoint,
    last: ClockPoint,
}

impl StraightLine {
    /// How many of its own lengths `at` is beyond its end.
    fn lengths_until(&self, at: Monotonic) -> f64 {
        (at - self.last.at).as_f64() / (self.last.at - self.first.at).as_f64()
    }

    fn departure(&self, point: &ClockPoint) -> f64 {
        let expected = (self.last.offset - self.first.offset).as_f64() * self.lengths_until(point.at);
        (point.offset - self.last.offset).as_f64() - expected
    }

    /// How far that departure can be out.
    fn uncertainty(&self, point: &ClockPoint, bias: f64) -> f64 {
        let own = |point: &ClockPoint| point.own_uncertainty(bias);
        let tuning_along = self.last.tuning_uncertainty - self.first.tuning_uncertainty;
        let tuning_beyond = point.tuning_uncertainty - self.last.tuning_uncertainty;
        let of_slope = own(&self.first) + own(&self.last) + tuning_along;
        own(point) + own(&self.last) + tuning_beyond + of_slope * self.lengths_until(point.at)
    }
}

/// The line up to the last sample.
#[derive(Clone, Copy, Debug)]
struct Baseline {
    line: StraightLine,
    bias: f64,
}

#[derive(Debug, Default)]
pub struct Watch {
    /// Oldest first.
    points: VecDeque<ClockPoint>,
    latest: Option<ClockPoint>,
    reference: Option<Baseline>,
}

impl Watch {
    /// The clock has jumped or changed its rate, and the servo knows.
    pub fn restart(&mut self) {
        *self = Self::default();
    }

    /// The same, where the last comparison came after the change.
    pub fn restart_from_latest(&mut self) {
        self.points = self.latest.into_iter().collect();
        self.reference = None;
    }

    pub fn last_compared(&self) -> Option<Monotonic> {
        self.latest.map(|point| point.at)
    }

    pub fn compare(&mut self, comparison: Comparison, tuning: &Tuning) -> Option<Departure> {
        let added = tuning.added_by(comparison.at);
        let point = ClockPoint {
            at: comparison.at,
            offset: Nanos(comparison.ptp.0) - Nanos(comparison.at.0) - Nanos::rounded(added.phase),
            uncertainty: comparison.uncertainty.as_f64(),
            tuning_uncertainty: added.uncertainty,
        };
        if let Some(moved) = self.alarming_departure(&point) {
            let from_host_time = Nanos(comparison.ptp.0) - Nanos(comparison.host.0);
            let was_reset = from_host_time.abs() < NEAR_HOST_TIME.min(moved.abs());
            return Some(if was_reset { Departure::Reset } else { Departure::Moved(moved) });
        }
        if self.is_worth_keeping(&point) {
            if self.points.len() == POINTS_KEPT {
                self.points.pop_front();
            }
            self.points.push_back(point);
        }
        self.latest = Some(point);
        None
    }

    fn alarming_departure(&self, point: &ClockPoint) -> Option<Nanos> {
        let line = StraightLine { first: *self.points.front()?, last: *self.points.back()? };
        let seconds = (point.at - line.last.at).as_seconds_f64();
        let (departure, uncertainty) = if self.points.len() == 1 {
            let departure = (point.offset - line.last.offset).as_f64();
            (departure, point.uncertainty + line.last.uncertainty + WORST_RATE * seconds)
        } else {
            (line.departure(point), line.uncertainty(point, 0.0) + HOST_RATE_CHANGE * seconds)
        };
        (departure.abs() > uncertainty + ALARM_MARGIN).then(|| Nanos::rounded(departure))
    }

    fn is_worth_keeping(&self, point: &ClockPoint) -> bool {
        let Some(last) = self.points.back() else { return true };
        let spacing = point.at - last.at;
        let was_interrupted = point.uncertainty > INTERRUPTED * last.uncertainty;
        spacing >= if was_interrupted { MOST_SPACING } else { LEAST_SPACING }
    }

    /// A sample has shown the clock to be right at this pulse, and so at the comparisons before it.
    pub fn confirm(&mut self, pulse: Monotonic) {
        let points = self.points.make_contiguous();
        let confirmed = &points[..points.partition_point(|point| point.at < pulse)];
        let [first, .., last] = *confirmed else { return };
        let line = StraightLine { first, last };
        self.reference = Some(Baseline { line, bias: shared_bias(confirmed, &line) });
    }

    /// How far the clock can have moved unseen between the last sample and `until`, in ns.
    pub fn unseen_error(&self, until: Monotonic) -> Option<f64> {
        let Baseline { line, bias } = self.reference?;
        let latest = self.latest?;
        let departure = line.departure(&latest);
        let second_before = self.points.iter().rfind(|point| latest.at - point.at >= LEAST_SPACING)?;
        let gained = (departure - line.departure(second_before)).abs();
        let could_have_gained =
            GROWTH_MARGIN * gained + latest.own_uncertainty(bias) + second_before.own_uncertainty(bias);
        let rate = could_have_gained / (latest.at - second_before.at).as_seconds_f64();
        let growth = rate * (until - latest.at).as_seconds_f64();
        Some(departure.abs() + growth + line.uncertainty(&ClockPoint { at: until, ..latest }, bias))
    }
}

/// A slow driver's bracket is wide, but the clock is latched at much the same place in it each time. What the points'
/// scatter does not account for is that constant error, which cancels in a difference.
fn shared_bias(points: &[ClockPoint], line: &StraightLine) -> f64 {
    if points.len() < POINTS_FOR_SCATTER {
        return 0.0;
    }
    let scatter = points.iter().map(|point| line.departure(point).abs()).fold(0.0, f64::max);
    let least_uncertainty = points.iter().map(|point| point.uncertainty).fold(f64::INFINITY, f64::min);
    (least_uncertainty - SCATTER_MARGIN * scatter).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{HostTime, PtpTime};

    const START: i64 = 1_800_000_000;

    /// A clock 37 s ahead of the host's and 20 ppm fast, read with a CM5's bracket and 1 µs of noise.
    fn compare(watch: &mut Watch, second: i64, moved: Nanos) -> Option<Departure> {
        let host = HostTime(0) + Nanos::seconds(START + second);
        let noise = Nanos::micros(second % 3 - 1);
        let comparison = Comparison {
            ptp: PtpTime(host.0) + Nanos::seconds(37) + Nanos::micros(20 * second) + noise + moved,
            host,
            at: Monotonic(0) + Nanos::seconds(second),
            uncertainty: Nanos::micros(109),
        };
        watch.compare(comparison, &Tuning::new(0.0, Monotonic(0)))
    }

    fn watched_for_a_minute() -> Watch {
        let mut watch = Watch::default();
        assert!((0..60).all(|second| compare(&mut watch, second, Nanos::ZERO).is_none()));
        watch.confirm(Monotonic(0) + Nanos::seconds(60));
        watch
    }

    #[test]
    fn a_reset_is_told_from_a_step() {
        assert_eq!(compare(&mut watched_for_a_minute(), 60, Nanos::seconds(-37)), Some(Departure::Reset));
        let Some(Departure::Moved(by)) = compare(&mut watched_for_a_minute(), 60, Nanos::millis(-1)) else { panic!() };
        assert!((by - Nanos::millis(-1)).abs() < Nanos::micros(5), "{by}");
    }

    #[test]
    fn a_step_within_the_bracket_raises_no_alarm_but_is_covered() {
        let mut watch = watched_for_a_minute();
        assert_eq!(compare(&mut watch, 60, Nanos::ZERO), None);
        assert!(watch.unseen_error(Monotonic(0) + Nanos::seconds(61)).unwrap() < 25_000.0);
        assert_eq!(compare(&mut watch, 61, Nanos::micros(80)), None);
        assert!(watch.unseen_error(Monotonic(0) + Nanos::seconds(62)).unwrap() > 80_000.0);
    }
}
