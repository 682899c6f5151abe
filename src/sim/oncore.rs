//! An Oncore as its manuals and its owners describe it. It shares no layout code with the driver.

mod firmware;

use std::collections::BTreeMap;

pub use firmware::Variant;

use super::{Model, Pulse, Second};
use crate::receiver::xor;
use crate::time::{Civil, ERA, UtcSecond};

type Name = [u8; 2];

/// Where the antenna truly is: 52 N, 4.35 E, 42 m.
pub const ANTENNA: [i32; 3] = [187_200_000, 15_660_000, 4200];

#[derive(Clone, Debug)]
pub struct Oncore {
    variant: Variant,
    pub model_name: &'static str,
    /// Commands that it neither obeys nor answers.
    lacks: Vec<Name>,
    /// Frames that nobody here asked for, sent every second until the settings are lost.
    chatter: Vec<u8>,
    pub settings: BTreeMap<Name, Vec<u8>>,
    pub battery: bool,
    pub nmea: bool,
    pub eras_behind: i64,
    pub survey_seconds: u32,
    pub almanac: BTreeMap<[u8; 2], Vec<u8>>,
    /// How often each command has been received, and each setting changed by one.
    pub received: BTreeMap<Name, u32>,
    pub written: BTreeMap<Name, u32>,
    surveyed: u32,
    heard: Vec<u8>,
    replies: Vec<(Name, Option<Vec<u8>>)>,
}

fn frame(name: Name, payload: &[u8]) -> Vec<u8> {
    [b"@@", &name[..], payload, &[xor(&name) ^ xor(payload)], b"\r\n"].concat()
}

fn position(coordinates: [i32; 3]) -> Vec<u8> {
    coordinates.into_iter().flat_map(i32::to_be_bytes).chain([0]).collect()
}

impl Oncore {
    /// As from the factory: silent, T-RAIM off, and navigating.
    pub fn new(variant: Variant) -> Self {
        Self {
            variant,
            model_name: variant.model(),
            lacks: variant.lacks().iter().map(|&&name| name).collect(),
            chatter: Vec::new(),
            settings: Self::defaults(variant),
            battery: false,
            nmea: false,
            eras_behind: 0,
            survey_seconds: 10_000,
            almanac: BTreeMap::new(),
            received: BTreeMap::new(),
            written: BTreeMap::new(),
            surveyed: 0,
            heard: Vec::new(),
            replies: Vec::new(),
        }
    }

    pub fn holding(self) -> Self {
        let mode = self.mode_name();
        self.with(b"As", &position(ANTENNA)).with(&mode, &[1])
    }

    #[cfg(any(test, feature = "internals"))]
    pub fn lacking(mut self, names: &[&Name]) -> Self {
        self.lacks.extend(names.iter().copied());
        self
    }

    #[cfg(any(test, feature = "internals"))]
    pub fn after_lady_heather(self) -> Self {
        Self { chatter: firmware::lady_heathers_messages(self.twelve()), ..self }
    }

    /// Leaves a setting in it, if it has such a setting.
    pub fn with(mut self, name: &Name, value: &[u8]) -> Self {
        if !self.lacks.contains(name) {
            self.settings.entry(*name).and_modify(|setting| *setting = value.into());
        }
        self
    }

    fn defaults(variant: Variant) -> BTreeMap<Name, Vec<u8>> {
        let common: &[(&Name, &[u8])] =
            &[(b"Ag", &[10]), (b"Am", &[0; 5]), (b"Aq", &[1]), (b"As", &[0; 13]), (b"Aw", &[1]), (b"Az", &[0; 4])];
        let timing: &[(&Name, &[u8])] = &[(b"AP", &[0]), (b"Ay", &[0; 4])];
        let twelve: &[(&Name, &[u8])] = &[
            (b"Ga", &[0; 13]),
            (b"Gb", &[0; 10]),
            (b"Gc", &[1]),
            (b"Gd", &[0]),
            (b"Ge", &[0]),
            (b"Gf", &[0, 10]),
            (b"Ha", &[0]),
            (b"Hb", &[0]),
            (b"Hn", &[0]),
        ];
        let eight: &[(&Name, &[u8])] = &[
            (b"Ab", &[0; 3]),
            (b"At", &[0]),
            (b"Cg", &[0]),
            (b"Ea", &[0]),
            (b"En", &[0, 0, 0, 10, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]),
        ];
        let family = if variant.has_twelve_channels() { twelve } else { eight };
        let settings = [common, timing, family].concat().into_iter();
        settings
            .filter(|(name, _)| !variant.lacks().contains(name))
            .map(|(name, value)| (*name, value.to_vec()))
            .collect()
    }

