//! Works out what each file should say. It reads files, and writes none.

use std::io;
use std::path::Path;

use super::devices::ChosenDevices;
use super::error::SetupError;
use super::files::{self, FileChange};
use super::time_daemon::{TimeDaemon, TimeDaemonKind};
use super::toml_text::{self, append};
use crate::cli::discovery::host::{Host, Root};
use crate::cli::discovery::operator::Operator;
use crate::cli::doctor::ntpd_rs;
use crate::cli::doctor::time_daemons::{self, Reference};
use crate::config::{FileError, PACKAGED_FILE, Settings, file};
use crate::ntp::sock;

/// gpsd takes two units for each device, from 0, and any receiver that is plugged in can start it.
const UNITS_FOR_A_GPSD_DEVICE: usize = 2;
const GPSD_FILES: [&str; 2] = ["/etc/default/gpsd", "/etc/sysconfig/gpsd"];
/// What the source is called: the first that no other source has, or else the last.
const REFERENCE_IDS: [&str; 3] = ["GPS", "GNSS", "PPSF"];
const NTPD_RS_SOCKET: &str = "/run/ntpd-rs/ppsfeed.sock";
/// ntpd-rs makes its socket for its own user alone. These open it to its group, and put the service in that group.
const NTPD_RS_UNIT_FILES: [(&str, &str); 2] = [
    ("/etc/systemd/system/ntpd-rs.service.d/ppsfeed.conf", "UMask=0002"),
    ("/etc/systemd/system/ppsfeed.service.d/ntpd-rs.conf", "SupplementaryGroups=ntpd-rs"),
];
const COMMENT: &str = "# The time from ppsfeed.\n";

#[derive(Debug)]
pub struct SetupPlan {
    pub changes: Vec<FileChange>,
    pub notes: Vec<String>,
    pub is_running: bool,
}

impl SetupPlan {
    pub fn new(
        host: &dyn Host,
        configured: &Settings,
        devices: ChosenDevices,
        daemon: Option<&TimeDaemon>,
    ) -> Result<Self, SetupError> {
        let root = host.root();
        let mut plan = Self { changes: Vec::new(), notes: devices.notes, is_running: devices.is_running };
        for (key, value) in &devices.keys {
            plan.set(root, key, value)?;
        }
        let has_output = configured.steer_phc || !configured.shm.is_empty() || !configured.sock.is_empty();
        match daemon {
            Some(daemon) if daemon.kind == TimeDaemonKind::NtpdRs => plan.feed_ntpd_rs(root, configured, daemon)?,
            Some(daemon) => plan.feed_through_shm(host, configured, daemon)?,
            None => {
                if !has_output {
                    plan.set(root, "shm", &format!("[{}]", free_unit(host, None)?))?;
                }
                let note = "No time daemon is installed. Install chrony, NTPsec or ntpd-rs, and run setup again.";
                plan.notes.push(note.into());
            }
        }
        plan.changes.retain(|change| change.before.as_ref() != Some(&change.after));
        plan.check_settings()?;
        Ok(plan)
    }

    pub fn show(&self, operator: &mut Operator) -> io::Result<()> {
        for change in &self.changes {
            let verb = if change.before.is_some() { "Change" } else { "Create" };
            operator.tell("")?;
            operator.tell(format!("{verb} {}:", change.path.display()))?;
            for line in change.differences() {
                operator.tell(format!("  {line}"))?;
            }
        }
        for note in &self.notes {
            operator.tell("")?;
            operator.tell(format!("Note: {note}"))?;
        }
        Ok(())
    }

    fn check_settings(&self) -> Result<(), SetupError> {
        if let Some(change) = self.changes.iter().find(|change| change.path == Path::new(PACKAGED_FILE)) {
            let invalid = |source| FileError::Invalid { path: change.path.clone(), source };
            file::parse(&change.after).map_err(invalid)?.check_complete()?;
        }
        Ok(())
    }

