//! Holds every label to the count of pulses since the last trusted one.

use serde::{Deserialize, Serialize};

use super::leaps::Second;
use super::link::Link;
use super::{Gate, Reason, Withheld};
use crate::time::{GpsTime, Nanos, Steady, is_month_start};

/// Consistent seconds before a first label is trusted, and before an explained jump is.
const CONFIRM: u32 = 3;
const CONFIRM_JUMP: u32 = 10;
/// The fewest for which new labels must outlast the trusted ones to replace them.
const OUTLAST: u32 = 600;
/// A receiver has the broadcast leap count within 12.5 minutes, if it misses no page.
const MAY_LEARN_COUNT_FOR: u32 = 1_800;
/// With no pulses, a crystal 500 ppm off counts seconds rightly for this long.
const COUNTS_UNAIDED: Nanos = Nanos::seconds(800);
/// A receiver with no satellites keeps its pulse within half a second for far longer than this.
const COUNTS_UNDISCIPLINED: Nanos = Nanos::seconds(6 * 3600);

/// The last trusted label, carried forward pulse by pulse.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Anchor {
    top: Steady,
    gps: GpsTime,
    /// The last second that agreed.
    agreed: Second,
    agreements: u32,
    /// When the receiver last had good time.
    disciplined: Steady,
    link_timed: bool,
    /// No label has been skipped or repeated since `agreed`.
    in_sequence: bool,
}

/// Labels that agree with each other, trusted or not.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Run {
    top: Steady,
    arrived: Steady,
    second: Second,
    length: u32,
    link_timed: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Labels {
    anchor: Option<Anchor>,
    run: Option<Run>,
    last_heard: Option<GpsTime>,
    disputed: bool,
}

impl Labels {
    pub fn wants_link_timed(&self) -> bool {
        (self.anchor.is_none() || self.disputed) && !self.run.is_some_and(|run| run.link_timed)
    }

    pub fn forget(&mut self) {
        self.anchor = None;
    }

    /// Takes every label, paired or not.
    pub fn heard(&mut self, gps: Option<GpsTime>) {
        let next = self.last_heard.map(|last| last + Nanos::SECOND);
        self.last_heard = gps;
        if let Some(anchor) = &mut self.anchor {
            anchor.in_sequence &= gps.is_some() && gps == next;
        }
    }

    /// Counts an edge, if it is on the beat.
    pub fn count(&mut self, top: Steady) {
        self.expire(top);
        let Some(anchor) = &mut self.anchor else { return };
        let seconds = (top - anchor.top).nearest_seconds();
        if seconds > 0 && (top - anchor.top).off_second().abs() < Nanos::micros(500).times(seconds.saturating_add(4)) {
            (anchor.top, anchor.gps) = (top, anchor.gps + Nanos::seconds(seconds));
        }
    }

    /// Takes a label with the pulse before it, whether or not that pulse is believed yet.
    pub fn pair(&mut self, top: Steady, arrived: Steady, second: Second, link: &Link) {
        let follows = |run: &Run| {
            (top - run.top).nearest_seconds() == 1
                && second.gps - run.second.gps == Nanos::SECOND
                && counts_agree(&run.second, &second)
        };
        let before = self.run.filter(follows);
        // A reply counts once the next label follows on: it could have come behind a message that was lost.
        let link_timed = before.is_some_and(|run| run.link_timed || link.was_prompt(run.top, run.arrived));
        let length = before.map_or(1, |run| run.length.saturating_add(1));
        self.run = Some(Run { top, arrived, second, length, link_timed });
    }

