//! Turns a u-blox's messages into one report a second, and keeps the receiver set up.

use super::condition::Spoofing;
use super::configuration::PULSE_WIDTH;
use super::epochs::{Conclusion, EpochStep, Epochs, HeardTimePulse};
use super::hold::{Hold, NO_TIME_MODE};
use super::identity::Version;
use super::leap::LeapSchedule;
use super::message::Message;
use super::monitor::Monitor;
use super::ping::Pings;
use super::retry::{Need, Retry};
use super::setup::Setup;
use super::wire::{self, Id, poll};
use crate::receiver::{
    Context, Correction, Driver, Echo, Frame, Health, Integrity, Label, NoCorrection, Output, PulseShape,
    ReceiverSettings, Report, SetupState,
};
use crate::time::{Monotonic, Nanos};

/// Messages start within 0.15 s of the pulse, and a crowded line can hold the first useful one back for 0.7 s more.
/// Those that seem later than this started before the edge, which is then the pulse's end.
const SHAPE: PulseShape = PulseShape { width: PULSE_WIDTH, longest_latency: Nanos::millis(900) };
/// How long the rest of an epoch, and the read-back of the pulse's settings, may follow its first message.
const EPOCH_WAIT: Nanos = Nanos::millis(900);
/// In ps: a whole tick of generation 9's clock. qErr stays within about half a tick.
const LARGEST_Q_ERR_GENERATION_9: u32 = 8_000;
/// In ps: a little over half of the longest tick known, the Antaris 4's 43 ns.
const LARGEST_Q_ERR: u32 = 25_000;
/// In seconds. The satellites send the leap second's date every 12.5 minutes.
const LEAP_BROADCAST_WITHIN: u32 = 800;
/// In seconds on a clean line: time for several tries at asking for it.
const LEAP_REPLY_WITHIN: u32 = 15;
/// Epochs closer together than this are a backlog, and leave no time to ask.
const BACKLOG_BELOW: Nanos = Nanos::millis(800);
/// In seconds: longer than a full transmit buffer takes to drain. After that, labels are held to the count of pulses.
const FIRST_SECONDS: u32 = 30;
/// How often to look for commands to repeat while the receiver sends nothing.
const RETRY_CHECK: Nanos = Nanos::millis(650);
/// In seconds, for firmware that must be asked.
const ASK_LEAP_EVERY: u32 = 60;

#[derive(Debug)]
pub struct UbloxDriver {
    last_time_message: Option<Monotonic>,
    epochs: Epochs,
    setup: Setup,
    hold: Hold,
    monitor: Monitor,
    pings: Pings,
    leaps: LeapSchedule,
    version_question: Retry,
    leap_question: Retry,
    /// The receiver sends leap messages, though they may be empty as yet.
    sends_leap_messages: bool,
    /// The receiver's latest UTC as Unix time, in its own week era.
    shown_utc: Option<i64>,
    /// Epochs heard, and those of them in which UTC was known.
    seconds: u32,
    seconds_with_utc: u32,
    /// Of the latter, those in which a reply could have come whole; and the noise count at the last.
    clean_seconds_with_utc: u32,
    noise: u64,
    /// Something was heard that may call for a command.
    has_heard: bool,
    was_spoofed: bool,
    /// When to look for commands to repeat, if nothing is heard before.
    retry_at: Option<Monotonic>,
}

impl Driver for UbloxDriver {
    fn deadline(&self) -> Option<Monotonic> {
        let report = self.epochs.unreported().map(|epoch| epoch.arrived + EPOCH_WAIT);
        report.into_iter().chain(self.retry_at).min()
    }

    fn hear(&mut self, frame: Frame, context: &mut Context) {
        let Some((id, payload)) = wire::split(frame.bytes) else { return };
        let message = Message::decode(id, payload);
        self.has_heard = true;
        let values = self.setup.hear(id, payload, &message, context);
        if let Some(asked) = self.pings.hear(&values) {
            context.out.push(Output::Echo(Echo {
                asked,
                answered: frame.arrived,
                behind: self.epochs.arrived(),
                at_once: true,
            }));
        }
        self.hold.hear(&message);
        self.monitor.hear(&message);
        self.hear_message(message, frame.arrived, context);
    }

