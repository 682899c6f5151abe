//! A second with more than one edge: which is the pulse, when there is no prediction to go by; and when to warn.
//!
//! The evidence, strongest first:
//!
//! 1. The pulse has an end, one width later. Where only one kind of edge is seen, ringing on that end shows it.
//! 2. Ringing follows the edge that causes it.
//! 3. Some receivers begin their message soon after the pulse.

use super::edges::{Edges, is_width};
use super::{Edge, Polarity};
use crate::receiver::PulseShape;
use crate::time::{Monotonic, Nanos};

/// Edges this close together are one edge and its ringing. The manuals give the width to about this too.
const RINGING: Nanos = Nanos::millis(5);
/// Latency can change a width by this much.
const SAME_WIDTH: Nanos = Nanos::micros(2_500);
/// On a direct line, an Oncore's message begins within 185 ms, and its first bytes are read soon after.
const PROMPT_MESSAGE: Nanos = Nanos::millis(250);
/// In served seconds: the warning begins when extra edges have had this many more than clean ones, and ends at none.
const WARN_AT: u32 = 10;
const MOST_COUNTED: u32 = 60;

pub const EXTRA_EDGES_WARNING: &str = "the pulse input has extra edges, which are being ignored. \
     Look for ringing or crosstalk: terminate the pulse cable, or shorten it";

#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub edge: Edge,
    pub evidence: Evidence,
}

/// What points to the chosen edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// It is near the prediction, is alone, or has an end.
    Firm,
    /// What may be ringing on its end comes this long after it. A stray can do that by chance.
    RingingOnEnd(Nanos),
    /// The message's timing, which can be upset for a while.
    MessageAlone,
}

impl Choice {
    pub fn firm(edge: Edge) -> Self {
        Self { edge, evidence: Evidence::Firm }
    }
}

/// `starts` could each begin the pulse, earliest first; `end` is the latest that it can have come.
pub fn choose(edges: &Edges, starts: &[Edge], end: Monotonic, shape: PulseShape) -> Option<Choice> {
    let distinct = without_ringing(starts);
    if let [edge] = distinct[..] {
        return Some(Choice::firm(edge));
    }
    if let Some((edge, _)) = by_width(edges, &distinct, &[Polarity::Other, Polarity::Unknown], shape) {
        return Some(Choice::firm(edge));
    }
    if let Some((edge, width)) = by_width(edges, &distinct, &[Polarity::Chosen], shape) {
        return Some(Choice { edge, evidence: Evidence::RingingOnEnd(width) });
    }
    let messages_are_prompt = shape.longest_latency < Nanos::SECOND;
    // Where edges have no polarity, the second one may be the end of a pulse that is wider than we were told.
    let are_all_rising = distinct.iter().all(|edge| edge.polarity == Polarity::Chosen);
    let just_before_message: Vec<Edge> = distinct.into_iter().filter(|edge| end - edge.at <= PROMPT_MESSAGE).collect();
    match just_before_message[..] {
        [edge] if messages_are_prompt && are_all_rising => Some(Choice { edge, evidence: Evidence::MessageAlone }),
        _ => None,
    }
}

fn without_ringing(starts: &[Edge]) -> Vec<Edge> {
    let mut distinct: Vec<Edge> = Vec::new();
    for &edge in starts {
        if distinct.last().is_none_or(|earlier| edge.at - earlier.at > RINGING) {
            distinct.push(edge);
        }
    }
    distinct
}

/// The start that is clearly the nearest to being one width before an edge of these polarities, and that width.
fn by_width(edges: &Edges, starts: &[Edge], polarities: &[Polarity], shape: PulseShape) -> Option<(Edge, Nanos)> {
    let error = |width: Nanos| (width - shape.width).abs();
    let likeliest_width = |start: &Edge| {
        let ends = edges.just_after(start).filter(|end| polarities.contains(&end.polarity));
        ends.map(|end| end.at - start.at).filter(|&width| is_width(width, shape)).min_by_key(|&width| error(width))
    };
    let mut ranked: Vec<(Edge, Nanos)> =
        starts.iter().filter_map(|start| Some((*start, likeliest_width(start)?))).collect();
    ranked.sort_by_key(|&(_, width)| error(width));
    match ranked[..] {
        [only] => Some(only),
        [(best, best_width), (_, next_width), ..] if error(next_width) - error(best_width) > SAME_WIDTH => {
            Some((best, best_width))
        }
        _ => None,
    }
}

/// Follows extra edges from one second to the next, and warns when they keep coming beside a served pulse.
#[derive(Debug, Default)]
pub struct ExtraEdgeWatch {
    score: u32,
    pub warning: bool,
    /// The last width that was taken from ringing.
    ringing_width: Option<Nanos>,
}

impl ExtraEdgeWatch {
    /// Whether the choice's evidence is as it was last time. Ringing keeps its place, and strays do not.
    pub fn is_repeatable(&mut self, choice: &Choice) -> bool {
        let Evidence::RingingOnEnd(width) = choice.evidence else { return true };
        self.ringing_width.replace(width).is_none_or(|earlier| (width - earlier).abs() <= SAME_WIDTH)
    }

    pub fn note_served_second(&mut self, had_extra_edges: bool) {
        self.score = if had_extra_edges { (self.score + 1).min(MOST_COUNTED) } else { self.score.saturating_sub(1) };
        if self.score >= WARN_AT && !self.warning {
            self.warning = true;
            log::warn!("{EXTRA_EDGES_WARNING}");
        } else if self.score == 0 && self.warning {
            self.warning = false;
            log::info!("the pulse input has no extra edges now");
        }
    }
}
