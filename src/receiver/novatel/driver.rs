//! Starts a NovAtel's time log if nobody else has, and turns it into reports.
//!
//! A NovAtel is often shared with other programs, so nothing in it is set and no log is stopped. The driver listens
//! first, and starts a time log only if none comes once a second. Each time log follows its pulse and says how far off
//! that pulse was, so it is a whole report. The leap and version logs are asked for only while the line keeps up.

use super::OEM3;
use super::log::{Log, TimeLog};
use super::prompts::Prompts;
use super::version;
use super::wire::{EMPTY_LINE, Format};
use crate::receiver::requests::Request;
use crate::receiver::{
    Context, Correction, Discovery, Driver, Echo, Frame, FrameKind, Health, Identity, Integrity, Label, Output,
    PulseShape, ReceiverSettings, Report, SetupState,
};
use crate::time::{Monotonic, Nanos};

/// TM1 has been seen to start 0.8 s after its pulse, so no latency under a second is suspect.
const SHAPE: PulseShape = PulseShape { width: Nanos::millis(1), longest_latency: Nanos::SECOND };
/// Long enough to hear a log that already runs once a second.
const LISTEN_FIRST: Nanos = Nanos::millis(1_300);
/// After this long without a time log, one that was heard is not running once a second.
const TOO_SLOW: Nanos = Nanos::millis(2_300);
/// A receiver that gives no prompt for this long on a clean line does not answer.
const DEAF_AFTER_CLEAN: Nanos = Nanos::seconds(6);
/// Nor does one that gives none for this long on any line.
const DEAF_AFTER: Nanos = Nanos::seconds(300);
/// Two time logs with one label and less than this between them are the ASCII and binary forms of one second.
const SAME_SECOND_WITHIN: Nanos = Nanos::millis(700);
/// Time logs whose spacing is further than this from a second show a line that is falling behind.
const LARGEST_UNEVENNESS: Nanos = Nanos::millis(300);
/// In seconds. A steered clock stays within 50 ns. Clones report far more, and their pulse may not have it.
const LARGE_OFFSET: f64 = 1e-6;
/// The version can hold a 9600 baud line for most of a second, so unless it is needed it waits for start-up to end.
const ASK_VERSION_AFTER: Nanos = Nanos::seconds(20);

#[derive(Debug)]
pub struct NovatelDriver {
    oem3: bool,
    last_time_message: Option<Monotonic>,
    last_log: Option<TimeLog>,
    /// When to start a time log, if none has come by then.
    start_log_at: Option<Monotonic>,
    /// Whether a binary time log that we did not start has been heard.
    others_log_binary: bool,
    /// Whether we have started a time log.
    logged: bool,
    follows_silence: bool,
    /// LOG sends one record at once, at any point in the second.
    skip_next: bool,
    leap_request: Request,
    heard_leap_log: bool,
    identity: Option<Identity>,
    version_request: Request,
    version_asked: bool,
    prompts: Prompts,
    found: Monotonic,
    /// The noise count at the last time log.
    noise: u64,
    /// When that count last changed.
    clean_since: Monotonic,
}

impl NovatelDriver {
    pub fn new(discovery: &Discovery) -> Self {
        let now = discovery.at;
        Self {
            oem3: discovery.protocol == OEM3,
            last_time_message: None,
            last_log: None,
            start_log_at: Some(now + LISTEN_FIRST),
            others_log_binary: false,
            logged: false,
            follows_silence: discovery.follows_silence,
            skip_next: false,
            leap_request: Request::default(),
            heard_leap_log: false,
            identity: None,
            version_request: Request::default(),
            version_asked: false,
            prompts: Prompts::new(discovery),
            found: now,
            noise: 0,
            clean_since: now,
        }
    }
}

impl Driver for NovatelDriver {
    fn health(&self, _settings: &ReceiverSettings) -> Health {
        Health {
            identity: self.identity.clone(),
            clock_status: self.last_log.map(|log| log.status.describe()),
            sigma_ns: self.last_log.and_then(|log| log.uncertainty_ns()),
            ..Health::default()
        }
    }

    fn last_time_message(&self) -> Option<Monotonic> {
        self.last_time_message
    }

    fn deadline(&self) -> Option<Monotonic> {
        self.start_log_at
    }

    fn hear(&mut self, frame: Frame, context: &mut Context) {
        if frame.kind == FrameKind::Prompt
            && let Some(asked) = self.prompts.heard(context.now)
        {
            context.out.push(Output::Echo(Echo {
                asked,
                answered: frame.arrived,
                behind: self.last_time_message,
                at_once: false,
            }));
        }
        if let Some(identity) = version::identity_in(frame) {
            self.hear_identity(identity);
        }
        match Log::decode(frame) {
            Some(Log::Time(_)) if self.skip_next => {
                self.skip_next = false;
                self.last_time_message = Some(frame.arrived);
            }
            Some(Log::Time(log)) if log.is_for_a_pulse() => {
                let is_binary = matches!(Format::of(frame), Some(Format::Oem3Binary | Format::Oem4Binary));
                self.others_log_binary |= is_binary && !self.logged;
                self.hear_time(&log, frame.arrived, context);
            }
            Some(Log::Leap(log)) => {
                if let Some(notice) = log.notice() {
                    self.heard_leap_log = true;
                    context.out.push(Output::Leap(notice));
                }
            }
            _ => {}
        }
    }

