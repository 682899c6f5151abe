//! Leap seconds, from NAV-TIMELS or, on older firmware, AID-HUI.
//!
//! Both nearly always hold a date, marked valid, on which nothing happens: the satellites send the last leap's week
//! modulo 256, and the receiver takes it for a coming one. So a date counts only with a change in the count.

use serde::Serialize;

use super::wire::Payload;
use crate::receiver::LeapNotice;
use crate::time::{DAY, GPS_EPOCH, WEEK};

/// The broadcast week of a leap has eight bits.
const LEAP_WEEK_MODULUS: i64 = 256;
/// In seconds. This near a leap, the count and the change may not move on together.
const AROUND_THE_LEAP: i32 = 60;
/// In seconds. Two denials cancel a leap, and those that follow a real one must not do so before a label shows it.
const REPEAT_AFTER: u64 = 60;

/// NAV-TIMELS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct LeapEvent {
    pub gps_minus_utc: i8,
    pub leap_count_valid: bool,
    pub change: i8,
    pub seconds_until: i32,
    pub event_week: u16,
    pub event_day: u16,
    pub event_valid: bool,
}

impl LeapEvent {
    pub fn decode(payload: Payload) -> Self {
        Self {
            gps_minus_utc: payload.i8(9),
            change: payload.i8(11),
            seconds_until: payload.i32(12),
            event_week: payload.u16(16),
            event_day: payload.u16(18),
            leap_count_valid: payload.bit(23, 0),
            event_valid: payload.bit(23, 1),
        }
    }
}

/// AID-HUI's UTC parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct UtcParameters {
    pub present_count: i16,
    pub future_count: i16,
    pub event_week: i16,
    /// Sunday is 1.
    pub event_day: i16,
    pub valid: bool,
}

impl UtcParameters {
    pub fn decode(payload: Payload) -> Self {
        Self {
            present_count: payload.i16(26),
            event_week: payload.i16(28),
            event_day: payload.i16(30),
            future_count: payload.i16(32),
            valid: payload.bit(68, 1),
        }
    }
}

/// Dates what the receiver says. `now` is its own idea of Unix time, in whatever week era.
#[derive(Debug, Default)]
pub struct LeapSchedule {
    /// The counts before and after, as last passed on, and when.
    last_given: Option<([i64; 2], i64)>,
    /// The count that the announced leap leads to.
    announced_count: Option<i64>,
}

impl LeapSchedule {
    /// Whether the receiver has said if a leap is coming.
    pub fn is_known(&self) -> bool {
        self.last_given.is_some()
    }

    pub fn hear_event(&mut self, event: LeapEvent, now: i64) -> Option<LeapNotice> {
        if !event.leap_count_valid || !event.event_valid {
            return None;
        }
        let before = i64::from(event.gps_minus_utc);
        let after = before + i64::from(event.change);
        if before != after {
            let is_counted_already = event.seconds_until < AROUND_THE_LEAP && self.announced_count == Some(before);
            if event.seconds_until <= 0 || is_counted_already {
                return None;
            }
            self.announced_count = Some(after);
        }
        // The day's number starts from 0 or from 1, by constellation. The time to go has one meaning.
        let midnight = (now + i64::from(event.seconds_until) + DAY / 2).div_euclid(DAY) * DAY;
        self.pass_on(midnight, before, after, now)
    }

    pub fn hear_parameters(&mut self, parameters: UtcParameters, now: i64) -> Option<LeapNotice> {
        if !parameters.valid {
            return None;
        }
        let earliest_week = (now - GPS_EPOCH).div_euclid(WEEK) - LEAP_WEEK_MODULUS / 2;
        let week = earliest_week + (i64::from(parameters.event_week) - earliest_week).rem_euclid(LEAP_WEEK_MODULUS);
        let midnight = GPS_EPOCH + week * WEEK + i64::from(parameters.event_day) * DAY;
        self.pass_on(midnight, parameters.present_count.into(), parameters.future_count.into(), now)
    }

    fn pass_on(&mut self, midnight: i64, before: i64, after: i64, now: i64) -> Option<LeapNotice> {
        let counts = [before, after];
        let was_just_given =
            self.last_given.is_some_and(|(given, at)| given == counts && at.abs_diff(now) < REPEAT_AFTER);
        // A coming leap is passed on every time, in case its date was reckoned from a wrong label.
        if before.abs_diff(after) > 1 || (before == after && was_just_given) {
            return None;
        }
        self.last_given = Some((counts, now));
        Some(LeapNotice::Dated { midnight, before, after })
    }
}
