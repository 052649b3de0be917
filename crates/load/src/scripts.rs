//! Gives the decks what the benches' scripts need of them, and decides which measures start out as ngspice's.

use std::collections::BTreeSet;

use base::error::Result;
use model::{Concern, Model, Note, SpecId};
use spice::circuit::{Analysis, Circuit, Origin, Setting, WitnessPolicy, check_signal};
use spice::expr::is_name;
use spice::measure::{Measure, Signal};
use spice::netlist::{Bindings, Formula, Memory};
use spice::script::Statement;

/// ngspice has these vectors before any analysis.
const CONSTANTS: [&str; 12] =
    ["pi", "e", "c", "i", "kelvin", "echarge", "boltz", "planck", "yes", "no", "true", "false"];

/// Adds the outputs and the settings that a script may need, whichever measures are left to it in the end.
///
/// It comes before any deck is made, and links the circuit.
pub(super) fn prepare(circuit: &mut Circuit, notes: &mut Vec<Note>) {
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
        let ends = program.measure_cards.iter().flat_map(|card| {
            card.window().into_iter().filter_map(|end| library.formula_of_parameters(end, &card.location))
        });
        for formula in parameters.chain(draws).chain(ends) {
            if bench.outputs.iter().all(|known| known.text != formula.text) {
                bench.outputs.push(formula);
            }
        }
        for statement in program.statements() {
            let Some((subcircuit, name)) = statement.altered_parameter() else { continue };
            if library.has_parameter_in(subcircuit, name) {
                Setting::parameter(&mut circuit.bindings, &Bindings::altered_key(subcircuit, name), f64::NAN);
            } else {
                let remark = format!("as in ngspice, this does nothing: there is no parameter `{name}`");
                notes.push(Concern::Slip.note(statement.location.remark(remark)).about([name]));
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
