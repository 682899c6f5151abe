//! A NovAtel as its manuals describe it. It shares no layout code with the driver.

use std::collections::BTreeSet;

use super::{BILLION, Model, Pulse, Second};
use crate::receiver::novatel::crc32;
use crate::receiver::xor;
use crate::time::{DAY, GPS_EPOCH, WEEK};

#[derive(Clone, Debug)]
pub struct Novatel {
    oem3: bool,
    pub baud: u32,
    /// The time logs that run once a second.
    pub logs: BTreeSet<String>,
    /// It hears no commands, and keeps its logs through a loss of power.
    pub deaf: bool,
    /// Its clock is unsteered, and gains this many ns a second.
    pub drift: i64,
    /// A Unicore UM980, at its worst: the pulse is on time, whatever offset it reports.
    unicore: bool,
    pub lines_heard: Vec<String>,
    heard: Vec<u8>,
    prompts: usize,
    leap_log_due: bool,
    version_due: bool,
}

fn oem3_frame(id: u32, body: &[u8]) -> Vec<u8> {
    let mut frame =
        [&[0xAA, 0x44, 0x11, 0][..], &id.to_le_bytes(), &(body.len() as u32 + 12).to_le_bytes(), body].concat();
    frame[3] = xor(&frame);
    frame
}

fn oem4_frame(id: u16, week: i64, milliseconds: i64, body: &[u8]) -> Vec<u8> {
    let length = (body.len() as u16).to_le_bytes();
    let week = (week as u16).to_le_bytes();
    let milliseconds = (milliseconds as u32).to_le_bytes();
    let frame = [
        &[0xAA, 0x44, 0x12, 28][..],
        &id.to_le_bytes(),
        &[0, 32],
        &length,
        &[0, 0, 150, 180],
        &week,
        &milliseconds,
        &[0; 8],
        body,
    ]
    .concat();
    [&frame[..], &crc32(&frame).to_le_bytes()].concat()
}

fn words<const N: usize>(numbers: [i64; N]) -> Vec<u8> {
    numbers.into_iter().flat_map(|number| (number as i32).to_le_bytes()).collect()
}

impl Novatel {
    pub fn new(oem3: bool) -> Self {
        let (logs, lines_heard, heard) = Default::default();
        Self {
            oem3,
            baud: 9600,
            logs,
            deaf: false,
            drift: 0,
            unicore: false,
            version_due: false,
            lines_heard,
            heard,
            prompts: 0,
            leap_log_due: false,
        }
    }

    /// Sends this log, and hears nothing.
    #[cfg(any(test, feature = "internals"))]
    pub fn broadcasting(log: &str) -> Self {
        Self { logs: [log.into()].into(), deaf: true, ..Self::new(log.starts_with("TM1")) }
    }

    #[cfg(test)]
    pub fn unicore() -> Self {
        Self { unicore: true, ..Self::new(false) }
    }

    fn clock_ahead(&self, index: i64) -> i64 {
        if self.unicore {
            // As in SatPulse's capture.
            return -110_000 + 828 * index;
        }
        index * 37 % 160 - 80 + self.drift * index
    }

    /// The receiver's own time at the pulse, less the whole second.
    fn strobe(&self, index: i64) -> i64 {
        if self.oem3 { -(index * 13 % 49) } else { 0 }
    }

    fn time_log(&self, name: &str, second: &Second) -> Vec<u8> {
        let nanos = (second.gps() + second.label_error - GPS_EPOCH) * BILLION + self.strobe(second.index);
        let week = nanos / (WEEK * BILLION);
        let into_week = nanos % (WEEK * BILLION);
        let seconds = into_week as f64 / 1e9;
        let offset = self.clock_ahead(second.index) as f64 / 1e9;
        let utc = -second.believed_count() as f64;
        let seconds = if second.label.is_some() { seconds + 7e5 } else { seconds };
        let unsettled = i64::from(second.solution != 0 || second.no_satellites);
        let doubles = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
        match name {
            "TM1B" => oem3_frame(
                3,
                &[words([week % 1024]), doubles(&[seconds, offset, 2.1e-8, utc]), words([-7 * unsettled])].concat(),
            ),
            "TM1A" => {
                let body =
                    format!("TM1A,{},{seconds:.9},{offset:.9},0.000000021,{utc:.9},{}", week % 1024, -7 * unsettled);
                format!("${body}*{:02X}\r\n", xor(body.as_bytes())).into()
            }
            "TIMEB" => {
                let body = [
                    words([2 * unsettled]),
                    doubles(&[offset, 2e-9, utc]),
                    words([0, 0, 0, i64::from(!second.utc_unknown)]),
                ];
                oem4_frame(101, week, (seconds * 1e3) as i64, &body.concat())
            }
            _ => {
                let clock = ["VALID", "ITERATING"][unsettled as usize];
                let valid = if second.utc_unknown { "INVALID" } else { "VALID" };
                let header = format!("TIMEA,COM1,0,75.0,FINESTEERING,{week},{seconds:.3},02000000,9924,16809");
                let body = format!("{header};{clock},{offset:.9e},2.0e-09,{utc:.11},0,0,0,0,0,0,{valid}");
                format!("#{body}*{:08x}\r\n", crc32(body.as_bytes())).into()
            }
        }
    }

