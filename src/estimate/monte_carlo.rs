//! Estimates a yield by simulating dies and counting them.
//!
//! ```text
//! yield ≈ (dies that meet every limit at every corner) / dies
//! ```
//!
//! A die that cannot be simulated fails. Dies are counted in the order of their indices, and a target is tested after
//! each one, so the result does not depend on how they were batched.

use std::sync::Arc;

use super::contributions::{self, Regressors};
use super::counting::{Count, Counted, Detail};
use super::interval::{self, Interval};
use super::options::{DEFAULT_CONFIDENCE, EstimateOptions};
use super::sampling::Sampling;
use super::summary::Estimate;
use super::tally::Tally;
use crate::base::error::Result;
use crate::evaluation::Watched;
use crate::model::{Model, Point, StartUsed};

/// An estimate from as many dies as were counted.
pub(crate) struct Estimated {
    pub(crate) estimate: Estimate,
    /// Whether the observer stopped it before its end.
    pub(crate) was_cancelled: bool,
    pub(crate) start_used: StartUsed,
}

/// Estimates the statistics of `design`, on the dies that `options` draws.
pub(crate) fn estimate(
    problem: &Model,
    design: &[f64],
    options: &EstimateOptions,
    detail: Detail,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    let sampler = options.sampler(problem);
    let shared_design: Arc<[f64]> = design.into();
    let die = &|index: usize| Point::new(shared_design.clone(), sampler.sample(index)).warm();
    let Counted { tally, was_cancelled, start_used } = Count { problem, die, options, detail }.run(watched)?;

    let mut estimate = tally.summarize(design, interval_of(&tally, options), options.confidence);
    if detail == Detail::Full {
        let dies_used = tally.dies.total.min(contributions::DIES_USED);
        let regressors = Regressors::new(problem, (0..dies_used).map(|index| sampler.sample(index)));
        for (spec, summary) in problem.specs.keys().zip(estimate.specs.values_mut()) {
            summary.contributions = contributions::contributions(problem, &regressors, tally.worst_values(spec));
        }
    }
    Ok(Estimated { estimate, was_cancelled, start_used })
}

/// Estimates the statistics of dies of the caller's choosing. They may follow any law, so there are no contributions.
pub(crate) fn estimate_at(problem: &Model, dies: &[Point], watched: &mut Watched<'_>) -> Result<Estimated> {
    let options = EstimateOptions::new().samples(dies.len());
    // A warm start costs a few simulations for each design, which one die cannot repay.
    let share_a_design = dies.len() > 1 && dies.iter().all(|die| die.design == dies[0].design);
    let die = &|index: usize| if share_a_design { dies[index].warm() } else { dies[index].clone() };
    let Counted { tally, was_cancelled, start_used } =
        Count { problem, die, options: &options, detail: Detail::Full }.run(watched)?;
    let design = dies.first().map_or(&[][..], |die| &die.design);
    Ok(Estimated {
        estimate: tally.summarize(design, interval_of(&tally, &options), options.confidence),
        was_cancelled,
        start_used,
    })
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
    match options.sampling {
        Sampling::Plain => interval::exact(tally.dies.passed as f64, tally.dies.total as f64, options.confidence),
        Sampling::LatinHypercube | Sampling::Sobol => interval::from_replicates(&tally.replicates, options.confidence),
    }
}