    /// Judges the label just paired, whose pulse is believed.
    pub fn judge(&mut self, must_time_link: bool) -> Result<(), Withheld> {
        let run = self.run.ok_or(Reason::Acquiring)?;
        self.expire(run.top);
        // A pulse train that far from the old one cannot be counted against it.
        self.anchor.take_if(|anchor| (run.top - anchor.top).off_second().abs() > Nanos::millis(250));
        let Some(anchor) = self.anchor.as_mut().filter(|_| Gate::LabelCount.stands()) else {
            return self.trust(run, must_time_link);
        };
        let expected = anchor.gps + Nanos::seconds((run.top - anchor.top).nearest_seconds());
        (anchor.top, anchor.gps, anchor.disciplined) = (run.top, expected, run.top);
        let ahead = run.second.gps - expected;
        self.disputed = ahead != Nanos::ZERO || !counts_agree(&anchor.agreed, &run.second);
        if !self.disputed {
            (anchor.agreed, anchor.in_sequence) = (run.second, true);
            anchor.agreements = anchor.agreements.saturating_add(1);
            return Ok(());
        }
        let utc_ahead = ahead + Nanos::seconds(anchor.agreed.gps_minus_utc.saturating_sub(run.second.gps_minus_utc));
        let Some(explanation) = explain(anchor, &run, ahead) else {
            return Err(Reason::LabelDisagrees.by(if utc_ahead == Nanos::ZERO { ahead } else { utc_ahead }));
        };
        self.trust(run, false)?;
        log::warn!("the labels have moved by {utc_ahead} and are now believed: {explanation}");
        Ok(())
    }

    fn trust(&mut self, run: Run, must_time_link: bool) -> Result<(), Withheld> {
        let Run { top, second, link_timed, length, .. } = run;
        if second.count_out_of_step {
            return Err(Reason::UtcOffsetStale.into());
        }
        if length < CONFIRM && Gate::LabelRun.stands() {
            return Err(Reason::Acquiring.into());
        }
        if must_time_link && !link_timed && Gate::LinkDelay.stands() {
            return Err(if length < CONFIRM_JUMP { Reason::Acquiring } else { Reason::LinkUntimed }.into());
        }
        let (gps, agreements) = (second.gps, length);
        self.anchor =
            Some(Anchor { top, gps, agreed: second, agreements, disciplined: top, link_timed, in_sequence: true });
        self.disputed = false;
        Ok(())
    }

    fn expire(&mut self, now: Steady) {
        self.anchor
            .take_if(|anchor| now - anchor.top > COUNTS_UNAIDED || now - anchor.disciplined > COUNTS_UNDISCIPLINED);
    }
}

fn counts_agree(earlier: &Second, later: &Second) -> bool {
    let counts = (earlier.gps_minus_utc, later.gps_minus_utc);
    counts.0 == counts.1 || later.leap.is_some_and(|leap| (leap.before, leap.after) == counts)
}

/// Why labels that contradict the trusted ones should replace them, if there is a reason.
fn explain(anchor: &Anchor, run: &Run, ahead: Nanos) -> Option<&'static str> {
    let count_change = run.second.gps_minus_utc.saturating_sub(anchor.agreed.gps_minus_utc);
    // The last agreeing second may be the unannounced leap second itself, shown as midnight.
    let midnight = run.second.utc.day_end() - crate::time::DAY;
    let month_turned =
        is_month_start(midnight) && anchor.agreed.utc.unix.saturating_sub(midnight) <= CONFIRM_JUMP.into();
    let only_the_count = ahead == Nanos::ZERO;
    if only_the_count && count_change.unsigned_abs() == 1 && month_turned && run.length >= CONFIRM {
        Some("a leap second passed unannounced")
    } else if run.length < CONFIRM_JUMP {
        None
    } else if only_the_count && count_change > 0 && anchor.agreements < MAY_LEARN_COUNT_FOR {
        Some("the receiver has learnt a newer leap count")
    } else if ahead > Nanos::ZERO && count_change == 0 && anchor.in_sequence && !anchor.link_timed {
        Some("the messages had been late from the start, and have caught up")
    } else if run.length > anchor.agreements.max(OUTLAST) && (run.link_timed || ahead > Nanos::ZERO) {
        Some("they are not late, and have outlasted the earlier ones")
    } else {
        None
    }
}
