//! Turns a receiver's label into UTC and GPS time, in the right week era and across leap seconds.

use serde::{Deserialize, Serialize};

use super::{Gate, Reason, Withheld};
use crate::receiver::{Label, LeapNews};
use crate::time::{
    DAY, ERA, Era, GpsTime, Leap, LeapFlag, LeapTable, Nanos, UtcSecond, is_half_year_start, is_month_start,
};

/// Seconds after an announced leap in which a receiver may still show the old count.
const COUNT_MAY_LAG: i64 = 3_600;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Second {
    pub utc: UtcSecond,
    pub gps: GpsTime,
    pub gps_minus_utc: i64,
    pub flag: LeapFlag,
    /// A known leap within a day.
    pub leap: Option<Leap>,
    /// The receiver's count has not kept step with that leap, so only the count of pulses can confirm its label.
    pub count_out_of_step: bool,
    /// Why no sample may name this second, though the label is right.
    pub unspeakable: Option<Reason>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Leaps {
    era: Era,
    pub table: LeapTable,
    /// Heard, but not yet compared with the date.
    fresh: Option<Leap>,
    announced: Option<Leap>,
    passed: Option<Leap>,
    undated: i64,
    /// The receiver has said whether a leap is coming.
    informed: bool,
    denials: u8,
    eras_moved: i64,
}

impl Leaps {
    pub fn new(era: Era, table: LeapTable) -> Self {
        Self {
            era,
            table,
            fresh: None,
            announced: None,
            passed: None,
            undated: 0,
            informed: false,
            denials: 0,
            eras_moved: 0,
        }
    }

    pub fn hear(&mut self, news: LeapNews) {
        self.informed = true;
        let denied = match news {
            LeapNews::Undated(seconds) => {
                self.undated = seconds;
                seconds == 0
            }
            LeapNews::Dated { midnight, before, after } => {
                let leap = Leap { midnight: self.era.resolve(midnight), before, after };
                self.fresh = Some(leap).filter(|leap| leap.is_plausible()).or(self.fresh);
                before == after
            }
        };
        // One corrupt message that passes its checksum must not cancel a leap.
        self.denials = if denied { self.denials.saturating_add(1) } else { 0 };
        if self.denials > 1 {
            (self.announced, self.fresh) = (None, None);
        }
    }

    /// The next leap known of, after this Unix time.
    pub fn next(&self, unix: i64) -> Option<Leap> {
        self.known().filter(|leap| leap.midnight > unix).min_by_key(|leap| leap.midnight)
    }

    pub fn resolve(&mut self, label: Label, news_awaited: bool) -> Result<Second, Withheld> {
        let (shown, count) = match label {
            Label::Utc { second, gps_minus_utc } => (second.unix, gps_minus_utc),
            Label::Gps { calendar, gps_minus_utc } => (calendar.saturating_sub(gps_minus_utc), gps_minus_utc),
            Label::UtcUnknown { calendar } if !Gate::UtcKnown.stands() => (calendar, 18),
            Label::UtcUnknown { .. } => return Err(Reason::UtcUnknown.into()),
            Label::OutOfRange => return Err(Reason::BadLabel.into()),
        };
        let unix = self.era.resolve(shown);
        self.date_the_news(unix, count);

        let leap = self
            .known()
            .find(|leap| leap.midnight.abs_diff(unix) <= DAY as u64 + 1 && [leap.before, leap.after].contains(&count));
        if leap.is_none() && count < self.known_count(unix) && Gate::LeapCountFloor.stands() {
            return Err(Reason::UtcOffsetStale.by(Nanos::seconds(self.known_count(unix) - count)));
        }
        let mut second = match label {
            Label::Utc { second, .. } => from_utc(UtcSecond { unix, ..second }, count, leap)?,
            _ => from_gps(unix.saturating_add(count), count, leap),
        };
        if leap.is_none() && self.may_be_surprised(unix, news_awaited, matches!(label, Label::Gps { .. })) {
            second.unspeakable.get_or_insert(Reason::LeapUnknown);
        }
        Ok(second)
    }

    /// Called for a label that has been believed.
    pub fn note_era(&mut self, label: Label, second: &Second) {
        let (Label::Utc { second: UtcSecond { unix: shown, .. }, .. } | Label::Gps { calendar: shown, .. }) = label
        else {
            return;
        };
        let eras = second.utc.unix.saturating_sub(shown).saturating_add(ERA / 2).div_euclid(ERA);
        if std::mem::replace(&mut self.eras_moved, eras) != eras && eras != 0 {
            let (shown, meant, floor) = (UtcSecond::at(shown).date(), second.utc.date(), self.era.start().date());
            log::info!(
                "week rollover: the receiver's {shown} is taken as {meant}, as dates fall in the 1024 weeks from {floor}"
            );
        }
    }

    fn known(&self) -> impl Iterator<Item = Leap> {
        self.announced.into_iter().chain(self.passed).chain(self.table.leaps().rev())
    }

    /// GPS − UTC at this Unix time, unless there has been a leap that we have not heard of.
    fn known_count(&self, unix: i64) -> i64 {
        let past = self.table.leaps().chain(self.passed).filter(|leap| leap.midnight <= unix);
        past.max_by_key(|leap| leap.midnight).map_or(0, |leap| leap.after)
    }

    fn date_the_news(&mut self, unix: i64, count: i64) {
        let day_end = UtcSecond::at(unix).day_end();
        if self.undated != 0 && self.announced.is_none() && is_half_year_start(day_end) && day_end - unix > 1 {
            self.fresh = Some(Leap { midnight: day_end, before: count, after: count.saturating_add(self.undated) });
        }
        // News waits for a label that it fits: this one's date or count may be wrong.
        let fits = |leap: &mut Leap| {
            let past = unix.saturating_sub(leap.midnight);
            (count == leap.before && past < COUNT_MAY_LAG) || (count == leap.after && past > -COUNT_MAY_LAG)
        };
        let news = self.fresh.take_if(fits).filter(|&leap| ![self.announced, self.passed].contains(&Some(leap)));
        if let Some(leap) = news.filter(|leap| leap.before >= self.known_count(leap.midnight - 1)) {
            self.announced = Some(leap);
            if unix < leap.midnight {
                let verb = if leap.flag() == LeapFlag::Insert { "inserted" } else { "deleted" };
                log::info!("a leap second will be {verb} at the end of {}", UtcSecond::at(leap.midnight - 1).date());
            }
        }
        if let Some(leap) = self.announced.filter(|leap| unix >= leap.midnight && count == leap.after) {
            self.passed = Some(leap);
        }
    }

    fn may_be_surprised(&self, unix: i64, news_awaited: bool, on_gps_time: bool) -> bool {
        if self.informed || !Gate::LeapNews.stands() {
            return false;
        }
        // On GPS time, nothing marks an unannounced leap second until the receiver changes its count.
        let nearest_midnight = UtcSecond::at(unix.saturating_sub(DAY / 2)).day_end();
        let at_the_brink =
            on_gps_time && (-1..=2).contains(&(unix - nearest_midnight)) && is_half_year_start(nearest_midnight);
        let day_end = UtcSecond::at(unix).day_end();
        (at_the_brink && !self.table.covers(nearest_midnight))
            || (news_awaited && is_month_start(day_end) && !self.table.covers(day_end))
    }
}

fn from_utc(utc: UtcSecond, reported: i64, leap: Option<Leap>) -> Result<Second, Withheld> {
    if utc.inserted && !is_month_start(utc.day_end()) {
        return Err(Reason::BadLabel.into());
    }
    let count = leap.map_or(reported, |leap| if utc.unix >= leap.midnight { leap.after } else { leap.before });
    let deleted = leap.is_some_and(|leap| leap.flag() == LeapFlag::Delete && utc.unix + 1 == leap.midnight);
    let mut second = Second::new(utc, count, leap);
    second.count_out_of_step = count != reported;
    second.unspeakable = second.unspeakable.or(deleted.then_some(Reason::LeapSecond));
    Ok(second)
}

/// GPS time has no leaps, so a known leap places UTC whenever the receiver changes its count.
fn from_gps(calendar: i64, reported: i64, leap: Option<Leap>) -> Second {
    let count =
        leap.map_or(reported, |leap| if calendar >= leap.midnight + leap.after { leap.after } else { leap.before });
    let inserted = leap.is_some_and(|leap| count == leap.before && calendar - count == leap.midnight);
    Second::new(UtcSecond { unix: calendar - count - i64::from(inserted), inserted }, count, leap)
}

impl Second {
    fn new(utc: UtcSecond, gps_minus_utc: i64, leap: Option<Leap>) -> Self {
        Self {
            utc,
            gps: GpsTime::from_calendar(utc.unix.saturating_add(gps_minus_utc).saturating_add(utc.inserted.into())),
            gps_minus_utc,
            flag: leap.filter(|leap| leap.midnight == utc.day_end()).map_or(LeapFlag::None, Leap::flag),
            leap,
            count_out_of_step: false,
            unspeakable: (utc.inserted && Gate::LeapSecond.stands()).then_some(Reason::LeapSecond),
        }
    }
}
