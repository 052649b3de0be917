//! Finds what would waste a run, or make its yield mislead.

use crate::base::error::{Diagnostic, Error, Result};
use crate::base::math::Moments;
use crate::base::wording;
use crate::circuit::{self, Reach};
use crate::estimate::Sampler;
use crate::evaluation::{Evaluator, Finding, Findings, Severity};
use crate::model::{FailureKind, Model, Outcome, Point, Sampling, SpecId};
use crate::problem::Problem;
use crate::sim::Simulator;

/// So many dies give each spec's sigma to about a quarter, which is enough to judge a shift by.
const DIES: usize = 8;

/// How much [`check`] may simulate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Depth {
    /// It simulates nothing, and finds what the files show for a run at one design.
    Design,
    /// It does the same, and also finds whether the bounds have models.
    Bounds,
    /// It also holds the circuit to ngspice's own reading of the netlists, and simulates a few dies and two points for each design variable.
    Full,
}

/// Returns what is wrong with a problem, errors first.
///
/// ```
/// use yieldopt::study::{Depth, Severity, check};
/// let problem = yieldopt::Problem::built_in("csamp1")?;
/// let mut simulator = yieldopt::Simulator::new(&problem, &Default::default())?;
/// assert_eq!(check(&problem, &mut simulator, Depth::Full)?[0].severity, Severity::Error);
/// # Ok::<(), yieldopt::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] if the problem has no netlist, and any error of the simulator. A finding is no error.
pub fn check(problem: &Problem, simulator: &mut Simulator, depth: Depth) -> Result<Vec<Finding>> {
    let model = problem.model();
    let mut findings = Findings::default();
    problem.notes().iter().for_each(|note| findings.warn(note));
    let reach = if depth == Depth::Design { Reach::OneDesign } else { Reach::WithinBounds };
    circuit::check_decks(model, problem.circuit()?, reach, &mut findings)?;
    if depth == Depth::Full {
        check_variation(model, &mut findings);
        match simulator.witness(&model.start())? {
            Ok(_) => check_by_simulation(model, simulator, &mut findings)?,
            Err(difference) => findings.fail(&difference),
        }
    }
    simulator.warnings().iter().for_each(|warning| findings.warn(warning));
    let mut findings = findings.into_vec();
    findings.sort_by_key(|finding| finding.severity);
    Ok(findings)
}

/// Returns the specs whose nominal values at `design` move when `reltol`, `abstol` and `vntol` are tightened.
///
/// `sigmas` are the specs' spreads, where known. It takes two simulations for each corner.
///
/// # Errors
/// [`Error::Input`] if `design` is not one of this problem, and any error of the simulator.
pub fn check_tolerances(
    problem: &Problem,
    simulator: &mut Simulator,
    design: &[f64],
    sigmas: &[Option<f64>],
) -> Result<Vec<Finding>> {
    simulator.check_tolerances(problem.model(), design, sigmas)
}

fn check_variation(model: &Model, findings: &mut Findings) {
    let process = &model.process;
    if let Err(Error::Input(cause)) = model.check_has_yield() {
        findings.fail(&cause);
    } else if !process.still.is_empty() {
        let cause = if process.switches.is_empty() {
            String::new()
        } else {
            format!(" ({} is 0)", wording::list(&process.switches))
        };
        findings
            .warn(&Diagnostic::new(format!("these random terms never vary{cause}: {}", wording::list(&process.still))));
    }
}

