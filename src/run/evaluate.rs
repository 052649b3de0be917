//! Estimates one design's yield, and holds it against the goal.

use std::collections::BTreeSet;
use std::time::Instant;

use super::given_dies::GivenDie;
use super::record::{Ending, Report, Spent};
use super::review::Checks;
use super::verdict::{ASSUMPTION_OF_RARE_FAILURES, Evidence, GoalState, Prediction, Verdict};
use crate::base::error::{Error, Result};
use crate::estimate::{self, Detail, EstimateOptions, Estimated, RareWork};
use crate::evaluation::{Evaluator, Moment, Observer, Stage, Watched, unless_cancelled};
use crate::model::{Claim, Point, Slopes};
use crate::problem::Problem;

/// Estimates the yield of `design`, and each spec's statistics.
///
/// ```
/// use yieldopt::{EstimateOptions, Problem, Simulator, SimulatorOptions};
/// let problem = Problem::built_in("csamp1")?;
/// let mut simulator = Simulator::new(&problem, &SimulatorOptions::new())?;
/// let report = yieldopt::evaluate(&problem, &mut simulator, &problem.start(), &EstimateOptions::new(), &mut ())?;
/// assert_eq!(report.result.limiting_spec(), Some("ugbw"));
/// # Ok::<(), yieldopt::Error>(())
/// ```
///
/// A run that is cancelled returns the estimate from the dies so far, with [`Ending::Cancelled`].
///
/// # Errors
/// [`Error::Input`] if no spec has a limit, if nothing varies, if `design` is not one of this problem, if an option is
/// out of range, if every simulation fails, or if a check has a doubt that may raise the yield.
/// Any error of the evaluator or of the observer is returned as it is.
pub fn evaluate(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    design: &[f64],
    options: &EstimateOptions,
    observer: &mut dyn Observer,
) -> Result<Report> {
    let model = problem.model();
    model.check_has_yield()?;
    model.check_design(design)?;
    options.validate()?;
    let claim = if design == problem.start() { Claim::YieldOfStart } else { Claim::Yield };
    let mut checks = Checks::new(problem, claim, design)?;
    let mut watched = Watched::new(model, evaluator, observer);
    let mut report = verify(problem, design, options, &Slopes::default(), &mut checks, &mut watched)?;
    checks.conclude(&mut report);
    Ok(report)
}

/// Does as [`evaluate`] for dies of the caller's choosing, each at every corner: the nominal one, or a table's.
///
/// They are no random sample, so the yield has no interval and the goal no verdict.
///
/// # Errors
/// [`Error::Input`] if there is no die, or one that is not of this problem, if every simulation fails, or if a
/// setting of the problem does not take effect. Any error of the evaluator or of the observer is returned as it is.
pub fn evaluate_at(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    dies: &[Point],
    observer: &mut dyn Observer,
) -> Result<Report> {
    let model = problem.model();
    let normals = model.dimension();
    if dies.is_empty() || dies.iter().any(|die| die.sample.len() != normals) {
        return Err(Error::input(format!("there must be at least one die, and {normals} normals in each")));
    }
    dies.iter().try_for_each(|die| model.check_design(&die.design))?;
    let mut checks = Checks::new(problem, Claim::Values, &dies[0].design)?;
    checks.review(evaluator, Moment::BeforeDies, &dies[0].design)?;
    let (mut watched, began) = (Watched::new(model, evaluator, observer), Instant::now());
    let Estimated { estimate: result, was_cancelled, start_used, .. } = watched.with_recount(|watched| {
        watched.begin(Stage::Verify, dies.len() * model.corners.len());
        estimate::estimate_at(model, dies, watched)
    })?;
    let mut report = Report::new(problem, watched.evaluator, 0, result);
    report.ending = if was_cancelled { Ending::Cancelled } else { Ending::Finished };
    report.warm_start = start_used.or_not_asked(model.counts_warm_dies);
    let design = report.design();
    report.settings.dies = dies.iter().map(|die| GivenDie::of(model, die, &design)).collect();
    report.seconds.insert("verify".into(), began.elapsed().as_secs_f64());
    report.spend(Spent { verify: watched.simulations, ..Spent::default() });
    report.warnings.extend(warning_of_several_designs(dies));
    checks.check_dies(&report)?;
    checks.review(evaluator, Moment::AtEnd, &design)?;
    checks.conclude(&mut report);
    Ok(report)
}

