//! Almanac files: a version line, then one @@Cb frame a line in hex. Raw @@Cb frames load too.

use std::collections::BTreeMap;
use std::io::Read;

use super::command::Command;
use super::error::{AlmanacError, CommandError};
use super::message::{AlmanacPage, Message};
use super::wire::{Id, scan};
use crate::receiver::Framer;
use crate::support::capture::unwrap_text;
use crate::support::hex;
use crate::support::text;
use crate::time::Monotonic;

const NAME: &str = "# ppsfeed almanac ";
const VERSION: u32 = 1;

pub fn format(pages: &[AlmanacPage]) -> Result<String, CommandError> {
    let mut text = format!("{NAME}{VERSION}\n");
    for &page in pages {
        text += &hex::format(&Command::LoadAlmanac(page).encode()?);
        text.push('\n');
    }
    Ok(text)
}

/// Refuses a file that is damaged or incomplete, so that half an almanac is never loaded.
pub fn parse(file: &[u8]) -> Result<Vec<AlmanacPage>, AlmanacError> {
    if let Some(version) = text::decode(file).lines().find_map(version_in)
        && version > VERSION
    {
        return Err(AlmanacError::Newer { version });
    }
    let mut bytes = Vec::new();
    unwrap_text(file)?.read_to_end(&mut bytes)?;
    let mut framer = Framer::new(scan);
    framer.push(&bytes, Monotonic(0));
    let mut pages = BTreeMap::new();
    while let Some(frame) = framer.next_at_end() {
        if let Some(id) = Id::of(frame.bytes)
            && let Message::Almanac(page) = Message::decode(id, frame.bytes)
        {
            pages.insert((page.subframe, page.page), page.check()?);
        }
    }
    if pages.len() != AlmanacPage::COUNT {
        return Err(AlmanacError::Incomplete { pages: pages.len() });
    }
    Ok(pages.into_values().collect())
}

fn version_in(line: &str) -> Option<u32> {
    line.trim().to_lowercase().strip_prefix(NAME)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAVED: &str = include_str!("../../../tests/fixtures/almanac-v1.txt");

    #[test]
    fn version_1_still_loads_and_is_what_gets_saved() {
        let pages = parse(SAVED.as_bytes()).unwrap();
        assert_eq!(pages[0], AlmanacPage { subframe: 4, page: 2, words: [2; 24] });
        assert_eq!(format(&pages).unwrap(), SAVED);
    }

    #[test]
    fn a_damaged_or_newer_file_is_refused() {
        let damaged = SAVED.replacen("02 02 02", "02 03 02", 1);
        assert!(matches!(parse(damaged.as_bytes()), Err(AlmanacError::Incomplete { pages: 33 })));
        let newer = SAVED.replace("almanac 1", "almanac 2");
        assert!(matches!(parse(newer.as_bytes()), Err(AlmanacError::Newer { version: 2 })));
    }
}
