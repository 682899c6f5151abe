//! Gets the receiver into position hold: at the configured position, else the saved one, else its own, else by survey.

use super::command::Command;
use super::command_queue::CommandQueue;
use super::fix::{Fix, Mode};
use super::setting::{PositionMode, Setting};
use super::wire::Id;
use crate::receiver::{Context, Identity, Output, Position};

/// The receiver's auto-survey averages this many fixes, one a second.
pub const SURVEY_FIXES: u32 = 10_000;

/// The command for the position mode, which differs between the generations.
pub fn mode_setting(twelve_channels: bool, mode: PositionMode) -> Setting {
    if twelve_channels { Setting::PositionMode(mode) } else { Setting::HoldMode(mode) }
}

/// A receiver takes a new position only while it is not holding one.
pub fn hold_commands(twelve_channels: bool, from: PositionMode, position: Position) -> Vec<Command> {
    let mut commands = Vec::new();
    if from != PositionMode::Navigate {
        commands.push(Command::Set(mode_setting(twelve_channels, PositionMode::Navigate)));
    }
    commands.push(Command::Set(Setting::HoldPosition(position)));
    commands.push(Command::Set(mode_setting(twelve_channels, PositionMode::Hold)));
    commands
}

#[derive(Debug)]
pub struct Hold {
    twelve_channels: bool,
    mode: Option<PositionMode>,
    /// Survey fixes seen; a survey already under way has more.
    fixes: u32,
    moving: bool,
    /// What the log last said, so that it says each thing once.
    said: String,
}

impl Hold {
    pub fn new(twelve_channels: bool) -> Self {
        Self { twelve_channels, mode: None, fixes: 0, moving: false, said: String::new() }
    }

    fn mode_id(&self) -> Id {
        mode_setting(self.twelve_channels, PositionMode::Hold).id()
    }

    pub fn note_mode(&mut self, mode: PositionMode, queue: &mut CommandQueue) {
        match self.mode.replace(mode) {
            None => queue.satisfied(self.mode_id()),
            // The survey has replaced the position.
            Some(PositionMode::Survey) if mode == PositionMode::Hold => queue.forget(Id::As),
            Some(_) => {}
        }
    }

    pub fn note_fix(&mut self, fix: &Fix, queue: &mut CommandQueue, context: &mut Context) {
        if self.is_held() && fix.status.mode == Mode::Fix3d && !queue.awaits(self.mode_id()) {
            // Something has taken it out of hold.
            queue.send(Command::Ask(self.mode_id()), context);
        }
        if self.mode != Some(PositionMode::Survey) {
            self.fixes = 0;
            return;
        }
        if matches!(fix.status.mode, Mode::Fix3d | Mode::Fix2d) {
            self.fixes = self.fixes.saturating_add(1);
        } else if fix.tracked > 0 && !queue.awaits(self.mode_id()) {
            queue.send(Command::Ask(self.mode_id()), context);
        }
    }

    pub fn holding(&self, queue: &CommandQueue) -> Option<Position> {
        match queue.setting(Id::As) {
            Some(Setting::HoldPosition(position)) if self.is_held() => Some(position),
            _ => None,
        }
    }

    pub fn is_held(&self) -> bool {
        self.mode == Some(PositionMode::Hold)
    }

    /// Whether the receiver is being moved to the position that it should hold.
    pub fn is_moving(&self) -> bool {
        self.moving
    }

    pub fn survey_percent(&self) -> Option<u8> {
        // Only the receiver knows when it has finished.
        let percent = (self.fixes / (SURVEY_FIXES / 100)).min(99) as u8;
        (self.mode == Some(PositionMode::Survey)).then_some(percent)
    }

    /// Some firmware drops every satellite when the mode is set, so it is read first and set only if need be.
    pub fn apply(&mut self, identity: Option<&Identity>, queue: &mut CommandQueue, context: &mut Context) {
        self.moving = false;
        let held = queue.setting(Id::As);
        if self.mode.is_none() {
            queue.retry(&[Command::Ask(self.mode_id())], context);
        }
        if held.is_none() {
            queue.retry(&[Command::Ask(Id::As)], context);
        }
        let (Some(mode), Some(Setting::HoldPosition(held))) = (self.mode, held) else { return };
        let saved = identity.and_then(|identity| context.saved.get(&identity.serial).copied());
        let identified = identity.is_some() || queue.ignores(Id::Cj);
        match (context.settings.position.or(saved), mode) {
            (Some(wanted), _) if !(mode == PositionMode::Hold && wanted.matches(held)) => {
                queue.retry(&hold_commands(self.twelve_channels, mode, wanted), context);
                self.moving = !queue.ignores(self.mode_id());
                if !self.moving {
                    self.say(format!("the receiver will not hold the position {wanted}"));
                }
            }
            (_, PositionMode::Hold) => {
                queue.satisfied(self.mode_id());
                self.say(format!("holding the position {held}"));
            }
            (_, PositionMode::Survey) => {
                queue.satisfied(self.mode_id());
                let done = self.survey_percent().unwrap_or(0) / 10 * 10;
                self.say(format!("surveying the position, about {done}% done; time is served meanwhile"));
            }
            _ if queue.ignores(self.mode_id()) => {
                self.say(
                    "this receiver has no auto-survey; set latitude, longitude and height to hold a position".into(),
                );
            }
            _ if identified => {
                queue.retry(&[Command::Set(mode_setting(self.twelve_channels, PositionMode::Survey))], context);
            }
            _ => {}
        }
    }

    /// Called for a second with good time, which shows that the held position is this antenna's.
    pub fn save(&self, identity: Option<&Identity>, queue: &CommandQueue, context: &mut Context) {
        let Some(identity) = identity.filter(|identity| !identity.serial.is_empty()) else { return };
        let Some(position) = self.holding(queue) else { return };
        let would_be_restored = !context.settings.passive && context.settings.position.is_none();
        let is_new = !context.saved.contains_key(&identity.serial);
        if would_be_restored && is_new && position.check().is_ok() {
            context.saved.insert(identity.serial.clone(), position);
            context.out.push(Output::Save(identity.serial.clone(), position));
        }
    }

    fn say(&mut self, words: String) {
        if words != self.said {
            log::info!("{words}");
            self.said = words;
        }
    }
}
