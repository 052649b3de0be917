//! Cuts a card's text into words and assignments. Every part is a slice of that text.

use crate::expr::{is_name, number};
use base::error::Location;
use base::wording;
use model::{Concern, Note};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field<'a> {
    Word(&'a str),
    /// `key=value`. The value is empty before an array, whose elements follow as words.
    Pair(&'a str, &'a str),
    /// A bracket or a comma.
    Mark(char),
}

impl<'a> Field<'a> {
    pub(crate) fn word(&self) -> Option<&'a str> {
        if let Self::Word(word) = self { Some(word) } else { None }
    }
}

/// Returns the fields of a device or model card, in which no value holds a bare space.
pub fn fields(text: &str) -> Result<Vec<Field<'_>>, String> {
    let mut found = Vec::new();
    let mut rest = text.trim_start();
    let mut in_array = false;
    while let Some(first) = rest.chars().next() {
        if matches!(first, '(' | ')' | ',' | '=') || (in_array && matches!(first, '[' | ']')) {
            in_array &= first != ']';
            found.push(Field::Mark(first));
            rest = rest[1..].trim_start();
            continue;
        }
        let (word, after) = rest.split_at(word_length(rest, if in_array { b"(),=[]" } else { b"(),=" })?);
        rest = after.trim_start();
        match rest.strip_prefix('=').map(str::trim_start) {
            None => found.push(Field::Word(word)),
            Some(after) => {
                in_array = after.starts_with('[');
                let (value, after) = after.split_at(word_length(after, if in_array { b"[" } else { b")," })?);
                if value.is_empty() && !in_array {
                    return Err(format!("`{word}=` has no value"));
                }
                found.push(Field::Pair(word, value));
                rest = after.trim_start();
            }
        }
    }
    Ok(found)
}

/// Returns the length of `text` up to white space or one of `stops`, outside brackets and quotes.
pub(crate) fn word_length(text: &str, stops: &[u8]) -> Result<usize, String> {
    let mut nesting = Nesting::default();
    for (at, character) in text.char_indices() {
        let byte = u8::try_from(character).unwrap_or(b'?');
        if nesting.is_outside() && (character.is_whitespace() || stops.contains(&byte)) {
            return Ok(at);
        }
        nesting.pass(byte);
    }
    nesting.finish().map(|()| text.len())
}

/// A name and its expression.
pub(super) type Assignment<'a> = (&'a str, &'a str);

/// Returns what stands before the first assignment, and each `name = expression`, which may hold spaces.
pub(super) fn assignments(text: &str) -> Result<(&str, Vec<Assignment<'_>>), String> {
    let bytes = text.as_bytes();
    let mut nesting = Nesting::default();
    // The head comes first, and then each key is followed by its value.
    let mut parts: Vec<&str> = Vec::new();
    let mut part_start = 0;
    for (at, &byte) in bytes.iter().enumerate() {
        let is_comparison = || bytes.get(at + 1) == Some(&b'=') || (at > 0 && b"=<>!".contains(&bytes[at - 1]));
        if byte == b'=' && nesting.is_outside() && !is_comparison() {
            let before = text[part_start..at].trim_end();
            let (value, key) = before.split_at(key_start(before));
            if !is_name(key.split('(').next().unwrap_or(key).trim_end()) {
                return Err(format!("expected a name before `=`, in `{}`", wording::shorten(text)));
            }
            parts.extend([value, key]);
            part_start = at + 1;
        }
        nesting.pass(byte);
    }
    nesting.finish()?;
    parts.push(&text[part_start..]);
    let pairs: Vec<(&str, &str)> =
        parts[1..].chunks(2).map(|pair| (pair[0], pair[1].trim().trim_end_matches(',').trim_end())).collect();
    match pairs.iter().find(|(_, value)| value.is_empty()) {
        Some((key, _)) => Err(format!("`{key}=` has no value")),
        None => Ok((parts[0], pairs)),
    }
}

/// Lists the names in what stands before the first assignment.
pub(super) fn head_words(head: &str) -> impl Iterator<Item = &str> {
    head.split(|c: char| c.is_whitespace() || matches!(c, '(' | ')' | ','))
        .filter(|word| !["", "params:"].contains(word))
}

/// Returns the words of `text` on one line, with one space between them.
pub(crate) fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A name that a bracket follows.
pub(super) struct FunctionCall<'a> {
    pub(super) name: &'a str,
    /// All that follows the opening bracket.
    pub(super) rest: &'a str,
}

impl<'a> FunctionCall<'a> {
    /// Returns its arguments and what follows them, unless its bracket is never closed.
    pub(super) fn arguments(&self) -> Option<(Vec<&'a str>, &'a str)> {
        let (mut arguments, mut start, mut depth) = (Vec::new(), 0, 0);
        for (at, byte) in self.rest.bytes().enumerate() {
            if depth == 0 && matches!(byte, b',' | b')') {
                arguments.push(self.rest[start..at].trim());
                start = at + 1;
            }
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            if depth < 0 {
                arguments.pop_if(|last| last.is_empty());
                return Some((arguments, &self.rest[start..]));
            }
        }
        None
    }

