//! Turns an Oncore's messages into one report a second, and keeps the receiver set up.
//!
//! Each second brings a time message (@@Ha or @@Ea), which labels the pulse just gone, and then a T-RAIM message (@@Hn or
//! @@En), which judges it and gives the next pulse's sawtooth. The time message waits for its T-RAIM message, and is
//! reported without one if that is late, or if the next time message comes first.
//!
//! Set-up is not a sequence. Whenever something is heard, each part (`WantedSettings`, `Hold`, `LeapPoll`) compares what
//! the receiver has said with what it wants, and asks again for the difference. So a lost command, or a change made by
//! another program, is put right like any other.

use super::command::Command;
use super::command_queue::CommandQueue;
use super::fix::{Channel, Fix, Mode};
use super::generation::{TWELVE_CHANNELS, generation_of, time_message};
use super::hold::Hold;
use super::leap_poll::LeapPoll;
use super::message::Message;
use super::monitor::Monitor;
use super::offset_meter::{OffsetMeter, ShownTime};
use super::setting::{GmtOffset, Setting};
use super::timescale::Timescale;
use super::traim::{Ability, Traim};
use super::wanted_settings::WantedSettings;
use super::wire::Id;
use crate::receiver::{
    Context, Correction, Driver, Echo, Frame, Health, Integrity, Label, Output, PULSE_OFFSET_NS, Protocol, PulseShape,
    ReceiverSettings, Report, SetupState, Solution,
};
use crate::time::{Monotonic, Nanos};

/// Messages start within 0.2 s of the leading edge, and so at least 0.8 s after the trailing one.
const SHAPE: PulseShape = PulseShape { width: Nanos::millis(200), longest_latency: Nanos::millis(750) };
/// How long the T-RAIM message may follow the time message. A clone has been seen to take 750 ms.
const TRAIM_WAIT: Nanos = Nanos::millis(900);
/// A receiver that has shown nothing of its generation for this long is asked for the other one's time message.
const GENERATION_WAIT: Nanos = Nanos::millis(2_400);
/// In seconds. One setting is read back each time, in case another program has changed it.
const READ_BACK_EVERY: u32 = 5;
/// In seconds. A leap second is announced months ahead, so this is ample.
const ASK_LEAP_EVERY: u32 = 60;
/// In seconds. So many T-RAIM messages in a row are not lost: they are not being sent.
const TRAIM_ABSENT_AFTER: u32 = 5;

#[derive(Debug)]
pub struct OncoreDriver {
    twelve_channels: bool,
    last_time_message: Option<Monotonic>,
    /// A time message that waits for its T-RAIM message.
    waiting: Option<Box<Fix>>,
    queue: CommandQueue,
    wanted: WantedSettings,
    hold: Hold,
    timescale: Timescale,
    offset_meter: OffsetMeter,
    leap_poll: LeapPoll,
    monitor: Monitor,
    generation_shown: bool,
    doubt_generation_at: Option<Monotonic>,
    started: bool,
    /// Something was heard that may call for a command.
    heard_something: bool,
    seconds: u32,
    seconds_without_traim: u32,
}

impl OncoreDriver {
    pub fn new(protocol: Protocol) -> Self {
        let twelve_channels = protocol == TWELVE_CHANNELS;
        Self {
            twelve_channels,
            last_time_message: None,
            waiting: None,
            queue: CommandQueue::default(),
            wanted: WantedSettings::new(twelve_channels),
            hold: Hold::new(twelve_channels),
            timescale: Timescale::default(),
            offset_meter: OffsetMeter::default(),
            leap_poll: LeapPoll::new(twelve_channels),
            monitor: Monitor::default(),
            generation_shown: false,
            doubt_generation_at: None,
            started: false,
            heard_something: true,
            seconds: 0,
            seconds_without_traim: 0,
        }
    }
}

impl Driver for OncoreDriver {
    fn health(&self, settings: &ReceiverSettings) -> Health {
        Health {
            holding: self.hold.holding(&self.queue),
            survey_percent: self.hold.survey_percent(),
            unconfirmed: self.wanted.unconfirmed(&self.queue, settings).map(Id::command_name).collect(),
            lacks: self.queue.support.lacking().map(Id::command_name).collect(),
            allow_traim_unknown: settings.allow_traim_unknown,
            ..self.monitor.health.clone()
        }
    }

    fn deadline(&self) -> Option<Monotonic> {
        self.traim_deadline().or(self.doubt_generation_at)
    }

