//! What outlives a run: each receiver's surveyed position.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::receiver::{Position, SavedPositions};
use crate::support::text;

const VERSION: u32 = 1;
const LARGEST: u64 = 256 * 1024;

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    positions: SavedPositions,
}

/// The first directory that the variable lists, as systemd sets it, else the default.
pub fn directory(variable: &str, default: &str) -> PathBuf {
    let listed = std::env::var_os(variable).and_then(|list| std::env::split_paths(&list).next());
    listed.filter(|path| !path.as_os_str().is_empty()).unwrap_or_else(|| default.into())
}

pub fn default_directory() -> PathBuf {
    directory("STATE_DIRECTORY", "/var/lib/ppsfeed")
}

/// Readers see the old content or the new, never a part. With `durable`, so does the next boot.
pub fn replace_file(path: &Path, content: &[u8], durable: bool) -> io::Result<()> {
    let mut draft = path.as_os_str().to_owned();
    draft.push(".new");
    let written = File::create(&draft).and_then(|mut file| {
        file.write_all(content)?;
        if durable { file.sync_all() } else { Ok(()) }
    });
    written.and_then(|()| fs::rename(&draft, path)).inspect_err(|_| drop(fs::remove_file(&draft)))?;
    match path.parent().filter(|folder| durable && !folder.as_os_str().is_empty()) {
        Some(folder) => File::open(folder)?.sync_all(),
        None => Ok(()),
    }
}

#[derive(Clone, Debug)]
pub struct PositionFile(PathBuf);

impl PositionFile {
    pub fn in_directory(directory: &Path) -> Self {
        Self(directory.join("positions.json"))
    }

    pub fn load(&self) -> Result<SavedPositions, String> {
        let unreadable = |why: String| format!("cannot read {}: {why}. Correct or remove it", self.0.display());
        let text = match text::read_file(&self.0, LARGEST) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                return Ok(SavedPositions::new());
            }
            read => read.map_err(|error| unreadable(error.to_string()))?,
        };
        let stored: Stored = serde_json::from_str(&text).map_err(|error| unreadable(error.to_string()))?;
        if stored.version > VERSION {
            return Err(unreadable(format!("it has format version {}, from a newer ppsfeed", stored.version)));
        }
        stored.positions.values().try_for_each(|position| position.check().map(drop)).map_err(unreadable)?;
        Ok(stored.positions)
    }

    /// Sets or forgets one receiver's position. A file that cannot be read is left as it is.
    pub fn store(&self, serial: &str, position: Option<Position>) -> Result<(), String> {
        let mut positions = self.load()?;
        let before = match position {
            Some(position) => positions.insert(serial.into(), position),
            None => positions.remove(serial),
        };
        let write = || {
            fs::create_dir_all(self.0.parent().unwrap_or(&self.0))?;
            replace_file(&self.0, &serde_json::to_vec_pretty(&Stored { version: VERSION, positions })?, true)
        };
        if before == position {
            Ok(())
        } else {
            write().map_err(|error| format!("cannot write {}: {error}", self.0.display()))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DELFT: Position = Position { latitude_mas: 187_200_000, longitude_mas: 15_660_000, height_cm: 4200 };

    #[test]
    fn version_1_still_reads_and_other_receivers_keep_their_positions() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("positions.json"), include_str!("../../tests/fixtures/positions-v1.json"))
            .unwrap();
        let file = PositionFile::in_directory(folder.path());
        file.store("NEW001", Some(Position::default())).unwrap();
        assert_eq!(file.load().unwrap(), [("SIM001".into(), DELFT), ("NEW001".into(), Position::default())].into());
    }

    #[test]
    fn a_damaged_file_is_reported_and_not_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("positions.json"), "{\"version\": 1, \"posi").unwrap();
        assert!(
            PositionFile::in_directory(folder.path())
                .store("A", Some(DELFT))
                .unwrap_err()
                .contains("Correct or remove")
        );
        assert_eq!(fs::read_to_string(folder.path().join("positions.json")).unwrap(), "{\"version\": 1, \"posi");
    }
}
