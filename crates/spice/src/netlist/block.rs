//! What one subcircuit, or the top level, defines and contains.

use indexmap::IndexMap;
use once_cell::sync::OnceCell;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::bindings::Target;
use super::card::Card;
use super::formula::Formula;
use super::model::Model;
use base::{id, limits};

id! {
    /// A subcircuit's definition, or the top level.
    #[derive(Default)]
    pub(super) struct BlockId;
}

impl BlockId {
    pub(super) const TOP: Self = Self(0);
}

/// The top level, and then the subcircuits in the order written.
pub(super) type Blocks = TiVec<BlockId, Block>;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Block {
    /// The name is empty for the top level, and for a subcircuit that was dropped as unused.
    pub(super) name: String,
    /// The block inside which this one is defined.
    pub(super) parent: Option<BlockId>,
    pub(super) ports: Vec<String>,
    /// The last definition of each wins, wherever it is used.
    pub(super) parameters: IndexMap<String, Formula, FxBuildHasher>,
    /// At the top level, the text that each parameter had before another file defined it anew.
    pub(super) replaced: FxHashMap<String, Box<str>>,
    /// Those of `parameters` that ngspice turns into functions, and writes out at each use: the random
    /// ones, and PSpice's own. No plain definition and no argument replaces them.
    pub(super) macros: FxHashSet<String>,
    pub(super) functions: FxHashMap<String, Function>,
    /// The models of each family, in the order written.
    pub(super) models: FxHashMap<String, Vec<Model>>,
    pub(super) subcircuits: FxHashMap<String, BlockId>,
    pub(super) body: Vec<Statement>,
    /// The nodes of its `.global` cards.
    pub(super) globals: Vec<String>,
    /// Whether ngspice hands an instance's `m` on to the devices inside.
    pub(super) multiplies: bool,
    /// For each parameter, the length of the longest chain of the block's parameters that its default uses.
    #[serde(skip)]
    levels: OnceCell<Vec<usize>>,
}

impl Block {
    pub(super) fn subcircuit(name: String, parent: BlockId, ports: Vec<String>) -> Self {
        Self { name, parent: Some(parent), ports, ..Self::default() }
    }

    /// Returns the target of the value `key` on one of its cards.
    pub(super) fn target(&self, card: &Card, key: &str) -> Target {
        Target::new(&self.name, card.keyword(), key)
    }

    /// Lists the cards of the body, in every branch.
    pub(super) fn cards(&self) -> Vec<&Card> {
        let mut cards = Vec::new();
        collect_cards(&self.body, &mut cards);
        cards
    }

    /// Returns the key by which ngspice orders the assignments: each after those that it uses, and else as written.
    pub(super) fn assignment_order(&self, name: &str) -> Option<(usize, usize)> {
        let levels = self.levels.get_or_init(|| self.find_levels());
        self.parameters.get_index_of(name).map(|position| (levels[position], position))
    }

    fn find_levels(&self) -> Vec<usize> {
        let mut uses: Vec<Vec<usize>> = Vec::new();
        for (own, formula) in self.parameters.values().enumerate() {
            let used = formula.names().into_iter().filter_map(|name| self.parameters.get_index_of(name));
            uses.push(used.filter(|&used| used != own).collect());
        }
        // The count of rounds is fixed, since the levels of a cycle would never settle.
        let mut levels = vec![0; uses.len()];
        for _ in 0..limits::NESTING {
            let level_above = |used: &Vec<usize>| used.iter().map(|&used| levels[used] + 1).max().unwrap_or(0);
            levels = uses.iter().map(level_above).collect();
        }
        levels
    }
}

/// A `.func`.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Function {
    pub(super) parameters: Vec<String>,
    pub(super) body: Formula,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Statement {
    Card(Card),
    /// A model inside an `.if`. The others are in `Block::models`.
    Model(Box<Model>),
    If(Vec<Branch>),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Branch {
    /// An `.else` has no condition.
    pub(super) condition: Option<Formula>,
    pub(super) body: Vec<Statement>,
}

/// Finds the subcircuit that `name` means inside the block `from`.
pub(super) fn find_subcircuit(blocks: &Blocks, from: BlockId, name: &str) -> Option<BlockId> {
    let mut outwards = std::iter::successors(Some(from), |&block| blocks[block].parent);
    outwards.find_map(|block| blocks[block].subcircuits.get(name).copied())
}

fn collect_cards<'a>(statements: &'a [Statement], cards: &mut Vec<&'a Card>) {
    for statement in statements {
        match statement {
            Statement::Card(card) => cards.push(card),
            Statement::If(branches) => branches.iter().for_each(|branch| collect_cards(&branch.body, cards)),
            Statement::Model(_) => {}
        }
    }
}