    pub(super) fn arity(&self) -> usize {
        self.arguments().map_or(0, |(arguments, _)| arguments.len())
    }
}

/// Lists the calls in `text`, at any depth.
pub(super) fn calls(text: &str) -> impl Iterator<Item = FunctionCall<'_>> {
    text.match_indices('(').filter_map(|(at, _)| {
        let before = text[..at].trim_end();
        let name = &before[before.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len()..];
        (!name.is_empty()).then(|| FunctionCall { name, rest: &text[at + 1..] })
    })
}

/// Whether `text` has braces around a sum or a product that an operator stands next to, as `2*{a+b}` has.
pub(super) fn has_grouping_braces(text: &str) -> bool {
    const OPERATORS: [char; 5] = ['+', '-', '*', '/', '^'];
    text.match_indices('{').any(|(open, _)| {
        let Some((inside, after)) = text[open + 1..].split_once('}').filter(|(inside, _)| !inside.contains('{')) else {
            return false;
        };
        let has_operator = inside.trim().trim_start_matches('-').contains(OPERATORS) && !is_number(inside.trim());
        let follows_operator = text[..open].trim_end().ends_with(['*', '/', '^', '-']);
        has_operator && (follows_operator || after.trim_start().starts_with(['*', '/', '^']))
    })
}

fn is_number(text: &str) -> bool {
    number::leading_length(text) == Some(text.len())
}

/// Ends each value at its first space outside brackets, and returns the keys of those that had one.
pub(super) fn cut_at_first_space<'a, 'p>(pairs: impl IntoIterator<Item = &'p mut Assignment<'a>>) -> Vec<&'a str>
where
    'a: 'p,
{
    let cut = |(key, value): &mut Assignment<'a>| {
        *value = &value[..word_length(value, &[]).ok().filter(|&length| length < value.len())?];
        Some(*key)
    };
    pairs.into_iter().filter_map(cut).collect()
}

pub(super) fn note_on_cut(key: &str, location: &Location) -> Note {
    let remark = format!("as in ngspice, `{key}` ends at its first space; put its value in braces");
    Concern::Slip.note(location.remark(remark)).about([key])
}

pub(super) fn note_on_grouping_braces(expression: &str, location: &Location) -> Note {
    let remark = "as in ngspice, the inner braces group nothing here; use `( )`";
    Concern::Slip.note(location.remark(remark)).about([wording::shorten(expression)])
}

/// Finds where the `name` or `name(arguments)` that ends `text` starts.
fn key_start(text: &str) -> usize {
    let name_end = if text.ends_with(')') { text[..text.rfind('(').unwrap_or(0)].trim_end() } else { text };
    name_end.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len()
}

/// The brackets and the quote that are open at some place in a text.
#[derive(Default)]
struct Nesting {
    brackets: usize,
    quote: Option<u8>,
}

impl Nesting {
    fn is_outside(&self) -> bool {
        self.brackets == 0 && self.quote.is_none()
    }

    fn pass(&mut self, byte: u8) {
        match (self.quote, byte) {
            (Some(quote), _) => self.quote = (byte != quote).then_some(quote),
            (None, b'\'' | b'"') => self.quote = Some(byte),
            (None, b'(' | b'{') => self.brackets += 1,
            (None, b')' | b'}') => self.brackets = self.brackets.saturating_sub(1),
            _ => {}
        }
    }

    fn finish(&self) -> Result<(), String> {
        if self.is_outside() { Ok(()) } else { Err("a bracket or quote is never closed".into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::Field::{Mark, Pair, Word};
    use super::*;

    #[test]
    fn device_fields() {
        let found = fields("a b sin(0 'x * 2') w = {1 + 2} l=max(a, b) t=[1 2]").unwrap();
        let expected = [
            Word("a"),
            Word("b"),
            Word("sin"),
            Mark('('),
            Word("0"),
            Word("'x * 2'"),
            Mark(')'),
            Pair("w", "{1 + 2}"),
            Pair("l", "max(a, b)"),
            Pair("t", ""),
            Mark('['),
            Word("1"),
            Word("2"),
            Mark(']'),
        ];
        assert_eq!(found, expected);
    }

    #[test]
    fn parameter_assignments() {
        let (head, pairs) = assignments("sub a b params: x = {1} + y * 2, f(p, q) = p>=q z='a==b'").unwrap();
        assert_eq!(head, "sub a b params: ");
        assert_eq!(pairs, [("x", "{1} + y * 2"), ("f(p, q)", "p>=q"), ("z", "'a==b'")]);
    }
}
