//! Gets the receiver to hold a position: the configured one, else the saved one, else its own, else by survey.

use super::ecef::Ecef;
use super::identity::Version;
use super::message::Message;
use super::retry::{Need, Retry};
use super::time_mode::{Mode, PositionForm, Survey, TimeMode};
use super::wire::{Id, poll};
use crate::receiver::{Context, Output, Position};

pub const NO_TIME_MODE: &str = "`latitude`, `longitude` and `height` have no effect, because this firmware cannot hold a \
     position; remove them from the configuration";

#[derive(Debug, Default)]
pub struct Hold {
    pub serial: Option<String>,
    time_mode: Option<TimeMode>,
    survey: Option<Survey>,
    serial_question: Retry,
    mode_question: Retry,
    change: Retry,
    /// The receiver is being moved to the position that it should hold.
    pub is_moving: bool,
    pub lacks_time_mode: bool,
    /// What the log last said, so that it says each thing once.
    logged: String,
}

impl Hold {
    pub fn hear(&mut self, message: &Message) {
        match message {
            Message::SerialNumber { serial } => self.serial = Some(serial.clone()),
            Message::Survey(survey) => self.survey = Some(*survey),
            _ => {}
        }
        let Some(time_mode) = message.time_mode() else { return };
        if time_mode.mode != Mode::Survey {
            self.survey = None;
        }
        self.time_mode = Some(time_mode);
        self.lacks_time_mode = false;
    }

    fn held(&self) -> Option<Ecef> {
        let time_mode = self.time_mode?;
        match time_mode.mode {
            Mode::Off => None,
            Mode::Survey => self.survey?.result(),
            Mode::Fixed => Some(time_mode.ecef_cm),
        }
    }

    pub fn holding(&self) -> Option<Position> {
        self.held()?.position()
    }

    pub fn survey_percent(&self) -> Option<u8> {
        let is_surveying = self.time_mode?.mode == Mode::Survey && self.held().is_none();
        is_surveying.then(|| self.survey.map_or(0, |survey| survey.percent()))
    }

    /// Sends whatever is due.
    pub fn advance(&mut self, version: &Version, context: &mut Context) {
        self.is_moving = false;
        // Firmware older than NAV-TIMELS has no serial number either.
        let may_have_serial = version.has_nav_timels() && self.serial.is_none();
        if may_have_serial && self.serial_question.take_turn(Need::Optional, context.now) {
            context.out.push(Output::Send(poll(Id::SEC_UNIQID)));
        }
        let Some(time_mode) = self.time_mode else { return self.ask_for_mode(version, context) };
        let saved = self.serial.as_ref().and_then(|serial| context.saved.get(serial).copied());
        let awaits_serial = may_have_serial && !self.serial_question.has_failed(context.now);
        let wanted = context.settings.position.or(saved);
        match wanted {
            // Whatever disciplines the oscillator looks after the position too, unless one is configured.
            _ if context.settings.external_pulse && context.settings.position.is_none() => {}
            Some(wanted) if !self.held().is_some_and(|held| held.is_at(wanted)) => {
                self.send_change(time_mode.form.hold(wanted), time_mode.form, context);
                self.is_moving = !self.change.has_failed(context.now);
                if !self.is_moving {
                    self.log(format!("the receiver will not hold the position {wanted}"));
                }
            }
            None if time_mode.mode == Mode::Off && awaits_serial => {}
            None if time_mode.mode == Mode::Off => {
                self.send_change(time_mode.form.survey(), time_mode.form, context);
                if self.change.has_failed(context.now) {
                    self.log("the receiver will not survey its position; time is served without".into());
                }
            }
            _ => {
                self.change = Retry::default();
                self.log_progress();
            }
        }
    }

    fn ask_for_mode(&mut self, version: &Version, context: &mut Context) {
        let forms = PositionForm::candidates(version);
        self.lacks_time_mode = forms.is_empty() || self.mode_question.has_failed(context.now);
        if self.lacks_time_mode && context.settings.position.is_some() {
            self.log(NO_TIME_MODE.into());
        }
        if self.mode_question.take_turn(Need::Optional, context.now) {
            context.out.extend(forms.iter().map(|form| Output::Send(form.read())));
        }
    }

    fn send_change(&mut self, command: Vec<u8>, form: PositionForm, context: &mut Context) {
        if self.change.take_turn(Need::Optional, context.now) {
            context.out.push(Output::Send(command));
            context.out.push(Output::Send(form.read()));
        }
    }

    /// Asks how the survey is going, and whether something has changed the mode.
    pub fn read_back(&self, version: &Version, context: &mut Context) {
        let Some(time_mode) = self.time_mode else { return };
        context.out.push(Output::Send(time_mode.form.read()));
        if time_mode.mode == Mode::Survey {
            context.out.push(Output::Send(poll(Survey::id(version))));
        }
    }

    /// Called for a second with good time, which shows that the held position is this antenna's.
    pub fn save(&self, context: &mut Context) {
        let Some(serial) = &self.serial else { return };
        if context.settings.passive || context.settings.position.is_some() || context.saved.contains_key(serial) {
            return;
        }
        if let Some(position) = self.holding() {
            context.saved.insert(serial.clone(), position);
            context.out.push(Output::Save(serial.clone(), position));
        }
    }

    fn log_progress(&mut self) {
        if let Some(percent) = self.survey_percent() {
            self.log(format!("surveying the position, about {}% done; time is served meanwhile", percent / 10 * 10));
        } else if let Some(position) = self.holding() {
            self.log(format!("holding the position {position}"));
        }
    }

    fn log(&mut self, words: String) {
        if words != self.logged {
            log::info!("{words}");
            self.logged = words;
        }
    }
}
