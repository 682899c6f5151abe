//! chrony's and ntpd's configuration: what it says, and what it should.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use super::ntpd_rs;
use crate::config::Settings;
use crate::ntp::sock;
use crate::support::text;

const FILES: [&str; 5] =
    ["/etc/chrony/chrony.conf", "/etc/chrony.conf", "/etc/ntpsec/ntp.conf", "/etc/ntp.conf", ntpd_rs::FILE];
const FOLDERS: [&str; 4] = ["/etc/chrony/conf.d", "/etc/chrony.d", "/etc/ntpsec/ntp.d", "/etc/ntp.d"];
const LARGEST: u64 = 256 * 1024;

#[derive(Clone, Copy, Debug)]
pub enum Reference<'a> {
    Shm(u8),
    Sock(&'a Path),
}

impl fmt::Display for Reference<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shm(unit) => write!(f, "SHM {unit}"),
            Self::Sock(path) => write!(f, "SOCK {}", path.display()),
        }
    }
}

pub fn read_configurations() -> Vec<(PathBuf, String)> {
    let in_folders = FOLDERS.iter().flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path());
    let paths = FILES
        .map(PathBuf::from)
        .into_iter()
        .chain(in_folders.filter(|path| path.extension().is_some_and(|end| end == "conf")));
    paths.filter_map(|path| text::read_file(&path, LARGEST).ok().map(|text| (path, text))).collect()
}

/// The file that names the reference, and the words of its lines about it, in lower case.
pub fn find<'a>(configurations: &'a [(PathBuf, String)], reference: Reference) -> Option<(&'a Path, Vec<String>)> {
    configurations.iter().find_map(|(file, text)| {
        let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().to_lowercase());
        let lines = lines.map(|line| line.split_whitespace().map(String::from).collect::<Vec<_>>());
        let words: Vec<String> = lines.filter(|words| names(words, reference)).flatten().collect();
        words.first().is_some_and(|first| first != "fudge").then_some((file.as_path(), words))
    })
}

/// Debian's ntp.conf comes with `tos minsane 3`.
pub fn demands_several_sources(configurations: &[(PathBuf, String)]) -> Option<&Path> {
    let demands = |line: &str| {
        let words: Vec<&str> = line.split('#').next().unwrap_or_default().split_whitespace().collect();
        words.first() == Some(&"tos") && words.windows(2).any(|pair| pair[0] == "minsane" && pair[1] != "1")
    };
    configurations.iter().find(|(_, text)| text.lines().any(demands)).map(|(file, _)| file.as_path())
}

fn names(words: &[String], reference: Reference) -> bool {
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    match (reference, &words[..]) {
        (Reference::Sock(path), ["refclock", "sock", given, ..]) => path.to_string_lossy().eq_ignore_ascii_case(given),
        (Reference::Shm(unit), ["server" | "fudge", address, ..]) => *address == format!("127.127.28.{unit}"),
        (Reference::Shm(unit), ["refclock", "shm", rest @ ..]) => {
            // NTPsec writes "unit N", and may leave it out; chrony writes "N" or "N:perm=0666".
            let ntpsec = rest.windows(2).find(|pair| pair[0] == "unit").map(|pair| pair[1]);
            let given = ntpsec.or(rest.first().and_then(|first| first.split(':').next()));
            given.and_then(|number| number.parse().ok()).unwrap_or(0) == unit
        }
        _ => false,
    }
}

pub fn lines_for(settings: &Settings) -> String {
    let units = if settings.shm.is_empty() && settings.sock.is_empty() { &[2][..] } else { &settings.shm };
    let (ntpd_rs_sockets, chrony_sockets): (Vec<_>, Vec<_>) =
        settings.sock.iter().partition(|path| sock::is_for_ntpd_rs(path));
    let mut text = String::from("The time daemon needs one of these, if it has none yet.\n");
    if !units.is_empty() || !chrony_sockets.is_empty() {
        text += "For chrony.conf:\n";
    }
    let references =
        units.iter().map(|&unit| Reference::Shm(unit)).chain(chrony_sockets.iter().map(|path| Reference::Sock(path)));
    for (reference, place) in references.zip(0..) {
        let id = if place == 0 { "GPS".into() } else { format!("GP{place}") };
        text += &format!("    refclock {} refid {id} poll 2\n", text::printable(&reference.to_string()));
    }
    if let Some(unit) = units.first() {
        text += &format!(
            "For NTPsec's ntp.conf:\n    refclock shm unit {unit} mode 1 refid GPS minpoll 3 maxpoll 3 prefer\n"
        );
        text +=
            &format!("For classic ntpd's ntp.conf:\n    server 127.127.28.{unit} mode 1 minpoll 3 maxpoll 3 prefer\n");
        text += &format!("    fudge 127.127.28.{unit} refid GPS flag1 1\n");
    }
    for socket in ntpd_rs_sockets {
        text += &ntpd_rs::lines_for(socket);
    }
    text
}
