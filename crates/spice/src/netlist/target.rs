//! Finds the value in a netlist that a design variable is to drive.

use std::collections::BTreeSet;

use super::block::{BlockId, find_subcircuit};
use super::call::Call;
use super::card::Card;
use super::edit::Edits;
use super::fields::Assignment;
use super::model::is_braced;
use super::{Field, Formula, Library, Target, fields};
use crate::expr::number;
use base::wording;

/// The key of the value that a passive or a source takes without one.
pub const MAIN_KEY: &str = "value";

impl Library {
    /// Finds what a path of `sets` points to: `[subcircuit.]device[.key]` or `subcircuit.parameter`.
    pub fn target(&self, path: &str) -> Result<Target, String> {
        let starts_path =
            |name: &str| !name.is_empty() && path.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'));
        let id = self.blocks.position(|block| starts_path(&block.name)).unwrap_or(BlockId::TOP);
        let block = &self.blocks[id];
        let rest = path[block.name.len()..].trim_start_matches('.');
        let (device, key) = rest.rsplit_once('.').unwrap_or((rest, MAIN_KEY));

        let Some(card) = block.cards().into_iter().find(|card| card.keyword() == device) else {
            if id != BlockId::TOP && block.parameters.contains_key(rest) {
                return Ok(Target::new(&block.name, "", rest));
            }
            let candidates = self.cards().map(|(id, card)| self.blocks[id].target(card, key).to_string());
            return Err(wording::unknown("device value", path, candidates));
        };
        let keys = self.drivable_keys(card, id);
        if card.text.starts_with('x') && key == "m" && !keys.contains(&key) {
            return Err(format!("`{device}` has no multiplier to drive; write `m=1` on its card"));
        }
        let means_main_value = [&card.text[..1], "dc"].contains(&key) && keys.contains(&MAIN_KEY);
        if means_main_value {
            Ok(block.target(card, MAIN_KEY))
        } else if keys.contains(&key) {
            Ok(block.target(card, key))
        } else if key == MAIN_KEY {
            Err(format!("`{device}` has no single value; name one of its keys, or write its numbers with a `.param`"))
        } else if let Some(callee) = self.callee_with(id, card, key) {
            Err(format!("a part is named by its subcircuit, and not by an instance; write `{callee}.{key}`"))
        } else {
            Err(format!("{}, of `{device}`", wording::unknown("value", key, keys)))
        }
    }

    /// Returns the name of the subcircuit that `card` of the block `caller` calls, if that has a part of this `name`.
    fn callee_with(&self, caller: BlockId, card: &Card, name: &str) -> Option<&str> {
        let callee = &self.blocks[self.callee(caller, card)?];
        callee.cards().iter().any(|part| part.keyword() == name).then_some(&callee.name)
    }

    /// Returns the subcircuit that `card` of the block `caller` calls, if it is a call.
    pub(super) fn callee(&self, caller: BlockId, card: &Card) -> Option<BlockId> {
        let call = Some(card).filter(|card| card.text.starts_with('x')).and_then(|card| Call::of(card).ok())?;
        find_subcircuit(&self.blocks, caller, call.subcircuit)
    }

    /// Lists the cards of a target that is a device's.
    /// Each branch of an `.if`, and each subcircuit of its name, may have one.
    fn cards_of(&self, target: &Target) -> Vec<&Card> {
        self.cards_in(&target.subcircuit).filter(|card| card.keyword() == target.device).collect()
    }

    fn cards_in(&self, subcircuit: &str) -> impl Iterator<Item = &Card> {
        self.blocks.iter().filter(move |block| block.name == subcircuit).flat_map(|block| block.cards())
    }

    /// Lists the keys that a card of `block` has, and those that can be added to it.
    fn drivable_keys<'a>(&'a self, card: &'a Card, block: BlockId) -> Vec<&'a str> {
        let addable: &[&str] = match card.text.as_bytes()[0] {
            b'x' => {
                let callee = self.callee(block, card);
                let parameters = callee.into_iter().flat_map(|callee| self.blocks[callee].parameters.keys());
                return parameters.map(String::as_str).collect();
            }
            b'm' => &["w", "l", "m", "nf"],
            b'r' | b'c' | b'l' | b'd' | b'q' | b'j' | b'i' => &["m"],
            _ => &[],
        };
        self.values_of(card).into_iter().map(|(key, _)| key).chain(addable.iter().copied()).collect()
    }

    /// Lists the main values of the parts whose paths start with `start`, in one subcircuit or at the top level.
    /// Not each of them is written on its card.
    pub fn targets_starting(&self, start: &str) -> Vec<Target> {
        let (subcircuit, start) = start.rsplit_once('.').unwrap_or(("", start));
        let names = self.cards_in(subcircuit).map(Card::keyword);
        let parts = names.filter(|name| name.starts_with(start) && !name.starts_with('.'));
        parts.map(|name| Target::new(subcircuit, name, MAIN_KEY)).collect()
    }

