//! The flags that every setting has, laid over a configuration file.

use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches, value_parser};

use super::Error;
use crate::config::{
    FileError, KEYS, Key, PACKAGED_FILE, Settings, SettingsError, Shape, ValueError, file, key_meant_by, position,
};
use crate::receiver::Position;

#[derive(Debug, thiserror::Error)]
enum FlagError {
    #[error("--{flag} cannot be {value}: {source}")]
    Value { flag: String, value: String, source: ValueError },
    #[error("--{0} is also given by --position. Keep one")]
    AlsoInPosition(&'static str),
    #[error("the position cannot be {value}: {source}")]
    Position { value: String, source: ValueError },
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
            if key.name == "position"
                && let Some(name) = position::keys_given_by(&values.concat()).iter().find(|name| self.has(name))
            {
                return Err(FlagError::AlsoInPosition(name).into());
            }
        }
        settings.check()?;
        Ok(settings)
    }
}

/// A position on the command line. Pasted text may hold several coordinates, so only the first is required.
#[derive(clap::Args)]
pub struct HoldArgs {
    /// Decimal degrees, or degrees, minutes and seconds: "52 0 30 N". Or a pair from a map: "52.008, 4.357"
    #[arg(value_name = "LAT", allow_hyphen_values = true)]
    latitude: String,
    /// East is positive
    #[arg(value_name = "LON", allow_hyphen_values = true)]
    longitude: Option<String>,
    /// Above the WGS-84 ellipsoid: 42.5m or 139ft
    #[arg(value_name = "HEIGHT", allow_hyphen_values = true)]
    height: Option<String>,
}

impl HoldArgs {
    pub fn position(&self) -> Result<Position, Error> {
        let given = [Some(&self.latitude), self.longitude.as_ref(), self.height.as_ref()];
        let arguments: Vec<&str> = given.into_iter().flatten().map(String::as_str).collect();
        let position = position::from_arguments(&arguments);
        Ok(position.map_err(|source| FlagError::Position { value: arguments.join(" "), source })?)
    }
}

fn flag(key: &Key) -> Arg {
    let flag = Arg::new(key.name).long(key.flag()).help(key.help).help_heading(key.group);
    let is_signed = matches!(key.name, "calibration" | "position" | "latitude" | "longitude" | "height");
    match key.shape {
        Shape::Switch(_) => flag.value_name("BOOL").num_args(0..=1).require_equals(true).default_missing_value("true"),
        Shape::One(placeholder, ..) => flag.value_name(placeholder).allow_hyphen_values(is_signed),
        Shape::Many(placeholder, ..) => flag.value_name(placeholder).action(ArgAction::Append),
    }
}

/// An unknown flag of `command` gets the suggestion that an unknown key would. clap offers --position for --port.
pub fn correct_suggestion(error: &mut clap::Error, command: &Command) {
    let (ErrorKind::UnknownArgument, Some(ContextValue::String(typed))) =
        (error.kind(), error.get(ContextKind::InvalidArg))
    else {
        return;
    };
    let name = typed.trim_start_matches('-').to_lowercase().replace('-', "_");
    let meant = key_meant_by(&name).filter(|key| command.get_arguments().any(|flag| flag.get_id() == key));
    let offered = error.get(ContextKind::SuggestedArg).map(|flag| flag.to_string()).unwrap_or_default();
    let is_a_setting = KEYS.iter().any(|key| offered == format!("--{}", key.flag()));
    let is_far_fetched = is_a_setting && !offered.starts_with(typed.as_str());
    if let Some(key) = meant {
        error.insert(ContextKind::SuggestedArg, ContextValue::String(format!("--{}", key.replace('_', "-"))));
    } else if is_far_fetched {
        error.remove(ContextKind::SuggestedArg);
    } else {
        return;
    }
    // It shows clap's suggestion again.
    error.remove(ContextKind::Usage);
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

    #[test]
    fn an_unknown_flag_gets_only_a_likely_suggestion() {
        for (typed, expected) in [
            ("--port", Some("--serial")),
            ("--poll", None),
            ("--cable", Some("--cable-delay")),
            ("--confg", Some("--config")),
        ] {
            let command = SettingsArgs::augment_args(Command::new("x"));
            let mut error = command.clone().try_get_matches_from(["x", typed]).unwrap_err();
            correct_suggestion(&mut error, &command);
            assert_eq!(error.get(ContextKind::SuggestedArg).map(|flag| flag.to_string()).as_deref(), expected);
        }
    }

    #[test]
    fn a_pasted_pair_is_one_flag() {
        let load = |more: [&str; 2]| {
            let words = [["x", "--position", "-33.875, 151.25"].as_slice(), &more].concat();
            let matches = SettingsArgs::augment_args(Command::new("x")).get_matches_from(words);
            SettingsArgs::from_arg_matches(&matches).unwrap().load()
        };
        let position = load(["--height", "-5(m)"]).unwrap().position().unwrap();
        assert_eq!(position.to_string(), "-33.8750000, 151.2500000, -5.00 m");
        assert_eq!(
            load(["--latitude", "1"]).unwrap_err().to_string(),
            FlagError::AlsoInPosition("latitude").to_string()
        );
    }
}
