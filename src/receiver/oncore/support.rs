//! Finds out which commands a receiver's firmware lacks.
//!
//! An Oncore says nothing to a command that it does not know, which is also how a lost command or reply looks. The two
//! are told apart by a control: a question that the receiver is known to answer.
//!
//! A command that has never been answered is sent again in rounds, each of which ends with the control. If the control's
//! reply comes and no bytes were lost meanwhile, the line worked both ways, and the round counts as a miss for the
//! command. Any other round takes a miss away. Enough misses mean that the firmware lacks the command. One reply, however
//! late, proves that it has it.

use std::collections::{BTreeMap, BTreeSet};

use super::command::Command;
use super::wire::Id;
use crate::time::{Monotonic, Nanos};

/// A reply comes with the next second's messages, and is overdue after this.
const REPLY_OVERDUE: Nanos = Nanos::millis(1_500);
/// Keeps to one round a second, even if the receiver answers at once.
const SHORTEST_ROUND: Nanos = Nanos::millis(700);
/// The control is taken as lost after two bursts of messages.
const LONGEST_ROUND: Nanos = Nanos::millis(2_400);
/// A probe is two commands, so thirteen must vanish with no trace, while six controls do not.
const MISSES_TO_LACK: u8 = 6;
/// Fewer stray bytes than this cannot be the remains of a reply, the shortest of which has eight.
const BYTES_THAT_HIDE_A_REPLY: u64 = 4;
/// Controls lost in a row on a clean line, before the receiver is said not to answer at all.
const LOST_CONTROLS_IF_DEAF: u8 = 2;
/// A command that seems to be lacking is still sent this often, in case that is wrong.
const RECHECK_EVERY: Nanos = Nanos::seconds(20);
/// In order of preference. @@Az is as long as @@Ay, and so as easily lost.
const CONTROLS: [Id; 5] = [Id::Az, Id::Aw, Id::Gd, Id::At, Id::As];

#[derive(Debug, Default)]
pub struct Support {
    answered: BTreeSet<Id>,
    unanswered: BTreeMap<Id, Unanswered>,
    round: Option<Round>,
    lost_controls: u8,
}

#[derive(Debug)]
struct Unanswered {
    probe: Vec<Command>,
    first_sent: Monotonic,
    last_probed: Option<Monotonic>,
    misses: u8,
}

#[derive(Debug)]
struct Round {
    started: Monotonic,
    noise_at_start: u64,
    control: Id,
    control_answered: bool,
}

impl Unanswered {
    fn is_lacking(&self) -> bool {
        self.misses >= MISSES_TO_LACK
    }
}

impl Support {
    pub fn has(&self, id: Id) -> bool {
        self.answered.contains(&id)
    }

    pub fn lacks(&self, id: Id) -> bool {
        self.unanswered.get(&id).is_some_and(Unanswered::is_lacking)
    }

    pub fn lacking(&self) -> impl Iterator<Item = Id> {
        self.unanswered.keys().copied().filter(|&id| self.lacks(id))
    }

    pub fn is_watching(&self, id: Id) -> bool {
        self.unanswered.contains_key(&id)
    }

    /// Whether a probe has been sent for a command that is still unanswered.
    pub fn has_probed(&self, id: Id) -> bool {
        self.unanswered.get(&id).is_some_and(|command| command.last_probed.is_some())
    }

    pub fn answers_nothing(&self) -> bool {
        self.lost_controls >= LOST_CONTROLS_IF_DEAF
    }

    /// The command has just been sent for the first time. `probe` is what to send if it gets no reply.
    pub fn watch(&mut self, id: Id, probe: Vec<Command>, now: Monotonic) {
        self.unanswered.insert(id, Unanswered { probe, first_sent: now, last_probed: None, misses: 0 });
    }

    pub fn heard(&mut self, id: Id) {
        self.answered.insert(id);
        self.unanswered.remove(&id);
        if let Some(round) = &mut self.round
            && round.control == id
        {
            round.control_answered = true;
        }
    }

    /// The commands to send now. `noise` is the count of bytes lost so far.
    pub fn probes_due(&mut self, now: Monotonic, noise: u64) -> Vec<Command> {
        if let Some(round) = self.round.take_if(|round| round.is_over(now)) {
            self.score(&round, noise);
        }
        if self.round.is_some() {
            return Vec::new();
        }
        let mut commands = Vec::new();
        let mut needs_control = false;
        for command in self.unanswered.values_mut() {
            let is_due = if command.is_lacking() {
                command.last_probed.is_none_or(|probed| now - probed >= RECHECK_EVERY)
            } else {
                now - command.first_sent >= REPLY_OVERDUE
            };
            if is_due {
                commands.extend_from_slice(&command.probe);
                command.last_probed = Some(now);
                needs_control |= !command.is_lacking();
            }
        }
        if needs_control {
            let control = CONTROLS.into_iter().find(|&id| self.has(id)).unwrap_or(Id::Aw);
            commands.push(Command::Ask(control));
            self.round = Some(Round { started: now, noise_at_start: noise, control, control_answered: false });
        }
        commands
    }

    fn score(&mut self, round: &Round, noise: u64) {
        let line_was_clean = noise.saturating_sub(round.noise_at_start) < BYTES_THAT_HIDE_A_REPLY;
        if round.control_answered {
            self.lost_controls = 0;
        } else if line_was_clean {
            self.lost_controls = self.lost_controls.saturating_add(1);
        }
        for (id, command) in &mut self.unanswered {
            if command.is_lacking() || command.last_probed != Some(round.started) {
                continue;
            }
            if round.control_answered && line_was_clean {
                command.misses += 1;
            } else {
                command.misses = command.misses.saturating_sub(1);
            }
            if command.is_lacking() {
                log::info!("the receiver's firmware has no @@{}", id.name());
            }
        }
    }
}

impl Round {
    fn is_over(&self, now: Monotonic) -> bool {
        let length = if self.control_answered { SHORTEST_ROUND } else { LONGEST_ROUND };
        now - self.started >= length
    }
}
