//! What a netlist offers to be sized, as written.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::block::{Block, BlockId};
use super::call::Call;
use super::card::Card;
use super::heeded_values::waveform_of;
use super::target::MAIN_KEY;
use super::{Formula, Library, Target};
use base::limits;

/// The letters of controlled sources, switches and code models, of which a macromodel is made.
const BEHAVIOURAL_LETTERS: [char; 8] = ['a', 'b', 'e', 'f', 'g', 'h', 's', 'w'];
/// The extensions under which vendors publish their models.
const VENDOR_EXTENSIONS: [&str; 5] = ["lib", "mod", "sub", "mdl", "txt"];

/// What a value is to its device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A width or a length.
    Dimension,
    /// A multiplier, or a count of fingers.
    Count,
    /// The value of an `R`, `L` or `C`.
    Passive,
    Current,
    /// That of a source without a waveform.
    Voltage,
    Other,
}

impl Role {
    fn of(card: &Card, key: &str) -> Self {
        match if key == MAIN_KEY { (&card.text[..1], true) } else { (key, false) } {
            ("r" | "c", _) | ("l", true) => Self::Passive,
            ("w" | "l", false) => Self::Dimension,
            (key, false) if key.ends_with("_width") || key.ends_with("_length") => Self::Dimension,
            ("m" | "nf", false) => Self::Count,
            ("i", true) => Self::Current,
            ("v", true) if waveform_of(card).is_none() => Self::Voltage,
            _ => Self::Other,
        }
    }
}

/// The designer's own part of a netlist, without its PDK and the insides of bought parts.
pub struct Outline<'a> {
    /// Top-level parameters, each with the roles of the values that use it.
    pub parameters: Vec<(&'a str, &'a Formula, Vec<Role>)>,
    pub values: Vec<WrittenValue>,
}

/// A plain number on a card.
pub struct WrittenValue {
    pub target: Target,
    pub value: f64,
    pub role: Role,
    /// The model or the subcircuit of its device, if that has a width.
    pub kind: String,
}

impl<'a> Outline<'a> {
    /// `is_own` tells the designer's files from a PDK's.
    pub fn of(library: &'a Library, main_file: &str, is_own: impl Fn(&str) -> bool) -> Self {
        let mut uses: BTreeMap<String, Vec<Role>> = BTreeMap::new();
        let mut values = Vec::new();
        let (mut pending, mut blocks) = (vec![BlockId::TOP], BTreeSet::new());
        while let Some(id) = pending.pop() {
            if (id == BlockId::TOP || !library.is_bought_part(&library.blocks[id], main_file)) && blocks.insert(id) {
                let own = library.blocks[id].cards().into_iter().filter(|card| is_own(&card.location.file));
                pending.extend(own.filter_map(|card| library.callee(id, card)));
            }
        }
        for block in blocks.into_iter().map(|id| &library.blocks[id]) {
            let own_cards = block.cards().into_iter().filter(|card| is_own(&card.location.file));
            for card in own_cards.filter(|card| !card.text.starts_with('.')) {
                let has_model = card.text.starts_with(['x', 'm', 'n']);
                let kind = Call::of(card).ok().filter(|_| has_model).map_or("", |call| call.subcircuit);
                for (key, text) in library.values_of(card) {
                    let (formula, role) = (Formula::in_card(card, text), Role::of(card, key));
                    if let Some(value) = library.plain_value(&formula) {
                        values.push(WrittenValue { target: block.target(card, key), value, role, kind: kind.into() });
                    } else {
                        formula.names().into_iter().for_each(|name| uses.entry(name.into()).or_default().push(role));
                    }
                }
            }
        }
        // A section's parameters are what a corner changes, and sizing one would undo that.
        let is_free = |file: &str| is_own(file) && !library.is_of_section(file);
        let own = library.top().parameters.iter().filter(|(_, formula)| is_free(&formula.location.file));
        let parameters = own.map(|(name, formula)| (name.as_str(), formula, uses.remove(name).unwrap_or_default()));
        Self { parameters: parameters.collect(), values }
    }
}

