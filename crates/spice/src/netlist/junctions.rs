//! Finds the junction sizes that a schematic has worked out from a transistor's width, and left as plain numbers.
//!
//! A transistor of width W in f fingers has n stripes of drain or of source, each d deep:
//!
//! ```text
//! n = ⌊(f + 1) / 2⌋ for the drain, and ⌊(f + 2) / 2⌋ for the source
//! ad, as = n · d · W / f        pd, ps = 2 n · (W / f + d)        nrd, nrs = d / W
//! ```
//!
//! The depth is not on the card, so each law is laid through the number that is.

use std::collections::BTreeSet;

use super::block::BlockId;
use super::card::Card;
use super::{Bindings, Formula, Library, SizeFormula, Target};
use crate::expr::Op;
use base::{limits, wording};
use model::{Concern, Note};

const JUNCTION_KEYS: [&str; 6] = ["ad", "as", "pd", "ps", "nrd", "nrs"];

/// The parameters that a search has followed, each with its block.
type SeenParameters = BTreeSet<(BlockId, String)>;

/// A size that is a transistor's width.
struct SizedWidth {
    formula: SizeFormula,
    /// The width that the card was written for.
    as_drawn: f64,
    fingers: f64,
}

/// Has the junctions of each sized transistor follow its width, and returns a note for each whose cannot.
pub fn bind_junctions(libraries: &[&Library], bindings: &mut Bindings) -> Vec<Note> {
    let (mut notes, mut found) = (Vec::new(), Vec::new());
    for library in libraries {
        for (id, card) in library.cards().filter(|(_, card)| card.text.starts_with(['m', 'n', 'x'])) {
            let transistor = Transistor { library, id, card, bindings };
            let (junctions, has_fixed_sum) = (transistor.junctions(), transistor.has_fixed_sum());
            if (junctions.is_empty() && !has_fixed_sum) || !(transistor.is_sized("w") || transistor.is_sized("nf")) {
                continue;
            }
            let Some(width) = transistor.sized_width().filter(|_| !has_fixed_sum && transistor.is_alike_in(libraries))
            else {
                notes.push(transistor.note_on_fixed_junctions());
                continue;
            };
            found.extend(junctions.iter().map(|&(key, value)| (transistor.target(key), width.law(key, value))));
        }
    }
    for (target, law) in found {
        // No parameter can have a name with a space.
        let name = format!("derived {target}");
        bindings.derived.insert(name.clone(), law);
        bindings.targets.insert(target, name);
    }
    notes
}

impl SizedWidth {
    fn law(&self, key: &str, written: f64) -> SizeFormula {
        let Self { as_drawn, fingers, .. } = *self;
        let term =
            |factor: f64, op: Op| SizeFormula::Apply(op, vec![SizeFormula::Number(factor), self.formula.clone()]);
        let proportional = term(written / as_drawn, Op::Multiply);
        let stripes = match key {
            "nrd" | "nrs" => return term(written * as_drawn, Op::Divide),
            "pd" => ((fingers + 1.0) / 2.0).floor(),
            "ps" => ((fingers + 2.0) / 2.0).floor(),
            _ => return proportional,
        };
        // A perimeter that is too short for both sides of each stripe leaves out the side under the gate.
        let slopes = [2.0 * stripes / fingers, stripes / fingers];
        let Some(slope) = slopes.into_iter().find(|slope| slope * as_drawn <= written) else { return proportional };
        SizeFormula::Apply(Op::Add, vec![SizeFormula::Number(written - slope * as_drawn), term(slope, Op::Multiply)])
    }
}

struct Transistor<'a> {
    library: &'a Library,
    id: BlockId,
    card: &'a Card,
    bindings: &'a Bindings,
}

