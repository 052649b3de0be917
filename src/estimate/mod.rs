//! The statistics of one design.

mod contributions;
mod interval;
mod rare;
mod sampling;
mod sensitivities;
mod summary;
mod tally;
mod worst_case;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use rare::rare_failures;
pub use rare::{FailureRegion, RareFailures};
pub(crate) use sampling::Sampler;
pub use sampling::Sampling;
pub(crate) use sensitivities::sensitivities;
pub use summary::{Contributions, CornerSummary, Estimate, SpecSummary, Worst, Yield};

use crate::error::{Error, Result};
use crate::evaluator::Point;
use crate::observer::{Watched, unless_cancelled};
use crate::problem::Problem;
use tally::Tally;

pub(crate) const DEFAULT_SAMPLES: usize = 1_000;
/// The most simulations in one batch, for each worker.
const BATCH_DEPTH: usize = 128;

/// Settings of an estimate.
///
/// ```
/// use yieldopt::{EstimateOptions, Sampling};
/// let options = EstimateOptions::new().samples(4096).sampling(Sampling::Sobol);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EstimateOptions {
    pub(crate) samples: usize,
    pub(crate) seed: u64,
    pub(crate) sampling: Sampling,
    pub(crate) confidence: f64,
    pub(crate) target: Option<f64>,
    pub(crate) rare: Option<usize>,
    pub(crate) sensitivities: bool,
}

impl Default for EstimateOptions {
    fn default() -> Self {
        Self {
            samples: DEFAULT_SAMPLES,
            seed: 0,
            sampling: Sampling::Plain,
            confidence: 0.95,
            target: None,
            rare: None,
            sensitivities: false,
        }
    }
}

impl EstimateOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    crate::setters! {
        /// The number of dies; by default 1,000. With a `target`, the most.
        samples: usize,
        /// Fixes the dies; by default 0.
        seed: u64,
        /// By default plain.
        sampling: Sampling,
        /// Of the interval; by default 0.95.
        confidence: f64,
        /// Stop as soon as this yield is proved or refuted. Needs plain sampling.
        target: f64,
        /// Also estimate the failure rate by importance sampling, in this many simulations.
        rare: usize,
        /// Also find which design variable moves which spec, in two simulations each.
        sensitivities: bool,
    }

    /// The die with this index, of those that an estimate with these options draws.
    pub fn sample(&self, problem: &Problem, design: &[f64], index: usize) -> Point {
        Point::new(design, self.sampler(problem).sample(index))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let is_share = |share: f64| share > 0.0 && share < 1.0;
        let faults = [
            (self.samples == 0, "the number of samples must be at least 1"),
            (!is_share(self.confidence), "the confidence must be between 0 and 1, as in 0.95"),
            (!self.target.is_none_or(is_share), "the target yield must be between 0 and 1, as in 0.99"),
            (self.target.is_some() && self.sampling != Sampling::Plain, "stopping at a target needs plain sampling"),
        ];
        faults.into_iter().find(|(applies, _)| *applies).map_or(Ok(()), |(_, fault)| Err(Error::input(fault)))
    }

    fn sampler(&self, problem: &Problem) -> Sampler {
        Sampler::new(self.sampling, self.seed, problem.dimension(), self.samples)
    }

    fn is_decided(&self, tally: &Tally<'_>) -> bool {
        self.target.is_some_and(|target| interval::rules_out(tally.passed, tally.dies, target, self.confidence))
    }
}

/// The estimate, and whether it was cancelled before its end. With `shows_samples`, the observer sees them.
pub(crate) fn estimate(
    problem: &Problem,
    design: &[f64],
    options: &EstimateOptions,
    shows_samples: bool,
    watched: &mut Watched<'_>,
) -> Result<(Estimate, bool)> {
    let (sampler, shared): (Sampler, Arc<[f64]>) = (options.sampler(problem), design.into());
    let dies = (0..options.samples).map(|index| Point::new(shared.clone(), sampler.sample(index)));
    let (tally, was_cancelled) = count(problem, dies, options, shows_samples, watched)?;
    let interval = match options.sampling {
        _ if tally.dies == 0 => [0.0, 1.0],
        _ if options.target.is_some() => interval::sequential(tally.passed, tally.dies, options.confidence),
        Sampling::Plain => interval::exact(tally.passed as f64, tally.dies as f64, options.confidence),
        Sampling::LatinHypercube | Sampling::Sobol => interval::from_replicates(&tally.replicates, options.confidence),
    };
    let mut estimate = tally.summarize(design, interval, options.confidence);
    if shows_samples {
        let regressors = contributions::regressors(
            problem,
            (0..tally.dies.min(contributions::DIES_USED)).map(|index| sampler.sample(index)),
        );
        for (index, spec) in estimate.specs.values_mut().enumerate() {
            spec.contributions = contributions::contributions(problem, &regressors, tally.worst_values(index));
        }
    }
    Ok((estimate, was_cancelled))
}

/// A design of which no die has been simulated.
pub(crate) fn unverified(problem: &Problem, design: &[f64]) -> Estimate {
    Tally::new(problem).summarize(design, [0.0, 1.0], EstimateOptions::new().confidence)
}

/// The same for dies of the caller's choosing.
pub(crate) fn estimate_at(problem: &Problem, dies: &[Point], watched: &mut Watched<'_>) -> Result<(Estimate, bool)> {
    let options = EstimateOptions::new();
    let (tally, was_cancelled) = count(problem, dies.iter().cloned(), &options, true, watched)?;
    let interval = interval::exact(tally.passed as f64, tally.dies as f64, options.confidence);
    let design = dies.first().map_or(&[][..], |die| &die.design);
    Ok((tally.summarize(design, interval, options.confidence), was_cancelled))
}

fn count<'a>(
    problem: &'a Problem,
    mut dies: impl Iterator<Item = Point>,
    options: &EstimateOptions,
    shows_samples: bool,
    watched: &mut Watched<'_>,
) -> Result<(Tally<'a>, bool)> {
    let mut tally = Tally::new(problem);
    let (corners, width) = (problem.corners().len(), watched.evaluator.width().max(1));
    loop {
        // Batches start small and grow, so that stopping early or cancelling wastes little.
        let growth = if options.target.is_some() { tally.dies / 8 } else { tally.dies };
        let size = (growth * corners).clamp(4 * width, BATCH_DEPTH * width).div_ceil(corners);
        let points: Vec<Point> = dies.by_ref().take(size).flat_map(|die| problem.at_all_corners(die)).collect();
        if points.is_empty() {
            return Ok((tally, false));
        }
        let Some(outcomes) = unless_cancelled(watched.run(&points))? else { return Ok((tally, true)) };
        for (points, outcomes) in points.chunks(corners).zip(outcomes.chunks(corners)) {
            for (point, outcome) in points.iter().zip(outcomes).filter(|_| shows_samples) {
                watched.observer.sample(tally.dies, point, outcome)?;
            }
            tally.add(outcomes);
            if options.is_decided(&tally) {
                return Ok((tally, false));
            }
        }
    }
}
