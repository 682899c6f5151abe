//! The real loop in real time, on a pty and a private segment.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::thread::JoinHandle;
use std::time::Duration;

use nix::sys::eventfd::EventFd;

use super::state::PositionFile;
use super::status::State;
use super::*;
use crate::config::Settings;
use crate::daemon::status;
use crate::device::pulse::Origin;
use crate::device::sys::shm::Segment;
use crate::ntp::shm::{Shm, Target};
use crate::ntp::slot::Slot;
use crate::ntp::sock::Sock;
use crate::recording::Replay;
use crate::sim::live::{Live, Timeline};
use crate::sim::oncore::{Oncore, Variant};
use crate::time::UtcTime;

/// Generous, because a busy machine costs samples. Nothing here measures speed.
fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let mut tries = (0..1_200).inspect(|_| std::thread::sleep(Duration::from_millis(50)));
    tries.find_map(|_| look()).expect("it did not happen within a minute")
}

struct Running {
    stop: std::sync::Arc<EventFd>,
    thread: JoinHandle<Vec<Verdict>>,
}

impl Running {
    fn start(plan: Plan) -> Self {
        let stop = std::sync::Arc::new(EventFd::new().unwrap());
        let signal = stop.clone();
        let thread = std::thread::spawn(move || {
            let mut verdicts = Vec::new();
            Daemon::new(plan).unwrap().run(signal.as_fd(), &mut |verdict| verdicts.push(*verdict)).unwrap();
            verdicts
        });
        Self { stop, thread }
    }

    fn stop(self) -> Vec<Verdict> {
        self.stop.write(1).unwrap();
        self.thread.join().unwrap()
    }
}

fn plan(serial: &Path, receiver: &Live<Oncore>, reader: &Slot, folder: &Path) -> Plan {
    Plan {
        settings: Settings { record: Some(folder.join("live.rec")), ..Settings::default() },
        serial: serial.into(),
        pulses: Origin::Queue(receiver.edges.clone()),
        outputs: vec![Box::new(Shm::new(Target::Private(reader.segment.id), None))],
        state_directory: Some(folder.into()),
        runtime_directory: Some(folder.into()),
    }
}

fn parts(model: Oncore) -> (Timeline, Live<Oncore>, Slot) {
    let timeline = Timeline::starting_now();
    (timeline, Live::start(model, timeline, |_| ()).unwrap(), Slot::new(Segment::private(96).unwrap()).unwrap())
}

#[test]
fn waits_for_its_port_then_serves_records_saves_and_stops_cleanly() {
    let (folder, mut model) = (tempfile::tempdir().unwrap(), Oncore::new(Variant::M12Timing));
    model.survey_seconds = 2;
    let ((timeline, receiver, reader), folder) = (parts(model), folder.path());
    let (serial, chrony) = (folder.join("gps"), UnixDatagram::bind(folder.join("sock")).unwrap());
    let mut first = plan(&serial, &receiver, &reader, folder);
    first.outputs.push(Box::new(Sock::new(folder.join("sock"), Some(crate::ntp::layout::TimeWidth::Bits64))));
    let daemon = Running::start(first);
    eventually(|| status::read(folder).problems.into_iter().find(|problem| problem.contains("gps does not exist")));

    std::os::unix::fs::symlink(&receiver.port, &serial).unwrap();
    let entry = eventually(|| reader.take());
    assert_eq!(entry.truth - UtcTime(entry.host.0), timeline.offset());
    assert_eq!(chrony.recv(&mut [0; 64]).unwrap(), 40);
    let second_daemon = Daemon::new(plan(&serial, &receiver, &reader, folder)).err().unwrap();
    assert!(second_daemon.to_string().contains("is in use"), "{second_daemon}");
    eventually(|| PositionFile::in_directory(folder).load().unwrap().remove("SIM001"));
    eventually(|| (status::read(folder).state == State::Serving && reader.is_valid()).then_some(()));

    let live = daemon.stop();
    assert!(!reader.is_valid());
    eventually(|| (status::read(folder).state == State::Stopped).then_some(()));
    let recording = fs::read(folder.join("live.rec")).unwrap();
    let mut replay = Replay::new(&recording[..]).unwrap();
    assert_eq!(
        std::iter::from_fn(|| replay.next_second().unwrap().map(|second| second.verdict)).collect::<Vec<_>>(),
        live
    );
}

#[test]
fn serves_with_a_full_disk_and_no_directories() {
    let (_, receiver, reader) = parts(Oncore::new(Variant::M12Timing).holding());
    let mut plan = plan(&receiver.port, &receiver, &reader, Path::new("/dev/null/nowhere"));
    plan.settings.record = Some("/dev/full".into());
    let daemon = Running::start(plan);
    let samples = [(); 3].map(|()| eventually(|| reader.take()));
    assert!(samples[0].truth < samples[2].truth && daemon.stop().len() >= 3);
}
