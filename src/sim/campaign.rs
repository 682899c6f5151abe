//! Random mixes of faults against the production engine, each sample judged by the simulation's truth.

use std::collections::VecDeque;

use fastrand::Rng;

use super::faults::{Fault, Kind};
use super::random_receivers::{random_novatel, random_oncore};
use super::world::{Outcome, World};
use super::{BILLION, Calendar, Host, Model, Second};
use crate::engine::Setup;
use crate::pairing::Stamp;
use crate::time::{Leap, LeapTable, Nanos};

/// Samples must resume within this many seconds of the last fault's end.
pub const RECOVERY_LIMIT: i64 = 30;
/// Each run has this many mixes of faults, with a quiet spell after each.
const EPISODES: usize = 12;
const QUIET_AFTER_RECOVERY: i64 = 6;
/// 1 July 2030.
const MIDNIGHT: i64 = 1_909_094_400;

#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub seconds: u64,
    /// Seconds in which at least one fault was at work.
    pub faulted: u64,
    pub samples: u64,
    /// Samples from a stray edge or a forged checksum that fell within the host's own jitter.
    pub blurred: u64,
    pub wrong: u64,
    /// Seconds with no fault, and how many of those gave a sample.
    pub good: u64,
    pub delivered: u64,
    /// How many recoveries took each number of seconds; the last counts those over the limit.
    pub recoveries: [u64; RECOVERY_LIMIT as usize + 2],
    /// The first few broken invariants, each with its seed.
    pub failures: Vec<String>,
}

impl Tally {
    fn fail(&mut self, failure: impl FnOnce() -> String) {
        if self.failures.len() < 12 {
            self.failures.push(failure());
        }
    }
}

struct Trial {
    seed: u64,
    random: Rng,
    calendar: Calendar,
    host: Host,
    setup: Setup,
    is_oncore: bool,
}

pub fn run(seed: u64, tally: &mut Tally) {
    let mut random = Rng::with_seed(seed);
    let leap = (random.u8(..4) == 0).then(|| Leap {
        midnight: MIDNIGHT,
        before: 18,
        after: if random.u8(..3) == 0 { 17 } else { 19 },
    });
    let start =
        if leap.is_some() { MIDNIGHT - random.i64(5..400) } else { MIDNIGHT + random.i64(-100_000_000..300_000_000) };
    let mut setup = Setup::default();
    setup.receiver.passive = random.u8(..5) == 0;
    // Once a deleted second is past, only the list tells an eight-channel receiver's lower count from a stale one.
    if let Some(leap) = leap.filter(|leap| setup.receiver.passive || leap.after < leap.before || random.bool()) {
        let list = format!("3692217600 37\n4118083200 {}\n", leap.after + 19);
        setup.leap_table = LeapTable::parse(&list).unwrap_or_default();
    }
    let (host, is_oncore) = (random_host(start, &mut random), random.u8(..5) < 3);
    let mut trial = Trial { seed, random, calendar: Calendar { start, leap }, host, setup, is_oncore };
    if is_oncore {
        let model = random_oncore(&mut trial.setup.receiver, &mut trial.random);
        trial.play(model, tally);
    } else {
        // A passive receiver cannot be asked whether it is a NovAtel.
        trial.setup.receiver.trust_clock_offset = trial.setup.receiver.passive;
        let model = random_novatel(&trial.setup.receiver, &mut trial.random);
        trial.play(model, tally);
    }
}

fn random_host(start: i64, random: &mut Rng) -> Host {
    let reading = [start, 100, start + 300_000_000][random.usize(..3)] * BILLION + random.i64(0..BILLION);
    let ptp_delay = [None, None, None, Some(0), Some(250_000_000)][random.usize(..5)];
    Host {
        crystal_ppm: random.i64(-100..=100),
        jitter: if ptp_delay.is_some() { 3.0 } else { [0.0, 0.0, 2_000.0, 20_000.0][random.usize(..4)] },
        ptp_delay,
        both_edges: random.bool(),
        fifo: [16, 32, 64][random.usize(..3)],
        ..Host::reading(reading)
    }
}

impl Trial {
    /// Whether the fault looks just like the truth to a daemon that has seen nothing else.
    fn fools_a_newcomer(&self, fault: &Fault) -> bool {
        match fault.kind {
            Kind::WrongLabel(_) => fault.last > fault.first,
            Kind::SteadyStrayInPlace(_) => true,
            Kind::Inverted => !self.host.both_edges,
            Kind::Late(by) => self.setup.receiver.passive && by > 900_000_000,
            // A backlog can drain at about a message a second.
            Kind::Burst => self.setup.receiver.passive,
            _ => false,
        }
    }

    fn episode(&mut self, start: i64, is_first: bool) -> Vec<Fault> {
        let mut faults: Vec<Fault> = (0..self.random.u8(1..=4))
            .map(|_| Fault::random(start + self.random.i64(0..8), &mut self.random))
            .collect();
        if is_first && self.random.bool() {
            // Just as the first label comes to be trusted.
            let first = self.random.i64(2..6);
            faults.push(Fault { kind: Kind::WrongLabel(-1), first, last: first });
        }
        // A millisecond's shift on an input that sees one edge is no different from interrupt latency.
        faults.retain(|fault| fault.kind != Kind::Inverted || self.is_oncore || self.host.both_edges);
        // A label that is early by just the delay of its message is right, with another second's correction.
        let may_send_almanac = !self.is_oncore && !self.setup.receiver.passive;
        if may_send_almanac
            || faults.iter().any(|fault| matches!(fault.kind, Kind::Late(_) | Kind::Stall | Kind::Burst | Kind::Frozen))
        {
            // A stale leap count moves the label ahead too.
            let least = if faults.iter().any(|fault| fault.kind == Kind::StaleLeapCount) { -2 } else { 1 };
            faults.retain(|fault| !matches!(fault.kind, Kind::WrongLabel(by) if (least..=18).contains(&by)));
        }
        if is_first || faults.iter().any(|fault| fault.kind == Kind::Killed) {
            faults.retain(|fault| !self.fools_a_newcomer(fault));
        }
        faults
    }

