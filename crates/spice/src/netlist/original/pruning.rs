//! Finds the definitions that a netlist uses, so that ngspice need not read a whole PDK.
//!
//! A definition is in use if its name stands as a word in a card that is. That errs on the side of
//! keeping, and owes nothing to how the compiler reads the cards.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::netlist::card::Card;
use crate::netlist::fields::head_words;
use crate::netlist::model::family_of;
use crate::netlist::read::Netlist;
use base::error::Location;

/// The dot cards that state the circuit. The others ask for analyses and output.
const STRUCTURE_CARDS: [&str; 12] = [
    ".subckt", ".ends", ".if", ".elseif", ".else", ".endif", ".param", ".params", ".func", ".model", ".ic", ".nodeset",
];

/// These may reach the whole circuit even from a subcircuit that nothing calls.
const GLOBAL_CARDS: [&str; 5] = [".global", ".option", ".options", ".opt", ".temp"];

/// How much of one card ngspice is to read.
#[derive(Clone, PartialEq)]
pub(super) enum Use {
    None,
    Whole,
    /// A `.param` card, without these spans of its file.
    Without(Vec<Range<usize>>),
}

pub(super) struct InUse {
    /// There is one for each card.
    pub(super) uses: Vec<Use>,
    /// The names of the top-level parameters.
    pub(super) parameters: BTreeSet<String>,
    pub(super) unused_lines: UnusedLines,
}

/// The lines that state nothing that is in use. Nobody needs a warning about those.
pub(crate) struct UnusedLines {
    /// For each file, the first line of each card, and whether anything on that card is in use.
    cards: FxHashMap<Arc<str>, BTreeMap<u32, bool>>,
}

impl UnusedLines {
    fn of(netlist: &Netlist, uses: &[Use]) -> Self {
        let of_cards =
            netlist.cards.iter().zip(uses).map(|(card, used)| (card, *used != Use::None || !is_of_circuit(card)));
        let others = netlist.commands.iter().chain(netlist.library.links.iter().map(|link| &link.card));
        let mut cards: FxHashMap<Arc<str>, BTreeMap<u32, bool>> = FxHashMap::default();
        for (Card { location, .. }, is_used) in of_cards.chain(others.map(|card| (card, true))) {
            *cards.entry(location.file.clone()).or_default().entry(location.line).or_default() |= is_used;
        }
        Self { cards }
    }

    pub(crate) fn contains(&self, location: &Location) -> bool {
        let card = self.cards.get(&location.file).and_then(|cards| cards.range(..=location.line).next_back());
        card.is_some_and(|(_, is_used)| !is_used)
    }
}

/// Something at the top level that is needed only if it is named.
enum Definition<'a> {
    /// A subcircuit, a model or a function, by the places of its cards.
    Cards(Range<usize>),
    Assignment {
        card: usize,
        value: &'a str,
    },
}

struct Reachability<'a> {
    cards: &'a [Card],
    /// The definitions that nothing has named so far.
    unnamed: FxHashMap<&'a str, Vec<Definition<'a>>>,
    /// Texts in use whose words have yet to be looked up.
    pending: Vec<&'a str>,
    is_used: Vec<bool>,
    parameters: BTreeSet<String>,
}

pub(super) fn find(netlist: &Netlist) -> InUse {
    let cards = &netlist.cards[..];
    let mut search = Reachability {
        cards,
        unnamed: FxHashMap::default(),
        pending: netlist.commands.iter().map(|command| &*command.text).collect(),
        is_used: vec![false; cards.len()],
        parameters: BTreeSet::new(),
    };
    let mut is_at_top = vec![false; cards.len()];
    let mut next = 0;
    while next < cards.len() {
        is_at_top[next] = true;
        next = search.enter(next, &netlist.main_file);
    }
    search.follow_names();

    let use_of = |card: &Card| match search.is_used[card.sequence] && is_of_circuit(card) {
        false => Use::None,
        true if !card.keyword().starts_with(".param") => Use::Whole,
        true => assignments_of(card, |name| !is_at_top[card.sequence] || search.parameters.contains(name)),
    };
    let uses: Vec<Use> = cards.iter().map(use_of).collect();
    InUse { unused_lines: UnusedLines::of(netlist, &uses), uses, parameters: search.parameters }
}

