//! Brings a receiver's settings to the wanted ones, in RAM only, and keeps them there.
//!
//! Each group of settings is read, written if it differs, and read again. Only the pulse's settings hold up time:
//! the messages prove themselves by arriving. The pulse's are also read back after every pulse, because a receiver
//! that restarts, or is set up from another port, can move its pulse by a few nanoseconds with no other sign.

use super::configuration::{Configuration, Group};
use super::identity::Version;
use super::keys::{Key, ReceiverPort, Values};
use super::message::Message;
use super::retry::{Need, Retry};
use super::wire::{Id, Payload, poll};
use crate::receiver::{Context, Output, ReceiverSettings, SetupState};
use crate::time::{Monotonic, Nanos};

const NEEDED_MESSAGES: [Id; 3] = [Id::TIM_TP, Id::NAV_TIMEGPS, Id::NAV_STATUS];
/// Any one of these can fill most of a slow line.
const BULKY_MESSAGES: [Id; 11] = [
    Id::NAV_SVINFO,
    Id::NAV_ORB,
    Id::NAV_SAT,
    Id::NAV_SIG,
    Id::RXM_RAW,
    Id::RXM_SFRB,
    Id::RXM_SFRBX,
    Id::RXM_MEASX,
    Id::RXM_RAWX,
    Id::RXM_SVSI,
    Id::MON_SPAN,
];
/// Up to this rate they are switched off. Above it, they are someone's choice and are left.
const SLOW_BAUD: u32 = 38_400;
/// With any of these wrong, the pulse still marks the second. A wrong cable delay is made up for in the samples.
const TOLERABLE: [Key; 5] =
    [Key::CABLE_DELAY_NS, Key::PULSE_TIME_BASE, Key::UNLOCKED_PERIOD_US, Key::UNLOCKED_WIDTH_US, Key::LOCKED_WIDTH_US];

#[derive(Debug)]
struct GroupProgress {
    group: Group,
    read: Retry,
    write: Retry,
}

#[derive(Debug)]
pub struct Setup {
    pub configuration: Configuration,
    baud: u32,
    progress: Vec<GroupProgress>,
    port_question: Retry,
    port_question_refused: bool,
    /// The receiver has accepted or refused a command.
    acknowledges: bool,
    bulky_messages: Vec<Id>,
    /// The pulse's settings as last read, and how often they have been seen to change.
    pulse: Values,
    pub pulse_changes: u32,
    /// `None` if the receiver may have restarted since.
    pulse_read_at: Option<Monotonic>,
    /// Which other group is read back next.
    turn: usize,
}

impl Setup {
    pub fn new(baud: u32) -> Self {
        Self {
            configuration: Configuration::default(),
            baud,
            progress: Vec::new(),
            port_question: Retry::default(),
            port_question_refused: false,
            acknowledges: false,
            bulky_messages: Vec::new(),
            pulse: Values::new(),
            pulse_changes: 0,
            pulse_read_at: None,
            turn: 0,
        }
    }

    /// Gives the settings that the message held.
    pub fn hear(&mut self, id: Id, payload: Payload, message: &Message, context: &Context) -> Values {
        if let Message::Acknowledgement { of, accepted } = *message {
            self.acknowledges = true;
            self.port_question_refused |= of == Id::CFG_PRT && !accepted;
        }
        if BULKY_MESSAGES.contains(&id) && !self.bulky_messages.contains(&id) {
            self.bulky_messages.push(id);
        }
        let heard = self.configuration.hear(id, payload, message);
        if Group::Pulse.keys().all(|key| heard.contains_key(&key)) {
            self.hear_pulse(&heard, context);
        }
        heard
    }