    fn hear(&mut self, frame: Frame, context: &mut Context) {
        let Some(id) = Id::of(frame.bytes) else { return };
        let message = Message::decode(id, frame.bytes);
        if !matches!(message, Message::Fix(_) | Message::Traim(_))
            && let Some(asked) = self.queue.answered(id, context.now)
        {
            context.out.push(Output::Echo(Echo {
                asked,
                answered: frame.arrived,
                behind: self.last_time_message,
                at_once: false,
            }));
        }
        // Probes that set another value may be on their way, so this reply need not show the setting as it will be.
        let may_be_outdated = self.queue.support.has_probed(id);
        self.queue.support.heard(id);
        if generation_of(id).is_some() {
            self.generation_shown = true;
            self.doubt_generation_at = None;
        }
        self.timescale.note(&message);
        self.heard_something = true;
        match message {
            Message::Fix(fix) if id == self.time_id() => self.hear_fix(fix, frame.arrived, context),
            Message::Traim(traim) => self.hear_traim(&traim, frame.arrived, context),
            Message::Setting(setting) if !may_be_outdated => self.hear_setting(setting, context),
            Message::Identity(identity) => self.monitor.identity(identity),
            Message::LeapSchedule(schedule) => self.leap_poll.hear_schedule(schedule, &mut self.queue, context),
            Message::LeapPending { leap_seconds } => {
                self.leap_poll.hear_flag(leap_seconds, &self.timescale, &mut self.queue, context);
            }
            Message::RomFailure { .. } => log::error!("the receiver reports that its ROM test failed; replace it"),
            _ => {}
        }
    }

    fn tick(&mut self, ping: bool, context: &mut Context) {
        if self.traim_deadline().is_some_and(|deadline| context.now >= deadline) {
            self.report(None, context);
        }
        if context.settings.passive {
            return;
        }
        if !self.started {
            self.started = true;
            self.start(context);
        }
        if self.doubt_generation_at.take_if(|at| context.now >= *at).is_some() {
            self.queue.send(Command::Ask(time_message(!self.twelve_channels)), context);
        }
        if self.heard_something {
            self.heard_something = false;
            self.send_due_commands(context);
        }
        if ping {
            self.queue.ping(context);
        }
    }

    fn last_time_message(&self) -> Option<Monotonic> {
        self.last_time_message
    }

    /// Until its first time message, the generation may have been only presumed.
    fn corrected_protocol(&self, frame: Frame) -> Option<Protocol> {
        if self.last_time_message.is_some() {
            return None;
        }
        let shown = generation_of(Id::of(frame.bytes)?)?;
        let shows_twelve_channels = shown == TWELVE_CHANNELS;
        (shows_twelve_channels != self.twelve_channels).then_some(shown)
    }
}

impl OncoreDriver {
    fn traim_deadline(&self) -> Option<Monotonic> {
        self.last_time_message.filter(|_| self.waiting.is_some()).map(|arrived| arrived + TRAIM_WAIT)
    }

    /// Once only, and first: if power is lost from here on, the time messages stop and set-up begins again.
    fn start(&mut self, context: &mut Context) {
        if !self.twelve_channels {
            // A VP idles after a reset or a long time without power. Other models ignore this.
            self.queue.send(Command::Set(Setting::Running(true)), context);
        }
        self.queue.send(Command::Repeat(self.time_id(), 1), context);
        if !self.generation_shown {
            self.doubt_generation_at = Some(context.now + GENERATION_WAIT);
        }
    }

    fn time_id(&self) -> Id {
        time_message(self.twelve_channels)
    }

    fn send_due_commands(&mut self, context: &mut Context) {
        let queue = &mut self.queue;
        let health = &self.monitor.health;
        let traim_is_silent = health.traim.is_none() || self.seconds_without_traim > 1;
        if self.twelve_channels && traim_is_silent {
            let every_second = Command::Repeat(Id::Hn, 1);
            queue.require(every_second, &[every_second; 2], context);
        }
        self.wanted.apply(queue, context);
        if !self.twelve_channels && !queue.support.has(Id::Bo) {
            queue.require(Command::Ask(Id::Bo), &[Command::Ask(Id::Bo); 2], context);
        }
        self.leap_poll.ask_until_answered(queue, context);
        self.hold.apply(health.identity.as_ref(), queue, context);
        if health.identity.is_none() {
            queue.retry(&[Command::Ask(Id::Cj)], context);
        }
        queue.send_probes(context);
    }

