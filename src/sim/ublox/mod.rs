//! A u-blox as its manuals and the captures show it, with what each generation lacks. It shares no layout code with
//! the driver.
//!
//! It starts from its saved settings, answers commands at once, and drops what its transmit buffer has no room for.
//! Each pulse follows the settings that were in force when its TIM-TP was made.

mod commands;
mod output;
pub mod settings;

use std::collections::BTreeSet;

use super::{BILLION, Model, Pulse, Second};
use settings::{Name, Settings};

/// Where the antenna truly is, in cm from the Earth's centre: 52 N, 4.35 E, 42 m.
pub const ANTENNA_ECEF: [i64; 3] = [392_365_090, 29_846_441, 500_283_644];
/// The ports' numbers.
const UART: u32 = 1;
const USB: u32 = 3;
const TRANSMIT_BUFFER_BYTES: usize = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the tests use every variant"))]
pub enum Variant {
    /// Firmware 6.02: no protocol version, serial number, NAV-PVT or NAV-TIMELS, and the oldest time mode message.
    Lea6t,
    /// Plain: no time mode, and no NAV-TIMELS.
    Neo7,
    M8t,
    /// High-precision firmware, with the third time mode message.
    M8p,
    F9t,
    /// No qErr, and TIM-TP comes last.
    F9p,
    /// No qErr and no time mode.
    M9n,
    /// Keys only, and no USB.
    F10t,
    /// Keys only, no USB, no qErr and no time mode.
    M10,
}

/// What sets a variant apart.
#[derive(Clone, Copy, Debug)]
struct Firmware {
    generation: u8,
    /// MON-VER's software, hardware and further strings.
    version: &'static [&'static str],
    /// The tick of the pulse's clock; 0 if the receiver gives no qErr.
    tick_ps: i64,
    time_mode: Option<Name>,
}

impl Variant {
    fn firmware(self) -> Firmware {
        use settings::{TMODE, TMODE2, TMODE3, VALSET};
        let (generation, tick_ps, time_mode) = match self {
            Self::Lea6t => (6, 20_833, Some(TMODE)),
            Self::Neo7 => (7, 20_833, None),
            Self::M8t => (8, 20_833, Some(TMODE2)),
            Self::M8p => (8, 20_833, Some(TMODE3)),
            Self::F9t => (9, 7_812, Some(VALSET)),
            Self::F9p => (9, 0, Some(VALSET)),
            Self::M9n => (9, 0, None),
            Self::F10t => (10, 15_625, Some(VALSET)),
            Self::M10 => (10, 0, None),
        };
        let version: &[&str] = match self {
            Self::Lea6t => &["6.02 (36023)", "00040007", "6.02 (36023)"],
            Self::Neo7 => &["1.00 (59842)", "00070000", "PROTVER 14.00", "GPS;SBAS;GLO;QZSS"],
            Self::M8t => &["EXT CORE 3.01 (111141)", "00080000", "FWVER=TIM 1.10", "PROTVER=22.00", "MOD=LEA-M8T-0"],
            Self::M8p => &["EXT CORE 3.01 (db0c89)", "00080000", "FWVER=HPG 1.40", "PROTVER=20.30", "MOD=NEO-M8P-2"],
            Self::F9t => &["EXT CORE 1.00 (71b20c)", "00190000", "FWVER=TIM 2.01", "PROTVER=29.00", "MOD=ZED-F9T"],
            Self::F9p => &["EXT CORE 1.00 (0fa0ae)", "00190000", "FWVER=HPG 1.32", "PROTVER=27.31", "MOD=ZED-F9P"],
            Self::M9n => &["EXT CORE 4.04 (7f89f7)", "00190000", "FWVER=SPG 4.04", "PROTVER=32.01", "MOD=NEO-M9N"],
            Self::F10t => &["EXT TIM 3.01 (efa2b7)", "000A0000", "FWVER=TIM 3.01", "PROTVER=42.01", "MOD=NEO-F10T"],
            Self::M10 => &["ROM SPG 5.10 (7b202e)", "000A0000", "FWVER=SPG 5.10", "PROTVER=34.10"],
        };
        Firmware { generation, version, tick_ps, time_mode }
    }
}

