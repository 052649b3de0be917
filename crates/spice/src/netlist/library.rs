//! A whole netlist as its definitions, and the stages that load it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::block::{Block, BlockId, Blocks, Function, Statement};
use super::card::Card;
use super::control::Control;
use super::data_files::DataFiles;
use super::fields::single_spaced;
use super::model::family_of;
use super::original::Original;
use super::path_map::PathGuesses;
use super::read::{self, Link, Netlist};
use super::sort::{self, Hidden};
use super::temperature::TemperatureParameters;
use super::{Bindings, Compat, Formula, Sources, hierarchy, own_mode};
use base::error::{Location, Result};
use model::Note;

/// A whole netlist, with its includes.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Library {
    pub(super) blocks: Blocks,
    pub(super) globals: BTreeSet<String>,
    pub compat: Compat,
    pub original: Original,
    pub data_files: DataFiles,
    pub(super) temperature: TemperatureParameters,
    /// The cards that stand for the `option` commands which a script gives before its first analysis.
    pub(super) script_options: Vec<String>,
    /// Its script may alter a value of the loaded circuit.
    pub(super) is_altered: bool,
    /// Its script names models, so each keeps ngspice's name for it, and shares no card with another.
    pub(super) keeps_model_names: bool,
    #[serde(skip)]
    pub control: Control,
    #[serde(skip)]
    pub notes: Vec<Note>,
    /// The `.lib` sections that the netlist asks for.
    #[serde(skip)]
    pub sections: BTreeSet<String>,
    /// For each of those that is asked for from outside any other, all the sections of its file.
    #[serde(skip)]
    pub sections_beside: IndexMap<String, Vec<String>>,
    /// Only a draft may rest on these.
    #[serde(skip)]
    pub guesses: PathGuesses,
    pub(super) hidden: Vec<Hidden>,
    #[serde(skip)]
    pub(super) links: Vec<Link>,
}

impl Library {
    pub fn empty() -> Self {
        Self { blocks: vec![Block::default()].into(), ..Self::default() }
    }

    /// Reads the netlist at `path` with all that it includes. `swaps` replaces the names of `.lib` sections.
    pub fn load(sources: &mut Sources, path: &Path, compat: &Compat, swaps: &BTreeMap<String, String>) -> Result<Self> {
        let netlist = read::read(sources, path, compat, swaps)?;
        let (original, unused) = Original::of(&netlist);
        let Netlist { mut library, cards, mut commands, main_file, .. } = netlist;
        library.original = original;
        library.data_files = DataFiles::read(&cards, path, &library.compat, sources);
        own_mode::remove_mode_block(&mut commands);
        sort::sort(&mut library, cards, commands, &main_file)?;
        library.notes.retain(|note| !note.diagnostic.location.as_ref().is_some_and(|place| unused.contains(place)));
        library.settle_hierarchy();

        library.temperature = TemperatureParameters::of(library.top());
        library.is_altered = library.control.alters();
        let is_model = |name: &str| library.top().models.contains_key(family_of(name));
        library.keeps_model_names = library.control.names_models(is_model);
        Ok(library)
    }

    /// Keeps the blocks that are in use, and collects their global nodes.
    fn settle_hierarchy(&mut self) {
        let globals_of = |blocks: &Blocks| blocks.iter().flat_map(|block| block.globals.clone()).collect();
        let all_globals = globals_of(&self.blocks);
        // If there is an `.if` anywhere, ngspice drops no subcircuit as unused.
        let has_branches = self.blocks.iter().flat_map(|block| &block.body).any(|own| matches!(own, Statement::If(_)));
        if self.compat.is_pspice() {
            hierarchy::derive_models(&mut self.blocks);
        }
        hierarchy::settle(&mut self.blocks);
        self.globals = if has_branches { all_globals } else { globals_of(&self.blocks) };
    }

    pub fn parameter(&self, name: &str) -> Option<&Formula> {
        self.top().parameters.get(name)
    }

