//! Estimates a yield from many dies, of which a model picks the few pairs of die and corner that need simulating.
//!
//! 1. Random dies are simulated, each at one corner. Each spec is fitted to them ([`regression`]). At least 300 are
//!    predicted beforehand, which is the audit, and the model's error is widened to cover their residuals ([`predictor`]).
//! 2. A pool of dies is predicted at every corner. The riskiest pairs are simulated and the specs fitted again, until
//!    the number of failing dies is known ([`risk`]). So are its most extreme dies, risky or not ([`extremes`]).
//! 3. Dies of a wider spread look for failures that no slope leads to ([`wide_dies`]).
//! 4. If a target is still undecided, the pool grows ([`steering`]).
//!
//! The pool is a plain sample, and the model only says which of its dies fail. So nothing that the model has learnt,
//! here or from a search, biases the count, as long as the dies that it clears do pass. Where the simulations speak
//! against that, the dies are counted plainly instead, and no pair is simulated twice.
//!
//! By default the same steps only [`screen`] a design, and give the count that follows its [`flags`].

mod extremes;
mod flags;
mod pairs;
mod predictor;
mod regression;
mod risk;
mod screen;
mod settings;
mod steering;
mod summary;
mod surface;
mod wide_dies;

pub(super) use flags::{Flags, Sifted};
pub(super) use screen::Screen;

use super::bets::Bets;
use super::counting::Detail;
use super::interval::{self, PassCount};
use super::monte_carlo::{self, Before, Estimated};
use super::summary::Guidance;
use crate::plan::{Plan, dies_within};
use base::error::{Error, Result};
use model::evaluation::Watched;
use model::{Model, Sampling, Slopes};
use pairs::Pairs;
use settings::{AUDITED_DIES, FEWEST_COUNTED_DIES, MOST_BRIEF_SIMULATIONS, WIDE_DIES_PER_CORNER};
use steering::{Halt, Look, Steering};
use summary::PoolSummary;

pub const ASSUMPTION_OF_MODELS: &str = "a die passes where the model puts it well inside every limit";

/// Estimates the statistics of `design`. The model starts from the `slopes` that a search has found, if any.
pub(super) fn estimate(
    problem: &Model,
    design: &[f64],
    plan: &Plan,
    detail: Detail,
    slopes: &Slopes,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    let pairs = Pairs::new(problem, design, plan.sampler(problem), watched.cancel.clone());
    let mut steering = Steering::new(pairs, *plan, detail, slopes);
    watched.progress.total = watched.progress.total.min(steering.cap());
    let halt = match look_unless_needless(&mut steering, plan, watched) {
        Ok(Some(look)) => return conclude(&steering, &look, plan, detail, watched),
        other => other.err(),
    };

    let known = &steering.pairs.outcomes;
    let is_complete = |die: &usize| problem.corners.keys().all(|corner| known.contains_key(&(*die, corner)));
    let complete_dies = (0..).take_while(is_complete).count();
    let counting = match halt {
        Some(Halt::Error(Error::Cancelled)) => Plan { sampling: Sampling::Plain, most_dies: complete_dies, ..*plan },
        Some(Halt::Error(error)) => return Err(error),
        Some(Halt::Objection(_)) | None => counting_instead(problem, plan, detail, complete_dies),
    };
    let to_simulate = counting.most_dies.saturating_mul(problem.corners.len());
    watched.progress.total = watched.progress.done.saturating_add(to_simulate);
    let mut estimated = monte_carlo::count(problem, design, &counting, detail, Before::Dies(known), watched)?;
    estimated.was_cancelled |= matches!(halt, Some(Halt::Error(_)));
    if let Some(Halt::Objection(reason)) = halt {
        estimated.estimate.guided = Some(Guidance {
            objection: Some(reason.to_owned()),
            simulations: watched.progress.done,
            low_without_model: estimated.estimate.yield_.low,
            ..Guidance::default()
        });
    }
    Ok(estimated)
}

/// Returns `None` if a plain count is no dearer than the audit, or if the audit has been one and has decided the
/// target.
fn look_unless_needless(
    steering: &mut Steering<'_>,
    plan: &Plan,
    watched: &mut Watched<'_>,
) -> Result<Option<Look>, Halt> {
    let corners = steering.pairs.problem.corners.len();
    if plan.most_dies.saturating_mul(corners) <= steering.random {
        return Ok(None);
    }
    steering.audit(watched)?;
    let is_decided = |target: f64| Bets::on_plain(steering.random_pairs()).rules_out(target, plan.confidence);
    if corners == 1 && plan.target.is_some_and(is_decided) { Ok(None) } else { steering.look(watched).map(Some) }
}

