//! Holds every label, and the pulse that it names, to the count of seconds since the last believed one.
//!
//! | State | Labels are | It ends when |
//! |---|---|---|
//! | No count | Withheld | `CONFIRM_LABELS` more agree than had disagreed, and a timed reply shows that they are not late |
//! | Counting | Believed | One disagrees; or the count expires, after about a day with none |
//! | Disputed | Withheld | One agrees again; or the new ones are explained, or outlast the old |
//!
//! Either side of a dispute can be the wrong one, so none lasts for ever: see `Labels::explain`.

mod count;
mod dispute;
mod pause;
mod sequence;

use count::Count;
pub use count::Discrepancy;
use dispute::Dispute;
use pause::PauseWatch;
use sequence::Sequence;

use super::checks::{self, CONFIRM_LABELS};
use super::leaps::LabelledSecond;
use super::link::Link;
use super::tracker::{LARGEST_SHIFT, Pulse};
use super::{Reason, Withheld};
use crate::time::{DAY, GpsTime, HostTime, Monotonic, Nanos, is_month_start};

/// Consistent seconds before a pause is believed: more than a backlog of messages stays at one delay.
const CONFIRM_PAUSE: u32 = 6;
/// Consistent seconds before any other explained jump is believed.
const CONFIRM_JUMP: u32 = 10;
/// In seconds. Labels with a longer gap between them are not compared with each other.
const LONGEST_GAP: i64 = 60;
/// In seconds. A lone edge after a longer gap is checked too loosely to count from. The next one will do.
const COUNT_FROM_WITHIN: i64 = 3;
/// After this much service, the crystal is known well enough without doubtful pulses.
const CRYSTAL_KNOWN_AFTER: Nanos = Nanos::seconds(10);
/// With no explanation, new labels must last as long as the old ones did, but at least this long.
const LABELS_OUTLAST: Nanos = Nanos::seconds(600);
/// The same for a pulse that has moved by less than half a second.
const PULSES_OUTLAST: Nanos = Nanos::seconds(60);
/// And at most this long, so that a healthy receiver is served within a quarter of an hour.
const LONGEST_DISPUTE: Nanos = Nanos::seconds(840);
/// A receiver has the broadcast leap count within 12.5 minutes, if it misses no page.
const MAY_LEARN_LEAP_COUNT_FOR: Nanos = Nanos::seconds(1_800);

/// A label, with the pulse before it.
#[derive(Clone, Copy, Debug)]
pub struct Paired {
    pub pulse: Pulse,
    pub second: LabelledSecond,
    /// When its message began to arrive.
    pub arrived: Monotonic,
}

/// Labels that agree with each other, believed or not.
#[derive(Clone, Copy, Debug)]
struct Run {
    latest: Paired,
    length: u32,
    /// The length of the run that this one broke, if that said otherwise.
    contradicted_by: u32,
    link_timed: bool,
}

#[derive(Clone, Copy, Debug)]
struct Believed {
    count: Count,
    /// The last second that agreed.
    latest: LabelledSecond,
    /// A second for each that has agreed.
    agreed_for: Nanos,
    link_timed: bool,
}

#[derive(Debug, Default)]
pub struct Labels {
    run: Option<Run>,
    believed: Option<Believed>,
    dispute: Option<Dispute>,
    sequence: Sequence,
    pauses: PauseWatch,
}

impl Paired {
    pub fn message_delay(&self) -> Nanos {
        self.arrived - self.pulse.top
    }
}

impl Labels {
    /// Takes every label, paired or not.
    pub fn heard(&mut self, arrived: Monotonic, gps: Option<GpsTime>) {
        self.sequence.heard(arrived, gps);
        if self.believed.take_if(|believed| believed.count.has_expired(arrived)).is_some() {
            self.dispute = None;
            log::info!("too long has passed to count the seconds since the last sample; starting afresh");
        }
    }

    /// Takes a pulse and label that the receiver itself has doubts about. They are never counted from.
    pub fn free_running(&mut self, top: Monotonic, gps: GpsTime) {
        self.pauses.free_running(top, gps);
    }

