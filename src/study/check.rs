//! Finds what would waste a run, or make its yield mislead.

use crate::problem::Problem;
use crate::simulator::Simulator;
use base::error::{Diagnostic, Error, Result};
use base::math::Moments;
use base::pace::Pace;
use base::wording;
use model::evaluation::{self, Finding};
use model::{Claim, Concern, CornerId, FailureKind, Model, Note, Outcome, Point, Reading, Sampling, SpecId};
use sign_off::Sampler;
use spice::circuit::{self, Reach};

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
    /// It does as for `Design`, for dies of the caller's choosing. Those give no yield, so fewer findings are errors.
    Values,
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
    let mut notes = problem.notes().to_vec();
    let reach = if matches!(depth, Depth::Design | Depth::Values) { Reach::OneDesign } else { Reach::WithinBounds };
    notes.extend(circuit::check_decks(model, problem.circuit()?, reach)?);
    if depth == Depth::Full {
        check_variation(model, &mut notes);
        match simulator.ngspice.witness(&model.start())? {
            Ok(_) => check_by_simulation(model, simulator, &mut notes)?,
            Err(difference) => notes.push(Concern::Flaw.note(difference)),
        }
    }
    notes.extend_from_slice(simulator.ngspice.notes());
    let mut findings =
        Finding::of_notes(notes, model, if depth == Depth::Values { Claim::Values } else { Claim::Yield });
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
    let notes = simulator.ngspice.check_tolerances(problem.model(), design, sigmas)?;
    Ok(Finding::of_notes(notes, problem.model(), Claim::Yield))
}

fn check_variation(model: &Model, notes: &mut Vec<Note>) {
    let process = &model.process;
    if let Err(Error::Input(cause)) = model.check_has_verdict() {
        notes.push(Concern::Flaw.note(cause));
    } else if !process.still.is_empty() && !model.is_nominal {
        let cause = if process.switches.is_empty() {
            String::new()
        } else {
            format!(" ({} is 0)", wording::list(&process.switches))
        };
        let remark = format!("these random terms never vary{cause}: {}", wording::list(&process.still));
        notes.push(Concern::Intended.note(Diagnostic::new(remark)));
    }
}

fn check_by_simulation(model: &Model, simulator: &mut Simulator, notes: &mut Vec<Note>) -> Result<()> {
    let start = model.start();
    let nominal = simulate(simulator, &model.at_all_corners(model.nominal(&start)).collect::<Vec<_>>())?;
    check_corners(model, &nominal, notes);

    let sampler = Sampler::new(Sampling::Plain, 0, model.dimension(), DIES);
    let samples: Vec<Point> = (0..DIES).map(|index| Point::new(&start[..], sampler.sample(index))).collect();
    let varied = simulate_every_spec(model, simulator, &samples)?;
    if let Some(reason) = varied.iter().find_map(Outcome::failure).filter(|_| nominal[0].failure.is_none()) {
        let remark = format!("some dies of the starting design fail to simulate ({reason})");
        notes.push(Concern::Pessimistic.note(Diagnostic::new(remark)));
    }
    let sigmas: Vec<Option<f64>> = model.specs.keys().map(|spec| sigma_of(spec, &varied)).collect();
    notes.extend(simulator.ngspice.check_tolerances(model, &start, &sigmas)?);

    // The bounds are tried on a varied die, since a size may act only through a sigma.
    let bounds = (0..model.variables.len()).flat_map(|index| circuit::at_bounds(model, index));
    let points: Vec<Point> = bounds.map(|(_, design)| Point::new(design, samples[0].sample.clone())).collect();
    let at_bounds = simulate_every_spec(model, simulator, &points)?;
    if varied[0].failure.is_none() {
        check_variables(model, &varied[0], &at_bounds, notes);
    }
    check_specs(model, &nominal, &varied, &at_bounds, notes);
    if model.dimension() > 0 && varied[0].failure.is_none() && varied.iter().all(|outcome| *outcome == varied[0]) {
        notes.push(Concern::Flaw.note(Diagnostic::new("the process variables move no spec, so every die is the same")));
    }
    Ok(())
}