impl<'a> Reachability<'a> {
    /// Takes the top-level card at `place`, and returns the place of the next.
    fn enter(&mut self, place: usize, main_file: &str) -> usize {
        let card = &self.cards[place];
        let places = place..if card.keyword() == ".subckt" { end_of_subcircuit(self.cards, place) } else { place + 1 };
        let end = places.end;
        let name = head_words(card.rest()).next().unwrap_or_default();
        let reaches_out = || self.cards[places.clone()].iter().any(|inner| GLOBAL_CARDS.contains(&inner.keyword()));
        match card.keyword() {
            ".subckt" if !reaches_out() => self.define(name, Definition::Cards(places)),
            ".func" => self.define(name, Definition::Cards(places)),
            ".model" => {
                self.define(family_of(name), Definition::Cards(places.clone()));
                self.define(name, Definition::Cards(places));
            }
            ".param" | ".params" => {
                for (key, value) in card.pairs() {
                    self.define(name_in(key), Definition::Assignment { card: place, value });
                    // A measure of the problem file may read any parameter of the bench itself.
                    self.pending.extend((*card.location.file == *main_file && !key.contains('(')).then_some(key));
                }
            }
            _ => self.keep(places),
        }
        end
    }

    fn define(&mut self, name: &'a str, definition: Definition<'a>) {
        self.unnamed.entry(name).or_default().push(definition);
    }

    fn keep(&mut self, places: Range<usize>) {
        for place in places {
            if !std::mem::replace(&mut self.is_used[place], true) {
                self.pending.push(&self.cards[place].text);
            }
        }
    }

    fn follow_names(&mut self) {
        let ends_word = |c: char| c.is_ascii_whitespace() || matches!(c, '(' | ')' | ',' | '=');
        let ends_name = |c: char| !c.is_alphanumeric() && c != '_' && c != '#';
        while let Some(text) = self.pending.pop() {
            // The name of a model or a subcircuit may hold what is an operator in an expression.
            for word in text.split(ends_word).filter(|word| !word.is_empty()) {
                self.name(word.strip_prefix("ako:").unwrap_or(word));
                if word.contains(ends_name) {
                    word.split(ends_name).for_each(|part| self.name(part));
                }
            }
        }
    }

    fn name(&mut self, name: &str) {
        for definition in self.unnamed.remove(name).unwrap_or_default() {
            match definition {
                Definition::Cards(places) => self.keep(places),
                Definition::Assignment { card, value } => {
                    self.is_used[card] = true;
                    self.parameters.insert(name.to_owned());
                    self.pending.push(value);
                }
            }
        }
    }
}

fn is_of_circuit(card: &Card) -> bool {
    let keyword = card.keyword();
    !keyword.starts_with('.') || STRUCTURE_CARDS.contains(&keyword) || GLOBAL_CARDS.contains(&keyword)
}

/// Returns the place after the `.ends` that closes the `.subckt` at `start`.
fn end_of_subcircuit(cards: &[Card], start: usize) -> usize {
    let mut depth = 0;
    let is_last = |card: &Card| {
        depth += i32::from(card.keyword() == ".subckt") - i32::from(card.keyword() == ".ends");
        depth == 0
    };
    cards[start..].iter().position(is_last).map_or(cards.len(), |last| start + last + 1)
}

/// Returns the name of a parameter, or of a function that is written with its arguments.
fn name_in(key: &str) -> &str {
    key.split('(').next().unwrap_or(key).trim_end()
}

/// Leaves out each assignment that is not kept, up to the start of the next.
fn assignments_of(card: &Card, is_kept: impl Fn(&str) -> bool) -> Use {
    let pairs = card.pairs();
    let starts = pairs.iter().skip(1).map(|(key, _)| card.span_of(key).start);
    let ends = starts.chain([card.end()]);
    let unused = pairs.iter().zip(ends).filter(|((key, _), _)| !is_kept(name_in(key)));
    let left_out: Vec<Range<usize>> = unused.map(|((key, _), end)| card.span_of(key).start..end).collect();
    if left_out.is_empty() { Use::Whole } else { Use::Without(left_out) }
}