    fn hear_setting(&mut self, setting: Setting, context: &Context) {
        // Bytes that were waiting in the port may be from before a loss of power.
        if !self.started && !context.settings.passive {
            return;
        }
        if let Setting::PositionMode(mode) | Setting::HoldMode(mode) = setting {
            self.hold.note_mode(mode, &mut self.queue);
        }
        self.queue.learn(setting);
    }

    fn hear_fix(&mut self, fix: Box<Fix>, arrived: Monotonic, context: &mut Context) {
        self.report(None, context);
        self.last_time_message = Some(arrived);
        self.seconds = self.seconds.wrapping_add(1);
        self.seconds_without_traim = self.seconds_without_traim.saturating_add(1);
        self.monitor.fix(&fix);
        self.monitor.unapplied(&self.wanted.unapplied(&self.queue, context.settings));
        if context.settings.allow_traim_unknown {
            self.monitor.warn_of_waiver(context.now);
        }
        if !context.settings.passive {
            self.poll(&fix, context);
        }
        self.waiting = Some(fix);
        if self.lacks_traim() {
            self.report(None, context);
        }
    }

    fn poll(&mut self, fix: &Fix, context: &mut Context) {
        let queue = &mut self.queue;
        self.hold.note_fix(fix, queue, context);
        // An eight-channel receiver's T-RAIM message is its own read-back.
        if self.seconds_without_traim == TRAIM_ABSENT_AFTER && queue.setting(Id::En).is_some() {
            queue.forget(Id::En);
        }
        if !self.twelve_channels && queue.support.has(Id::Bo) {
            queue.send(Command::Ask(Id::Bo), context);
        }
        if self.seconds.is_multiple_of(READ_BACK_EVERY) {
            self.wanted.read_one_back(queue, context);
        }
        if self.seconds.is_multiple_of(ASK_LEAP_EVERY) {
            self.leap_poll.ask_again(queue, context);
        }
        if fix.is_local_time() && fix.shown.to_second().is_some() {
            let clear = Setting::InitialTime { time: fix.shown, gmt_offset: GmtOffset::default() };
            queue.retry(&[Command::Set(clear)], context);
        }
    }

    fn hear_traim(&mut self, traim: &Traim, arrived: Monotonic, context: &mut Context) {
        self.seconds_without_traim = 0;
        self.queue.satisfied(Id::Hn);
        if let Some(setup) = traim.setup {
            self.hear_setting(Setting::TraimSetup(setup), context);
        }
        let in_hold =
            self.hold.is_held() || self.waiting.as_ref().is_some_and(|fix| fix.status.mode == Mode::PositionHold);
        self.monitor.traim(traim, self.waiting.as_deref(), in_hold);
        self.report(Some((traim, arrived)), context);
    }

    fn report(&mut self, traim: Option<(&Traim, Monotonic)>, context: &mut Context) {
        let Some(fix) = self.waiting.take() else { return };
        let Some(arrived) = self.last_time_message else { return };
        let settings = context.settings;
        let integrity = self.integrity(&fix, traim.map(|(traim, _)| traim), settings);
        if self.measures_utc_offset(settings) {
            self.measure_utc_offset(&fix, arrived);
        }
        let wants_utc_mode = !self.measures_utc_offset(settings) || self.offset_meter.wants_utc_mode();
        self.wanted.want_utc_mode(wants_utc_mode, &mut self.queue);
        let label = self.timescale.label(&fix);
        if matches!(integrity, Integrity::Good | Integrity::Unmonitored) && label != Label::OutOfRange {
            self.hold.save(self.monitor.health.identity.as_ref(), &self.queue, context);
        }
        context.out.push(Output::Report(Report {
            arrived,
            label,
            integrity,
            setup: self.setup(&fix, settings),
            correction: self.correction(traim, settings),
            pulse_offset: self.pulse_offset(settings),
            shape: SHAPE,
            leap_notice_awaited: !settings.passive && self.leap_poll.is_waiting(&self.queue),
            answers: !settings.passive,
        }));
    }

    /// What the receiver says it is set to. Passive, it cannot be asked, and the configuration is taken on trust.
    fn pulse_offset(&self, settings: &ReceiverSettings) -> Nanos {
        match self.queue.setting(Id::Ay) {
            Some(Setting::PulseOffsetNs(ns)) if PULSE_OFFSET_NS.contains(&ns) => Nanos(ns.into()),
            _ if settings.passive => settings.pulse_offset,
            _ => Nanos::ZERO,
        }
    }

