//! Signs off one design: checks it, counts its dies, studies it as far as asked, and gives the verdict.

use std::time::Instant;

use super::estimate_options::EstimateOptions;
use super::record::{Ending, Report, Settings, Spent};
use super::review::Checks;
use super::verdict::{Evidence, GoalState, Prediction, Verdict};
use crate::problem::Problem;
use base::error::Result;
use model::evaluation::{Moment, Stage, Watched, unless_cancelled};
use model::{Model, Slopes};
use sign_off::{Detail, Estimated, RareWork, Sensitivities};

/// Checks `design`, estimates its yield, and checks what that has shown. Any model starts from `slopes`.
pub(super) fn verify(
    problem: &Problem,
    design: &[f64],
    options: &EstimateOptions,
    slopes: &Slopes,
    checks: &mut Checks<'_>,
    watched: &mut Watched<'_>,
) -> Result<Report> {
    let cap =
        checks.review_for_cap(watched.evaluator, Moment::BeforeDies, design, options.needs_cap(problem.model()))?;
    let (options, spent_before) = (options.with_defaults(problem.model(), cap), watched.simulations);
    let mut report =
        watched.with_recount(|watched| estimate(problem, design, &options, slopes, spent_before, watched))?;
    if report.ending != Ending::Cancelled {
        checks.check_dies(&report)?;
    }
    checks.review(watched.evaluator, Moment::AtEnd, design)?;
    report.result = report.result.as_reported(problem.model());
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
    let (model, plan, began) = (problem.model(), options.plan(), Instant::now());
    watched.begin(Stage::Verify, plan.most_dies.saturating_mul(model.corners.len()));
    let mut counted = sign_off::estimate(model, design, &plan, Detail::Full, slopes, watched)?;
    let (seconds, spent_after_dies) = (began.elapsed().as_secs_f64(), watched.simulations);

    let sensitivities = unless_cancelled(explain(model, design, options, &mut counted, watched))?;
    let mut was_cancelled = counted.was_cancelled || sensitivities.is_none();
    let spent_on_checks = watched.simulations - spent_after_dies;

    let (dies, start_used, target) = (counted.estimate, watched.start_used(), options.target_of(model));
    let of_dies = Evidence::new(&dies, start_used.is_warm, options);
    let undecided = target.filter(|&target| of_dies.judge(target).0 == GoalState::Undecided);
    let to_decide = undecided
        .filter(|_| options.rare_until_decided)
        .map(|target| RareWork::ToDecide { target, cap: plan.cap.unwrap_or(usize::MAX) });
    let mut rare = None;
    if let Some(work) = options.rare.map(RareWork::Simulations).or(to_decide).filter(|_| !was_cancelled) {
        rare = unless_cancelled(sign_off::rare_failures(model, &dies, work, &plan, watched))?;
        was_cancelled = rare.is_none();
    }
    let trusted = rare.as_ref().filter(|_| options.trusts_rare_failures());

    let of_rare_failures = rare.as_ref().filter(|_| trusted.is_none()).map(Prediction::from);
    let predicted = of_rare_failures.or(counted.predicted.map(Prediction::of_screen));
    Ok(Report {
        goal: Verdict::new(model, of_dies.with_rare(trusted), target, predicted.as_ref()),
        predicted,
        ending: if was_cancelled {
            Ending::Cancelled
        } else if dies.yield_.samples < plan.most_dies && undecided.is_none() {
            Ending::Early
        } else {
            Ending::Finished
        },
        rare,
        sensitivities: sensitivities.unwrap_or_default(),
        warm_start: start_used,
        spent: Some(Spent::new(0, watched.simulations - spent_before - spent_on_checks, spent_on_checks)),
        seconds: [("verify".into(), seconds)].into(),
        settings: Settings { estimate: Some(options.clone()), ..Settings::default() },
        ..Report::new(problem, watched.evaluator, plan.seed, dies)
    })
}

/// Gives each spec of `counted` the causes of its spread, and returns the sensitivities if they are asked for.
fn explain(
    model: &Model,
    design: &[f64],
    options: &EstimateOptions,
    counted: &mut Estimated,
    watched: &mut Watched<'_>,
) -> Result<Sensitivities> {
    sign_off::add_contributions(model, counted, &options.plan(), watched)?;
    if options.sensitivities && !counted.was_cancelled {
        sign_off::sensitivities(model, design, &counted.estimate, watched)
    } else {
        Ok(Sensitivities::new())
    }
}
