//! What must hold of every family.

use std::fs;
use std::path::{Path, PathBuf};

use super::{FAMILIES, Protocol, Scan, sentence};
use crate::config::KEYS;

fn source_files(folder: &Path, files: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            source_files(&path, files);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
}

/// Whether the line declares, imports or reaches into this module of `receiver`. The simulator's have the same names.
fn names_module(line: &str, module: &str) -> bool {
    let line = line.trim_start().trim_start_matches("pub ");
    if line.starts_with("//") || line.contains("sim::") {
        return false;
    }
    let is_import = line.starts_with("use ") || line.starts_with("mod ");
    let mut words = line.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words.any(|word| word == module) && (is_import || line.contains(&format!("{module}::")))
}

#[test]
fn at_most_three_files_outside_its_folder_name_a_familys_code() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut files = Vec::new();
    source_files(&root, &mut files);
    files.retain(|file| !file.starts_with(root.join("sim")));
    files.retain(|file| {
        let text = fs::read_to_string(file).unwrap();
        FAMILIES.iter().any(|family| {
            let is_its_own = file.starts_with(root.join("receiver").join(family.key()));
            !is_its_own && text.lines().any(|line| names_module(line, family.key()))
        })
    });
    assert!(files.contains(&root.join("receiver/mod.rs")), "the list itself was missed");
    assert!(files.len() <= 3, "{files:#?}");
}

#[test]
fn no_two_families_frames_start_with_the_same_byte() {
    for byte in 0..=u8::MAX {
        let families = FAMILIES.iter().filter(|family| family.scan(&[byte]) != Scan::Junk).count();
        let sentences = usize::from(sentence::scan(&[byte]) != Scan::Junk);
        assert!(families + sentences <= 1, "{byte:#04x}");
    }
}

#[test]
fn a_familys_names_are_known_to_the_configuration_and_the_status() {
    let help = KEYS.iter().find(|key| key.name == "receiver").unwrap().help;
    for &family in FAMILIES {
        assert!(help.contains(family.key()), "{help}");
        for setting in family.settings() {
            assert!(KEYS.iter().any(|key| key.name == *setting), "{setting}");
        }
        for protocol in family.protocols() {
            assert_eq!(Protocol::from_code(protocol.code).unwrap().family, family);
        }
    }
}
