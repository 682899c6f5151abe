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
    /// Only the message's timing points to this edge, and that can be upset for a while.
    pub by_message_alone: bool,
}

/// `starts` could each begin the pulse, earliest first; `end` is the latest that it can have come.
pub fn choose(edges: &Edges, starts: &[Edge], end: Monotonic, shape: PulseShape) -> Option<Choice> {
    let distinct = without_ringing(starts);
    if let [edge] = distinct[..] {
        return Some(Choice { edge, by_message_alone: false });
    }
    for polarities in [&[Polarity::Other, Polarity::Unknown][..], &[Polarity::Chosen]] {
        if let Some(edge) = by_width(edges, &distinct, polarities, shape) {
            return Some(Choice { edge, by_message_alone: false });
        }
    }
    let messages_are_prompt = shape.longest_latency < Nanos::SECOND;
    // Where edges have no polarity, the second one may be the end of a pulse that is wider than we were told.
    let are_all_rising = distinct.iter().all(|edge| edge.polarity == Polarity::Chosen);
    let just_before_message: Vec<Edge> = distinct.into_iter().filter(|edge| end - edge.at <= PROMPT_MESSAGE).collect();
    match just_before_message[..] {
        [edge] if messages_are_prompt && are_all_rising => Some(Choice { edge, by_message_alone: true }),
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

/// The start that is clearly the nearest to being one width before an edge of these polarities.
fn by_width(edges: &Edges, starts: &[Edge], polarities: &[Polarity], shape: PulseShape) -> Option<Edge> {
    let width_error = |start: &Edge| {
        let ends = edges.just_after(start).filter(|end| polarities.contains(&end.polarity));
        let widths = ends.map(|end| end.at - start.at).filter(|&width| is_width(width, shape));
        widths.map(|width| (width - shape.width).abs()).min()
    };
    let mut ranked: Vec<(Nanos, Edge)> =
        starts.iter().filter_map(|start| Some((width_error(start)?, *start))).collect();
    ranked.sort_by_key(|&(error, _)| error);
    match ranked[..] {
        [(_, only)] => Some(only),
        [(best_error, best), (next_error, _), ..] if next_error - best_error > Nanos(RINGING.0 / 2) => Some(best),
        _ => None,
    }
}

/// Notices when extra edges keep coming beside a pulse that is being served.
#[derive(Debug, Default)]
pub struct ExtraEdgeWatch {
    score: u32,
    pub warning: bool,
}

impl ExtraEdgeWatch {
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
