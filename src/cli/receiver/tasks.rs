//! The part of each task that is the same for every family: what is printed, and what is saved.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use indicatif::ProgressBar;

use crate::cli::output_file::{OutputFile, Overwrite};
use crate::cli::{Error, Outcome, in_file, progress, remark};
use crate::daemon::state::PositionFile;
use crate::receiver::maintenance::{Maintenance, MaintenanceError, Progress};
use crate::receiver::{FAMILIES, Position, Protocol, Row};
use crate::support::text::{self, printable};

/// In bytes. An almanac file has about 3 KiB.
const LARGEST_ALMANAC: u64 = 256 * 1024;

pub struct Tasks<'a> {
    pub receiver: Box<dyn Maintenance + 'a>,
    pub positions: PositionFile,
    pub position_is_configured: bool,
    pub out: &'a mut dyn Write,
}

impl Tasks<'_> {
    pub fn info(&mut self, protocol: Protocol, baud: u32) -> Outcome {
        writeln!(self.out, "{:18}{} at {baud} baud", "Receiver", protocol.name)?;
        for Row { label, text } in self.receiver.info()? {
            writeln!(self.out, "{label:18}{}", printable(&text))?;
        }
        Ok(0)
    }

    pub fn self_test(&mut self) -> Outcome {
        let result = self.receiver.self_test()?;
        writeln!(self.out, "Antenna: {}", result.antenna.describe())?;
        if !result.failures.is_empty() {
            return Err(Error::Failed(format!("the self-test failed: {}", result.failures.join(", "))));
        }
        writeln!(self.out, "The self-test passed.")?;
        Ok(0)
    }

    pub fn reset(&mut self) -> Outcome {
        self.receiver.reset()?;
        writeln!(
            self.out,
            "The receiver has its factory settings. The daemon will set it up, and restore a saved position."
        )?;
        Ok(0)
    }

    pub fn hold(&mut self, position: Position) -> Outcome {
        let serial = self.receiver.serial_number()?;
        let held = self.receiver.hold(position)?;
        if !held.matches(position) {
            return Err(MaintenanceError::HoldsAnother(held).into());
        }
        self.save_position(&serial, held)
    }

    pub fn survey(&mut self) -> Outcome {
        let serial = self.receiver.serial_number()?;
        self.receiver.start_survey()?;
        // Or the daemon would end the survey and go back to the old position.
        self.positions.store(&serial, None)?;
        writeln!(
            self.out,
            "Surveying. You can interrupt this and start the daemon, which serves time and saves the result."
        )?;
        let held = self.receiver.finish_survey(&mut progress_bar("surveying"))?;
        self.save_position(&serial, held)
    }

    pub fn save_almanac(&mut self, path: &Path, overwrite: Overwrite) -> Outcome {
        let text = self.receiver.fetch_almanac()?;
        OutputFile::create(path, overwrite, is_a_saved_almanac)?.finish_with(text.as_bytes())?;
        writeln!(self.out, "Saved the almanac in {}", path.display())?;
        Ok(0)
    }

    pub fn load_almanac(&mut self, file: &[u8]) -> Outcome {
        let pages = self.receiver.load_almanac(file, &mut progress_bar("loading"))?;
        writeln!(self.out, "The receiver accepted all {pages} pages.")?;
        Ok(0)
    }

    fn save_position(&mut self, serial: &str, position: Position) -> Outcome {
        writeln!(self.out, "The receiver holds {position}")?;
        if serial.is_empty() {
            return Err(Error::Failed(
                "it has no serial number to save that under; put the position in the configuration".into(),
            ));
        }
        self.positions.store(serial, Some(position))?;
        writeln!(self.out, "Saved for receiver {}; the daemon restores it after a loss of power.", printable(serial))?;
        if self.position_is_configured {
            remark("The configuration names a position too, and the daemon will hold that one.");
        }
        Ok(0)
    }
}

/// Gives the file's bytes, if some family takes it for a whole almanac.
pub fn read_almanac(path: &Path) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let file = File::open(path).map_err(in_file(path))?;
    file.take(LARGEST_ALMANAC + 1).read_to_end(&mut bytes).map_err(in_file(path))?;
    if bytes.len() as u64 > LARGEST_ALMANAC {
        return Err(in_file(path)("an almanac is at most 256 KiB"));
    }
    let mut refusal = MaintenanceError::Unsupported;
    for family in FAMILIES {
        match family.check_almanac(&bytes) {
            Ok(()) => return Ok(bytes),
            Err(MaintenanceError::Unsupported) => {}
            Err(error) => refusal = error,
        }
    }
    Err(in_file(path)(refusal))
}

/// The bar appears with the first progress, and goes when the closure is dropped.
fn progress_bar(title: &str) -> impl FnMut(Progress) {
    let mut bar: Option<ProgressBar> = None;
    move |progress| {
        let bar = bar.get_or_insert_with(|| progress::bar(title, progress.total));
        bar.set_position(progress.done);
        if let Some(satellites) = progress.satellites {
            bar.set_message(format!("({satellites} satellites)"));
        }
    }
}

impl From<MaintenanceError> for Error {
    fn from(error: MaintenanceError) -> Self {
        Self::Failed(error.to_string())
    }
}

pub fn is_a_saved_almanac(head: &[u8]) -> bool {
    text::decode(head).starts_with("# ppsfeed almanac ")
}