#[derive(Clone, Debug)]
pub struct Ublox {
    variant: Variant,
    firmware: Firmware,
    pub baud: u32,
    port: u32,
    /// In force, and what a restart brings back.
    pub settings: Settings,
    saved: Settings,
    /// What the next pulse was scheduled under.
    scheduled: Settings,
    pub eras_behind: i64,
    /// Satellites in view, which sets the length of the NMEA.
    pub satellites: usize,
    pub spoofed: bool,
    pub jamming: u8,
    pub unlocked: bool,
    /// A qErr to send in place of the true one, and whether it is marked valid. The pulse then has no sawtooth.
    pub false_q_err: Option<(i64, bool)>,
    /// Commands that it refuses to carry out, and those that it will not even answer a poll for.
    pub refuses_to_set: BTreeSet<Name>,
    pub refuses: BTreeSet<Name>,
    pub deaf: bool,
    /// Every different frame that it has received, and how many commands have set something.
    pub received: BTreeSet<Vec<u8>>,
    pub writes: u32,
    /// Bytes received that were no part of a frame.
    pub foreign_bytes: u32,
    surveyed_seconds: i64,
    input: Vec<u8>,
    replies: Vec<u8>,
    /// Polled messages that go out with the next solution.
    polled: BTreeSet<Name>,
    unsent_bytes: usize,
}

fn frame(name: Name, payload: &[u8]) -> Vec<u8> {
    let mut frame = vec![0xB5, 0x62, name[0], name[1], payload.len() as u8, (payload.len() >> 8) as u8];
    frame.extend(payload);
    let body = &frame[2..];
    let first: usize = body.iter().map(|&byte| usize::from(byte)).sum();
    let second: usize = body.iter().rev().zip(1..).map(|(&byte, weight)| usize::from(byte) * weight % 256).sum();
    frame.extend([first as u8, second as u8]);
    frame
}

/// Each field is a value and its size in bytes. A field longer than eight bytes is zeros.
fn pack(fields: &[(i64, usize)]) -> Vec<u8> {
    let bytes = |&(value, size): &(i64, usize)| value.to_le_bytes().into_iter().chain(std::iter::repeat(0)).take(size);
    fields.iter().flat_map(bytes).collect()
}

impl Ublox {
    /// As from the factory, on a UART: only NMEA, a cable delay of 50 ns, and navigating.
    pub fn new(variant: Variant) -> Self {
        let firmware = variant.firmware();
        let settings = settings::factory(firmware);
        Self {
            variant,
            firmware,
            baud: if firmware.generation < 9 { 9600 } else { 38_400 },
            port: UART,
            saved: settings.clone(),
            scheduled: settings.clone(),
            settings,
            eras_behind: 0,
            satellites: 12,
            spoofed: false,
            jamming: 1,
            unlocked: false,
            false_q_err: None,
            refuses_to_set: BTreeSet::new(),
            refuses: BTreeSet::new(),
            deaf: false,
            received: BTreeSet::new(),
            writes: 0,
            foreign_bytes: 0,
            surveyed_seconds: 0,
            input: Vec::new(),
            replies: Vec::new(),
            polled: BTreeSet::new(),
            unsent_bytes: 0,
        }
    }

    /// With a setting that its last owner saved.
    pub fn with(mut self, key: u32, value: i64) -> Self {
        self.saved.insert(key, value);
        self.lose_power();
        self
    }

    /// Holding the antenna's true position, if the firmware can.
    pub fn holding(self) -> Self {
        if self.firmware.time_mode.is_none() {
            return self;
        }
        let coordinates = settings::ECEF.into_iter().zip(ANTENNA_ECEF);
        coordinates.fold(self.with(settings::TIME_MODE, 2), |model, (key, value)| model.with(key, value))
    }

    /// The pulse is this many ps early. It is odd, so that it is never half-way between two nanoseconds.
    fn q_err_ps(&self, index: i64) -> i64 {
        match self.firmware.tick_ps {
            0 => 0,
            tick => ((index * 13_183).rem_euclid(tick) - tick / 2) | 1,
        }
    }