    fn tick(&mut self, ping: bool, context: &mut Context) {
        if let Some(epoch) = self.epochs.unreported() {
            let is_complete = self.epochs.is_whole(&epoch) && !self.setup.awaits_pulse_read_back(epoch.arrived);
            if is_complete || context.now >= epoch.arrived + EPOCH_WAIT {
                self.report(context);
            }
        }
        if context.settings.passive {
            return;
        }
        let is_retry_due = self.retry_at.take_if(|due| context.now >= *due).is_some();
        if std::mem::take(&mut self.has_heard) || is_retry_due {
            self.advance(context);
            // Once time messages come, each is a chance to try again.
            self.retry_at = self.last_time_message.is_none().then_some(context.now + RETRY_CHECK);
        }
        if ping && let Some(question) = self.pings.ask(&self.setup.configuration, context.now) {
            context.out.push(Output::Send(question));
        }
    }

    fn last_time_message(&self) -> Option<Monotonic> {
        self.last_time_message
    }

    fn health(&self, settings: &ReceiverSettings) -> Health {
        let mut health = self.monitor.health(self.hold.serial.as_deref());
        health.holding = self.hold.holding();
        health.survey_percent = self.hold.survey_percent();
        health.unconfirmed = self.setup.unconfirmed(settings);
        if self.hold.lacks_time_mode && settings.position.is_some() {
            health.setting_warnings.push(NO_TIME_MODE.into());
        }
        health
    }
}

impl UbloxDriver {
    pub fn new(baud: u32) -> Self {
        Self {
            last_time_message: None,
            epochs: Epochs::default(),
            setup: Setup::new(baud),
            hold: Hold::default(),
            monitor: Monitor::default(),
            pings: Pings::default(),
            leaps: LeapSchedule::default(),
            version_question: Retry::default(),
            leap_question: Retry::default(),
            sends_leap_messages: false,
            shown_utc: None,
            seconds: 0,
            seconds_with_utc: 0,
            clean_seconds_with_utc: 0,
            noise: 0,
            has_heard: true,
            was_spoofed: false,
            retry_at: None,
        }
    }

    fn hear_message(&mut self, message: Message, arrived: Monotonic, context: &mut Context) {
        match message {
            Message::Solution(solution) => {
                self.last_time_message = Some(arrived);
                self.shown_utc = match solution.label() {
                    Label::Gps { calendar, gps_minus_utc } => Some(calendar - gps_minus_utc),
                    _ => None,
                };
                if self.enter_epoch(solution.time_of_week_ms, arrived, context) {
                    self.epochs.add_solution(solution);
                }
            }
            Message::Fix(fix) => {
                if fix.spoofing == Some(Spoofing::Seen) {
                    self.epochs.note_spoofing();
                }
                if self.enter_epoch(fix.time_of_week_ms, arrived, context) {
                    self.epochs.add_fix(fix);
                }
            }
            Message::TimePulse(pulse) => {
                self.epochs.add_prediction(HeardTimePulse { pulse, arrived, pulse_changes: self.setup.pulse_changes });
            }
            Message::SignalSecurity(security) if security.spoofing == Spoofing::Seen => self.epochs.note_spoofing(),
            Message::LeapEvent(event) => {
                self.sends_leap_messages = true;
                if let Some(leap) = self.shown_utc.and_then(|now| self.leaps.hear_event(event, now)) {
                    context.out.push(Output::Leap(leap));
                }
            }
            Message::UtcParameters(parameters) => {
                self.sends_leap_messages = true;
                if let Some(leap) = self.shown_utc.and_then(|now| self.leaps.hear_parameters(parameters, now)) {
                    context.out.push(Output::Leap(leap));
                }
            }
            _ => {}
        }
    }

    /// Makes this the current epoch. False for a solution between two seconds, which labels no pulse.
    fn enter_epoch(&mut self, time_of_week_ms: u32, arrived: Monotonic, context: &mut Context) -> bool {
        let Some(step) = self.epochs.step_to(time_of_week_ms) else { return false };
        if step == EpochStep::Same {
            return true;
        }
        self.report(context);
        if step == EpochStep::Jump {
            self.setup.suspect_restart();
        }
        let is_in_backlog = self.epochs.arrived().is_some_and(|earlier| arrived - earlier < BACKLOG_BELOW);
        self.epochs.begin(time_of_week_ms, arrived);
        self.seconds = self.seconds.wrapping_add(1);
        let was_clean = std::mem::replace(&mut self.noise, context.noise) == context.noise && !is_in_backlog;
        if self.shown_utc.is_some() {
            self.seconds_with_utc = self.seconds_with_utc.saturating_add(1);
            self.clean_seconds_with_utc = self.clean_seconds_with_utc.saturating_add(was_clean.into());
        }
        if !context.settings.passive {
            self.setup.read_pulse_back(context);
            self.poll_in_turn(context);
        }
        true
    }

