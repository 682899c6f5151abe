//! What has been asked of an Oncore, and what it has said its settings are.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::command::Command;
use super::setting::Setting;
use super::wire::Id;
use crate::receiver::requests::Request;
use crate::receiver::{Context, Output};
use crate::time::{Nanos, Steady};

/// A command unanswered for this long is taken as lost.
const FORGOTTEN_AFTER: Nanos = Nanos::seconds(10);
/// Short questions that every model answers, and that set-up rarely uses.
const PINGS: [Id; 3] = [Id::Ag, Id::Aq, Id::Am];

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Dialogue {
    settings: BTreeMap<Id, Setting>,
    requests: BTreeMap<Id, Request>,
    /// The replies still to come, oldest first, and when each was asked for.
    awaited: VecDeque<(Id, Steady)>,
    /// Something other than the periodic messages has been answered.
    answers: bool,
    pings: usize,
    pinged: BTreeMap<Id, Steady>,
}

impl Dialogue {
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
    pub fn insist(&mut self, commands: &[Command], context: &mut Context) {
        if commands.last().is_some_and(|last| self.requests.entry(last.id()).or_default().due(context)) {
            commands.iter().for_each(|&command| self.send(command, context));
        }
    }

    pub fn satisfied(&mut self, id: Id) {
        self.requests.remove(&id);
    }

    /// The reply had no news: ask again, but do not count the request as ignored.
    pub fn answered_in_vain(&mut self, id: Id) {
        self.requests.entry(id).and_modify(Request::pardon);
    }

    /// Whether the receiver, which answers other commands, leaves this request unmet.
    pub fn ignores(&self, id: Id) -> bool {
        self.answers && self.is_unmet(id)
    }

    pub fn is_unmet(&self, id: Id) -> bool {
        self.requests.get(&id).is_some_and(Request::is_ignored)
    }

    /// Takes any reply, and gives the time of asking if it answers a ping.
    pub fn answered(&mut self, id: Id, now: Steady) -> Option<Steady> {
        self.expire(now);
        let place = self.awaited.iter().position(|&(awaited, _)| awaited == id)?;
        self.answers = true;
        self.awaited.remove(place).map(|(_, asked)| asked).filter(|&asked| self.pinged.get(&id) == Some(&asked))
    }

    /// Asks a question whose answer cannot be mistaken for an earlier one.
    pub fn ping(&mut self, context: &mut Context) {
        self.expire(context.now);
        self.pings = self.pings.wrapping_add(1) % PINGS.len();
        let mut in_turn = PINGS.into_iter().cycle().skip(self.pings).take(PINGS.len());
        if let Some(id) = in_turn.find(|&id| !self.awaits(id)) {
            self.pinged.insert(id, context.now);
            self.send(Command::Ask(id), context);
        }
    }

    pub fn awaits(&self, id: Id) -> bool {
        self.awaited.iter().any(|&(awaited, _)| awaited == id)
    }

    fn expire(&mut self, now: Steady) {
        self.awaited.retain(|&(_, asked)| now - asked < FORGOTTEN_AFTER);
    }
}
