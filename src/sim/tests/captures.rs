//! A real UT+'s bytes through the engine, with modelled pulses. `CONTRIBUTING.md` says where the captures come from.
//!
//! `PPSFEED_CAPTURES=FOLDER cargo test --lib captures -- --ignored`

use super::*;
use crate::sim::Pulse;
use crate::time::Nanos;

/// 2020-04-10 05:12:50 UTC, which the capture's header gives for its first second.
const POSITION_HOLD_START: i64 = 1_586_495_570;
/// Byte 25 of each of its @@En frames.
const POSITION_HOLD_SAWTOOTH: [i64; 11] = [-34, 46, 24, 1, -22, -45, 36, 13, -9, -33, 47];

/// Sends a capture, a second at a time.
struct Captured {
    bursts: Vec<Vec<u8>>,
    /// As reported in each second, for the next pulse.
    sawtooth: Vec<i64>,
}

impl Captured {
    fn read(name: &str) -> Self {
        let folder = std::path::PathBuf::from(std::env::var("PPSFEED_CAPTURES").unwrap());
        let bytes = std::fs::read(folder.join("oncore").join(name)).unwrap();
        // The header's comments name messages too, but with text where a month or a rate would be.
        let starts = |name: &[u8]| -> Vec<usize> {
            (0..bytes.len() - 4).filter(|&at| bytes[at..].starts_with(name) && bytes[at + 4] <= 12).collect()
        };
        let sawtooth = starts(b"@@En").into_iter().map(|at| i64::from(bytes[at + 25].cast_signed())).collect();
        let mut bounds = starts(b"@@Ea");
        bounds.push(bytes.len());
        Self { bursts: bounds.windows(2).map(|pair| bytes[pair[0]..pair[1]].to_vec()).collect(), sawtooth }
    }
}

impl Model for Captured {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, _: &[u8]) {}

    fn lose_power(&mut self) {}

    fn pulse(&self, second: &Second) -> Option<Pulse> {
        let late = usize::try_from(second.index - 1).map_or(0, |before| self.sawtooth[before]);
        Some(Pulse { late, width: 200_000_000, count: 1, falls: false })
    }

    fn burst(&mut self, second: &Second) -> Vec<u8> {
        self.bursts[second.index as usize].clone()
    }
}

fn play(capture: Captured, mut setup: EngineSettings) -> Run<Captured> {
    setup.pairing.era = "2020-01-01".parse().unwrap();
    let seconds = capture.bursts.len() as i64;
    let mut run = Run::on(capture, setup, Host::reading(0), Calendar { start: POSITION_HOLD_START, leap: None });
    run.quiet(seconds);
    run
}

#[test]
#[ignore = "needs the captures"]
fn a_ut_plus_in_position_hold_is_served_with_each_seconds_sawtooth() {
    let run = play(Captured::read("oncore-binary-pos-hold.log"), passive());
    let served: Vec<_> = run.samples.iter().map(|(_, sample)| (sample.second.unix, sample.lateness)).collect();
    // @@Bo first comes after second 0, the first sawtooth that counts is for second 2, and three labels must agree.
    let expected: Vec<_> =
        (4..11).map(|index| (POSITION_HOLD_START + index as i64, Nanos(POSITION_HOLD_SAWTOOTH[index - 1]))).collect();
    assert_eq!(served, expected);
}

#[test]
#[ignore = "needs the captures"]
fn a_ut_plus_that_does_not_know_utc_is_never_served() {
    let mut lenient = passive();
    lenient.receiver.allow_traim_unknown = true;
    lenient.pairing.allow_no_traim = true;
    for setup in [passive(), lenient] {
        let run = play(Captured::read("oncore-binary-no-utc-offset.log"), setup);
        assert_eq!((run.played, run.first()), (14, None));
        assert_eq!(run.last_reason(), Reason::NoFix);
    }
}
