//! The daemon's own files, handled on other threads. None of them is needed to serve time.

use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Receiver};

use super::leap_file::LeapFile;
use crate::daemon::state::PositionFile;
use crate::daemon::status::{Publisher, Status};
use crate::receiver::Position;
use crate::support::worker::Worker;
use crate::time::{LeapTable, Monotonic, Nanos};

const RELOAD_LEAP_FILE: Nanos = Nanos::seconds(600);

enum Chore {
    SavePosition(String, Position),
    ReloadLeapFile,
}

pub struct Files {
    status: Worker<Box<Status>>,
    chores: Worker<Chore>,
    new_tables: Receiver<LeapTable>,
    reloaded: Monotonic,
}

impl Files {
    pub fn new(
        runtime: Option<&Path>,
        positions: Option<PositionFile>,
        mut leap_file: LeapFile,
        now: Monotonic,
    ) -> io::Result<Self> {
        let mut publisher = runtime.map(Publisher::new);
        let status = Worker::spawn("status", 4, move |status: Box<Status>| {
            publisher.iter_mut().for_each(|publisher| publisher.publish(&status))
        })?;
        let (tables, new_tables) = mpsc::channel();
        let chores = Worker::spawn("state", 8, move |chore| match chore {
            Chore::SavePosition(serial, position) => {
                match positions.as_ref().map(|file| file.store(&serial, Some(position))) {
                    None => {}
                    Some(Ok(())) => log::info!("saved the position {position} for receiver {serial}"),
                    Some(Err(why)) => log::warn!("the position will not survive a restart: {why}"),
                }
            }
            Chore::ReloadLeapFile if leap_file.reload() => drop(tables.send(leap_file.table.clone())),
            Chore::ReloadLeapFile => {}
        })?;
        Ok(Self { status, chores, new_tables, reloaded: now })
    }

    pub fn publish(&self, status: Status) {
        self.status.offer(Box::new(status));
    }

    pub fn save_position(&self, serial: String, position: Position) {
        self.chores.offer(Chore::SavePosition(serial, position));
    }

    pub fn new_leap_table(&mut self, now: Monotonic) -> Option<LeapTable> {
        if now - self.reloaded > RELOAD_LEAP_FILE {
            self.reloaded = now;
            self.chores.offer(Chore::ReloadLeapFile);
        }
        self.new_tables.try_recv().ok()
    }

    pub fn finish(self) {
        self.chores.drain();
        self.status.drain();
    }
}
