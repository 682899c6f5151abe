//! When to repeat a command that has not had its effect.
//!
//! An ACK or NAK names only the kind of command, and can arrive after the next one has left. So neither is waited
//! for: a command has worked when the receiver's answer shows it, and is otherwise sent again.

use crate::time::{Monotonic, Nanos};

/// A reply can wait most of a second behind NMEA. The odd length moves each try to another part of the second.
const SOON: Nanos = Nanos::millis(1_300);
/// Tries at that pace, after which the command is taken as refused.
const QUICK_TRIES: u8 = 3;

/// How long to wait between later tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// No time is served without it.
    Essential,
    Optional,
}

impl Need {
    fn pause(self) -> Nanos {
        match self {
            Self::Essential => Nanos::millis(3_300),
            Self::Optional => Nanos::millis(60_300),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Retry {
    last_sent: Option<Monotonic>,
    tries: u8,
}

impl Retry {
    /// Whether to send the command now. If so, that counts as a try.
    pub fn take_turn(&mut self, need: Need, now: Monotonic) -> bool {
        let pause = if self.tries < QUICK_TRIES { SOON } else { need.pause() };
        if self.last_sent.is_some_and(|sent| now - sent < pause) {
            return false;
        }
        self.last_sent = Some(now);
        self.tries = self.tries.saturating_add(1);
        true
    }

    pub fn has_failed(&self, now: Monotonic) -> bool {
        let last_has_had_time = self.last_sent.is_some_and(|sent| now - sent >= SOON);
        self.tries > QUICK_TRIES || (self.tries == QUICK_TRIES && last_has_had_time)
    }
}
