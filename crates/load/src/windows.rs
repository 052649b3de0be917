//! Finds each `meas` whose window reaches beyond its analysis, or ends before it starts.
//!
//! ngspice cuts such a window short without a word, and gives 0 for an empty one.

use itertools::Itertools;

use base::error::Result;
use base::notation::engineering;
use model::{Concern, Model, Note};
use spice::circuit::{Analysis, Circuit, Origin, ScriptRun};
use spice::expr::{Suffixes, number};
use spice::script::{Role, Statement, Step};

/// A window may reach beyond a sweep by this share of its end, as one that is rounded does.
const SLACK: f64 = 0.01;

pub(super) fn notes(model: &Model, circuit: &Circuit) -> Result<Vec<Note>> {
    let (circuit, mut notes) = (circuit.measuring(|_| true), Vec::new());
    for (id, analysis) in circuit.needed_analyses() {
        let Some(run) = &analysis.script else { continue };
        let (bench, suffixes) = (&circuit.benches[analysis.bench], circuit.main_library().compat.suffixes());
        let points = model.at_all_corners(model.nominal(&circuit.start));
        for point in points.filter(|point| circuit.corners[point.corner].analyses.contains(&id)) {
            let (_, values) = circuit.deck_at(&point, analysis)?;
            let value_of = |word: &str| {
                let output = || Some(values.outputs()[bench.outputs.iter().position(|own| *own.text == *word)?]);
                number::literal(word, suffixes).or_else(output)
            };
            for (measure, step) in measures_of(run) {
                let Some(span) = span_of(step, run, values.outputs(), suffixes) else { continue };
                let ends =
                    measure.window().into_iter().filter_map(|end| value_of(constant_of(end, run).unwrap_or(end)));
                notes.extend(
                    note_on_ends(measure, &ends.collect::<Vec<_>>(), span).filter(|note| !notes.contains(note)),
                );
            }
        }
    }
    Ok(notes)
}

/// Lists each `meas` command and card of a run, with the step of the analysis that it reads.
fn measures_of(run: &ScriptRun) -> Vec<(&Statement, &Step)> {
    let (mut measures, mut latest) = (Vec::new(), None);
    for step in &run.program.steps {
        let cards = run.program.measure_cards.iter().filter(|card| step.statement.is_measured_by(card));
        measures.extend(cards.map(|card| (card, step)));
        match step.statement.role {
            Role::Analysis => latest = Some(step),
            Role::Measure => measures.extend(latest.map(|analysis| (&step.statement, analysis))),
            // The script may turn to the results of any earlier analysis.
            Role::Plot if step.statement.keyword() == "setplot" => latest = None,
            _ => {}
        }
    }
    measures
}

/// Returns what a script's `$variable` or `$&vector` stands for, if only one line sets it.
fn constant_of<'a>(word: &str, run: &'a ScriptRun) -> Option<&'a str> {
    let name = word.strip_prefix('$')?.trim_matches(['&', '{', '}']);
    let setter = run.program.statements().filter(|statement| statement.writes.contains(name)).exactly_one().ok()?;
    setter.rest().strip_prefix(name)?.strip_prefix('=')
}

/// Returns the ends of the sweep that `step` runs, unless they rest on the script's own variables.
fn span_of(step: &Step, run: &ScriptRun, outputs: &[f64], suffixes: Suffixes) -> Option<[f64; 2]> {
    if let Some(stand_in) = run.stand_ins.get(&step.id) {
        return stand_in.span(outputs);
    }
    let (Statement { analysis, location, .. }, mut formulas) = (&step.statement, Vec::new());
    let parsed = Analysis::parse(analysis, Origin::Netlist, location, suffixes, &mut formulas).ok()?;
    formulas.is_empty().then(|| parsed.span(&[]))?
}

/// A window that starts at 0 is meant to start where the sweep does.
fn note_on_ends(measure: &Statement, ends: &[f64], [low, high]: [f64; 2]) -> Option<Note> {
    let (reach, name) = (low - SLACK * low.abs()..=high + SLACK * high.abs(), measure.subject()?);
    let remark = match *ends {
        // A DC sweep may run either way.
        [from, to] if from > to && to != 0.0 && !measure.rest().starts_with("dc") => {
            format!("the window of `{name}` ends before it starts, and ngspice gives 0 for it")
        }
        _ => {
            let outside = *ends.iter().find(|&end| *end != 0.0 && !reach.contains(end))?;
            let [outside, low, high] = [outside, low, high].map(|end| engineering(end, ""));
            format!(
                "the window of `{name}` reaches {outside}, but its analysis covers only {low} to {high}, \
                 and ngspice leaves out the rest"
            )
        }
    };
    Some(Concern::Slip.note(measure.location.remark(remark)).about([name]))
}
