//! Counts the solver's work, from which follow the cap of a sign-off and the analyses that a search should spare.
//!
//! It is counted on the nominal die without reading a clock, so it is the same on any machine:
//!
//! ```text
//! work of a simulation = a fixed part + (Newton iterations + frequencies) · Σ weights of the devices
//! ```

use indexmap::IndexMap;

use crate::backend::protocol::{Answer, Task};
use crate::backend::workers::Workers;
use crate::options::Update;
use base::error::Result;
use model::evaluation::Review;
use model::{CornerId, Effort, Model, Point, Spec, SpecId};
use spice::circuit::{Circuit, Need};
use spice::netlist::Device;

/// Work is in units of one transistor in one iteration, which takes about half a microsecond.
const WORK_OF_A_SIGN_OFF: f64 = 2.4e9;
/// Each simulation is also a line of a journal and a row of a table, however small its circuit.
const MOST_SIMULATIONS: usize = 2_000_000;
/// With less, a search spends longer on its own fits than on the analysis.
const LEAST_WORK_TO_SPARE: f64 = 2000.0;
const FIXED_WORK: f64 = 100.0;
const WEIGHT_OF_OTHER_DEVICES: f64 = 0.1;

/// Returns how many simulations of `design` are worth about 20 minutes of one core.
pub(crate) fn cap(model: &Model, workers: &mut Workers, design: &[f64]) -> Result<usize> {
    let points: Vec<Point> = model.at_all_corners(model.nominal(design).cold()).collect();
    let work: f64 = work_of(&points, workers)?.iter().sum();
    log::debug!(target: "yieldopt", "a die takes {work:.0} units of work");
    Ok(MOST_SIMULATIONS.min((WORK_OF_A_SIGN_OFF / work * points.len() as f64) as usize))
}

/// Returns the groups of specs that need the same analyses, where those are worth leaving out of a simulation.
pub(crate) fn efforts(model: &Model, workers: &mut Workers, review: &Review<'_>) -> Result<Vec<Effort>> {
    let circuit = workers.circuit.clone();
    let may_be_costly = !circuit.trims.is_empty() || circuit.needed_analyses().any(|(_, it)| it.has_transient());
    // A spec that spans corners reads others, and a host may have specs of its own on top of the netlist's.
    let are_apart = circuit.measures.iter().all(|named| !named.spans_corners)
        && model.specs.iter().map(Spec::name).eq(circuit.measures.iter().map(|named| &named.name));
    let mut groups: IndexMap<_, Vec<SpecId>> = IndexMap::new();
    let others = |own: &[SpecId]| model.specs.keys().filter(|spec| !own.contains(spec)).collect::<Vec<_>>();
    let corner_of = |spec: SpecId| model.corners_of(spec).next().unwrap_or(CornerId::FIRST);
    for spec in model.specs.keys().filter(|_| may_be_costly && are_apart) {
        let (agenda, trims) = circuit.agenda_without(corner_of(spec), &others(&[spec]));
        let solved = agenda
            .into_iter()
            .filter(|(id, need)| circuit.analyses[*id].simulates() && !matches!(need, Need::Parameters));
        groups.entry((solved.map(|(id, _)| id).collect::<Vec<_>>(), trims)).or_default().push(spec);
    }
    groups.shift_remove(&(Vec::new(), 0));
    if groups.len() < 2 {
        return Ok(Vec::new());
    }
    let alone =
        |specs: &Vec<SpecId>| Point { skipped: others(specs), ..model.nominal(review.design).at(corner_of(specs[0])) };
    let work = work_of(&groups.values().map(alone).collect::<Vec<_>>(), workers)?;
    review.count(work.len());
    let efforts = groups.into_values().zip(work).map(|(specs, work)| Effort { specs, work });
    Ok(efforts.filter(|effort| effort.work >= LEAST_WORK_TO_SPARE).collect())
}

fn work_of(points: &[Point], workers: &mut Workers) -> Result<Vec<f64>> {
    let answers = workers.answers(Task::Count(Update::Reload), points)?;
    let work = |(point, answer): (&Point, Answer)| {
        Ok(FIXED_WORK + answer.into_counted()?.1 as f64 * weight_of_largest_deck(&workers.circuit, point))
    };
    points.iter().zip(answers).map(work).collect()
}

/// A deck that cannot be made is not solved, and its failure is the count's to report.
fn weight_of_largest_deck(circuit: &Circuit, point: &Point) -> f64 {
    let weight = |it: &Device| if it.is_mosfet() || it.is_bipolar() { 1.0 } else { WEIGHT_OF_OTHER_DEVICES };
    let decks = circuit.analyses_at(point.corner).filter_map(|(_, analysis)| circuit.deck_at(point, analysis).ok());
    decks.map(|(deck, _)| deck.devices.iter().map(weight).sum()).fold(0.0, f64::max)
}
