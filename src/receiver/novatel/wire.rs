//! NovAtel frames: the MiLLennium's (OEM3) and those of OEM4 to OEM7, binary and ASCII.

use crc::{Algorithm, CRC_32_ISO_HDLC, Crc};

use crate::receiver::framer::{Kind, Scan, xor};

/// The usual CRC-32, but starting from 0 and with no final inversion.
static CRC: Crc<u32> =
    Crc::<u32>::new(&Algorithm { init: 0, xorout: 0, check: 0x2DFD_2D88, residue: 0, ..CRC_32_ISO_HDLC });

pub const OEM3_HEADER: usize = 12;
pub const TM1B: u32 = 3;
pub const UTCB: u32 = 17;
const LONGEST_OEM3: usize = 8192;
const LONGEST_OEM4: usize = 32_768;
const LONGEST_REMARK: usize = 256;
const LONGEST_NAME: usize = 32;

pub fn crc32(bytes: &[u8]) -> u32 {
    CRC.checksum(bytes)
}

pub fn scan(bytes: &[u8]) -> Scan {
    match bytes {
        [0xAA] | [0xAA, 0x44] => Scan::Unfinished,
        [0xAA, 0x44, 0x11, ..] => oem3_binary(bytes),
        [0xAA, 0x44, 0x12 | 0x13, ..] => oem4_binary(bytes),
        [b'$', ..] => ascii(bytes, Kind::Sentence, LONGEST_OEM3, 2, |body| xor(body).into()),
        [b'#' | b'%', ..] => ascii(bytes, Kind::Oem4Ascii, LONGEST_OEM4, 8, crc32),
        [b'C', ..] => first_match(bytes, Kind::Oem3Prompt, &[b"Com0>", b"COM0>"]),
        [b'[', ..] => first_match(bytes, Kind::Oem4Prompt, &[b"[COM0]", b"[USB0]", b"[ICOM0]", b"[AUX]"]),
        [b'I', ..] => first_match(bytes, Kind::Remark, &[b"Invalid Command Option"]),
        [b'<', ..] => remark(bytes),
        _ => Scan::Junk,
    }
}

fn oem3_binary(bytes: &[u8]) -> Scan {
    let Some(header) = bytes.get(4..OEM3_HEADER) else { return Scan::Unfinished };
    let mut fields = Fields(header);
    let (id, length) = (fields.u32(), fields.u32() as usize);
    // The checksum is only eight bits, so the header must be plausible too.
    let plausible = match id {
        TM1B | UTCB => length == 52,
        _ => id < 1024 && (OEM3_HEADER..=LONGEST_OEM3).contains(&length),
    };
    match bytes.get(..length) {
        _ if !plausible => Scan::Junk,
        None => Scan::Unfinished,
        Some(frame) if xor(frame) == 0 => Scan::Whole(Kind::Oem3Binary, length),
        Some(_) => Scan::BadChecksum,
    }
}

fn oem4_binary(bytes: &[u8]) -> Scan {
    let (kind, summed) = match *bytes {
        [_, _, 0x13, body, ..] => (Kind::Oem4ShortBinary, 12 + usize::from(body)),
        [_, _, _, ..28, ..] => return Scan::Junk,
        [_, _, _, header, _, _, _, _, low, high, ..] => {
            (Kind::Oem4Binary, usize::from(header) + usize::from(u16::from_le_bytes([low, high])))
        }
        _ => return Scan::Unfinished,
    };
    match bytes.get(..summed + 4) {
        _ if summed + 4 > LONGEST_OEM4 => Scan::Junk,
        None => Scan::Unfinished,
        Some(frame) if frame[summed..] == crc32(&frame[..summed]).to_le_bytes() => Scan::Whole(kind, frame.len()),
        Some(_) => Scan::BadChecksum,
    }
}

/// A start mark, a name, a comma, printable fields, `*` and a checksum in hex.
fn ascii(bytes: &[u8], kind: Kind, longest: usize, digits: usize, checksum: fn(&[u8]) -> u32) -> Scan {
    let name = bytes[1..].iter().take(LONGEST_NAME).take_while(|byte| byte.is_ascii_alphanumeric()).count();
    match bytes.get(1 + name) {
        None => return Scan::Unfinished,
        Some(b',') if name >= 3 => {}
        Some(_) => return Scan::Junk,
    }
    let in_body = |&&byte: &&u8| (b' '..=b'~').contains(&byte) && byte != b'*' && byte != bytes[0];
    let star = 1 + bytes[1..].iter().take(longest - 16).take_while(in_body).count();
    let end = star + 1 + digits;
    let sent = match (bytes.get(star), bytes.get(star + 1..end)) {
        (None, _) | (Some(b'*'), None) => return Scan::Unfinished,
        (Some(b'*'), Some(hex)) => str::from_utf8(hex).ok().and_then(|hex| u32::from_str_radix(hex, 16).ok()),
        _ => return Scan::Junk,
    };
    if sent == Some(checksum(&bytes[1..star])) { Scan::Whole(kind, end) } else { Scan::BadChecksum }
}

/// In a pattern, `0` stands for any digit.
fn first_match(bytes: &[u8], kind: Kind, patterns: &[&[u8]]) -> Scan {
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
        Some(b'\r') if length >= 3 => Scan::Whole(Kind::Remark, length),
        Some(_) => Scan::Junk,
    }
}

/// Reads little-endian fields in order. Past the end it gives zeros.
pub struct Fields<'a>(pub &'a [u8]);

impl Fields<'_> {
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
