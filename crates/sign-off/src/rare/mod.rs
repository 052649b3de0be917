//! Estimates a failure rate that is too low to count.
//!
//! A part of the budget finds each limit's [worst-case points](worst_case). The rest draws dies from a
//! [mixture] about those points, where about half of them fail, and weights them back.
//!
//! The estimate P is unbiased wherever the points lie, but its standard error s can be far too small if a failure
//! region was missed. The warnings say when there are signs of that. P is skewed, so its interval is taken on its
//! logarithm:
//!
//! ```text
//! P exp(±z s / P),    z = Φ⁻¹((1 + confidence) / 2)
//! ```

mod edge;
mod exploration;
mod mixture;
mod point;
mod prober;
mod tangent;
mod worst_case;

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::interval::{self, Interval};
use super::summary::{Estimate, Yield};
use crate::plan::Plan;
use base::error::{Error, Result};
use base::math::{descending, normal_quantile};
use base::random::{self, Purpose};
use mixture::{Mixture, WeightedFailures};
use model::evaluation::{Stage, Watched};
use model::{Model, Point};
use point::WorstCasePoint;
use prober::{FARTHEST, Prober};
use worst_case::WorstCases;

/// A budget must pay for some gradients, at one simulation for each process variable, and for some dies at each corner.
const LEAST_GRADIENTS: usize = 4;
const LEAST_DIES: usize = 100;
const LEAST_DIES_PER_FURTHER_CORNER: usize = 20;
/// Without a budget, the search may take so many simulations, and so many more for each process variable and corner.
const ALLOWANCE: usize = 3_000;
const ALLOWANCE_PER_VARIABLE: usize = 12;
const ALLOWANCE_PER_CORNER: usize = 100;
/// The target is then looked at after so many simulations of the mixture. The looks share the confidence.
const LOOKS: [usize; 4] = [500, 1_500, 5_000, 15_000];
/// The search may take this share of the budget. More finds more regions, and leaves fewer dies to weigh them.
const SEARCH_SHARE: f64 = 0.6;
/// With fewer effective failures, the normal approximation behind the interval is poor.
const LEAST_EFFECTIVE_FAILURES: f64 = 30.0;
/// A die that carries more of the estimate than this fell where the mixture is thin. The warning says "a tenth".
const GREATEST_SHARE_OF_ONE_DIE: f64 = 0.1;
/// A region is described by at most this many variables, each beyond this share of its distance, to stay readable.
const MOST_VARIABLES_SHOWN: usize = 8;
const LEAST_SHARE_SHOWN: f64 = 0.1;

/// The probability that a die fails, from importance sampling.
///
/// The interval does not cover a failure region that the search missed, so read the warnings too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RareFailures {
    /// The estimated probability that a die misses some spec at some corner.
    pub probability: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
    /// The sigmas beyond which one tail of a normal distribution has the same probability. It is `None` if that
    /// probability is 0 or 1.
    pub sigma: Option<f64>,
    /// The number of simulations that were used, those of the search for the regions included.
    pub simulations: usize,
    /// The number of equally weighted failures that the estimate is worth.
    pub effective_failures: f64,
    /// The failure regions that were found, the nearest first. One that several corners share stands at its worst.
    pub regions: Vec<FailureRegion>,
    /// The reasons why the estimate cannot be trusted. It is empty if nothing says so.
    pub warnings: Vec<String>,
}

/// One way to fail, described by its worst-case point: the failing die nearest to the nominal one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FailureRegion {
    /// The spec that is missed. It is `None` where simulations fail outright.
    pub spec: Option<String>,
    /// The corner's name.
    pub corner: String,
    /// The distance of its worst-case point from the nominal die, in sigmas.
    pub sigma: f64,
    /// The process variables that are furthest out there, in sigmas, the furthest first.
    pub point: IndexMap<String, f64>,
}

/// How far an estimate of rare failures goes.
#[derive(Clone, Copy)]
pub enum RareWork {
    Simulations(usize),
    /// It goes on until the target yield is decided, or to the last of its looks, or to the cap on its simulations.
    ToDecide {
        target: f64,
        cap: usize,
    },
}

impl RareFailures {
    /// Whether enough failures carry the estimate for its interval to hold, as far as the regions were found.
    #[doc(hidden)]
    pub fn is_well_sampled(&self) -> bool {
        self.effective_failures >= LEAST_EFFECTIVE_FAILURES
    }

    /// Returns about how many simulations would narrow the interval until it leaves out the `target` yield.
    #[doc(hidden)]
    pub fn simulations_to_decide(&self, target: f64) -> Option<usize> {
        let narrowing = (self.high / self.probability).ln() / ((1.0 - target) / self.probability).ln();
        let simulations = self.simulations as f64 * narrowing * narrowing;
        (self.warnings.is_empty() && simulations.is_finite()).then_some(simulations as usize)
    }
}

