//! Logs each change between serving and withholding once, and keeps a flapping fault from filling the log.

use std::collections::BTreeMap;

use log::Level;

use crate::pairing::{Reason, Verdict};
use crate::time::{Monotonic, Nanos};

/// A reason logged this recently is logged again only if the gap lasts.
const RECENT: Nanos = Nanos::seconds(600);
const LASTING_SECONDS: u64 = 5;

#[derive(Debug, Default)]
pub struct Journal {
    served: bool,
    /// The length of the present gap, and the reasons logged for it.
    gap: u64,
    given: Vec<Reason>,
    last_logged: BTreeMap<Reason, Monotonic>,
}

impl Journal {
    pub fn note(&mut self, verdict: &Verdict) {
        match verdict.outcome {
            Ok(sample) => {
                if !self.served {
                    log::info!("serving time, from {}", sample.second);
                } else if !self.given.is_empty() {
                    log::info!("serving time again, from {}, after {} s withheld", sample.second, self.gap);
                }
                (self.served, self.gap) = (true, 0);
                self.given.clear();
            }
            Err(withheld) => {
                let reason = withheld.reason;
                self.gap = self.gap.saturating_add(1);
                let recent = self.last_logged.get(&reason).is_some_and(|&logged| verdict.at - logged < RECENT);
                let aftermath = reason == Reason::NoSawtooth && !self.given.is_empty();
                if self.given.contains(&reason) || aftermath || (recent && self.gap < LASTING_SECONDS) {
                    return;
                }
                let level = if reason.is_routine() { Level::Info } else { Level::Warn };
                log::log!(level, "withholding ({}): {withheld}. {}", reason.code(), reason.fix());
                self.given.push(reason);
                self.last_logged.insert(reason, verdict.at);
            }
        }
    }
}
