//! Chooses the dies that the page shows the circuit at, and has them simulated.

use std::collections::BTreeSet;

use super::corners;
use crate::problem::Problem;
use crate::run::Report;
use crate::simulator::Simulator;
use base::error::Result;
use model::Point;
use simulate::{Bias, Inspection, Sketch};

/// The spread takes one simulation for every so many of the run.
const RUN_PER_SPREAD: usize = 8;
/// Even a run of one die makes more simulations than the first of these, to check its netlist and its fast path.
/// The second gives each of 45 corners two dies.
const FEWEST_IN_SPREAD: usize = 6;
const MOST_IN_SPREAD: usize = 90;

/// What was simulated for the page.
pub(super) struct CircuitView {
    pub(super) inspection: Inspection,
    /// The nominal die at each plot's first corner, of the starting design if there was a search, and of the result's.
    pub(super) before: Option<Sketch>,
    pub(super) after: Option<Sketch>,
    /// The worst die, unless that is the nominal one.
    pub(super) worst: Option<Sketch>,
    pub(super) spread: Spread,
    /// The operating points of the same nominal dies, with the result's last.
    pub(super) biases: Vec<Result<Bias, String>>,
}

/// Some of the verification's simulations, with how many dies and corners they are of.
pub(super) struct Spread {
    pub(super) sketches: Vec<Sketch>,
    pub(super) dies: usize,
    pub(super) corners: usize,
}

impl CircuitView {
    /// Returns `None` if the circuit has neither a waveform nor a transistor.
    pub(super) fn simulate(problem: &Problem, report: &Report, simulator: &Simulator) -> Result<Option<Self>> {
        let model = problem.model();
        let design = report.design_in(problem)?;
        let nominal = model.nominal(&design);
        let Some(mut inspection) = simulator.ngspice.inspection(&nominal)? else { return Ok(None) };

        let start = report.method.map(|_| model.nominal(&report.start_in(problem)));
        let biases = inspection.biases(&start.iter().chain([&nominal]).cloned().collect::<Vec<_>>())?;
        let before = start.map(|start| inspection.sketch_everywhere(&start)).transpose()?.flatten();
        let after = inspection.sketch_everywhere(&nominal)?;
        let worst = worst_point(problem, report)?.filter(|worst| *worst != nominal);
        let worst = inspection.sketch_afresh(worst.as_slice())?.pop();
        let singles = [&before, &after, &worst].into_iter().flatten();
        let has_lines = singles.flat_map(|sketch| &sketch.lines).any(|line| !line.is_empty());

        let pairs = if has_lines { spread_pairs(problem, report) } else { Vec::new() };
        let at_corner = |&(corner, die): &(usize, usize)| Ok(report.die(problem, die)?.at_corner(corner));
        let (corners, dies): (BTreeSet<usize>, BTreeSet<usize>) = pairs.iter().copied().unzip();
        let sketches = inspection.sketch_again(&pairs.iter().map(at_corner).collect::<Result<Vec<_>>>()?)?;
        let spread = Spread { sketches, dies: dies.len(), corners: corners.len() };
        Ok(Some(Self { inspection, before, after, worst, spread, biases }))
    }
}

fn worst_point(problem: &Problem, report: &Report) -> Result<Option<Point>> {
    let Some(worst) = &report.result.worst else { return Ok(None) };
    let corner = problem.corners().iter().position(|name| *name == worst.corner).unwrap_or_default();
    Ok(Some(report.die(problem, worst.sample)?.at_corner(corner)))
}

/// Lists the corner and the die of each simulation of the spread.
///
/// The corners take turns, the worst first. Each has dies of its own, as far as those last.
fn spread_pairs(problem: &Problem, report: &Report) -> Vec<(usize, usize)> {
    let (dies, corner_count) = (report.result.yield_.samples, problem.corners().len());
    let all_pairs = dies.saturating_mul(corner_count);
    let verified = report.result.guided.as_ref().map_or(all_pairs, |guided| guided.simulations);
    let of_run = verified.saturating_add(report.simulations.unwrap_or_default());
    let count = (of_run / RUN_PER_SPREAD).clamp(FEWEST_IN_SPREAD, MOST_IN_SPREAD).min(verified);
    if count < 2 || dies == 0 {
        return Vec::new();
    }
    let ranked = corners::worst_first(problem, report);
    let turns = count.div_ceil(corner_count);
    let pair = |place: usize| {
        let (turn, rank) = (place / corner_count, place % corner_count);
        (ranked.get(rank).map_or(rank, |corner| corner.index), (rank * turns + turn) % dies)
    };
    // A worker that stays at one corner keeps its circuit loaded.
    (0..count).map(pair).collect::<BTreeSet<_>>().into_iter().collect()
}
