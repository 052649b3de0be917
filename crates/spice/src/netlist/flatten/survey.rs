//! The first flattening of a netlist, which finds every process variable of every bin and branch.

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};

use super::evaluator::Evaluator;
use super::findings::Observations;
use super::random::{DrawId, Draws};
use super::request::Request;
use super::scope::ScopeId;
use super::sigma_law::{self, SigmaLaw};
use super::walk;
use crate::expr::Program;
use crate::netlist::{Deck, Inputs, Shape};
use base::error::Result;
use base::wording;
use model::{Concern, Note};

pub struct Survey {
    pub deck: Deck,
    /// The variables that were new to `process`, in its order.
    pub variables: Vec<Variable>,
    /// The place in `process` of each variable that is in use here, new or not.
    pub in_use: Vec<usize>,
    /// Yields the nominal value and the spread of each of those.
    pub distributions: Program,
    /// (process variable, design variable, exponent), where the effect of a new variable follows a power of the other.
    pub sigma_laws: Vec<(usize, usize, f64)>,
    /// Random terms that are read but cannot vary.
    pub still: Vec<String>,
    /// Top-level parameters that are 0 and so silence a random term.
    pub switches: BTreeSet<String>,
    /// Whether any random function of the netlist varies.
    pub has_own_spread: bool,
    pub notes: Vec<Note>,
}

pub struct Variable {
    pub shape: Shape,
    /// The instance that it belongs to. It is empty for a parameter of the top level.
    pub device: String,
    pub is_mismatch: bool,
}

/// Flattens at `inputs`, and adds to `process` the variables that it lacks.
pub fn survey(request: Request<'_>, inputs: Inputs<'_>, process: &mut IndexSet<String>) -> Result<Survey> {
    let all_nominal = IndexSet::new();
    let (mut evaluator, builder) = walk::walk(|| {
        let mut evaluator = Evaluator::new(request, inputs, &all_nominal);
        evaluator.findings = Observations::kept();
        // The parameters of `[process]` come first, so that they are numbered as the problem lists them.
        for (name, variation) in &request.bindings.varied {
            if evaluator.scopes.has_parameter(name, ScopeId::TOP) {
                evaluator.parameter(ScopeId::TOP, name, &variation.spread.location)?;
            }
        }
        Ok(evaluator)
    })?;
    let outputs = evaluator.outputs(request.outputs)?;

    let Evaluator { tape, draws, findings, .. } = &evaluator;
    let values = || builder.slot_nodes().chain(outputs.iter().copied());
    let roots = values().chain(findings.scouted.iter().copied()).chain(builder.guarded_nodes());
    let used: BTreeSet<DrawId> = tape.inputs_of(roots).into_iter().filter_map(DrawId::of).collect();

    let first_new = process.len();
    let (mut variables, mut in_use, mut distributions, mut still) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (id, draw) in draws.iter() {
        let name = draws.name(id).to_owned();
        if !used.contains(&id) {
            still.push(name);
            continue;
        }
        let (place, is_new) = process.insert_full(name);
        if is_new {
            variables.push(Variable { shape: draw.shape, device: draw.device.clone(), is_mismatch: draw.is_mismatch });
        }
        in_use.push(place);
        distributions.extend([draw.nominal, draw.spread]);
    }
    let distributions = draws.program(tape, &distributions, process)?;

    let of_new_variable = |law: SigmaLaw| {
        let variable = process.get_index_of(draws.name(law.draw)).filter(|&variable| variable >= first_new)?;
        Some((variable, law.design_variable, law.exponent))
    };
    let sigma_laws = sigma_law::measure(tape, inputs, values()).into_iter().filter_map(of_new_variable).collect();

    let has_own_spread = used.iter().any(|&id| !request.bindings.states_spread_at(&draws.get(id).location));
    let mut notes = findings.notes.clone();
    notes.extend(notes_on_shared_draws(findings, draws, &used));
    notes.extend(note_on_shared_mismatch(findings, draws));
    notes.extend(note_on_multipliers(findings));
    let deck = builder.finish(&evaluator, &outputs, process)?;
    let switches = evaluator.findings.switches;
    Ok(Survey { deck, variables, in_use, distributions, sigma_laws, still, switches, has_own_spread, notes })
}

/// Returns a note for each file, since a PDK's own shared draws are a habit.
fn notes_on_shared_draws(findings: &Observations, draws: &Draws<'_>, used: &BTreeSet<DrawId>) -> Vec<Note> {
    let mut by_file: IndexMap<&str, Vec<DrawId>> = IndexMap::new();
    for &id in used.iter().filter(|&&id| findings.is_shared(draws.name(id))) {
        by_file.entry(&draws.get(id).location.file).or_default().push(id);
    }
    let note = |shared: Vec<DrawId>| {
        Concern::SharedDraw.note(draws.get(shared[0]).location.remark(format!(
            "{}: drawn once for all uses here, where plain ngspice draws anew at each use. \
             Under [statistics], write `redraw = true` for ngspice's reading, or `redraw = false` for one draw",
            wording::list(shared.iter().map(|&id| draws.name(id)))
        )))
    };
    by_file.into_values().map(note).collect()
}

fn note_on_shared_mismatch(findings: &Observations, draws: &Draws<'_>) -> Option<Note> {
    let shared: Vec<_> = findings.mismatch_users.iter().filter(|(_, users)| users.len() > 1).collect();
    let (&first, users) = *shared.first()?;
    let names = || shared.iter().map(|&(&id, _)| draws.name(id));
    let remark = draws.get(first).location.remark(format!(
        "{}: mismatch that several devices share, such as {}. Each instance of a subcircuit draws its own; \
         devices side by side need a parameter each",
        wording::list(names()),
        wording::list(users)
    ));
    Some(Concern::SharedMismatch.note(remark).about(names()))
}

fn note_on_multipliers(findings: &Observations) -> Option<Note> {
    let location = findings.multiplied.values().next()?;
    Some(Concern::Pessimistic.note(location.remark(format!(
        "mismatch ignores the multiplier `m` of {}, so more copies match no better; \
         give the PDK's own count too (`par` in gf180mcu, `mult` in sky130)",
        wording::list(findings.multiplied.keys())
    ))))
}
