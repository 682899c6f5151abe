//! Edges and reports in, verdicts out: the one place that decides. It does no I/O and reads no clock.

mod checks;
mod edges;
mod extra_edges;
mod labels;
mod leaps;
mod link;
mod reason;
mod tracker;
mod validation;
mod verdict;

use std::collections::VecDeque;

pub use checks::Gate;
use edges::Edges;
pub use edges::{Edge, Polarity, Stamp, WIDEST_PULSE};
use extra_edges::{Choice, EXTRA_EDGES_WARNING, ExtraEdgeWatch};
use labels::{Labels, Paired};
use leaps::Leaps;
use link::Link;
pub use reason::{Reason, Withheld};
use tracker::{Pulse, PulseTracker};
pub use validation::doubt_of_integrity;
use validation::{Claim, Examiner};
pub use verdict::{Sample, Verdict};

use crate::receiver::{Echo, LeapNews, PulseShape, Report};
use crate::time::{Era, GpsTime, Leap, LeapTable, Monotonic, Nanos};

/// How long after a message its pulse's edges may still come: a CM4 hands them over up to 250 ms late.
const EDGE_WAIT: Nanos = Nanos::millis(450);
/// An edge handed over this soon after a step may have been stamped before it.
const STEP_SHADOW: Nanos = Nanos::millis(300);
/// A second with no report gets its verdict this long after the last second's began.
const OVERDUE: Nanos = Nanos::millis(2_400);
const MOST_WAITING: usize = 8;
/// In pulses: how long an edge must keep its place, when only the timing of the messages has picked it out.
const CONFIRM_BY_MESSAGE: u32 = 20;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PairingSettings {
    pub era: Era,
    /// How late the timestamps are.
    pub calibration: Nanos,
    pub pulse_width: Option<Nanos>,
    pub allow_no_traim: bool,
    pub skip_link_check: bool,
}

#[derive(Debug)]
pub struct Pairing {
    options: PairingSettings,
    examiner: Examiner,
    leaps: Leaps,
    edges: Edges,
    extra_edges: ExtraEdgeWatch,
    tracker: PulseTracker,
    labels: Labels,
    link: Link,
    /// Reports in order of arrival; the first waits for its edge.
    waiting: VecDeque<(Monotonic, Result<Claim, Withheld>)>,
    pub pulse_open: bool,
    host_stepped: Option<Monotonic>,
    ptp_stepped: Option<Monotonic>,
    /// The latest report, if it had a label but was refused.
    refused: Option<(Report, GpsTime)>,
    pulse_width: Nanos,
    last_verdict: Monotonic,
    serving: bool,
}

impl Pairing {
    pub fn new(options: PairingSettings, table: LeapTable, now: Monotonic) -> Self {
        Self {
            leaps: Leaps::new(options.era, table),
            options,
            examiner: Examiner::default(),
            edges: Edges::default(),
            extra_edges: ExtraEdgeWatch::default(),
            tracker: PulseTracker::default(),
            labels: Labels::default(),
            link: Link::default(),
            waiting: VecDeque::new(),
            pulse_open: false,
            host_stepped: None,
            ptp_stepped: None,
            refused: None,
            pulse_width: Nanos::ZERO,
            last_verdict: now,
            serving: false,
        }
    }

    pub fn report(&mut self, report: Report) {
        let (gps, claim) = self.examiner.examine(report, &mut self.leaps, self.options.allow_no_traim);
        self.labels.heard(report.arrived, gps);
        // Its edge has had time to come by now.
        if let Some((earlier, earlier_gps)) = self.refused.take() {
            self.note_free_running(&earlier, earlier_gps);
        }
        self.refused = gps.filter(|_| claim.is_err()).map(|gps| (report, gps));
        self.pulse_width = self.shape(&report).width;

        if self.waiting.len() >= MOST_WAITING {
            self.waiting.pop_front();
        }
        self.waiting.push_back((report.arrived, claim));
    }

    pub fn edge(&mut self, edge: Edge, now: Monotonic) {
        if self.last_step(edge.stamp).is_some_and(|step| now - step < STEP_SHADOW || edge.at < step) {
            return;
        }
        if let Some(host) = edge.stamp.host() {
            self.labels.host_read(edge.at, host);
        }
        self.edges.add(edge, now);
    }

    pub fn echo(&mut self, echo: Echo) {
        self.link.add(echo);
    }

    pub fn leap_news(&mut self, news: LeapNews) {
        self.leaps.hear(news);
    }

