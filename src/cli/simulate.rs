//! `ppsfeed simulate`.

use std::io::Write;
use std::path::PathBuf;

use super::built_in::BuiltIn;
use super::output_file::{OutputFile, Overwrite};
use super::{Outcome, progress};
use crate::engine::EngineSettings;
use crate::recording::{self, Encoder};
use crate::sim::world::World;
use crate::sim::{BILLION, Calendar, Host, Second};
use crate::time::{HostTime, Nanos};

/// 2026-06-01. Fixed, so that the same command gives the same file.
const START: i64 = 1_780_272_000;
const SEED: u64 = 1;
/// A file whose first edge is stamped this close to `START` is a simulation, by this release or any other.
const FIRST_EDGE_WITHIN: Nanos = Nanos::millis(1);
/// In bytes: how much is gathered for each write.
const BATCH: usize = 64 * 1024;

#[derive(clap::Args)]
pub struct Args {
    /// How many seconds to simulate; a day takes 32 MB
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=31_622_400))]
    seconds: u32,
    /// Where to write the recording. An earlier simulation is replaced
    #[arg(long, value_name = "FILE")]
    record: PathBuf,
    /// The family of the simulated receiver
    #[arg(long, value_name = "FAMILY", value_enum, default_value_t, ignore_case = true)]
    receiver: BuiltIn,
    #[command(flatten)]
    overwrite: Overwrite,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let path = &args.record;
    let mut file = OutputFile::create(path, args.overwrite, is_a_simulation)?;
    file.write(Encoder::file_header().as_bytes())?;
    // Stamps as good as a NIC's, so that the sawtooth shows.
    let host = Host { jitter: 2.0, ..Host::reading(START * BILLION + 123_456) };
    let mut world = World::new(args.receiver.model(), host, EngineSettings::default(), SEED);
    world.recording = Some(Encoder::default());
    let bar = progress::bar("simulating", args.seconds.into());
    let last = i64::from(args.seconds) - 1;
    for index in 0..=last {
        world.play(&staged(index));
        world.outcomes.clear();
        if let Some(recording) =
            world.recording.as_mut().filter(|recording| recording.bytes.len() > BATCH || index == last)
        {
            file.write(&std::mem::take(&mut recording.bytes))?;
            bar.set_position(index.unsigned_abs());
        }
    }
    drop(bar);
    file.finish()?;
    writeln!(out, "wrote {} simulated seconds to {}", args.seconds, path.display())?;
    Ok(0)
}

fn is_a_simulation(head: &[u8]) -> bool {
    recording::first_stamp(head).is_some_and(|stamp| (stamp - HostTime(START * BILLION)).abs() < FIRST_EDGE_WITHIN)
}

/// Mostly a good day, with a few of the commonest faults.
fn staged(index: i64) -> Second {
    let during = |every: i64, first: i64, length: i64| (first..first + length).contains(&(index % every));
    Second {
        solution: during(30_011, 400, 20).into(),
        displaced: if during(30_011, 400, 21) { 5_000 } else { 0 },
        garbled: during(9_001, 1_300, 1).into(),
        no_pulse: during(47_017, 2_500, 3),
        no_satellites: during(200_003, 3_000, 90),
        ..Calendar { start: START, leap: None }.second(index)
    }
}
