//! Cuts the text of a command into words, names and calls.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// A word that starts or ends with one of these is part of a longer expression.
const OPERATORS: [char; 10] = ['+', '-', '*', '/', '^', '%', '?', ':', '=', '|'];
const OPERATOR_WORDS: [&str; 9] = ["gt", "lt", "ge", "le", "eq", "ne", "and", "or", "not"];

/// Returns a command as ngspice's netlist reader hands it on: with no space around `=`, and `gnd` as `0`.
pub(super) fn as_ngspice_reads(command: &str) -> String {
    let mut text = String::with_capacity(command.len());
    let mut open_braces = 0;
    for word in command.split_whitespace() {
        let binds = |c: char| c == '=' || (open_braces > 0 && "+-*/()<>?:|&^!%\\,".contains(c));
        if !text.is_empty() && !text.ends_with(binds) && !word.starts_with(binds) {
            text.push(' ');
        }
        text += word;
        open_braces += word.matches('{').count() as isize - word.matches('}').count() as isize;
    }
    let grounds: Vec<usize> = text.match_indices("gnd").map(|(at, _)| at).collect();
    for at in grounds.into_iter().rev() {
        let after = at + "gnd".len();
        if text[..at].ends_with([' ', '(', ',']) && text[after..].starts_with([' ', ')', ',']) {
            text.replace_range(at..after, "0");
        }
    }
    text
}

/// Returns the first word, and all that follows it.
pub(super) fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
    (word, rest.trim_start())
}

/// Lists each character that stands outside quotes, with its place and the count of brackets around it.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char, isize)> {
    let (mut quote, mut depth) = (None, 0);
    text.char_indices().filter_map(move |(at, character)| {
        match (quote, character) {
            (Some(open), _) => quote = (character != open).then_some(open),
            (None, '"' | '\'') => quote = Some(character),
            (None, _) => {
                depth -= isize::from(")]}".contains(character));
                let around = depth;
                depth += isize::from("([{".contains(character));
                return Some((at, character, around));
            }
        }
        None
    })
}

/// Splits at the `separators` that stand outside quotes and brackets.
pub(super) fn split<'a>(text: &'a str, separators: &[char]) -> Vec<&'a str> {
    let cuts = unquoted(text).filter(|(_, character, depth)| *depth <= 0 && separators.contains(character));
    let mut start = 0;
    let ends = cuts.map(|(at, ..)| at).chain([text.len()]);
    ends.map(|end| &text[std::mem::replace(&mut start, end + 1)..end]).filter(|word| !word.is_empty()).collect()
}

/// Finds the first `<` or `>` that names a file. To ngspice it does so even inside brackets.
pub(super) fn redirection(text: &str) -> Option<(usize, char)> {
    let redirects = |&(at, character): &(usize, char)| "<>".contains(character) && !text[at + 1..].starts_with('=');
    unquoted(text).map(|(at, character, _)| (at, character)).find(redirects)
}

/// Splits a list of expressions, as `print` and `fourier` take it.
pub(super) fn expressions(text: &str) -> Vec<String> {
    let mut expressions: Vec<String> = Vec::new();
    let mut is_open = false;
    for word in split(text, &[' ', ',']) {
        let is_operator = OPERATOR_WORDS.contains(&word);
        let continues = is_open || is_operator || word.starts_with(OPERATORS) || word.starts_with('[');
        match expressions.last_mut().filter(|_| continues) {
            Some(last) => *last = format!("{last} {word}"),
            None => expressions.push(word.to_owned()),
        }
        is_open = is_operator || word.ends_with(OPERATORS);
    }
    expressions
}

/// Lists the vectors whose values `$&` puts into `text`.
pub(super) fn echoed(text: &str) -> Vec<&str> {
    let vector_at_start = |rest: &str| {
        let ends = |&(_, character, depth): &(usize, char, isize)| {
            depth < 0 || (depth == 0 && !is_of_name(character) && !".@()[]".contains(character))
        };
        let rest = rest.split(['"', '\'']).next().unwrap_or_default();
        unquoted(rest).find(ends).map_or(rest.len(), |(at, ..)| at)
    };
    let vectors = text.split("$&").skip(1).map(|rest| rest[..vector_at_start(rest)].trim_end_matches('.'));
    vectors.filter(|vector| !vector.is_empty()).collect()
}

