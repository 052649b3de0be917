//! Estimates one design's yield, and holds it against the goal.

use std::time::Instant;

use itertools::Itertools;

use super::estimate_options::EstimateOptions;
use super::given_dies::GivenDie;
use super::record::{Ending, Report, Settings, Spent};
use super::review::Checks;
use super::verification::verify;
use crate::problem::Problem;
use base::error::{Error, Result};
use base::float_traps::TrapsOff;
use model::evaluation::{Evaluator, Moment, Observer, Stage, Watched};
use model::{Claim, Point, Slopes};
use sign_off::Estimated;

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
    let _traps_off = TrapsOff::hold();
    let model = problem.model();
    model.check_has_verdict()?;
    model.check_design(design)?;
    options.validate(model)?;
    let claim = if design == problem.start() { Claim::YieldOfStart } else { Claim::Yield };
    let mut checks = Checks::new(problem, claim, design)?;
    let mut watched = Watched::new(model, evaluator, observer);
    let report = verify(problem, design, options, &Slopes::default(), &mut checks, &mut watched)?;
    Ok(checks.conclude(report))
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
    let _traps_off = TrapsOff::hold();
    let model = problem.model();
    let normals = model.dimension();
    if dies.is_empty() || dies.iter().any(|die| die.sample.len() != normals) {
        return Err(Error::input(format!("there must be at least one die, and {normals} normals in each")));
    }
    dies.iter().try_for_each(|die| model.check_design(&die.design))?;
    let mut checks = Checks::new(problem, Claim::Values, &dies[0].design)?;
    checks.review(evaluator, Moment::BeforeDies, &dies[0].design)?;
    let (mut watched, began) = (Watched::new(model, evaluator, observer), Instant::now());
    let (Estimated { estimate: result, was_cancelled, .. }, warm_start) = watched.with_recount(|watched| {
        watched.begin(Stage::Verify, dies.len() * model.corners.len());
        Ok((sign_off::estimate_at(model, dies, watched)?, watched.start_used()))
    })?;
    let design: Vec<f64> = result.design.values().copied().collect();
    let given = dies.iter().map(|die| GivenDie::of(model, die, &design)).collect();
    let report = Report {
        ending: if was_cancelled { Ending::Cancelled } else { Ending::Finished },
        warm_start,
        settings: Settings { dies: given, ..Settings::default() },
        seconds: [("verify".into(), began.elapsed().as_secs_f64())].into(),
        spent: Some(Spent::new(0, watched.simulations, 0)),
        warnings: Vec::from_iter(warning_of_several_designs(dies)),
        ..Report::new(problem, watched.evaluator, 0, result)
    };
    checks.check_dies(&report)?;
    checks.review(evaluator, Moment::AtEnd, &design)?;
    Ok(checks.conclude(report))
}

fn warning_of_several_designs(dies: &[Point]) -> Option<String> {
    let bits = |die: &Point| die.design.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    let designs = dies.iter().map(bits).unique().count();
    (designs > 1)
        .then(|| format!("the dies are of {designs} designs; the statistics pool them, under the first's sizes"))
}