/// The pool's size was meant for predictions, so a count keeps to the cap.
fn counting_instead(problem: &Model, plan: &Plan, detail: Detail, known_dies: usize) -> Plan {
    let corners = problem.corners.len();
    let most_dies = match detail {
        Detail::Brief => plan.most_dies.min((MOST_BRIEF_SIMULATIONS / corners).max(FEWEST_COUNTED_DIES)),
        Detail::Full => dies_within_cap(problem, plan),
    };
    // Even a target that a few dies decide gets the simulations of an audit, for the sake of each spec's statistics.
    let fewest_dies = known_dies.max(AUDITED_DIES / corners).max(FEWEST_COUNTED_DIES);
    Plan { sampling: Sampling::Plain, most_dies, fewest_dies, ..*plan }
}

fn dies_within_cap(problem: &Model, plan: &Plan) -> usize {
    plan.cap.map_or(plan.most_dies, |cap| plan.most_dies.min(dies_within(problem, cap)))
}

/// Says so where the corners are too many for each to have its wide dies.
fn assumption(problem: &Model) -> String {
    let per_corner = wide_dies::first_count(problem) / problem.corners.len();
    if per_corner < WIDE_DIES_PER_CORNER {
        return format!(
            "{ASSUMPTION_OF_MODELS}, though each corner had only {per_corner} wide dies to show a step of its own"
        );
    }
    ASSUMPTION_OF_MODELS.to_owned()
}

fn conclude(
    steering: &Steering<'_>,
    look: &Look,
    plan: &Plan,
    detail: Detail,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    let Steering { pairs, predictors, random, .. } = steering;
    let findings = PoolSummary { pairs, predictors, random: *random, pool: look.pool, risk: &look.risk };
    let mut estimated = findings.estimate(steering.interval(look), plan.confidence);
    estimated.estimate.guided = Some(Guidance {
        assumption: Some(assumption(pairs.problem)),
        objection: None,
        low_without_model: low_without_model(steering.random_pairs(), pairs.problem.corners.len(), plan.confidence),
        simulations: watched.progress.done,
        audited: steering.audited(),
        wide_dies: steering.wide_dies,
        presumed_failures: look.risk.presumed.len(),
    });
    if detail == Detail::Full && pairs.problem.sigma_limits().next().is_some() {
        count_sigmas(pairs, plan, &mut estimated, watched)?;
    }
    if detail == Detail::Full {
        let in_order: Vec<_> = pairs.outcomes.clone().sorted_by(|a, _, b, _| a.cmp(b)).collect();
        for own in in_order.chunk_by(|((die, _), _), ((other, _), _)| die == other) {
            let ((die, _), _) = own[0];
            watched.tell(die, own.iter().map(|(pair, outcome)| (pairs.point(*pair), outcome.clone())))?;
        }
    }
    Ok(estimated)
}

/// A model's spread is no evidence of a sigma, so plain dies are counted until each limit on one is decided.
fn count_sigmas(pairs: &Pairs<'_>, plan: &Plan, estimated: &mut Estimated, watched: &mut Watched<'_>) -> Result<()> {
    let most_dies = dies_within_cap(pairs.problem, plan);
    let plan = Plan { confidence: plan.confidence, until_sigmas: true, ..Plan::plain(most_dies, plan.seed) };
    watched.progress.total = watched.progress.done + most_dies * pairs.problem.corners.len();
    let counted = monte_carlo::count(
        pairs.problem,
        pairs.design(),
        &plan,
        Detail::Brief,
        Before::Dies(&pairs.outcomes),
        watched,
    )?;
    for (spec, own) in estimated.estimate.specs.values_mut().zip(counted.estimate.specs.into_values()) {
        spec.sigma = own.sigma;
    }
    estimated.was_cancelled = counted.was_cancelled;
    Ok(())
}

/// A failing die fails at one corner at least, so the dies fail at most `corners` times as often as the `random` pairs.
fn low_without_model(random: PassCount, corners: usize, confidence: f64) -> f64 {
    let failing_pairs = 1.0 - interval::exact(random.passed as f64, random.total as f64, confidence).low;
    (1.0 - corners as f64 * failing_pairs).max(0.0)
}
