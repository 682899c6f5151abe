//! What the operator is shown about the receiver. The field names are part of `status --json`.

use serde::{Deserialize, Serialize};

use super::Position;
use super::oncore::{Antenna, Identity, SignResult, Solution};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Health {
    /// `None` while no receiver is heard.
    pub protocol: Option<Protocol>,
    pub baud: u32,
    /// While searching: what the port has carried.
    pub heard: Heard,
    pub identity: Option<Identity>,
    pub satellites_visible: Option<u8>,
    pub satellites_tracked: Option<u8>,
    pub satellites_removed: Vec<u8>,
    pub traim: Option<Solution>,
    pub sigma_ns: Option<u16>,
    pub antenna: Option<Antenna>,
    pub antenna_may_have_moved: bool,
    pub narrow_band: Option<bool>,
    pub holding: Option<Position>,
    pub survey_percent: Option<u8>,
    pub sawtooth_sign: Option<SignResult>,
    /// Commands, such as `@@Ay`, whose settings are still unconfirmed.
    pub unconfirmed: Vec<String>,
    /// Commands that the firmware has been found to lack.
    pub lacks: Vec<String>,
    /// Those of them that a configured setting needs.
    pub unapplied: Vec<String>,
    pub allow_traim_unknown: bool,
}

pub const TRAIM_UNKNOWN_WARNING: &str = "`allow_traim_unknown` is set: while T-RAIM cannot judge the time, \
     it is served unchecked, and one faulty satellite could make it wrong";

impl Health {
    /// Where the receiver is not run as safely, or as exactly, as it could be.
    pub fn setup_warnings(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self.unapplied.iter().map(|command| unapplied_warning(command)).collect();
        if self.allow_traim_unknown {
            warnings.push(TRAIM_UNKNOWN_WARNING.into());
        }
        warnings
    }
}

pub fn unapplied_warning(command: &str) -> String {
    let key = match command {
        "@@Ay" => "`pulse_offset`",
        "@@Gc" => "`pulse_mode`",
        "@@Gf" => "`traim_limit`",
        _ => "a setting",
    };
    format!("{key} has no effect, because the receiver has no {command}; remove it from the configuration")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Protocol {
    Oncore12,
    Oncore8,
    Oem3,
    Oem4,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::Oncore12 => "12-channel Oncore",
            Self::Oncore8 => "8-channel Oncore",
            Self::Oem3 => "NovAtel MiLLennium",
            Self::Oem4 => "NovAtel OEM4 or later",
        }
    }

    pub fn is_oncore(self) -> bool {
        matches!(self, Self::Oncore12 | Self::Oncore8)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Heard {
    #[default]
    Nothing,
    Garbage,
    Nmea,
    Receiver,
}
