//! Gives the MOSFETs of a loaded circuit the models of a deck with other bins, with no parse.
//!
//! The models that ngspice has parsed are replaced at once too, so that a result does not depend on which deck a worker
//! has met first. A model that is out of use is kept, since a search comes back to its bins.

use ngspice_sys::{ModelId, Parts, Setting};
use rustc_hash::FxHashMap;

use spice::expr::{Suffixes, number};
use spice::netlist::{Deck, MosfetModel};

/// All of it runs inside the instance.
pub(super) struct Bins {
    suffixes: Suffixes,
    /// The models that have been made, by the fixed text of their cards.
    made: FxHashMap<String, Card>,
    /// The code that each device was parsed with, and must keep.
    code_of_device: FxHashMap<String, String>,
    /// Counts the decks that have been linked.
    turn: usize,
}

#[derive(Default)]
struct Card {
    /// Its level and version, by which ngspice picks a device's code.
    code: String,
    /// Devices with a mismatch of their own each need a copy.
    copies: Vec<ModelId>,
    /// So many of those are in use in this turn.
    used: (usize, usize),
}

impl Bins {
    pub(super) fn new(suffixes: Suffixes) -> Self {
        Self { suffixes, made: FxHashMap::default(), code_of_device: FxHashMap::default(), turn: 0 }
    }

    /// Links the models of `deck`, whose slots are yet to be set. The first deck is the one that was parsed.
    ///
    /// Returns `None`, and leaves the circuit as it is, if a card has more than plain numbers, or needs other code.
    pub(super) fn link(&mut self, parts: &mut Parts, deck: &Deck) -> Option<()> {
        self.turn += 1;
        let link = |model| Some((self.copy_of(model, deck, parts)?, model.name.as_str(), &model.devices[..]));
        let links: Vec<_> = deck.mosfet_models.iter().map(link).collect::<Option<_>>()?;
        parts.link(&links)
    }

    fn copy_of(&mut self, model: &MosfetModel, deck: &Deck, parts: &mut Parts) -> Option<ModelId> {
        let text = model.fixed_text(deck);
        if !self.made.contains_key(&text) {
            self.made.insert(text.clone(), Card { code: code_of(&text)?, ..Card::default() });
        }
        let card = self.made.get_mut(&text)?;
        for device in &model.devices {
            if self.turn == 1 {
                self.code_of_device.insert(device.clone(), card.code.clone());
            }
            self.code_of_device.get(device).filter(|code| **code == card.code)?;
        }
        let place = if card.used.0 == self.turn { card.used.1 } else { 0 };
        if place == card.copies.len() {
            card.copies.push(make(&text, model.devices.first()?, self.suffixes, parts)?);
        }
        card.used = (self.turn, place + 1);
        Some(card.copies[place])
    }
}

/// Lists the words of a card, each as its key and what follows its `=`.
fn words(text: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    let words = text.split_ascii_whitespace().filter(|word| !matches!(*word, "(" | ")"));
    words.map(|word| word.split_once('=').map_or((word, None), |(key, value)| (key, Some(value))))
}

/// Returns `None` if that varies.
fn code_of(text: &str) -> Option<String> {
    let choosing = words(text).filter(|(key, _)| matches!(*key, "level" | "version"));
    choosing.map(|(key, value)| Some(format!("{key}={} ", value.filter(|value| !value.is_empty())?))).collect()
}

fn make(text: &str, device: &str, suffixes: Suffixes, parts: &mut Parts) -> Option<ModelId> {
    let model = parts.new_model(device)?;
    for (key, value) in words(text) {
        match (key, value) {
            ("level", _) => {}
            ("version", Some(version)) if !version.contains(['"', '{']) => {
                parts.set_model(model, key, Setting::Text(version))?;
            }
            (_, None) => parts.set_model(model, key, Setting::Flag)?,
            // It is a slot, and no command reaches a model that was made here.
            (_, Some("")) => parts.takes_number(model, key).then_some(())?,
            (_, Some(value)) => parts.set_model(model, key, Setting::Number(number::literal(value, suffixes)?))?,
        }
    }
    Some(model)
}
