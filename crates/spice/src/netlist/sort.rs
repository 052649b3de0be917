//! Sorts a netlist's cards into blocks, and each block's into parameters, functions, models and a body.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::block::{Block, BlockId, Branch, Statement};
use super::card::Card;
use super::fields::{assignments, head_words, single_spaced};
use super::formula::Formula;
use super::model::{Model, family_of};
use super::version::Rule;
use super::{Library, definitions};
use base::error::{Location, Result};
use base::{limits, wording};
use model::Concern;

/// Cards that only ask ngspice for output, which yieldopt takes for itself.
const OUTPUT_CARDS: [&str; 10] =
    [".print", ".plot", ".width", ".title", ".end", ".endl", ".backanno", ".sndprint", ".sndparam", ".distribution"];
/// Cards of HSPICE that ngspice passes over.
const HSPICE_CARDS: [&str; 2] = [".biaschk", ".hdl"];
/// ngspice takes a card that starts with one of these for a comment, with a warning.
const COMMENT_MARKS: [char; 13] = ['=', '[', ']', '?', '(', ')', '&', '%', '$', '"', '!', ':', ','];
/// Cards that reach ngspice with their names and values filled in.
const CIRCUIT_CARDS: [&str; 6] = [".option", ".options", ".opt", ".temp", ".ic", ".nodeset"];

/// A top-level model or subcircuit that an earlier one of its name, in another file, hides.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Hidden {
    pub(super) name: String,
    pub(super) file: Arc<str>,
    pub(super) by: Location,
}

/// Sorts into `library` the `cards` of its netlist, and the `commands` of its `.control` blocks.
pub(super) fn sort(library: &mut Library, cards: Vec<Card>, commands: Vec<Card>, main_file: &str) -> Result<()> {
    library.blocks.push(Block::default());
    if let Some(first) = cards.first().filter(|_| library.compat.is_pspice()) {
        definitions::add_pspice_parameters(&mut library.blocks[BlockId::TOP], first);
    }
    let mut sorter = Sorter { cards: cards.into_iter(), main_file, first_places: FxHashMap::default(), library };
    let (mut body, end) = sorter.take_body(Position { block: BlockId::TOP, depth: 0, in_branch: false })?;
    if let Some(card) = end {
        return Err(card.location.error(format!("`{}` closes nothing", card.keyword())));
    }
    let options = library.control.read_commands(commands);
    library.script_options = options.iter().map(|card| single_spaced(&card.text)).collect();
    body.extend(options.into_iter().map(Statement::Card));
    library.blocks[BlockId::TOP].body = body;
    Ok(())
}

/// Where a card stands.
#[derive(Clone, Copy)]
struct Position {
    block: BlockId,
    /// The count of `.subckt` and `.if` cards that are open.
    depth: usize,
    in_branch: bool,
}

struct Sorter<'a> {
    cards: std::vec::IntoIter<Card>,
    main_file: &'a str,
    /// Where each top-level model and subcircuit is first defined, by its keyword and its name.
    first_places: FxHashMap<(String, String), Location>,
    library: &'a mut Library,
}

