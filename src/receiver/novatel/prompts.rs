//! Matches a NovAtel's prompts to the lines that drew them. Prompts are all alike, so this goes by order.

use std::collections::VecDeque;

use crate::receiver::Discovery;
use crate::time::{Monotonic, Nanos};

/// A line that has had no prompt for this long will get none.
const LOST_AFTER: Nanos = Nanos::seconds(5);
/// Prompts for another program's lines are waited out for this long.
const LEFTOVERS_WITHIN: Nanos = Nanos::millis(3_400);
/// A healthy line's prompt takes less than this.
const SLOW: Nanos = Nanos::millis(1_500);

#[derive(Debug)]
pub struct Prompts {
    /// When each line that has had no prompt yet was sent.
    owed: VecDeque<Monotonic>,
    last_sent: Monotonic,
    pinged: Option<Monotonic>,
    /// After a slow, lost or unasked prompt the order is in doubt, until the line has been quiet for this long.
    caution: Nanos,
    pub any_heard: bool,
}

impl Prompts {
    /// After a silence, prompts for lines that nobody remembers may still be on their way.
    pub fn new(discovery: &Discovery) -> Self {
        let caution = if discovery.follows_silence { LOST_AFTER } else { Nanos::ZERO };
        Self {
            owed: discovery.lines_sent.clone().into(),
            last_sent: discovery.at,
            pinged: None,
            caution,
            any_heard: false,
        }
    }

    /// Another program has started the log, so its prompts may still be on their way.
    pub fn suspect_leftovers(&mut self) {
        self.caution = self.caution.max(LEFTOVERS_WITHIN);
    }

    pub fn sent(&mut self, now: Monotonic) {
        self.owed.push_back(now);
        self.last_sent = now;
    }

    /// Takes any prompt, and gives the time of asking if it answers a ping.
    pub fn heard(&mut self, now: Monotonic) -> Option<Monotonic> {
        self.any_heard = true;
        let asked = self.owed.pop_front();
        self.doubt(asked.map_or(SLOW, |asked| now - asked));
        asked.filter(|&asked| self.pinged == Some(asked))
    }

    pub fn expire(&mut self, now: Monotonic) {
        while self.owed.front().is_some_and(|&asked| now - asked >= LOST_AFTER) {
            self.owed.pop_front();
            self.doubt(LOST_AFTER + Nanos::SECOND);
        }
    }

    /// Whether the next prompt could only be the answer to a line sent now. If so, that line is a ping.
    pub fn start_ping(&mut self, now: Monotonic) -> bool {
        let quiet = self.owed.is_empty() && now - self.last_sent >= self.caution;
        if quiet {
            self.caution = Nanos::ZERO;
            self.pinged = Some(now);
        }
        quiet
    }

    fn doubt(&mut self, delay: Nanos) {
        if delay >= SLOW {
            self.caution = self.caution.max(delay + Nanos::SECOND);
        }
    }
}
