//! The date against the host's clock, and the list of leap seconds.

use super::Grade::{Good, Warning};
use super::{Facts, Findings};
use crate::config::Settings;
use crate::daemon::{LeapFileError, LeapList};
use crate::device::host_clock;
use crate::receiver::Label;
use crate::time::{DateMismatch, UtcSecond};

#[derive(Debug, Default)]
pub struct CalendarFacts {
    /// The host's Unix time.
    pub host: i64,
    pub leap_list: Option<Result<LeapList, LeapFileError>>,
}

impl CalendarFacts {
    pub fn gather(settings: &Settings) -> Self {
        Self { host: host_clock::date().unix, leap_list: settings.leap_file.as_deref().map(LeapList::read) }
    }
}

/// After the receiver's checks, as it overrules their finding that the date is good.
pub fn date(facts: &Facts, findings: &mut Findings) {
    let warning = match &facts.daemon {
        // Its `not_before` may differ from the one given here.
        Some(status) => status.date_warning.clone(),
        None => DateMismatch::find(facts.settings.pairing.era, receiver_date(facts), facts.calendar.host)
            .map(|mismatch| mismatch.to_string()),
    };
    if let Some(warning) = warning {
        findings.0.retain(|finding| finding.topic != "date" || finding.grade != Good);
        findings.add(Warning, "date", warning);
    }
}

/// Never a failure: the receiver announces leap seconds too.
pub fn leap_file(facts: &Facts, findings: &mut Findings) {
    let (Some(path), Some(read)) = (&facts.settings.leap_file, &facts.calendar.leap_list) else { return };
    let list = match read {
        Ok(list) => list,
        Err(error) => return findings.add(Warning, "leap file", error.to_string()),
    };
    let today = receiver_date(facts).unwrap_or(facts.calendar.host);
    // A date that is 20 years out would make any list look expired.
    let is_in_doubt = DateMismatch::find(facts.settings.pairing.era, Some(today), facts.calendar.host).is_some();
    let today = if is_in_doubt { today.min(facts.calendar.host) } else { today };
    let expired = LeapFileError::if_expired(path, list.table.expires, today);
    if let Some(fault) = expired.as_ref().or(list.doubt.as_ref()) {
        return findings.add(Warning, "leap file", fault.to_string());
    }
    let expiry = match list.table.expires {
        Some(expires) => format!("expires on {}", UtcSecond::at(expires).date()),
        None => "gives no expiry date".into(),
    };
    findings.add(Good, "leap file", format!("{} matches its hash, and {expiry}", path.display()));
}

/// The Unix time that is being served, or would be.
fn receiver_date(facts: &Facts) -> Option<i64> {
    if let Some(status) = &facts.daemon {
        return status.last_sample.as_ref().map(|sample| sample.unix);
    }
    match facts.reports.last()?.label {
        Label::Utc { second: UtcSecond { unix, .. }, .. } | Label::Gps { calendar: unix, .. } => {
            Some(facts.settings.pairing.era.resolve(unix))
        }
        Label::UtcUnknown { .. } | Label::OutOfRange => None,
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::cli::doctor::Grade;
    use crate::daemon::status::{LastSample, Status};

    /// 2027-01-15.
    const HOST: i64 = 1_800_000_000;
    /// It expires on 2036-01-01. The hash is from `printf 4291747200369221760037 | sha1sum`.
    const LIST: &str = "#@ 4291747200\n3692217600 37\n#h 6d7341c6 413b8fb1 b55ad9f5 5c4f71dd 078bfaac\n";

    fn only(findings: Findings) -> (Grade, String) {
        let [finding] = &findings.0[..] else { panic!("{findings:?}") };
        (finding.grade, finding.text.clone())
    }

    #[test]
    fn a_date_twenty_years_on_is_not_called_good() {
        let mut facts = Facts { calendar: CalendarFacts { host: HOST, leap_list: None }, ..Facts::default() };
        for (not_before, expected) in [("2027-01-01", Good), ("2027-03-01", Warning)] {
            facts.settings.pairing.era = not_before.parse().unwrap();
            let mut findings = Findings::default();
            findings.add(Good, "date", "as the receiver has it");
            date(&facts, &mut findings);
            assert_eq!(only(findings).0, expected);
        }
    }

    #[test]
    fn the_leap_file_is_good_missing_damaged_or_expired() {
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings { leap_file: Some(folder.path().join("leaps")), ..Settings::default() };
        let judge = |host: i64, served: Option<i64>| {
            let last_sample = served.map(|unix| LastSample { unix, ..LastSample::default() });
            let daemon = Some(Status { last_sample, ..Status::default() });
            let calendar = CalendarFacts { host, ..CalendarFacts::gather(&settings) };
            let mut findings = Findings::default();
            leap_file(&Facts { settings: settings.clone(), calendar, daemon, ..Facts::default() }, &mut findings);
            only(findings)
        };
        let warns = |(grade, text): (Grade, String), words| assert!(grade == Warning && text.contains(words), "{text}");
        warns(judge(HOST, None), "is missing");

        fs::write(folder.path().join("leaps"), LIST.replace("4291", "4391")).unwrap();
        warns(judge(HOST, None), "is damaged");

        fs::write(folder.path().join("leaps"), LIST).unwrap();
        let in_2039 = 2_200_000_000;
        assert_eq!(judge(HOST, None).0, Good);
        assert_eq!(judge(HOST, Some(in_2039)).0, Good);
        warns(judge(in_2039, None), "expired on 2036-01-01");
        warns(judge(0, Some(in_2039)), "expired on 2036-01-01");
    }
}
