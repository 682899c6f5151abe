//! The page's building blocks. Text from a receiver or a file's name must pass through `escape`.

use crate::support::text::printable;

pub fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn section(title: &str, note: &str, body: &str) -> String {
    format!("<h2>{title}</h2>\n<p>{note}</p>\n{body}\n")
}

/// Escapes every cell.
pub fn table<const N: usize>(heads: Option<[&str; N]>, rows: &[[String; N]]) -> String {
    let mut table = String::from("<table>\n");
    if let Some(heads) = heads {
        table += &format!("<tr>{}</tr>\n", heads.map(|head| format!("<th>{head}</th>")).concat());
    }
    for row in rows {
        table += &format!("<tr>{}</tr>\n", row.each_ref().map(|cell| format!("<td>{}</td>", escape(cell))).concat());
    }
    table + "</table>"
}
