//! How well a healthy M12+T is served on each kind of host.

use super::latency::Latency;
use super::oncore::{Oncore, Variant};
use super::world::World;
use super::{BILLION, Calendar, Host};
use crate::engine::EngineSettings;

/// A day in January 2027.
const START: i64 = 1_800_000_000;
/// Edges with which the host's mean latency is worked out, for each second played.
const DRAWS: i64 = 4;

/// Times are in ns.
#[derive(Clone, Copy, Debug)]
pub struct Service {
    /// Of all seconds, start-up included.
    pub share: f64,
    /// In seconds, after the first sample.
    pub longest_gap: i64,
    /// The mean latency of the served stamps, less that of all stamps.
    pub bias: f64,
    /// Of the served stamps.
    pub worst_latency: i64,
    /// The median, over the second half.
    pub reported_jitter: f64,
}

pub fn serve(latency: Latency, crystal_ppm: i64, seconds: i64, seed: u64) -> Service {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut host = Host { latency, crystal_ppm, ..Host::reading(START * BILLION) };
    // USB frames can begin anywhere in the second.
    host.monotonic_reading += random.i64(0..BILLION);
    let mut world = World::new(Oncore::new(Variant::M12Timing).holding(), host, EngineSettings::default(), seed);
    let mut all_latencies = 0;
    for index in 0..seconds {
        world.play(&Calendar { start: START, leap: None }.second(index));
        let top = index * BILLION;
        all_latencies += (0..DRAWS).map(|_| latency.of_edge(top, host.monotonic(top), &mut random)).sum::<i64>();
    }

    let mut served_seconds = Vec::new();
    let mut latencies = Vec::new();
    let mut jitters = Vec::new();
    for outcome in &world.outcomes {
        if let (Ok(sample), Some(edge)) = (outcome.verdict.outcome, outcome.edge) {
            served_seconds.push(sample.second.unix);
            latencies.push(edge.latency);
            jitters.push(sample.jitter.0);
        }
    }
    let mut jitters = jitters.split_off(jitters.len() / 2);
    jitters.sort_unstable();
    served_seconds.push(START + seconds);
    let served = latencies.len() as f64;
    Service {
        share: served / seconds as f64,
        longest_gap: served_seconds.windows(2).map(|pair| pair[1] - pair[0] - 1).max().unwrap_or(seconds),
        bias: latencies.iter().sum::<i64>() as f64 / served - all_latencies as f64 / (seconds * DRAWS) as f64,
        worst_latency: latencies.iter().copied().max().unwrap_or(0),
        reported_jitter: jitters.get(jitters.len() / 2).map_or(f64::NAN, |&median| median as f64),
    }
}
