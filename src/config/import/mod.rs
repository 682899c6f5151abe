//! Converts the `ntp.oncore` file of ntpd's Oncore driver into the settings that do what ntpd did.

mod note;
mod ntpd;
#[cfg(test)]
mod tests;

use note::Note;
use ntpd::Directives;

use super::file;
use super::in_force::{self, Written};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ImportError {
    #[error("there is no keyword of an ntp.oncore file in it, such as MODE, LAT or DELAY")]
    NoKeyword,
}

/// A key, and its value in TOML.
type ImportedSetting = (&'static str, String);

#[derive(Debug, Default)]
pub struct Import {
    entries: Vec<ImportedSetting>,
    /// In the file, but not used by ntpd. They are written as comments.
    unused: Vec<ImportedSetting>,
    /// What has no counterpart, or needs the operator's attention.
    pub notes: Vec<Note>,
}

pub fn import(text: &str) -> Result<Import, ImportError> {
    let mut directives = Directives::read(text);
    // ntpd would take ntp.conf for an empty file, but here it is the wrong file.
    if directives.known_lines == 0 && directives.unknown_lines > 0 {
        return Err(ImportError::NoKeyword);
    }
    let mut import = Import { notes: std::mem::take(&mut directives.notes), ..Import::default() };
    import.entries = given([
        ("allow_traim_unknown", directives.is_traim_off.then(|| "true".into())),
        ("pulse_mode", directives.pulse_mode.map(in_force::quoted)),
        ("edge", directives.edge.map(in_force::quoted)),
    ]);

    // A comment in ntpd says that the default is 4, but its code starts from 0.
    let mode = directives.mode.unwrap_or(0);
    if matches!(mode, 3 | 4) {
        import.notes.push(Note::Resets);
    }
    let mut for_the_receiver = given([
        ("cable_delay", directives.delay.written()),
        ("pulse_offset", directives.offset.written()),
        ("mask_angle", directives.mask_angle.map(|degrees| degrees.to_string())),
    ]);
    match position_entries(&directives, mode) {
        Ok(position) => for_the_receiver.extend(position),
        Err(note) => import.notes.push(note),
    }
    if mode != 0 {
        import.entries.extend(for_the_receiver);
        return Ok(import);
    }
    if !for_the_receiver.is_empty() {
        let keys = for_the_receiver.iter().map(|&(key, _)| key).collect();
        import.notes.push(Note::NotSent { keys, has_mode_line: directives.mode.is_some() });
    }
    import.notes.push(Note::StoredDelays);
    import.unused = for_the_receiver;
    Ok(import)
}

fn given<const N: usize>(entries: [(&'static str, Option<String>); N]) -> Vec<ImportedSetting> {
    entries.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

/// The position's keys, or why there are none.
fn position_entries(directives: &Directives, mode: i64) -> Result<Vec<ImportedSetting>, Note> {
    if matches!(mode, 2 | 4) {
        return Err(Note::Surveys);
    }
    let entries = given([
        ("latitude", in_force::angle(&directives.latitude_mas)),
        ("longitude", in_force::angle(&directives.longitude_mas)),
        ("height", in_force::height(&directives.height_cm)),
    ]);
    match directives.position() {
        Some(position) if position.check().is_err() => Err(Note::PositionOutOfRange(position)),
        None if mode != 0 || !entries.is_empty() => Err(Note::PartOfAPosition),
        _ => Ok(entries),
    }
}

impl Import {
    pub fn toml(&self) -> String {
        let mut text = format!("version = {}\n\n", file::VERSION);
        text += "# ntp.oncore does not name these. Fill them in:\n";
        text += "#serial = \"/dev/ttyS0\"\n#pps = \"/dev/pps0\"\n#shm = [2]\n\n";
        for (key, value) in &self.entries {
            text += &format!("{key} = {value}\n");
        }
        for (key, value) in &self.unused {
            text += &format!("#{key} = {value}\n");
        }
        for note in &self.notes {
            text += &format!("# Note: {note}\n");
        }
        text
    }
}
