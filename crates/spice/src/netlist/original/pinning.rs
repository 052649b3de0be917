//! Gives each call of a random function a known value, by making it a call of a `.func`.
//!
//! ```text
//! agauss(1k, 50, 3)   becomes   yo_agauss(agauss(0,0,1), 1k, 50, 3)
//! ```
//!
//! The first argument is never used. It keeps the word in the text, since ngspice treats a
//! parameter whose value has that word by rules of its own.

use std::collections::BTreeSet;

use crate::expr::{Op, number};
use crate::netlist::PartTolerance;
use crate::netlist::card::Card;
use crate::netlist::edit::Edit;
use crate::netlist::fields::calls;
use crate::netlist::formula::RANDOM_FUNCTIONS;
use crate::netlist::version::{Rule, Version};

/// The value that every draw takes.
#[derive(Clone, Copy)]
pub(crate) struct Pin {
    pub(crate) normal: f64,
    /// This factor multiplies every spread.
    pub(crate) scale: f64,
    pub(crate) version: Version,
}

impl Pin {
    /// Returns the value of a part that has this `tolerance` about its `nominal` value.
    pub(crate) fn value_of_part(self, tolerance: &PartTolerance, nominal: f64) -> f64 {
        let PartTolerance { shape, spread, is_relative, .. } = *tolerance;
        shape.value(nominal, self.scale * spread * if is_relative { nominal } else { 1.0 }, self.normal)
    }

    /// Returns the `.func` cards that stand for the random functions.
    pub(super) fn functions(self) -> String {
        let varies = if self.version.follows(Rule::NegativeSpreadIsNominal) {
            "min(yo_spread,yo_sigmas)>0"
        } else {
            "yo_sigmas"
        };
        let sigma = format!("ternary_fcn({varies},yo_spread/yo_sigmas,0)");
        let [normal, uniform, two_point] = [None, Some(Op::ToUniform), Some(Op::Sign)]
            .map(|shape| number::exact(self.scale * shape.map_or(self.normal, |op| op.apply([self.normal; 3]))));
        let offsets = [
            format!("{sigma}*({normal})"),
            format!("yo_nominal*{sigma}*({normal})"),
            format!("yo_spread*({uniform})"),
            format!("yo_nominal*yo_spread*({uniform})"),
            format!("yo_spread*({two_point})"),
        ];
        let card = |((name, arity), offset): (&(&str, usize), String)| {
            let arguments = ["yo_word", "yo_nominal", "yo_spread", "yo_sigmas"][..=*arity].join(",");
            format!(".func yo_{name}({arguments}) {{yo_nominal+{offset}}}\n")
        };
        RANDOM_FUNCTIONS.iter().zip(offsets).map(card).collect()
    }
}

/// Returns the edits that pin the random calls of `card`. A call with too few arguments does not vary, and stays.
pub(super) fn edits(card: &Card, own_functions: &BTreeSet<&str>) -> Vec<Edit> {
    if !["gauss", "unif", "limit"].iter().any(|part| card.text.contains(part)) {
        return Vec::new();
    }
    let is_random =
        |name: &str, arity: usize| RANDOM_FUNCTIONS.contains(&(name, arity)) && !own_functions.contains(name);
    let mut edits = Vec::new();
    for call in calls(&card.text).filter(|call| is_random(call.name, call.arity())) {
        let (name, arguments) = (card.span_of(call.name).start, card.span_of(call.rest).start);
        let still = if call.arity() == 3 { "0,0,1" } else { "0,0" };
        edits.push(Edit { span: name..name, text: "yo_".into() });
        edits.push(Edit { span: arguments..arguments, text: format!("{}({still}),", call.name) });
    }
    edits
}
