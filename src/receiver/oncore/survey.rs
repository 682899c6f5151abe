//! `ppsfeed receiver survey` and `hold`.

use super::command::Command;
use super::error::TaskError;
use super::exchange::Exchange;
use super::fix::Mode;
use super::generation::time_message;
use super::hold::{SURVEY_FIXES, hold_commands, mode_setting};
use super::message::Message;
use super::setting::{PositionMode, Setting};
use super::wire::Id;
use crate::receiver::Position;
use crate::receiver::maintenance::{MaintenanceError, Progress};
use crate::time::Nanos;

/// Fixes come every second, so this is no mere lost message.
const SILENT_AFTER: Nanos = Nanos::seconds(10);

pub fn hold(exchange: &mut Exchange, position: Position) -> Result<Position, MaintenanceError> {
    let mode = ask_mode(exchange)?;
    if mode != PositionMode::Hold || !ask_held(exchange)?.matches(position) {
        let commands = hold_commands(exchange.twelve_channels, mode, position);
        enter_mode(exchange, &commands, PositionMode::Hold)?;
    }
    ask_held(exchange)
}

pub fn start(exchange: &mut Exchange) -> Result<(), MaintenanceError> {
    let twelve_channels = exchange.twelve_channels;
    let set_mode = |mode| Command::Set(mode_setting(twelve_channels, mode));
    let before = ask_mode(exchange)?;
    let commands = match before {
        PositionMode::Survey => return Ok(()),
        PositionMode::Hold => vec![set_mode(PositionMode::Navigate), set_mode(PositionMode::Survey)],
        PositionMode::Navigate | PositionMode::AltitudeHold => vec![set_mode(PositionMode::Survey)],
    };
    if let Err(cause) = enter_mode(exchange, &commands, PositionMode::Survey) {
        if before == PositionMode::Hold {
            exchange.send(&[set_mode(PositionMode::Hold)])?;
        }
        return Err(TaskError::SurveyRefused(cause).into());
    }
    Ok(())
}

pub fn finish(exchange: &mut Exchange, show: &mut dyn FnMut(Progress)) -> Result<Position, MaintenanceError> {
    exchange.send(&[Command::Repeat(time_message(exchange.twelve_channels), 1)])?;
    let mut fixes = 0;
    loop {
        let next = exchange.wait_for(SILENT_AFTER, |_, message| match message {
            Message::Fix(fix) => Some(fix),
            _ => None,
        })?;
        let fix = next.ok_or(MaintenanceError::FellSilent)?;
        if matches!(fix.status.mode, Mode::Fix3d | Mode::Fix2d) {
            fixes += 1;
        } else if fix.tracked > 0 && ask_mode(exchange)? == PositionMode::Hold {
            return ask_held(exchange);
        }
        show(Progress { done: fixes, total: SURVEY_FIXES.into(), satellites: Some(fix.tracked) });
    }
}

fn enter_mode(exchange: &mut Exchange, commands: &[Command], wanted: PositionMode) -> Result<(), MaintenanceError> {
    exchange.request(commands, |message| (mode_in(&message) == Some(wanted)).then_some(()))
}

fn ask_mode(exchange: &mut Exchange) -> Result<PositionMode, MaintenanceError> {
    let id = mode_setting(exchange.twelve_channels, PositionMode::Hold).id();
    exchange.request(&[Command::Ask(id)], |message| mode_in(&message))
}

fn ask_held(exchange: &mut Exchange) -> Result<Position, MaintenanceError> {
    exchange.request(&[Command::Ask(Id::As)], |message| match message {
        Message::Setting(Setting::HoldPosition(held)) => Some(held),
        _ => None,
    })
}

fn mode_in(message: &Message) -> Option<PositionMode> {
    match *message {
        Message::Setting(Setting::PositionMode(mode) | Setting::HoldMode(mode)) => Some(mode),
        _ => None,
    }
}
