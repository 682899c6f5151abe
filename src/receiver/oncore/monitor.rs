//! Follows the receiver's condition for the status, and logs each change once.

use super::fix::Fix;
use super::sign_check::SignCheck;
use super::traim::Traim;
use super::wire::Id;
use crate::receiver::{Antenna, Health, Identity, SatelliteSignal, SignResult, Solution, TRAIM_UNKNOWN_WARNING};
use crate::time::{Monotonic, Nanos};

/// Seconds of alarm in position hold that no single bad satellite explains.
const LASTING_ALARM: u32 = 60;
/// Often enough that any day's log has the warning.
const REPEAT_WARNING_EVERY: Nanos = Nanos::seconds(6 * 3600);

#[derive(Debug, Default)]
pub struct Monitor {
    pub health: Health,
    sign: SignCheck,
    said_sign: Option<SignResult>,
    alarm_seconds: u32,
    traim_has_judged: bool,
    warned_of_waiver: Option<Monotonic>,
}

impl Monitor {
    pub fn identity(&mut self, identity: Identity) {
        if self.health.identity.as_ref() != Some(&identity) {
            let Identity { model, serial, software_version: version, software_revision: revision, .. } = &identity;
            log::info!("the receiver is model {model}, serial number {serial}, firmware {version}.{revision}");
            self.health.identity = Some(identity);
        }
    }

    pub fn unapplied(&mut self, commands: &[Id]) {
        let warnings: Vec<String> = commands.iter().copied().map(unapplied_warning).collect();
        for warning in &warnings {
            if !self.health.setting_warnings.contains(warning) {
                log::warn!("{warning}");
            }
        }
        self.health.setting_warnings = warnings;
        self.health.unapplied = commands.iter().map(|id| id.command_name()).collect();
    }

    pub fn warn_of_waiver(&mut self, now: Monotonic) {
        if self.warned_of_waiver.is_none_or(|warned| now - warned >= REPEAT_WARNING_EVERY) {
            log::warn!("{TRAIM_UNKNOWN_WARNING}");
            self.warned_of_waiver = Some(now);
        }
    }

    /// Whether T-RAIM has ever said anything but "unknown".
    pub fn traim_has_judged(&self) -> bool {
        self.traim_has_judged
    }

    pub fn fix(&mut self, fix: &Fix) {
        self.health.satellites_visible = Some(fix.visible);
        self.health.satellites_tracked = Some(fix.tracked);
        self.health.signals.clear();
        for channel in &fix.channels {
            self.health.signals.push(SatelliteSignal {
                satellite: channel.satellite.into(),
                signal: channel.signal,
                used: channel.is_in_solution(),
            });
        }
        self.antenna(fix.status.antenna);
        self.tracking_band(fix.status.narrow_band);
    }

    fn antenna(&mut self, antenna: Antenna) {
        let before = self.health.antenna.replace(antenna);
        if antenna == before.unwrap_or(Antenna::Ok) {
            return;
        }
        // Undercurrent from the start is normal behind a splitter.
        let has_own_supply = before.is_none() && antenna == Antenna::Undercurrent;
        if antenna == Antenna::Ok || has_own_supply {
            log::info!("antenna {}", antenna.describe());
        } else {
            log::warn!("antenna {}", antenna.describe());
        }
    }

    fn tracking_band(&mut self, narrow_band: Option<bool>) {
        if narrow_band == self.health.narrow_band {
            return;
        }
        self.health.narrow_band = narrow_band;
        if narrow_band == Some(true) {
            log::info!("narrow-band tracking");
        } else {
            log::info!("wide-band tracking; if it lasts, look for interference or a poor antenna");
        }
    }

    pub fn traim(&mut self, traim: &Traim, fix: Option<&Fix>, in_hold: bool) {
        self.traim_has_judged |= traim.solution != Solution::Unknown;
        let health = &mut self.health;
        health.sigma_ns = traim.sigma_ns.map(u32::from);
        if health.traim.replace(traim.solution) != Some(traim.solution)
            && let Some(sigma) = traim.sigma_ns
        {
            log::info!("T-RAIM reports {}, sigma {sigma} ns", traim.solution.describe());
        }
        if health.satellites_removed != traim.removed {
            match traim.removed.as_slice() {
                [] => log::info!("T-RAIM uses every satellite again"),
                removed => log::warn!("T-RAIM has removed satellites {removed:?}"),
            }
            health.satellites_removed.clone_from(&traim.removed);
        }
        self.watch_alarm(traim.solution, in_hold);
        if let Some(fix) = fix
            && let Some(second) = fix.shown.to_second()
        {
            self.sign.add(second.unix, fix.fraction_ns, traim.sawtooth_ns, traim.setup.is_none());
            self.report_sign();
        }
    }

    fn watch_alarm(&mut self, solution: Solution, in_hold: bool) {
        self.alarm_seconds = match solution {
            Solution::Alarm if in_hold => self.alarm_seconds.saturating_add(1),
            Solution::Unknown => self.alarm_seconds,
            _ => 0,
        };
        let moved = self.alarm_seconds >= LASTING_ALARM;
        if moved && !self.health.antenna_may_have_moved {
            log::warn!(
                "T-RAIM has been in alarm for {LASTING_ALARM} s in position hold. Has the antenna moved? \
                 If so, correct the configured position, or run `ppsfeed receiver survey`"
            );
        }
        self.health.antenna_may_have_moved = moved;
    }

    fn report_sign(&mut self) {
        let result = self.sign.result();
        self.health.sawtooth_sign = Some(result);
        if result == SignResult::CannotTell || self.said_sign == Some(result) {
            return;
        }
        self.said_sign = Some(result);
        if result == SignResult::Agrees {
            log::info!("the sawtooth sign check agrees");
        } else {
            log::warn!(
                "the sawtooth sign check disagrees, so the correction may be adding jitter; please report it, with a recording"
            );
        }
    }
}

fn unapplied_warning(command: Id) -> String {
    let key = match command {
        Id::Ay => "`pulse_offset`",
        Id::Gc => "`pulse_mode`",
        Id::Gf => "`traim_limit`",
        _ => "a setting",
    };
    let command = command.command_name();
    format!("{key} has no effect, because the receiver has no {command}; remove it from the configuration")
}