fn check_by_simulation(model: &Model, simulator: &mut Simulator, findings: &mut Findings) -> Result<()> {
    let start = model.start();
    let nominal = simulator.evaluate(&model.at_all_corners(model.nominal(&start)).collect::<Vec<_>>())?;
    check_corners(model, &nominal, findings);

    let sampler = Sampler::new(Sampling::Plain, 0, model.dimension(), DIES);
    let dies: Vec<Point> = (0..DIES).map(|index| Point::new(&start[..], sampler.sample(index))).collect();
    let varied = simulator.evaluate(&dies)?;
    if let Some(reason) = varied.iter().find_map(Outcome::failure).filter(|_| nominal[0].failure.is_none()) {
        findings.warn(&Diagnostic::new(format!("some dies of the starting design fail to simulate ({reason})")));
    }
    let sigmas: Vec<Option<f64>> = model.specs.keys().map(|spec| sigma_of(spec, &varied)).collect();
    findings.extend(simulator.check_tolerances(model, &start, &sigmas)?);

    // The bounds are tried on a varied die, since a size may act only through a sigma.
    let bounds = (0..model.variables.len()).flat_map(|index| circuit::at_bounds(model, index));
    let points: Vec<Point> = bounds.map(|(_, design)| Point::new(design, dies[0].sample.clone())).collect();
    let at_bounds = simulator.evaluate(&points)?;
    if varied[0].failure.is_none() {
        check_variables(model, &varied[0], &at_bounds, findings);
    }
    check_specs(model, &varied, &at_bounds, findings);
    if model.dimension() > 0 && varied[0].failure.is_none() && varied.iter().all(|outcome| *outcome == varied[0]) {
        findings.fail(&Diagnostic::new("the process variables move no spec, so every die is the same"));
    }
    Ok(())
}

fn sigma_of(spec: SpecId, outcomes: &[Outcome]) -> Option<f64> {
    let moments: Moments = outcomes.iter().filter_map(|outcome| outcome.of(spec).value()).collect();
    (moments.count > 1).then(|| moments.std())
}

fn check_corners(model: &Model, nominal: &[Outcome], findings: &mut Findings) {
    for (corner, outcome) in model.corners.iter().zip(nominal) {
        if let Some(reason) = outcome.failure() {
            let severity = if outcome.has_value() { Severity::Warning } else { Severity::Error };
            let message = format!("the starting design fails at corner `{}` ({reason})", corner.name);
            findings.add(severity, &Diagnostic::new(message));
        }
    }
}

/// `at_bounds` has two outcomes for each variable, of the same die as `at_start`.
fn check_variables(model: &Model, at_start: &Outcome, at_bounds: &[Outcome], findings: &mut Findings) {
    let all = model.variables.iter().zip(at_bounds.chunks(2));
    for (variable, outcomes) in all.filter(|(variable, _)| variable.min() < variable.max()) {
        let (name, location) = (variable.name(), &variable.location);
        for (side, outcome) in ["min", "max"].into_iter().zip(outcomes) {
            // The check of the decks has named a size outside the bins, with more detail.
            if let Some(reason) = outcome.failure().filter(|_| outcome.kind != Some(FailureKind::OutsideBins)) {
                findings.warn(&location.remark(format!("at the {side} of `{name}` the circuit fails ({reason})")));
            }
        }
        if outcomes.iter().all(|outcome| model.specs.keys().all(|spec| outcome.of(spec) == at_start.of(spec))) {
            findings.warn(&location.remark(format!("`{name}` moves no spec, from its min to its max")));
        }
    }
}

fn check_specs(model: &Model, varied: &[Outcome], at_bounds: &[Outcome], findings: &mut Findings) {
    for (id, spec) in model.specs.iter_enumerated().filter(|(_, spec)| spec.has_limit()) {
        let (name, reading) = (spec.name(), varied[0].of(id));
        if reading.is_clipped() {
            findings.warn(&spec.location.remark(format!("`{name}` is cut short by the end of its sweep")));
        } else if reading.value().is_some() && varied.iter().chain(at_bounds).all(|outcome| outcome.of(id) == reading) {
            let severity = if spec.accepts(reading) { Severity::Warning } else { Severity::Error };
            let message = format!("nothing moves `{name}`: no design variable and no process variable");
            findings.add(severity, &spec.location.remark(message));
        }
    }
}