    fn twelve(&self) -> bool {
        self.variant.has_twelve_channels()
    }

    fn mode_name(&self) -> Name {
        if self.twelve() { *b"Gd" } else { *b"At" }
    }

    fn byte(&self, name: &Name, place: usize) -> u8 {
        self.settings.get(name).map_or(0, |value| value[place])
    }

    fn word(&self, name: &Name) -> i64 {
        (0..4).fold(0, |sum, place| sum << 8 | i64::from(self.byte(name, place)))
    }

    /// How far the oscillator runs ahead in a second, in ns.
    fn step(&self) -> i64 {
        if self.twelve() { 63_387 } else { 59_260 }
    }

    fn sawtooth(&self, index: i64) -> i64 {
        if self.variant == Variant::Ssr {
            return 0;
        }
        let tick = (1e9 + self.step() as f64) / if self.twelve() { 32_734_000.0 } else { 9_548_000.0 };
        (((index * self.step()) as f64).rem_euclid(tick) - tick / 2.0).round() as i64
    }

    fn payload_size(&self, name: &Name) -> Option<usize> {
        match name {
            _ if self.lacks.contains(name) => None,
            b"Cf" | b"Cj" => Some(0),
            b"Gj" | b"Ia" if self.twelve() => Some(0),
            b"Fa" if !self.twelve() => Some(0),
            b"Bb" | b"Bd" | b"Be" | b"Bj" | b"Bo" => Some(1),
            b"Cb" => Some(26),
            _ => self.settings.get(name).map(Vec::len),
        }
    }

    fn obey(&mut self, name: Name, value: Vec<u8>) {
        let is_position = matches!(&name, b"As" | b"Ga");
        let is_query = if is_position { value.last() } else { value.first() } == Some(&0xFF);
        let refused = match &name {
            b"As" => self.byte(&self.mode_name(), 0) == 1,
            b"At" => self.variant == Variant::Vp && value == [2],
            _ => false,
        };
        match &name {
            b"Cf" => (self.settings, self.almanac) = (Self::defaults(self.variant), BTreeMap::new()),
            b"Cb" => {
                self.almanac.insert([value[0], value[1]], value.clone());
                return self.replies.push((*b"Ch", Some(value[..2].into())));
            }
            b"Be" if self.almanac.is_empty() => return self.replies.push((*b"Cb", Some(vec![0; 26]))),
            b"Be" => return self.replies.extend(self.almanac.values().map(|page| (*b"Cb", Some(page.clone())))),
            _ if !is_query && !refused && self.settings.contains_key(&name) => {
                *self.written.entry(name).or_default() += 1;
                self.settings.insert(name, value);
            }
            _ => {}
        }
        self.replies.push((name, None));
    }

    fn survey(&mut self, second: &Second) -> bool {
        let surveying = self.byte(&self.mode_name(), 0) == if self.twelve() { 3 } else { 2 };
        self.surveyed = if surveying { self.surveyed + u32::from(!second.no_satellites) } else { 0 };
        if self.surveyed > self.survey_seconds {
            self.settings.extend([(*b"As", position(ANTENNA)), (self.mode_name(), vec![1])]);
            return false;
        }
        surveying
    }

    fn clock_and_position(&self, second: &Second) -> Vec<u8> {
        let in_utc = self.byte(b"Aw", 0) == 1 && !second.utc_unknown && !second.utc_lags;
        let inserted = in_utc && second.inserted && second.stale_count.is_none();
        let local = 3600 * i64::from(self.byte(b"Gb", 8) | self.byte(b"Ab", 1));
        let unix = second.gps() - if in_utc { second.believed_count() } else { 0 } - i64::from(inserted);
        let honest = UtcSecond { unix: unix + local + second.label_error - self.eras_behind * ERA, inserted }.civil();
        let Civil { year, month, day, hour, minute, second: seconds } = second.label.unwrap_or(honest);
        let fraction = ((second.index * self.step()) as f64).rem_euclid(1e6 + self.step() as f64 / 1e3).round() as u32;
        let clock =
            [&[month, day][..], &year.to_be_bytes(), &[hour, minute, seconds], &fraction.to_be_bytes()].concat();
        [&clock[..], &position(ANTENNA)[..12], &[0; 4]].concat()
    }

