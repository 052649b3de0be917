//! Sizes a circuit: a search, and then a verification of its design and of the start.

use std::time::Instant;

use super::driver::{Searched, drive};
use super::estimate_options::EstimateOptions;
use super::record::{Ending, Report, Settings, Spent};
use super::review::Checks;
use super::search::Search;
use super::verification::verify;
use crate::problem::Problem;
use base::error::{Error, Result};
use base::float_traps::TrapsOff;
use model::evaluation::{Checkpoint, Evaluator, Moment, Observer, Stage, Watched};
use model::{Claim, Model, Sampling, SearchOptions, Slopes, Stop};
use sign_off::{Detail, Estimated, Plan};

/// The start is only shown for comparison, so it gets fewer dies.
const MOST_DIES_AT_START: usize = 250;

/// Sizes the circuit, then verifies the design on fresh samples outside the budget.
///
/// ```
/// use yieldopt::{Problem, SearchOptions, Simulator, SimulatorOptions};
/// let problem = Problem::built_in("csamp1")?;
/// let mut simulator = Simulator::new(&problem, &SimulatorOptions::new())?;
/// let report = yieldopt::optimize(&problem, &mut simulator, &SearchOptions::new(), &mut ())?;
/// assert!(report.result.yield_.low > 0.85);
/// # Ok::<(), yieldopt::Error>(())
/// ```
///
/// A run that is cancelled returns the best design so far, with [`Ending::Cancelled`].
///
/// # Errors
/// [`Error::Input`] as for [`Search::new`], if the budget is too small for one step or there is no die to verify,
/// if every simulation fails, or if a check has a doubt that may raise the yield.
/// Any error of the evaluator or of the observer is returned as it is.
pub fn optimize(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    options: &SearchOptions,
    observer: &mut dyn Observer,
) -> Result<Report> {
    let _traps_off = TrapsOff::hold();
    let (report, verified) = search_and_verify(problem, evaluator, options, observer)?;
    verified.map(|()| report)
}

/// Does as [`optimize`]. An error after the search comes beside its report, which is then [`Ending::Unverified`].
pub(crate) fn search_and_verify(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    options: &SearchOptions,
    observer: &mut dyn Observer,
) -> Result<(Report, Result<()>)> {
    let (model, mut search) = (problem.model(), Search::new(problem, options)?);
    let verification = EstimateOptions::after_search(&search.options);
    verification.validate(model)?;
    if search.ask().is_none() {
        return Err(Error::input(format!("a budget of {} is too small for this method's first step", search.budget())));
    }
    let mut checks = Checks::new(problem, Claim::Yield, &model.start())?;
    let plans_a_proof = verification.plans_a_proof(model);
    let cap = checks.review_for_cap(evaluator, Moment::BeforeSearch, &model.start(), plans_a_proof)?;
    let for_a_proof =
        model.goal.filter(|_| plans_a_proof).map(|goal| verification.yield_for_a_proof(model, goal.target_yield, cap));
    search = search.informed(std::mem::take(&mut checks.efforts), for_a_proof);
    let mut watched = Watched::new(model, evaluator, observer);

    let began = Instant::now();
    let Searched { end, was_cancelled } = drive(&mut search, &mut watched)?;
    watched.heed(end.objection.as_ref());
    let seconds = began.elapsed().as_secs_f64();

    let verified = match was_cancelled {
        true => checks.review(watched.evaluator, Moment::AtEnd, &end.best).map(|()| None),
        false => verify_and_compare(problem, &end, &verification, &mut checks, &mut watched).map(Some),
    };
    let unverified = |ending: Ending| {
        let estimate = Estimated::cancelled(model, &end.best, verification.confidence).estimate.as_reported(model);
        Report { ending, ..Report::new(problem, watched.evaluator, verification.seed, estimate) }
    };
    let (report, status) = match verified {
        Ok(report) => (report.unwrap_or_else(|| unverified(Ending::Cancelled)), Ok(())),
        Err(error) => (Report { warnings: vec![error.to_string()], ..unverified(Ending::Unverified) }, Err(error)),
    };
    let report = Report {
        method: search.options.method,
        simulations: Some(end.simulations),
        spent: Some(Spent::new(end.simulations, 0, 0).plus(report.spent)),
        goal: report.goal.map(|goal| goal.with_outlook(end.outlook.unwrap_or_default())),
        stopped: end.stopped,
        trace: end.trace,
        sizes: if problem.circuit().is_ok() { problem.sizes(&end.best)? } else { Vec::new() },
        settings: Settings { search: Some(search.options), ..report.settings },
        seconds: [("search".into(), seconds)].into_iter().chain(report.seconds).collect(),
        ..report
    };
    Ok((checks.conclude(report), status))
}

/// Verifies the design at the `end` of a search, and then the start.
fn verify_and_compare(
    problem: &Problem,
    end: &Checkpoint,
    verification: &EstimateOptions,
    checks: &mut Checks<'_>,
    watched: &mut Watched<'_>,
) -> Result<Report> {
    let report = verify(problem, &end.best, verification, &end.slopes, checks, watched)?;
    if report.ending == Ending::Cancelled {
        return Ok(report);
    }
    let (model, spent_before) = (problem.model(), watched.simulations);
    let Estimated { estimate: start, was_cancelled, .. } = estimate_start(model, verification, &report, watched)?;
    let spent = Some(Spent::new(0, watched.simulations - spent_before, 0).plus(report.spent));
    if was_cancelled {
        return Ok(Report { spent, ending: Ending::Cancelled, ..report });
    }
    // A search that improves a spec, or narrows one, gives up yield on purpose.
    let was_better = start.yield_.low > report.result.yield_.high
        && model.improvement().is_none()
        && model.sigma_limits().next().is_none()
        && !model.is_nominal;
    let warning = "the search ended at a lower yield than the start's; keep the starting design";
    let is_early = matches!(end.stopped, Some(Stop::Goal | Stop::Enough | Stop::Converged));
    Ok(Report {
        spent,
        start: Some(start.as_reported(model)),
        ending: if is_early { Ending::Early } else { Ending::Finished },
        warnings: Vec::from_iter(was_better.then(|| warning.into())),
        ..report
    })
}

/// The start gets no more dies than the `verified` design had, nor more than a small sample unless those were fixed.
fn estimate_start(
    model: &Model,
    options: &EstimateOptions,
    verified: &Report,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    let Plan { most_dies, cap, .. } = verified.settings.estimate.as_ref().unwrap_or(options).plan();
    let is_open = options.samples.is_none() && options.method() != Sampling::Guided;
    let sample = if is_open { sign_off::small_sample(model, cap.unwrap_or(usize::MAX)) } else { most_dies };
    let plan = Plan { most_dies: most_dies.min(sample).min(MOST_DIES_AT_START), ..options.plan() };
    watched.with_recount(|watched| {
        watched.begin(Stage::Study, plan.most_dies * model.corners.len());
        sign_off::estimate(model, &model.start(), &plan, Detail::Brief, &Slopes::default(), watched)
    })
}
