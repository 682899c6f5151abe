//! Judges a report on its own, before any pulse is considered.

use super::leaps::LabelledSecond;
use super::{Reason, Withheld, checks};
use crate::receiver::{Correction, Integrity, Label, NoCorrection, Report, SetupState};
use crate::time::{GpsTime, Monotonic, Nanos};

/// A report with nothing against it: "the pulse before me was at this second, this late".
#[derive(Clone, Copy, Debug)]
pub struct ValidatedReport {
    pub report: Report,
    pub second: LabelledSecond,
    pub lateness: Nanos,
    /// Where the lateness came from, if that was the report before.
    forecast: Option<Forecast>,
}

/// What a report says of the next pulse.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    pub lateness: Nanos,
    /// The rest describes the report that made it.
    pub second: GpsTime,
    pub label_arrived: Monotonic,
    pub sawtooth_arrived: Monotonic,
    pub integrity: Integrity,
    pub setup: SetupState,
    pub reports_since: u32,
}

#[derive(Debug, Default)]
pub struct Validator {
    /// The latest.
    forecast: Option<Forecast>,
    last_label_was_impossible: bool,
}

impl Validator {
    /// `second` is what the report's label resolves to.
    pub fn validate(
        &mut self,
        report: Report,
        second: Result<LabelledSecond, Withheld>,
        allow_unmonitored: bool,
    ) -> Result<ValidatedReport, Withheld> {
        let earlier_forecast = self.forecast;
        self.keep_forecast(&report, second.ok());
        let is_impossible = report.label == Label::OutOfRange;
        let follows_impossible_label = std::mem::replace(&mut self.last_label_was_impossible, is_impossible);

        checks::settings_are_confirmed(report.setup)?;
        checks::integrity_is_good(report.integrity, allow_unmonitored)?;
        let second = second?;
        match report.correction {
            // Firmware that shows an impossible time has been seen to follow it with a wrong one.
            Correction::This(_) | Correction::None if follows_impossible_label => Err(Reason::Acquiring.into()),
            Correction::This(lateness) => Ok(ValidatedReport { report, second, lateness, forecast: None }),
            Correction::None => Ok(ValidatedReport { report, second, lateness: Nanos::ZERO, forecast: None }),
            Correction::Unknown(NoCorrection::PreviousSecond) => Err(Reason::NoSawtooth.into()),
            Correction::Unknown(NoCorrection::MessageLost) => Err(Reason::TimTpMissing.into()),
            Correction::Unknown(NoCorrection::TooLarge) => Err(Reason::QErrTooLarge.into()),
            Correction::Next { .. } => {
                let forecast = earlier_forecast
                    .filter(|forecast| checks::forecast_is_from_the_second_before(forecast, second.gps))
                    .filter(|forecast| checks::forecast_had_integrity(forecast, allow_unmonitored))
                    .ok_or(Reason::NoSawtooth)?;
                Ok(ValidatedReport { report, second, lateness: forecast.lateness, forecast: Some(forecast) })
            }
        }
    }

    fn keep_forecast(&mut self, report: &Report, second: Option<LabelledSecond>) {
        if let (Some(second), Correction::Next { lateness, told }) = (second, report.correction) {
            self.forecast = Some(Forecast {
                lateness,
                second: second.gps,
                label_arrived: report.arrived,
                sawtooth_arrived: told,
                integrity: report.integrity,
                setup: report.setup,
                reports_since: 0,
            });
        } else if let Some(forecast) = &mut self.forecast {
            forecast.reports_since = forecast.reports_since.saturating_add(1);
        }
    }
}

impl ValidatedReport {
    /// The latest that its pulse can have come.
    pub fn latest_pulse(&self) -> Monotonic {
        self.report.arrived + self.report.pulse_offset
    }

    /// What can only be checked once the top of its second is known.
    pub fn check_against_pulse(&self, top: Monotonic) -> Result<(), Reason> {
        let (Some(forecast), Correction::Next { told, .. }) = (self.forecast, self.report.correction) else {
            return Ok(());
        };
        // The integrity came in the same undated message as the next sawtooth.
        if told - top >= Nanos::SECOND {
            return Err(Reason::TraimMissing);
        }
        if !checks::forecast_came_in_time(&forecast, top) {
            return Err(Reason::NoSawtooth);
        }
        // The pulse may have been scheduled under the old settings.
        checks::settings_are_confirmed(forecast.setup).map_err(|_| Reason::SettingUp)
    }
}
