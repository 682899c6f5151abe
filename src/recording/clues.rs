//! What a run shows of the time of day, other than by its samples: the receiver's labels and the host's clock.

use std::collections::VecDeque;

use super::dating::{Anchor, DateSource};
use crate::engine::Engine;
use crate::pairing::{Reason, Verdict};
use crate::receiver::Label;
use crate::time::{Era, HostTime, Monotonic, Nanos, UtcSecond};

/// A verdict is passed on within 5 s of its message, so older labels are not needed.
const LABELS_KEPT: usize = 16;
/// Unix time in 2255. Only a damaged file has a later one.
const LATEST_LABEL: i64 = 9_000_000_000;

pub struct Clues {
    era: Era,
    /// Each with the time that its message arrived, oldest first.
    labels: VecDeque<(Monotonic, UtcSecond)>,
    host_reading: Option<(Monotonic, HostTime)>,
}

impl Clues {
    pub fn new(era: Era) -> Self {
        Self { era, labels: VecDeque::new(), host_reading: None }
    }

    pub fn note_host_time(&mut self, at: Monotonic, host: HostTime) {
        self.host_reading = Some((at, host));
    }

    pub fn note_last_message(&mut self, engine: &Engine) {
        let Some(message) = engine.last_message() else { return };
        if self.labels.back().is_some_and(|&(arrived, _)| arrived == message.arrived) {
            return;
        }
        let second = match message.label {
            Label::Utc { second, .. } => UtcSecond { unix: self.era.resolve(second.unix), ..second },
            Label::Gps { calendar, gps_minus_utc } => {
                UtcSecond::at(self.era.resolve(calendar.saturating_sub(gps_minus_utc)))
            }
            _ => return,
        };
        if !(0..LATEST_LABEL).contains(&second.unix) {
            return;
        }
        if self.labels.len() >= LABELS_KEPT {
            self.labels.pop_front();
        }
        self.labels.push_back((message.arrived, second));
    }

    /// What the receiver called that second, rightly or not.
    pub fn label(&self, verdict: &Verdict) -> Option<UtcSecond> {
        self.labels.iter().rev().find(|(arrived, _)| *arrived == verdict.at).map(|&(_, second)| second)
    }

    /// The best that a withheld second has of its own.
    pub fn anchor(&self, verdict: &Verdict, engine: &Engine) -> Option<Anchor> {
        let reason = verdict.outcome.err()?.reason;
        let label_in_doubt = engine.dispute().is_some() || casts_doubt_on_label(reason);
        if let Some(second) = self.label(verdict).filter(|_| !label_in_doubt) {
            return Some(Anchor { at: verdict.at, second, source: DateSource::Receiver });
        }
        let (read_at, host) = self.host_reading?;
        let unix = (host + (verdict.at - read_at)).0.div_euclid(Nanos::SECOND.0);
        let looks_set = unix >= self.era.start().unix;
        looks_set.then_some(Anchor { at: verdict.at, second: UtcSecond::at(unix), source: DateSource::HostClock })
    }
}

fn casts_doubt_on_label(reason: Reason) -> bool {
    let is_suspect = matches!(
        reason,
        Reason::LabelDisagrees | Reason::BadLabel | Reason::LocalTime | Reason::UtcUnknown | Reason::UtcOffsetStale
    );
    let may_be_free_running = matches!(reason, Reason::NoSatellites | Reason::NoFix | Reason::ClockSettling);
    // These come before the checks that would have found either.
    let is_unchecked = matches!(reason, Reason::SettingUp | Reason::Acquiring | Reason::LinkUntimed);
    is_suspect || may_be_free_running || is_unchecked
}
