//! Edges and reports in, verdicts out: the one place that decides. It does no I/O and reads no clock.

mod claim;
mod edges;
mod gate;
mod labels;
mod leaps;
mod link;
mod reason;
mod train;
mod verdict;

use std::collections::VecDeque;

pub use claim::doubt_of_integrity;
use claim::{Claim, Examiner};
use edges::Edges;
pub use edges::{Edge, Polarity, Stamp, WIDEST_PULSE};
pub use gate::Gate;
use labels::Labels;
use leaps::Leaps;
use link::Link;
pub use reason::{Reason, Withheld};
use train::{Pulse, Standing, Train};
pub use verdict::{Sample, Verdict};

use crate::receiver::{Echo, LeapNews, PulseShape, Report};
use crate::time::{Era, Leap, LeapTable, Nanos, Steady};

/// How long after a message its pulse's edges may still come: a CM4 hands them over up to 250 ms late.
const EDGE_WAIT: Nanos = Nanos::millis(450);
/// An edge handed over this soon after a step may have been stamped before it.
const STEP_SHADOW: Nanos = Nanos::millis(300);
/// A second with no report gets its verdict this long after the last second's began.
const OVERDUE: Nanos = Nanos::millis(2_400);
const MOST_WAITING: usize = 8;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub era: Era,
    /// How late the timestamps are.
    pub calibration: Nanos,
    pub pulse_width: Option<Nanos>,
    pub allow_no_traim: bool,
    pub skip_link_check: bool,
}

#[derive(Debug)]
pub struct Pairing {
    options: Options,
    examiner: Examiner,
    leaps: Leaps,
    edges: Edges,
    train: Train,
    labels: Labels,
    link: Link,
    /// Reports in order of arrival; the first waits for its edge.
    waiting: VecDeque<(Steady, Result<Claim, Withheld>)>,
    pub pulse_open: bool,
    host_stepped: Option<Steady>,
    ptp_stepped: Option<Steady>,
    pulse_offset: Nanos,
    last_verdict: Steady,
    serving: bool,
}

impl Pairing {
    pub fn new(options: Options, table: LeapTable, now: Steady) -> Self {
        Self {
            leaps: Leaps::new(options.era, table),
            options,
            examiner: Examiner::default(),
            edges: Edges::default(),
            train: Train::default(),
            labels: Labels::default(),
            link: Link::default(),
            waiting: VecDeque::new(),
            pulse_open: false,
            host_stepped: None,
            ptp_stepped: None,
            pulse_offset: Nanos::ZERO,
            last_verdict: now,
            serving: false,
        }
    }

    pub fn report(&mut self, report: Report) {
        let (gps, claim) = self.examiner.examine(report, &mut self.leaps, self.options.allow_no_traim);
        self.labels.heard(gps);

        self.pulse_offset = report.pulse_offset;
        if self.waiting.len() >= MOST_WAITING {
            self.waiting.pop_front();
        }
        self.waiting.push_back((report.arrived, claim));
    }

