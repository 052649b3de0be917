//! Estimates one design's yield, and holds it against the goal.

use std::collections::BTreeSet;
use std::time::Instant;

use super::given_dies::GivenDie;
use super::record::{Ending, Report, Spent};
use super::review::InitialFindings;
use super::verdict::{GoalState, Verdict};
use crate::base::error::{Error, Result};
use crate::estimate::{self, Detail, EstimateOptions, Estimated, RareWork};
use crate::evaluation::{Evaluator, Moment, Observer, Stage, Watched, unless_cancelled};
use crate::model::{Point, Slopes};
use crate::problem::Problem;

const NO_SPREAD: &str = "no spec that has a limit varies from die to die, so the yield says nothing of variation";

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
/// [`Error::Input`] if no spec has a limit, if nothing varies, if `design` is not one of this problem, or if an option
/// is out of range. Any error of the evaluator or of the observer is returned as it is.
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
    let findings = InitialFindings::new(problem, evaluator, Moment::BeforeEstimate, design)?;
    let report = verify(problem, design, options, &Slopes::default(), &mut Watched::new(model, evaluator, observer))?;
    findings.conclude(problem, evaluator, report)
}

/// Does as [`evaluate`] for dies of the caller's choosing, each at every corner: the nominal one, or a table's.
///
/// They are no random sample, so the yield has no interval and the goal no verdict.
///
/// # Errors
/// [`Error::Input`] if there is no die, or one that is not of this problem. Any error of the evaluator or of the
/// observer is returned as it is.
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
    let findings = InitialFindings::new(problem, evaluator, Moment::BeforeEstimate, &dies[0].design)?;
    let mut watched = Watched::new(model, evaluator, observer);
    watched.begin(Stage::Verify, dies.len() * model.corners.len());
    let began = Instant::now();
    let Estimated { estimate: result, was_cancelled, start_used, .. } =
        estimate::estimate_at(model, dies, &mut watched)?;
    let mut report = Report::new(problem, watched.evaluator, 0, result);
    report.ending = if was_cancelled { Ending::Cancelled } else { Ending::Finished };
    report.warm_start = start_used;
    let design = report.design();
    report.settings.dies = dies.iter().map(|die| GivenDie::of(model, die, &design)).collect();
    report.seconds.insert("verify".into(), began.elapsed().as_secs_f64());
    report.spend(Spent { verify: watched.simulations, ..Spent::default() });
    report.warnings.extend(warning_of_several_designs(dies));
    findings.conclude(problem, evaluator, report)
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
    /// As in the estimate, ngspice starts it from the design's nominal operating point if a trial allows that.
    pub fn sample(&self, problem: &Problem, design: &[f64], index: usize) -> Point {
        Point::new(design, self.sampler(problem.model()).sample(index)).warm()
    }
}

/// Estimates the yield, and then whatever else `options` asks for. A guided estimate starts from `slopes`.
pub(super) fn verify(
    problem: &Problem,
    design: &[f64],
    options: &EstimateOptions,
    slopes: &Slopes,
    watched: &mut Watched<'_>,
) -> Result<Report> {
    let (model, began, spent_before) = (problem.model(), Instant::now(), watched.simulations);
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
    report.warm_start = estimated.start_used;
    report.warnings.extend(report.result.has_no_spread(model).then(|| NO_SPREAD.to_owned()));
    report.seconds.insert("verify".into(), seconds);
    if options.sensitivities && !was_cancelled {
        let found = unless_cancelled(estimate::sensitivities(model, design, &report.result, watched))?;
        (was_cancelled, report.sensitivities) = (found.is_none(), found.unwrap_or_default());
    }
    let checks = watched.simulations - spent_before - spent_on_dies;

    let target = options.target_of(model);
    let undecided = target.filter(|&target| report.evidence().state(target) == GoalState::Undecided);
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
    report.goal = target.map(|target| Verdict::new(model, report.evidence(), target));
    report.settings.estimate = Some(options);
    Ok(report)
}
