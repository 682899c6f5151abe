//! The last few seconds' edges, and which of them could be a message's pulse.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Gate, Reason, Withheld};
use crate::receiver::PulseShape;
use crate::time::{HostTime, Nanos, PtpTime, Steady};

const KEPT_FOR: Nanos = Nanos::seconds(4);
/// Room for both edges of 100PPS over two seconds.
const MOST_KEPT: usize = 512;
/// More edges than this in a second is no 1PPS, and one of them could fit by chance.
const STORM: usize = 20;
/// The longest that a pulse can be and still be told from the gap after it.
pub const WIDEST_PULSE: Nanos = Nanos::millis(450);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edge {
    pub at: Steady,
    /// How far `at` may be out.
    pub slack: Nanos,
    pub stamp: Stamp,
    pub polarity: Polarity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stamp {
    Host(HostTime),
    Ptp { ptp: PtpTime, host: Option<HostTime>, host_slack: Nanos },
}

impl Stamp {
    /// On the clock that took it.
    pub fn nanos(self) -> i64 {
        match self {
            Self::Host(host) => host.0,
            Self::Ptp { ptp, .. } => ptp.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Polarity {
    /// The edge that the operator chose.
    Chosen,
    Other,
    /// PTP clocks do not say, and some stamp both edges whatever they are asked.
    Unknown,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Edges(VecDeque<Edge>);

impl Edges {
    pub fn add(&mut self, edge: Edge, now: Steady) {
        while self.0.len() >= MOST_KEPT || self.0.front().is_some_and(|oldest| now - oldest.at > KEPT_FOR) {
            self.0.pop_front();
        }
        let repeated =
            self.0.iter().any(|kept| kept.stamp.nanos() == edge.stamp.nanos() && kept.polarity == edge.polarity);
        if !repeated && (-edge.slack - Nanos::millis(1)..KEPT_FOR).contains(&(now - edge.at)) {
            self.0.push_back(edge);
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The host's clock has stepped, so no stamp on it can be compared with it any more.
    pub fn forget_host_times(&mut self) {
        self.0.retain_mut(|edge| match &mut edge.stamp {
            Stamp::Host(_) => false,
            Stamp::Ptp { host, .. } => {
                *host = None;
                true
            }
        });
    }

    fn between(&self, after: Steady, until: Steady) -> impl Iterator<Item = Edge> {
        self.0.iter().copied().filter(move |edge| after < edge.at && edge.at <= until)
    }

    /// The edges that could be the pulse, in the second that ends at `end`.
    pub fn in_second(&self, end: Steady) -> impl Iterator<Item = Edge> {
        self.between(end - Nanos::SECOND, end).filter(|edge| edge.polarity != Polarity::Other)
    }

    pub fn is_storm(&self, end: Steady) -> bool {
        self.in_second(end).count() > STORM
    }

    /// The one edge that can be the pulse, with no earlier pulses to go by.
    pub fn sole_pulse(&self, end: Steady, shape: PulseShape) -> Result<Edge, Withheld> {
        let mut leading =
            self.in_second(end).filter(|edge| edge.polarity == Polarity::Chosen || !self.ends_a_pulse(edge, shape));
        let edge = leading.next().ok_or(Reason::NoPulse)?;
        if leading.next().is_some() {
            return Err(Reason::ExtraEdges.into());
        }
        let closes = |later: Edge| match edge.polarity {
            Polarity::Unknown => is_width(later.at - edge.at, shape),
            _ => later.polarity == Polarity::Other,
        };
        if !Gate::Polarity.stands() {
            return Ok(edge);
        }
        if let Some(start) = self.just_before(&edge).find(|earlier| earlier.polarity == Polarity::Other) {
            return Err(Reason::WrongEdge.by(edge.at - start.at));
        }
        if end - edge.at > shape.longest_latency && !self.between(edge.at, edge.at + WIDEST_PULSE).any(closes) {
            return Err(Reason::WrongEdge.by(shape.width));
        }
        Ok(edge)
    }

    /// Whether an edge that could be of the other kind came a pulse's width before it.
    pub fn ends_a_pulse(&self, edge: &Edge, shape: PulseShape) -> bool {
        let starts_it = |first: Edge| first.polarity != Polarity::Chosen && is_width(edge.at - first.at, shape);
        self.just_before(edge).any(starts_it)
    }

    fn just_before(&self, edge: &Edge) -> impl Iterator<Item = Edge> {
        self.between(edge.at - WIDEST_PULSE, edge.at - Nanos(1))
    }
}

/// Within a tenth, which covers a host clock that is being slewed flat out.
fn is_width(gap: Nanos, shape: PulseShape) -> bool {
    (gap - shape.width).abs().times(10) <= shape.width
}