    fn hear_pulse(&mut self, heard: &Values, context: &Context) {
        self.pulse_read_at = Some(context.now);
        if *heard == self.pulse {
            return;
        }
        let wanted = Group::Pulse.wanted(context.settings.cable_delay);
        let was_as_wanted = wanted.iter().all(|(key, value)| self.pulse.get(key) == Some(value));
        if was_as_wanted {
            log::warn!(
                "the pulse's settings have changed: the receiver has restarted, or another program has set it up"
            );
            self.configuration.forget_all_but(Group::Pulse);
            self.progress.clear();
        }
        self.pulse.clone_from(heard);
        self.pulse_changes = self.pulse_changes.wrapping_add(1);
    }

    /// Sends whatever is due.
    pub fn advance(&mut self, version: &Version, context: &mut Context) {
        self.configuration.uses_keys = version.uses_keys();
        if version.generation() == Some(10) {
            // It has one serial port and no USB, and refuses the question.
            self.configuration.port = Some(ReceiverPort::Uart1);
        }
        if self.configuration.port.is_none() && self.port_question.take_turn(Need::Optional, context.now) {
            context.out.push(Output::Send(poll(Id::CFG_PRT)));
        }
        let groups = self.groups(version, context);
        self.progress.retain(|progress| groups.iter().any(|&(group, _)| group == progress.group));
        for (group, need) in groups {
            self.advance_group(group, need, context);
        }
    }

    fn groups(&self, version: &Version, context: &Context) -> Vec<(Group, Need)> {
        let mut groups = Vec::new();
        if let Some(port) = self.configuration.port {
            // First, to make room for the replies: the factory's NMEA can fill a 9600 baud line.
            groups.push((Group::NoNmea(port), Need::Optional));
            let is_slow = port != ReceiverPort::Usb && self.baud <= SLOW_BAUD;
            for &id in self.bulky_messages.iter().filter(|_| is_slow) {
                if !version.uses_keys() || Key::message_rate(id, port).is_some() {
                    groups.push((Group::Message { id, port, on: false }, Need::Optional));
                }
            }
        }
        for port in self.ports(context.now) {
            // A port that is only a guess may not exist.
            let need = if self.configuration.port.is_some() { Need::Essential } else { Need::Optional };
            groups.extend(NEEDED_MESSAGES.map(|id| (Group::Message { id, port, on: true }, need)));
            if version.has_nav_timels() {
                groups.push((Group::Message { id: Id::NAV_TIMELS, port, on: true }, need));
            }
        }
        if !context.settings.external_pulse {
            groups.push((Group::Pulse, Need::Essential));
            groups.push((Group::SolutionRate, Need::Optional));
        }
        groups.push((Group::JammingMonitor, Need::Optional));
        groups
    }

    /// The ports on which to switch the messages on.
    fn ports(&self, now: Monotonic) -> Vec<ReceiverPort> {
        let will_not_say = self.port_question_refused || self.port_question.has_failed(now);
        match self.configuration.port {
            Some(port) => vec![port],
            None if !will_not_say => Vec::new(),
            None if self.configuration.uses_keys => ReceiverPort::ALL.to_vec(),
            // The older command acts on the port that it arrives on, so only its read-back rests on the guess.
            None => vec![ReceiverPort::Uart1],
        }
    }

    fn advance_group(&mut self, group: Group, need: Need, context: &mut Context) {
        let is_settled_for = group == Group::Pulse && self.settles_for_pulse(context.settings, context.now);
        if self.progress_of(group).is_none() {
            self.progress.push(GroupProgress { group, read: Retry::default(), write: Retry::default() });
        }
        let Some(progress) = self.progress.iter_mut().find(|progress| progress.group == group) else { return };
        let Some(differences) = self.configuration.differences(group, context.settings.cable_delay) else {
            if progress.read.take_turn(need, context.now) {
                context.out.push(Output::Send(self.configuration.read(group)));
            }
            return;
        };
        progress.read = Retry::default();
        if differences.is_empty() {
            progress.write = Retry::default();
        } else if !is_settled_for
            && progress.write.take_turn(need, context.now)
            && let Some(command) = self.configuration.write(group, &differences)
        {
            context.out.push(Output::Send(command));
            context.out.push(Output::Send(self.configuration.read(group)));
            if group == Group::Pulse {
                self.pulse_read_at = None;
            }
        }
    }

