//! A file that a command writes. It replaces only that command's own earlier output, and only once it is whole.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::Error;
use crate::recording;

/// In bytes: how much of a file is read to tell what wrote it. A recording's settings come within this.
const HEAD_SIZE: u64 = 64 * 1024;
/// What a new file's mode is before the umask.
const NEW_FILE_MODE: u32 = 0o666;

#[derive(Debug, thiserror::Error)]
pub enum OutputError {
    #[error(
        "{} is {what}, and is left as it is. Choose another name, or give --force to replace it",
        path.display()
    )]
    Occupied { path: PathBuf, what: &'static str },
    #[error("{} is a folder or a disk; name a file", .0.display())]
    NotAFile(PathBuf),
    #[error("cannot write {}: {source}", path.display())]
    Io { path: PathBuf, source: io::Error },
}

impl From<OutputError> for Error {
    fn from(error: OutputError) -> Self {
        Self::Failed(error.to_string())
    }
}

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct Overwrite {
    /// Replace an existing file, whatever it holds
    #[arg(long)]
    pub force: bool,
}

pub struct OutputFile {
    /// As the user gave it.
    path: PathBuf,
    destination: Destination,
}

enum Destination {
    /// Written beside `target`, and renamed over it at the end. Removed if that never comes.
    Draft { draft: NamedTempFile, target: PathBuf },
    /// A pipe or a terminal, which holds nothing to lose.
    Stream(File),
}

impl OutputFile {
    /// `is_own` is shown the start of an existing file, and says whether this command wrote it.
    pub fn create(path: &Path, overwrite: Overwrite, is_own: impl Fn(&[u8]) -> bool) -> Result<Self, OutputError> {
        let failed = io_error(path);
        let existing = match fs::metadata(path) {
            Ok(existing) => Some(existing),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(failed(error)),
        };
        if let Some(existing) = &existing {
            let kind = existing.file_type();
            if kind.is_fifo() || kind.is_char_device() {
                let stream = OpenOptions::new().write(true).open(path).map_err(failed)?;
                return Ok(Self { path: path.into(), destination: Destination::Stream(stream) });
            }
            if !kind.is_file() {
                return Err(OutputError::NotAFile(path.into()));
            }
            if !overwrite.force {
                check_replaceable(path, is_own)?;
            }
        }
        let destination = draft_for(path, existing.as_ref()).map_err(failed)?;
        Ok(Self { path: path.into(), destination })
    }

    /// Says what `create` would refuse, before any long work is done.
    pub fn check(path: &Path, overwrite: Overwrite, is_own: impl Fn(&[u8]) -> bool) -> Result<(), OutputError> {
        // Opening a pipe and closing it again would end its reader.
        if path.metadata().is_ok_and(|existing| existing.file_type().is_fifo()) {
            return Ok(());
        }
        Self::create(path, overwrite, is_own).map(drop)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), OutputError> {
        let file = match &mut self.destination {
            Destination::Draft { draft, .. } => draft.as_file_mut(),
            Destination::Stream(stream) => stream,
        };
        file.write_all(bytes).map_err(io_error(&self.path))
    }

    /// Puts the file in its place.
    pub fn finish(self) -> Result<(), OutputError> {
        let failed = io_error(&self.path);
        if let Destination::Draft { draft, target } = self.destination {
            draft.as_file().sync_all().map_err(&failed)?;
            draft.persist(target).map_err(|refusal| failed(refusal.error))?;
        }
        Ok(())
    }

    pub fn finish_with(mut self, bytes: &[u8]) -> Result<(), OutputError> {
        self.write(bytes)?;
        self.finish()
    }
}

fn io_error(path: &Path) -> impl Fn(io::Error) -> OutputError {
    move |source| OutputError::Io { path: path.into(), source }
}

fn check_replaceable(path: &Path, is_own: impl Fn(&[u8]) -> bool) -> Result<(), OutputError> {
    // Opened for writing too, because a rename would take no notice of a write-protected file.
    let file = OpenOptions::new().read(true).write(true).open(path).map_err(io_error(path))?;
    let mut head = Vec::new();
    file.take(HEAD_SIZE).read_to_end(&mut head).map_err(io_error(path))?;
    if head.is_empty() || is_own(&head) {
        return Ok(());
    }
    let what = if recording::has_header(&head) { "a recording" } else { "an existing file" };
    Err(OutputError::Occupied { path: path.into(), what })
}

fn draft_for(path: &Path, existing: Option<&fs::Metadata>) -> io::Result<Destination> {
    // A symbolic link stays, and the file that it names is replaced.
    let target = if existing.is_some() { fs::canonicalize(path)? } else { std::path::absolute(path)? };
    let folder = target.parent().unwrap_or(&target);
    // Asked first, so that the error does not name the draft.
    nix::unistd::access(folder, nix::unistd::AccessFlags::W_OK)?;
    let draft = tempfile::Builder::new()
        .prefix(".ppsfeed-draft-")
        .permissions(Permissions::from_mode(NEW_FILE_MODE))
        .tempfile_in(folder)?;
    if let Some(existing) = existing {
        // Only root can keep another user as the owner.
        let _ = std::os::unix::fs::fchown(draft.as_file(), Some(existing.uid()), Some(existing.gid()));
        draft.as_file().set_permissions(existing.permissions())?;
    }
    Ok(Destination::Draft { draft, target })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn create(path: &Path, force: bool) -> Result<OutputFile, OutputError> {
        OutputFile::create(path, Overwrite { force }, |head| head.starts_with(b"own"))
    }

    #[test]
    fn an_unfinished_file_leaves_the_old_one_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "own, and good").unwrap();
        create(&path, false).unwrap().write(b"own, but half").unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "own, and good");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn another_file_is_replaced_only_by_force_and_keeps_its_link_and_mode() {
        let folder = tempfile::tempdir().unwrap();
        let [notes, link] = ["notes", "link"].map(|name| folder.path().join(name));
        fs::write(&notes, "notes").unwrap();
        fs::set_permissions(&notes, Permissions::from_mode(0o640)).unwrap();
        std::os::unix::fs::symlink(&notes, &link).unwrap();
        assert!(matches!(create(&link, false), Err(OutputError::Occupied { .. })));
        assert!(matches!(create(folder.path(), true), Err(OutputError::NotAFile(_))));

        create(&link, true).unwrap().finish_with(b"own").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&notes).unwrap(), "own");
        assert_eq!(fs::metadata(&notes).unwrap().mode() & 0o777, 0o640);
    }
}
