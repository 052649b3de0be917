//! Splits a file into cards: lines with their continuations, without comments, in lower case.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Compat;
use super::fields::{Assignment, assignments};
use crate::expr::{Suffixes, number};
use base::error::{Location, Result};
use model::{Concern, Note};

/// Editors for DOS put this after the last line.
const END_OF_FILE_MARK: char = '\x1a';

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Card {
    /// Comments and `+` are blanked, not cut, so that each byte keeps its place in the file.
    pub(crate) text: Box<str>,
    pub(crate) location: Location,
    /// The place of the first byte in the file.
    pub(crate) offset: usize,
    /// Its place in the netlist with all includes written out.
    pub(crate) sequence: usize,
    /// The scale factors that its numbers may have.
    pub(crate) suffixes: Suffixes,
}

impl Card {
    pub(crate) fn keyword(&self) -> &str {
        let end = self.text.find(|c: char| c.is_whitespace() || c == '(').unwrap_or(self.text.len());
        // Vendors' models end in such cards as `.ends*`, and ngspice looks only at the start.
        if self.text.starts_with(".ends") { &self.text[..".ends".len()] } else { &self.text[..end] }
    }

    /// Returns all that follows the keyword.
    pub(crate) fn rest(&self) -> &str {
        &self.text[self.keyword().len()..]
    }

    /// Lists its assignments. A card that cannot be read has none.
    pub(super) fn pairs(&self) -> Vec<Assignment<'_>> {
        assignments(self.rest()).unwrap_or_default().1
    }

    /// Returns the place in the file after its last byte.
    pub(super) fn end(&self) -> usize {
        self.offset + self.text.len()
    }

    /// Returns where `part`, a slice of this card's text, stands in the file.
    pub(crate) fn span_of(&self, part: &str) -> Range<usize> {
        let start = self.offset + (part.as_ptr() as usize - self.text.as_ptr() as usize);
        start..start + part.len()
    }

    /// Returns the line of `part`, a slice of this card's text.
    pub(crate) fn location_of(&self, part: &str) -> Location {
        self.location.after(&self.text.as_bytes()[..self.span_of(part).start - self.offset])
    }
}

/// What a file holds, in order.
#[derive(Clone, Debug)]
pub(super) enum Entry {
    Card(Card),
    /// A line between `.control` and `.endc`, or one that starts with `*#`.
    Command(Card),
    /// `.include` or `.lib`: its words in their own letter case, and the span of the first.
    Link {
        card: Card,
        words: Vec<String>,
        path_span: Range<usize>,
        context: Context,
    },
    /// A slip that ngspice reads in a way of its own.
    Remark(Note),
}

/// Where a file is read, which decides what its lines are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Context {
    /// Its first line is the title.
    MainFile,
    Included,
    /// It is included inside `.control`, so its lines are commands.
    Script,
}

/// Splits the `text` of `file`.
pub(super) fn split(text: &str, file: &str, context: Context, compat: &Compat) -> Result<Vec<Entry>> {
    let mut splitter = Splitter { file: text, entries: Vec::new(), open: None, joins_next: false };
    let mut location = Location { file: file.into(), line: 0 };
    let mut control = (context == Context::Script).then(|| location.clone());
    let mut end_of_line = 0;
    let mut is_after_semicolon = false;
    for line in text.split_inclusive('\n') {
        location.line += 1;
        end_of_line += line.len();
        let trimmed = line.trim_start();
        let offset = end_of_line - trimmed.len();
        let starts_with = |keyword: &str| trimmed.get(..keyword.len()).is_some_and(|s| s.eq_ignore_ascii_case(keyword));
        let card = |text: &str| Card {
            text: lower_case(text).into(),
            location: location.clone(),
            offset,
            sequence: 0,
            suffixes: compat.suffixes(),
        };
        let is_title = context == Context::MainFile && location.line == 1;
        if let Some(command) = hidden_command(trimmed).filter(|_| !is_title) {
            let offset = offset + (command.as_ptr() as usize - trimmed.as_ptr() as usize);
            splitter.add_hidden_command(Card { offset, ..card(command) });
            continue;
        }
        if starts_with(".inc") || starts_with(".lib") {
            let (mut words, mut path_span) = link_words(trimmed, offset);
            if starts_with(".lib") && !compat.is_pspice_or_ltspice() {
                split_quoted_section(&mut words, &mut path_span);
            }
            let context = if control.is_some() { Context::Script } else { Context::Included };
            splitter.close();
            splitter.entries.push(Entry::Link { card: card(trimmed.trim_end()), words, path_span, context });
            continue;
        }
        let code = without_comment(trimmed, control.is_some() || compat.is_pspice());
        is_after_semicolon |= control.is_none() && trimmed.starts_with(';');
        if is_title && looks_like_card(code) {
            let remark = "SPICE takes the first line for the title, so this card has no effect; put a title above it";
            splitter.entries.push(Entry::Remark(Concern::Slip.note(location.remark(remark)).about([code])));
        }
        if code.is_empty() || code.starts_with(END_OF_FILE_MARK) || is_title {
            continue;
        }
        is_after_semicolon &= code.starts_with('+');
        if is_after_semicolon {
            let remark = "as in ngspice, this line continues the `;` comment above it; start that comment with `*`";
            splitter.entries.push(Entry::Remark(Concern::Slip.note(location.remark(remark)).about([code])));
            continue;
        }
        if starts_with(".control") {
            control = Some(location.clone());
        } else if starts_with(".endc") {
            control = None;
        } else {
            // ngspice takes these cards out of a script before it runs it.
            let is_command = control.is_some() && !starts_with(".para") && !starts_with(".opt");
            splitter.add_line(code, card(""), is_command).map_err(|cause| location.error(cause))?;
            if let Some(word) = mistaken_mega(code, is_command) {
                let remark =
                    format!("SPICE reads `{word}` as milli, and so does yieldopt; write `meg` if mega is meant");
                splitter.entries.push(Entry::Remark(Concern::Slip.note(location.remark(remark)).about([word])));
            }
            if let Some((word, reading)) = number::misread_unit(code).filter(|_| !is_command) {
                let remark = format!(
                    "SPICE {reading} `{word}`, and so does yieldopt; write a plain number, or a spread under [process]"
                );
                splitter.entries.push(Entry::Remark(Concern::Slip.note(location.remark(remark)).about([word])));
            }
        }
    }
    if let Some(start) = control.filter(|start| start.line > 0) {
        return Err(start.error("`.control` has no `.endc`"));
    }
    splitter.close();
    Ok(splitter.entries)
}

