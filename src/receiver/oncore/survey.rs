//! `ppsfeed receiver survey` and `hold`.

use super::Session;
use crate::cli::{Error, Outcome, progress, remark};
use crate::receiver::Position;
use crate::receiver::oncore::{
    Command, Id, Message, Mode, PositionMode, SURVEY_FIXES, Setting, hold_commands, mode_setting,
};

impl Session<'_> {
    pub fn hold(&mut self, position: Position) -> Outcome {
        let (serial, mode) = (self.serial_number()?, self.mode()?);
        if mode != PositionMode::Hold || !self.held()?.matches(position) {
            let commands = hold_commands(self.twelve_channels(), mode, position);
            self.talk.exchange(&commands, |message| mode_in(&message).filter(|&mode| mode == PositionMode::Hold))?;
        }
        match self.held()? {
            held if held.matches(position) => self.keep(&serial, held),
            held => Err(format!("the receiver holds {held} instead; try `ppsfeed receiver reset`").into()),
        }
    }

    pub fn survey(&mut self) -> Outcome {
        let (serial, twelve) = (self.serial_number()?, self.twelve_channels());
        let before = self.mode()?;
        if before != PositionMode::Survey {
            let leave = (before == PositionMode::Hold).then_some(PositionMode::Navigate);
            let commands: Vec<_> = leave
                .into_iter()
                .chain([PositionMode::Survey])
                .map(|mode| Command::Set(mode_setting(twelve, mode)))
                .collect();
            if let Err(why) =
                self.talk.exchange(&commands, |message| mode_in(&message).filter(|&mode| mode == PositionMode::Survey))
            {
                self.talk
                    .send(&leave.map(|_| Command::Set(mode_setting(twelve, before))).into_iter().collect::<Vec<_>>())?;
                return Err(format!("{why}. A VP cannot survey; use `ppsfeed receiver hold`").into());
            }
        }
        // Or the daemon would end the survey and go back to the old position.
        self.positions.store(&serial, None)?;
        writeln!(
            self.out,
            "Surveying. You can interrupt this and start the daemon, which serves time and saves the result."
        )?;
        let bar = progress::bar("surveying", SURVEY_FIXES.into());
        let time_id = if twelve { Id::Ha } else { Id::Ea };
        self.talk.send(&[Command::Repeat(time_id, 1)])?;
        loop {
            let next_fix = |_, message| if let Message::Fix(fix) = message { Some(fix) } else { None };
            let fix = self.talk.wait_for(crate::time::Nanos::seconds(10), next_fix)?;
            let fix = fix.ok_or_else(|| {
                Error::Failed("the receiver has fallen silent; check its power, and run this again".into())
            })?;
            bar.set_message(format!("({} satellites)", fix.tracked));
            if matches!(fix.status.mode, Mode::Fix3d | Mode::Fix2d) {
                bar.inc(1);
            } else if fix.tracked > 0 && self.mode()? == PositionMode::Hold {
                drop(bar);
                let held = self.held()?;
                return self.keep(&serial, held);
            }
        }
    }

    fn keep(&mut self, serial: &str, position: Position) -> Outcome {
        writeln!(self.out, "The receiver holds {position}")?;
        if serial.is_empty() {
            return Err(Error::Failed(
                "it has no serial number to save that under; put the position in the configuration".into(),
            ));
        }
        self.positions.store(serial, Some(position))?;
        writeln!(self.out, "Saved for receiver {serial}; the daemon restores it after a loss of power.")?;
        if self.options.position.is_some() {
            remark("The configuration names a position too, and the daemon will hold that one.");
        }
        Ok(0)
    }

    fn serial_number(&mut self) -> Result<String, String> {
        self.talk.exchange(&[Command::Ask(Id::Cj)], |message| {
            if let Message::Identity(identity) = message { Some(identity.serial) } else { None }
        })
    }

    fn mode(&mut self) -> Result<PositionMode, String> {
        let id = mode_setting(self.twelve_channels(), PositionMode::Hold).id();
        self.talk.exchange(&[Command::Ask(id)], |message| mode_in(&message))
    }

    fn held(&mut self) -> Result<Position, String> {
        self.talk.exchange(&[Command::Ask(Id::As)], |message| {
            if let Message::Setting(Setting::HoldPosition(held)) = message { Some(held) } else { None }
        })
    }
}

fn mode_in(message: &Message) -> Option<PositionMode> {
    if let Message::Setting(Setting::PositionMode(mode) | Setting::HoldMode(mode)) = *message {
        Some(mode)
    } else {
        None
    }
}
