//! Almanac files: a version line, then one @@Cb frame a line in hex. Raw @@Cb frames load too.

use std::collections::BTreeMap;
use std::io::Read;

use crate::receiver::framer::Framer;
use crate::receiver::oncore::{AlmanacPage, Command, Id, Message};
use crate::support::capture::unwrap_text;
use crate::support::hex;
use crate::support::text;
use crate::time::Monotonic;

const NAME: &str = "# ppsfeed almanac ";
const VERSION: u32 = 1;
pub const LARGEST: u64 = 256 * 1024;

pub fn format(pages: &[AlmanacPage]) -> Result<String, String> {
    let lines = pages.iter().map(|&page| Command::LoadAlmanac(page).encode().map(|frame| hex::format(&frame) + "\n"));
    [Ok(format!("{NAME}{VERSION}\n"))].into_iter().chain(lines).collect()
}

/// Refuses a file that is damaged or incomplete, so that half an almanac is never loaded.
pub fn parse(file: &[u8]) -> Result<Vec<AlmanacPage>, String> {
    let version =
        text::decode(file).lines().find_map(|line| line.trim().to_lowercase().strip_prefix(NAME)?.parse::<u32>().ok());
    if let Some(newer) = version.filter(|&version| version > VERSION) {
        return Err(format!("it has format version {newer}; upgrade ppsfeed"));
    }
    let (mut bytes, mut framer, mut pages) = (Vec::new(), Framer::default(), BTreeMap::new());
    unwrap_text(file).and_then(|mut input| input.read_to_end(&mut bytes)).map_err(|error| error.to_string())?;
    framer.push(&bytes, Monotonic(0));
    while let Some(frame) = framer.next_at_end() {
        if let Some(Message::Almanac(page)) =
            Id::of(frame.bytes).filter(|_| frame.bytes.starts_with(b"@@")).map(|id| Message::decode(id, frame.bytes))
        {
            pages.insert((page.subframe, page.page), page.check()?);
        }
    }
    match pages.len() {
        AlmanacPage::COUNT => Ok(pages.into_values().collect()),
        found => Err(format!(
            "it holds {found} of an almanac's {} pages; save it again with `ppsfeed receiver almanac save`",
            AlmanacPage::COUNT
        )),
    }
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
        assert!(parse(SAVED.replacen("02 02 02", "02 03 02", 1).as_bytes()).unwrap_err().contains("33 of"));
        assert!(parse(SAVED.replace("almanac 1", "almanac 2").as_bytes()).unwrap_err().contains("upgrade"));
    }
}