impl Transistor<'_> {
    fn target(&self, key: &str) -> Target {
        self.library.blocks[self.id].target(self.card, key)
    }

    fn note_on_fixed_junctions(&self) -> Note {
        let (name, keys) = (self.card.keyword(), wording::list(self.fixed_keys()));
        let remark = format!(
            "`{name}` is sized, but its junctions keep their plain numbers ({keys}); \
             write them as expressions of its width"
        );
        Concern::IdleSize.note(self.card.location.remark(remark)).about([name])
    }

    fn value(&self, key: &str) -> Option<Formula> {
        self.library.value_in(self.card, key)
    }

    /// Lists those that are plain numbers, and that the problem does not set itself.
    fn junctions(&self) -> Vec<(&'static str, f64)> {
        let written = JUNCTION_KEYS.into_iter().filter_map(|key| Some((key, self.value(key)?.as_number()?)));
        written.filter(|&(key, value)| value > 0.0 && !self.bindings.targets.contains_key(&self.target(key))).collect()
    }

    /// Lists the junctions that depend on no parameter.
    fn fixed_keys(&self) -> impl Iterator<Item = &'static str> {
        let is_fixed = |formula: Formula| {
            formula.as_number() != Some(0.0) && formula.behavioural_expr().is_ok_and(|expr| expr.names().is_empty())
        };
        JUNCTION_KEYS.into_iter().filter(move |key| self.value(key).is_some_and(is_fixed))
    }

    /// Whether a junction is worked out from numbers alone, as in `{2 * 1p}`.
    fn has_fixed_sum(&self) -> bool {
        self.fixed_keys().any(|key| self.value(key).is_some_and(|formula| formula.as_number().is_none()))
    }

    /// A target reaches every card of its name, in each bench and each branch, so one law must fit them all.
    fn is_alike_in(&self, libraries: &[&Library]) -> bool {
        let is_same_text = |key: &str| {
            let own = self.value(key).map(|formula| formula.text);
            let mut all = libraries.iter().flat_map(|other| other.written_values(&self.target(key)));
            all.all(|other| other.map(|formula| formula.text) == own)
        };
        let width_in = |library: &Library| library.parameter(self.value("w")?.bare_text())?.as_number();
        let mut with_card = libraries.iter().filter(|other| !other.written_values(&self.target("w")).is_empty());
        JUNCTION_KEYS.into_iter().chain(["w", "nf"]).all(is_same_text)
            && with_card.all(|other| width_in(other) == width_in(self.library))
    }

    fn is_sized(&self, key: &str) -> bool {
        let driver = self.bindings.targets.get(&self.target(key));
        driver.is_some_and(|name| self.bindings.is_size(name))
            || self.value(key).is_some_and(|formula| self.may_follow_design(&formula, self.id, &mut BTreeSet::new()))
    }

    /// Whether a design variable may reach `formula` of the block `id`, through definitions and the arguments of calls.
    fn may_follow_design(&self, formula: &Formula, id: BlockId, seen: &mut SeenParameters) -> bool {
        formula.names().into_iter().any(|name| {
            let home = if self.library.blocks[id].parameters.contains_key(name) { id } else { BlockId::TOP };
            seen.insert((home, name.to_owned())) && self.parameter_may_follow_design(name, home, seen)
        })
    }

    /// The same for the parameter `name` of the block `home`.
    fn parameter_may_follow_design(&self, name: &str, home: BlockId, seen: &mut SeenParameters) -> bool {
        let Self { library, bindings, .. } = self;
        let block = &library.blocks[home];
        let is_sized = (home == BlockId::TOP && bindings.is_size(name))
            || bindings.targets.contains_key(&Target::new(&block.name, "", name));
        if is_sized || block.parameters.get(name).is_some_and(|default| self.may_follow_design(default, home, seen)) {
            return true;
        }
        self.calls_of(home).any(|(caller, call)| {
            bindings.targets.contains_key(&library.blocks[caller].target(call, name))
                || library.value_in(call, name).is_some_and(|argument| self.may_follow_design(&argument, caller, seen))
        })
    }

    fn calls_of(&self, callee: BlockId) -> impl Iterator<Item = (BlockId, &Card)> {
        self.library.cards().filter(move |&(id, card)| self.library.callee(id, card) == Some(callee))
    }

    /// Returns `None` unless the width is one of the problem's sizes itself, and the count of fingers a plain number.
    fn sized_width(&self) -> Option<SizedWidth> {
        let fingers =
            self.value("nf").map_or(Some(1.0), |formula| formula.as_number()).filter(|_| !self.is_sized("nf"))?;
        let written = self.value("w")?;
        let (name, as_drawn) = match self.bindings.targets.get(&self.target("w")) {
            Some(name) => (name.as_str(), written.as_number()?),
            None => {
                let name = written.bare_text();
                (name, self.library.parameter(name).filter(|_| !self.is_hidden(name, self.id, 0))?.as_number()?)
            }
        };
        let formula = self.bindings.size(name)?;
        (as_drawn > 0.0 && fingers >= 1.0).then_some(SizedWidth { formula, as_drawn, fingers })
    }

    /// Whether the block `id`, or one that calls it, has a parameter that hides the top level's `name`.
    fn is_hidden(&self, name: &str, id: BlockId, depth: usize) -> bool {
        if id == BlockId::TOP {
            return false;
        }
        if self.library.blocks[id].parameters.contains_key(name) || depth > limits::NESTING {
            return true;
        }
        let mut callers: Vec<BlockId> = self.calls_of(id).map(|(caller, _)| caller).collect();
        callers.dedup();
        callers.into_iter().any(|caller| self.is_hidden(name, caller, depth + 1))
    }
}