    fn play(mut self, model: impl Model, tally: &mut Tally) {
        log::debug!("{:?} {:?} {:?}", self.calendar, self.host, self.setup.receiver);
        let mut world = World::new(model, self.host, self.setup.clone(), self.seed);
        let (mut index, mut staged) = (0, VecDeque::new());
        for episode in 0..EPISODES {
            let faults = self.episode(index, episode == 0);
            let end = faults.iter().map(Fault::end).max().unwrap_or(index);
            let (mut recovered, mut last_reason) = (None, None);
            while index <= recovered.unwrap_or(end + RECOVERY_LIMIT) + QUIET_AFTER_RECOVERY {
                let faulted = faults.iter().any(|fault| (fault.first..=fault.end()).contains(&index));
                let second = self.stage(index, &faults);
                world.play(&second);
                tally.seconds += 1;
                tally.faulted += u64::from(faulted);
                tally.good += u64::from(!faulted && !second.inserted);
                staged.truncate(8);
                staged.push_front((second, faulted));
                for outcome in world.outcomes.drain(..) {
                    log::debug!(
                        "second {index}: {:?}",
                        outcome.verdict.outcome.map(|sample| format!("{}, jitter {}", sample.second, sample.jitter))
                    );
                    last_reason = outcome.verdict.outcome.err().or(last_reason);
                    match self.judge(&outcome, &staged, tally) {
                        Ok(served) => recovered = recovered.or(served.filter(|&served| served > end)),
                        Err(how) => {
                            tally.wrong += 1;
                            return tally.fail(|| format!("seed {}, second {index}: {how}; {faults:?}", self.seed));
                        }
                    }
                }
                index += 1;
            }
            let took = recovered.map_or(i64::MAX, |served| served - end - 1);
            tally.recoveries[took.min(RECOVERY_LIMIT + 1) as usize] += 1;
            if took > RECOVERY_LIMIT {
                return tally.fail(|| {
                    format!("seed {}: no recovery by second {index}: {last_reason:?}; {faults:?}", self.seed)
                });
            }
        }
    }

    fn stage(&mut self, index: i64, faults: &[Fault]) -> Second {
        let mut second = self.calendar.second(index);
        faults.iter().for_each(|fault| fault.stage(&mut second, &mut self.random));
        second.defer_leap_news = index < 6 && self.seed.is_multiple_of(3);
        // A NovAtel vouches for each pulse in that pulse's own log.
        if !self.is_oncore && second.solution == 0 && !second.no_satellites {
            second.displaced = 0;
        }
        // Half of the hosts follow the leap, a kernel tick late.
        let just_leapt = self.calendar.leap.filter(|leap| second.gps() == leap.midnight + leap.before.min(leap.after));
        if let Some(leap) = just_leapt.filter(|_| self.seed.is_multiple_of(2)) {
            second.step = Some((4_000_000, (leap.before - leap.after) * BILLION));
        }
        second
    }

    /// Gives the index of the second that was served, if one was.
    fn judge(
        &self,
        outcome: &Outcome,
        staged: &VecDeque<(Second, bool)>,
        tally: &mut Tally,
    ) -> Result<Option<i64>, String> {
        let Ok(sample) = outcome.verdict.outcome else { return Ok(None) };
        let edge = outcome.edge.ok_or("a sample with no edge")?;
        let index = (edge.at - self.setup.receiver.pulse_offset.0 + BILLION / 2).div_euclid(BILLION);
        let staged_at = |index| staged.iter().find(|(second, _)| second.index == index);
        let (second, faulted) = staged_at(index).ok_or("a sample for a second long gone")?;
        let into_second = edge.at - index * BILLION;
        let error = (sample.utc().0 - second.unix * BILLION - into_second).abs();
        let tai_error = (sample.tai().0 - (second.gps() + 19) * BILLION - into_second).abs();
        let may_blur =
            |(second, _): &(Second, bool)| !second.strays.is_empty() || second.ringing.is_some() || second.garbled > 1;
        let may_blur = [index - 1, index].into_iter().filter_map(staged_at).any(may_blur);
        let limit = if may_blur { 2_000 + (30.0 * self.host.jitter) as i64 } else { 1 };
        let host_error = match sample.edge.stamp {
            Stamp::Ptp { host: Some(host), host_slack, .. } => (host - edge.host).abs() - host_slack,
            _ => Nanos::ZERO,
        };
        let faults = [
            (error > limit || tai_error > limit, "the time is wrong"),
            (second.inserted, "it names a leap second"),
            (sample.leap != second.flag, "the leap flag is wrong"),
            (sample.host().is_some() && edge.steps != outcome.steps, "the host's clock has stepped since the stamp"),
            (host_error > Nanos(100), "the host's time is further out than is claimed"),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|&(found, _)| found) {
            return Err(format!("{fault} ({error} ns; host {host_error})"));
        }
        tally.samples += 1;
        tally.blurred += u64::from(error > 1);
        tally.delivered += u64::from(!faulted);
        Ok(Some(index))
    }
}
