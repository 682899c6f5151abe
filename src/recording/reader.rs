//! Cuts one file into records.

use std::io::{self, BufRead, Read};

use super::Error;
use super::codec::{self, LONGEST_RECORD, NAME, VERSION, tag};
use crate::time::{Monotonic, Nanos};

/// The daemon wakes every few seconds. A gap of a year is damage, not a freeze.
const LONGEST_GAP: Nanos = Nanos::seconds(365 * 86_400);
/// In bytes: room for the name and any version.
const LONGEST_HEADER: u64 = 32;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

pub struct Record<'a> {
    pub tag: u8,
    pub at: Monotonic,
    pub payload: &'a [u8],
    /// How many bytes of the file it takes.
    pub size: u64,
}

pub struct Reader<Input> {
    input: Input,
    payload: Vec<u8>,
    now: Monotonic,
    pub header_size: u64,
}

impl<Input: BufRead> Reader<Input> {
    pub fn new(mut input: Input) -> Result<Self, Error> {
        let mut header = Vec::new();
        (&mut input).take(LONGEST_HEADER).read_until(b'\n', &mut header)?;
        if header.is_empty() {
            return Err(Error::Empty);
        }
        if header.starts_with(GZIP_MAGIC) {
            return Err(Error::Compressed);
        }
        let version =
            str::from_utf8(&header).ok().and_then(|header| header.strip_prefix(NAME)?.strip_suffix('\n')?.parse().ok());
        match version.ok_or(Error::NotARecording)? {
            ..=VERSION => Ok(Self { input, payload: Vec::new(), now: Monotonic(0), header_size: header.len() as u64 }),
            newer => Err(Error::TooNew(newer)),
        }
    }

    pub fn is_at_end(&mut self) -> io::Result<bool> {
        Ok(self.input.fill_buf()?.is_empty())
    }

    /// `None` if what follows is no whole record.
    pub fn next_record(&mut self) -> io::Result<Option<Record<'_>>> {
        let mut size = 0;
        let mut failure = Ok(());
        let mut bytes = (&mut self.input)
            .bytes()
            .map_while(|byte| byte.map_err(|error| failure = Err(error)).ok())
            .inspect(|_| size += 1);
        // A crash can leave a tail of zeros.
        let tag = bytes.next().filter(|&tag| tag != 0);
        let elapsed = codec::take(&mut bytes);
        let length = codec::take(&mut bytes).and_then(|length| usize::try_from(length).ok());
        failure?;
        let (Some(tag), Some(elapsed), Some(length @ ..=LONGEST_RECORD)) = (tag, elapsed, length) else {
            return Ok(None);
        };
        if tag != tag::START && !(0..LONGEST_GAP.0).contains(&elapsed) {
            return Ok(None);
        }
        self.now = if tag == tag::START { Monotonic(elapsed) } else { self.now + Nanos(elapsed) };
        self.payload.resize(length, 0);
        match self.input.read_exact(&mut self.payload) {
            Ok(()) => Ok(Some(Record { tag, at: self.now, payload: &self.payload, size: size + length as u64 })),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            Err(error) => Err(error),
        }
    }
}
