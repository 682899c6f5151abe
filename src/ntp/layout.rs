//! The C structures that time daemons read. Their layout depends on the reader's `time_t`, not ours.

use crate::time::{HostTime, Nanos};

/// "SOCK".
const SOCK_MAGIC: i32 = 0x534F_434B;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeWidth {
    Bits32,
    Bits64,
}

impl TimeWidth {
    /// On a 32-bit system the reader may have either.
    pub const CERTAIN: Option<Self> = if cfg!(target_pointer_width = "64") { Some(Self::Bits64) } else { None };

    /// `None` if the number does not fit.
    pub fn encode(self, number: i64) -> Option<Vec<u8>> {
        match self {
            Self::Bits32 => Some(i32::try_from(number).ok()?.to_ne_bytes().to_vec()),
            Self::Bits64 => Some(number.to_ne_bytes().to_vec()),
        }
    }

    pub fn words(self) -> usize {
        match self {
            Self::Bits32 => 1,
            Self::Bits64 => 2,
        }
    }
}

/// ntpd's `struct shmTime`. The size is in bytes; places are in 32-bit words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShmLayout {
    pub size: usize,
    pub width: TimeWidth,
    pub true_seconds: usize,
    pub host_seconds: usize,
}

impl ShmLayout {
    pub const MODE: usize = 0;
    pub const COUNT: usize = 1;
    const NARROW: Self = Self { size: 80, width: TimeWidth::Bits32, true_seconds: 2, host_seconds: 4 };
    /// i386 aligns 64-bit numbers to four bytes.
    const PACKED: Self = Self { size: 88, width: TimeWidth::Bits64, true_seconds: 2, host_seconds: 5 };
    const WIDE: Self = Self { size: 96, width: TimeWidth::Bits64, true_seconds: 2, host_seconds: 6 };

    pub fn for_size(size: usize) -> Option<Self> {
        [Self::NARROW, Self::PACKED, Self::WIDE].into_iter().find(|layout| layout.size == size)
    }

    pub fn for_width(width: TimeWidth) -> Self {
        match width {
            TimeWidth::Bits32 => Self::NARROW,
            TimeWidth::Bits64 if cfg!(target_arch = "x86") => Self::PACKED,
            TimeWidth::Bits64 => Self::WIDE,
        }
    }

    pub fn true_micros(self) -> usize {
        self.true_seconds + self.width.words()
    }

    pub fn host_micros(self) -> usize {
        self.host_seconds + self.width.words()
    }

    pub fn leap(self) -> usize {
        self.host_micros() + 1
    }

    pub fn precision(self) -> usize {
        self.host_micros() + 2
    }

    pub fn valid(self) -> usize {
        self.host_micros() + 4
    }

    pub fn true_nanos(self) -> usize {
        self.host_micros() + 5
    }

    pub fn host_nanos(self) -> usize {
        self.host_micros() + 6
    }
}

/// Whole seconds, and the nanoseconds after them.
pub fn split(nanos: i64) -> (i64, u32) {
    (nanos.div_euclid(Nanos::SECOND.0), nanos.rem_euclid(Nanos::SECOND.0) as u32)
}

/// chrony's `struct sock_sample`, where offset = true time − host time. `None` if the time does not fit.
pub fn sock_sample(width: TimeWidth, host: HostTime, offset: Nanos, leap: i32) -> Option<Vec<u8>> {
    let (seconds, nanos) = split(host.0);
    let is_bare_pulse = 0;
    let padding = 0;
    let mut bytes = width.encode(seconds)?;
    bytes.extend(width.encode((nanos / 1000).into())?);
    bytes.extend(offset.as_seconds_f64().to_ne_bytes());
    for field in [is_bare_pulse, leap, padding, SOCK_MAGIC] {
        bytes.extend(field.to_ne_bytes());
    }
    Some(bytes)
}
