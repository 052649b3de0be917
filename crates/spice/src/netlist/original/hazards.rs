//! Finds what would crash or hang ngspice's reader, which runs inside the host.

use std::collections::{BTreeMap, BTreeSet};

use crate::netlist::card::Card;
use crate::netlist::fields::{Assignment, calls};
use base::error::Diagnostic;

/// ngspice keeps a word in a buffer of 512 bytes, and counts the open `.subckt` cards in an array of 16.
const LONGEST_WORD: usize = 400;
const DEEPEST_DEFINITION: usize = 14;

pub(super) fn find<'a>(cards: impl Iterator<Item = &'a Card> + Clone) -> Option<Diagnostic> {
    let mut depth = 0_usize;
    for card in cards.clone() {
        match card.keyword() {
            ".subckt" if depth == DEEPEST_DEFINITION => {
                return Some(card.location.remark("subcircuits are nested too deep"));
            }
            ".subckt" => depth += 1,
            ".ends" => depth = depth.saturating_sub(1),
            _ => {}
        }
        let ends_word = |byte: &u8| !byte.is_ascii_alphanumeric() && !b"_.".contains(byte);
        if card.text.as_bytes().split(ends_word).any(|word| word.len() > LONGEST_WORD) {
            return Some(card.location.remark("a name is too long"));
        }
    }
    recursive_function(cards)
}

/// Lists the places in `card` of the commas between its assignments. Version 39 never returns from `a=1, b=2`.
pub(super) fn commas_between_assignments(card: &Card) -> Vec<usize> {
    let has_assignments = card.text.starts_with('x') || [".param", ".params", ".subckt"].contains(&card.keyword());
    if !has_assignments || !card.text.contains(',') {
        return Vec::new();
    }
    let commas_after = |(_, value): Assignment<'_>| {
        let bytes = card.text.as_bytes();
        let after = card.span_of(value).end - card.offset..bytes.len();
        after.take_while(|&at| bytes[at] == b',' || bytes[at].is_ascii_whitespace()).filter(|&at| bytes[at] == b',')
    };
    card.pairs().into_iter().flat_map(commas_after).collect()
}

/// Lists the functions that `cards` define.
pub(super) fn function_names<'a>(cards: impl Iterator<Item = &'a Card>) -> BTreeSet<&'a str> {
    cards.flat_map(functions_in).map(|(name, _)| name).collect()
}

/// Returns the name and the body of each function that `card` defines.
fn functions_in(card: &Card) -> Vec<Assignment<'_>> {
    let pairs = match card.keyword() {
        ".func" => card.rest().split_once(')').into_iter().collect(),
        ".param" | ".params" if card.text.contains('(') => card.pairs(),
        _ => Vec::new(),
    };
    pairs.into_iter().filter_map(|(signature, body)| Some((signature.split_once('(')?.0.trim(), body))).collect()
}

/// ngspice expands every function, used or not, and never returns from one that calls itself.
fn recursive_function<'a>(cards: impl Iterator<Item = &'a Card>) -> Option<Diagnostic> {
    let mut unresolved: BTreeMap<&str, (&Card, Vec<&str>)> = BTreeMap::new();
    for card in cards {
        for (name, body) in functions_in(card) {
            unresolved.entry(name).or_insert((card, Vec::new())).1.extend(calls(body).map(|call| call.name));
        }
    }
    loop {
        let names: BTreeSet<&str> = unresolved.keys().copied().collect();
        unresolved.retain(|_, (_, called)| called.iter().any(|name| names.contains(name)));
        if unresolved.len() == names.len() {
            let (name, (card, _)) = unresolved.first_key_value()?;
            return Some(card.location.remark(format!("function `{name}` calls itself")));
        }
    }
}