    /// Returns `text` as a formula, if it reads some top-level parameters and nothing else.
    pub fn formula_of_parameters(&self, text: &str, location: &Location) -> Option<Formula> {
        let formula = Formula::new(text, location.clone(), self.compat.suffixes());
        let names = formula.names();
        (!names.is_empty() && names.iter().all(|name| self.parameter(name).is_some())).then(|| formula.clone())
    }

    pub fn parameter_names(&self) -> impl Iterator<Item = &str> {
        self.top().parameters.keys().map(String::as_str)
    }

    /// Lists what this library's sections define in vain, where they are others than those of the one `as_written`.
    ///
    /// Each name comes with the place of the definition that counts in both.
    pub fn overruled_swaps<'a>(&'a self, as_written: &'a Self) -> impl Iterator<Item = (&'a str, &'a Location)> {
        let top = self.top();
        let parameters = top.parameters.iter().filter_map(|(name, winner)| {
            let (swapped, usual) = (top.replaced.get(name)?, as_written.top().replaced.get(name)?);
            let is_overruled =
                ![usual, &winner.text].contains(&swapped) && as_written.parameter(name)?.text == winner.text;
            is_overruled.then_some((name.as_str(), &winner.location))
        });
        let is_lost = move |Hidden { name, file, by }: &&Hidden| {
            let is_used = top.models.get(family_of(name)).is_some_and(|family| !family.is_empty())
                || self.blocks.iter().any(|block| block.name == *name);
            !std::ptr::eq(self, as_written) && is_used && self.is_of_section(file) && !self.is_of_section(&by.file)
        };
        parameters.chain(self.hidden.iter().filter(is_lost).map(|hidden| (hidden.name.as_str(), &hidden.by)))
    }

    /// Whether the temperature that it gives itself differs from die to die.
    pub fn varies_temperature(&self, bindings: &Bindings) -> bool {
        self.temperature.has_draw || bindings.varied.keys().any(|name| self.temperature.contains(name))
    }

    /// Whether the `subcircuit`, or the top level if that is empty, has the parameter `name`.
    pub fn has_parameter_in(&self, subcircuit: &str, name: &str) -> bool {
        self.blocks.iter().any(|block| block.name == subcircuit && block.parameters.contains_key(name))
    }

    /// Returns the card that defines the top-level function `name`, unless ngspice could crash on it.
    pub(crate) fn function_card(&self, name: &str) -> Option<String> {
        let Function { parameters, body } =
            self.top().functions.get(name).filter(|_| self.original.hazard.is_none())?;
        Some(format!(".func {name}({}) {{{}}}", parameters.join(","), single_spaced(&body.text)))
    }

    /// Lists the files that the netlist includes, directly or not.
    pub fn included_files(&self) -> impl Iterator<Item = &Path> {
        self.links.iter().map(|link| link.target.as_path())
    }

    /// Finds an include that takes a file from `folder`, though another of that name lies beside its own file.
    ///
    /// It returns the line, and that other file.
    pub fn include_diverted_to(&self, folder: &Path) -> Option<(&Location, &Path)> {
        let mut from_there = self.links.iter().filter(|link| link.target.starts_with(folder));
        from_there.find_map(|link| {
            let own = link.passed_over.as_deref().filter(|own| !own.starts_with(folder))?;
            Some((&link.card.location, own))
        })
    }

    /// Whether `file` is read for one of its `.lib` sections, or from within one.
    pub(super) fn is_of_section(&self, file: &str) -> bool {
        self.links
            .iter()
            .any(|link| (link.section.is_some() || link.is_within_section) && link.target == Path::new(file))
    }

    /// Lists the cards of all blocks, each with its block.
    pub(super) fn cards(&self) -> impl Iterator<Item = (BlockId, &Card)> {
        self.blocks.iter_enumerated().flat_map(|(id, block)| block.cards().into_iter().map(move |card| (id, card)))
    }

    pub(super) fn top(&self) -> &Block {
        &self.blocks[BlockId::TOP]
    }
}
