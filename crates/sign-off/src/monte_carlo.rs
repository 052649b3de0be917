//! Estimates a yield by simulating dies and counting them.
//!
//! ```text
//! yield ≈ (dies that meet every limit at every corner) / dies
//! ```
//!
//! The companions of [screened](Screen) dies refine that. A die that cannot be simulated fails.
//! Dies are counted in the order of their indices, and a target is tested after
//! each one, so the result does not depend on how they were batched.

use std::sync::Arc;

use typed_index_collections::TiVec;

use super::counting::{Count, Counted, Detail, Known};
use super::guided::Screen;
use super::interval::{self, Interval};
use super::summary::{Estimate, Screening};
use super::tally::Tally;
use crate::plan::Plan;
use base::error::Result;
use model::evaluation::Watched;
use model::{Model, Point, SpecId};

/// An estimate from as many dies as were counted.
pub struct Estimated {
    pub estimate: Estimate,
    /// The yield by the model of a screen, if that has stood its checks.
    pub predicted: Option<f64>,
    /// Whether the observer stopped it before its end.
    pub was_cancelled: bool,
    /// Each spec's value for each of the first dies, at its worst corner.
    pub(super) worst_values: TiVec<SpecId, Vec<Option<f64>>>,
}

impl Estimated {
    pub(super) fn of(tally: &Tally<'_>, design: &[f64], interval: Interval, confidence: f64) -> Self {
        let estimate = tally.summarize(design, interval, confidence);
        Self { estimate, predicted: None, was_cancelled: false, worst_values: tally.worst_values() }
    }

    /// Returns that of a design of which no die has been simulated.
    pub fn cancelled(problem: &Model, design: &[f64], confidence: f64) -> Self {
        Self { was_cancelled: true, ..Self::of(&Tally::new(problem), design, Interval::EVERYTHING, confidence) }
    }
}

/// What has been simulated before a count.
#[derive(Clone, Copy)]
pub(super) enum Before<'a> {
    /// Some of its own dies, at some corners.
    Dies(&'a Known),
    Screen(&'a Screen<'a>),
}

/// Counts the dies of `design` that `plan` draws.
pub(super) fn count(
    problem: &Model,
    design: &[f64],
    plan: &Plan,
    detail: Detail,
    before: Before<'_>,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    let (sampler, shared_design) = (plan.sampler(problem), Arc::<[f64]>::from(design));
    let die = &|index: usize| problem.as_counted(Point::new(shared_design.clone(), sampler.sample(index)));
    let (known, screen) = match before {
        Before::Dies(known) => (known, None),
        Before::Screen(screen) => (&Known::new(), Some(screen)),
    };
    let flags = screen.and_then(|screen| screen.flags.as_ref());
    let counted = Count { problem, die, plan, detail, known, flags }.run(watched)?;
    let Counted { tally, bets, missed_by_companions, first_failing_companion, was_cancelled } = &counted;

    let mut estimated = Estimated::of(tally, design, interval_of(&counted, plan), plan.confidence);
    estimated.was_cancelled = *was_cancelled;
    estimated.estimate.specs.values_mut().zip(tally.sigmas(plan)).for_each(|(spec, sigma)| spec.sigma = sigma);
    if let Some(companion) = first_failing_companion.as_ref().filter(|_| tally.dies.failed() == 0) {
        estimated.estimate.worst = Some(companion.clone());
    }
    if let Some(screen) = screen.filter(|_| bets.counted > 0) {
        estimated.estimate.screen = Some(Screening {
            stride: bets.stride,
            flagged_failures: bets.flagged,
            unflagged_failures: bets.unflagged,
            missed_by_companions: missed_by_companions.clone().sorted_by(|_, a, _, b| b.cmp(a)).collect(),
            ..screen.summary.clone()
        });
        (estimated.estimate.yield_.estimate, estimated.predicted) = (1.0 - bets.rate(), screen.predicted);
    }
    Ok(estimated)
}

/// Estimates the statistics of dies of the caller's choosing. They may follow any law, so they bound no yield.
pub fn estimate_at(problem: &Model, dies: &[Point], watched: &mut Watched<'_>) -> Result<Estimated> {
    let plan = Plan::plain(dies.len(), 0);
    // A warm start costs a few simulations for each design, which one die cannot repay.
    let share_a_design = dies.len() > 1 && dies.iter().all(|die| die.design == dies[0].design);
    let die =
        &|index: usize| if share_a_design { problem.as_counted(dies[index].clone()) } else { dies[index].clone() };
    let Counted { tally, was_cancelled, .. } =
        Count { problem, die, plan: &plan, detail: Detail::Full, known: &Known::new(), flags: None }.run(watched)?;
    let design = dies.first().map_or(&[][..], |die| &die.design);
    Ok(Estimated { was_cancelled, ..Estimated::of(&tally, design, Interval::EVERYTHING, plan.confidence) })
}

/// Returns the interval that suits how the dies were drawn, and how the count was stopped.
fn interval_of(Counted { tally, bets, .. }: &Counted<'_>, plan: &Plan) -> Interval {
    if tally.dies.total == 0 {
        return Interval::EVERYTHING;
    }
    if plan.may_stop() {
        return bets.interval(plan.confidence);
    }
    if plan.sampling.is_stratified() {
        return interval::from_replicates(&tally.replicates, plan.confidence);
    }
    interval::exact(tally.dies.passed as f64, tally.dies.total as f64, plan.confidence)
}
