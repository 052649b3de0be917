//! Finds what the compiled decks show to be wrong, without a simulator.

use super::analysis::Analysis;
use super::compiled::Circuit;
use crate::netlist::{Deck, Inputs, Rule, Values};
use base::error::Result;
use model::{Concern, Model, Note};

/// A draw this far out comes up in a run of ordinary size.
const FAR_SIGMAS: f64 = 4.0;

/// The designs that a run may simulate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    OneDesign,
    WithinBounds,
}

pub fn check_decks(model: &Model, circuit: &Circuit, reach: Reach) -> Result<Vec<Note>> {
    let start = model.start();
    let (mut settings, mut notes) = (Vec::new(), Vec::new());
    for point in model.at_all_corners(model.nominal(&start)) {
        for (_, analysis) in circuit.analyses_at(point.corner) {
            let (deck, nominal) = circuit.deck_at(&point, analysis)?;
            notes.extend(deck.floating_nodes());
            check_events(circuit, analysis, &deck, &mut notes);
            circuit.fill_settings(point.corner, analysis, &mut settings);
            let inputs = Inputs { design: &start, process: &[], settings: &settings };
            if reach == Reach::WithinBounds {
                check_bins(model, &deck, inputs, &mut notes);
            }
            check_signs(model, &deck, inputs, &nominal, &mut notes);
        }
    }
    Ok(notes)
}

/// The starting design with one variable at each of its bounds, as far as the rules allow, and the name of that bound.
pub fn at_bounds(model: &Model, index: usize) -> [(&'static str, Vec<f64>); 2] {
    let variable = &model.variables[index];
    [("min", variable.min()), ("max", variable.max())].map(|(side, bound)| {
        let mut design = model.start();
        design[index] = bound;
        (side, model.admissible(&design))
    })
}

fn check_events(circuit: &Circuit, analysis: &Analysis, deck: &Deck, notes: &mut Vec<Note>) {
    let (version, rule) = (circuit.version(), Rule::EventsSurviveRejectedSteps);
    if let Some(location) = &deck.event_driven_model
        && analysis.has_transient()
        && !version.follows(rule)
    {
        notes.push(Concern::EventTiming.note(location.remark(format!(
            "the library of {version} can give digital events the wrong time after a rejected time step, \
             though its program does not; use the library of {} or later",
            rule.since()
        ))));
    }
}

/// Each bound must be a size that the models have a bin for.
fn check_bins(model: &Model, deck: &Deck, at_start: Inputs<'_>, notes: &mut Vec<Note>) {
    for (index, variable) in model.variables.iter().enumerate() {
        for (side, design) in at_bounds(model, index) {
            if let Some(cause) = deck.size_without_bin(&Inputs { design: &design, ..at_start }) {
                let message = format!("at the {side} of `{}`, {}", variable.name(), cause.message);
                notes.push(Concern::Flaw.note(variable.location.remark(message)));
            }
        }
    }
}

/// No size or passive value should turn negative on a die that may well be drawn.
fn check_signs(model: &Model, deck: &Deck, at_start: Inputs<'_>, nominal: &Values, notes: &mut Vec<Note>) {
    let mut values = Values::default();
    // All at once, and then with alternating signs, so that a difference of two is caught as well.
    for signs in [[1.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]] {
        let process: Vec<f64> = (0..model.dimension()).map(|index| FAR_SIGMAS * signs[index % 2]).collect();
        deck.evaluate(&Inputs { process: &process, ..at_start }, &mut values);
        for (slot, (&usual, &far)) in deck.slots.iter().zip(nominal.slots().iter().zip(values.slots())) {
            if slot.must_be_positive && usual > 0.0 && far <= 0.0 {
                notes.push(Concern::Pessimistic.note(slot.location.remark(format!(
                    "{} turns negative within {FAR_SIGMAS} sigma, which is not physical; \
                     a relative spread needs `%`, or `gauss` for `agauss`",
                    slot.label
                ))));
            }
        }
    }
}
