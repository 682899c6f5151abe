//! The flags that every setting has, laid over a configuration file.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches, value_parser};

use super::Error;
use crate::config::{FileError, KEYS, Key, PACKAGED_FILE, Settings, SettingsError, Shape, ValueError, file};

#[derive(Debug, thiserror::Error)]
enum FlagError {
    #[error("--{flag} cannot be {value}: {source}")]
    Value { flag: String, value: String, source: ValueError },
}

impl From<FlagError> for Error {
    fn from(error: FlagError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<SettingsError> for Error {
    fn from(error: SettingsError) -> Self {
        Self::Usage(error.to_string())
    }
}

#[derive(Default)]
pub struct SettingsArgs {
    file: Option<PathBuf>,
    given: Vec<(&'static Key, Vec<String>)>,
}

impl SettingsArgs {
    /// For a command that has only a few of the flags: each key's name, and its value if it was given.
    pub fn from_parts(file: Option<PathBuf>, flags: &[(&str, &Option<String>)]) -> Self {
        let mut given = Vec::new();
        for key in KEYS {
            if let Some((_, Some(value))) = flags.iter().find(|(name, _)| *name == key.name) {
                given.push((key, vec![value.clone()]));
            }
        }
        Self { file, given }
    }

    pub fn load(&self) -> Result<Settings, Error> {
        self.over(self.file.as_deref())
    }

    /// With no file and no port named, the packaged file is used if it is there.
    pub fn load_or_packaged(&self) -> Result<Settings, Error> {
        let packaged = Some(Path::new(PACKAGED_FILE)).filter(|path| !self.has("serial") && path.exists());
        self.over(self.file.as_deref().or(packaged))
    }

    fn has(&self, name: &str) -> bool {
        self.given.iter().any(|(key, _)| key.name == name)
    }

    fn over(&self, path: Option<&Path>) -> Result<Settings, Error> {
        let mut settings = match path {
            Some(path) => file::load(path)?,
            None => Settings::default(),
        };
        // A flag's pulse source replaces the file's, of either kind.
        if self.has("pps") || self.has("phc") {
            settings.pps = None;
            settings.phc = None;
        }
        for (key, values) in &self.given {
            let values: Vec<&str> = values.iter().map(String::as_str).collect();
            let refused = |source| FlagError::Value { flag: key.flag(), value: values.join(", "), source };
            key.set(&mut settings, &values).map_err(refused)?;
        }
        settings.check()?;
        Ok(settings)
    }
}

fn flag(key: &Key) -> Arg {
    let flag = Arg::new(key.name).long(key.flag()).help(key.help).help_heading(key.group);
    let is_signed = matches!(key.name, "calibration" | "latitude" | "longitude" | "height");
    match key.shape {
        Shape::Switch(_) => flag.value_name("BOOL").num_args(0..=1).require_equals(true).default_missing_value("true"),
        Shape::One(placeholder, _) => flag.value_name(placeholder).allow_hyphen_values(is_signed),
        Shape::Many(placeholder, _) => flag.value_name(placeholder).action(ArgAction::Append),
    }
}

impl clap::Args for SettingsArgs {
    fn augment_args(command: Command) -> Command {
        let file = Arg::new("config").long("config").value_name("FILE").value_parser(value_parser!(PathBuf));
        command.arg(file.help("A configuration file, which flags override")).args(KEYS.iter().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for SettingsArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = KEYS.iter().filter_map(|key| Some((key, matches.get_many(key.name)?.cloned().collect())));
        Ok(Self { file: matches.get_one("config").cloned(), given: given.collect() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}

#[cfg(test)]
mod tests {
    use clap::Args;

    use super::*;
    use crate::time::Nanos;

    #[test]
    fn flags_override_the_file_and_leave_the_rest() {
        let file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/config-v1.toml");
        let words = [
            "x",
            "--config",
            file,
            "--phc",
            "/dev/ptp1",
            "--shm",
            "7",
            "--shm",
            "7",
            "--calibration",
            "-3ns",
            "--passive",
        ];
        let matches = SettingsArgs::augment_args(Command::new("x")).get_matches_from(words);
        let settings = SettingsArgs::from_arg_matches(&matches).unwrap().load().unwrap();
        assert_eq!(
            (settings.phc.as_deref(), settings.shm, settings.receiver.passive),
            (Some("/dev/ptp1"), vec![7], true)
        );
        assert_eq!((settings.pairing.calibration, settings.receiver.cable_delay), (Nanos(-3), Nanos(60)));
    }
}
