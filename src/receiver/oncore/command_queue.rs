//! What has been asked of an Oncore, and what it has said its settings are.

use std::collections::{BTreeMap, VecDeque};

use super::command::Command;
use super::setting::Setting;
use super::support::Support;
use super::wire::Id;
use crate::receiver::requests::Request;
use crate::receiver::{Context, Output};
use crate::time::{Monotonic, Nanos};

/// A command unanswered for this long is taken as lost.
const FORGOTTEN_AFTER: Nanos = Nanos::seconds(10);
/// Short questions that every Motorola model answers, and that set-up rarely uses.
const PINGS: [Id; 3] = [Id::Ag, Id::Aq, Id::Am];
/// For firmware that answers none of those. The search does not ask these, so no reply to it can pass for a ping's.
const SPARE_PINGS: [Id; 7] = [Id::Ay, Id::Gc, Id::Gf, Id::Ab, Id::AP, Id::At, Id::Az];

#[derive(Debug, Default)]
pub struct CommandQueue {
    pub support: Support,
    settings: BTreeMap<Id, Setting>,
    requests: BTreeMap<Id, Request>,
    /// The replies still to come, oldest first, and when each was asked for.
    awaited: VecDeque<(Id, Monotonic)>,
    /// Something other than the periodic messages has been answered.
    answers: bool,
    /// The place in `PINGS` of the question whose turn it was last.
    ping_turn: usize,
    /// When each question was last sent as a ping.
    pinged: BTreeMap<Id, Monotonic>,
}

impl CommandQueue {
    pub fn setting(&self, id: Id) -> Option<Setting> {
        self.settings.get(&id).copied()
    }

    pub fn holds(&self, setting: Setting) -> bool {
        self.setting(setting.id()) == Some(setting)
    }

    pub fn learn(&mut self, setting: Setting) {
        self.settings.insert(setting.id(), setting);
    }

    pub fn forget(&mut self, id: Id) {
        self.settings.remove(&id);
        self.satisfied(id);
    }

    pub fn send(&mut self, command: Command, context: &mut Context) {
        match command.encode() {
            Ok(frame) => context.out.push(Output::Send(frame)),
            Err(why) => return log::error!("@@{} was not sent: {why}", command.id().name()),
        }
        self.expire(context.now);
        self.awaited.push_back((command.id().reply(), context.now));
    }

    /// Sends the commands, unless they were sent a moment ago. The last one names the request.
    pub fn retry(&mut self, commands: &[Command], context: &mut Context) {
        let Some(last) = commands.last() else { return };
        if self.requests.entry(last.id()).or_default().due(context) {
            for &command in commands {
                self.send(command, context);
            }
        }
    }

    /// As `retry`, for a command that the firmware may lack. Until it has been answered, `probe` is what is repeated.
    pub fn require(&mut self, command: Command, probe: &[Command], context: &mut Context) {
        let id = command.id();
        if self.support.has(id) {
            self.retry(&[command], context);
        } else if !self.support.is_watching(id) {
            self.support.watch(id, probe.to_vec(), context.now);
            self.send(command, context);
        }
    }

    pub fn send_probes(&mut self, context: &mut Context) {
        for command in self.support.probes_due(context.now, context.noise) {
            self.send(command, context);
        }
    }

    pub fn satisfied(&mut self, id: Id) {
        self.requests.remove(&id);
    }

    /// The receiver does not know yet: ask again, but do not count the request as ignored.
    pub fn keep_asking(&mut self, id: Id) {
        self.requests.entry(id).and_modify(Request::reset_tries);
    }

    /// Whether the receiver, which answers other commands, leaves this request unmet.
    pub fn ignores(&self, id: Id) -> bool {
        self.answers && self.is_unmet(id)
    }

    pub fn is_unmet(&self, id: Id) -> bool {
        self.requests.get(&id).is_some_and(Request::is_ignored)
    }

    /// Takes any reply, and gives the time of asking if it answers a ping.
    pub fn answered(&mut self, id: Id, now: Monotonic) -> Option<Monotonic> {
        self.expire(now);
        let place = self.awaited.iter().position(|&(awaited, _)| awaited == id)?;
        self.answers = true;
        let (_, asked) = self.awaited.remove(place)?;
        let was_a_ping = self.pinged.get(&id) == Some(&asked);
        was_a_ping.then_some(asked)
    }

    /// Asks a question whose answer cannot be mistaken for an earlier one.
    pub fn ping(&mut self, context: &mut Context) {
        self.expire(context.now);
        self.ping_turn = self.ping_turn.wrapping_add(1) % PINGS.len();
        let mut in_turn = PINGS;
        in_turn.rotate_left(self.ping_turn);
        if let Some(id) = in_turn.into_iter().find(|&id| !self.awaits(id)).or_else(|| self.spare_ping()) {
            self.pinged.insert(id, context.now);
            self.send(Command::Ask(id), context);
        }
    }

    fn spare_ping(&self) -> Option<Id> {
        if PINGS.into_iter().any(|id| self.support.has(id)) {
            return None;
        }
        SPARE_PINGS.into_iter().find(|&id| self.support.has(id) && !self.awaits(id))
    }

    pub fn awaits(&self, id: Id) -> bool {
        self.awaited.iter().any(|&(awaited, _)| awaited == id)
    }

    fn expire(&mut self, now: Monotonic) {
        self.awaited.retain(|&(_, asked)| now - asked < FORGOTTEN_AFTER);
    }
}
