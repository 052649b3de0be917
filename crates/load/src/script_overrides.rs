//! Finds the lines of a script that override what the problem sizes, sets or varies, and those that the problem passes over.

use super::item::Item;
use base::error::Result;
use model::{Concern, Model, Note};
use spice::circuit::{Analysis, Circuit, Setting};
use spice::expr::Input;
use spice::measure::{AnalysisId, Measure, Sweep};
use spice::netlist::{Bindings, Deck, Route};
use spice::script::{Role, Script, Statement, StatementId};

/// What a statement overrides.
struct Overridden {
    /// The name by which the user confirms it.
    name: String,
    /// What a message calls it.
    label: String,
}

pub(super) fn notes(root: &Item, circuit: &Circuit, model: &Model) -> Result<Vec<Note>> {
    let mut notes = Vec::new();
    // Whichever measures are compiled now, ngspice may have to give them all.
    let circuit = &circuit.measuring(|_| true);
    for (id, analysis) in circuit.needed_analyses() {
        let Some(run) = &analysis.script else {
            let is_stated = root.get("analysis").is_some_and(|stated| stated.get(&analysis.name).is_some());
            notes.extend(note_on_lost_change(analysis, &circuit.benches[analysis.bench].script).filter(|_| is_stated));
            continue;
        };
        let (deck, _) = circuit.deck_at(&model.nominal(&circuit.start), analysis)?;
        let (script, judged) = (&circuit.benches[analysis.bench].script, judged_analyses(circuit, model, id));
        for step in &run.program.steps {
            let Some(Overridden { name, label }) = overridden(&step.statement, circuit, &deck) else { continue };
            let reaches_a_limit = judged.iter().any(|&analysis| holds_at(script, step.id, analysis));
            // What a script trims, and then undoes, is its own affair.
            if !reaches_a_limit
                && !holds_at(script, step.id, script.statements.rposition(|own| own.role == Role::Analysis))
            {
                continue;
            }
            let concern = if reaches_a_limit { Concern::Override } else { Concern::Intended };
            let remark = format!("the script sets {label} here, and so overrides the problem");
            notes.push(concern.note(step.statement.location.remark(remark)).about([name]));
        }
    }
    Ok(notes)
}

/// A `stated` analysis runs on the netlist as it is written. That is in doubt if the script never analyses it so.
///
/// A `set` of its own shows that the user has thought of that, but it can hold no draw. A value that the script
/// steps through is a condition of its own tests, and no part of the circuit.
fn note_on_lost_change(stated: &Analysis, script: &Script) -> Option<Note> {
    let of_role =
        |roles: &'static [Role]| script.statements.iter_enumerated().filter(|(_, own)| roles.contains(&own.role));
    let is_alike = |own: &Statement| Sweep::named(own.analysis_kind()) == stated.sweep;
    let has_alike = of_role(&[Role::Analysis]).any(|(_, own)| is_alike(own));
    let alterations =
        || of_role(&[Role::Change, Role::ParameterChange]).filter(|(_, own)| own.keyword().starts_with("alter"));
    let is_stepped = |own: &Statement| {
        let of_same_value = alterations().filter(|(_, other)| other.altered_value() == own.altered_value());
        own.altered_value().is_some() && of_same_value.count() > 1
    };
    let is_lost = |own: &Statement| own.has_draws || (stated.settings.is_empty() && !is_stepped(own));
    let lost_change = |(analysis, _): (StatementId, _)| {
        alterations().find(|&(id, own)| holds_at(script, id, Some(analysis)) && is_lost(own))
    };
    let counterparts = of_role(&[Role::Analysis]).filter(|(_, own)| is_alike(own) || !has_alike);
    let (_, change) = *counterparts.map(lost_change).collect::<Option<Vec<_>>>()?.first()?;
    let remark = format!(
        "the script makes this change before it analyses, but `{}` under [analysis] runs without it; \
         state the change with `set` or under [process], or measure a figure of the script",
        stated.name
    );
    Some(Concern::Override.note(change.location.remark(remark)).about([&stated.name]))
}

/// Lists the analyses of a `run` of a script on which a limit or the goal rests. `None` stands for any of them.
fn judged_analyses(circuit: &Circuit, model: &Model, run: AnalysisId) -> Vec<Option<StatementId>> {
    let script = &circuit.benches[circuit.analyses[run].bench].script;
    let served = |id: &AnalysisId| circuit.analyses[run].script.as_ref()?.served.get(id).copied();

    let judged =
        || circuit.measures.iter_enumerated().filter(|&(spec, _)| model.is_judged(spec)).map(|(_, it)| &it.measure);
    let spanned = judged().flat_map(Measure::spans).map(|span| &circuit.measures[span.spec].measure);
    let all = judged().chain(spanned).chain(circuit.trims.iter().map(|trim| &trim.measure));
    let analysis_of = |leaf: &Measure| match leaf {
        Measure::Figure { analysis, figure, .. } if *analysis == run => {
            let figure = &script.figures[figure.figure];
            Some(figure.analysis.filter(|_| !figure.is_repeated))
        }
        Measure::Signal { analysis, .. } => served(analysis).map(Some),
        _ => None,
    };
    all.flat_map(Measure::leaves).filter_map(analysis_of).collect()
}

/// Whether the change that the statement `id` makes may be in force at the `analysis`. A `reset` undoes all but `alterparam`.
fn holds_at(script: &Script, id: StatementId, analysis: Option<StatementId>) -> bool {
    let Some(analysis) = analysis else { return true };
    let change = &script.statements[id];
    if analysis < id {
        return change.depth > 0 && script.statements[analysis].depth > 0;
    }
    let is_reset = |statement: &Statement| statement.role == Role::Reset && statement.depth == 0;
    change.role == Role::ParameterChange || !script.statements[id..analysis].iter().any(is_reset)
}

fn overridden(statement: &Statement, circuit: &Circuit, deck: &Deck) -> Option<Overridden> {
    let bindings = &circuit.bindings;
    if let Some(("", name)) = statement.altered_parameter() {
        let is_set = bindings.settings.contains(name) || bindings.fixed.contains_key(name);
        return (is_set || bindings.is_size(name) || bindings.varied.contains_key(name))
            .then(|| Overridden { name: name.to_owned(), label: format!("`{name}`") });
    }
    let mut options = bindings.options.iter().filter_map(|option| option.split('=').next());
    if let Some(option) = options.find(|&option| statement.role == Role::Change && statement.writes.contains(option)) {
        return Some(Overridden { name: option.to_owned(), label: format!("the option `{option}`") });
    }
    if statement.role == Role::Change && statement.writes.contains("temp") {
        return bindings.sets_temperature.then(|| Overridden { name: "temp".into(), label: "the temperature".into() });
    }
    let route = statement.altered_value()?;
    let (Route::Device(target) | Route::Model(target)) = &route else { return None };
    let is_of_problem = |input: Input| match input {
        Input::Setting(index) => !Setting::key_of(bindings, index).is_some_and(Bindings::is_altered_key),
        Input::Design(_) | Input::Process(_) => true,
    };
    let slot = deck.slots.position(|slot| slot.route == route).filter(|_| !statement.builds_on(&route))?;
    deck.inputs_of_slot(slot)
        .into_iter()
        .any(is_of_problem)
        .then(|| Overridden { name: target.clone(), label: deck.slots[slot].label.clone() })
}