    fn progress_of(&self, group: Group) -> Option<&GroupProgress> {
        self.progress.iter().find(|progress| progress.group == group)
    }

    /// Whether the receiver will not change its pulse, but has one that can be used as it is.
    fn settles_for_pulse(&self, settings: &ReceiverSettings, now: Monotonic) -> bool {
        let is_refused = self.progress_of(Group::Pulse).is_some_and(|progress| progress.write.has_failed(now));
        let differences = self.configuration.differences(Group::Pulse, settings.cable_delay);
        is_refused && differences.is_some_and(|all| all.iter().all(|(key, _)| TOLERABLE.contains(key)))
    }

    pub fn suspect_restart(&mut self) {
        self.pulse_read_at = None;
    }

    /// Whether there is anything to wait for, after a pulse whose messages began at `since`.
    pub fn awaits_pulse_read_back(&self, since: Monotonic) -> bool {
        self.checks_pulse() && self.pulse_read_at.is_none_or(|read| read <= since)
    }

    fn checks_pulse(&self) -> bool {
        !self.pulse.is_empty() && self.progress_of(Group::Pulse).is_some()
    }

    pub fn read_pulse_back(&self, context: &mut Context) {
        if self.checks_pulse() {
            context.out.push(Output::Send(self.configuration.read(Group::Pulse)));
        }
    }

    /// Asks for one of the other groups, in turn.
    pub fn read_another_back(&mut self, context: &mut Context) {
        let is_known = |group: &Group| self.configuration.differences(*group, Nanos::ZERO).is_some();
        let others = self.progress.iter().map(|progress| progress.group).filter(|&group| group != Group::Pulse);
        let known: Vec<Group> = others.filter(is_known).collect();
        self.turn = self.turn.wrapping_add(1);
        if let Some(place) = self.turn.checked_rem(known.len()) {
            context.out.push(Output::Send(self.configuration.read(known[place])));
        }
    }

    pub fn state(&self, settings: &ReceiverSettings, now: Monotonic) -> SetupState {
        if settings.passive || settings.external_pulse {
            return SetupState::Confirmed;
        }
        let Some(progress) = self.progress_of(Group::Pulse) else { return SetupState::Pending };
        match self.configuration.differences(Group::Pulse, settings.cable_delay) {
            None if !progress.read.has_failed(now) => SetupState::Pending,
            None if self.acknowledges => SetupState::Refused,
            None => SetupState::Unanswered,
            Some(differences) if differences.is_empty() || self.settles_for_pulse(settings, now) => {
                if self.pulse_read_at.is_some() { SetupState::Confirmed } else { SetupState::Pending }
            }
            Some(_) if progress.write.has_failed(now) => SetupState::Refused,
            Some(_) => SetupState::Pending,
        }
    }

    /// How much of the cable's delay the receiver does not take off its pulse, which is late by that much.
    pub fn cable_delay_left(&self, settings: &ReceiverSettings) -> Nanos {
        match self.pulse.get(&Key::CABLE_DELAY_NS) {
            Some(&in_force) if !settings.passive => settings.cable_delay - Nanos((in_force as i16).into()),
            _ => Nanos::ZERO,
        }
    }

    /// The pulse and the needed messages, where they are not as wanted.
    pub fn unconfirmed(&self, settings: &ReceiverSettings) -> Vec<String> {
        let matters = |group: &Group| match *group {
            Group::Pulse => true,
            Group::Message { port, on, .. } => on && self.configuration.port == Some(port),
            _ => false,
        };
        let differs = |group: &Group| {
            self.configuration.differences(*group, settings.cable_delay).is_none_or(|keys| !keys.is_empty())
        };
        self.progress.iter().map(|progress| progress.group).filter(matters).filter(differs).map(Group::name).collect()
    }
}
