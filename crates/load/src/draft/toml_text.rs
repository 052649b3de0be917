//! Writes a user's words as TOML, in which they stay text.

use itertools::Itertools;

use spice::expr::number;

/// A number with a scale factor is a string.
pub(super) fn number_value(value: f64) -> String {
    let text = number::with_suffix(value);
    if text.ends_with(char::is_alphabetic) { quoted(&text) } else { text }
}

pub(super) fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Returns an array of strings, on one line.
pub(super) fn array(texts: impl IntoIterator<Item = impl ToString>) -> String {
    format!("[{}]", texts.into_iter().map(|text| quoted(&text.to_string())).join(", "))
}

pub(super) fn key(name: &str) -> String {
    if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') { name.to_owned() } else { quoted(name) }
}

/// Returns `text` on one line, to stand after a `#`.
pub(super) fn comment(text: &str) -> String {
    text.replace(char::is_control, " ")
}
