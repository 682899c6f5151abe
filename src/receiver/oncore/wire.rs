//! Oncore frames: `@@`, two letters, a payload, an XOR checksum, CR LF.

use crate::receiver::{FrameKind, Scan, xor};

/// In bytes: everything in a frame but its payload.
const OVERHEAD: usize = 7;

/// Longer than any frame that is known of; the VP's @@Ez has 361 bytes.
const LONGEST_FRAME: usize = 400;
/// Messages that other programs leave running, and their lengths. A payload can look like the end of a frame.
const UNUSED_MESSAGES: [(&[u8; 2], usize); 11] = [
    (b"Ba", 68),
    (b"Bc", 82),
    (b"Bf", 80),
    (b"Bg", 122),
    (b"Bk", 69),
    (b"Bl", 41),
    (b"Bn", 59),
    (b"Ec", 100),
    (b"Eg", 158),
    (b"Ek", 71),
    (b"Hr", 170),
];

/// Out of range in every field, which makes @@As a question.
const NO_POSITION: &[u8] = &[0x7F, 0xFF, 0xFF, 0xFF, 0x7F, 0xFF, 0xFF, 0xFF, 0x7F, 0xFF, 0xFF, 0xFF, 0xFF];

macro_rules! messages {
    ($($id:ident $length:literal $query:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Id { $($id),* }

        impl Id {
            pub const ALL: &[Self] = &[$(Self::$id),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$id => stringify!($id)),* }
            }

            /// Of the whole frame from the receiver; 0 if it never sends one.
            pub fn length(self) -> usize {
                match self { $(Self::$id => $length),* }
            }

            /// The payload that asks without changing anything.
            pub fn query(self) -> Option<&'static [u8]> {
                match self { $(Self::$id => $query),* }
            }
        }
    };
}

// Each row: the name, the length of the frame from the receiver, and the payload that asks for it.
// Asking for a periodic message once also stops its repeats.
messages! {
    Ha 154 Some(&[0]);
    Hn 78 Some(&[0]);
    Ea 76 Some(&[0]);
    En 69 Some(&[0xFF; 15]);
    Ab 10 Some(&[0xFF; 3]);
    Ag 8 Some(&[0xFF]);
    Am 12 Some(&[0xFF, 0, 0, 0, 0]);
    Ao 0 Some(&[0xFF]);
    Ap 25 None;
    Aq 8 Some(&[0xFF]);
    As 20 Some(NO_POSITION);
    At 8 Some(&[0xFF]);
    Aw 8 Some(&[0xFF]);
    Ay 11 Some(&[0xFF; 4]);
    Az 11 Some(&[0xFF; 4]);
    AP 8 Some(&[0xFF]);
    Bb 92 Some(&[0]);
    Bd 23 Some(&[0]);
    Be 0 Some(&[0]);
    Bj 8 Some(&[0]);
    Bo 8 Some(&[0]);
    Bp 0 Some(&[0]);
    Cb 33 None;
    Cf 7 None;
    Cg 8 Some(&[0xFF]);
    Ch 9 None;
    Cj 294 Some(&[]);
    Co 29 None;
    Eq 96 Some(&[0]);
    Fa 9 None;
    Ga 20 Some(&[0xFF; 13]);
    Gb 17 Some(&[0xFF; 10]);
    Gc 8 Some(&[0xFF]);
    Gd 8 Some(&[0xFF]);
    Ge 8 Some(&[0xFF]);
    Gf 9 Some(&[0xFF; 2]);
    Gj 21 Some(&[]);
    Gk 13 Some(b"      ");
    Hb 54 Some(&[0]);
    Ia 10 None;
    Sz 8 None;
}

impl Id {
    pub fn of(frame: &[u8]) -> Option<Self> {
        let letters = frame.get(2..4)?;
        Self::ALL.iter().copied().find(|id| id.name().as_bytes() == letters)
    }

    /// As the manuals write it.
    pub fn command_name(self) -> String {
        format!("@@{}", self.name())
    }

    /// The message that answers this command.
    pub fn reply(self) -> Self {
        match self {
            Self::Ao => Self::Ap,
            Self::Be => Self::Cb,
            Self::Bp => Self::Co,
            Self::Cb => Self::Ch,
            same => same,
        }
    }
}

pub fn frame(id: Id, payload: &[u8]) -> Vec<u8> {
    let mut bytes = [b"@@", id.name().as_bytes(), payload].concat();
    bytes.extend([xor(&bytes), b'\r', b'\n']);
    bytes
}

/// Of a frame that has passed some family's `scan`.
pub fn is_oncore(frame: &[u8]) -> bool {
    frame.starts_with(b"@@")
}

