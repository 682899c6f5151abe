//! How each modelled firmware differs from the manuals.

use super::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(test), expect(dead_code, reason = "the tests use every variant"))]
pub enum Variant {
    M12Timing,
    /// No T-RAIM, and no pulse offset.
    M12Positioning,
    /// Replies in another order than it was asked in.
    M12M,
    /// Furuno's GT-8031: it sends @@Hn with a sawtooth, but T-RAIM cannot be switched on.
    Furuno,
    /// Synergy's SSR, as in the CNS Clock II. Its pulse has no sawtooth. That it has no 100PPS is a guess.
    Ssr,
    UtPlus,
    /// No pulse offset and no 100PPS.
    EarlyUt,
    /// Firmware 8.8: no survey, no 100PPS and no @@Bo, and idle until woken.
    Vp,
}

impl Variant {
    pub(super) fn has_twelve_channels(self) -> bool {
        !matches!(self, Self::UtPlus | Self::EarlyUt | Self::Vp)
    }

    pub(super) fn model(self) -> &'static str {
        match self {
            Self::M12Timing => "P273T12T12",
            Self::M12Positioning => "P283T12N12",
            Self::M12M => "M12M",
            Self::Furuno => "GT-8031",
            Self::Ssr => "SSR-M8F+ X",
            Self::UtPlus | Self::EarlyUt => "R5122U1115",
            Self::Vp => "B4121P1115",
        }
    }

    /// The commands of its generation that it does not know.
    pub(super) fn lacks(self) -> &'static [&'static Name] {
        match self {
            Self::M12Timing | Self::M12M => &[],
            Self::M12Positioning => &[b"AP", b"Ay", b"Ge", b"Gf", b"Hn"],
            Self::Furuno => &[b"Ge", b"Gf"],
            Self::Ssr => &[b"AP"],
            Self::UtPlus => &[b"Cg"],
            Self::EarlyUt => &[b"AP", b"Ay", b"Cg"],
            Self::Vp => &[b"AP", b"Bo"],
        }
    }
}

/// What Lady Heather leaves running. The payloads spell out a frame's end and start, as real ones can.
#[cfg(any(test, feature = "internals"))]
pub(super) fn lady_heathers_messages(twelve_channels: bool) -> Vec<u8> {
    let messages: &[(&Name, usize)] =
        if twelve_channels { &[(b"Hr", 170)] } else { &[(b"Ba", 68), (b"Bk", 69), (b"Bn", 59), (b"Ek", 71)] };
    let mut bytes = Vec::new();
    for &(name, length) in messages {
        let payload: Vec<u8> = b"\x02\r\n@@".iter().copied().cycle().take(length - 7).collect();
        bytes.extend(super::frame(*name, &payload));
    }
    bytes
}
