//! Sizes a circuit: a search, and then a verification of its design and of the start.

use std::time::Instant;

use super::driver::{Searched, drive};
use super::evaluate::verify;
use super::record::{Ending, Report, Spent};
use super::review::InitialFindings;
use super::search::Search;
use super::verdict::GoalState;
use crate::base::error::{Error, Result};
use crate::estimate::{self, DEFAULT_SAMPLES, Detail, EstimateOptions, Estimated};
use crate::evaluation::{Evaluator, Moment, Observer, Stage, Watched};
use crate::model::{Model, Outlook, Sampling, Slopes, Stop};
use crate::problem::Problem;
use crate::search::SearchOptions;

/// The start is only shown for comparison, so it gets fewer dies.
const MOST_DIES_AT_START: usize = 250;
/// From this many corners on, a guided estimate takes under a fifth of the simulations of 1,000 plain dies.
const FEWEST_CORNERS_TO_GUIDE: usize = 5;
const UNSEEN_MISS: &str =
    "the search found no design that meets the goal, and the dies that were verified are too few to show the miss";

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
/// [`Error::Input`] as for [`Search::new`], and if the budget is too small for one step or there is no die to verify.
/// Any error of the evaluator or of the observer is returned as it is.
pub fn optimize(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    options: &SearchOptions,
    observer: &mut dyn Observer,
) -> Result<Report> {
    let mut search = Search::new(problem, options)?;
    let legacy_budget = evaluator.search_log().and_then(|log| log.legacy_budget());
    if let Some(budget) = legacy_budget {
        search = search.into_legacy(budget);
    }
    let options = search.options.clone();
    let verification = verification(problem.model(), &options, legacy_budget.is_some());
    verification.validate()?;
    if search.ask().is_none() {
        return Err(Error::input(format!("a budget of {} is too small for this method's first step", search.budget())));
    }
    let findings = InitialFindings::new(problem, evaluator, Moment::BeforeSearch, &problem.start())?;
    let model = problem.model();
    let mut watched = Watched::new(model, evaluator, observer);

    let began = Instant::now();
    let Searched { end, was_cancelled } = drive(&mut search, &mut watched)?;
    watched.heed(end.objection.as_ref());
    let search_seconds = began.elapsed().as_secs_f64();

    let mut report = if was_cancelled {
        let unverified =
            Report::new(problem, watched.evaluator, verification.seed, estimate::unverified(model, &end.best));
        Report { ending: Ending::Cancelled, ..unverified }
    } else {
        verify(problem, &end.best, &verification, &end.slopes, &mut watched)?
    };
    if report.ending != Ending::Cancelled {
        let is_early = matches!(end.stopped, Some(Stop::Goal | Stop::Enough | Stop::Converged));
        report.ending = if is_early { Ending::Early } else { Ending::Finished };
        compare_with_start(model, &verification, &mut watched, &mut report)?;
    }
    report.spend(Spent { search: end.simulations, ..Spent::default() });
    report.seconds.insert_before(0, "search".into(), search_seconds);
    (report.method, report.simulations, report.trace) = (options.method, Some(end.simulations), end.trace);
    (report.stopped, report.settings.search) = (end.stopped, Some(options));
    let misses_goal = report.misses_goal();
    if let Some((goal, Outlook { trade_off, relaxations })) = report.goal.as_mut().zip(end.outlook) {
        goal.trade_off = trade_off;
        // The dies have the last word on whether anything must give way.
        let is_shown = matches!(goal.state, GoalState::Proved | GoalState::Supported);
        goal.relaxations = if is_shown { Vec::new() } else { relaxations };
        if !misses_goal && !goal.relaxations.is_empty() {
            report.warnings.push(UNSEEN_MISS.into());
        }
    }
    if problem.circuit().is_ok() {
        report.sizes = problem.sizes(&report.design())?;
    }
    findings.conclude(problem, evaluator, report)
}

/// Returns how the design is verified. A run that began in release 0.1.0 `is_legacy`, and ends as it would have there.
fn verification(model: &Model, options: &SearchOptions, is_legacy: bool) -> EstimateOptions {
    let samples = options.verify.or((is_legacy && options.sampling.is_none()).then_some(DEFAULT_SAMPLES));
    let is_dear_to_count = model.goal.is_some() || model.corners.len() >= FEWEST_CORNERS_TO_GUIDE;
    EstimateOptions {
        samples,
        sampling: options.sampling.or((samples.is_none() && is_dear_to_count).then_some(Sampling::Guided)),
        seed: options.seed.unwrap_or_default(),
        sensitivities: options.sensitivities.unwrap_or(false),
        ..EstimateOptions::new()
    }
}

/// Adds the starting design's estimate to `report`, and a warning if the start was better.
fn compare_with_start(
    model: &Model,
    verification: &EstimateOptions,
    watched: &mut Watched<'_>,
    report: &mut Report,
) -> Result<()> {
    let options = verification.clone().samples(verification.most_dies().min(MOST_DIES_AT_START));
    watched.begin(Stage::Study, options.most_dies() * model.corners.len());
    let spent_before = watched.simulations;
    let Estimated { estimate: start, was_cancelled, .. } =
        estimate::estimate(model, &model.start(), &options, Detail::Brief, &Slopes::default(), watched)?;
    report.spend(Spent { verify: watched.simulations - spent_before, ..Spent::default() });
    if was_cancelled {
        report.ending = Ending::Cancelled;
        return Ok(());
    }
    // A search that improves a spec gives up yield on purpose.
    if start.yield_.low > report.result.yield_.high && model.improvement().is_none() {
        report.warnings.push("the search ended at a lower yield than the start's; keep the starting design".into());
    }
    report.start = Some(start);
    Ok(())
}
