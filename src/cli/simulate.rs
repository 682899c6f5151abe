//! `ppsfeed simulate`.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use super::{Outcome, in_file, progress};
use crate::engine::EngineSettings;
use crate::recording::{Encoder, Recorder};
use crate::sim::oncore::{Oncore, Variant};
use crate::sim::world::World;
use crate::sim::{BILLION, Calendar, Host, Second};

/// 2026-06-01. Fixed, so that the same command gives the same file.
const START: i64 = 1_780_272_000;
const SEED: u64 = 1;

#[derive(clap::Args)]
pub struct Args {
    /// How many seconds to simulate; a day takes 32 MB
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=31_622_400))]
    seconds: u32,
    /// Where to write the recording
    #[arg(long, value_name = "FILE")]
    record: PathBuf,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let path = &args.record;
    let mut file = Recorder::check_replaceable(path).and_then(|()| File::create(path)).map_err(in_file(path))?;
    file.write_all(Encoder::file_header().as_bytes()).map_err(in_file(path))?;
    // Stamps as good as a NIC's, so that the sawtooth shows.
    let host = Host { jitter: 2.0, ..Host::reading(START * BILLION + 123_456) };
    let mut world = World::new(Oncore::new(Variant::M12Timing).holding(), host, EngineSettings::default(), SEED);
    world.recording = Some(Encoder::default());
    let (bar, last) = (progress::bar("simulating", args.seconds.into()), i64::from(args.seconds) - 1);
    for index in 0..=last {
        world.play(&staged(index));
        world.outcomes.clear();
        if let Some(recording) =
            world.recording.as_mut().filter(|recording| recording.bytes.len() > 1 << 16 || index == last)
        {
            file.write_all(&std::mem::take(&mut recording.bytes)).map_err(in_file(path))?;
            bar.set_position(index.unsigned_abs());
        }
    }
    drop(bar);
    writeln!(out, "wrote {} simulated seconds to {}", args.seconds, path.display())?;
    Ok(0)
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