/// No time, capacitance, inductance or level is meant in millions, so a netlist in capitals may write those with `M`.
fn mistaken_mega(line: &str, is_command: bool) -> Option<&str> {
    const FREQUENCY_OF_SINE: usize = 3;
    let first = number::mistaken_mega(line)?;
    let is_among = |word: &str, keywords: &[&str]| keywords.iter().any(|keyword| word.eq_ignore_ascii_case(keyword));
    let mut words = line.split([' ', '\t', '(', ')', ',']).filter(|word| !word.is_empty());
    match line.chars().next().filter(|_| !is_command).map(|letter| letter.to_ascii_lowercase()) {
        Some('c' | 'l') => None,
        Some('v' | 'i') => {
            let mut of_sine = words.skip_while(|word| !is_among(word, &["sin", "sine", "sffm", "am"]));
            number::mistaken_mega(of_sine.nth(FREQUENCY_OF_SINE)?)
        }
        _ => (!words.any(|word| is_among(word.trim_start_matches('.'), &["tran", "ic", "nodeset"]))).then_some(first),
    }
}

/// A card that a `+` line may still continue.
struct OpenCard {
    /// The card, but for its text.
    card: Card,
    text: String,
    is_command: bool,
}

struct Splitter<'a> {
    file: &'a str,
    entries: Vec<Entry>,
    open: Option<OpenCard>,
    /// The last line ended in `\\`.
    joins_next: bool,
}

impl Splitter<'_> {
    /// Takes the `code` of a line. `start` is the card that it would begin, as yet without any text.
    fn add_line(&mut self, code: &str, start: Card, is_command: bool) -> Result<(), &'static str> {
        let is_joined = std::mem::replace(&mut self.joins_next, code.ends_with("\\\\"));
        let code = code.strip_suffix("\\\\").unwrap_or(code);
        let Some(continuation) = code.strip_prefix('+').or(is_joined.then_some(code)) else {
            self.close();
            let names_file = is_command && code.split_whitespace().next().is_some_and(|word| word.ends_with("osdi"));
            let text = if names_file { code.to_owned() } else { lower_case(code) };
            self.open = Some(OpenCard { card: start, text, is_command });
            return Ok(());
        };
        let OpenCard { card, text, .. } = self.open.as_mut().ok_or("this `+` line has no line to continue")?;
        // What lies between the two lines becomes blanks, so that each byte keeps its place.
        let gap = &self.file.as_bytes()[card.offset + text.len()..start.offset + code.len() - continuation.len()];
        text.extend(gap.iter().map(|&byte| if byte == b'\n' { '\n' } else { ' ' }));
        text.push_str(&lower_case(continuation));
        Ok(())
    }

    /// A card goes on past such a line, as it does past any comment.
    fn add_hidden_command(&mut self, command: Card) {
        if self.open.as_ref().is_some_and(|open| open.is_command) {
            self.close();
        }
        self.entries.push(Entry::Command(command));
    }

    fn close(&mut self) {
        if let Some(OpenCard { card, text, is_command }) = self.open.take()
            && !text.trim().is_empty()
        {
            let text = if text.starts_with(".model") { with_head_unquoted(text) } else { text };
            let card = Card { text: text.into(), ..card };
            self.entries.push(if is_command { Entry::Command(card) } else { Entry::Card(card) });
        }
    }
}

