//! Repeats a request until it is answered, and notices one that never will be.

use super::Context;
use crate::time::{Monotonic, Nanos};

/// An Oncore replies within 1.5 s.
const RETRY: Nanos = Nanos::millis(2_400);
/// Once a request is known to be ignored, it is repeated only in case that changes.
const SLOW_RETRY: Nanos = Nanos::seconds(60);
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
            if context.now - sent < if self.is_ignored() { SLOW_RETRY } else { RETRY } {
                return false;
            }
            self.ignored = self.ignored.saturating_add(u8::from(noise == context.noise));
        }
        self.sent = Some((context.now, context.noise));
        true
    }

    pub fn pardon(&mut self) {
        self.ignored = 0;
    }

    pub fn is_ignored(&self) -> bool {
        self.ignored >= TRIES
    }
}