fn warning_of_several_designs(dies: &[Point]) -> Option<String> {
    let bits = |die: &Point| die.design.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    let designs = dies.iter().map(bits).collect::<BTreeSet<_>>().len();
    (designs > 1)
        .then(|| format!("the dies are of {designs} designs; the statistics pool them, under the first's sizes"))
}

impl EstimateOptions {
    /// Returns the die with this index, of those that an estimate with these options draws, at the first corner.
    ///
    /// It starts warm only if the estimate's dies do.
    pub fn sample(&self, problem: &Problem, design: &[f64], index: usize) -> Point {
        problem.model().as_counted(Point::new(design, self.sampler(problem.model()).sample(index)))
    }
}

/// Checks `design`, estimates its yield, and checks what that has shown. A guided estimate starts from `slopes`.
pub(super) fn verify(
    problem: &Problem,
    design: &[f64],
    options: &EstimateOptions,
    slopes: &Slopes,
    checks: &mut Checks<'_>,
    watched: &mut Watched<'_>,
) -> Result<Report> {
    checks.review(watched.evaluator, Moment::BeforeDies, design)?;
    let spent_before = watched.simulations;
    let report = watched.with_recount(|watched| estimate(problem, design, options, slopes, spent_before, watched))?;
    if report.ending != Ending::Cancelled {
        checks.check_dies(&report)?;
    }
    checks.review(watched.evaluator, Moment::AtEnd, design)?;
    Ok(report)
}

/// Estimates the yield, and then whatever else `options` asks for.
fn estimate(
    problem: &Problem,
    design: &[f64],
    options: &EstimateOptions,
    slopes: &Slopes,
    spent_before: usize,
    watched: &mut Watched<'_>,
) -> Result<Report> {
    let (model, began) = (problem.model(), Instant::now());
    let options = options.with_defaults(model);
    watched.begin(Stage::Verify, options.most_dies().saturating_mul(model.corners.len()));
    let mut estimated = estimate::estimate(model, design, &options, Detail::Full, slopes, watched)?;
    let (seconds, spent_on_dies) = (began.elapsed().as_secs_f64(), watched.simulations - spent_before);

    // A journal of release 0.1.0 is read by its order, which has no simulations for the causes.
    let is_legacy = watched.evaluator.search_log().is_some_and(|log| log.legacy_budget().is_some());
    let may_simulate = (!estimated.was_cancelled && !is_legacy).then_some(&mut *watched);
    let explained = unless_cancelled(estimate::add_contributions(model, &mut estimated, &options, may_simulate))?;
    let mut was_cancelled = estimated.was_cancelled || explained.is_none();
    let mut report = Report::new(problem, watched.evaluator, options.seed, estimated.estimate);
    report.warm_start = estimated.start_used.or_not_asked(model.counts_warm_dies);
    report.seconds.insert("verify".into(), seconds);
    if options.sensitivities && !was_cancelled {
        let found = unless_cancelled(estimate::sensitivities(model, design, &report.result, watched))?;
        (was_cancelled, report.sensitivities) = (found.is_none(), found.unwrap_or_default());
    }
    let checks = watched.simulations - spent_before - spent_on_dies;

    let target = options.target_of(model);
    let is_undecided = |&target: &f64| evidence(&report, &options).judge(target).0 == GoalState::Undecided;
    let undecided = target.filter(is_undecided);
    let to_decide = undecided.filter(|_| options.rare_until_decided).map(RareWork::ToDecide);
    if let Some(work) = options.rare.map(RareWork::Simulations).or(to_decide).filter(|_| !was_cancelled) {
        report.rare = unless_cancelled(estimate::rare_failures(model, &report.result, work, &options, watched))?;
        was_cancelled = report.rare.is_none();
    }
    report.ending = if was_cancelled {
        Ending::Cancelled
    } else if report.result.yield_.samples < options.most_dies() && undecided.is_none() {
        Ending::Early
    } else {
        Ending::Finished
    };
    report.spend(Spent { verify: watched.simulations - spent_before - checks, checks, ..Spent::default() });
    report.goal = target.map(|target| Verdict::new(model, evidence(&report, &options), target));
    let unasked = report.rare.as_ref().filter(|_| !options.trusts_rare_failures());
    report.predicted = unasked
        .map(|rare| Prediction { estimate: 1.0 - rare.probability, assumption: ASSUMPTION_OF_RARE_FAILURES.into() });
    report.settings.estimate = Some(options);
    Ok(report)
}

fn evidence<'a>(report: &'a Report, options: &EstimateOptions) -> Evidence<'a> {
    Evidence::new(&report.result, report.warm_start.is_warm, report.rare.as_ref(), options)
}