/// Estimates the failure rate of the design of which `counted` is the plain estimate, with the seed and the confidence
/// of `plan`.
pub fn rare_failures(
    problem: &Model,
    counted: &Estimate,
    work: RareWork,
    plan: &Plan,
    watched: &mut Watched<'_>,
) -> Result<RareFailures> {
    let (allowance, most) = allowance_and_most(problem, work)?;
    watched.begin(Stage::Study, most);
    let design: Arc<[f64]> = counted.design.values().copied().collect();
    let mut rng = random::generator(plan.seed, Purpose::Rare);

    let nominal_die: Vec<Point> = problem.at_all_corners(problem.nominal(&design)).collect();
    let nominal = watched.run(&nominal_die)?;
    let nominal_passes = nominal.iter().all(|outcome| problem.passes(outcome));
    // If the nominal die fails, failures are not rare, and plain dies serve.
    let found = if nominal_passes {
        let mut prober = Prober { problem, design: design.clone(), rng: &mut rng, watched, allowance };
        worst_case::find(&mut prober, &nominal, plan.target.or(problem.goal.map(|goal| goal.target_yield)))?
    } else {
        WorstCases::default()
    };

    let budgets = match work {
        RareWork::Simulations(budget) => vec![budget],
        RareWork::ToDecide { .. } => LOOKS.iter().map(|look| most.min(watched.progress.done + look)).dedup().collect(),
    };
    let confidence = 1.0 - (1.0 - plan.confidence) / budgets.len() as f64;
    let mut mixture = Mixture::new(problem, design, &found);
    let mut rare = RareFailures::default();
    for budget in budgets {
        mixture.sample_until(budget, &mut rng, watched)?;
        let failures = mixture.weighted_failures();
        let probability = failures.probability().min(1.0);
        let Interval { low, high } = interval_of(&failures, confidence);
        rare = RareFailures {
            probability,
            low,
            high: high.min(1.0),
            sigma: Some(-normal_quantile(probability)).filter(|sigma| sigma.is_finite()),
            simulations: watched.progress.done,
            effective_failures: failures.effective_count(),
            regions: found.confirmed().into_iter().map(|point| describe(problem, point)).collect(),
            warnings: warnings_of_sampling(&failures, high, &counted.yield_),
        };
        let is_decided = |target: f64| rare.warnings.is_empty() && !(low..high).contains(&(1.0 - target));
        if matches!(work, RareWork::ToDecide { target, .. } if is_decided(target) || found.points.is_empty()) {
            break;
        }
    }
    if nominal_passes {
        rare.warnings.splice(0..0, warnings_of_search(&found, found.strays + mixture.strays));
        rare.warnings.extend(
            problem.process.has_noise.then(|| "noise in a transient has no worst case to sample around".into()),
        );
    }
    Ok(rare)
}

/// Returns the simulations that the search for the regions may take, and the most in all.
fn allowance_and_most(problem: &Model, work: RareWork) -> Result<(usize, usize)> {
    let (variables, corners) = (problem.dimension(), problem.corners.len());
    let fewest = LEAST_GRADIENTS * variables + LEAST_DIES + LEAST_DIES_PER_FURTHER_CORNER * (corners - 1);
    match work {
        RareWork::Simulations(budget) if budget < fewest => {
            Err(Error::input(format!("rare failures of this problem need at least {fewest} simulations")))
        }
        RareWork::Simulations(budget) => Ok(((SEARCH_SHARE * budget as f64) as usize, budget)),
        RareWork::ToDecide { cap, .. } => {
            let allowance = ALLOWANCE + ALLOWANCE_PER_VARIABLE * variables + ALLOWANCE_PER_CORNER * corners;
            let most = (allowance + LOOKS[LOOKS.len() - 1]).min(cap.max(fewest));
            Ok((allowance.min((SEARCH_SHARE * most as f64) as usize), most))
        }
    }
}

/// With no failure to weigh, this is the exact interval for none in so many plain dies.
fn interval_of(failures: &WeightedFailures, confidence: f64) -> Interval {
    let probability = failures.probability();
    if probability > 0.0 {
        let z = normal_quantile((1.0 + confidence) / 2.0);
        let factor = (z * failures.standard_error() / probability).exp();
        Interval { low: probability / factor, high: probability * factor }
    } else {
        interval::exact(0.0, failures.dies, confidence)
    }
}

fn warnings_of_search(found: &WorstCases, strays: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    if found.points.iter().all(|point| point.distance() > FARTHEST) {
        warnings.push(format!("no way to fail was found within {FARTHEST} sigma, so the samples are plain ones"));
    }
    if strays > 0 {
        warnings.push(format!("the regions that were found leave out {strays} of the failing dies that were seen"));
    }
    if found.is_incomplete {
        warnings.push("the search ended before all failure regions were explored".into());
    }
    if found.points.first().is_some_and(|nearest| !nearest.has_converged) {
        warnings.push("the search for the nearest worst-case point did not settle".into());
    }
    warnings
}

/// `high` is the upper end of the failure rate, which the `counted` dies must not contradict.
fn warnings_of_sampling(failures: &WeightedFailures, high: f64, counted: &Yield) -> Vec<String> {
    let mut warnings = Vec::new();
    if failures.effective_count() < LEAST_EFFECTIVE_FAILURES {
        warnings.push(format!("fewer than {LEAST_EFFECTIVE_FAILURES} failures carry the estimate"));
    }
    if failures.heaviest_share() > GREATEST_SHARE_OF_ONE_DIE {
        warnings.push("one sample carries over a tenth of the estimate: a failure region may have been missed".into());
    }
    if 1.0 - counted.high > high {
        warnings.push("the plain dies fail more often than that: a failure region has been missed".into());
    }
    warnings
}

fn describe(problem: &Model, point: &WorstCasePoint) -> FailureRegion {
    let furthest = descending(point.sample.iter().map(|normal| normal.abs())).into_iter().take(MOST_VARIABLES_SHOWN);
    let notable = furthest.filter(|&variable| point.sample[variable].abs() > LEAST_SHARE_SHOWN * point.distance());
    FailureRegion {
        spec: point.cause.as_ref().map(|limit| problem.specs[limit.spec].name().to_owned()),
        corner: problem.corners[point.corner].name.clone(),
        sigma: point.distance(),
        point: notable.map(|variable| (problem.process.names[variable].clone(), point.sample[variable])).collect(),
    }
}
