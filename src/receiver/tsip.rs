//! Trimble's TSIP, which is recognised only so that it can be named as unsupported.
//!
//! A packet is DLE, an id, its data with each DLE doubled, then DLE and ETX. It has no checksum, so only the reports
//! that receivers send unasked are recognised, and only at their exact length.

use super::frame::{FrameKind, Scan};

const DLE: u8 = 0x10;
const ETX: u8 = 0x03;
/// How each report starts, and its length in bytes from the id on.
const REPORTS: [(&[u8], usize); 6] = [
    // The primary and supplemental timing packets, of a Thunderbolt, an Acutime or a Resolution T.
    (&[0x8F, 0xAB], 18),
    (&[0x8F, 0xAC], 69),
    // A Palisade's time.
    (&[0x8F, 0xAD], 23),
    // The time, health and machine status of a Lassen or a Copernicus.
    (&[0x41], 11),
    (&[0x46], 3),
    (&[0x4B], 4),
];

pub fn scan(bytes: &[u8]) -> Scan {
    let Some(packet) = bytes.strip_prefix(&[DLE]) else { return Scan::Junk };
    let could_be = |(start, _): &(&[u8], usize)| start.iter().zip(packet).all(|(expected, byte)| expected == byte);
    let Some((_, length)) = REPORTS.into_iter().find(could_be) else { return Scan::Junk };
    let mut rest = packet;
    for _ in 0..length {
        rest = match rest {
            [] | [DLE] => return Scan::Unfinished,
            [DLE, DLE, later @ ..] => later,
            [DLE, ..] => return Scan::Junk,
            [_, later @ ..] => later,
        };
    }
    match rest {
        [] | [DLE] => Scan::Unfinished,
        [DLE, ETX, later @ ..] => Scan::Whole(FrameKind::Tsip, bytes.len() - later.len()),
        _ => Scan::Junk,
    }
}