/// Whether a title is more likely a dot card, or a part with two nodes and a value.
fn looks_like_card(title: &str) -> bool {
    let title = title.to_ascii_lowercase();
    let is_value = |word: &str| number::leading_length(word).is_some() || word.starts_with('{') || word == "dc";
    match title.split_whitespace().collect::<Vec<_>>()[..] {
        [keyword, ..] if keyword.starts_with('.') => {
            keyword != ".title" && keyword.len() > 1 && keyword[1..].chars().all(|c| c.is_ascii_alphabetic())
        }
        [name, from, to, value, ..] => {
            let is_numbered = name.ends_with(|last: char| last.is_ascii_digit()) || [from, to].contains(&"0");
            name.starts_with(['r', 'c', 'l', 'v', 'i']) && is_numbered && is_value(value)
        }
        _ => false,
    }
}

/// Returns the command of a `*#` line, which ngspice runs although it looks like a comment.
fn hidden_command(line: &str) -> Option<&str> {
    let command = without_comment(line.strip_prefix("*#")?.trim_start(), true);
    command.starts_with(|first: char| first.is_ascii_alphabetic()).then_some(command)
}

/// Quoted strings name files, and keep their case.
fn lower_case(text: &str) -> String {
    if !text.contains('"') {
        return text.to_ascii_lowercase();
    }
    let mut parts: Vec<String> = text.split('"').map(str::to_owned).collect();
    for unquoted in parts.iter_mut().step_by(2) {
        unquoted.make_ascii_lowercase();
    }
    parts.join("\"")
}

/// ngspice takes the quotes about a model's name or type for blanks.
fn with_head_unquoted(mut model: String) -> String {
    let head = ..model.find('=').unwrap_or(model.len());
    if model[head].contains('"') {
        let unquoted = model[head].replace('"', " ").to_ascii_lowercase();
        model.replace_range(head, &unquoted);
    }
    model
}

/// Cuts off a comment. In commands and in PSpice mode, `$` starts one only before a space.
fn without_comment(line: &str, dollar_needs_space: bool) -> &str {
    let bytes = line.as_bytes();
    let is_space = |at: usize| bytes.get(at).is_none_or(u8::is_ascii_whitespace);
    let starts_comment = |at: usize| match bytes[at] {
        b'*' | b'#' => at == 0,
        b';' => true,
        b'/' => bytes.get(at + 1) == Some(&b'/'),
        b'$' if dollar_needs_space => is_space(at + 1),
        b'$' => at == 0 || is_space(at - 1) || bytes[at - 1] == b',',
        _ => false,
    };
    let end = (0..bytes.len()).find(|&at| starts_comment(at)).unwrap_or(bytes.len());
    line[..end].trim_end()
}

/// Returns the words after `.include` or `.lib`, and the span of the first.
///
/// A `$` may start a variable here, and `//` be part of a path.
fn link_words(line: &str, offset: usize) -> (Vec<String>, Range<usize>) {
    let mut rest = line.trim_start_matches(|c: char| !c.is_whitespace()).trim_start();
    let start = offset + line.len() - rest.len();
    let mut words = Vec::new();
    let mut path_span = start..start;
    while !rest.is_empty() && !rest.starts_with([';', '*']) && (words.is_empty() || !rest.starts_with(['$', '/'])) {
        let quoted = ['"', '\''].iter().find_map(|&quote| rest.strip_prefix(quote)?.split_once(quote));
        let plain_length = rest.find(|c: char| c.is_whitespace() || c == ';').unwrap_or(rest.len());
        let (word, after) = quoted.unwrap_or_else(|| rest.split_at(plain_length));
        if words.is_empty() {
            path_span.end = offset + line.len() - after.len();
        }
        words.push(word.trim_end_matches(['"', '\'']).to_owned());
        rest = after.trim_start();
    }
    (words, path_span)
}

/// ngspice passes over the quotes of a `.lib` line, so one pair may hold both the file and its section.
fn split_quoted_section(words: &mut Vec<String>, path_span: &mut Range<usize>) {
    if let [both] = &words[..]
        && let Some((path, section)) = both.trim_end().rsplit_once(char::is_whitespace)
    {
        // The span has the opening quote too.
        path_span.end = path_span.start + 1 + path.len();
        *words = vec![path.trim().to_owned(), section.to_owned()];
    }
}
