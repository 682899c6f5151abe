//! Sets what timing depends on, and keeps reading it back.

use serde::{Deserialize, Serialize};

use super::command::Command;
use super::dialogue::Dialogue;
use super::setting::{GmtOffset, Setting, TraimSetup};
use super::wire::Id;
use crate::receiver::{Context, Options, Setup};
use crate::time::Nanos;

#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// No time is served until it is confirmed.
    Always,
    /// The same, but a receiver without T-RAIM may lack the command.
    TimingFirmware,
    /// Worth asking for. An unnoticed 100PPS shows in the pulses.
    Optional,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Goals {
    twelve_channels: bool,
    /// Which setting is read back next.
    turn: usize,
}

fn nanos(length: Nanos) -> u32 {
    u32::try_from(length.0).unwrap_or(u32::MAX)
}

impl Goals {
    pub fn new(twelve_channels: bool) -> Self {
        Self { twelve_channels, turn: 0 }
    }

    fn each(&self, options: &Options) -> impl Iterator<Item = (Setting, Need)> + use<> {
        let (twelve, limit_ns, pulse_mode) = (self.twelve_channels, nanos(options.traim_limit), options.pulse_mode);
        let traim_setup = TraimSetup { every_seconds: 1, on: true, limit_ns, pulse_mode };
        [
            (Some(Setting::UtcMode(true)), Need::Always),
            (Some(Setting::PulseOffsetNs(nanos(options.pulse_offset))), Need::TimingFirmware),
            (Some(Setting::CableDelayNs(nanos(options.cable_delay))), Need::TimingFirmware),
            (Some(Setting::HundredPps(false)), if twelve { Need::TimingFirmware } else { Need::Optional }),
            (twelve.then_some(Setting::TraimLimitNs(limit_ns)), Need::TimingFirmware),
            (twelve.then_some(Setting::TraimOn(true)), Need::TimingFirmware),
            (twelve.then_some(Setting::PulseMode(pulse_mode)), Need::TimingFirmware),
            ((!twelve).then_some(Setting::GmtOffset(GmtOffset::default())), Need::Always),
            ((!twelve).then_some(Setting::TraimSetup(traim_setup)), Need::TimingFirmware),
            (options.mask_angle.map(Setting::MaskAngleDegrees), Need::Optional),
            (options.ignored_satellites.map(Setting::IgnoredSatellites), Need::Optional),
            (options.atmosphere.map(Setting::Atmosphere), Need::Optional),
        ]
        .into_iter()
        .filter_map(|(setting, need)| Some((setting?, need)))
    }

    pub fn pursue(&self, dialogue: &mut Dialogue, context: &mut Context) {
        for (setting, _) in self.each(context.options) {
            if dialogue.holds(setting) {
                dialogue.satisfied(setting.id());
            } else {
                dialogue.insist(&[Command::Set(setting)], context);
            }
        }
    }

    /// Asks for one confirmed setting, in turn. Another program may have changed it.
    pub fn read_one_back(&mut self, dialogue: &mut Dialogue, context: &mut Context) {
        let confirmed = self.each(context.options).filter(|&(setting, _)| dialogue.holds(setting));
        let free: Vec<Id> =
            confirmed.map(|(setting, _)| setting.id()).filter(|&id| id != Id::En && !dialogue.awaits(id)).collect();
        self.turn = self.turn.wrapping_add(1);
        if let Some(place) = self.turn.checked_rem(free.len()) {
            dialogue.send(Command::Ask(free[place]), context);
        }
    }

    pub fn lacks_traim(&self, dialogue: &Dialogue) -> bool {
        let switch = if self.twelve_channels { Id::Ge } else { Id::En };
        dialogue.ignores(switch) && dialogue.setting(switch).is_none()
    }

    /// The settings that hold up time.
    pub fn unconfirmed(&self, dialogue: &Dialogue, options: &Options) -> impl Iterator<Item = Id> {
        let holds_up = move |&(setting, need): &(Setting, Need)| {
            let absent = dialogue.ignores(setting.id()) && dialogue.setting(setting.id()).is_none();
            let excused =
                need == Need::Optional || (need == Need::TimingFirmware && absent && self.lacks_traim(dialogue));
            !options.passive && !dialogue.holds(setting) && !excused
        };
        self.each(options).filter(holds_up).map(|(setting, _)| setting.id())
    }

    pub fn state(&self, dialogue: &Dialogue, options: &Options) -> Setup {
        match self.unconfirmed(dialogue, options).next() {
            Some(id) if dialogue.ignores(id) => Setup::Refused,
            Some(id) if dialogue.is_unmet(id) => Setup::Unanswered,
            Some(_) => Setup::Pending,
            None if dialogue.holds(Setting::HundredPps(true)) => Setup::HundredPps,
            None => match dialogue.setting(Id::Ab) {
                Some(Setting::GmtOffset(offset)) if offset.minutes != 0 => Setup::LocalTime,
                _ => Setup::Confirmed,
            },
        }
    }
}