    pub fn set_leap_table(&mut self, table: LeapTable) {
        self.leaps.table = table;
    }

    pub fn next_leap(&self, unix: i64) -> Option<Leap> {
        self.leaps.next(unix)
    }

    /// `stamps_edges` says whether the pulses are stamped on that clock.
    pub fn host_stepped(&mut self, now: Monotonic, stamps_edges: bool) {
        if Gate::ClockStep.stands() {
            self.edges.forget_host_times();
            self.host_stepped = Some(now);
        }
        self.labels.host_stepped();
        if stamps_edges {
            self.tracker.stamp_clock_stepped();
        }
    }

    pub fn ptp_stepped(&mut self, now: Monotonic) {
        self.edges.clear();
        self.ptp_stepped = Some(now);
        self.tracker.stamp_clock_stepped();
    }

    pub fn ptp_retuned(&mut self, ppb: f64, now: Monotonic) {
        self.tracker.stamp_clock_retuned(ppb, now);
    }

    /// The monotonic clock stood still while the host slept, so nothing from before can be counted from.
    pub fn resumed(&mut self) {
        self.edges.clear();
        self.tracker = PulseTracker::default();
        self.labels = Labels::default();
        self.examiner = Examiner::default();
        self.refused = None;
        self.waiting.clear();
    }

    /// The pulse's other edge shows whether the right one was chosen. That matters whenever a new pulse may have to
    /// be judged, and all the time on a host so noisy that a pulse's end could pass for its start.
    pub fn wants_other_edge(&self) -> bool {
        !self.serving || self.tracker.tolerance().times(2) > self.pulse_width
    }

    /// What is wrong with the receiver's labels, for as long as they are disputed.
    pub fn dispute(&self) -> Option<Withheld> {
        self.labels.objection()
    }