    fn time_message(&self, name: Name, second: &Second, surveying: bool) -> Vec<u8> {
        let head = self.clock_and_position(second);
        let held = self.byte(&self.mode_name(), 0) == 1;
        let tracked: u8 = if second.no_satellites { 0 } else { 8 };
        let channels = |count, rest: &[u8]| -> Vec<u8> {
            (0..count)
                .flat_map(|n| {
                    [n + 2].into_iter().chain(rest.iter().copied()).map(move |byte| if n < tracked { byte } else { 0 })
                })
                .collect()
        };
        let mode: u16 = if tracked == 0 {
            3
        } else if held {
            4
        } else {
            7
        };
        let status = (mode << 13 | 0x401 | u16::from(surveying) << 4 | u16::from(second.antenna) << 1).to_be_bytes();
        let count = second.believed_count() as u8;
        let utc = self.byte(b"Aw", 0) << 7 | if count == 0 { 0 } else { 0x40 | count };
        match &name {
            b"Ha" => {
                let clock = [0, 0, 0xFF, 0xF8, 0, 1, 0x86, 0x13, 0, 60, utc];
                let channels = channels(12, &[8, 45, 1, 0x08, 0xA0]);
                [
                    &head[..],
                    &head[11..],
                    &[0; 8],
                    &[10, tracked],
                    &channels,
                    &status,
                    &clock,
                    &self.settings[b"Gb"][7..],
                    b"SIM001",
                ]
                .concat()
            }
            b"Hb" => [&head[..], &[0; 8], &[10, tracked], &status, &[0; 2], b"SIM001"].concat(),
            _ => {
                let bad_almanac = u8::from(second.utc_unknown);
                let dop_type = second.antenna << 6 | u8::from(surveying) << 5;
                [
                    &head[..],
                    &[0; 6],
                    &[dop_type, 10, tracked],
                    &channels(8, &[8, 45, 0xA2]),
                    &[if mode == 7 { 0x20 } else { 0x08 } | bad_almanac],
                ]
                .concat()
            }
        }
    }

    fn traim_message(&self, second: &Second) -> Vec<u8> {
        let on = self.byte(b"Ge", 0) | self.byte(b"En", 1) == 1;
        let solution = if on && !second.no_satellites { second.solution } else { 2 };
        let flags = [1, 1 - self.byte(b"Aw", 0), solution, if solution == 2 { 2 } else { 0 }];
        let [high, low] = if solution == 2 { u16::MAX } else { 30 }.to_be_bytes();
        let estimate = [high, low, self.sawtooth(second.index + 1) as u8];
        // The local times spell out a frame's end and start, as real ones can.
        let local_times = |count| b"\x02\r\n@@".repeat(count);
        match self.settings.get(b"En") {
            Some(setup) => [setup, &flags[..], &estimate, &local_times(8)].concat(),
            None => [&flags[..], &second.removed_satellites.to_be_bytes(), &estimate, &local_times(12)].concat(),
        }
    }

    fn payload(&self, name: Name, second: &Second, surveying: bool) -> Vec<u8> {
        let leap = second.broadcast_or_last();
        match &name {
            b"Ha" | b"Hb" | b"Ea" => self.time_message(name, second, surveying),
            b"Hn" | b"En" => self.traim_message(second),
            b"Bb" => [8]
                .into_iter()
                .chain((0..12).flat_map(|n| if n < 8 { [n + 2, 0, 0, 40, 0, 30 * n, 0] } else { [0; 7] }))
                .collect(),
            b"Bd" => [&[u8::from(!self.almanac.is_empty())][..], &[0; 15]].concat(),
            b"Bo" => vec![second.believed_count() as u8],
            b"Bj" if self.twelve() && !self.lacks.contains(b"Gj") => vec![0],
            b"Bj" if second.utc_unknown || second.gps_minus_utc == leap.after => vec![0],
            b"Bj" => vec![if leap.after > leap.before { 1 } else { 2 }],
            b"Gj" if second.utc_unknown => vec![0; 14],
            b"Gj" => {
                let date = UtcSecond::at(leap.midnight - self.eras_behind * ERA).civil();
                let counts = [leap.before as u8, leap.after as u8];
                [&counts[..], &date.year.to_be_bytes(), &[date.month, date.day, second.gps_minus_utc as u8], &[0; 7]]
                    .concat()
            }
            b"Cj" => {
                let model = self.model_name;
                let text = format!(
                    "\r\nSIMULATED\r\nSOFTWARE VER # 2\r\nSOFTWARE REV # 1\r\nMODEL #    {model}\r\nSERIAL #   SIM001\r\n"
                );
                format!("{text:287}").into()
            }
            b"Ia" => vec![second.antenna << 6, 0, 0],
            b"Fa" => vec![second.antenna << 6, 0],
            _ => self.settings.get(&name).cloned().unwrap_or_default(),
        }
    }
}

