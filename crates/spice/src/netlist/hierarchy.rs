//! Follows the calls from the top level: which definitions they reach, and where their multipliers go.

use rustc_hash::FxHashSet;

use super::block::{Block, BlockId, Blocks, find_subcircuit};
use super::call::Call;
use super::fields::head_words;
use super::formula::Formula;
use super::model::family_of;
use base::error::Location;

/// What the top level reaches, through any branch.
#[derive(Default)]
struct Reach {
    blocks: FxHashSet<BlockId>,
    /// Every word of every card but the calls. Any of them may name a model.
    words: FxHashSet<String>,
    calls: Vec<CallEdge>,
}

struct CallEdge {
    card_sequence: usize,
    caller: BlockId,
    callee: BlockId,
    gives_multiplier: bool,
}

/// Drops the subcircuits and models that nothing uses, and settles the multipliers.
pub(super) fn settle(blocks: &mut Blocks) {
    let reach = reach_from_top(blocks);
    drop_unused(blocks, &reach);
    settle_multipliers(blocks, reach.calls);
}

/// Writes out each model that is a kind of another, in the order written, so that it may be the base of a later one.
pub(super) fn derive_models(blocks: &mut Blocks) {
    let mut derived = Vec::new();
    for (id, block) in blocks.iter_enumerated() {
        for (family, models) in &block.models {
            let own = models.iter().enumerate().filter(|(_, model)| model.base_name().is_some());
            derived.extend(own.map(|(place, model)| (model.card.sequence, id, family.clone(), place)));
        }
    }
    derived.sort_unstable();
    for (_, id, family, place) in derived {
        let model = &blocks[id].models[&family][place];
        let name = model.base_name().unwrap_or_default();
        let mut candidates =
            [id, BlockId::TOP].into_iter().filter_map(|id| blocks[id].models.get(family_of(name))).flatten();
        let whole = candidates
            .find(|base| base.name == name && base.base_name().is_none())
            .map(|base| model.derived_from(base));
        if let Some((whole, models)) = whole.zip(blocks[id].models.get_mut(&family)) {
            models[place] = whole;
        }
    }
}

fn reach_from_top(blocks: &Blocks) -> Reach {
    let mut reach = Reach::default();
    let mut pending = vec![BlockId::TOP];
    while let Some(caller) = pending.pop() {
        if !reach.blocks.insert(caller) {
            continue;
        }
        for card in blocks[caller].cards() {
            if !card.text.starts_with('x') {
                reach.words.extend(head_words(card.rest()).map(str::to_owned));
            } else if let Ok(call) = Call::of(card)
                && let Some(callee) = find_subcircuit(blocks, caller, call.subcircuit)
            {
                let gives_multiplier = call.arguments.iter().any(|(key, _)| *key == "m");
                reach.calls.push(CallEdge { card_sequence: card.sequence, caller, callee, gives_multiplier });
                pending.push(callee);
            }
        }
    }
    reach
}

/// Unused blocks are emptied and not removed, so that the others keep their ids.
fn drop_unused(blocks: &mut Blocks, reach: &Reach) {
    for (id, block) in blocks.iter_mut_enumerated() {
        if !reach.blocks.contains(&id) {
            *block = Block::default();
        }
    }
    for (family, models) in &mut blocks[BlockId::TOP].models {
        if !reach.words.contains(family) && !models.iter().any(|model| reach.words.contains(&model.name)) {
            models.clear();
        }
    }
}

/// ngspice makes one pass in the order written, so a call inside a subcircuit inherits `m`
/// only if it is written after the call that brought it.
fn settle_multipliers(blocks: &mut Blocks, mut calls: Vec<CallEdge>) {
    calls.sort_unstable_by_key(|call| call.card_sequence);
    for call in calls {
        let gets_multiplier = call.gives_multiplier || blocks[call.caller].multiplies;
        let callee = &mut blocks[call.callee];
        if gets_multiplier && !callee.parameters.contains_key("m") {
            callee.multiplies = true;
            callee.parameters.insert("m".into(), Formula::of_word("1", Location::start_of("")));
        }
    }
}
