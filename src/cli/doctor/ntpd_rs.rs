//! ntpd-rs's configuration, which is TOML: what it says, and what it should.

use std::path::Path;

use toml::de::{DeTable, DeValue};

pub const FILE: &str = "/etc/ntpd-rs/ntp.toml";
/// ntpd-rs's own default for `minimum-agreeing-sources`.
const USUAL_AGREEING: usize = 3;

/// Whether a `[[source]]` is this socket.
pub fn reads(text: &str, socket: &Path) -> bool {
    let Ok(document) = DeTable::parse(text) else { return false };
    sources(document.get_ref()).into_iter().any(|source| {
        let is_this_path = string(source, "path").is_some_and(|path| is_same_socket(Path::new(path), socket));
        string(source, "mode") == Some("sock") && is_this_path
    })
}

/// Whether it would wait for more sources to agree than it has. A pool is taken to give enough.
pub fn has_too_few_sources(text: &str) -> bool {
    let Ok(document) = DeTable::parse(text) else { return false };
    let sources = sources(document.get_ref());
    let has_pool = sources.iter().any(|source| string(source, "mode").is_some_and(|mode| mode.ends_with("pool")));
    !has_pool && sources.len() < agreeing_sources(document.get_ref()).unwrap_or(USUAL_AGREEING)
}

pub fn lines_for(socket: &Path) -> String {
    format!(
        "For ntpd-rs's ntp.toml:\n    [[source]]\n    mode = \"sock\"\n    path = {socket:?}\n    \
         measurement_noise_estimate = 1e-9\n"
    )
}

fn sources<'a, 'text>(document: &'a DeTable<'text>) -> Vec<&'a DeValue<'text>> {
    match document.get("source").map(|list| list.get_ref()) {
        Some(DeValue::Array(list)) => list.iter().map(|source| source.get_ref()).collect(),
        _ => Vec::new(),
    }
}

fn agreeing_sources(document: &DeTable) -> Option<usize> {
    let setting = document.get("synchronization")?.get_ref().get("minimum-agreeing-sources")?;
    setting.get_ref().as_integer()?.as_str().parse().ok()
}

fn string<'a>(table: &'a DeValue, key: &str) -> Option<&'a str> {
    table.get(key)?.get_ref().as_str()
}

/// ntpd-rs's examples write /var/run, which is a link to /run.
fn is_same_socket(one: &Path, other: &Path) -> bool {
    let in_run =
        |path: &Path| path.strip_prefix("/var/run").map_or(path.to_owned(), |rest| Path::new("/run").join(rest));
    in_run(one) == in_run(other)
}
