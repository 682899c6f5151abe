//! NovAtel frames: the MiLLennium's (OEM3) and those of OEM4 to OEM7, binary and ASCII.

use crc::{Algorithm, CRC_32_ISO_HDLC, Crc};

use crate::receiver::sentence::TextForm;
use crate::receiver::{Frame, FrameKind, Scan, xor};

/// The usual CRC-32, but starting from 0 and with no final inversion.
static CRC: Crc<u32> =
    Crc::<u32>::new(&Algorithm { init: 0, xorout: 0, check: 0x2DFD_2D88, residue: 0, ..CRC_32_ISO_HDLC });

/// A command that does nothing, and gets a prompt.
pub const EMPTY_LINE: &[u8] = b"\r\n";

// Log numbers.
pub const TM1B: u32 = 3;
pub const UTCB: u32 = 17;
/// Every MiLLennium log has a number far below this.
const OEM3_LOG_NUMBERS: u32 = 1024;

// Lengths, in bytes. The longest bound the framer's memory.
pub const OEM3_HEADER: usize = 12;
const TM1B_AND_UTCB_LENGTH: usize = 52;
const OEM4_SHORT_HEADER: usize = 12;
const SHORTEST_OEM4_HEADER: u8 = 28;
const LONGEST_OEM3: usize = 8192;
const LONGEST_OEM4: usize = 32_768;
/// In bytes. An abbreviated IONUTC's line of data has about 260.
const LONGEST_REMARK: usize = 512;

const OEM4_ASCII: TextForm =
    TextForm { kind: FrameKind::Message, longest: LONGEST_OEM4, checksum_digits: 8, checksum: crc32 };

/// The forms that a NovAtel's output takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Oem3Binary,
    /// A MiLLennium's ASCII log, or NMEA from either generation.
    Sentence,
    Oem3Prompt,
    Oem4Binary,
    Oem4ShortBinary,
    Oem4Ascii,
    Oem4Prompt,
    /// A response or an abbreviated log.
    Remark,
}

impl Format {
    /// `None` for another family's frame.
    pub fn of(frame: Frame) -> Option<Self> {
        match frame.bytes {
            [0xAA, 0x44, 0x11, ..] => Some(Self::Oem3Binary),
            [0xAA, 0x44, 0x12, ..] => Some(Self::Oem4Binary),
            [0xAA, 0x44, 0x13, ..] => Some(Self::Oem4ShortBinary),
            [b'$', ..] => Some(Self::Sentence),
            [b'#' | b'%', ..] => Some(Self::Oem4Ascii),
            [b'C', ..] => Some(Self::Oem3Prompt),
            [b'[', ..] => Some(Self::Oem4Prompt),
            [b'I' | b'<', ..] => Some(Self::Remark),
            _ => None,
        }
    }
}

pub fn crc32(bytes: &[u8]) -> u32 {
    CRC.checksum(bytes)
}

/// What lies between an ASCII log's name and its checksum, if it has this name and start mark.
pub fn ascii_fields<'a>(frame: Frame<'a>, name: &str) -> Option<&'a str> {
    let fields = frame.bytes.strip_prefix(name.as_bytes())?.strip_prefix(b",")?;
    str::from_utf8(fields).ok()?.split('*').next()
}

pub fn scan(bytes: &[u8]) -> Scan {
    match bytes {
        [0xAA] | [0xAA, 0x44] => Scan::Unfinished,
        [0xAA, 0x44, 0x11, ..] => oem3_binary(bytes),
        [0xAA, 0x44, 0x12 | 0x13, ..] => oem4_binary(bytes),
        [b'#' | b'%', ..] => OEM4_ASCII.scan(bytes),
        [b'C', ..] => first_match(bytes, FrameKind::Prompt, &[b"Com0>", b"COM0>"]),
        [b'[', ..] => first_match(bytes, FrameKind::Prompt, &[b"[COM0]", b"[USB0]", b"[ICOM0]", b"[AUX]"]),
        [b'I', ..] => first_match(bytes, FrameKind::Remark, &[b"Invalid Command Option"]),
        [b'<', ..] => remark(bytes),
        _ => Scan::Junk,
    }
}

