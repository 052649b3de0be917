//! Collects a deck's lines, slots and guards, and at the end compiles the program that feeds them.

use indexmap::IndexSet;
use typed_index_collections::TiVec;

use super::evaluator::Evaluator;
use super::piece::Piece;
use crate::expr::{Input, Node, is_name, number};
use crate::netlist::bins::BinUser;
use crate::netlist::deck::{ChosenBy, Deck, Device, Guard, Line, Memory, Part, Route, Slot, SlotId};
use crate::netlist::names::{safe_device, safe_node};
use crate::netlist::noise::{Noise, NoiseKind};
use base::error::{Location, Result};

/// The keys of a device's sizes and of a passive's value.
const POSITIVE_KEYS: [&str; 6] = ["w", "l", "m", "resistance", "capacitance", "inductance"];
/// ngspice hands some cards to its command parser, which would run what these enclose or start.
const COMMAND_CHARACTERS: [char; 3] = ['`', '$', '\n'];

#[derive(Default)]
pub(super) struct DeckBuilder {
    /// The deck so far, without its program and its guards.
    pub(super) deck: Deck,
    slot_nodes: TiVec<SlotId, Node>,
    pub(super) guards: Vec<Guard<Node>>,
    pub(super) bin_users: Vec<BinUser<Node>>,
}

impl DeckBuilder {
    /// Adds a card of `owner`, with a slot for each number that varies. `route` gives the way to one by its key.
    ///
    /// While a survey scouts, the card is only checked and its random terms are noted.
    pub(super) fn add_card(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        pieces: &[Piece],
        owner: &str,
        location: &Location,
        route: impl Fn(&str) -> Route,
    ) -> Result<()> {
        let keeps_constants = evaluator.scopes.library().is_altered && !evaluator.findings.is_scouting();
        let Evaluator { tape, findings, .. } = evaluator;
        let mut parts = Vec::new();
        let mut text = String::new();
        for piece in pieces {
            let (node, route, key) = match piece {
                Piece::Text(more) => {
                    text += more;
                    continue;
                }
                Piece::Number { node, key: Some(key) } => (*node, route(key), Some(key.as_str())),
                Piece::Number { node, key: None } => (*node, Route::Parameter, None),
                Piece::Term(node) => (*node, Route::Term, None),
            };
            let label = || match key {
                Some(key) => format!("`{key}` of {owner}"),
                None => format!("a value of {owner}"),
            };
            match tape.as_constant(node) {
                Some(value) if !value.is_finite() => return Err(location.error(format!("{} is {value}", label()))),
                Some(value) if route != Route::Term => {
                    number::push(&mut text, value);
                    if keeps_constants && route != Route::Parameter {
                        self.deck.constants.insert(route, value);
                    }
                }
                _ if findings.is_scouting() => findings.note_use(tape, node),
                _ => {
                    let must_be_positive =
                        matches!(route, Route::Device(_)) && key.is_some_and(|key| POSITIVE_KEYS.contains(&key));
                    self.deck.slots.push(Slot { route, label: label(), location: location.clone(), must_be_positive });
                    let slot = self.slot_nodes.push_and_get_key(node);
                    parts.extend([Part::Text(std::mem::take(&mut text)), Part::Slot(slot)]);
                }
            }
        }
        parts.push(Part::Text(text));
        if parts.iter().any(|part| matches!(part, Part::Text(text) if text.contains(COMMAND_CHARACTERS))) {
            return Err(location.error("a backquote or `$` has no meaning here"));
        }
        if !findings.is_scouting() {
            self.deck.lines.push(Line { parts, location: location.clone() });
        }
        Ok(())
    }

    /// Ends the last card with noise that is drawn from these `operands`.
    pub(super) fn add_noise(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        kind: NoiseKind,
        source: String,
        operands: impl Iterator<Item = Node>,
        location: &Location,
    ) {
        if evaluator.findings.is_scouting() {
            return operands.for_each(|node| evaluator.findings.note_use(&evaluator.tape, node));
        }
        let slot = |node: Node| {
            let (label, location) = (format!("the noise of {source}"), location.clone());
            self.deck.slots.push(Slot { route: Route::Parameter, label, location, must_be_positive: false });
            self.slot_nodes.push_and_get_key(node)
        };
        let noise = Noise { kind, slots: operands.map(slot).collect(), source };
        self.deck.memory = self.deck.memory.max(Memory::OfEveryAnalysis);
        if let Some(line) = self.deck.lines.last_mut() {
            line.parts.push(Part::Noise(noise));
        }
    }

    pub(super) fn add_device(&mut self, device: Device, memory: Memory) {
        self.deck.memory = self.deck.memory.max(memory);
        self.add_spelling(&device.name, safe_device(&device.name));
        device.nodes.iter().for_each(|node| self.add_spelling(node, safe_node(node)));
        self.deck.nodes.extend(device.nodes.iter().cloned());
        self.deck.devices.push(device);
    }

    /// Records how the deck spells a name, if that is not as it is written. A plain word keeps its meaning to a script.
    pub(super) fn add_spelling(&mut self, written: &str, flat: String) {
        if flat != written && !is_name(written) {
            self.deck.spellings.insert(written.to_owned(), flat);
        }
    }

    pub(super) fn slot_nodes(&self) -> impl Iterator<Item = Node> {
        self.slot_nodes.iter().copied()
    }

    pub(super) fn guarded_nodes(&self) -> impl Iterator<Item = Node> {
        self.guards.iter().flat_map(Guard::operands)
    }

    /// Returns the deck, whose program also yields `outputs`, and reads its variables in the order of `process`.
    pub(super) fn finish(
        self,
        evaluator: &Evaluator<'_>,
        outputs: &[Node],
        process: &IndexSet<String>,
    ) -> Result<Deck> {
        let kind_of = |input: Input| match input {
            Input::Setting(_) => ChosenBy::Nothing,
            Input::Design(_) => ChosenBy::Design,
            Input::Process(_) => ChosenBy::Die,
        };
        let branches = self.guards.iter().filter(|guard| !guard.is_bin_of_mosfet());
        let chosen_by = evaluator.tape.inputs_of(branches.flat_map(Guard::operands)).into_iter().map(kind_of).max();
        let Self { mut deck, slot_nodes, guards, bin_users } = self;
        deck.chosen_by = chosen_by.unwrap_or_default();
        let mut roots: Vec<Node> = slot_nodes.into();
        roots.extend_from_slice(outputs);
        let mut place = |node: Node| {
            roots.push(node);
            roots.len() - 1
        };
        deck.guards = guards.into_iter().map(|guard| guard.map(&mut place)).collect();
        if !deck.guards.is_empty() {
            deck.bin_users = bin_users.iter().map(|user| user.map(&mut place)).collect();
        }
        deck.program = evaluator.draws.program(&evaluator.tape, &roots, process)?;
        Ok(deck)
    }
}
