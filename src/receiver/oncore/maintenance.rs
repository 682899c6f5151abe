//! `ppsfeed receiver self-test`, `almanac` and `reset`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Session;
use crate::cli::session::REPLY_WITHIN;
use crate::cli::{Error, Outcome, in_file, progress};
use crate::daemon::state;
use crate::receiver::oncore::almanac;
use crate::receiver::oncore::{AlmanacPage, Command, Id, Message};
use crate::time::Nanos;

/// The test takes up to ten seconds.
const SELF_TEST_WITHIN: Nanos = Nanos::seconds(15);
/// Pages sent before waiting for their receipts, so that the receiver's input buffer does not overflow.
const PAGES_AT_ONCE: usize = 9;

pub fn read_almanac(path: &Path) -> Result<Vec<AlmanacPage>, Error> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(almanac::LARGEST + 1).read_to_end(&mut bytes)).map_err(in_file(path))?;
    let too_large = (bytes.len() as u64 > almanac::LARGEST).then(|| "an almanac is at most 256 KiB".to_owned());
    too_large.map_or_else(|| almanac::parse(&bytes), Err).map_err(in_file(path))
}

impl Session<'_> {
    pub fn self_test(&mut self) -> Outcome {
        self.talk.send(&[Command::SelfTest { twelve_channels: self.twelve_channels() }])?;
        let result = |_, message| {
            if let Message::SelfTest { antenna, failures } = message { Some((antenna, failures)) } else { None }
        };
        let (antenna, failures) =
            self.talk.wait_for(SELF_TEST_WITHIN, result)?.ok_or("the receiver gave no result".to_owned())?;
        writeln!(self.out, "Antenna: {}", antenna.describe())?;
        if failures.is_empty() {
            writeln!(self.out, "The self-test passed.")?;
            return Ok(0);
        }
        Err(format!("the self-test failed: {}", failures.join(", ")).into())
    }

    pub fn reset(&mut self) -> Outcome {
        self.talk.exchange(&[Command::RestoreDefaults], Some)?;
        writeln!(
            self.out,
            "The receiver has its factory settings. The daemon will set it up, and restore a saved position."
        )?;
        Ok(0)
    }

    pub fn save_almanac(&mut self, path: &Path) -> Outcome {
        self.talk.send(&[Command::Ask(Id::Be)])?;
        let mut pages = BTreeMap::new();
        while pages.len() < AlmanacPage::COUNT {
            let next = |_, message| if let Message::Almanac(page) = message { Some(page) } else { None };
            let page = match self.talk.wait_for(REPLY_WITHIN.times(2), next)? {
                Some(page) => page
                    .check()
                    .map_err(|_| "the receiver has no almanac yet; give it 15 minutes with satellites".to_owned())?,
                None => {
                    return Err(format!(
                        "the receiver sent {} of {} pages; nothing was saved. Try again",
                        pages.len(),
                        AlmanacPage::COUNT
                    )
                    .into());
                }
            };
            pages.insert((page.subframe, page.page), page);
        }
        let text = almanac::format(&pages.into_values().collect::<Vec<_>>())?;
        state::replace_file(path, text.as_bytes(), true).map_err(in_file(path))?;
        writeln!(self.out, "Saved the almanac in {}", path.display())?;
        Ok(0)
    }

    pub fn load_almanac(&mut self, pages: &[AlmanacPage]) -> Outcome {
        let bar = progress::bar("loading", pages.len() as u64);
        for batch in pages.chunks(PAGES_AT_ONCE) {
            let mut owed: Vec<_> = batch
                .iter()
                .map(|page| Message::AlmanacAccepted { subframe: page.subframe, page: page.page })
                .collect();
            self.talk.exchange(
                &batch.iter().map(|&page| Command::LoadAlmanac(page)).collect::<Vec<_>>(),
                |receipt| {
                    owed.retain(|expected| *expected != receipt);
                    owed.is_empty().then_some(())
                },
            )?;
            bar.inc(batch.len() as u64);
        }
        drop(bar);
        writeln!(self.out, "The receiver accepted all {} pages.", pages.len())?;
        Ok(0)
    }
}
