//! Turns an Oncore's messages into one report a second, and keeps the receiver set up.

use serde::{Deserialize, Serialize};

use super::command::Command;
use super::dialogue::Dialogue;
use super::fix::{Fix, Mode};
use super::hold::Hold;
use super::message::{LeapSchedule, Message};
use super::monitor::Monitor;
use super::setting::{GmtOffset, Setting};
use super::setup::Goals;
use super::timescale::Timescale;
use super::traim::{Ability, Solution, Traim};
use super::wire::Id;
use crate::receiver::framer::Frame;
use crate::receiver::{
    Context, Correction, Echo, Health, Integrity, Label, LeapNews, Options, Output, Protocol, PulseShape, Report, Setup,
};
use crate::time::{Nanos, Steady};

/// Messages start within 0.2 s of the leading edge, and so at least 0.8 s after the trailing one.
const SHAPE: PulseShape = PulseShape { width: Nanos::millis(200), longest_latency: Nanos::millis(750) };
/// How long the T-RAIM message may follow the time message. A clone has been seen to take 750 ms.
const TRAIM_WAIT: Nanos = Nanos::millis(900);
/// These three are in seconds.
const READ_BACK_EVERY: u32 = 5;
const ASK_LEAP_EVERY: u32 = 60;
const TRAIM_ABSENT_AFTER: u32 = 5;

#[derive(Debug, Serialize, Deserialize)]
pub struct Driver {
    twelve_channels: bool,
    pub last_time_message: Option<Steady>,
    /// A time message that waits for its T-RAIM message.
    waiting: Option<Box<Fix>>,
    dialogue: Dialogue,
    goals: Goals,
    hold: Hold,
    timescale: Timescale,
    monitor: Monitor,
    started: bool,
    /// Something was heard that may call for a command.
    news: bool,
    seconds: u32,
    seconds_without_traim: u32,
    /// Whether @@Gj, and @@Bj, have been answered with news.
    heard_leap_schedule: bool,
    heard_leap_pending: bool,
}

impl Driver {
    pub fn new(protocol: Protocol) -> Self {
        let twelve_channels = protocol == Protocol::Oncore12;
        Self {
            twelve_channels,
            last_time_message: None,
            waiting: None,
            dialogue: Dialogue::default(),
            goals: Goals::new(twelve_channels),
            hold: Hold::new(twelve_channels),
            timescale: Timescale::default(),
            monitor: Monitor::default(),
            started: false,
            news: true,
            seconds: 0,
            seconds_without_traim: 0,
            heard_leap_schedule: false,
            heard_leap_pending: false,
        }
    }

    pub fn health(&self, options: &Options) -> Health {
        Health {
            holding: self.hold.holding(&self.dialogue),
            survey_percent: self.hold.survey_percent(),
            unconfirmed: self.goals.unconfirmed(&self.dialogue, options).map(|id| format!("@@{}", id.name())).collect(),
            ..self.monitor.health.clone()
        }
    }

    pub fn deadline(&self) -> Option<Steady> {
        self.last_time_message.filter(|_| self.waiting.is_some()).map(|arrived| arrived + TRAIM_WAIT)
    }

    pub fn hear(&mut self, frame: Frame, context: &mut Context) {
        let Some(id) = Id::of(frame.bytes) else { return };
        let message = Message::decode(id, frame.bytes);
        if !matches!(message, Message::Fix(_) | Message::Traim(_))
            && let Some(asked) = self.dialogue.answered(id, context.now)
        {
            context.out.push(Output::Echo(Echo { asked, answered: frame.arrived, behind: self.last_time_message }));
        }
        self.timescale.note(&message);
        self.news = true;
        match message {
            Message::Fix(fix) if id == self.time_id() => self.hear_fix(fix, frame.arrived, context),
            Message::Traim(traim) => self.hear_traim(&traim, frame.arrived, context),
            Message::Setting(setting) => self.hear_setting(setting, context),
            Message::Identity(identity) => self.monitor.identity(identity),
            Message::LeapSchedule(schedule) => self.hear_leap_schedule(schedule, context),
            // An M12 answers "none" whatever is pending.
            Message::LeapPending { leap_seconds } if !self.twelve_channels && !self.heard_leap_schedule => {
                self.heard_leap_pending = self.timescale.knows_utc();
                self.dialogue.answered_in_vain(Id::Bj);
                context
                    .out
                    .extend(self.heard_leap_pending.then(|| Output::Leap(LeapNews::Undated(leap_seconds.into()))));
            }
            Message::RomFailure { .. } => log::error!("the receiver reports that its ROM test failed; replace it"),
            _ => {}
        }
    }