    pub fn edge(&mut self, edge: Edge, now: Steady) {
        if self.last_step(edge.stamp).is_some_and(|step| now - step < STEP_SHADOW || edge.at < step) {
            return;
        }
        if edge.polarity != Polarity::Other && edge.at <= now {
            self.labels.count(edge.at - self.pulse_offset);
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
    pub fn host_stepped(&mut self, now: Steady, stamps_edges: bool) {
        if Gate::ClockStep.stands() {
            self.edges.forget_host_times();
            self.host_stepped = Some(now);
        }
        if stamps_edges {
            self.train.stamp_clock_stepped();
        }
    }

    pub fn ptp_stepped(&mut self, now: Steady) {
        self.edges.clear();
        self.ptp_stepped = Some(now);
        self.train.stamp_clock_stepped();
    }

    pub fn ptp_retuned(&mut self, ppb: f64, now: Steady) {
        self.train.stamp_clock_retuned(ppb, now);
    }

    /// The steady clock stood still while the host slept, so nothing from before can be counted from.
    pub fn resumed(&mut self) {
        (self.edges, self.train, self.labels, self.examiner) = Default::default();
        self.waiting.clear();
    }

    /// Whenever a new train may have to be judged, the pulse's other edge shows whether the right one was chosen.
    pub fn wants_other_edge(&self) -> bool {
        !self.serving
    }

    /// Whether the receiver should be asked for a reply to time, now.
    pub fn take_ping(&mut self, now: Steady) -> bool {
        self.link.take_question(now)
    }

    pub fn deadline(&self) -> Steady {
        let verdict = match self.waiting.front() {
            Some((_, Ok(claim))) => claim.latest_pulse() + EDGE_WAIT,
            _ => self.last_verdict + OVERDUE,
        };
        self.link.deadline().map_or(verdict, |ping| ping.min(verdict))
    }

    /// The next verdict that is due. `silence` is the reason for a second with no report.
    pub fn verdict(&mut self, now: Steady, silence: Reason) -> Option<Verdict> {
        while let Some(&(at, claim)) = self.waiting.front() {
            if at - self.last_verdict > Nanos::millis(1_700) {
                return Some(self.silent_second(at, silence));
            }
            let outcome = match claim {
                Err(withheld) => Err(withheld),
                Ok(claim) => match self.on_the_beat(&claim) {
                    None if now < claim.latest_pulse() + EDGE_WAIT => return None,
                    edge => self.judge(&claim, edge, now),
                },
            };
            self.waiting.pop_front();
            // Reports that come in a heap are for seconds that have had their verdicts.
            if outcome.is_ok() || at - self.last_verdict > Nanos::millis(500) {
                (self.last_verdict, self.serving) = (at, outcome.is_ok());
                return Some(Verdict { at, outcome });
            }
        }
        (now - self.last_verdict >= OVERDUE).then(|| self.silent_second(now, silence))
    }

    fn silent_second(&mut self, now: Steady, silence: Reason) -> Verdict {
        self.serving = false;
        // After a freeze of more than an hour, only the last hour is accounted for.
        self.last_verdict = (self.last_verdict + Nanos::SECOND).max(now - Nanos::seconds(3600));
        Verdict { at: self.last_verdict, outcome: Err(silence.into()) }
    }

    fn last_step(&self, stamp: Stamp) -> Option<Steady> {
        if matches!(stamp, Stamp::Host(_)) { self.host_stepped } else { self.ptp_stepped }
    }

    fn shape(&self, claim: &Claim) -> PulseShape {
        let usual = claim.report.shape;
        PulseShape { width: self.options.pulse_width.unwrap_or(usual.width), ..usual }
    }

    /// The edge that continues the trusted train, if just one does.
    fn on_the_beat(&self, claim: &Claim) -> Option<Edge> {
        let fits = |edge: &Edge| {
            self.train.fits(&Pulse::new(*edge, claim.lateness + claim.report.pulse_offset))
                && !self.edges.ends_a_pulse(edge, self.shape(claim))
        };
        let mut fitting = self.edges.in_second(claim.latest_pulse()).filter(fits);
        fitting.next().filter(|_| fitting.next().is_none())
    }

    fn judge(&mut self, claim: &Claim, on_the_beat: Option<Edge>, now: Steady) -> Result<Sample, Withheld> {
        let Claim { report, second, lateness, .. } = *claim;
        if self.edges.is_storm(claim.latest_pulse()) {
            return Err(Reason::HundredPps.into());
        }
        let edge = on_the_beat.map_or_else(|| self.sole_pulse(claim), Ok)?;
        let pulse = Pulse::new(edge, lateness + report.pulse_offset);
        self.labels.pair(pulse.top, report.arrived, second, &self.link);
        let must_time_link = report.answers && !self.options.skip_link_check;
        if report.answers && self.labels.wants_link_timed() {
            self.link.plan_question(pulse.top, now);
        }
        if on_the_beat.is_none() {
            match self.train.challenge(pulse) {
                Standing::Doubted(withheld) => return Err(withheld),
                Standing::Believed { after_jump: true } => self.labels.forget(),
                Standing::Believed { after_jump: false } => {}
            }
        }
        let labelled = self.labels.judge(must_time_link);
        // Under a disputed label the correction is another second's, and the right report may yet come.
        if on_the_beat.is_some() && !labelled.is_err_and(|withheld| withheld.reason == Reason::LabelDisagrees) {
            self.train.extend(pulse);
        }
        labelled?;
        self.leaps.note_era(report.label, &second);
        claim.check_timing(pulse.top)?;
        if let Some(reason) = second.unspeakable {
            return Err(reason.into());
        }
        Ok(Sample {
            second: second.utc,
            gps: second.gps,
            gps_minus_utc: second.gps_minus_utc,
            leap: second.flag,
            lateness,
            into_second: report.pulse_offset + lateness + self.options.calibration,
            edge,
            jitter: self.train.jitter(),
            message_delay: report.arrived - pulse.top,
        })
    }

    fn sole_pulse(&self, claim: &Claim) -> Result<Edge, Withheld> {
        let found = self.edges.sole_pulse(claim.latest_pulse(), self.shape(claim));

        let just_stepped = self
            .host_stepped
            .max(self.ptp_stepped)
            .is_some_and(|step| claim.latest_pulse() - step < Nanos::millis(1_300));
        found.map_err(|withheld| match withheld.reason {
            Reason::NoPulse if !self.pulse_open => Reason::PulseClosed.into(),
            Reason::NoPulse if just_stepped => Reason::ClockStepped.into(),
            _ => withheld,
        })
    }
}
