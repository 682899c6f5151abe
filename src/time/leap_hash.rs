//! The `#h` line of `leap-seconds.list`: a SHA-1 of the list's digits, which shows damage but not forgery.

use sha1::{Digest, Sha1};

use super::LeapListError;

/// What a list's hash says, when it does not show damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeapHash {
    Matches,
    /// The list was written by hand. ntpd too takes such a list, with a warning.
    Absent,
    /// The list has a publisher's `#$` line, so it had a hash too, as its last line. More may have gone with it.
    Lost,
}

impl LeapHash {
    pub fn of(text: &str) -> Result<Self, LeapListError> {
        let mut digits = Sha1::new();
        let mut stated = None;
        let mut is_published = false;
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if let Some(words) = hash_words(line) {
                stated = Some(hash_of(words).ok_or(LeapListError::NotAHash { line: number })?);
            }
            is_published |= line.starts_with("#$");
            // The hash covers the time of the last update, the expiry and the entries, without their comments.
            let covered = line.strip_prefix("#$").or(line.strip_prefix("#@")).unwrap_or(line);
            for digit in covered.bytes().take_while(|&byte| byte != b'#').filter(u8::is_ascii_digit) {
                digits.update([digit]);
            }
        }
        match stated {
            Some(stated) if stated == digits.finalize()[..] => Ok(Self::Matches),
            Some(_) => Err(LeapListError::WrongHash),
            None if is_published => Ok(Self::Lost),
            None => Ok(Self::Absent),
        }
    }
}

/// `None` for other lines, a comment such as `#here` among them.
fn hash_words(line: &str) -> Option<&str> {
    let words = line.strip_prefix("#h").or(line.strip_prefix("#H"))?;
    (words.is_empty() || words.starts_with(char::is_whitespace)).then_some(words)
}

/// Five words in hex, which may lack their leading zeros.
fn hash_of(words: &str) -> Option<Vec<u8>> {
    let mut hash = Vec::new();
    for word in words.split_whitespace() {
        hash.extend(u32::from_str_radix(word, 16).ok()?.to_be_bytes());
    }
    (hash.len() == Sha1::output_size()).then_some(hash)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::LeapTable;

    const BODY: &str = "#$ 4100000000\n#@\t4291747200\n#here 1\n3692217600 37 # 1 Jan 2017\n4118083200 38\n";
    /// From `printf 41000000004291747200369221760037411808320038 | sha1sum`.
    const HASH: &str = "#h\t393af6f4 680f9a08 89b09d65 7ef6d9a6 c5acbc17\n";

    #[test]
    fn a_list_that_matches_its_hash_is_taken_whole() {
        for list in [format!("{BODY}{HASH}"), format!("{BODY}{}", HASH.to_uppercase().replace(" 0", " "))] {
            assert_eq!(LeapHash::of(&list), Ok(LeapHash::Matches));
            assert_eq!(LeapTable::parse(&list).unwrap().expires, Some(2_082_758_400));
        }
    }

    #[test]
    fn a_changed_expiry_or_a_lost_leap_is_found() {
        for damaged in [BODY.replace("4291", "4391"), BODY.replace("4118083200 38\n", "")] {
            assert_eq!(LeapTable::parse(&format!("{damaged}{HASH}")), Err(LeapListError::WrongHash));
        }
        assert_eq!(LeapTable::parse(&format!("{BODY}{}", &HASH[..20])), Err(LeapListError::NotAHash { line: 6 }));
    }

    #[test]
    fn without_a_hash_the_leaps_count_but_a_published_list_s_expiry_does_not() {
        let cut_short = LeapTable::parse(BODY).unwrap();
        assert_eq!((cut_short.latest_count(), cut_short.expires), (19, None));
        let by_hand = LeapTable::parse(&BODY.replace("#$", "#")).unwrap();
        assert_eq!((by_hand.latest_count(), by_hand.expires), (19, Some(2_082_758_400)));
    }
}