    /// Lists where a value is written: a target's on each of its cards, or a parameter's in each block of its name.
    pub fn places_of(&self, target: &Target) -> Vec<Formula> {
        let blocks = self.blocks.iter().filter(|block| block.name == target.subcircuit && target.device.is_empty());
        let defaults = blocks.filter_map(|block| block.parameters.get(&target.key).cloned());
        defaults.chain(self.written_values(target).into_iter().flatten()).collect()
    }

    /// Lists the values of other subcircuits that have the very text of `target`, which a file included twice gives
    /// them.
    pub fn twins_of(&self, target: &Target, places: &[Formula]) -> Vec<Target> {
        // Subcircuits that were dropped have the top level's empty name.
        let mut others: BTreeSet<&str> = self.blocks.iter().map(|block| block.name.as_str()).collect();
        others.remove(target.subcircuit.as_str());
        let namesakes = others.into_iter().map(|name| Target { subcircuit: name.into(), ..target.clone() });
        let is_shared =
            |own: &Formula| places.iter().any(|place| (&place.location, &place.span) == (&own.location, &own.span));
        namesakes.filter(|other| self.places_of(other).iter().any(is_shared)).collect()
    }

    /// Returns the value of a formula that is one number, as ngspice reads it in this netlist's mode.
    pub fn plain_value(&self, formula: &Formula) -> Option<f64> {
        formula.as_number().or_else(|| number::with_letter_as_point(&formula.text).filter(|_| self.compat.is_ltspice()))
    }

    /// Lists a target's value on each of its cards, which is `None` where the card leaves it out.
    pub fn written_values(&self, target: &Target) -> Vec<Option<Formula>> {
        self.cards_of(target).into_iter().map(|card| self.value_in(card, &target.key)).collect()
    }

    /// Adds the edit that gives a top-level parameter this `value`.
    pub(super) fn edit_parameter(&self, name: &str, value: &str, edits: &mut Edits) {
        if let Some(formula) = self.parameter(name) {
            edits.add(&formula.location, formula.span.clone(), value.to_owned());
        }
    }

    /// Adds the edits that give `target` this `value`.
    pub(super) fn edit_target(&self, target: &Target, value: &str, edits: &mut Edits) {
        for default in self.places_of(target).into_iter().filter(|_| target.device.is_empty()) {
            edits.add(&default.location, default.span, value.to_owned());
        }
        for card in self.cards_of(target) {
            match self.value_in(card, &target.key) {
                Some(formula) => edits.add(&formula.location, formula.span, value.to_owned()),
                None => edits.add(&card.location, card.end()..card.end(), format!(" {}={value}", target.key)),
            }
        }
    }

    pub(super) fn value_in(&self, card: &Card, wanted: &str) -> Option<Formula> {
        self.values_of(card).into_iter().rfind(|(key, _)| *key == wanted).map(|(_, text)| Formula::in_card(card, text))
    }

    pub(super) fn values_of<'c>(&self, card: &'c Card) -> Vec<Assignment<'c>> {
        values_of(card, |name| self.blocks.iter().any(|block| block.parameters.contains_key(name)))
    }
}

/// Returns a target's value as written, if it is.
pub fn literal_value(library: &Library, target: &Target) -> Option<Formula> {
    if target.device.is_empty() {
        let block = library.blocks.iter().find(|block| block.name == target.subcircuit)?;
        return block.parameters.get(&target.key).cloned();
    }
    library.value_in(library.cards_of(target).first()?, &target.key)
}

/// Lists a card's values by key. A bare name in the place of the main value is one if it `is_parameter`.
pub(super) fn values_of(card: &Card, is_parameter: impl Fn(&str) -> bool) -> Vec<Assignment<'_>> {
    let letter = card.text.get(..1).unwrap_or_default();
    if letter == "x" {
        return Call::of(card).map(|call| call.arguments).unwrap_or_default();
    }
    let all = fields(card.rest()).unwrap_or_default();
    let words_before_main = match letter {
        "r" | "c" | "l" | "k" | "v" | "i" => Some(2),
        "f" | "h" => Some(3),
        "e" | "g" => Some(4),
        _ => None,
    };
    let mut values = Vec::new();
    if let Some(count) = words_before_main {
        let mut after_nodes = all.iter().filter(|field| !matches!(field, Field::Mark(_))).skip(count);
        if let Some(&Field::Word(word)) = after_nodes.find(|field| field.word() != Some("dc"))
            && (number::leading_length(word).is_some() || is_braced(word) || is_parameter(word))
        {
            values.push((MAIN_KEY, word));
        }
    }
    for field in &all {
        if let Field::Pair(key, value) = *field {
            let is_main = words_before_main == Some(2) && (key == letter || key == "dc");
            values.push((if is_main { MAIN_KEY } else { key }, value));
        }
    }
    values
}

impl std::fmt::Display for Target {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let parts = [self.subcircuit.as_str(), &self.device, &self.key];
        out.write_str(&parts.into_iter().filter(|part| !["", MAIN_KEY].contains(part)).collect::<Vec<_>>().join("."))
    }
}