    /// `edited` is given the file's text with the changes so far, and gives `None` if it cannot edit it.
    fn edit(&mut self, root: Root, path: &Path, edited: impl Fn(&str) -> Option<String>) -> Result<(), SetupError> {
        if !self.changes.iter().any(|change| change.path == path) {
            let before = files::read(root, path)?;
            self.changes.push(FileChange { path: path.into(), after: before.clone().unwrap_or_default(), before });
        }
        for change in self.changes.iter_mut().filter(|change| change.path == path) {
            change.after = edited(&change.after).ok_or_else(|| SetupError::Uneditable(path.into()))?;
        }
        Ok(())
    }

    fn set(&mut self, root: Root, key: &str, value: &str) -> Result<(), SetupError> {
        let new_file = format!("version = {}\n", file::VERSION);
        self.edit(root, PACKAGED_FILE.as_ref(), |text| {
            toml_text::set(if text.is_empty() { &new_file } else { text }, key, value)
        })
    }

    fn feed_through_shm(
        &mut self,
        host: &dyn Host,
        settings: &Settings,
        daemon: &TimeDaemon,
    ) -> Result<(), SetupError> {
        let root = host.root();
        let is_read = |reference| time_daemons::find(&daemon.files, reference).is_some();
        if settings.sock.iter().any(|path| is_read(Reference::Sock(path))) {
            return Ok(());
        }
        let unit = match settings.shm.first() {
            Some(&unit) => unit,
            None => {
                let unit = free_unit(host, Some(daemon))?;
                self.set(root, "shm", &format!("[{unit}]"))?;
                unit
            }
        };
        if is_read(Reference::Shm(unit)) || settings.shm.iter().any(|&unit| is_read(Reference::Shm(unit))) {
            return Ok(());
        }
        let lines = shm_lines(daemon, unit);
        self.edit(root, &daemon.file_for_lines, |text| Some(append(text, &lines)))?;
        for (path, text) in &daemon.files {
            if with_minsane_1(text) != *text {
                self.edit(root, path, |text| Some(with_minsane_1(text)))?;
                self.note_one_source_is_enough("minsane");
            }
        }
        Ok(())
    }

    fn feed_ntpd_rs(&mut self, root: Root, settings: &Settings, daemon: &TimeDaemon) -> Result<(), SetupError> {
        let configured = settings.sock.iter().find(|path| sock::is_for_ntpd_rs(path));
        let socket = configured.map_or(Path::new(NTPD_RS_SOCKET), |path| path);
        let quoted = |path: &Path| toml_text::string(&path.to_string_lossy());
        if configured.is_none() {
            let mut sockets: Vec<String> = settings.sock.iter().map(|path| quoted(path)).collect();
            sockets.push(quoted(socket));
            self.set(root, "sock", &format!("[{}]", sockets.join(", ")))?;
        }
        // It reads only the 64-bit layout, which is not certain on a 32-bit system.
        if settings.time_width.is_none() {
            self.set(root, "time_t_bits", "64")?;
        }
        if !ntpd_rs::reads(&root.text(&daemon.main_file), socket) {
            let path = quoted(socket);
            let source =
                format!("{COMMENT}[[source]]\nmode = \"sock\"\npath = {path}\nmeasurement_noise_estimate = 1e-9\n");
            let key = "minimum-agreeing-sources";
            self.edit(root, &daemon.main_file, |text| {
                toml_text::set_in_table(&append(text, &source), "synchronization", key, "1")
            })?;
            self.note_one_source_is_enough(key);
        }
        for (path, line) in NTPD_RS_UNIT_FILES {
            if daemon.unit.is_some() && !root.text(path).lines().any(|written| written == line) {
                self.edit(root, path.as_ref(), |text| Some(append(text, &format!("[Service]\n{line}\n"))))?;
            }
        }
        Ok(())
    }

    fn note_one_source_is_enough(&mut self, key: &str) {
        self.notes.push(format!(
            "With `{key}` at 1, the receiver alone can steer the clock. If other sources must agree with it, raise \
             that afterwards."
        ));
    }
}

