//! Finds a validated report's edge, and judges the two together.

use super::checks::{self, STEP_SHADOW};
use super::extra_edges::{self, Choice, Evidence};
use super::labels::Paired;
use super::tracker::Pulse;
use super::validation::ValidatedReport;
use super::{Edge, Pairing, Reason, Sample, Withheld};
use crate::time::{Monotonic, Nanos};

/// In pulses: how long an edge must keep its place, when only the timing of the messages has picked it out.
const CONFIRM_BY_MESSAGE: u32 = 20;

impl Pairing {
    /// The edge that falls where the pulse was predicted. Of two that fit as well, the later is the ringing.
    pub(super) fn predicted_edge(&self, validated: &ValidatedReport) -> Option<Edge> {
        let shape = self.shape(&validated.report);
        let is_alone = self.edges.starts(validated.latest_pulse(), shape).len() <= 1;
        let fits = |edge: &Edge| {
            self.tracker.fits(&pulse_of(validated, *edge), is_alone) && !self.edges.ends_a_pulse(edge, shape)
        };
        let rank = |edge: &Edge| (self.tracker.closeness(&pulse_of(validated, *edge)), edge.at);
        self.edges.in_second(validated.latest_pulse()).filter(fits).min_by_key(rank)
    }

    /// The likeliest edge, when none falls where the pulse was predicted.
    fn unpredicted_edge(&mut self, validated: &ValidatedReport) -> Result<Choice, Withheld> {
        let end = validated.latest_pulse();
        let shape = self.shape(&validated.report);
        let starts = self.edges.starts(end, shape);
        if starts.is_empty() {
            return Err(self.why_no_pulse(end).into());
        }
        let choice = match starts.iter().find(|&&edge| self.tracker.is_in_neighbourhood(&pulse_of(validated, edge))) {
            Some(&edge) => Choice::firm(edge),
            None => extra_edges::choose(&self.edges, &starts, end, shape)
                .filter(|choice| self.extra_edges.is_repeatable(choice))
                .ok_or(Reason::ExtraEdges)?,
        };
        checks::edge_starts_the_pulse(&self.edges, &choice.edge, end, shape)
            .inspect_err(|_| self.tracker.saw_wrong_edge())?;
        Ok(choice)
    }

    fn why_no_pulse(&self, end: Monotonic) -> Reason {
        let last_step = self.host_stepped.max(self.ptp_stepped);
        if !self.pulse_open {
            Reason::PulseClosed
        } else if last_step.is_some_and(|step| end - step < Nanos::SECOND + STEP_SHADOW) {
            Reason::ClockStepped
        } else {
            Reason::NoPulse
        }
    }

    pub(super) fn judge(
        &mut self,
        validated: &ValidatedReport,
        predicted: Option<Edge>,
        now: Monotonic,
    ) -> Result<Sample, Withheld> {
        let ValidatedReport { report, second, lateness, .. } = *validated;
        if self.edges.is_storm(validated.latest_pulse()) {
            return Err(Reason::HundredPps.into());
        }
        let choice = match predicted {
            Some(edge) => Choice::firm(edge),
            None => self.unpredicted_edge(validated)?,
        };
        let paired = Paired { pulse: pulse_of(validated, choice.edge), second, arrived: report.arrived };
        if self.is_overtaken(&paired) {
            return Err(Reason::Acquiring.into());
        }
        self.labels.pair(paired, &self.link);
        if report.answers && self.labels.wants_link_timed() {
            self.link.plan_question(paired.pulse.top, now);
        }
        let must_time_link = report.answers && !self.settings.skip_link_check;
        if predicted.is_some() {
            self.judge_predicted(&paired, must_time_link)?;
        } else {
            self.judge_unpredicted(&paired, choice, must_time_link)?;
        }

        self.leaps.note_era(report.label, &second);
        validated.check_against_pulse(paired.pulse.top)?;
        if let Some(reason) = second.withheld_for {
            return Err(reason.into());
        }
        let starts = self.edges.starts(validated.latest_pulse(), self.shape(&report));
        self.extra_edges.note_served_second(starts.len() > 1);
        Ok(Sample {
            second: second.utc,
            gps: second.gps,
            gps_minus_utc: second.gps_minus_utc,
            leap: second.flag,
            lateness,
            into_second: report.pulse_offset + lateness + self.settings.calibration,
            edge: choice.edge,
            jitter: self.tracker.jitter(),
            message_delay: paired.message_delay(),
        })
    }

    /// Whether the next message came before this pulse's second was over. The host has then lost time, or the messages
    /// are late, and an edge that fits does so by chance.
    fn is_overtaken(&self, paired: &Paired) -> bool {
        self.waiting.get(1).is_some_and(|&(arrived, _)| arrived < paired.pulse.top + Nanos::SECOND)
    }

    fn judge_predicted(&mut self, paired: &Paired, must_time_link: bool) -> Result<(), Withheld> {
        let labelled = self.labels.judge(false, must_time_link);
        // Under a disputed label the correction may be another second's, and the right report may yet come.
        if !self.labels.is_disputed() {
            self.tracker.follow(paired.pulse);
        }
        labelled
    }

    fn judge_unpredicted(&mut self, paired: &Paired, choice: Choice, must_time_link: bool) -> Result<(), Withheld> {
        self.labels.measure_crystal(paired);
        let proposal = self.tracker.propose(paired.pulse)?;
        if choice.evidence == Evidence::MessageAlone && proposal.length < CONFIRM_BY_MESSAGE {
            return Err(Reason::ExtraEdges.into());
        }
        // A jump is disputed like a label, and that has a wait of its own.
        let has_jumped = proposal.has_jumped || self.labels.has_jumped(paired, self.tracker.tolerance());
        if let Some(doubt) = proposal.doubt.filter(|_| !has_jumped) {
            return Err(doubt);
        }
        let labelled = self.labels.judge(has_jumped, must_time_link);
        if self.labels.is_disputed() {
            self.tracker.forget_candidate_shift();
            return labelled;
        }
        self.tracker.adopt(proposal);
        self.labels.count_from(paired);
        labelled
    }
}

fn pulse_of(validated: &ValidatedReport, edge: Edge) -> Pulse {
    Pulse::new(edge, validated.lateness + validated.report.pulse_offset)
}