    fn version_log(&self) -> Vec<u8> {
        if self.oem3 {
            let body = "VERA,853,401364.50,OEM-3 MILLENSTD SIM004 HW 3-1 SW 4.42/2.03 May 14/96";
            return format!("${body}*{:02X}\r\n", xor(body.as_bytes())).into();
        }
        let body = if self.unicore {
            r#"VERSIONA,79,GPS,FINE,2453,0,0,0,18,0;"UM980","R4.10Build13504","HRPT00-S10C-P","SIM003","0","2024/04/03""#.into()
        } else {
            let card = r#"GPSCARD,"FFNRNNCBN","SIM002","OEM7700-1.00","OM7CR0810RN0000","OM7BR0001RBG000","2021/Dec/06","11:16:48""#;
            format!("VERSIONA,COM1,0,75.0,FINESTEERING,2453,0.000,02000000,3681,16809;1,{card}")
        };
        format!("#{body}*{:08x}\r\n", crc32(body.as_bytes())).into()
    }

    fn leap_log(&self, second: &Second) -> Vec<u8> {
        let leap = second.broadcast_or_last();
        let last_day = leap.midnight - DAY - GPS_EPOCH;
        let week = last_day / WEEK;
        let day = last_day % WEEK / DAY + 1;
        if self.oem3 {
            // The almanac that comes with it takes 3.9 s at 9600 baud.
            let utc = oem3_frame(17, &[vec![0; 24], words([week % 1024, leap.before, leap.after, day])].concat());
            [utc, oem3_frame(18, &[0; 108]).repeat(31)].concat()
        } else {
            oem4_frame(8, 0, 0, &[vec![0; 88], words([week, day, leap.before, leap.after, 0])].concat())
        }
    }
}

impl Model for Novatel {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, bytes: &[u8]) {
        self.heard.extend(bytes.iter().filter(|_| !self.deaf));
        while let Some(end) = self.heard.iter().position(|&byte| byte == b'\r') {
            let line = String::from_utf8_lossy(&self.heard.drain(..=end).collect::<Vec<_>>()).trim().to_uppercase();
            let (time, leap) = if self.oem3 { ("TM1", "ALMB") } else { ("TIME", "IONUTCB") };
            match line.split(' ').collect::<Vec<_>>()[..] {
                ["LOG", name, "ONTIME", "1"] if name.starts_with(time) => drop(self.logs.insert(name.into())),
                ["LOG", name, "ONCHANGED"] if name == leap => self.leap_log_due = true,
                ["LOG", "VERSIONA", "ONCE"] if !self.oem3 => self.version_due = true,
                ["LOG", "VERA", "ONCE"] if self.oem3 => self.version_due = true,
                _ => {}
            }
            self.prompts += 1;
            self.lines_heard.push(line);
        }
    }

    fn lose_power(&mut self) {
        self.heard = Default::default();
        self.prompts = Default::default();
        self.leap_log_due = Default::default();
        self.version_due = false;
        self.logs.retain(|_| self.deaf);
    }

    fn pulse(&self, second: &Second) -> Option<Pulse> {
        let late = if self.unicore { 0 } else { self.strobe(second.index) - self.clock_ahead(second.index) };
        Some(Pulse { late, width: 1_000_000, count: 1, falls: false })
    }

    fn burst(&mut self, second: &Second) -> Vec<u8> {
        let logs = self.logs.iter().filter(|_| !second.lose_time_message);
        let mut bytes: Vec<u8> = logs.flat_map(|name| self.time_log(name, second)).collect();
        let prompt: &[u8] = if self.oem3 { b"Com1>\r\n" } else { b"\r\n<OK\r\n[COM1]" };
        bytes.extend(prompt.repeat(std::mem::take(&mut self.prompts)));
        if std::mem::take(&mut self.version_due) {
            bytes.extend(self.version_log());
        }
        if !second.utc_unknown && !second.defer_leap_notice && std::mem::take(&mut self.leap_log_due) {
            bytes.extend(self.leap_log(second));
        }
        bytes
    }
}
