//! Times replies, to show that messages are not running a whole second late.
//!
//! Late messages look perfect: each follows a pulse. But a question cannot be answered before it is asked.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::receiver::Echo;
use crate::time::{Nanos, Steady};

/// When in the second to ask: late, yet in time for the receiver's next messages.
pub const ASK_AT: Nanos = Nanos::millis(700);
/// A round trip this short leaves no room for a second's delay and a message's own latency.
const SHORT_TRIP: Nanos = Nanos::millis(800);
/// Oncores answer with their next messages. Asked this soon before a pulse, and answered this soon after
/// its time message starts, is also too quick for a second's delay.
const ASKED_WITHIN: Nanos = Nanos::millis(350);
const ANSWERED_WITHIN: Nanos = Nanos::millis(550);
const MOST_KEPT: usize = 4;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Link(VecDeque<Echo>);

impl Link {
    pub fn add(&mut self, echo: Echo) {
        if self.0.len() >= MOST_KEPT {
            self.0.pop_front();
        }
        self.0.push_back(echo);
    }

    /// Whether a reply shows that the message which `arrived` is about the pulse at `top`, and no earlier one.
    pub fn was_prompt(&self, top: Steady, arrived: Steady) -> bool {
        self.0.iter().filter(|echo| echo.behind == Some(arrived)).any(|echo| {
            let with_the_next =
                (Nanos::ZERO..ASKED_WITHIN).contains(&(top - echo.asked)) && echo.answered - arrived < ANSWERED_WITHIN;
            with_the_next || echo.answered - echo.asked < SHORT_TRIP
        })
    }
}