fn oem3_binary(bytes: &[u8]) -> Scan {
    let Some(header) = bytes.get(4..OEM3_HEADER) else { return Scan::Unfinished };
    let mut fields = LittleEndian(header);
    let id = fields.u32();
    let length = fields.u32() as usize;
    // The checksum is only eight bits, so the header must be plausible too.
    let plausible = match id {
        TM1B | UTCB => length == TM1B_AND_UTCB_LENGTH,
        _ => id < OEM3_LOG_NUMBERS && (OEM3_HEADER..=LONGEST_OEM3).contains(&length),
    };
    if !plausible {
        return Scan::Junk;
    }
    match bytes.get(..length) {
        None => Scan::Unfinished,
        Some(frame) if xor(frame) == 0 => Scan::Whole(FrameKind::Message, length),
        Some(_) => Scan::BadChecksum,
    }
}

fn oem4_binary(bytes: &[u8]) -> Scan {
    let checked_length = match *bytes {
        [_, _, 0x13, body_length, ..] => OEM4_SHORT_HEADER + usize::from(body_length),
        [_, _, _, ..SHORTEST_OEM4_HEADER, ..] => return Scan::Junk,
        [_, _, _, header_length, _, _, _, _, low, high, ..] => {
            usize::from(header_length) + usize::from(u16::from_le_bytes([low, high]))
        }
        _ => return Scan::Unfinished,
    };
    let length = checked_length + size_of::<u32>();
    if length > LONGEST_OEM4 {
        return Scan::Junk;
    }
    let Some(frame) = bytes.get(..length) else { return Scan::Unfinished };
    let (checked, crc) = frame.split_at(checked_length);
    if crc == crc32(checked).to_le_bytes() { Scan::Whole(FrameKind::Message, length) } else { Scan::BadChecksum }
}

/// In a pattern, `0` stands for any digit.
fn first_match(bytes: &[u8], kind: FrameKind, patterns: &[&[u8]]) -> Scan {
    let fits = |(&want, &got): (&u8, &u8)| want == got || (want == b'0' && got.is_ascii_digit());
    match patterns.iter().find(|pattern| pattern.iter().zip(bytes).all(fits)) {
        Some(pattern) if pattern.len() <= bytes.len() => Scan::Whole(kind, pattern.len()),
        Some(_) => Scan::Unfinished,
        None => Scan::Junk,
    }
}

/// It stops short of anything that could start a frame, so a stray `<` swallows nothing.
fn remark(bytes: &[u8]) -> Scan {
    let plain = |byte: &&u8| (b' '..=b'~').contains(byte) && !b"@$#%[>".contains(byte);
    let length = bytes.iter().take(LONGEST_REMARK).take_while(plain).count();
    match bytes.get(length) {
        None => Scan::Unfinished,
        // A saved log may have lost its carriage returns.
        Some(b'\r' | b'\n') if length >= 3 => Scan::Whole(FrameKind::Remark, length),
        Some(_) => Scan::Junk,
    }
}

/// Reads little-endian fields in order. Past the end it gives zeros.
pub struct LittleEndian<'a>(pub &'a [u8]);

impl LittleEndian<'_> {
    pub fn bytes<const N: usize>(&mut self) -> [u8; N] {
        let (field, rest) = self.0.split_first_chunk().unwrap_or((&[0; N], &[]));
        self.0 = rest;
        *field
    }

    pub fn u16(&mut self) -> u16 {
        u16::from_le_bytes(self.bytes())
    }

    pub fn u32(&mut self) -> u32 {
        u32::from_le_bytes(self.bytes())
    }

    pub fn i32(&mut self) -> i32 {
        i32::from_le_bytes(self.bytes())
    }

    pub fn f64(&mut self) -> f64 {
        f64::from_le_bytes(self.bytes())
    }
}