    pub fn host_stepped(&mut self) {
        self.pauses.host_stepped();
    }

    pub fn host_read(&mut self, at: Monotonic, host: HostTime) {
        self.pauses.host_read(at, host.0);
    }

    pub fn wants_link_timed(&self) -> bool {
        let needs_proof = self.believed.is_none() || self.is_disputed();
        needs_proof && !self.run.is_some_and(|run| run.link_timed)
    }

    pub fn is_disputed(&self) -> bool {
        self.dispute.is_some()
    }

    /// The standing objection to the receiver's labels, if there is one.
    pub fn objection(&self) -> Option<Withheld> {
        let objection = objection(&self.believed?, &self.dispute?);
        Some(objection).filter(|objection| objection.reason == Reason::LabelDisagrees)
    }

    /// Whether the pulse has moved further than latency and the crystal can explain. The pulse that is counted from
    /// may itself be out by the tracker's `tolerance`.
    pub fn has_jumped(&self, paired: &Paired, tolerance: Nanos) -> bool {
        self.believed.is_some_and(|believed| {
            let discrepancy = believed.count.discrepancy(paired);
            discrepancy.ahead.off_second().abs() > discrepancy.uncertainty + tolerance
        })
    }

    /// Takes a pulse that the tracker doubts. One within a latency shift of the count is good enough to measure the crystal by, and
    /// soon after a start there may be no other.
    pub fn measure_crystal(&mut self, paired: &Paired) {
        let Some(believed) = &mut self.believed else { return };
        let discrepancy = believed.count.discrepancy(paired);
        let agrees = discrepancy.ahead.abs() <= LARGEST_SHIFT;
        if agrees
            && discrepancy.elapsed.nearest_seconds() <= COUNT_FROM_WITHIN
            && believed.agreed_for < CRYSTAL_KNOWN_AFTER
        {
            believed.count.advance(paired);
        }
    }

    /// Takes the pulse just judged, if it is the last of several regular ones and so no lone stray.
    pub fn count_from(&mut self, paired: &Paired) {
        if let Some(believed) = self.believed.as_mut().filter(|believed| believed.latest.gps == paired.second.gps) {
            believed.count.advance(paired);
        }
    }

    /// Takes a label with its pulse, whether or not that pulse is believed yet.
    pub fn pair(&mut self, latest: Paired, link: &Link) {
        let mut run = Run { latest, length: 1, contradicted_by: 0, link_timed: false };
        if let Some(earlier) = self.run {
            let before = earlier.latest;
            let seconds = (latest.pulse.top - before.pulse.top).nearest_seconds();
            let in_step = latest.second.gps - before.second.gps == Nanos::seconds(seconds);
            if in_step && (1..=LONGEST_GAP).contains(&seconds) && leap_counts_agree(&before.second, &latest.second) {
                // A reply counts once the very next label follows: it could have come behind a message that was lost.
                let newly_timed = seconds == 1 && link.was_prompt(before.pulse.top, before.arrived);
                // One that was timed against a stray edge proves nothing.
                run.link_timed = (earlier.link_timed || newly_timed) && latest.pulse.keeps_the_place_of(&before.pulse);
                run.length = earlier.length.saturating_add(1);
                run.contradicted_by = earlier.contradicted_by;
            } else if !in_step && seconds <= LONGEST_GAP {
                run.contradicted_by = earlier.length.min(CONFIRM_LABELS);
            }
        }
        self.run = Some(run);
    }