fn simulate(simulator: &mut Simulator, points: &[Point]) -> Result<Vec<Outcome>> {
    let mut pace = Pace::new("checks", points.len());
    evaluation::collect(simulator, points, |outcome| {
        pace.advance(1);
        Ok(outcome)
    })
}

/// Returns one outcome for each of the `dies`, which has each spec as it is at the first of its corners.
fn simulate_every_spec(model: &Model, simulator: &mut Simulator, dies: &[Point]) -> Result<Vec<Outcome>> {
    let corners: Vec<CornerId> =
        model.first_corners().into_iter().chain(model.specs.is_empty().then_some(CornerId::FIRST)).collect();
    let points: Vec<Point> = dies.iter().flat_map(|die| corners.iter().map(|&corner| die.at(corner))).collect();
    let joined = |own: &[Outcome]| {
        let reading = |spec: SpecId| {
            let first = corners.iter().position(|&corner| model.specs[spec].corners.contains(corner));
            first.map_or(Reading::Missing, |first| own[first].of(spec))
        };
        let failed = own.iter().find(|outcome| outcome.failure.is_some()).unwrap_or(&own[0]);
        Outcome { readings: model.specs.keys().map(reading).collect(), ..failed.clone() }
    };
    Ok(simulate(simulator, &points)?.chunks(corners.len()).map(joined).collect())
}

fn sigma_of(spec: SpecId, outcomes: &[Outcome]) -> Option<f64> {
    let moments: Moments = outcomes.iter().filter_map(|outcome| outcome.of(spec).value()).collect();
    (moments.count > 1).then(|| moments.std())
}

fn check_corners(model: &Model, nominal: &[Outcome], notes: &mut Vec<Note>) {
    for (corner, outcome) in model.corners.iter().zip(nominal) {
        if let Some(reason) = outcome.failure() {
            let concern = if outcome.has_value() { Concern::Pessimistic } else { Concern::Flaw };
            let message = format!("the starting design fails at corner `{}` ({reason})", corner.name);
            notes.push(concern.note(Diagnostic::new(message)));
        }
    }
}

/// `at_bounds` has two outcomes for each variable, of the same die as `at_start`.
fn check_variables(model: &Model, at_start: &Outcome, at_bounds: &[Outcome], notes: &mut Vec<Note>) {
    let all = model.variables.iter().zip(at_bounds.chunks(2));
    for (variable, outcomes) in all.filter(|(variable, _)| variable.min() < variable.max()) {
        let (name, location) = (variable.name(), &variable.location);
        for (side, outcome) in ["min", "max"].into_iter().zip(outcomes) {
            // The check of the decks has named a size outside the bins, with more detail.
            if let Some(reason) = outcome.failure().filter(|_| outcome.kind != Some(FailureKind::OutsideBins)) {
                let remark = format!("at the {side} of `{name}` the circuit fails ({reason})");
                notes.push(Concern::Pessimistic.note(location.remark(remark)));
            }
        }
        if outcomes.iter().all(|outcome| model.specs.keys().all(|spec| outcome.of(spec) == at_start.of(spec))) {
            notes.push(
                Concern::Harmless.note(location.remark(format!("`{name}` moves no spec, from its min to its max"))),
            );
        }
    }
}

fn check_specs(model: &Model, nominal: &[Outcome], varied: &[Outcome], at_bounds: &[Outcome], notes: &mut Vec<Note>) {
    for (id, spec) in model.specs.iter_enumerated().filter(|(_, spec)| spec.has_limit()) {
        let (name, reading) = (spec.name(), varied[0].of(id));
        if reading.is_clipped() {
            let remark = format!("`{name}` is cut short by its sweep");
            notes.push(Concern::Pessimistic.note(spec.location.remark(remark)));
        } else if reading.value().is_some() && varied.iter().chain(at_bounds).all(|outcome| outcome.of(id) == reading) {
            let is_met = nominal.iter().all(|outcome| spec.accepts(outcome));
            let concern = if is_met { Concern::Harmless } else { Concern::Flaw };
            let message = format!("nothing moves `{name}`: no design variable and no process variable");
            notes.push(concern.note(spec.location.remark(message)));
        }
    }
}
