//! Asks an Oncore whether a leap second is coming: with @@Gj, which gives the date, or else with @@Bj.

use super::command::Command;
use super::command_queue::CommandQueue;
use super::message::LeapSchedule;
use super::timescale::Timescale;
use super::wire::Id;
use crate::receiver::{Context, LeapNotice, Output};

#[derive(Debug)]
pub struct LeapPoll {
    twelve_channels: bool,
    /// @@Gj has been answered by a receiver that knows UTC.
    has_schedule: bool,
    /// @@Bj has been, and the answer is to be believed.
    has_pending_flag: bool,
    /// The last answer to @@Bj came while the receiver seemed to know UTC.
    flag_came_with_utc: bool,
}

impl LeapPoll {
    pub fn new(twelve_channels: bool) -> Self {
        Self { twelve_channels, has_schedule: false, has_pending_flag: false, flag_came_with_utc: false }
    }

    /// Whether an answer may still come.
    pub fn is_waiting(&self, queue: &CommandQueue) -> bool {
        if self.has_schedule || self.has_pending_flag {
            return false;
        }
        let flag_given_up = queue.is_unmet(Id::Bj);
        if self.twelve_channels {
            let schedule_given_up = queue.is_unmet(Id::Gj);
            let flag_will_tell_no_more = flag_given_up || queue.support.has(Id::Bj);
            !(schedule_given_up && flag_will_tell_no_more)
        } else {
            !flag_given_up
        }
    }

    pub fn ask_until_answered(&self, queue: &mut CommandQueue, context: &mut Context) {
        if self.has_schedule {
            return;
        }
        queue.retry(&[Command::Ask(Id::Gj)], context);
        let needs_flag = !self.twelve_channels || queue.is_unmet(Id::Gj);
        if needs_flag && self.is_waiting(queue) {
            queue.retry(&[Command::Ask(Id::Bj)], context);
        }
    }

    pub fn ask_again(&self, queue: &mut CommandQueue, context: &mut Context) {
        if self.has_schedule {
            queue.send(Command::Ask(Id::Gj), context);
        } else if queue.support.has(Id::Bj) {
            queue.send(Command::Ask(Id::Bj), context);
        }
    }

    pub fn hear_flag(
        &mut self,
        leap_seconds: i8,
        timescale: &Timescale,
        queue: &mut CommandQueue,
        context: &mut Context,
    ) {
        queue.keep_asking(Id::Bj);
        // An M12 answers "none" whatever is pending.
        let may_be_m12 = self.twelve_channels && leap_seconds == 0 && !self.has_pending_flag;
        // A flag that comes at midnight may be for either day.
        if self.has_schedule || may_be_m12 || timescale.day_is_ending() {
            return;
        }
        // "None pending" means nothing before the receiver knows UTC. The word on that can be from before a restart,
        // so it must hold for two answers.
        let is_sure = leap_seconds != 0 || self.flag_came_with_utc;
        self.flag_came_with_utc = timescale.knows_utc();
        self.has_pending_flag = is_sure && timescale.knows_utc();
        if self.has_pending_flag {
            context.out.push(Output::Leap(LeapNotice::Undated(leap_seconds.into())));
        }
    }

    pub fn hear_schedule(&mut self, schedule: LeapSchedule, queue: &mut CommandQueue, context: &mut Context) {
        let before = i64::from(schedule.present_count);
        let after = i64::from(schedule.future_count);
        if before <= 0 {
            // Answered, but the receiver does not know yet.
            return queue.keep_asking(Id::Gj);
        }
        if before.abs_diff(after) > 1 {
            return;
        }
        let midnight = match schedule.date.to_second() {
            // The date is the instant after the leap; 23:59:60 is taken to mean the same.
            Some(date) => date.unix + i64::from(date.inserted),
            // With no leap to come, the date does not matter.
            None if before == after => 0,
            None => return,
        };
        self.has_schedule = true;
        context.out.push(Output::Leap(LeapNotice::Dated { midnight, before, after }));
    }
}
