//! Repeats a request until it is answered, and notices one that never will be.

use super::driver::Context;
use crate::time::{Monotonic, Nanos};

/// A receiver that replies with its next second's messages takes up to 1.5 s.
const RETRY: Nanos = Nanos::millis(2_400);
/// Once a request is known to be ignored, it is repeated only in case that changes.
const SLOW_RETRY: Nanos = Nanos::seconds(60);
/// Unanswered tries on a clean line, after which a request counts as ignored.
const TRIES: u8 = 3;

#[derive(Clone, Copy, Debug, Default)]
pub struct Request {
    /// When it was last sent, and the noise count then.
    sent: Option<(Monotonic, u64)>,
    /// Tries that failed though the line was clean.
    ignored: u8,
}

impl Request {
    /// Whether to send it now.
    pub fn due(&mut self, context: &Context) -> bool {
        if let Some((sent, noise)) = self.sent {
            let interval = if self.is_ignored() { SLOW_RETRY } else { RETRY };
            if context.now - sent < interval {
                return false;
            }
            self.ignored = self.ignored.saturating_add(u8::from(noise == context.noise));
        }
        self.sent = Some((context.now, context.noise));
        true
    }

    pub fn reset_tries(&mut self) {
        self.ignored = 0;
    }

    pub fn is_ignored(&self) -> bool {
        self.ignored >= TRIES
    }
}
