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