    pub fn tick(&mut self, ping: bool, context: &mut Context) {
        if self.deadline().is_some_and(|deadline| context.now >= deadline) {
            self.report(None, context);
        }
        if context.options.passive {
            return;
        }
        if !std::mem::replace(&mut self.started, true) {
            // Once only, and first: if power is lost from here on, the time messages stop and set-up begins again.
            self.dialogue.send(Command::Repeat(self.time_id(), 1), context);
        }
        if std::mem::take(&mut self.news) {
            self.converse(context);
        }
        if ping {
            self.dialogue.ping(context);
        }
    }

    fn time_id(&self) -> Id {
        if self.twelve_channels { Id::Ha } else { Id::Ea }
    }

    fn converse(&mut self, context: &mut Context) {
        let (dialogue, health) = (&mut self.dialogue, &self.monitor.health);
        if self.twelve_channels && (health.traim.is_none() || self.seconds_without_traim > 1) {
            dialogue.insist(&[Command::Repeat(Id::Hn, 1)], context);
        }
        self.goals.pursue(dialogue, context);
        if !self.twelve_channels && !self.heard_leap_pending && !self.heard_leap_schedule {
            // "None pending" means nothing before the receiver knows UTC, so that is asked with it.
            dialogue.insist(&[Command::Ask(Id::Bo), Command::Ask(Id::Bj)], context);
        }
        if !self.heard_leap_schedule {
            dialogue.insist(&[Command::Ask(Id::Gj)], context);
        }
        self.hold.pursue(health.identity.as_ref(), dialogue, context);
        match &health.identity {
            // An M12's reply to the search is usually on its way.
            None if self.seconds > 1 || !self.twelve_channels => dialogue.insist(&[Command::Ask(Id::Cj)], context),
            // A VP idles after a reset or a long time without power. Its model numbers start with B.
            Some(identity) if identity.model.starts_with('B') && !dialogue.holds(Setting::Running(true)) => {
                dialogue.insist(&[Command::Set(Setting::Running(true))], context);
            }
            _ => {}
        }
    }

    fn hear_setting(&mut self, setting: Setting, context: &Context) {
        // Bytes that were waiting in the port may be from before a loss of power.
        if !self.started && !context.options.passive {
            return;
        }
        if let Setting::PositionMode(mode) | Setting::HoldMode(mode) = setting {
            self.hold.note_mode(mode, &mut self.dialogue);
        }
        self.dialogue.learn(setting);
    }

    fn hear_fix(&mut self, fix: Box<Fix>, arrived: Steady, context: &mut Context) {
        self.report(None, context);
        self.last_time_message = Some(arrived);
        self.seconds = self.seconds.wrapping_add(1);
        self.seconds_without_traim = self.seconds_without_traim.saturating_add(1);
        self.monitor.fix(&fix);
        if !context.options.passive {
            self.poll(&fix, context);
        }
        self.waiting = Some(fix);
        if self.goals.lacks_traim(&self.dialogue) {
            self.report(None, context);
        }
    }

    fn poll(&mut self, fix: &Fix, context: &mut Context) {
        let dialogue = &mut self.dialogue;
        self.hold.note_fix(fix, dialogue, context);
        // An eight-channel receiver's T-RAIM message is its own read-back.
        if self.seconds_without_traim == TRAIM_ABSENT_AFTER && dialogue.setting(Id::En).is_some() {
            dialogue.forget(Id::En);
        }
        if !self.twelve_channels {
            dialogue.send(Command::Ask(Id::Bo), context);
        }
        if self.seconds.is_multiple_of(READ_BACK_EVERY) {
            self.goals.read_one_back(dialogue, context);
        }
        if self.seconds.is_multiple_of(ASK_LEAP_EVERY) && (self.heard_leap_schedule || self.heard_leap_pending) {
            dialogue.send(Command::Ask(if self.heard_leap_schedule { Id::Gj } else { Id::Bj }), context);
        }
        if fix.clock.is_some_and(|clock| clock.gmt_offset.minutes != 0) && fix.shown.to_second().is_some() {
            let clear = Setting::InitialTime { time: fix.shown, gmt_offset: GmtOffset::default() };
            dialogue.insist(&[Command::Set(clear)], context);
        }
    }

