//! Which time daemon is installed, and where it reads its configuration.

use std::path::{Path, PathBuf};

use super::error::SetupError;
use super::services;
use crate::cli::discovery::host::{Host, Root};

const PROGRAM_FOLDERS: [&str; 6] = ["/usr/sbin", "/usr/bin", "/sbin", "/bin", "/usr/local/sbin", "/usr/local/bin"];
const DROP_IN: &str = "ppsfeed.conf";
/// Of one daemon's configuration files, in case they include each other without end.
const MOST_FILES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum TimeDaemonKind {
    Chrony,
    Ntpsec,
    Ntpd,
    NtpdRs,
}

impl TimeDaemonKind {
    pub const ALL: [Self; 4] = [Self::Chrony, Self::Ntpsec, Self::Ntpd, Self::NtpdRs];

    pub fn name(self) -> &'static str {
        match self {
            Self::Chrony => "chrony",
            Self::Ntpsec => "NTPsec",
            Self::Ntpd => "ntpd",
            Self::NtpdRs => "ntpd-rs",
        }
    }

    /// Debian's, and then other systems'.
    fn main_files(self) -> &'static [&'static str] {
        match self {
            Self::Chrony => &["/etc/chrony/chrony.conf", "/etc/chrony.conf"],
            Self::Ntpsec => &["/etc/ntpsec/ntp.conf", "/etc/ntp.conf"],
            Self::Ntpd => &["/etc/ntp.conf"],
            Self::NtpdRs => &["/etc/ntpd-rs/ntp.toml"],
        }
    }

    fn units(self) -> &'static [&'static str] {
        match self {
            Self::Chrony => &["chrony", "chronyd"],
            Self::Ntpsec => &["ntpsec", "ntpd"],
            Self::Ntpd => &["ntp", "ntpd"],
            Self::NtpdRs => &["ntpd-rs"],
        }
    }

    /// A removed package leaves its configuration behind, so this goes by programs.
    fn is_installed(self, root: Root) -> bool {
        let has = |program| PROGRAM_FOLDERS.iter().any(|folder| root.has(Path::new(folder).join(program)));
        // Both call their daemon ntpd, but only NTPsec has these.
        let is_ntpsec = has("ntpleapfetch") || has("ntpmon");
        match self {
            Self::Chrony => has("chronyd"),
            Self::Ntpsec => has("ntpd") && is_ntpsec,
            Self::Ntpd => has("ntpd") && !is_ntpsec,
            Self::NtpdRs => has("ntp-daemon"),
        }
    }
}

#[derive(Debug)]
pub struct TimeDaemon {
    pub kind: TimeDaemonKind,
    pub main_file: PathBuf,
    /// Where ppsfeed's lines go: a file of their own if the daemon reads a folder, or else the main one.
    pub file_for_lines: PathBuf,
    /// All that it reads, with each file's text.
    pub files: Vec<(PathBuf, String)>,
    pub unit: Option<&'static str>,
}

impl TimeDaemon {
    /// Of several, the `wanted` one, or else the one that is running.
    pub fn find(host: &dyn Host, wanted: Option<TimeDaemonKind>) -> Result<Option<Self>, SetupError> {
        let root = host.root();
        let installed = |kind: TimeDaemonKind| Self::configured(root, kind).filter(|_| kind.is_installed(root));
        if let Some(kind) = wanted {
            return installed(kind).map(Some).ok_or(SetupError::NotInstalled(kind.name()));
        }
        let mut daemons: Vec<Self> = TimeDaemonKind::ALL.into_iter().filter_map(installed).collect();
        if daemons.len() > 1 {
            let names: Vec<&str> = daemons.iter().map(|daemon| daemon.kind.name()).collect();
            daemons.retain(|daemon| daemon.unit.is_some_and(|unit| services::ask(host, "is-active", unit)));
            if daemons.len() != 1 {
                return Err(SetupError::SeveralTimeDaemons(names.join(" and ")));
            }
        }
        Ok(daemons.pop())
    }

    /// Its configuration, whether or not it is still installed.
    pub fn configured(root: Root, kind: TimeDaemonKind) -> Option<Self> {
        let main_file = PathBuf::from(kind.main_files().iter().find(|file| root.has(file))?);
        let mut folders = Vec::new();
        let mut paths = vec![main_file.clone()];
        if kind == TimeDaemonKind::Ntpsec {
            folders.push(main_file.with_file_name("ntp.d"));
            paths.extend(conf_files(root, &folders[0]));
        }
        let mut files = Vec::new();
        while let Some(path) = paths.get(files.len()).filter(|_| files.len() < MOST_FILES).cloned() {
            let text = root.text(&path);
            for included in text.lines().flat_map(|line| included_by(line, &path)) {
                let more = match included {
                    Included::File(file) => vec![file],
                    Included::Folder(folder) => {
                        folders.push(folder.clone());
                        conf_files(root, &folder)
                    }
                    Included::Pattern(folder) => root.list(folder),
                };
                for file in more {
                    if !paths.contains(&file) && !file.to_string_lossy().contains(".before-setup") {
                        paths.push(file);
                    }
                }
            }
            files.push((path, text));
        }
        // A folder under /run would be empty after the next boot.
        let folder = folders.iter().find(|folder| folder.starts_with("/etc"));
        let file_for_lines = folder.map_or(main_file.clone(), |folder| folder.join(DROP_IN));
        let unit = kind.units().iter().copied().find(|unit| services::has_unit(root, unit));
        Some(Self { kind, main_file, file_for_lines, files, unit })
    }
}

enum Included {
    File(PathBuf),
    /// Every `.conf` file in it.
    Folder(PathBuf),
    /// Some files in this folder, by a pattern that a new file might not fit.
    Pattern(PathBuf),
}

fn included_by(line: &str, file: &Path) -> Vec<Included> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let Some((directive, arguments)) = words.split_first() else { return Vec::new() };
    match (directive.to_lowercase().as_str(), arguments) {
        ("confdir", folders) => folders.iter().map(|folder| Included::Folder(folder.into())).collect(),
        ("include" | "includefile", [name, ..]) => {
            let path = file.with_file_name("").join(name);
            let folder = path.parent().unwrap_or(&path).to_owned();
            vec![match name {
                _ if path.ends_with("*.conf") => Included::Folder(folder),
                _ if name.contains(['*', '?', '[']) => Included::Pattern(folder),
                _ => Included::File(path),
            }]
        }
        _ => Vec::new(),
    }
}

fn conf_files(root: Root, folder: &Path) -> Vec<PathBuf> {
    let mut files = root.list(folder);
    files.retain(|file| file.extension().is_some_and(|extension| extension == "conf"));
    files
}
