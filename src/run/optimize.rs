//! Sizes a circuit: a search, and then a verification of its design and of the start.

use std::time::Instant;

use super::driver::{Searched, drive};
use super::evaluate::verify;
use super::record::{Ending, Report, Spent};
use super::review::Checks;
use super::search::Search;
use crate::base::error::{Error, Result};
use crate::estimate::{self, DEFAULT_SAMPLES, Detail, EstimateOptions, Estimated};
use crate::evaluation::{Checkpoint, Evaluator, Moment, Observer, Stage, Watched};
use crate::model::{Claim, Model, Outlook, Slopes, Stop};
use crate::problem::Problem;
use crate::search::SearchOptions;

/// The start is only shown for comparison, so it gets fewer dies.
const MOST_DIES_AT_START: usize = 250;

/// The error that has stopped a run, with the design of its search if that had ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stopped {
    /// What [`optimize`] returns.
    pub error: Error,
    /// The search's result, with [`Ending::Unverified`].
    pub unverified: Option<Box<Report>>,
}

impl From<Error> for Stopped {
    fn from(error: Error) -> Self {
        Self { error, unverified: None }
    }
}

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
    optimize_keeping_design(problem, evaluator, options, observer).map_err(|stopped| stopped.error)
}

/// Does as [`optimize`], and does not lose the search's design to an error that comes after it.
///
/// # Errors
/// As for [`optimize`], as the `error` of [`Stopped`].
pub fn optimize_keeping_design(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    options: &SearchOptions,
    observer: &mut dyn Observer,
) -> Result<Report, Stopped> {
    let mut search = Search::new(problem, options)?;
    let legacy_budget = evaluator.search_log().and_then(|log| log.legacy_budget());
    if let Some(budget) = legacy_budget {
        search = search.into_legacy(budget);
    }
    let options = search.options.clone();
    let verification = verification(&options, legacy_budget.is_some());
    verification.validate()?;
    if search.ask().is_none() {
        let cause = format!("a budget of {} is too small for this method's first step", search.budget());
        return Err(Error::input(cause).into());
    }
    let model = problem.model();
    let mut checks = Checks::new(problem, Claim::Yield, &model.start())?;
    checks.review(evaluator, Moment::BeforeSearch, &model.start())?;
    let mut watched = Watched::new(model, evaluator, observer);

    let began = Instant::now();
    let Searched { end, was_cancelled } = drive(&mut search, &mut watched)?;
    watched.heed(end.objection.as_ref());
    let search_seconds = began.elapsed().as_secs_f64();

    let verified = match was_cancelled {
        true => checks.review(watched.evaluator, Moment::AtEnd, &end.best).map(|()| None),
        false => verify_and_compare(problem, &end, &verification, &mut checks, &mut watched).map(Some),
    };
    let unverified = |ending: Ending| {
        let estimate = estimate::unverified(model, &end.best);
        Report { ending, ..Report::new(problem, watched.evaluator, verification.seed, estimate) }
    };
    let (mut report, error) = match verified {
        Ok(report) => (report.unwrap_or_else(|| unverified(Ending::Cancelled)), None),
        Err(error) => (Report { warnings: vec![error.to_string()], ..unverified(Ending::Unverified) }, Some(error)),
    };
    report.seconds.insert_before(0, "search".into(), search_seconds);
    add_search(problem, end, options, &mut report)?;
    checks.conclude(&mut report);
    match error {
        None => Ok(report),
        Some(error) => Err(Stopped { error, unverified: Some(report.into()) }),
    }
}

/// Verifies the design at the `end` of a search, and then the start.
fn verify_and_compare(
    problem: &Problem,
    end: &Checkpoint,
    verification: &EstimateOptions,
    checks: &mut Checks<'_>,
    watched: &mut Watched<'_>,
) -> Result<Report> {
    let mut report = verify(problem, &end.best, verification, &end.slopes, checks, watched)?;
    if report.ending != Ending::Cancelled {
        let is_early = matches!(end.stopped, Some(Stop::Goal | Stop::Enough | Stop::Converged));
        report.ending = if is_early { Ending::Early } else { Ending::Finished };
        compare_with_start(problem.model(), verification, watched, &mut report)?;
    }
    Ok(report)
}

/// Adds to `report` what the search has found besides its design.
fn add_search(problem: &Problem, end: Checkpoint, options: SearchOptions, report: &mut Report) -> Result<()> {
    report.spend(Spent { search: end.simulations, ..Spent::default() });
    (report.method, report.simulations, report.trace) = (options.method, Some(end.simulations), end.trace);
    (report.stopped, report.settings.search) = (end.stopped, Some(options));
    if let Some((goal, Outlook { trade_off, relaxations })) = report.goal.as_mut().zip(end.outlook) {
        goal.trade_off = trade_off;
        // The dies have the last word on whether anything must give way.
        goal.relaxations = if goal.met { Vec::new() } else { relaxations };
    }
    if problem.circuit().is_ok() {
        report.sizes = problem.sizes(&report.design())?;
    }
    Ok(())
}

/// Returns how the design is verified. A run that began in release 0.1.0 `is_legacy`, and ends as it would have there.
fn verification(options: &SearchOptions, is_legacy: bool) -> EstimateOptions {
    let samples = options.verify.or((is_legacy && options.sampling.is_none()).then_some(DEFAULT_SAMPLES));
    EstimateOptions {
        samples,
        sampling: options.sampling,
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