    /// Sends the commands that are due. Which they are depends on the firmware, so that is asked first.
    fn advance(&mut self, context: &mut Context) {
        let Some(version) = &self.monitor.version else {
            if self.version_question.take_turn(Need::Essential, context.now) {
                context.out.push(Output::Send(poll(Id::MON_VER)));
            }
            return;
        };
        self.setup.advance(version, context);
        self.hold.advance(version, context);
        let must_ask_for_leaps = !version.has_nav_timels() && !self.leaps.is_known() && self.shown_utc.is_some();
        // The wait for a reply must not run out during the long pause between optional tries.
        let need = if self.leap_reply_may_come() { Need::Essential } else { Need::Optional };
        if must_ask_for_leaps && self.leap_question.take_turn(need, context.now) {
            context.out.push(Output::Send(poll(Id::AID_HUI)));
        }
    }

    /// What changes slowly is asked for a piece a second, which keeps a slow line free.
    fn poll_in_turn(&mut self, context: &mut Context) {
        let Some(version) = &self.monitor.version else { return };
        let mut ask = |id| context.out.push(Output::Send(poll(id)));
        if !version.has_nav_timels() && self.leaps.is_known() && self.seconds.is_multiple_of(ASK_LEAP_EVERY) {
            ask(Id::AID_HUI);
        }
        match self.seconds % 8 {
            2 => version.front_end_messages().iter().copied().for_each(ask),
            4 => ask(version.satellite_count_message()),
            6 => self.hold.read_back(version, context),
            _ => self.setup.read_another_back(context),
        }
    }

    fn report(&mut self, context: &mut Context) {
        let settings = context.settings;
        // With no reply to time, a backlog that drains slowly could give the first labels, each whole seconds late.
        let may_be_late = settings.passive && self.seconds <= FIRST_SECONDS && self.epochs.is_catching_up();
        let Some(findings) = self.epochs.conclude(settings.traim_limit) else { return };
        let Conclusion { arrived, label, mut integrity, prediction } = findings;
        if integrity == Integrity::NoFix && self.monitor.satellites == Some(0) {
            integrity = Integrity::NoSatellites;
        }
        self.monitor.note_integrity(integrity, self.hold.holding().is_some());
        // A position surveyed under spoofing must not outlast it.
        self.was_spoofed |= integrity == Integrity::Spoofed;
        if integrity == Integrity::Good && !self.was_spoofed {
            self.hold.save(context);
        }
        let correction = match prediction {
            _ if may_be_late => Correction::Unknown(NoCorrection::PreviousSecond),
            _ if settings.external_pulse => Correction::None,
            Ok(prediction) => prediction.correction(self.largest_q_err_ps(), self.setup.cable_delay_left(settings)),
            Err(cause) => Correction::Unknown(cause),
        };
        context.out.push(Output::Report(Report {
            arrived,
            label,
            integrity,
            setup: self.setup_state(prediction.ok(), settings, context.now),
            correction,
            pulse_offset: Nanos::ZERO,
            shape: SHAPE,
            leap_notice_awaited: self.awaits_leap_date(settings),
            answers: !settings.passive,
        }));
    }

    fn largest_q_err_ps(&self) -> u32 {
        match self.monitor.version.as_ref().and_then(Version::generation) {
            Some(9) => LARGEST_Q_ERR_GENERATION_9,
            _ => LARGEST_Q_ERR,
        }
    }

    fn setup_state(
        &self,
        prediction: Option<HeardTimePulse>,
        settings: &ReceiverSettings,
        now: Monotonic,
    ) -> SetupState {
        if !settings.passive && self.monitor.version.is_none() {
            return if self.version_question.has_failed(now) { SetupState::Unanswered } else { SetupState::Pending };
        }
        let was_scheduled_before_a_change =
            prediction.is_some_and(|prediction| prediction.pulse_changes != self.setup.pulse_changes);
        match self.setup.state(settings, now) {
            SetupState::Confirmed if was_scheduled_before_a_change || self.hold.is_moving => SetupState::Pending,
            state => state,
        }
    }

    fn awaits_leap_date(&self, settings: &ReceiverSettings) -> bool {
        if self.leaps.is_known() {
            return false;
        }
        if self.sends_leap_messages {
            return self.seconds_with_utc < LEAP_BROADCAST_WITHIN;
        }
        !settings.passive && self.leap_reply_may_come()
    }

    fn leap_reply_may_come(&self) -> bool {
        self.clean_seconds_with_utc < LEAP_REPLY_WITHIN && self.seconds_with_utc < LEAP_BROADCAST_WITHIN
    }
}