    /// Judges the label just paired. `has_jumped` is whether its pulse has left the count.
    pub fn judge(&mut self, has_jumped: bool, must_time_link: bool) -> Result<(), Withheld> {
        let mut run = self.run.ok_or(Reason::Acquiring)?;
        let Some(believed) = self.believed else {
            check_fit_to_count_from(&run, must_time_link)?;
            if !checks::labels_agree_with_each_other(run.length.saturating_sub(run.contradicted_by)) {
                return Err(Reason::Acquiring.into());
            }
            self.believe(&run, Count::start(&run.latest));
            return Ok(());
        };
        let discrepancy = believed.count.discrepancy(&run.latest);
        let same_leap_count = leap_counts_agree(&believed.latest, &run.latest.second);
        if checks::label_agrees_with_count(&discrepancy, same_leap_count, has_jumped) {
            // If the count is what is wrong, one faulty label can agree with it.
            let lasting_dispute = self.dispute.filter(|dispute| dispute.length >= CONFIRM_LABELS);
            if let Some(dispute) = lasting_dispute.filter(|_| run.length < CONFIRM_LABELS) {
                return Err(objection(&believed, &dispute));
            }
            self.agree(believed, &run.latest);
            return Ok(());
        }

        let dispute = *self.dispute.insert(Dispute::after(self.dispute, run.latest, discrepancy));
        self.pauses.disputed(&dispute);
        if has_jumped && dispute.length == 1 {
            // Whatever moved the pulse may have delayed the messages too.
            run.link_timed = false;
            self.run = Some(run);
        }
        let objection = objection(&believed, &dispute);
        let Some(explanation) = self.explain(&believed, &dispute, &run) else {
            self.keep_counting();
            return Err(objection);
        };
        let could_be_late = has_jumped || discrepancy.whole_seconds() != 0;
        check_fit_to_count_from(&run, must_time_link && could_be_late).map_err(|_| objection)?;
        log::error!(
            "taking new labels for the seconds, which moves the time by {}: {explanation}. Check this server against another",
            utc_ahead(&believed, &dispute)
        );
        self.believe(&run, believed.count.restart(&run.latest));
        Ok(())
    }

    /// A healthy receiver's pulses mark the seconds even under wrong labels, so the count need not expire meanwhile.
    fn keep_counting(&mut self) {
        let (Some(believed), Some(dispute)) = (&mut self.believed, &mut self.dispute) else { return };
        // Not at once: how far the pulse has moved may yet explain the dispute.
        if dispute.discrepancy.is_in_phase() && dispute.lasted() > PULSES_OUTLAST {
            believed.count.advance_ignoring_label(&dispute.latest);
            dispute.discrepancy = believed.count.discrepancy(&dispute.latest);
        }
    }

    fn believe(&mut self, run: &Run, count: Count) {
        let believed =
            Believed { count, latest: run.latest.second, agreed_for: Nanos::ZERO, link_timed: run.link_timed };
        self.agree(believed, &run.latest);
    }

    fn agree(&mut self, mut believed: Believed, paired: &Paired) {
        if paired.second.gps - believed.latest.gps <= Nanos::seconds(COUNT_FROM_WITHIN) {
            believed.count.advance(paired);
        }
        believed.latest = paired.second;
        believed.agreed_for = believed.agreed_for + Nanos::SECOND;
        self.believed = Some(believed);
        self.dispute = None;
        self.sequence.agreed();
        self.pauses.agreed(paired.pulse.top, paired.second.gps, paired.message_delay());
    }

    /// Why the disputed labels should replace the count, if there is a reason yet.
    fn explain(&self, believed: &Believed, dispute: &Dispute, run: &Run) -> Option<&'static str> {
        let in_phase = dispute.discrepancy.is_in_phase();
        let leap_count_change = leap_count_change(believed, dispute);
        let only_leap_count = in_phase && dispute.discrepancy.whole_seconds() == 0;

