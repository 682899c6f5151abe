//! Sets what timing depends on, and keeps reading it back.

use super::command::Command;
use super::command_queue::CommandQueue;
use super::setting::{GmtOffset, Setting, TraimSetup};
use super::wire::Id;
use crate::receiver::{Context, ReceiverSettings, SetupState};
use crate::time::Nanos;

#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// No time is served until it is confirmed, or the firmware is known to have no such setting.
    Required,
    /// Worth asking for. An unnoticed 100PPS shows in the pulses.
    Optional,
}

#[derive(Debug)]
pub struct WantedSettings {
    twelve_channels: bool,
    /// False only while the UTC offset is being measured.
    utc_mode: bool,
    /// Which setting is read back next.
    turn: usize,
}

fn nanos(length: Nanos) -> u32 {
    u32::try_from(length.0).unwrap_or(u32::MAX)
}

/// What to repeat while a command has never been answered. If it is obeyed and only the replies are lost, the pulse must
/// still be where it would be on firmware that lacks the command.
fn probe_for(setting: Setting) -> [Command; 2] {
    let harmless = match setting {
        Setting::PulseOffsetNs(_) => Setting::PulseOffsetNs(0),
        Setting::CableDelayNs(_) => Setting::CableDelayNs(0),
        other => other,
    };
    [Command::Set(harmless), Command::Ask(setting.id())]
}

impl WantedSettings {
    pub fn new(twelve_channels: bool) -> Self {
        Self { twelve_channels, utc_mode: true, turn: 0 }
    }

    pub fn want_utc_mode(&mut self, utc_mode: bool, queue: &mut CommandQueue) {
        if self.utc_mode != utc_mode {
            self.utc_mode = utc_mode;
            // The reply to the last change may not have come yet.
            queue.forget(Id::Aw);
        }
    }

    /// In the order in which they are sent.
    fn each(&self, settings: &ReceiverSettings) -> impl Iterator<Item = (Setting, Need)> + use<> {
        let limit_ns = nanos(settings.traim_limit);
        let pulse_mode = settings.pulse_mode;
        let mut wanted = vec![
            (Setting::UtcMode(self.utc_mode), Need::Required),
            (Setting::PulseOffsetNs(nanos(settings.pulse_offset)), Need::Required),
            (Setting::CableDelayNs(nanos(settings.cable_delay)), Need::Required),
        ];
        if self.twelve_channels {
            wanted.extend([
                (Setting::HundredPps(false), Need::Required),
                (Setting::TraimLimitNs(limit_ns), Need::Required),
                (Setting::TraimOn(true), Need::Required),
                (Setting::PulseMode(pulse_mode), Need::Required),
            ]);
        } else {
            let traim_setup = TraimSetup { every_seconds: 1, on: true, limit_ns, pulse_mode };
            wanted.extend([
                (Setting::HundredPps(false), Need::Optional),
                (Setting::GmtOffset(GmtOffset::default()), Need::Required),
                (Setting::TraimSetup(traim_setup), Need::Required),
            ]);
        }
        if let Some(angle) = settings.mask_angle {
            wanted.push((Setting::MaskAngleDegrees(angle), Need::Optional));
        }
        if let Some(mask) = settings.ignored_satellites {
            wanted.push((Setting::IgnoredSatellites(mask), Need::Optional));
        }
        if let Some(models) = settings.atmosphere {
            wanted.push((Setting::Atmosphere(models), Need::Optional));
        }
        wanted.into_iter()
    }

    pub fn apply(&self, queue: &mut CommandQueue, context: &mut Context) {
        for (setting, need) in self.each(context.settings) {
            if queue.holds(setting) {
                queue.satisfied(setting.id());
            } else if need == Need::Required {
                queue.require(Command::Set(setting), &probe_for(setting), context);
            } else {
                queue.retry(&[Command::Set(setting)], context);
            }
        }
    }

    /// Asks for one confirmed setting, in turn. Another program may have changed it.
    pub fn read_one_back(&mut self, queue: &mut CommandQueue, context: &mut Context) {
        let mut free = Vec::new();
        for (setting, _) in self.each(context.settings) {
            let id = setting.id();
            // @@En repeats its settings every second anyway.
            if queue.holds(setting) && id != Id::En && !queue.awaits(id) {
                free.push(id);
            }
        }
        self.turn = self.turn.wrapping_add(1);
        if let Some(place) = self.turn.checked_rem(free.len()) {
            queue.send(Command::Ask(free[place]), context);
        }
    }

    /// The settings that hold up time.
    pub fn unconfirmed(&self, queue: &CommandQueue, settings: &ReceiverSettings) -> impl Iterator<Item = Id> {
        let holds_up = move |&(setting, need): &(Setting, Need)| {
            let is_settled = queue.holds(setting) || queue.support.lacks(setting.id());
            !settings.passive && need == Need::Required && !is_settled
        };
        self.each(settings).filter(holds_up).map(|(setting, _)| setting.id())
    }

    /// The commands that the firmware lacks, though the operator has asked for something that needs them.
    pub fn unapplied(&self, queue: &CommandQueue, settings: &ReceiverSettings) -> Vec<Id> {
        let mut unapplied = Vec::new();
        for (setting, _) in self.each(settings) {
            // The driver allows for the cable itself.
            if queue.support.lacks(setting.id()) && setting.id() != Id::Az {
                let is_default = self.each(&ReceiverSettings::default()).any(|(default, _)| default == setting);
                if !is_default {
                    unapplied.push(setting.id());
                }
            }
        }
        unapplied
    }

    pub fn state(&self, queue: &CommandQueue, settings: &ReceiverSettings) -> SetupState {
        match self.unconfirmed(queue, settings).next() {
            Some(id) if queue.ignores(id) => SetupState::Refused,
            Some(id) if queue.is_unmet(id) || queue.support.answers_nothing() => SetupState::Unanswered,
            Some(_) => SetupState::Pending,
            None if queue.holds(Setting::HundredPps(true)) => SetupState::HundredPps,
            None => match queue.setting(Id::Ab) {
                Some(Setting::GmtOffset(offset)) if offset.minutes != 0 => SetupState::LocalTime,
                _ => SetupState::Confirmed,
            },
        }
    }
}
