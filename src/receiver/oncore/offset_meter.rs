//! Measures GPS − UTC on a receiver that does not report it, such as a VP with firmware 8.8.
//!
//! Until it has decoded the offset, an Oncore in UTC mode shows GPS time, and its almanac can be valid before that. But
//! the offset that it really uses is the step in its labels when @@Aw switches the time scale. A *step* is how far a label
//! has moved beyond the seconds that passed on the host's monotonic clock.
//!
//! | State | Asks for | Ends |
//! |---|---|---|
//! | Due | UTC | When the receiver has an almanac and satellites; after a failure, its labels must also run evenly |
//! | Switching | GPS and UTC in turn | In Known after six steps of one size, so that no wrong label can pass for the offset; in Zero if a switch moves nothing |
//! | Zero | UTC | At any step, which is how learning the offset shows |
//! | Known | UTC | When the labels settle on another line: the offset was lost or has changed |
//!
//! A VP keeps @@Aw in EEPROM, so the scale is switched only when something has happened.

use crate::time::{Monotonic, Nanos, UtcSecond};

/// To GPS time and back, three times. Only three separate label faults of one size could fake that.
const STEPS_TO_MEASURE: u8 = 6;
/// Each failed attempt adds one to the labels with no step that must come before the next, up to this many.
const MOST_EVEN_LABELS: u8 = 6;
/// Labels on the new scale that must show no step, before the offset is taken to be zero.
const LABELS_TO_WAIT: u8 = 3;
/// An offset of zero is measured again after this long, in case its step was missed.
const ZERO_HOLDS_FOR: Nanos = Nanos::seconds(300);
/// One message follows another by whole seconds, to within this, unless something has held one up.
const ON_TIME_WITHIN: Nanos = Nanos::millis(80);

#[derive(Debug, Default)]
pub struct OffsetMeter {
    state: MeterState,
    previous: Option<ShownTime>,
    /// Labels in a row with no step.
    even_labels: u8,
    /// Attempts since the last result.
    attempts: u8,
}

#[derive(Clone, Copy, Debug, Default)]
enum MeterState {
    #[default]
    Due,
    Switching {
        steps: u8,
        /// The first step's size, in seconds.
        offset: i8,
        labels_waited: u8,
    },
    Zero {
        since: Monotonic,
    },
    Known {
        offset: i8,
        /// The latest label that the offset holds for.
        last_good: ShownTime,
    },
}

/// What one second's messages show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShownTime {
    pub label: UtcSecond,
    pub arrived: Monotonic,
    /// The scale that the receiver says it is on.
    pub utc_mode: Option<bool>,
    /// It has an almanac, and tracks a satellite.
    pub is_ready: bool,
}

impl ShownTime {
    /// In seconds. 23:59:60 follows 23:59:59 with no step, and so does the midnight after it.
    fn step_from(&self, earlier: &Self) -> i64 {
        let shown = self.label.unix.saturating_sub(earlier.label.unix).saturating_add(self.label.inserted.into());
        shown.saturating_sub((self.arrived - earlier.arrived).nearest_seconds())
    }

    /// Whether a day has ended unseen, or among uneven labels. A pause of the host could then have cancelled a leap
    /// second's step. Any day counts, because after a week rollover the receiver's months are not the true ones.
    fn may_hide_a_leap_since(&self, earlier: &Self, were_uneven: bool) -> bool {
        let midnight = earlier.label.day_end();
        let labels_were_missed = self.label.unix.saturating_sub(earlier.label.unix) > 1;
        let was_off_time = (self.arrived - earlier.arrived).off_second().abs() > ON_TIME_WITHIN;
        (labels_were_missed || was_off_time || were_uneven) && self.label.unix >= midnight
    }
}

impl OffsetMeter {
    pub fn wants_utc_mode(&self) -> bool {
        !matches!(self.state, MeterState::Switching { steps, .. } if steps.is_multiple_of(2))
    }

    /// Whether a result is only seconds away.
    pub fn is_busy(&self) -> bool {
        match self.state {
            MeterState::Due => self.previous.is_some_and(|reading| reading.is_ready),
            MeterState::Switching { .. } => true,
            MeterState::Zero { .. } | MeterState::Known { .. } => false,
        }
    }

    /// Gives GPS − UTC in seconds, if this label is known to be UTC.
    pub fn read(&mut self, reading: ShownTime) -> Option<i8> {
        let previous = self.previous.replace(reading)?;
        let step = reading.step_from(&previous);
        self.even_labels = if step == 0 { self.even_labels.saturating_add(1) } else { 0 };
        let were_uneven = self.even_labels < MOST_EVEN_LABELS;
        let on_utc = reading.utc_mode == Some(true);
        let may_start = on_utc && reading.is_ready && self.even_labels >= self.attempts.min(MOST_EVEN_LABELS);
        self.state = match self.state {
            MeterState::Due if may_start => {
                self.attempts = self.attempts.saturating_add(1);
                MeterState::Switching { steps: 0, offset: 0, labels_waited: 0 }
            }
            MeterState::Switching { steps, offset, labels_waited } if step == 0 => {
                let has_switched = reading.utc_mode == Some(self.wants_utc_mode());
                let labels_waited = labels_waited + u8::from(has_switched);
                if labels_waited < LABELS_TO_WAIT {
                    MeterState::Switching { steps, offset, labels_waited }
                } else if steps == 0 {
                    MeterState::Zero { since: reading.arrived }
                } else {
                    MeterState::Due
                }
            }
            MeterState::Switching { steps, offset, .. } => self.after_step(steps, offset, &previous, reading),
            MeterState::Zero { since } if step != 0 || reading.arrived - since >= ZERO_HOLDS_FOR => MeterState::Due,
            MeterState::Known { last_good, .. } if reading.may_hide_a_leap_since(&last_good, were_uneven) => {
                MeterState::Due
            }
            MeterState::Known { offset, last_good } if reading.step_from(&last_good) == 0 => {
                let offset = offset.saturating_add(last_good.label.inserted.into());
                MeterState::Known { offset, last_good: reading }
            }
            MeterState::Known { .. } if step == 0 => MeterState::Due,
            unchanged => unchanged,
        };
        if matches!(self.state, MeterState::Zero { .. } | MeterState::Known { .. }) {
            self.attempts = 0;
        }
        match self.state {
            MeterState::Known { offset, last_good } if on_utc && last_good == reading => Some(offset),
            _ => None,
        }
    }

    fn after_step(&self, steps_before: u8, first_size: i8, previous: &ShownTime, reading: ShownTime) -> MeterState {
        let step = reading.step_from(previous);
        // GPS time is ahead of UTC.
        let size = if self.wants_utc_mode() { step.saturating_neg() } else { step };
        let Ok(offset @ 1..) = i8::try_from(size) else { return MeterState::Due };
        let steps = steps_before + 1;
        if steps > 1 && offset != first_size {
            MeterState::Due
        } else if steps < STEPS_TO_MEASURE {
            MeterState::Switching { steps, offset, labels_waited: 0 }
        } else if (reading.arrived - previous.arrived).nearest_seconds() != 1 {
            // No later step checks the last one, and a change in the line's delay could hide a leap second in it.
            MeterState::Due
        } else {
            log::info!("GPS - UTC is {offset} s, by the step in the receiver's time between the two scales");
            MeterState::Known { offset, last_good: reading }
        }
    }
}