    /// What needs the operator, though seconds are served.
    pub fn warning(&self) -> Option<&'static str> {
        self.extra_edges.warning.then_some(EXTRA_EDGES_WARNING)
    }

    /// Whether the receiver should be asked for a reply to time, now.
    pub fn take_ping(&mut self, now: Monotonic) -> bool {
        self.link.take_question(now)
    }

    pub fn deadline(&self) -> Monotonic {
        let verdict = match self.waiting.front() {
            Some((_, Ok(claim))) => claim.latest_pulse() + EDGE_WAIT,
            _ => self.last_verdict + OVERDUE,
        };
        self.link.deadline().map_or(verdict, |ping| ping.min(verdict))
    }

    /// The next verdict that is due. `silence` is the reason for a second with no report.
    pub fn verdict(&mut self, now: Monotonic, silence: Reason) -> Option<Verdict> {
        while let Some(&(at, claim)) = self.waiting.front() {
            if at - self.last_verdict > Nanos::millis(1_700) {
                return Some(self.silent_second(at, silence));
            }
            let outcome = match claim {
                Err(withheld) => Err(withheld),
                Ok(claim) => match self.predicted_edge(&claim) {
                    None if now < claim.latest_pulse() + EDGE_WAIT => return None,
                    edge => self.judge(&claim, edge, now),
                },
            };
            let outcome = outcome.map_err(|withheld| self.unless_disputed(withheld));
            self.waiting.pop_front();
            // Reports that come in a heap are for seconds that have had their verdicts.
            if outcome.is_ok() || at - self.last_verdict > Nanos::millis(500) {
                (self.last_verdict, self.serving) = (at, outcome.is_ok());
                return Some(Verdict { at, outcome });
            }
        }
        (now - self.last_verdict >= OVERDUE).then(|| self.silent_second(now, silence))
    }

    fn silent_second(&mut self, now: Monotonic, silence: Reason) -> Verdict {
        self.serving = false;
        // After a freeze of more than an hour, only the last hour is accounted for.
        self.last_verdict = (self.last_verdict + Nanos::SECOND).max(now - Nanos::seconds(3600));
        Verdict { at: self.last_verdict, outcome: Err(self.unless_disputed(silence.into())) }
    }

    fn last_step(&self, stamp: Stamp) -> Option<Monotonic> {
        if matches!(stamp, Stamp::Host(_)) { self.host_stepped } else { self.ptp_stepped }
    }

    /// A passing reason would tell the operator to wait, when the dispute is what needs attention.
    fn unless_disputed(&self, withheld: Withheld) -> Withheld {
        use Reason::{Acquiring, ClockStepped, NoMessage, NoSawtooth, PulseOffBeat, SettingUp, TraimMissing};
        let is_passing = matches!(
            withheld.reason,
            Acquiring | ClockStepped | NoMessage | NoSawtooth | PulseOffBeat | SettingUp | TraimMissing
        );
        self.dispute().filter(|_| is_passing).unwrap_or(withheld)
    }

    fn shape(&self, report: &Report) -> PulseShape {
        PulseShape { width: self.options.pulse_width.unwrap_or(report.shape.width), ..report.shape }
    }

    fn note_free_running(&mut self, report: &Report, gps: GpsTime) {
        let starts = self.edges.starts(report.arrived + report.pulse_offset, self.shape(report));
        if let [edge] = starts[..] {
            self.labels.free_running(edge.at - report.pulse_offset, gps);
        }
    }

    /// The edge that falls where the pulse was predicted. Of two, the later is the ringing.
    fn predicted_edge(&self, claim: &Claim) -> Option<Edge> {
        let shape = self.shape(&claim.report);
        let fits = |edge: &Edge| self.tracker.fits(&pulse_of(claim, *edge)) && !self.edges.ends_a_pulse(edge, shape);
        self.edges.in_second(claim.latest_pulse()).filter(fits).min_by_key(|edge| edge.at)
    }

    /// The likeliest edge, when none falls where the pulse was predicted.
    fn unpredicted_edge(&self, claim: &Claim) -> Result<Choice, Withheld> {
        let end = claim.latest_pulse();
        let shape = self.shape(&claim.report);
        let starts = self.edges.starts(end, shape);
        if starts.is_empty() {
            return Err(self.why_no_pulse(end).into());
        }
        let choice = match starts.iter().find(|&&edge| self.tracker.is_in_neighbourhood(&pulse_of(claim, edge))) {
            Some(&edge) => Choice { edge, by_message_alone: false },
            None => extra_edges::choose(&self.edges, &starts, end, shape).ok_or(Reason::ExtraEdges)?,
        };
        self.edges.check_polarity(&choice.edge, end, shape)?;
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

    fn judge(&mut self, claim: &Claim, predicted: Option<Edge>, now: Monotonic) -> Result<Sample, Withheld> {
        let Claim { report, second, lateness, .. } = *claim;
        if self.edges.is_storm(claim.latest_pulse()) {
            return Err(Reason::HundredPps.into());
        }
        let choice = match predicted {
            Some(edge) => Choice { edge, by_message_alone: false },
            None => self.unpredicted_edge(claim)?,
        };
        let paired = Paired { pulse: pulse_of(claim, choice.edge), second, arrived: report.arrived };
        self.labels.pair(paired, &self.link);
        if report.answers && self.labels.wants_link_timed() {
            self.link.plan_question(paired.pulse.top, now);
        }
        let must_time_link = report.answers && !self.options.skip_link_check;
        if predicted.is_some() {
            self.judge_predicted(&paired, must_time_link)?;
        } else {
            self.judge_unpredicted(&paired, choice, must_time_link)?;
        }

        self.leaps.note_era(report.label, &second);
        claim.check_timing(paired.pulse.top)?;
        if let Some(reason) = second.unspeakable {
            return Err(reason.into());
        }
        let starts = self.edges.starts(claim.latest_pulse(), self.shape(&report));
        self.extra_edges.note_served_second(starts.len() > 1);
        Ok(Sample {
            second: second.utc,
            gps: second.gps,
            gps_minus_utc: second.gps_minus_utc,
            leap: second.flag,
            lateness,
            into_second: report.pulse_offset + lateness + self.options.calibration,
            edge: choice.edge,
            jitter: self.tracker.jitter(),
            message_delay: paired.message_delay(),
        })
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
        let proposal = self.tracker.propose(paired.pulse)?;
        if choice.by_message_alone && proposal.length < CONFIRM_BY_MESSAGE {
            return Err(Reason::ExtraEdges.into());
        }
        // A jump is disputed like a label, and that has a wait of its own.
        let has_jumped = self.labels.has_jumped(paired);
        if let Some(doubt) = proposal.doubt.filter(|_| !has_jumped) {
            return Err(doubt);
        }
        let labelled = self.labels.judge(has_jumped, must_time_link);
        if !self.labels.is_disputed() {
            self.tracker.adopt(proposal);
        }
        labelled
    }
}

fn pulse_of(claim: &Claim, edge: Edge) -> Pulse {
    Pulse::new(edge, claim.lateness + claim.report.pulse_offset)
}