fn shm_lines(daemon: &TimeDaemon, unit: u8) -> String {
    let is_taken = |id: &str| {
        let lines = daemon.files.iter().flat_map(|(_, text)| text.lines());
        lines.flat_map(|line| line.split('#').next().unwrap_or_default().split_whitespace()).any(|word| word == id)
    };
    let [.., last] = REFERENCE_IDS;
    let id = REFERENCE_IDS.into_iter().find(|id| !is_taken(id)).unwrap_or(last);
    match daemon.kind {
        TimeDaemonKind::Ntpsec => {
            format!("{COMMENT}refclock shm unit {unit} mode 1 refid {id} minpoll 3 maxpoll 3 prefer\n")
        }
        TimeDaemonKind::Ntpd => format!(
            "{COMMENT}server 127.127.28.{unit} mode 1 minpoll 3 maxpoll 3 prefer\n\
             fudge 127.127.28.{unit} refid {id} flag1 1\n"
        ),
        TimeDaemonKind::Chrony | TimeDaemonKind::NtpdRs => format!("{COMMENT}refclock SHM {unit} refid {id} poll 2\n"),
    }
}

/// Debian's ntp.conf has `tos minclock 4 minsane 3`, with which ntpd follows no source until it has three.
fn with_minsane_1(text: &str) -> String {
    let lowered = |line: &str| {
        let words: Vec<&str> = line.split('#').next()?.split_whitespace().collect();
        let count = words.windows(2).find(|pair| pair[0] == "minsane" && pair[1] != "1")?[1];
        let (before, after) = line.split_once("minsane")?;
        (words[0] == "tos").then(|| format!("{before}minsane{}", after.replacen(count, "1", 1)))
    };
    text.split_inclusive('\n').map(|line| lowered(line).unwrap_or_else(|| line.into())).collect()
}

/// A unit that has no segment, and that no time daemon, gpsd or other ppsfeed is set to use.
fn free_unit(host: &dyn Host, daemon: Option<&TimeDaemon>) -> Result<u8, SetupError> {
    let root = host.root();
    let instances =
        root.list("/etc/ppsfeed").into_iter().filter(|path| path.extension().is_some_and(|it| it == "toml"));
    let fed: Vec<u8> = instances.filter_map(|path| file::parse(&root.text(path)).ok()).flat_map(|it| it.shm).collect();
    let mut units = (0..=u8::MAX).filter(|unit| !fed.contains(unit));

    // ppsfeed's own drop-in outlives a purge of its configuration, and the unit in it is still ours.
    if let Some(daemon) = daemon.filter(|daemon| daemon.file_for_lines != daemon.main_file) {
        let drop_in = [(daemon.file_for_lines.clone(), root.text(&daemon.file_for_lines))];
        if let Some(unit) = units.clone().find(|&unit| time_daemons::find(&drop_in, Reference::Shm(unit)).is_some()) {
            return Ok(unit);
        }
    }
    let daemons = TimeDaemonKind::ALL.into_iter().filter_map(|kind| TimeDaemon::configured(root, kind));
    let files: Vec<_> = daemons.flat_map(|daemon| daemon.files).collect();
    let first = UNITS_FOR_A_GPSD_DEVICE * gpsd_devices(root).max(1);
    let is_free = |&unit: &u8| {
        let is_named = time_daemons::find(&files, Reference::Shm(unit)).is_some();
        usize::from(unit) >= first && !host.has_segment(unit) && !is_named
    };
    units.find(is_free).ok_or(SetupError::NoFreeUnit)
}

fn gpsd_devices(root: Root) -> usize {
    let text = GPSD_FILES.map(|file| root.text(file)).join("\n");
    let settings = text.lines().filter(|line| !line.trim_start().starts_with('#'));
    settings.map(|line| line.matches("/dev/").count() + line.matches("://").count()).sum()
}
