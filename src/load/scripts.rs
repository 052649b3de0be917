//! Gives the decks what the benches' scripts need of them, and decides which measures start out as ngspice's.

use std::collections::BTreeSet;

use crate::base::error::{Diagnostic, Result};
use crate::circuit::{Analysis, Circuit, Origin, Setting, WitnessPolicy, check_signal};
use crate::expr::{Input, is_name};
use crate::measure::{Measure, Signal};
use crate::model::{Model, SpecId};
use crate::netlist::{Bindings, Deck, Formula, Memory, Route};
use crate::script::{Role, Statement};

/// ngspice has these vectors before any analysis.
const CONSTANTS: [&str; 12] =
    ["pi", "e", "c", "i", "kelvin", "echarge", "boltz", "planck", "yes", "no", "true", "false"];

/// Adds the outputs and the settings that a script may need, whichever measures are left to it in the end.
///
/// It comes before any deck is made, and links the circuit.
pub(super) fn prepare(circuit: &mut Circuit, notes: &mut Vec<Diagnostic>) {
    notes.extend(circuit.benches.iter().flat_map(|bench| bench.script.notes.iter().cloned()));
    let widest = circuit.measuring(|_| true);
    for (id, analysis) in widest.needed_analyses() {
        let Some(program) = analysis.script.as_ref().map(|run| &run.program) else { continue };
        let bench = &mut circuit.benches[analysis.bench];
        let library = &circuit.libraries[bench.as_written];
        notes.extend(bench.script.notes_on_running.iter().cloned());

        let parameters = program.parameters.iter().map(|name| Formula::of_word(name, analysis.location.clone()));
        let draws =
            program.draws.iter().map(|draw| Formula::of_draw(&draw.variable, draw.shape, draw.location.clone()));
        for formula in parameters.chain(draws) {
            if bench.outputs.iter().all(|known| known.text != formula.text) {
                bench.outputs.push(formula);
            }
        }
        for statement in program.statements() {
            let Some((subcircuit, name)) = statement.altered_parameter() else { continue };
            if library.has_parameter_in(subcircuit, name) {
                Setting::parameter(&mut circuit.bindings, &Bindings::altered_key(subcircuit, name), f64::NAN);
            } else {
                notes.push(
                    statement
                        .location
                        .remark(format!("as in ngspice, this does nothing: there is no parameter `{name}`")),
                );
            }
        }
        // A card may hold parameters, which a command cannot. One that does not parse is left to ngspice.
        for step in program.steps.iter().filter(|step| bench.script.is_from_card(step.id)) {
            let Statement { text, location, .. } = &step.statement;
            let parsed =
                Analysis::parse(text, Origin::Netlist, location, library.compat.suffixes(), &mut bench.outputs);
            if let Some((parsed, run)) = parsed.ok().zip(circuit.analyses[id].script.as_mut()) {
                run.stand_ins.entry(step.id).or_insert(parsed);
            }
        }
    }
    circuit.link();
}

/// Leaves to ngspice the measures whose translations will not be witnessed, or name what no deck has.
pub(super) fn settle(circuit: &mut Circuit, model: &Model, compiles_measures: bool) -> Result<()> {
    let nominal = model.nominal(&circuit.start);
    for id in circuit.analyses.keys().filter(|&id| circuit.analyses[id].signals.is_some()).collect::<Vec<_>>() {
        let (deck, _) = circuit.deck_at(&nominal, &circuit.analyses[id])?;
        circuit.benches[circuit.analyses[id].bench].may_skip_analyses = deck.memory == Memory::Nothing;
    }
    let mut scripted = BTreeSet::<SpecId>::new();
    for (spec, named) in circuit.measures.iter_enumerated().filter(|(_, named)| named.is_translation()) {
        for leaf in named.measure.leaves() {
            let Measure::Signal { analysis, signal, location, .. } = leaf else { continue };
            let analysis = &circuit.analyses[*analysis];
            match check_signal(&circuit.deck_at(&nominal, analysis)?.0, signal, location) {
                Err(error) if is_slip(circuit, analysis, signal) => return Err(error),
                Err(_) => drop(scripted.insert(spec)),
                Ok(()) => {}
            }
        }
    }
    let may_compile = compiles_measures && circuit.witness != WitnessPolicy::Off;
    *circuit = circuit.measuring(|spec| !may_compile || scripted.contains(&spec));
    Ok(())
}

/// Whether ngspice cannot have a `signal` that the deck lacks. It has more: inner nodes, and a script's own vectors.
fn is_slip(circuit: &Circuit, analysis: &Analysis, signal: &Signal) -> bool {
    let Signal::Voltage(name) = signal else { return false };
    let is_plain = is_name(name) && !name.contains('#') && !CONSTANTS.contains(&name.as_str());
    is_plain
        && !circuit.benches[analysis.bench].script.makes(name)
        && !circuit.benches[analysis.bench].script.has_fourier()
}

/// Names each statement that overrides what the problem sizes, sets or varies.
pub(super) fn remarks_on_overrides(circuit: &Circuit, model: &Model) -> Result<Vec<Diagnostic>> {
    let mut remarks = Vec::new();
    for (_, analysis) in circuit.needed_analyses() {
        let Some(run) = &analysis.script else { continue };
        let (deck, _) = circuit.deck_at(&model.nominal(&circuit.start), analysis)?;
        for statement in run.program.lasting_statements() {
            if let Some(what) = overridden(statement, circuit, &deck) {
                remarks.push(
                    statement.location.remark(format!("the script sets {what} here, and so overrides the problem")),
                );
            }
        }
    }
    Ok(remarks)
}

fn overridden(statement: &Statement, circuit: &Circuit, deck: &Deck) -> Option<String> {
    let bindings = &circuit.bindings;
    if let Some(("", name)) = statement.altered_parameter() {
        let is_set = bindings.settings.contains(name) || bindings.fixed.contains_key(name);
        return (is_set || bindings.design.contains(name) || bindings.varied.contains_key(name))
            .then(|| format!("`{name}`"));
    }
    if statement.role == Role::Change && statement.writes.contains("temp") {
        return circuit.bindings.sets_temperature.then(|| "the temperature".to_owned());
    }
    let route = statement.altered_value()?;
    let (Route::Device(target) | Route::Model(target)) = &route else { return None };
    let builds_on_it = statement.rest().split_once('=').is_some_and(|(_, value)| value.contains(target));
    let is_of_problem = |input: Input| match input {
        Input::Setting(index) => !Setting::key_of(bindings, index).is_some_and(Bindings::is_altered_key),
        Input::Design(_) | Input::Process(_) => true,
    };
    let slot = deck.slots.position(|slot| slot.route == route).filter(|_| !builds_on_it)?;
    deck.inputs_of_slot(slot).into_iter().any(is_of_problem).then(|| deck.slots[slot].label.clone())
}