impl Model for Oncore {
    fn baud(&self) -> u32 {
        if self.nmea { 4800 } else { 9600 }
    }

    fn hear(&mut self, bytes: &[u8]) {
        self.heard.extend(bytes);
        if self.nmea {
            self.nmea = !self.heard.windows(12).any(|text| text == b"$PMOTG,FOR,0");
            self.heard.drain(..self.heard.len().saturating_sub(12));
        }
        while let (false, &[first, second, a, b, ..]) = (self.nmea, &self.heard[..]) {
            let name = [a, b];
            let size = self.payload_size(&name).filter(|_| [first, second] == *b"@@");
            if size.is_some_and(|size| self.heard.len() < size + 7) {
                return;
            }
            let value = size
                .map(|size| self.heard[4..4 + size].to_vec())
                .filter(|value| self.heard.starts_with(&frame(name, value)));
            if [first, second] == *b"@@" {
                *self.received.entry(name).or_default() += 1;
            }
            self.heard.drain(..value.as_ref().map_or(1, |value| value.len() + 7));
            if let Some(value) = value {
                self.obey(name, value);
            }
        }
    }

    fn lose_power(&mut self) {
        self.heard = Default::default();
        self.replies = Default::default();
        if !self.battery {
            self.chatter.clear();
            self.settings = Self::defaults(self.variant);
            self.almanac = BTreeMap::new();
        }
    }

    fn pulse(&self, second: &Second) -> Option<Pulse> {
        let on = match self.byte(b"Gc", 0) | self.byte(b"En", 4) {
            0 => false,
            2 => !second.no_satellites,
            3 => !second.no_satellites && second.solution == 0,
            _ => true,
        };
        let late = self.sawtooth(second.index) + self.word(b"Ay") - self.word(b"Az");
        on.then_some(if self.byte(b"AP", 0) == 1 {
            Pulse { late, width: 2_500_000, count: 100, falls: false }
        } else {
            Pulse { late, width: 200_000_000, count: 1, falls: false }
        })
    }

    fn burst(&mut self, second: &Second) -> Vec<u8> {
        if self.nmea {
            return b"$GPRMC,,V,,,,,,,,,*31\r\n".into();
        }
        let surveying = self.survey(second);
        let mut replies: Vec<_> =
            self.replies.extract_if(.., |(name, _)| !(second.defer_leap_notice && name == b"Gj")).collect();
        if self.variant == Variant::M12M {
            replies.reverse();
        }
        let idle = self.settings.get(b"Cg").is_some_and(|running| running == &[0]);
        let periodic = [*b"Ha", *b"Hb", *b"Ea", *b"Hn", *b"En"];
        let is_due = |name: &Name| {
            let rate = i64::from(self.byte(name, 0));
            let lost = if name[1] == b'n' { second.lose_traim_message } else { second.lose_time_message };
            !idle && !lost && (replies.iter().any(|(asked, _)| asked == name) || (rate > 0 && second.index % rate == 0))
        };
        let due = periodic.into_iter().filter(is_due).map(|name| (name, None));
        let replies = replies.iter().filter(|(name, _)| !periodic.contains(name)).cloned();
        let frames = due
            .chain(replies)
            .map(|(name, payload)| frame(name, &payload.unwrap_or_else(|| self.payload(name, second, surveying))));
        let mut burst = frames.collect::<Vec<_>>().concat();
        if !idle {
            burst.extend(&self.chatter);
        }
        burst
    }
}
