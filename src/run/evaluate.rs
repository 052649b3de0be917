//! Estimates one design's yield, and holds it against the goal.

use std::time::Instant;

use super::given_dies::GivenDie;
use super::record::{Ending, Report, Verdict};
use super::review::InitialFindings;
use crate::base::error::{Error, Result};
use crate::estimate::{self, Detail, Estimate, EstimateOptions, Estimated, SpecSummary};
use crate::evaluation::{Evaluator, Moment, Observer, Stage, Watched, unless_cancelled};
use crate::model::{Model, Point};
use crate::problem::Problem;

/// A spec stands in a goal's way if it has this share in the failing dies. It also does if it is within
/// three sigmas of its limit, which is a Cpk of 1, even if it fails no die.
const CONFLICTING_FAILURE_SHARE: f64 = 0.02;
const CONFLICTING_CPK: f64 = 1.0;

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
    let report = verify(problem, design, options, &mut Watched::new(model, evaluator, observer))?;
    findings.conclude(problem, evaluator, report)
}

/// Does as [`evaluate`] for dies of the caller's choosing, each at every corner: the nominal one, or a table's.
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
    let Estimated { estimate: result, was_cancelled, start_used } = estimate::estimate_at(model, dies, &mut watched)?;
    let mut report = Report::new(problem, watched.evaluator, 0, result);
    report.ending = if was_cancelled { Ending::Cancelled } else { Ending::Finished };
    report.warm_start = start_used;
    let design = report.design();
    report.settings.dies = dies.iter().map(|die| GivenDie::of(model, die, &design)).collect();
    report.seconds.insert("verify".into(), began.elapsed().as_secs_f64());
    findings.conclude(problem, evaluator, report)
}

impl EstimateOptions {
    /// Returns the die with this index, of those that an estimate with these options draws, at the first corner.
    ///
    /// As in the estimate, ngspice starts it from the design's nominal operating point if a trial allows that.
    pub fn sample(&self, problem: &Problem, design: &[f64], index: usize) -> Point {
        Point::new(design, self.sampler(problem.model()).sample(index)).warm()
    }
}

/// Estimates the yield, and then whatever else `options` asks for.
pub(super) fn verify(
    problem: &Problem,
    design: &[f64],
    options: &EstimateOptions,
    watched: &mut Watched<'_>,
) -> Result<Report> {
    let (model, began) = (problem.model(), Instant::now());
    watched.begin(Stage::Verify, options.samples.saturating_mul(model.corners.len()));
    let Estimated { estimate: result, mut was_cancelled, start_used } =
        estimate::estimate(model, design, options, Detail::Full, watched)?;
    let mut report = Report::new(problem, watched.evaluator, options.seed, result);
    report.warm_start = start_used;
    report.seconds.insert("verify".into(), began.elapsed().as_secs_f64());
    if options.sensitivities && !was_cancelled {
        let found = unless_cancelled(estimate::sensitivities(model, design, &report.result, watched))?;
        (was_cancelled, report.sensitivities) = (found.is_none(), found.unwrap_or_default());
    }
    if let Some(budget) = options.rare.filter(|_| !was_cancelled) {
        report.rare = unless_cancelled(estimate::rare_failures(model, design, budget, options, watched))?;
        was_cancelled = report.rare.is_none();
    }
    report.ending = if was_cancelled {
        Ending::Cancelled
    } else if report.result.yield_.samples < options.samples {
        Ending::Early
    } else {
        Ending::Finished
    };
    let target = options.target.or(model.goal.map(|goal| goal.target_yield));
    report.goal = target.map(|target| verdict(model, design, &report.result, target));
    report.settings.estimate = Some(options.clone());
    Ok(report)
}

fn verdict(model: &Model, design: &[f64], result: &Estimate, target: f64) -> Verdict {
    let mut verdict = Verdict {
        yield_: target,
        met: result.yield_.estimate >= target,
        proved: result.yield_.low >= target,
        improved: model.improvement().map(|improvement| model.specs[improvement.spec].name().to_owned()),
        ..Verdict::default()
    };
    if !verdict.met {
        let is_in_the_way = |spec: &SpecSummary| {
            spec.failure_share > CONFLICTING_FAILURE_SHARE || spec.cpk.is_some_and(|cpk| cpk < CONFLICTING_CPK)
        };
        let mut conflicts: Vec<_> = result.specs.iter().filter(|(_, spec)| is_in_the_way(spec)).collect();
        conflicts.sort_by(|(_, a), (_, b)| a.yield_.total_cmp(&b.yield_));
        verdict.conflicts = conflicts.into_iter().map(|(name, _)| name.clone()).collect();
        verdict.at_bounds = model
            .variables
            .iter()
            .zip(design)
            .filter_map(|(variable, &value)| Some((variable.name().to_owned(), variable.bound_at(value)?.to_owned())))
            .collect();
    }
    verdict
}