impl Library {
    /// Whether a subcircuit looks like a vendor's model: it has models of its own, or is made of ideal parts alone.
    fn is_bought_part(&self, block: &Block, main_file: &str) -> bool {
        let cards = block.cards();
        let Some(file) = cards.first().map(|card| &*card.location.file) else { return false };
        let is_behavioural = cards.iter().any(|card| card.text.starts_with(BEHAVIOURAL_LETTERS));
        let has_dimensions =
            |card: &&Card| self.values_of(card).iter().any(|(key, _)| Role::of(card, key) == Role::Dimension);
        let extension = Path::new(file).extension().unwrap_or_default();
        let is_published = VENDOR_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known));
        match (file == main_file, block.models.is_empty()) {
            (true, has_no_models) => is_behavioural && !has_no_models,
            (false, false) => is_behavioural || is_published,
            (false, true) => (is_behavioural || is_published) && !cards.iter().any(has_dimensions),
        }
    }

    /// Lists the paths of the first two instances of a target's part, which tell whether it has more than one.
    pub fn paths_of(&self, target: &Target) -> Vec<String> {
        const WANTED: usize = 2;
        let (mut paths, mut visits) = (Vec::new(), BTreeMap::<BlockId, usize>::new());
        let mut pending = vec![(BlockId::TOP, String::new(), 0)];
        while let Some((id, path, depth)) = pending.pop() {
            let count = visits.entry(id).or_default();
            *count += 1;
            if *count > WANTED || depth > limits::NESTING {
                continue;
            }
            let cards = self.blocks[id].cards();
            if self.blocks[id].name == target.subcircuit && cards.iter().any(|card| card.keyword() == target.device) {
                paths.push(format!("{path}{}", target.device));
            }
            let calls = cards.into_iter().rev().filter_map(|card| Some((self.callee(id, card)?, card.keyword())));
            pending.extend(calls.map(|(callee, name)| (callee, format!("{path}{name}."), depth + 1)));
        }
        paths
    }

    /// Lists each instance of the passives whose value is the top-level parameter `name` itself.
    pub fn parts_valued_at(&self, name: &str) -> Vec<String> {
        let mut parts = Vec::new();
        for block in self.blocks.iter().filter(|block| block.name.is_empty() || !block.parameters.contains_key(name)) {
            for card in block.cards().into_iter().filter(|card| card.text.starts_with(['r', 'c', 'l'])) {
                if self.value_in(card, MAIN_KEY).is_some_and(|value| value.bare_text() == name) {
                    parts.extend(self.paths_of(&block.target(card, MAIN_KEY)));
                }
            }
        }
        parts
    }

    /// Lists the subcircuits that the top level calls, each with the names of its instances.
    pub fn instances(&self) -> BTreeMap<&str, Vec<&str>> {
        let mut instances: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for card in self.top().cards().into_iter().filter(|card| card.text.starts_with('x')) {
            instances.entry(Call::of(card).map_or("", |call| call.subcircuit)).or_default().push(card.keyword());
        }
        instances
    }

    /// Lists those that it calls exactly once.
    pub fn single_instances(&self) -> BTreeMap<&str, &str> {
        let single = self.instances().into_iter().filter(|(_, names)| names.len() == 1);
        single.map(|(subcircuit, names)| (subcircuit, names[0])).collect()
    }

    /// Lists the cards of a subcircuit that the top level can call, each by its file.
    pub fn files_of_cards(&self, subcircuit: &str) -> Vec<&str> {
        let cards = self.top().subcircuits.get(subcircuit).map(|&block| self.blocks[block].cards());
        cards.into_iter().flatten().map(|card| &*card.location.file).collect()
    }

    /// Returns the name of the subcircuit of which `path`, such as `x1.xbias`, is an instance.
    pub fn subcircuit_at(&self, path: &str) -> Option<&str> {
        let step = |block: BlockId, name: &str| {
            self.callee(block, self.blocks[block].cards().into_iter().find(|card| card.keyword() == name)?)
        };
        path.split('.').try_fold(BlockId::TOP, step).map(|block| self.blocks[block].name.as_str())
    }

    pub fn has_instance(&self, name: &str) -> bool {
        self.top().cards().iter().any(|card| card.keyword() == name)
    }
}
