//! Judges a report on its own, before any pulse is considered.

use super::leaps::{Leaps, Second};
use super::{Gate, Reason, Withheld};
use crate::receiver::{Correction, Integrity, Report, SetupState};
use crate::time::{GpsTime, Monotonic, Nanos};

/// A report with nothing against it: "the pulse before me was at this second, this late".
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub report: Report,
    pub second: Second,
    pub lateness: Nanos,
    /// The report that gave the sawtooth.
    foretold: Option<Forecast>,
}

/// An Oncore's word on the next pulse.
#[derive(Clone, Copy, Debug)]
struct Forecast {
    from: GpsTime,
    arrived: Monotonic,
    told: Monotonic,
    lateness: Nanos,
    set_up: bool,
}

#[derive(Debug, Default)]
pub struct Examiner {
    forecast: Option<Forecast>,
}

impl Examiner {
    /// Also gives the second that the report names, if that much is clear.
    pub fn examine(
        &mut self,
        report: Report,
        leaps: &mut Leaps,
        allow_no_traim: bool,
    ) -> (Option<GpsTime>, Result<Claim, Withheld>) {
        let second = leaps.resolve(report.label, report.leap_news_awaited);
        let integrity = doubt_of_integrity(report.integrity, allow_no_traim);
        let previous = if Gate::FreshSawtooth.stands() { self.forecast.take() } else { self.forecast };
        if let (Ok(second), Correction::Next { lateness, told }) = (second, report.correction)
            && (integrity.is_none() || !Gate::PreviousIntegrity.stands())
        {
            let set_up = report.setup == SetupState::Confirmed;
            self.forecast = Some(Forecast { from: second.gps, arrived: report.arrived, told, lateness, set_up });
        }
        let claim = || {
            if let Some(reason) = doubt_of_setup(report.setup).or(integrity) {
                return Err(reason.into());
            }
            let second = second?;
            let (lateness, foretold) = match report.correction {
                Correction::This(lateness) => (lateness, None),
                Correction::None => (Nanos::ZERO, None),
                Correction::Next { .. } => {
                    let is_fresh = |forecast: &Forecast| {
                        second.gps - forecast.from == Nanos::SECOND || !Gate::FreshSawtooth.stands()
                    };
                    let forecast = previous.filter(is_fresh).ok_or(Reason::NoSawtooth)?;
                    (forecast.lateness, Some(forecast))
                }
            };
            Ok(Claim { report, second, lateness, foretold })
        };
        (second.ok().map(|second| second.gps), claim())
    }
}

impl Claim {
    /// The latest that its pulse can have come.
    pub fn latest_pulse(&self) -> Monotonic {
        self.report.arrived + self.report.pulse_offset
    }

    /// T-RAIM messages carry no date, so each must have come within its own second to be that second's.
    pub fn check_timing(&self, top: Monotonic) -> Result<(), Withheld> {
        let (Some(forecast), Correction::Next { told, .. }) = (self.foretold, self.report.correction) else {
            return Ok(());
        };
        if told - top >= Nanos::SECOND {
            Err(Reason::TraimMissing.into())
        } else if (forecast.told >= top || top - forecast.arrived > Nanos::SECOND) && Gate::FreshSawtooth.stands() {
            Err(Reason::NoSawtooth.into())
        } else if !forecast.set_up && Gate::Settings.stands() {
            // The pulse may have been scheduled under the old settings.
            Err(Reason::SettingUp.into())
        } else {
            Ok(())
        }
    }
}

fn doubt_of_setup(setup: SetupState) -> Option<Reason> {
    match setup {
        _ if !Gate::Settings.stands() => None,
        SetupState::Confirmed => None,
        SetupState::Pending => Some(Reason::SettingUp),
        SetupState::Unanswered => Some(Reason::NoReply),
        SetupState::Refused => Some(Reason::SettingRefused),
        SetupState::LocalTime => Some(Reason::LocalTime),
        SetupState::HundredPps => Some(Reason::HundredPps),
    }
}

pub fn doubt_of_integrity(integrity: Integrity, allow_no_traim: bool) -> Option<Reason> {
    match integrity {
        _ if !Gate::Integrity.stands() => None,
        Integrity::Good | Integrity::CheckWaived => None,
        Integrity::Unmonitored if allow_no_traim => None,
        Integrity::Unmonitored => Some(Reason::NoTraim),
        Integrity::TraimAlarm => Some(Reason::TraimAlarm),
        Integrity::TraimUnknown => Some(Reason::TraimUnknown),
        Integrity::TraimOff => Some(Reason::TraimOff),
        Integrity::TraimMissing => Some(Reason::TraimMissing),
        Integrity::NoSatellites => Some(Reason::NoSatellites),
        Integrity::NoFix => Some(Reason::NoFix),
        Integrity::ClockSettling => Some(Reason::ClockSettling),
        Integrity::OffsetUncertain => Some(Reason::OffsetUncertain),
    }
}