    fn tick(&mut self, ping: bool, context: &mut Context) {
        self.prompts.expire(context.now);
        let log_is_due = self.start_log_at.take_if(|due| context.now >= *due).is_some();
        if log_is_due && !context.settings.passive {
            self.start_time_log(context);
        }
        if ping && self.prompts.start_ping(context.now) {
            self.send(EMPTY_LINE, context);
        }
    }
}

impl NovatelDriver {
    fn start_time_log(&mut self, context: &mut Context) {
        let name = if self.oem3 { "TM1" } else { "TIME" };
        // A second LOG for the same form would change the rate that someone else chose.
        let form = if self.others_log_binary { 'A' } else { 'B' };
        self.send(format!("LOG {name}{form} ONTIME 1\r\n").as_bytes(), context);
        self.logged = true;
        self.skip_next = true;
        if !self.follows_silence {
            self.ask_for_leap_log(context);
        }
    }

    /// Whether it has had every chance to give a prompt, and has given none.
    fn is_deaf(&self, now: Monotonic) -> bool {
        let waited_enough = now - self.clean_since >= DEAF_AFTER_CLEAN || now - self.found >= DEAF_AFTER;
        waited_enough && !self.prompts.any_heard
    }

    fn wants_leap_log(&self) -> bool {
        !self.heard_leap_log && !self.leap_request.is_ignored()
    }

    fn ask_for_leap_log(&mut self, context: &mut Context) {
        if self.wants_leap_log() && self.leap_request.due(context) {
            // A MiLLennium sends UTCB only with its almanac.
            self.send(if self.oem3 { b"LOG ALMB ONCHANGED\r\n" } else { b"LOG IONUTCB ONCHANGED\r\n" }, context);
        }
    }

    fn hear_identity(&mut self, identity: Identity) {
        if self.identity.as_ref() != Some(&identity) {
            let Identity { model, serial, software_version, .. } = &identity;
            log::info!("the receiver is model {model}, serial number {serial}, firmware {software_version}");
            self.identity = Some(identity);
        }
    }

    /// Asks until it is answered if time depends on it, and otherwise once.
    fn ask_for_version(&mut self, needed: bool, context: &mut Context) {
        let convenient = !self.version_asked && context.now - self.found >= ASK_VERSION_AFTER;
        if self.identity.is_none() && (needed || convenient) && self.version_request.due(context) {
            self.version_asked = true;
            self.send(version::question(self.oem3), context);
        }
    }

    /// Whether the log has a large offset that its pulse is not known to share.
    fn has_doubtful_offset(&self, log: &TimeLog, settings: &ReceiverSettings) -> bool {
        // No clone is known to send TM1. One has been seen to send TIME with a deviation of zero.
        let known_novatel = self.oem3 || self.identity.as_ref().is_some_and(version::is_a_novatel);
        let trusted = settings.trust_clock_offset || (known_novatel && log.offset_std_s > 0.0);
        log.offset_s.abs() > LARGE_OFFSET && !trusted
    }

    fn send(&mut self, line: &[u8], context: &mut Context) {
        self.prompts.sent(context.now);
        context.out.push(Output::Send(line.to_vec()));
    }

    fn hear_time(&mut self, log: &TimeLog, arrived: Monotonic, context: &mut Context) {
        let label = log.label();
        let interval = self.last_time_message.map(|last| arrived - last);
        let both_forms = interval.is_some_and(|interval| interval < SAME_SECOND_WITHIN);
        let previous_label = self.last_log.replace(*log).map(|previous| previous.label());
        if previous_label == Some(label) && both_forms {
            return;
        }
        let is_first = self.last_time_message.replace(arrived).is_none();
        if is_first && !self.logged {
            self.prompts.suspect_leftovers();
        }
        self.start_log_at = (!self.logged).then_some(context.now + TOO_SLOW);
        if self.noise != context.noise {
            self.noise = context.noise;
            self.clean_since = context.now;
        }
        let answers = !context.settings.passive && !self.is_deaf(context.now);
        // Almanacs asked for on a line that is behind already would keep it so.
        let keeps_up = interval.is_none_or(|interval| (interval - Nanos::SECOND).abs() < LARGEST_UNEVENNESS);
        if answers && keeps_up && matches!(label, Label::Gps { .. }) {
            self.ask_for_leap_log(context);
        }
        let doubtful_offset = log.is_settled() && self.has_doubtful_offset(log, context.settings);
        if answers && keeps_up {
            self.ask_for_version(doubtful_offset, context);
        }
        context.out.push(Output::Report(Report {
            arrived,
            label,
            integrity: integrity(log, doubtful_offset, context.settings.traim_limit),
            setup: SetupState::Confirmed,
            // A NovAtel is not told of the cable, so its pulse is late by that much.
            correction: Correction::This(log.lateness() + context.settings.cable_delay),
            pulse_offset: Nanos::ZERO,
            shape: SHAPE,
            leap_notice_awaited: answers && self.wants_leap_log(),
            answers,
        }));
    }
}

fn integrity(log: &TimeLog, doubtful_offset: bool, limit: Nanos) -> Integrity {
    if !log.is_settled() {
        Integrity::ClockSettling
    } else if doubtful_offset || log.offset_std_s > limit.as_seconds_f64() {
        Integrity::OffsetUncertain
    } else {
        Integrity::Good
    }
}
