//! Works out whether an Oncore's date is UTC, GPS time, or GPS time passed off as UTC.
//!
//! A receiver in UTC mode shows GPS time until it has decoded the offset, and its flags can say that it has done so some
//! seconds before its labels follow. The change shows as a step back. So labels that were on GPS time, and run on
//! evenly, are still taken for GPS time whatever the flags say, for up to `LONGEST_LAG`.

use std::ops::RangeInclusive;

use super::fix::Fix;
use super::message::Message;
use super::setting::Setting;
use crate::receiver::Label;
use crate::time::{Civil, DAY};

/// The longest, in seconds, that the labels are suspected of lagging the "offset decoded" flag.
const LONGEST_LAG: u8 = 15;
/// In seconds. A label this far on from the last has not stepped, though two messages may have been lost.
const EVEN_ADVANCE: RangeInclusive<i64> = 1..=3;

#[derive(Debug, Default)]
pub struct Timescale {
    /// From @@Aw or the T-RAIM message, and from @@Bo, for time messages that do not say.
    utc_mode: Option<bool>,
    gps_minus_utc: Option<i8>,
    /// The last label known to be GPS time, and for how many seconds it has been called UTC.
    on_gps_time: Option<(i64, u8)>,
    last_shown: Option<i64>,
}

impl Timescale {
    pub fn note(&mut self, message: &Message) {
        match message {
            Message::Setting(Setting::UtcMode(on)) => self.utc_mode = Some(*on),
            Message::Traim(traim) => self.utc_mode = Some(traim.pulse_follows_utc),
            Message::UtcOffset { gps_minus_utc } => {
                self.gps_minus_utc = Some(*gps_minus_utc);
                // The reply follows its second's time message, and says nothing of the next one.
                if *gps_minus_utc == 0 {
                    self.on_gps_time = self.last_shown.map(|shown| (shown, 0));
                }
            }
            _ => {}
        }
    }

    /// For a receiver that does not report the offset: the one that the next label is known to use.
    pub fn note_measured(&mut self, gps_minus_utc: Option<i8>) {
        self.gps_minus_utc = gps_minus_utc;
    }

    pub fn utc_mode(&self) -> Option<bool> {
        self.utc_mode
    }

    /// What the message says, taken at its word.
    pub fn as_stated(&mut self, fix: &Fix) -> Label {
        if let Some(clock) = fix.clock {
            self.utc_mode = Some(clock.utc_mode);
            self.gps_minus_utc = Some(clock.gps_minus_utc.unwrap_or(0));
        }
        if fix.is_in_range() { self.of(fix.shown) } else { Label::OutOfRange }
    }

    pub fn of(&self, shown: Civil) -> Label {
        let Some(second) = shown.to_second() else { return Label::OutOfRange };
        match (self.utc_mode, self.gps_minus_utc.filter(|&count| count > 0).map(i64::from)) {
            (Some(true), Some(gps_minus_utc)) => Label::Utc { second, gps_minus_utc },
            _ if second.inserted => Label::OutOfRange,
            (Some(false), Some(gps_minus_utc)) => Label::Gps { calendar: second.unix, gps_minus_utc },
            _ => Label::UtcUnknown { calendar: second.unix },
        }
    }

    /// As `as_stated`; but labels that were GPS time become UTC only by stepping back, whatever the flags say.
    pub fn label(&mut self, fix: &Fix) -> Label {
        let stated = self.as_stated(fix);
        self.last_shown = fix.shown.to_second().map(|shown| shown.unix);
        match stated {
            Label::Gps { calendar, .. } => self.on_gps_time = Some((calendar, 0)),
            Label::UtcUnknown { calendar } if fix.clock.is_some() => self.on_gps_time = Some((calendar, 0)),
            Label::Utc { second, .. } => {
                if let Some((last, lag)) = self.on_gps_time.take()
                    && EVEN_ADVANCE.contains(&second.unix.saturating_sub(last))
                    && lag < LONGEST_LAG
                {
                    self.on_gps_time = Some((second.unix, lag + 1));
                    return Label::UtcUnknown { calendar: second.unix };
                }
            }
            Label::UtcUnknown { .. } | Label::OutOfRange => {}
        }
        stated
    }

    /// Whether the next label is the day's last, or later.
    pub fn day_is_ending(&self) -> bool {
        self.last_shown.is_some_and(|shown| shown.rem_euclid(DAY) >= DAY - 2)
    }

    pub fn knows_utc(&self) -> bool {
        self.gps_minus_utc.is_some_and(|count| count > 0)
    }
}
