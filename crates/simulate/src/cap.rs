//! Finds how many simulations of a design are worth about 20 minutes of one core, without reading a clock.
//!
//! The solver's work is counted on the nominal die, so the cap is the same on any machine:
//!
//! ```text
//! work of a simulation = a fixed part + (Newton iterations + frequencies) · Σ weights of the devices
//! ```

use crate::backend::protocol::Task;
use crate::backend::workers::Workers;
use crate::options::Update;
use base::error::Result;
use model::{Model, Point};
use spice::circuit::Circuit;
use spice::netlist::Device;

/// Work is in units of one transistor in one iteration, which takes about half a microsecond.
const WORK_OF_A_SIGN_OFF: f64 = 2.4e9;
/// Each simulation is also a line of a journal and a row of a table, however small its circuit.
const MOST_SIMULATIONS: usize = 2_000_000;
const FIXED_WORK: f64 = 100.0;
const WEIGHT_OF_OTHER_DEVICES: f64 = 0.1;

pub(crate) fn simulations(model: &Model, workers: &mut Workers, design: &[f64]) -> Result<usize> {
    let points: Vec<Point> = model.at_all_corners(model.nominal(design).cold()).collect();
    let mut work = 0.0;
    for (point, answer) in points.iter().zip(workers.answers(Task::Count(Update::Reload), &points)?) {
        let (_, solves) = answer.into_counted()?;
        work += FIXED_WORK + solves as f64 * weight_of_largest_deck(&workers.circuit, point);
    }
    log::debug!(target: "yieldopt", "a die takes {work:.0} units of work");
    Ok(MOST_SIMULATIONS.min((WORK_OF_A_SIGN_OFF / work * points.len() as f64) as usize))
}

/// A deck that cannot be made is not solved, and its failure is the count's to report.
fn weight_of_largest_deck(circuit: &Circuit, point: &Point) -> f64 {
    let weight = |it: &Device| if it.is_mosfet() || it.is_bipolar() { 1.0 } else { WEIGHT_OF_OTHER_DEVICES };
    let decks = circuit.analyses_at(point.corner).filter_map(|(_, analysis)| circuit.deck_at(point, analysis).ok());
    decks.map(|(deck, _)| deck.devices.iter().map(weight).sum()).fold(0.0, f64::max)
}
