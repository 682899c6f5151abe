//! The times without a sample, and the page's list of them.

use std::cmp::Reverse;

use super::html::{section, table};
use crate::pairing::Reason;
use crate::recording::DateSource;
use crate::time::UtcSecond;

/// How many are shown at first, and how many once the list is unfolded.
const MOST_SHOWN: usize = 10;
const MOST_LISTED: usize = 2_000;
/// In seconds. A shorter jump between two verdicts' times can be an error of the estimate.
const SHORTEST_UNRECORDED: i64 = 2;

struct Outage {
    first: UtcSecond,
    last: UtcSecond,
    /// Each with its count of seconds, in the order that they began.
    reasons: Vec<(Reason, i64)>,
    /// Seconds with no verdict: a file is missing, or the daemon or its host was stopped.
    unrecorded: i64,
}

#[derive(Default)]
pub struct Outages {
    list: Vec<Outage>,
    /// The last in the list has not ended.
    ongoing: bool,
    last_verdict: Option<UtcSecond>,
}

impl Outages {
    /// `reason` is `None` for a served second.
    pub fn add(&mut self, utc: UtcSecond, reason: Option<Reason>) {
        if let Some(last) = self.last_verdict.replace(utc) {
            let unrecorded = utc.unix - last.unix - 1;
            if unrecorded >= SHORTEST_UNRECORDED {
                self.extend(UtcSecond::at(last.unix + 1), UtcSecond::at(utc.unix - 1)).unrecorded += unrecorded;
            }
        }
        let Some(reason) = reason else {
            self.ongoing = false;
            return;
        };
        let reasons = &mut self.extend(utc, utc).reasons;
        match reasons.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, count)) => *count += 1,
            None => reasons.push((reason, 1)),
        }
    }

    fn extend(&mut self, first: UtcSecond, last: UtcSecond) -> &mut Outage {
        if !self.ongoing {
            self.list.push(Outage { first, last, reasons: Vec::new(), unrecorded: 0 });
            self.ongoing = true;
        }
        let newest = self.list.len() - 1;
        self.list[newest].last = last;
        &mut self.list[newest]
    }

    pub fn section(&self, dated_from: Option<DateSource>) -> String {
        if self.list.is_empty() {
            return section("Outages", "None.", "");
        }
        let mut note = String::from("Each runs from its first second without a sample to its last.");
        if let Some(source) = dated_from {
            note += &format!(" The times are estimated from {}.", source.describe());
        }
        let count = self.list.len();
        let mut body = self.table_of_longest(MOST_SHOWN);
        if count > MOST_SHOWN {
            note += &format!(" These are the {MOST_SHOWN} longest of {count}.");
            let title = if count > MOST_LISTED { format!("The {MOST_LISTED} longest") } else { format!("All {count}") };
            body += &format!("<details><summary>{title}</summary>{}</details>", self.table_of_longest(MOST_LISTED));
        }
        section("Outages", &note, &body)
    }

    /// In order of time.
    fn table_of_longest(&self, count: usize) -> String {
        let mut longest: Vec<&Outage> = self.list.iter().collect();
        longest.sort_by_key(|outage| Reverse(outage.seconds()));
        longest.truncate(count);
        longest.sort_by_key(|outage| outage.first.unix);
        let rows: Vec<[String; 3]> = longest.iter().map(|outage| outage.row()).collect();
        table(Some(["UTC", "Length", "Reasons"]), &rows)
    }
}

impl Outage {
    fn seconds(&self) -> i64 {
        self.unrecorded + self.reasons.iter().map(|(_, count)| count).sum::<i64>()
    }

    fn row(&self) -> [String; 3] {
        let mut time = date_and_time(self.first);
        if self.last.date() != self.first.date() {
            time += &format!(" to {}", date_and_time(self.last));
        } else if self.last != self.first {
            time += &format!(" to {}", time_of_day(self.last));
        }
        let mut reasons = Vec::new();
        for (reason, count) in &self.reasons {
            reasons.push(format!("{}\u{a0}({count})", reason.code()));
        }
        if self.unrecorded > 0 {
            reasons.push(format!("not recorded\u{a0}({})", self.unrecorded));
        }
        [time, format!("{}\u{a0}s", self.seconds()), reasons.join(", ")]
    }
}

pub fn date_and_time(second: UtcSecond) -> String {
    format!("{} {}", second.date(), time_of_day(second))
}

fn time_of_day(second: UtcSecond) -> String {
    let civil = second.civil();
    format!("{:02}:{:02}:{:02}", civil.hour, civil.minute, civil.second)
}