        if only_leap_count && dispute.length >= CONFIRM_LABELS && follows_a_possible_leap(believed, dispute) {
            return Some("a leap second passed unannounced");
        }
        let leap_count_is_plausible = leap_count_change == 0 || follows_a_possible_leap(believed, dispute);
        let was_paused = self.pauses.explains(dispute, month_has_ended(believed, dispute));
        if was_paused && leap_count_is_plausible && dispute.length >= CONFIRM_PAUSE {
            return Some("the host's clocks lost time, as when a virtual machine is paused");
        }
        if dispute.length < CONFIRM_JUMP {
            return None;
        }
        if only_leap_count && leap_count_change > 0 && believed.agreed_for < MAY_LEARN_LEAP_COUNT_FOR {
            return Some("the receiver has learnt a newer leap count");
        }
        let only_ahead = in_phase && dispute.discrepancy.whole_seconds() > 0 && leap_count_change == 0;
        if only_ahead && !believed.link_timed && self.sequence.is_unbroken() {
            return Some("the messages had been late from the start, and have caught up");
        }
        // Late messages stay wrong however long they last.
        let are_late = dispute.discrepancy.whole_seconds() < 0 && self.sequence.has_fallen_behind() && !run.link_timed;
        let shortest = if moves_only_the_pulse(believed, dispute) { PULSES_OUTLAST } else { LABELS_OUTLAST };
        let has_outlasted = dispute.lasted() >= believed.agreed_for.clamp(shortest, LONGEST_DISPUTE);
        (has_outlasted && !are_late).then_some("the receiver has kept to its new time for too long to be withheld")
    }
}

fn check_fit_to_count_from(run: &Run, must_time_link: bool) -> Result<(), Withheld> {
    if run.latest.second.count_out_of_step {
        return Err(Reason::UtcOffsetStale.into());
    }
    if !checks::labels_agree_with_each_other(run.length) {
        return Err(Reason::Acquiring.into());
    }
    if !checks::link_is_prompt(must_time_link, run.link_timed) {
        return Err(if run.length < CONFIRM_JUMP { Reason::Acquiring } else { Reason::LinkUntimed }.into());
    }
    Ok(())
}

fn objection(believed: &Believed, dispute: &Dispute) -> Withheld {
    let ahead = dispute.discrepancy.ahead;
    if moves_only_the_pulse(believed, dispute) {
        return Reason::PulseOffBeat.by(-ahead);
    }
    let utc_ahead = utc_ahead(believed, dispute);
    Reason::LabelDisagrees.by(if utc_ahead == Nanos::ZERO { without_latency(&dispute.discrepancy) } else { utc_ahead })
}

fn moves_only_the_pulse(believed: &Believed, dispute: &Dispute) -> bool {
    dispute.discrepancy.whole_seconds() == 0 && leap_count_change(believed, dispute) == 0
}

/// How far the disputed labels would move UTC.
fn utc_ahead(believed: &Believed, dispute: &Dispute) -> Nanos {
    without_latency(&dispute.discrepancy) - Nanos::seconds(leap_count_change(believed, dispute))
}

fn without_latency(discrepancy: &Discrepancy) -> Nanos {
    if discrepancy.is_in_phase() { Nanos::seconds(discrepancy.whole_seconds()) } else { discrepancy.ahead }
}

/// Other than by a known leap second.
fn leap_count_change(believed: &Believed, dispute: &Dispute) -> i64 {
    if leap_counts_agree(&believed.latest, &dispute.latest.second) {
        return 0;
    }
    dispute.latest.second.gps_minus_utc.saturating_sub(believed.latest.gps_minus_utc)
}

/// Whether the leap count has changed by one, across the end of a month.
fn follows_a_possible_leap(believed: &Believed, dispute: &Dispute) -> bool {
    leap_count_change(believed, dispute).unsigned_abs() == 1 && month_has_ended(believed, dispute)
}

/// Since the last second that agreed, or just before it: that may be a leap second itself, shown as midnight.
fn month_has_ended(believed: &Believed, dispute: &Dispute) -> bool {
    let midnight = dispute.latest.second.utc.day_end() - DAY;
    is_month_start(midnight) && believed.latest.utc.unix.saturating_sub(midnight) <= CONFIRM_JUMP.into()
}

fn leap_counts_agree(earlier: &LabelledSecond, later: &LabelledSecond) -> bool {
    let counts = (earlier.gps_minus_utc, later.gps_minus_utc);
    counts.0 == counts.1 || later.leap.is_some_and(|leap| (leap.before, leap.after) == counts)
}