impl Sorter<'_> {
    /// Takes the body of a block or a branch. It also returns the card that ends it, unless the netlist's end does.
    fn take_body(&mut self, at: Position) -> Result<(Vec<Statement>, Option<Card>)> {
        let mut body = Vec::new();
        while let Some(mut card) = self.cards.next() {
            let is_in_definition =
                at.block != BlockId::TOP || [".subckt", ".model", ".param"].contains(&card.keyword());
            if is_in_definition && self.is_in_vendor_mode(&card) {
                card.text = with_inner_braces_as_brackets(&card.text).into();
            }
            if at.depth == 0 && [".subckt", ".model"].contains(&card.keyword()) {
                self.note_place(&card);
            }
            match card.keyword() {
                ".ends" | ".elseif" | ".else" | ".endif" => return Ok((body, Some(card))),
                ".subckt" | ".if" if at.depth >= limits::NESTING => {
                    let cause = format!("blocks are nested past the limit of {}", limits::NESTING);
                    return Err(card.location.error(cause));
                }
                ".subckt" if at.in_branch => {
                    return Err(card.location.error("`.subckt` inside `.if` is not supported"));
                }
                ".subckt" => self.define_subcircuit(&card, at)?,
                ".if" => {
                    let mut branches = self.branches(card.clone(), at)?;
                    let options = lift_options(&mut branches);
                    if !options.is_empty() {
                        let remark = "as in ngspice, each `.option` in this `.if` holds, whichever branch is taken";
                        self.note(Concern::Slip, &card, remark);
                    }
                    body.extend([Statement::If(branches)].into_iter().chain(options));
                }
                ".param" | ".params" | ".func" => {
                    if at.in_branch {
                        self.note(Concern::Slip, &card, "as in ngspice, this definition holds whatever its `.if` says");
                    }
                    definitions::read_card(&mut self.library.blocks[at.block], &card, &mut self.library.notes)?;
                }
                ".model" if at.in_branch => body.push(Statement::Model(Box::new(Model::new(card)?))),
                ".model" => {
                    let model = Model::new(card)?;
                    let family = family_of(&model.name).to_owned();
                    self.library.blocks[at.block].models.entry(family).or_default().push(model);
                }
                ".global" => {
                    self.library.blocks[at.block].globals.extend(card.rest().split_whitespace().map(str::to_owned))
                }
                keyword if OUTPUT_CARDS.contains(&keyword) => {}
                keyword if HSPICE_CARDS.contains(&keyword) => {
                    let is_known =
                        self.library.compat.version.require(Rule::HspiceCardsAreSkipped, &format!("`{keyword}`"));
                    is_known.map_err(|cause| card.location.error(cause))?;
                    self.note(Concern::Harmless, &card, format!("as in ngspice, `{keyword}` is passed over"));
                }
                _ if card.text.starts_with(COMMENT_MARKS) => {
                    self.note(Concern::Harmless, &card, "as in ngspice, this line is a comment; start it with `*`");
                }
                keyword if !keyword.starts_with('.') || CIRCUIT_CARDS.contains(&keyword) => {
                    if keyword.starts_with(".opt") && card.text.contains("savecurrents") {
                        self.library.control.cards.push(card.clone());
                    }
                    body.push(Statement::Card(card));
                }
                _ => self.library.control.read_card(card, at.block == BlockId::TOP && !at.in_branch)?,
            }
        }
        Ok((body, None))
    }

    fn note_place(&mut self, definition: &Card) {
        let name = head_words(definition.rest()).next().unwrap_or_default().to_owned();
        let key = (definition.keyword().to_owned(), name.clone());
        let first = self.first_places.entry(key).or_insert_with(|| definition.location.clone());
        if first.file != definition.location.file {
            self.library.hidden.push(Hidden { name, file: definition.location.file.clone(), by: first.clone() });
        }
    }

    fn define_subcircuit(&mut self, card: &Card, at: Position) -> Result<()> {
        let (head, defaults) = assignments(card.rest()).map_err(|cause| card.location.error(cause))?;
        let mut words = head_words(head).map(str::to_owned);
        let name = words.next().ok_or_else(|| card.location.error("`.subckt` needs a name"))?;
        let parent = at.block;
        if parent != BlockId::TOP && !self.library.compat.is_ground("gnd", Some(&self.library.blocks[parent].ports)) {
            self.note(
                Concern::Harmless,
                card,
                "below this nested subcircuit ngspice takes `gnd` for ground again, and yieldopt does not; move it out",
            );
        }
        let blocks = &mut self.library.blocks;
        let block = blocks.push_and_get_key(Block::subcircuit(name.clone(), parent, words.collect()));
        // Of two subcircuits with one name, the first counts.
        blocks[parent].subcircuits.entry(name.clone()).or_insert(block);
        definitions::read_defaults(&mut blocks[block], card, defaults, &mut self.library.notes);
        if self.library.compat.is_pspice() && self.is_in_vendor_mode(card) {
            definitions::add_pspice_parameters(&mut self.library.blocks[block], card);
        }

        let (body, end) = self.take_body(Position { block, depth: at.depth + 1, in_branch: false })?;
        if end.is_none_or(|end| end.keyword() != ".ends") {
            return Err(card.location.error(format!("`.subckt {name}` has no `.ends`")));
        }
        self.library.blocks[block].body = body;
        Ok(())
    }

    /// Takes the branches from the `.if` card `first` to its `.endif`.
    fn branches(&mut self, first: Card, at: Position) -> Result<Vec<Branch>> {
        let unclosed = first.location.error("`.if` has no `.endif`");
        let mut branches = Vec::new();
        let mut head = first;
        while head.keyword() != ".endif" {
            let condition = (head.keyword() != ".else").then(|| Formula::in_card(&head, head.rest()));
            let (body, end) = self.take_body(Position { depth: at.depth + 1, in_branch: true, ..at })?;
            branches.push(Branch { condition, body });
            match end {
                Some(end) if end.keyword() != ".ends" => head = end,
                _ => return Err(unclosed),
            }
        }
        Ok(branches)
    }

    /// Whether the mode of PSpice or of LTspice applies to `card`.
    fn is_in_vendor_mode(&self, card: &Card) -> bool {
        self.library.compat.is_pspice_or_ltspice()
            && (self.library.compat.covers_main_file() || *card.location.file != *self.main_file)
    }

    fn note(&mut self, concern: Concern, card: &Card, message: impl Into<String>) {
        self.library.notes.push(concern.note(card.location.remark(message)).about([wording::shorten(&card.text)]));
    }
}

/// Takes the `.option` cards that ngspice reads before it decides any `.if`: those without a parameter.
fn lift_options(branches: &mut [Branch]) -> Vec<Statement> {
    let is_lifted = |statement: &mut Statement| match statement {
        Statement::Card(card) => card.keyword().starts_with(".opt") && !card.text.contains(['{', '\'']),
        Statement::Model(_) | Statement::If(_) => false,
    };
    branches.iter_mut().flat_map(|branch| branch.body.extract_if(.., is_lifted).collect::<Vec<_>>()).collect()
}

/// Returns `text` with each pair of braces inside another made a pair of brackets.
fn with_inner_braces_as_brackets(text: &str) -> String {
    let mut depth = 0;
    let convert = |character: char| {
        let is_inner = depth > i32::from(character == '}');
        depth += i32::from(character == '{') - i32::from(character == '}');
        match character {
            '{' if is_inner => '(',
            '}' if is_inner => ')',
            other => other,
        }
    };
    text.chars().map(convert).collect()
}
