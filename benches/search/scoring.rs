//! Finds the true yield of a circuit's design, and the value of the spec that its goal improves.

use nalgebra::{DMatrix, DVector};
use yieldopt::{EstimateOptions, Evaluator, Point, Problem, Result, Simulator};

/// No search of the benchmark has this seed.
const SEED: u64 = 1 << 40;
/// A screen draws this many dies for each failure that the goal allows among them, and simulates the riskiest.
const DRAWN_PER_ALLOWED_FAILURE: f64 = 400.0;
const SIMULATED_RISKS: usize = 1000;
/// A limit with so many sigmas at a corner makes no die risky.
const HARMLESS_SIGMAS: f64 = 7.0;
/// Each corner's slopes are fitted to this many more dies than there are process variables.
const SPARE_DIES: usize = 12;

pub(crate) fn counted_failure_rate(
    problem: &Problem,
    simulator: &mut Simulator,
    design: &[f64],
    dies: usize,
) -> Result<f64> {
    let (options, corners) = (EstimateOptions::new().seed(SEED), problem.corners().len());
    let die = |index: usize| options.sample(problem, design, index);
    let points: Vec<Point> = (0..dies * corners).map(|index| die(index / corners).at_corner(index % corners)).collect();
    let outcomes = simulator.evaluate(&points)?;
    let failed = outcomes.chunks(corners).filter(|die| !die.iter().all(|outcome| problem.passes(outcome))).count();
    Ok(failed as f64 / dies as f64)
}

/// Returns the nominal die's greatest value of `spec` over the corners.
pub(crate) fn worst_nominal(problem: &Problem, simulator: &mut Simulator, design: &[f64], spec: usize) -> Result<f64> {
    let nominal = Point::new(design, vec![0.0; problem.process_variables().len()]);
    let points: Vec<Point> = (0..problem.corners().len()).map(|corner| nominal.at_corner(corner)).collect();
    let outcomes = simulator.evaluate(&points)?;
    Ok(outcomes.iter().filter_map(|outcome| outcome.reading(spec).value()).fold(f64::NAN, f64::max))
}

/// Returns a small failure rate to about 5%, for a circuit whose specs are nearly linear in the process.
///
/// A least-squares plane for each limit and corner picks the riskiest of many dies. Only ngspice says which fail.
pub(crate) fn screened_failure_rate(
    problem: &Problem,
    simulator: &mut Simulator,
    design: &[f64],
    allowed: f64,
) -> Result<f64> {
    let options = EstimateOptions::new().seed(SEED);
    let die = |index: usize| options.sample(problem, design, index);
    let mut planes = planes(problem, simulator, &die)?;
    planes.retain(|plane| plane.sigmas[0] < HARMLESS_SIGMAS);
    let drawn = (DRAWN_PER_ALLOWED_FAILURE / allowed) as usize;
    let mut risks: Vec<(f64, Point)> = Vec::new();
    for die in (0..drawn).map(die) {
        let inputs = with_constant(die.sample());
        let margins = planes.iter().map(|plane| (plane.sigmas.dot(&inputs), plane.corner));
        risks
            .extend(margins.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(margin, corner)| (margin, die.at_corner(corner))));
    }
    risks.sort_by(|a, b| a.0.total_cmp(&b.0));
    // A design that fails more dies than the screen simulates is far from its goal, and the planes can count those.
    let beyond_the_screen = risks.iter().skip(SIMULATED_RISKS).filter(|(margin, _)| *margin < 0.0).count();
    let riskiest: Vec<Point> = risks.into_iter().take(SIMULATED_RISKS).map(|(_, point)| point).collect();
    let failed = simulator.evaluate(&riskiest)?.iter().filter(|outcome| !problem.passes(outcome)).count();
    Ok((failed + beyond_the_screen) as f64 / drawn as f64)
}

/// One limit's margin at one corner.
struct Plane {
    corner: usize,
    /// The margin of the nominal die and its slopes by the normals, in units of its sigma.
    sigmas: DVector<f64>,
}

fn planes(problem: &Problem, simulator: &mut Simulator, die: &impl Fn(usize) -> Point) -> Result<Vec<Plane>> {
    let dies: Vec<Point> = (0..problem.process_variables().len() + SPARE_DIES).map(die).collect();
    let rows: Vec<_> = dies.iter().map(|die| with_constant(die.sample()).transpose()).collect();
    let fit = DMatrix::from_rows(&rows).pseudo_inverse(f64::EPSILON).expect("the tolerance is positive");
    let mut planes = Vec::new();
    for corner in 0..problem.corners().len() {
        let outcomes = simulator.evaluate(&dies.iter().map(|die| die.at_corner(corner)).collect::<Vec<_>>())?;
        for (index, spec) in problem.specs().iter().enumerate() {
            for (bound, sign) in [(spec.min(), 1.0), (spec.max(), -1.0)] {
                let Some(bound) = bound else { continue };
                let margin = |row: usize, _| sign * (outcomes[row].reading(index).value().unwrap_or(bound) - bound);
                let plane = &fit * DVector::from_fn(dies.len(), margin);
                let sigma = plane.rows(1, plane.len() - 1).norm().max(f64::MIN_POSITIVE);
                planes.push(Plane { corner, sigmas: plane / sigma });
            }
        }
    }
    Ok(planes)
}

fn with_constant(sample: &[f64]) -> DVector<f64> {
    DVector::from_column_slice(sample).insert_row(0, 1.0)
}