    fn hear_traim(&mut self, traim: &Traim, arrived: Steady, context: &mut Context) {
        self.seconds_without_traim = 0;
        self.dialogue.satisfied(Id::Hn);
        if let Some(setup) = traim.setup {
            self.hear_setting(Setting::TraimSetup(setup), context);
        }
        let in_hold =
            self.hold.is_held() || self.waiting.as_ref().is_some_and(|fix| fix.status.mode == Mode::PositionHold);
        self.monitor.traim(traim, self.waiting.as_deref(), in_hold);
        self.report(Some((traim, arrived)), context);
    }

    fn hear_leap_schedule(&mut self, schedule: LeapSchedule, context: &mut Context) {
        let (before, after) = (i64::from(schedule.present_count), i64::from(schedule.future_count));
        if before <= 0 {
            // Answered, but the receiver does not know yet.
            return self.dialogue.answered_in_vain(Id::Gj);
        }
        // The date is the instant after the leap; 23:59:60 is taken to mean the same.
        let date = schedule.date.to_second().map(|date| date.unix + i64::from(date.inserted));
        if let Some(midnight) = date.or((before == after).then_some(0)).filter(|_| before.abs_diff(after) <= 1) {
            self.heard_leap_schedule = true;
            context.out.push(Output::Leap(LeapNews::Dated { midnight, before, after }));
        }
    }

    fn report(&mut self, traim: Option<(&Traim, Steady)>, context: &mut Context) {
        let (Some(fix), Some(arrived)) = (self.waiting.take(), self.last_time_message) else { return };
        let options = context.options;
        let integrity = self.integrity(&fix, traim.map(|(traim, _)| traim), options);
        let label = self.timescale.label(&fix);
        if matches!(integrity, Integrity::Good | Integrity::Unmonitored) && label != Label::OutOfRange {
            self.hold.save(self.monitor.health.identity.as_ref(), &self.dialogue, context);
        }
        context.out.push(Output::Report(Report {
            arrived,
            label,
            integrity,
            setup: self.setup(&fix, options),
            correction: traim.map_or(Correction::None, |(traim, told)| Correction::Next {
                lateness: Nanos(traim.sawtooth_ns.into()),
                told,
            }),
            pulse_offset: match self.dialogue.setting(Id::Ay) {
                Some(Setting::PulseOffsetNs(ns @ ..1_000_000_000)) => Nanos(ns.into()),
                _ if options.passive => options.pulse_offset,
                _ => Nanos::ZERO,
            },
            shape: SHAPE,
            leap_news_awaited: !options.passive && self.awaits_leap_news(),
            answers: !options.passive,
        }));
    }

    fn awaits_leap_news(&self) -> bool {
        let given_up = self.dialogue.is_unmet(if self.twelve_channels { Id::Gj } else { Id::Bj });
        !self.heard_leap_schedule && !self.heard_leap_pending && !given_up
    }

    fn setup(&self, fix: &Fix, options: &Options) -> Setup {
        match self.goals.state(&self.dialogue, options) {
            Setup::Confirmed if fix.clock.is_some_and(|clock| clock.gmt_offset.minutes != 0) => Setup::LocalTime,
            Setup::Confirmed if self.hold.is_moving() => Setup::Pending,
            state => state,
        }
    }

    fn integrity(&self, fix: &Fix, traim: Option<&Traim>, options: &Options) -> Integrity {
        let has_fix = match fix.status.mode {
            Mode::Fix3d | Mode::Fix2d | Mode::PositionHold => true,
            // T-RAIM's approval settles which of the two it is.
            Mode::AcquiringOrHold => self.hold.is_held() || traim.is_some(),
            Mode::Propagating | Mode::Acquiring | Mode::BadGeometry | Mode::None => false,
        };
        let never_heard = self.monitor.health.traim.is_none() && self.seconds_without_traim >= TRAIM_ABSENT_AFTER;
        let switched_off = self.dialogue.holds(Setting::TraimOn(false));
        match traim {
            _ if fix.tracked == 0 => Integrity::NoSatellites,
            _ if !has_fix => Integrity::NoFix,
            None if self.goals.lacks_traim(&self.dialogue) || (options.passive && never_heard) => {
                Integrity::Unmonitored
            }
            None => Integrity::TraimMissing,
            Some(traim) if switched_off || traim.setup.is_some_and(|setup| !setup.on) => Integrity::TraimOff,
            Some(traim) if traim.solution == Solution::Alarm => Integrity::TraimAlarm,
            Some(traim) if traim.solution == Solution::Ok && traim.ability != Ability::Neither => Integrity::Good,
            Some(_) => Integrity::TraimUnknown,
        }
    }
}
