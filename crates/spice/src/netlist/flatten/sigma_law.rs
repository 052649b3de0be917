//! Measures how the effect of a random term grows with each design variable, as mismatch falls with area.

use rustc_hash::FxHashSet;

use super::random::DrawId;
use crate::expr::{Input, Node, Program, Tape};
use crate::netlist::Inputs;

/// A design variable is multiplied by this to measure an exponent. A true power law gives the same at any factor.
const STRETCH: f64 = 1.1;
/// A smaller exponent hardly matters, and a larger one is no law of mismatch: Pelgrom's is -0.5.
const PLAUSIBLE_EXPONENTS: std::ops::RangeInclusive<f64> = 0.05..=2.0;

/// The effect of `draw` is proportional to the design variable to the power of `exponent`.
pub(super) struct SigmaLaw {
    pub(super) draw: DrawId,
    pub(super) design_variable: usize,
    pub(super) exponent: f64,
}

/// Measures each draw on the first of `values` that it moves.
pub(super) fn measure(tape: &Tape, inputs: Inputs<'_>, values: impl Iterator<Item = Node>) -> Vec<SigmaLaw> {
    let mut laws = Vec::new();
    let mut measured = FxHashSet::default();
    for node in values.filter(|&node| tape.is_random(node)) {
        let used = tape.inputs_of([node]);
        let program = tape.program(&[node], Some);
        for draw in used.iter().copied().filter_map(DrawId::of).filter(|&draw| measured.insert(draw)) {
            for &input in &used {
                let Input::Design(design_variable) = input else { continue };
                let growth = effect(&program, inputs, draw, Some(input)) / effect(&program, inputs, draw, None);
                let exponent = growth.ln() / STRETCH.ln();
                if PLAUSIBLE_EXPONENTS.contains(&exponent.abs()) {
                    laws.push(SigmaLaw { draw, design_variable, exponent });
                }
            }
        }
    }
    laws
}

/// Returns what one sigma of `draw` does to the output of `program`. If that is not 0, the relative change counts.
fn effect(program: &Program, inputs: Inputs<'_>, draw: DrawId, stretched: Option<Input>) -> f64 {
    let mut output = Vec::new();
    let [nominal, varied] = [0.0, 1.0].map(|sigmas| {
        let read = |input: Input| match DrawId::of(input) {
            Some(other) if other == draw => sigmas,
            Some(_) => 0.0,
            None if Some(input) == stretched => inputs.read(input) * STRETCH,
            None => inputs.read(input),
        };
        program.run(read, &mut output);
        output[0]
    });
    if nominal == 0.0 { varied } else { varied / nominal - 1.0 }
}
