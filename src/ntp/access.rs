//! Whether a socket's owner and mode let ppsfeed write to it, and what would.
//!
//! The service is root without CAP_DAC_OVERRIDE, so another user's socket treats it as it treats anyone. chronyd makes
//! its socket while it is still root. ntpd-rs makes its own as its own user, with whatever mode its umask leaves.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use nix::unistd::{getegid, geteuid, getgroups};

use crate::device::users::{group_name, user_name};

const ROOT: u32 = 0;
const OWNER_WRITES: u32 = 0o200;
const GROUP_WRITES: u32 = 0o020;
const OTHERS_WRITE: u32 = 0o002;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Permissions {
    pub owner: u32,
    pub group: u32,
    pub mode: u32,
}

#[derive(Clone, Debug)]
pub struct Writer {
    pub user: u32,
    pub groups: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}. Run ppsfeed as {owner}", owner = user_name(.0.owner))]
    NotOwner(Permissions),
    #[error(
        "{0}, and the service is root without CAP_DAC_OVERRIDE. With `systemctl edit`, give the time daemon's unit \
         `UMask=0002` and ppsfeed's `SupplementaryGroups={group}`, then restart both",
        group = group_name(.0.group)
    )]
    GroupCannotWrite(Permissions),
    #[error(
        "{0}, and the service is root without CAP_DAC_OVERRIDE. With `systemctl edit`, give ppsfeed's unit \
         `SupplementaryGroups={group}`, then restart it",
        group = group_name(.0.group)
    )]
    NotInGroup(Permissions),
    #[error("{0}, so not even its owner may write to it. Correct the time daemon's umask")]
    ReadOnly(Permissions),
}

impl Writer {
    pub fn this_process() -> Self {
        let mut groups = getgroups().unwrap_or_default();
        groups.push(getegid());
        Self { user: geteuid().as_raw(), groups: groups.into_iter().map(|group| group.as_raw()).collect() }
    }

    /// The packaged service, supposing that it has been given this group.
    pub fn service_in(group: u32) -> Self {
        Self { user: ROOT, groups: vec![group] }
    }
}

impl Permissions {
    pub fn of(file: &Metadata) -> Self {
        Self { owner: file.uid(), group: file.gid(), mode: file.mode() & 0o777 }
    }

    /// Judges as the kernel does for a writer with no capabilities.
    pub fn check(self, writer: &Writer) -> Result<(), Refusal> {
        let is_owner = writer.user == self.owner;
        let needed = if is_owner {
            OWNER_WRITES
        } else if writer.groups.contains(&self.group) {
            GROUP_WRITES
        } else {
            OTHERS_WRITE
        };
        if self.mode & needed != 0 {
            Ok(())
        } else if is_owner {
            Err(Refusal::ReadOnly(self))
        } else if writer.user != ROOT {
            Err(Refusal::NotOwner(self))
        } else if self.mode & GROUP_WRITES == 0 {
            Err(Refusal::GroupCannotWrite(self))
        } else {
            Err(Refusal::NotInGroup(self))
        }
    }
}

impl std::fmt::Display for Permissions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let owner = user_name(self.owner);
        let group = group_name(self.group);
        write!(f, "the socket belongs to {owner}:{group} and has mode {:04o}", self.mode)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHRONY: Permissions = Permissions { owner: 0, group: 0, mode: 0o755 };
    const NTPD_RS: Permissions = Permissions { owner: 105, group: 110, mode: 0o755 };

    #[test]
    fn root_is_told_what_it_lacks_and_not_to_become_another_user() {
        let service = Writer { user: 0, groups: vec![0] };
        let shared = Permissions { mode: 0o775, ..NTPD_RS };
        assert_eq!(CHRONY.check(&service), Ok(()));
        assert_eq!(NTPD_RS.check(&service), Err(Refusal::GroupCannotWrite(NTPD_RS)));
        assert_eq!(NTPD_RS.check(&Writer::service_in(110)), Err(Refusal::GroupCannotWrite(NTPD_RS)));
        assert_eq!(shared.check(&service), Err(Refusal::NotInGroup(shared)));
        assert_eq!(shared.check(&Writer::service_in(110)), Ok(()));
    }

    #[test]
    fn another_user_is_told_whose_socket_it_is() {
        let user = Writer { user: 1000, groups: vec![1000] };
        assert_eq!(CHRONY.check(&user), Err(Refusal::NotOwner(CHRONY)));
        assert_eq!(Permissions { mode: 0o777, ..CHRONY }.check(&user), Ok(()));
        let own = Permissions { owner: 1000, group: 1000, mode: 0o577 };
        assert_eq!(own.check(&user), Err(Refusal::ReadOnly(own)));
    }
}