    /// Measuring does no harm, so it need not wait until @@Bo is known to be lacking.
    fn measures_utc_offset(&self, settings: &ReceiverSettings) -> bool {
        !self.twelve_channels && !settings.passive && !self.queue.support.has(Id::Bo)
    }

    fn measure_utc_offset(&mut self, fix: &Fix, arrived: Monotonic) {
        let is_ready = !fix.status.cold_start && fix.tracked > 0 && self.queue.support.has(Id::Aw);
        let utc_mode = self.timescale.utc_mode();
        let reading = fix.shown.to_second().map(|label| ShownTime { label, arrived, utc_mode, is_ready });
        self.timescale.note_measured(reading.and_then(|reading| self.offset_meter.read(reading)));
    }

    fn correction(&self, traim: Option<(&Traim, Monotonic)>, settings: &ReceiverSettings) -> Correction {
        // A receiver that cannot be told of the cable pulses late by its delay.
        let cable = if self.queue.support.lacks(Id::Az) { settings.cable_delay } else { Nanos::ZERO };
        match traim {
            Some((traim, told)) => Correction::Next { lateness: Nanos(traim.sawtooth_ns.into()) + cable, told },
            None if cable == Nanos::ZERO => Correction::None,
            None => Correction::This(cable),
        }
    }

    fn setup(&self, fix: &Fix, settings: &ReceiverSettings) -> SetupState {
        match self.wanted.state(&self.queue, settings) {
            SetupState::Confirmed if fix.is_local_time() => SetupState::LocalTime,
            SetupState::Confirmed if self.hold.is_moving() => SetupState::Pending,
            SetupState::Confirmed if self.measures_utc_offset(settings) && self.offset_meter.is_busy() => {
                SetupState::Pending
            }
            state => state,
        }
    }

    /// Whether the firmware has neither T-RAIM's switch nor its message.
    fn lacks_traim(&self) -> bool {
        let support = &self.queue.support;
        if self.twelve_channels { support.lacks(Id::Ge) && support.lacks(Id::Hn) } else { support.lacks(Id::En) }
    }

    fn integrity(&self, fix: &Fix, traim: Option<&Traim>, settings: &ReceiverSettings) -> Integrity {
        let has_fix = match fix.status.mode {
            Mode::Fix3d | Mode::Fix2d | Mode::PositionHold => true,
            // T-RAIM's approval settles which of the two it is.
            Mode::AcquiringOrHold => self.hold.is_held() || traim.is_some(),
            Mode::Propagating | Mode::Acquiring | Mode::BadGeometry | Mode::None => false,
        };
        let never_heard = self.monitor.health.traim.is_none() && self.seconds_without_traim >= TRAIM_ABSENT_AFTER;
        if fix.tracked == 0 {
            return Integrity::NoSatellites;
        }
        if !has_fix {
            return Integrity::NoFix;
        }
        match traim {
            Some(traim) => self.judge_traim(fix, traim, settings),
            None if self.lacks_traim() || (settings.passive && never_heard) => Integrity::Unmonitored,
            None => Integrity::CheckMissing,
        }
    }

    fn judge_traim(&self, fix: &Fix, traim: &Traim, settings: &ReceiverSettings) -> Integrity {
        let switched_off = self.queue.holds(Setting::TraimOn(false)) || traim.setup.is_some_and(|setup| !setup.on);
        let approves = traim.solution == Solution::Ok && traim.ability != Ability::Neither;
        if traim.solution == Solution::Alarm {
            Integrity::Alarm
        } else if approves && !switched_off {
            Integrity::Good
        } else if settings.allow_traim_unknown && !traim.may_mean_alarm() {
            // With no word from T-RAIM, the time message alone must show that satellites steer the pulse.
            if self.follows_satellites(fix, settings) { Integrity::CheckWaived } else { Integrity::NoFix }
        } else if switched_off {
            Integrity::CheckOff
        } else if self.queue.support.lacks(Id::Ge) && !self.monitor.traim_has_judged() {
            // A Furuno sends the message, for its sawtooth, with no T-RAIM behind it.
            Integrity::Unmonitored
        } else {
            Integrity::CheckUndecided
        }
    }

    fn follows_satellites(&self, fix: &Fix, settings: &ReceiverSettings) -> bool {
        // Passive, the mode cannot be asked for; but only position hold uses a satellite for time with no fix.
        let is_held = self.hold.is_held() || (settings.passive && fix.channels.iter().any(Channel::is_in_solution));
        let is_acquiring = fix.status.mode == Mode::AcquiringOrHold && !is_held;
        !is_acquiring && fix.channels.iter().any(Channel::is_usable)
    }
}
