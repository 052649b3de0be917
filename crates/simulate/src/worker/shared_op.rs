//! Finds the operating points that an AC analysis solves anyway, and which so need not run.

use model::CornerId;
use spice::circuit::{Analysis, Circuit};
use spice::measure::{AnalysisId, Sweep};
use spice::netlist::{Deck, Inputs, Values};

/// The needed operating points that some AC analysis may solve.
pub(crate) struct SharedOps(Vec<AnalysisId>);

/// An analysis of one point, whose deck has been found.
pub(crate) struct Solving<'a> {
    pub(crate) analysis: &'a Analysis,
    pub(crate) corner: CornerId,
    pub(crate) deck: &'a Deck,
    pub(crate) inputs: Inputs<'a>,
    pub(crate) values: &'a Values,
}

impl SharedOps {
    pub(crate) fn of(circuit: &Circuit) -> Self {
        let may_be_shared = |op: &Analysis| {
            // A device's own values would be those of the AC run.
            let reads_device = op.signals.iter().flatten().any(|(signal, _)| signal.is_of_device());
            let has_ac = circuit.needed_analyses().any(|(_, ac)| ac.sweep == Some(Sweep::Ac) && ac.bench == op.bench);
            op.sweep == Some(Sweep::Op) && op.statement.is_none() && !reads_device && has_ac
        };
        Self(circuit.needed_analyses().filter(|(_, op)| may_be_shared(op)).map(|(id, _)| id).collect())
    }

    pub(crate) fn contains(&self, id: AnalysisId) -> bool {
        self.0.contains(&id)
    }

    /// Lists those that `solving` solves. Their settings may differ from its own, as long as no value of the deck does.
    pub(crate) fn solved_by(&self, circuit: &Circuit, solving: &Solving<'_>) -> Vec<AnalysisId> {
        let &Solving { analysis: ac, corner, deck, inputs, values } = solving;
        if ac.sweep != Some(Sweep::Ac) || deck.needs_code_models || deck.options.contains_key("noopac") {
            return Vec::new();
        }
        let has_same_values = |op: &Analysis| {
            let (mut settings, mut own) = (Vec::new(), Values::default());
            circuit.fill_settings(corner, op, &mut settings);
            deck.evaluate(&Inputs { settings: &settings, ..inputs }, &mut own) && own == *values
        };
        let is_alike = |op: &Analysis| op.bench == ac.bench && (op.settings == ac.settings || has_same_values(op));
        self.0.iter().copied().filter(|&op| is_alike(&circuit.analyses[op])).collect()
    }
}
