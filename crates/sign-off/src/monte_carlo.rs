//! Estimates a yield by simulating dies and counting them.
//!
//! ```text
//! yield ≈ (dies that meet every limit at every corner) / dies
//! ```
//!
//! A die that cannot be simulated fails. Dies are counted in the order of their indices, and a target is tested after
//! each one, so the result does not depend on how they were batched.

use std::sync::Arc;

use typed_index_collections::TiVec;

use super::counting::{Count, Counted, Detail, Known};
use super::interval::{self, Interval};
use super::summary::Estimate;
use super::tally::Tally;
use crate::plan::{DEFAULT_CONFIDENCE, Plan};
use base::error::Result;
use model::evaluation::Watched;
use model::{Model, Point, SpecId};

/// An estimate from as many dies as were counted.
pub struct Estimated {
    pub estimate: Estimate,
    /// Whether the observer stopped it before its end.
    pub was_cancelled: bool,
    /// Each spec's value for each of the first dies, at its worst corner.
    pub(super) worst_values: TiVec<SpecId, Vec<Option<f64>>>,
}

impl Estimated {
    pub(super) fn of(counted: Counted<'_>, design: &[f64], interval: Interval, confidence: f64) -> Self {
        let Counted { tally, was_cancelled } = counted;
        let estimate = tally.summarize(design, interval, confidence);
        Self { estimate, was_cancelled, worst_values: tally.worst_values() }
    }
}

/// Counts the dies of `design` that `plan` draws, of which some outcomes may be `known`.
pub(super) fn count(
    problem: &Model,
    design: &[f64],
    plan: &Plan,
    detail: Detail,
    known: &Known,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    let sampler = plan.sampler(problem);
    let shared_design: Arc<[f64]> = design.into();
    let die = &|index: usize| problem.as_counted(Point::new(shared_design.clone(), sampler.sample(index)));
    let counted = Count { problem, die, plan, detail, known }.run(watched)?;
    let interval = interval_of(&counted.tally, plan);
    let sigmas: Vec<_> = counted.tally.sigmas(plan).collect();
    let mut estimated = Estimated::of(counted, design, interval, plan.confidence);
    estimated.estimate.specs.values_mut().zip(sigmas).for_each(|(spec, sigma)| spec.sigma = sigma);
    Ok(estimated)
}

/// Estimates the statistics of dies of the caller's choosing. They may follow any law, so they bound no yield.
pub fn estimate_at(problem: &Model, dies: &[Point], watched: &mut Watched<'_>) -> Result<Estimated> {
    let plan = Plan::plain(dies.len(), 0);
    // A warm start costs a few simulations for each design, which one die cannot repay.
    let share_a_design = dies.len() > 1 && dies.iter().all(|die| die.design == dies[0].design);
    let die =
        &|index: usize| if share_a_design { problem.as_counted(dies[index].clone()) } else { dies[index].clone() };
    let counted = Count { problem, die, plan: &plan, detail: Detail::Full, known: &Known::new() }.run(watched)?;
    let design = dies.first().map_or(&[][..], |die| &die.design);
    Ok(Estimated::of(counted, design, Interval::EVERYTHING, plan.confidence))
}

/// Returns the estimate of a design of which no die has been simulated.
pub fn unverified(problem: &Model, design: &[f64]) -> Estimate {
    Tally::new(problem).summarize(design, Interval::EVERYTHING, DEFAULT_CONFIDENCE)
}

/// Returns the interval that suits how the dies were drawn, and how the count was stopped.
fn interval_of(tally: &Tally<'_>, plan: &Plan) -> Interval {
    if tally.dies.total == 0 {
        return Interval::EVERYTHING;
    }
    if plan.may_stop() {
        return interval::sequential(tally.dies, plan.confidence);
    }
    if plan.sampling.is_stratified() {
        return interval::from_replicates(&tally.replicates, plan.confidence);
    }
    interval::exact(tally.dies.passed as f64, tally.dies.total as f64, plan.confidence)
}
