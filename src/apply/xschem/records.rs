//! Reads xschem's files: records of a letter and its fields, of which the last holds attributes in braces.
//!
//! ```text
//! C {devices/res.sym} 120 -40 0 0 {name=R1 value="\{2 * r\}"}
//! ```
//!
//! A backslash escapes once for the braces, and once more for the quotes.

use std::ops::Range;

/// A text without its escapes, which knows where in its file each character came from.
#[derive(Clone, Debug, Default)]
pub(super) struct Traced {
    pub(super) text: String,
    /// For each character, its span with the escapes before it.
    origins: Vec<Range<usize>>,
    /// If it is an attribute's value, the span of any blanks between that attribute's name and its `=`.
    pub(super) gap: Option<Range<usize>>,
}

impl Traced {
    /// Returns where a span of this text, which is not empty, stands in the file.
    pub(super) fn origin(&self, span: Range<usize>) -> Range<usize> {
        self.origins[span.start].start..self.origins[span.end - 1].end
    }

    fn push(&mut self, character: char, origin: Range<usize>) {
        self.text.push(character);
        self.origins.push(origin);
    }
}

pub(super) struct Record {
    pub(super) letter: char,
    /// The first of its fields outside braces.
    pub(super) first_word: String,
    pub(super) braced: Vec<Traced>,
    /// The place of its last closing brace.
    pub(super) end: usize,
}

impl Record {
    pub(super) fn attributes(&self) -> Attributes {
        self.braced.last().map(Attributes::of).unwrap_or_default()
    }
}

/// Lists the records of an ASCII `text`. The error is the place of a brace that is never closed.
pub(super) fn records(text: &str) -> Result<Vec<Record>, usize> {
    let (mut all, mut is_line_start) = (Vec::<Record>::new(), true);
    let mut characters = text.char_indices();
    while let Some((at, character)) = characters.next() {
        match (character, all.last_mut()) {
            ('\n', _) => is_line_start = true,
            (blank, _) if blank.is_whitespace() => {}
            ('{', Some(record)) => {
                let mut field = Traced::default();
                record.end = loop {
                    match characters.next().ok_or(at)? {
                        (end, '}') => break end,
                        (start, '\\') => field.push(characters.next().ok_or(at)?.1, start..start + 2),
                        (start, other) => field.push(other, start..start + 1),
                    }
                };
                record.braced.push(field);
                is_line_start = false;
            }
            (letter, _) if is_line_start => {
                let first_word = text[at + 1..].split_whitespace().next().unwrap_or_default().to_owned();
                all.push(Record { letter, first_word, braced: Vec::new(), end: at });
                is_line_start = false;
            }
            _ => {}
        }
    }
    Ok(all)
}

/// Pairs of `name=value`. Names keep their case.
#[derive(Default)]
pub(super) struct Attributes {
    pub(super) pairs: Vec<(String, Traced)>,
    /// The text ends after an `=` or inside quotes, so whatever is added would become part of the last value.
    pub(super) is_unfinished: bool,
}

/// Where the reading of attributes stands.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Between,
    InName,
    AfterName,
    AfterEquals,
    InValue,
}

impl Attributes {
    /// Reads them as xschem does. Blanks may stand on both sides of `=`, and a name without one has an empty value.
    pub(super) fn of(field: &Traced) -> Self {
        let mut pairs: Vec<(String, Traced)> = Vec::new();
        let (mut state, mut is_quoted, mut escape) = (State::Between, false, None);
        for (character, origin) in field.text.chars().zip(field.origins.iter().cloned()) {
            let is_blank = character.is_whitespace() || character == ';';
            let ends_word = is_blank && !is_quoted && escape.is_none();
            state = match state {
                State::Between | State::AfterName if !is_blank && character != '=' => {
                    pairs.push(Default::default());
                    State::InName
                }
                State::InName if ends_word => State::AfterName,
                State::InName | State::AfterName if character == '=' => State::AfterEquals,
                State::AfterEquals if !is_blank => State::InValue,
                State::InValue if ends_word => State::Between,
                same => same,
            };
            let is_markup = escape.is_none() && matches!(character, '"' | '\\');
            match (state, pairs.last_mut()) {
                (State::InName, Some((name, _))) => name.push(character),
                (State::AfterName, Some((_, value))) => value.gap.get_or_insert(origin.clone()).end = origin.end,
                (State::InValue, Some((_, value))) if !is_markup => {
                    value.push(character, escape.unwrap_or(origin.start)..origin.end);
                }
                _ => {}
            }
            is_quoted ^= is_markup && character == '"';
            escape = (is_markup && character == '\\').then_some(origin.start);
        }
        Self { pairs, is_unfinished: state == State::AfterEquals || is_quoted || escape.is_some() }
    }

    /// As in xschem, the first of a name counts.
    pub(super) fn get(&self, name: &str) -> Option<&Traced> {
        self.pairs.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.get(name).map(|value| value.text.as_str())
    }
}
