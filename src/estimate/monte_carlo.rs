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
use super::options::{DEFAULT_CONFIDENCE, EstimateOptions};
use super::summary::Estimate;
use super::tally::Tally;
use crate::base::error::Result;
use crate::evaluation::Watched;
use crate::model::{Model, Point, SpecId, StartUsed};

/// An estimate from as many dies as were counted.
pub(crate) struct Estimated {
    pub(crate) estimate: Estimate,
    /// Whether the observer stopped it before its end.
    pub(crate) was_cancelled: bool,
    pub(crate) start_used: StartUsed,
    /// Each spec's value for each of the first dies, at its worst corner.
    pub(super) worst_values: TiVec<SpecId, Vec<Option<f64>>>,
}

impl Estimated {
    pub(super) fn of(counted: Counted<'_>, design: &[f64], interval: Interval, confidence: f64) -> Self {
        let Counted { tally, was_cancelled, start_used } = counted;
        let estimate = tally.summarize(design, interval, confidence);
        Self { estimate, was_cancelled, start_used, worst_values: tally.worst_values() }
    }
}

/// Counts the dies of `design` that `options` draws, of which some outcomes may be `known` from such a start.
pub(super) fn count(
    problem: &Model,
    design: &[f64],
    options: &EstimateOptions,
    detail: Detail,
    (known, start_used): (&Known, &StartUsed),
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    let sampler = options.sampler(problem);
    let shared_design: Arc<[f64]> = design.into();
    let die = &|index: usize| problem.as_counted(Point::new(shared_design.clone(), sampler.sample(index)));
    let counted = Count { problem, die, options, detail, known }.run(start_used.objection.clone(), watched)?;
    let interval = interval_of(&counted.tally, options);
    Ok(Estimated::of(counted, design, interval, options.confidence))
}

/// Estimates the statistics of dies of the caller's choosing. They may follow any law, so they bound no yield.
pub(crate) fn estimate_at(problem: &Model, dies: &[Point], watched: &mut Watched<'_>) -> Result<Estimated> {
    let options = EstimateOptions::new().samples(dies.len());
    // A warm start costs a few simulations for each design, which one die cannot repay.
    let share_a_design = dies.len() > 1 && dies.iter().all(|die| die.design == dies[0].design);
    let die =
        &|index: usize| if share_a_design { problem.as_counted(dies[index].clone()) } else { dies[index].clone() };
    let counted =
        Count { problem, die, options: &options, detail: Detail::Full, known: &Known::new() }.run(None, watched)?;
    let design = dies.first().map_or(&[][..], |die| &die.design);
    Ok(Estimated::of(counted, design, Interval::EVERYTHING, options.confidence))
}

/// Returns the estimate of a design of which no die has been simulated.
pub(crate) fn unverified(problem: &Model, design: &[f64]) -> Estimate {
    Tally::new(problem).summarize(design, Interval::EVERYTHING, DEFAULT_CONFIDENCE)
}

/// Returns the interval that suits how the dies were drawn, and how the count was stopped.
fn interval_of(tally: &Tally<'_>, options: &EstimateOptions) -> Interval {
    if tally.dies.total == 0 {
        return Interval::EVERYTHING;
    }
    if options.target.is_some() {
        return interval::sequential(tally.dies, options.confidence);
    }
    if options.method().is_stratified() {
        return interval::from_replicates(&tally.replicates, options.confidence);
    }
    interval::exact(tally.dies.passed as f64, tally.dies.total as f64, options.confidence)
}
