//! Enables and restarts the two services, or says how where systemd cannot.

use std::io;
use std::path::Path;

use super::error::SetupError;
use super::plan::SetupPlan;
use super::time_daemon::TimeDaemon;
use crate::cli::discovery::host::{Host, Root};
use crate::cli::discovery::operator::Operator;
use crate::config::PACKAGED_FILE;

const OWN_UNIT: &str = "ppsfeed";
const UNIT_FOLDERS: [&str; 4] =
    ["/etc/systemd/system", "/usr/local/lib/systemd/system", "/usr/lib/systemd/system", "/lib/systemd/system"];

/// False also where systemd is not running. An alias, which is a link, cannot be enabled and does not count.
pub fn has_unit(root: Root, unit: &str) -> bool {
    let is_there = |folder: &&str| {
        let file = root.join(format!("{folder}/{unit}.service"));
        file.is_file() && !file.is_symlink()
    };
    root.has("/run/systemd/system") && UNIT_FOLDERS.iter().any(is_there)
}

pub fn ask(host: &dyn Host, question: &str, unit: &str) -> bool {
    host.systemctl(&[question, unit]).is_ok_and(|output| output.status.success())
}

#[derive(Debug, Default)]
pub struct Services {
    /// Arguments for systemctl.
    pub commands: Vec<Vec<&'static str>>,
    pub by_hand: Vec<String>,
}

impl Services {
    pub fn new(host: &dyn Host, plan: &SetupPlan, daemon: Option<&TimeDaemon>) -> Self {
        let changes = |is_wanted: fn(&Path) -> bool| plan.changes.iter().any(|change| is_wanted(&change.path));
        let changes_units = changes(|path| path.starts_with("/etc/systemd"));
        let changes_ppsfeed = changes_units || changes(|path| path == Path::new(PACKAGED_FILE));
        let changes_daemon = changes(|path| path != Path::new(PACKAGED_FILE));

        let mut services = Self::default();
        if changes_units {
            services.commands.push(vec!["daemon-reload"]);
        }
        match daemon {
            Some(TimeDaemon { unit: Some(unit), .. }) => services.start(host, unit, changes_daemon),
            Some(daemon) if changes_daemon => services.by_hand.push(format!("restart {}", daemon.kind.name())),
            _ => {}
        }
        if has_unit(host.root(), OWN_UNIT) {
            let is_run_by_hand = plan.is_running && !ask(host, "is-active", OWN_UNIT);
            if is_run_by_hand {
                services.by_hand.push("end the running ppsfeed, and run `systemctl enable --now ppsfeed`".into());
            } else {
                services.start(host, OWN_UNIT, changes_ppsfeed);
            }
        } else if changes_ppsfeed || !plan.is_running {
            services.by_hand.push(format!("run `ppsfeed run --config {PACKAGED_FILE}` as root, now and at each boot"));
        }
        services
    }

    fn start(&mut self, host: &dyn Host, unit: &'static str, has_changed: bool) {
        if !ask(host, "is-enabled", unit) {
            self.commands.push(vec!["enable", unit]);
        }
        if has_changed || !ask(host, "is-active", unit) {
            self.commands.push(vec!["restart", unit]);
        }
    }

    pub fn show(&self, operator: &mut Operator) -> io::Result<()> {
        let commands: Vec<String> =
            self.commands.iter().map(|words| format!("systemctl {}", words.join(" "))).collect();
        for (heading, lines) in [("Run:", &commands), ("systemd cannot do this here, so afterwards:", &self.by_hand)] {
            if !lines.is_empty() {
                operator.tell("")?;
                operator.tell(heading)?;
            }
            for line in lines {
                operator.tell(format!("  {line}"))?;
            }
        }
        Ok(())
    }

    pub fn run(&self, host: &dyn Host) -> Result<(), SetupError> {
        for words in &self.commands {
            let complaint = match host.systemctl(words) {
                Ok(output) if output.status.success() => continue,
                Ok(output) => String::from_utf8_lossy(&output.stderr).trim().replace('\n', " "),
                Err(error) => error.to_string(),
            };
            return Err(SetupError::Systemctl { command: words.join(" "), complaint });
        }
        Ok(())
    }
}
