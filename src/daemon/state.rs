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
    let replaced = write_file(draft.as_ref(), content, durable).and_then(|()| fs::rename(&draft, path));
    if replaced.is_err() {
        let _ = fs::remove_file(&draft);
        return replaced;
    }
    // The new name is in the folder, which is written to the disk separately.
    match path.parent() {
        Some(folder) if durable && !folder.as_os_str().is_empty() => File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}

fn write_file(path: &Path, content: &[u8], durable: bool) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(content)?;
    if durable { file.sync_all() } else { Ok(()) }
}

#[derive(Debug, thiserror::Error)]
pub enum PositionFileError {
    #[error("cannot read {}: {source}. Correct or remove it", path.display())]
    Unreadable { path: PathBuf, source: ContentError },
    #[error("cannot write {}: {source}", path.display())]
    Unwritable { path: PathBuf, source: io::Error },
}

#[derive(Debug, thiserror::Error)]
pub enum ContentError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error("it has format version {0}, from a newer ppsfeed")]
    NewerVersion(u32),
    #[error("the position of receiver {serial}, {position}, is out of range")]
    OutOfRange { serial: String, position: Position },
}

#[derive(Clone, Debug)]
pub struct PositionFile(PathBuf);

impl PositionFile {
    pub fn in_directory(directory: &Path) -> Self {
        Self(directory.join("positions.json"))
    }

    /// A file that is not there holds no positions.
    pub fn load(&self) -> Result<SavedPositions, PositionFileError> {
        self.read().map_err(|source| PositionFileError::Unreadable { path: self.0.clone(), source })
    }

    /// Sets or forgets one receiver's position. A file that cannot be read is left as it is.
    pub fn store(&self, serial: &str, position: Option<Position>) -> Result<(), PositionFileError> {
        let mut positions = self.load()?;
        let before = match position {
            Some(position) => positions.insert(serial.into(), position),
            None => positions.remove(serial),
        };
        if before == position {
            return Ok(());
        }
        self.write(positions).map_err(|source| PositionFileError::Unwritable { path: self.0.clone(), source })
    }

    fn read(&self) -> Result<SavedPositions, ContentError> {
        let text = match text::read_file(&self.0, LARGEST) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                return Ok(SavedPositions::new());
            }
            read => read?,
        };
        let stored: Stored = serde_json::from_str(&text)?;
        if stored.version > VERSION {
            return Err(ContentError::NewerVersion(stored.version));
        }
        for (serial, &position) in &stored.positions {
            if position.check().is_err() {
                return Err(ContentError::OutOfRange { serial: serial.clone(), position });
            }
        }
        Ok(stored.positions)
    }

    fn write(&self, positions: SavedPositions) -> io::Result<()> {
        fs::create_dir_all(self.0.parent().unwrap_or(&self.0))?;
        replace_file(&self.0, &serde_json::to_vec_pretty(&Stored { version: VERSION, positions })?, true)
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
        let error = PositionFile::in_directory(folder.path()).store("A", Some(DELFT)).unwrap_err();
        assert!(matches!(error, PositionFileError::Unreadable { source: ContentError::Json(_), .. }), "{error}");
        assert_eq!(fs::read_to_string(folder.path().join("positions.json")).unwrap(), "{\"version\": 1, \"posi");
    }
}
