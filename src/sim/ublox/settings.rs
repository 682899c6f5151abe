//! The model's settings, by configuration key. The older messages read and write the same ones.

use std::collections::BTreeMap;

use super::{Firmware, UART, USB};

/// A message's class and id.
pub type Name = [u8; 2];
/// A key that is not here is one that the firmware lacks.
pub type Settings = BTreeMap<u32, i64>;

pub const STATUS: Name = [0x01, 0x03];
pub const SOL: Name = [0x01, 0x06];
pub const PVT: Name = [0x01, 0x07];
pub const TIMEGPS: Name = [0x01, 0x20];
pub const TIMELS: Name = [0x01, 0x26];
pub const SAT: Name = [0x01, 0x35];
pub const NAV_SVIN: Name = [0x01, 0x3B];
pub const RAWX: Name = [0x02, 0x15];
pub const PRT: Name = [0x06, 0x00];
pub const MSG: Name = [0x06, 0x01];
pub const RATE: Name = [0x06, 0x08];
pub const TMODE: Name = [0x06, 0x1D];
pub const TP5: Name = [0x06, 0x31];
pub const ITFM: Name = [0x06, 0x39];
pub const TMODE2: Name = [0x06, 0x3D];
pub const TMODE3: Name = [0x06, 0x71];
pub const VALSET: Name = [0x06, 0x8A];
pub const VALGET: Name = [0x06, 0x8B];
pub const MON_VER: Name = [0x0A, 0x04];
pub const MON_HW: Name = [0x0A, 0x09];
pub const MON_RF: Name = [0x0A, 0x38];
pub const AID_HUI: Name = [0x0B, 0x02];
pub const TIM_TP: Name = [0x0D, 0x01];
pub const TIM_SVIN: Name = [0x0D, 0x04];
pub const UNIQID: Name = [0x27, 0x03];
pub const SEC_SIG: Name = [0x27, 0x09];
pub const GGA: Name = [0xF0, 0x00];
pub const GSA: Name = [0xF0, 0x02];
pub const GSV: Name = [0xF0, 0x03];
pub const RMC: Name = [0xF0, 0x04];

pub const PULSE_ON: u32 = 0x1005_0007;
pub const BY_FREQUENCY: u32 = 0x2005_0023;
pub const RISING: u32 = 0x1005_000B;
/// CFG-TP5's flags, from bit 0 up.
pub const PULSE_FLAGS: [u32; 7] = [PULSE_ON, 0x1005_0008, 0x1005_0009, BY_FREQUENCY, 0x2005_0030, 0x1005_000A, RISING];
pub const TIME_BASE: u32 = 0x2005_000C;
pub const CABLE_DELAY: u32 = 0x3005_0001;
/// In microseconds, unlocked and then locked.
pub const PERIODS: [u32; 2] = [0x4005_0002, 0x4005_0003];
pub const WIDTHS: [u32; 2] = [0x4005_0004, 0x4005_0005];
pub const USER_DELAY: u32 = 0x4005_0006;
pub const MEASUREMENT_MS: u32 = 0x3021_0001;
pub const CYCLES: u32 = 0x3021_0002;
pub const JAMMING_MONITOR: u32 = 0x1041_000D;
pub const TIME_MODE: u32 = 0x2003_0001;
pub const POSITION_FORM: u32 = 0x2003_0002;
pub const ECEF: [u32; 3] = [0x4003_0003, 0x4003_0004, 0x4003_0005];
pub const GEODETIC: [u32; 3] = [0x4003_0009, 0x4003_000A, 0x4003_000B];
pub const POSITION_ACCURACY: u32 = 0x4003_000F;
pub const SURVEY_SECONDS: u32 = 0x4003_0010;
pub const SURVEY_LIMIT: u32 = 0x4003_0011;

/// The messages that can run periodically, in the order of a burst, each with its rate's key on port 0.
pub const PERIODIC: [(Name, u32); 12] = [
    (TIM_TP, 0x2091_017D),
    (RAWX, 0x2091_02A4),
    (SOL, 0x2091_FFF0),
    (PVT, 0x2091_0006),
    (SAT, 0x2091_0015),
    (STATUS, 0x2091_001A),
    (TIMEGPS, 0x2091_0047),
    (TIMELS, 0x2091_0060),
    (RMC, 0x2091_00AB),
    (GGA, 0x2091_00BA),
    (GSA, 0x2091_00BF),
    (GSV, 0x2091_00C4),
];

/// 0, which is no key, for a message that cannot run periodically.
pub fn rate_key(name: Name, port: u32) -> u32 {
    PERIODIC.iter().find(|(periodic, _)| *periodic == name).map_or(0, |(_, key)| key + port)
}

pub fn nmea_key(port: u32) -> u32 {
    0x1072_0002 + port * 0x2_0000
}

pub(super) fn has_message(firmware: Firmware, name: Name) -> bool {
    let is_precise = firmware.version.iter().any(|text| text.contains("HPG"));
    match name {
        SOL | AID_HUI => firmware.generation <= 8,
        PVT => firmware.generation >= 7,
        TIMELS | SAT | RAWX | UNIQID => firmware.generation >= 8,
        MON_HW => firmware.generation <= 9,
        MON_RF => firmware.generation >= 9,
        SEC_SIG => firmware.generation >= 10,
        TIM_SVIN => firmware.time_mode.is_some() && !is_precise,
        NAV_SVIN => is_precise,
        _ => true,
    }
}

pub(super) fn factory(firmware: Firmware) -> Settings {
    let mut settings: Settings = PULSE_FLAGS.into_iter().zip([1, 1, 1, 0, 1, 1, 1]).collect();
    settings.extend(PERIODS.into_iter().zip([1_000_000; 2]));
    settings.extend(WIDTHS.into_iter().zip([0, 100_000]));
    settings.extend([(TIME_BASE, 0), (CABLE_DELAY, 50), (USER_DELAY, 0), (MEASUREMENT_MS, 1_000), (CYCLES, 1)]);
    if firmware.generation >= 7 {
        settings.insert(JAMMING_MONITOR, 0);
    }
    if firmware.time_mode.is_some() {
        let others = [TIME_MODE, POSITION_FORM, POSITION_ACCURACY, SURVEY_SECONDS, SURVEY_LIMIT];
        settings.extend(others.into_iter().chain(ECEF).chain(GEODETIC).map(|key| (key, 0)));
    }
    let last_port = if firmware.generation == 10 { UART } else { USB };
    for port in UART..=last_port {
        settings.insert(nmea_key(port), 1);
        for (name, key) in PERIODIC.into_iter().filter(|&(name, _)| has_message(firmware, name)) {
            settings.insert(key + port, (name[0] == GGA[0]).into());
        }
    }
    settings
}
