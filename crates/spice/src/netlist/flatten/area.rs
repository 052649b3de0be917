//! Adds up the drawn area of the devices inside an instance, for `area(xdut)`.
//!
//! ```text
//! area = Σ w · l · m · scale²
//! ```
//!
//! A PDK's device is a subcircuit, whose call has the drawn sizes. What is inside that is a model, and does not count.

use rustc_hash::FxHashMap;

use super::evaluator::Evaluator;
use super::piece::{Piece, number_of};
use super::scope::ScopeId;
use crate::expr::{Input, Node, Op};
use crate::netlist::Formula;
use crate::netlist::card::Card;
use base::error::Result;
use base::{paths, wording};
use model::Concern;

/// The names under which PDKs take a device's width and its length.
const SIZE_KEYS: [[&str; 2]; 3] = [["w", "l"], ["r_width", "r_length"], ["c_width", "c_length"]];
/// The letters of the devices that take up room on a die.
const ON_THE_DIE: &[u8] = b"mnrcldqjz";

/// The devices that have been met so far.
pub(super) struct Footprints {
    /// Each one's path, with its area unless it has no width or no length. There are none unless an output asks.
    all: Vec<(String, Option<Node>)>,
    are_wanted: bool,
    pub(super) scale: f64,
}

impl Footprints {
    pub(super) fn new(outputs: &[Formula]) -> Self {
        Self { all: Vec::new(), are_wanted: outputs.iter().any(|formula| formula.area_path().is_some()), scale: 1.0 }
    }
}

impl Evaluator<'_> {
    pub(super) fn note_area_of_device(&mut self, card: &Card, scope: ScopeId, pieces: &[Piece]) {
        if ON_THE_DIE.contains(&card.text.as_bytes()[0]) && self.counts_area_of(card) {
            let [w, l, m] = ["w", "l", "m"].map(|key| number_of(pieces, key));
            self.add_footprint(card, scope, w.zip(l), m);
        }
    }

    pub(super) fn note_area_of_call(&mut self, card: &Card, caller: ScopeId, callee: ScopeId) -> Result<()> {
        let block = self.scopes.block(callee);
        if !self.counts_area_of(card)
            || !block.cards().first().is_some_and(|inner| paths::is_pdk_file(&inner.location.file))
        {
            return Ok(());
        }
        let mut value = |key: &str| {
            let is_own = block.parameters.contains_key(key);
            is_own.then(|| self.parameter(callee, key, &card.location)?.into_number(&card.location)).transpose()
        };
        let [width, length] =
            SIZE_KEYS.into_iter().find(|[_, length]| block.parameters.contains_key(*length)).unwrap_or(SIZE_KEYS[0]);
        let (sizes, multiplier) = (value(width)?.zip(value(length)?), value("m")?);
        self.add_footprint(card, caller, sizes, multiplier);
        Ok(())
    }

    fn counts_area_of(&self, card: &Card) -> bool {
        self.footprints.are_wanted && !self.findings.is_scouting() && !paths::is_pdk_file(&card.location.file)
    }

    fn add_footprint(&mut self, card: &Card, scope: ScopeId, sizes: Option<(Node, Node)>, multiplier: Option<Node>) {
        let scale = self.tape.constant(self.footprints.scale.powi(2));
        let mut product = |factors: &[Node]| {
            factors.iter().fold(scale, |so_far, &factor| self.tape.apply(Op::Multiply, &[so_far, factor]))
        };
        let area = sizes.map(|(w, l)| product(&[w, l].into_iter().chain(multiplier).collect::<Vec<_>>()));
        self.footprints.all.push((format!("{}{}", self.scopes[scope].path, card.keyword()), area));
    }

    /// Returns the area at `path` as it is drawn, which no die, corner or trim changes.
    pub(super) fn area(&mut self, path: &str, Formula { location, .. }: &Formula) -> Result<Node> {
        let is_inside = |own: &str| own.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        let inside = || self.footprints.all.iter().filter(|(own, _)| is_inside(own));
        let left_out: Vec<&String> = inside().filter(|(_, area)| area.is_none()).map(|(own, _)| own).collect();
        let Some(sum) = inside().filter_map(|(_, area)| *area).reduce(|a, b| self.tape.apply(Op::Add, &[a, b])) else {
            let known = self.footprints.all.iter().filter_map(|(own, _)| own.split('.').next());
            return Err(location.error(match left_out.is_empty() {
                true => wording::unknown("device or instance", path, known),
                false => format!("no device at `{path}` has a width and a length"),
            }));
        };
        if !left_out.is_empty() {
            let remark = format!("`area({path})` leaves out what has no width and length: {}", wording::list(left_out));
            self.findings.note(Concern::Intended.note(location.remark(remark)));
        }
        let mut as_drawn = FxHashMap::default();
        for input in self.tape.inputs_of([sum]) {
            let unset = match input {
                Input::Design(_) => continue,
                Input::Process(_) => 0.0,
                Input::Setting(_) => f64::NAN,
            };
            as_drawn.insert(self.tape.input(input, unset), self.tape.constant(unset));
        }
        Ok(self.tape.substituted(sum, as_drawn))
    }
}
