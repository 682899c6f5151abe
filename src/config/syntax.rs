//! Names the slip in a line that is not TOML. The parser says only what it expected.

use super::error::SyntaxError;
use super::values::{has_comma_between_digits, is_quote};

const CURLY_QUOTES: [char; 5] = ['“', '”', '„', '‘', '’'];

pub fn slip_in_line(line: &str, parser_message: &str) -> SyntaxError {
    if parser_message.contains("duplicate") {
        return SyntaxError::DuplicateKey;
    }
    let slip = line.split_once('=').and_then(|(key, value)| {
        let value = value.split(" #").next().unwrap_or_default();
        slip_in_value(&key.trim().to_lowercase().replace('-', "_"), value.trim())
    });
    slip.unwrap_or_else(|| SyntaxError::Other(parser_message.trim().into()))
}

fn slip_in_value(key: &str, value: &str) -> Option<SyntaxError> {
    if value.starts_with(CURLY_QUOTES) || value.ends_with(CURLY_QUOTES) {
        return Some(SyntaxError::CurlyQuote);
    }
    let is_angle = matches!(key, "latitude" | "longitude" | "position");
    let double_quotes = value.matches('"').count();
    let single_quotes = value.matches('\'').count();
    let has_a_mark_inside = match value.chars().next()? {
        '"' => double_quotes > 2,
        '\'' => single_quotes > 2,
        _ => value.contains('°') && value.contains(is_quote),
    };
    if is_angle && has_a_mark_inside && !value.ends_with("\"\"") {
        return Some(SyntaxError::QuoteInAngle);
    }
    if double_quotes % 2 == 1 || single_quotes % 2 == 1 || has_a_mark_inside {
        return Some(SyntaxError::StrayQuote);
    }
    if value.contains(is_quote) || value.starts_with(['[', '{']) {
        return None;
    }
    if matches!(key, "shm" | "ignore_satellites") && value.contains(',') {
        return Some(SyntaxError::ListWithoutBrackets(value.into()));
    }
    let is_a_pair = is_angle && value.contains('.');
    if has_comma_between_digits(value) && !is_a_pair {
        return Some(SyntaxError::DecimalComma);
    }
    Some(SyntaxError::Unquoted(value.into()))
}

#[cfg(test)]
mod tests {
    use super::super::error::EntryError;
    use super::super::file::parse;
    use super::*;

    #[test]
    fn the_slip_is_named() {
        for (line, expected) in [
            ("serial = \"/dev/ttyS0", SyntaxError::StrayQuote),
            ("serial = /dev/ttyS0\"", SyntaxError::StrayQuote),
            ("serial = \"/dev/ttyS0\"\"", SyntaxError::StrayQuote),
            ("serial = \"/dev/ttyS0'", SyntaxError::StrayQuote),
            ("latitude = 51.5\"", SyntaxError::StrayQuote),
            ("serial = “/dev/ttyS0”", SyntaxError::CurlyQuote),
            ("latitude = \"51°28'40.1\"N\"", SyntaxError::QuoteInAngle),
            ("latitude = 51°28'40.1\"N", SyntaxError::QuoteInAngle),
            ("latitude = 51,477806", SyntaxError::DecimalComma),
            ("height = 91,5 # the roof", SyntaxError::DecimalComma),
            ("shm = 2,3", SyntaxError::ListWithoutBrackets("2,3".into())),
            ("cable_delay = 60ns", SyntaxError::Unquoted("60ns".into())),
            ("position = 51.477806, -0.001472", SyntaxError::Unquoted("51.477806, -0.001472".into())),
            ("version = 1", SyntaxError::DuplicateKey),
        ] {
            let error = parse(&format!("version = 1\n{line}\nbaud = 9600\n")).unwrap_err();
            assert_eq!(error.source, EntryError::Syntax { text: line.into(), source: expected });
            assert_eq!(error.line, 2);
        }
    }
}
