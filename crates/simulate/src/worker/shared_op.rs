//! Finds the operating points that an AC analysis solves anyway, and which so need not run.

use super::execution::Execution;
use spice::circuit::{Analysis, Circuit};
use spice::measure::{AnalysisId, Sweep};
use spice::netlist::{Inputs, Values};

/// Lists the needed operating points that some AC analysis may solve.
pub(crate) fn candidates(circuit: &Circuit) -> Vec<AnalysisId> {
    let may_be_shared = |op: &Analysis| {
        // A device's own values would be those of the AC run.
        let reads_device = op.signals.iter().flatten().any(|(signal, _)| signal.is_of_device());
        let has_ac = circuit.needed_analyses().any(|(_, ac)| ac.sweep == Some(Sweep::Ac) && ac.bench == op.bench);
        op.sweep == Some(Sweep::Op) && op.statement.is_none() && !reads_device && has_ac
    };
    circuit.needed_analyses().filter(|(_, op)| may_be_shared(op)).map(|(id, _)| id).collect()
}

/// Lists those that `execution` solves. Their settings may differ from its own, as long as no value of the deck does.
pub(crate) fn solved_by(execution: &Execution<'_>) -> Vec<AnalysisId> {
    let &Execution { circuit, shared_ops, id, point, deck, inputs, values, .. } = execution;
    let ac = &circuit.analyses[id];
    if ac.sweep != Some(Sweep::Ac) || deck.needs_code_models || deck.options.contains_key("noopac") {
        return Vec::new();
    }
    let has_same_values = |op: &Analysis| {
        let (mut settings, mut own) = (Vec::new(), Values::default());
        circuit.fill_trimmed_settings(point.corner, &point.held, op, &mut settings);
        deck.evaluate(&Inputs { settings: &settings, ..inputs }, &mut own) && own == *values
    };
    let is_alike = |op: &Analysis| op.bench == ac.bench && (op.settings == ac.settings || has_same_values(op));
    shared_ops.iter().copied().filter(|&op| is_alike(&circuit.analyses[op])).collect()
}