/// Frames go by length, because payloads contain `@@` and CR LF.
pub fn scan(bytes: &[u8]) -> Scan {
    match bytes {
        [b'@'] | [b'@', b'@'] | [b'@', b'@', b'A'..=b'Z'] => return Scan::Unfinished,
        [b'@', b'@', ..] => {}
        _ => return Scan::Junk,
    }
    let Some(id) = Id::of(bytes) else { return scan_unknown(bytes) };
    if id.length() < OVERHEAD {
        return Scan::Junk;
    }
    let Some(whole) = bytes.get(..id.length()) else { return Scan::Unfinished };
    let intact = match whole.strip_suffix(b"\r\n") {
        Some(text) if id == Id::Eq => {
            let (body, digits) = text.split_at(text.len() - 3);
            digits == format!("{:03}", xor(body)).as_bytes()
        }
        _ => is_intact(whole),
    };
    if intact { Scan::Whole(FrameKind::Message, whole.len()) } else { Scan::BadChecksum }
}

/// A message that is not decoded ends at its usual length, or else at the first CR LF that has a right checksum.
fn scan_unknown(bytes: &[u8]) -> Scan {
    let [_, _, first @ b'A'..=b'Z', second @ (b'A'..=b'Z' | b'a'..=b'z'), ..] = *bytes else { return Scan::Junk };
    if let Some(&(_, length)) = UNUSED_MESSAGES.iter().find(|(name, _)| **name == [first, second]) {
        match bytes.get(..length) {
            None => return Scan::Unfinished,
            Some(whole) if is_intact(whole) => return Scan::Whole(FrameKind::Message, length),
            Some(_) => {}
        }
    }
    for length in OVERHEAD..=bytes.len().min(LONGEST_FRAME) {
        let candidate = &bytes[..length];
        if !candidate.ends_with(b"\r\n") {
            continue;
        }
        // A damaged frame must not swallow the good ones behind it, as one checksum in 256 would let it.
        if ends_with_known_frame(candidate) {
            return Scan::Junk;
        }
        if is_intact(candidate) {
            return Scan::Whole(FrameKind::Message, length);
        }
    }
    if bytes.len() < LONGEST_FRAME { Scan::Unfinished } else { Scan::Junk }
}

fn ends_with_known_frame(bytes: &[u8]) -> bool {
    Id::ALL.iter().any(|&id| {
        let tail = &bytes[bytes.len().saturating_sub(id.length())..];
        tail.starts_with(b"@@") && Id::of(tail) == Some(id) && is_intact(tail)
    })
}

fn is_intact(frame: &[u8]) -> bool {
    frame.strip_suffix(b"\r\n").is_some_and(|summed| xor(summed) == 0)
}

/// Reads a payload's big-endian fields in order. Past the end it gives zeros.
pub struct Payload<'a>(&'a [u8]);

impl<'a> Payload<'a> {
    pub fn of(frame: &'a [u8]) -> Self {
        Self(frame.get(4..frame.len().saturating_sub(3)).unwrap_or_default())
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn bytes<const N: usize>(&mut self) -> [u8; N] {
        let (field, rest) = self.0.split_first_chunk().unwrap_or((&[0; N], &[]));
        self.0 = rest;
        *field
    }

    pub fn text<const N: usize>(&mut self) -> String {
        ascii(&self.bytes::<N>())
    }

    pub fn u8(&mut self) -> u8 {
        u8::from_be_bytes(self.bytes())
    }

    pub fn i8(&mut self) -> i8 {
        i8::from_be_bytes(self.bytes())
    }

    pub fn u16(&mut self) -> u16 {
        u16::from_be_bytes(self.bytes())
    }

    pub fn i16(&mut self) -> i16 {
        i16::from_be_bytes(self.bytes())
    }

    pub fn u24(&mut self) -> u32 {
        u32::from(self.u8()) << 16 | u32::from(self.u16())
    }

    pub fn u32(&mut self) -> u32 {
        u32::from_be_bytes(self.bytes())
    }

    pub fn i32(&mut self) -> i32 {
        i32::from_be_bytes(self.bytes())
    }
}

/// Printable ASCII only, trimmed.
pub fn ascii(bytes: &[u8]) -> String {
    let shown = |&byte: &u8| match byte {
        0 => ' ',
        b' '..=b'~' => char::from(byte),
        _ => '?',
    };
    bytes.iter().map(shown).collect::<String>().trim().to_owned()
}

pub fn bit(word: impl Into<u32>, place: u32) -> bool {
    word.into() >> place & 1 == 1
}

/// The satellites in a mask whose lowest bit is satellite 1.
pub fn satellites_in(mask: u32) -> Vec<u8> {
    (1..=32).filter(|&satellite| bit(mask, u32::from(satellite) - 1)).collect()
}
