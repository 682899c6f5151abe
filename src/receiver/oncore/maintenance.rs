//! The tasks of `ppsfeed receiver`, on an Oncore.

use std::collections::BTreeMap;

use super::command::Command;
use super::error::TaskError;
use super::exchange::{Exchange, REPLY_WITHIN};
use super::generation::generation_of;
use super::message::{AlmanacPage, Message};
use super::wire::Id;
use super::{almanac, info, survey};
use crate::receiver::maintenance::{Maintenance, MaintenanceError, Progress, SelfTest};
use crate::receiver::{Position, Protocol, Row};
use crate::time::Nanos;

/// The test takes up to ten seconds.
const SELF_TEST_WITHIN: Nanos = Nanos::seconds(15);
/// Pages sent before waiting for their receipts, so that the receiver's input buffer does not overflow.
const PAGES_AT_ONCE: usize = 9;

impl Maintenance for Exchange<'_> {
    /// Asks questions that only one generation answers.
    fn confirm_protocol(&mut self, presumed: Protocol) -> Result<Protocol, MaintenanceError> {
        self.send(&[Id::Gd, Id::Gc, Id::En].map(Command::Ask))?;
        let shown = self.wait_for(REPLY_WITHIN, |id, _| generation_of(id))?;
        Ok(shown.unwrap_or(presumed))
    }

    fn info(&mut self) -> Result<Vec<Row>, MaintenanceError> {
        info::ask(self)
    }

    fn serial_number(&mut self) -> Result<String, MaintenanceError> {
        self.request(&[Command::Ask(Id::Cj)], |message| match message {
            Message::Identity(identity) => Some(identity.serial),
            _ => None,
        })
    }

    fn hold(&mut self, position: Position) -> Result<Position, MaintenanceError> {
        survey::hold(self, position)
    }

    fn start_survey(&mut self) -> Result<(), MaintenanceError> {
        survey::start(self)
    }

    fn finish_survey(&mut self, show: &mut dyn FnMut(Progress)) -> Result<Position, MaintenanceError> {
        survey::finish(self, show)
    }

    fn self_test(&mut self) -> Result<SelfTest, MaintenanceError> {
        self.send(&[Command::SelfTest { twelve_channels: self.twelve_channels }])?;
        let result = self.wait_for(SELF_TEST_WITHIN, |_, message| match message {
            Message::SelfTest { antenna, failures } => Some(SelfTest { antenna, failures }),
            _ => None,
        })?;
        Ok(result.ok_or(TaskError::NoSelfTestResult)?)
    }

    fn reset(&mut self) -> Result<(), MaintenanceError> {
        self.request(&[Command::RestoreDefaults], |_| Some(()))
    }

    fn fetch_almanac(&mut self) -> Result<String, MaintenanceError> {
        self.send(&[Command::Ask(Id::Be)])?;
        let mut pages = BTreeMap::new();
        while pages.len() < AlmanacPage::COUNT {
            let next = self.wait_for(REPLY_WITHIN.times(2), |_, message| match message {
                Message::Almanac(page) => Some(page),
                _ => None,
            })?;
            let page = next.ok_or(TaskError::AlmanacCutShort { pages: pages.len() })?;
            let page = page.check().map_err(|_| TaskError::NoAlmanac)?;
            pages.insert((page.subframe, page.page), page);
        }
        let pages: Vec<AlmanacPage> = pages.into_values().collect();
        Ok(almanac::format(&pages)?)
    }

    fn load_almanac(&mut self, file: &[u8], show: &mut dyn FnMut(Progress)) -> Result<usize, MaintenanceError> {
        let pages = almanac::parse(file)?;
        let mut progress = Progress { done: 0, total: pages.len() as u64, satellites: None };
        for batch in pages.chunks(PAGES_AT_ONCE) {
            show(progress);
            let commands: Vec<Command> = batch.iter().copied().map(Command::LoadAlmanac).collect();
            let mut unconfirmed = batch.to_vec();
            self.request(&commands, |receipt| {
                unconfirmed
                    .retain(|sent| receipt != Message::AlmanacAccepted { subframe: sent.subframe, page: sent.page });
                unconfirmed.is_empty().then_some(())
            })?;
            progress.done += batch.len() as u64;
        }
        Ok(pages.len())
    }
}