    /// Queues a message, if the transmit buffer has room for all of it.
    fn transmit(&mut self, message: Vec<u8>, line: &mut Vec<u8>) {
        if self.port == USB || self.unsent_bytes + message.len() <= TRANSMIT_BUFFER_BYTES {
            self.unsent_bytes += message.len();
            line.extend(message);
        }
    }
}

#[cfg(any(test, feature = "internals"))]
impl Ublox {
    pub fn on_usb(self) -> Self {
        /// Full-speed USB, as a baud rate.
        const USB_BAUD: u32 = 10_000_000;
        Self { port: USB, baud: USB_BAUD, ..self }
    }

    /// With these messages saved as running every second on its port.
    pub fn sending(self, names: &[Name]) -> Self {
        let port = self.port;
        names.iter().fold(self, |model, &name| model.with(settings::rate_key(name, port), 1))
    }

    /// As another program would have left it, with no cable.
    pub fn streaming(self) -> Self {
        use settings::{CABLE_DELAY, STATUS, TIM_TP, TIMEGPS, TIMELS};
        self.with(CABLE_DELAY, 0).sending(&[TIM_TP, TIMEGPS, STATUS, TIMELS])
    }
}

impl Model for Ublox {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn ignores_baud(&self) -> bool {
        self.port == USB
    }

    fn hear(&mut self, bytes: &[u8]) {
        if self.deaf {
            return;
        }
        self.input.extend(bytes);
        while let Some(&[first, second, class, id, low, high]) = self.input.first_chunk() {
            let length = usize::from(u16::from_le_bytes([low, high])) + 8;
            if [first, second] != [0xB5, 0x62] || length > 1_000 {
                self.input.remove(0);
                self.foreign_bytes += 1;
                continue;
            }
            let Some(whole) = self.input.get(..length).map(<[u8]>::to_vec) else { return };
            let payload = &whole[6..length - 2];
            if whole == frame([class, id], payload) {
                self.input.drain(..length);
                self.obey([class, id], payload);
                self.received.insert(whole);
            } else {
                self.input.remove(0);
            }
        }
    }

    fn replies(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.replies)
    }

    fn lose_power(&mut self) {
        self.settings = self.saved.clone();
        self.scheduled = self.saved.clone();
        self.surveyed_seconds = 0;
        self.unsent_bytes = 0;
        self.input.clear();
        self.replies.clear();
        self.polled.clear();
    }

    fn pulse(&self, second: &Second) -> Option<Pulse> {
        use settings::{BY_FREQUENCY, CABLE_DELAY, PERIODS, PULSE_ON, RISING, USER_DELAY, WIDTHS};
        let setting = |key| self.scheduled[&key];
        let period = if setting(BY_FREQUENCY) == 1 { BILLION / 100 } else { setting(PERIODS[1]) * 1_000 };
        if setting(PULSE_ON) == 0 || second.gps() % (period / BILLION).max(1) != 0 {
            return None;
        }
        let q_err_ps = if self.false_q_err.is_some() { 0 } else { self.q_err_ps(second.index) };
        let late = (500 - q_err_ps).div_euclid(1_000) + setting(USER_DELAY) - setting(CABLE_DELAY);
        let width = (setting(WIDTHS[1]) * 1_000).min(period / 2);
        let count = (BILLION / period).max(1);
        Some(Pulse { late, width, count, falls: setting(RISING) == 0 })
    }

    fn burst(&mut self, second: &Second) -> Vec<u8> {
        self.scheduled.clone_from(&self.settings);
        if self.settings.get(&settings::TIME_MODE) == Some(&1) && !second.no_satellites && !self.has_surveyed() {
            self.surveyed_seconds += 1;
        }
        self.unsent_bytes = self.unsent_bytes.saturating_sub(self.baud as usize / 10);
        let mut line = Vec::new();
        for message in self.messages(second) {
            self.transmit(message, &mut line);
        }
        self.polled.clear();
        line
    }
}
