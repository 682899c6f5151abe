//! Changes to files: shown first, and written so that nothing is lost.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use super::error::SetupError;
use crate::cli::discovery::host::{LARGEST_FILE, Root};
use crate::cli::discovery::operator::Operator;
use crate::support::text;

/// A time daemon may read its files after it has given up root.
const NEW_FILE_MODE: u32 = 0o644;

#[derive(Debug)]
pub struct FileChange {
    pub path: PathBuf,
    /// `None` if there is no such file.
    pub before: Option<String>,
    pub after: String,
}

impl FileChange {
    /// The lines that go, and then those that come.
    pub fn differences(&self) -> Vec<String> {
        let before: Vec<&str> = self.before.as_deref().unwrap_or_default().lines().collect();
        let mut lines = Vec::new();
        let mut added: Vec<&str> = self.after.lines().collect();
        for line in before {
            match added.iter().position(|kept| *kept == line) {
                Some(place) => {
                    added.remove(place);
                }
                None => lines.push(format!("- {line}")),
            }
        }
        lines.extend(added.iter().map(|line| format!("+ {line}")));
        lines
    }
}

/// `None` if there is no such file.
pub fn read(root: Root, path: &Path) -> Result<Option<String>, SetupError> {
    match text::read_file(&root.join(path), LARGEST_FILE) {
        Ok(text) => Ok(Some(text)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(source) => Err(SetupError::Unreadable { path: path.into(), source }),
    }
}

pub fn write_all(root: Root, changes: &[FileChange], operator: &mut Operator) -> Result<(), SetupError> {
    for change in changes {
        if read(root, &change.path)? != change.before {
            return Err(SetupError::ChangedMeanwhile(change.path.clone()));
        }
    }
    for change in changes {
        let unwritable = |source| SetupError::Unwritable { path: change.path.clone(), source };
        let mut line = format!("Wrote {}", change.path.display());
        if change.before.is_some() {
            let backup = back_up(root, &change.path).map_err(unwritable)?;
            line += &format!("; the old file is {}", backup.display());
        }
        replace(&root.join(&change.path), &change.after).map_err(unwritable)?;
        operator.tell(line)?;
    }
    Ok(())
}

/// The copy's name does not end in `.conf`, so no daemon reads it. An earlier copy is never replaced.
fn back_up(root: Root, path: &Path) -> io::Result<PathBuf> {
    let mut backup = with_suffix(path, ".before-setup");
    let mut number = 1;
    while root.join(&backup).symlink_metadata().is_ok() {
        number += 1;
        backup = with_suffix(path, &format!(".before-setup.{number}"));
    }
    fs::copy(root.join(path), root.join(&backup))?;
    File::open(root.join(&backup))?.sync_all()?;
    Ok(backup)
}

/// In one step, keeping the owner, the mode, and a link that leads to the file.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    let temporary = with_suffix(&path, &format!(".setup-{}", std::process::id()));
    let file = OpenOptions::new().write(true).create_new(true).open(&temporary)?;
    let written = fill(file, &path, text).and_then(|()| fs::rename(&temporary, &path));
    if written.is_err() {
        let _ = fs::remove_file(&temporary);
    }
    written
}

fn fill(mut file: File, replaced: &Path, text: &str) -> io::Result<()> {
    match fs::metadata(replaced) {
        Ok(old) => {
            fchown(&file, Some(old.uid()), Some(old.gid()))?;
            file.set_permissions(old.permissions())?;
        }
        Err(_) => file.set_permissions(Permissions::from_mode(NEW_FILE_MODE))?,
    }
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