fn is_of_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_' || character == '#'
}

/// Lists the places of the words that could name a vector, a variable or a function.
fn identifiers(text: &str) -> impl Iterator<Item = Range<usize>> {
    let place_of = |word: &str| {
        let start = word.as_ptr() as usize - text.as_ptr() as usize;
        start..start + word.len()
    };
    let words = text.split(|character| !is_of_name(character));
    words.filter(|word| word.starts_with(|c: char| c.is_alphabetic() || c == '_')).map(place_of)
}

/// Lists the names that `text` may read. A function is none.
pub(super) fn names(text: &str) -> BTreeSet<String> {
    let is_value =
        |place: &Range<usize>| text[..place.start].ends_with(['$', '&']) || !text[place.end..].starts_with('(');
    identifiers(text).filter(is_value).map(|place| text[place].to_owned()).collect()
}

/// Lists every word of `text` that could be a name, whatever follows it.
pub(super) fn mentions(text: &str) -> impl Iterator<Item = &str> {
    identifiers(text).map(|place| &text[place])
}

/// A function with its arguments.
pub(super) struct Call<'a> {
    pub(super) name: &'a str,
    pub(super) arguments: &'a str,
    /// From its name to its closing bracket.
    pub(super) span: Range<usize>,
}

/// Lists the calls in `text`, each before those in its arguments.
pub(super) fn calls(text: &str) -> impl Iterator<Item = Call<'_>> {
    identifiers(text).filter_map(|name| {
        let from_bracket = Some(text[name.end..].trim_start()).filter(|rest| rest.starts_with('('))?;
        let (close, ..) = unquoted(from_bracket).find(|&(_, character, depth)| character == ')' && depth == 0)?;
        let span = name.start..text.len() - from_bracket.len() + close + 1;
        Some(Call { name: &text[name], arguments: &from_bracket[1..close], span })
    })
}

/// Makes a plain name of any text: `v(out)` becomes `v_out`, and `-i(v1)` becomes `minus_i_v1`.
pub(super) fn plain_name(text: &str) -> String {
    let parts = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|part| !part.is_empty());
    let sign = text.starts_with('-').then_some("minus");
    let name = sign.into_iter().chain(parts).collect::<Vec<_>>().join("_");
    if name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') { name } else { format!("_{name}") }
}

/// Gives each name in `text` its other spelling, where `spellings` has one.
pub(crate) fn respelt<'a>(text: &'a str, spellings: &BTreeMap<String, String>) -> Cow<'a, str> {
    let mut text = Cow::Borrowed(text);
    for (written, flat) in spellings {
        let stands_alone = |&at: &usize| {
            text[..at].chars().next_back().is_none_or(|last| " (\",=@".contains(last))
                && text[at + written.len()..].chars().next().is_none_or(|next| " )\",=[#".contains(next))
        };
        let places: Vec<usize> = text.match_indices(written).map(|(at, _)| at).filter(stands_alone).collect();
        for at in places.into_iter().rev() {
            text.to_mut().replace_range(at..at + written.len(), flat);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_split_where_ngspice_starts_a_new_expression() {
        let list = expressions("v(a, b) x -y, a / b @m1[gm] w [2] p gt q \"a b\"");
        assert_eq!(list, ["v(a, b)", "x -y", "a / b", "@m1[gm]", "w [2]", "p gt q", "\"a b\""]);
    }

    #[test]
    fn an_echoed_vector_ends_with_its_name_or_its_bracket() {
        assert_eq!(
            echoed("\"is $&gain.\" ($&ac1.x) {$&y}dB $&v(out), $&w[1] $z"),
            ["gain", "ac1.x", "y", "v(out)", "w[1]"]
        );
    }

    #[test]
    fn only_whole_names_are_respelt() {
        let spellings = BTreeMap::from([("/out".to_owned(), "_2f_out".to_owned())]);
        assert_eq!(respelt("let a=v(/out)+b/out+v(/out2)", &spellings), "let a=v(_2f_out)+b/out+v(/out2)");
    }
}
