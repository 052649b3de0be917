//! Failure rates too low to count: importance sampling around each limit's worst-case points.

use serde::{Deserialize, Serialize};

use super::worst_case::{Finder, Region};
use crate::error::{Error, Result};
use crate::evaluator::Point;
use crate::math::{Moments, dot, log_normal_cdf, log_sum_exp, normal_quantile};
use crate::observer::{Stage, Watched};
use crate::problem::Problem;
use crate::random::{self, Purpose, Rng};

/// The part of the budget that finding the regions may take.
const SEARCH_SHARE: f64 = 0.6;
/// The part of the samples that is spread evenly over the regions, in case their odds are misjudged.
const EVEN_SHARE: f64 = 0.2;
const DIES_A_BATCH: usize = 512;

/// The probability that a die fails, from importance sampling.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RareFailures {
    /// The estimate.
    pub probability: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
    /// The same probability as one tail of a normal distribution; `None` if it is 0 or 1.
    pub sigma: Option<f64>,
    /// All that were used, those of the search for the regions included.
    pub simulations: usize,
    /// How many equally weighted failures the estimate is worth.
    pub effective_failures: f64,
    /// The worst-case points, the nearest first.
    pub regions: Vec<FailureRegion>,
    /// Why the estimate cannot be trusted; empty if nothing says so.
    pub warnings: Vec<String>,
}

/// One way to fail.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FailureRegion {
    /// The spec that is missed; `None` where simulations fail outright.
    pub spec: Option<String>,
    /// The corner's name.
    pub corner: String,
    /// The distance of its worst-case point from the nominal die.
    pub sigma: f64,
    /// The process variables that are furthest out there, in sigmas.
    pub point: indexmap::IndexMap<String, f64>,
}

pub(crate) fn rare_failures(
    problem: &Problem,
    design: &[f64],
    (budget, seed, confidence): (usize, u64, f64),
    watched: &mut Watched<'_>,
) -> Result<RareFailures> {
    let fewest = 10 * (problem.dimension() + 10 * problem.corners().len());
    if budget < fewest {
        return Err(Error::input(format!("rare failures of this problem need at least {fewest} simulations")));
    }
    watched.begin(Stage::Study, budget);
    let mut rng = random::generator(seed, Purpose::Rare);
    let nominal = watched.run(&problem.at_all_corners(problem.nominal(design)).collect::<Vec<_>>())?;
    let mut finder = Finder {
        problem,
        design,
        watched,
        allowance: (SEARCH_SHARE * budget as f64) as usize,
        regions: Vec::new(),
        ran_out: false,
    };
    let nominal_passes = nominal.iter().all(|outcome| problem.passes(outcome));
    if nominal_passes {
        finder.find(&nominal, &mut rng)?;
    }
    let Finder { mut regions, ran_out, .. } = finder;
    regions.sort_by(|a, b| a.distance().total_cmp(&b.distance()));

    let dies = budget.saturating_sub(watched.progress.done) / problem.corners().len();
    let mixture = Mixture::new(&regions, problem.dimension(), dies);
    let weights = mixture.failure_weights(problem, design, &mut rng, watched)?;
    // The dies of each component are a stratum of their own.
    let probability = weights.iter().map(|stratum| stratum.mean * stratum.count as f64).sum::<f64>() / dies as f64;
    let error =
        weights.iter().map(|stratum| stratum.variance() * stratum.count as f64).sum::<f64>().sqrt() / dies as f64;
    let squares: f64 = weights
        .iter()
        .map(|stratum| stratum.variance() * (stratum.count as f64 - 1.0) + stratum.mean.powi(2) * stratum.count as f64)
        .sum();
    let heaviest = weights.iter().map(|stratum| stratum.max).fold(0.0, f64::max) / (probability * dies as f64);
    let effective_failures = if squares > 0.0 { (probability * dies as f64).powi(2) / squares } else { 0.0 };
    // The estimate is skewed, so the interval is taken on its logarithm.
    let factor = (normal_quantile((1.0 + confidence) / 2.0) * error / probability).exp();
    let [low, high] = if probability > 0.0 {
        [probability / factor, probability * factor]
    } else {
        super::interval::exact(0.0, dies as f64, confidence)
    };

    let doubts = [
        (
            regions.is_empty() && nominal_passes,
            "no way to fail was found within 10 sigma, so the samples are plain ones",
        ),
        (effective_failures < 30.0, "fewer than 30 failures carry the estimate"),
        (heaviest > 0.1, "one sample carries over a tenth of the estimate: a failure region may have been missed"),
        (ran_out, "the search ended before all failure regions were explored"),
        (
            regions.iter().take(1).any(|region| !region.has_converged),
            "the search for the nearest worst-case point did not settle",
        ),
    ];
    Ok(RareFailures {
        probability: probability.min(1.0),
        low,
        high: high.min(1.0),
        sigma: Some(-normal_quantile(probability.min(1.0))).filter(|sigma| sigma.is_finite()),
        simulations: watched.progress.done,
        effective_failures,
        regions: regions.iter().map(|region| describe(problem, region)).collect(),
        warnings: doubts.into_iter().filter(|(applies, _)| *applies).map(|(_, doubt)| doubt.to_owned()).collect(),
    })
}

/// Unit normals about several centres, each with its number of dies.
struct Mixture(Vec<(Vec<f64>, usize)>);

impl Mixture {
    fn new(regions: &[Region], dimension: usize, dies: usize) -> Self {
        let odds: Vec<f64> = regions.iter().map(|region| log_normal_cdf(-region.distance())).collect();
        let all_odds = log_sum_exp(&odds);
        // Some plain samples bound every weight; where failures are common, they are the better ones.
        let shifted_dies = dies as f64 * if all_odds > -3.0 { 0.5 } else { 0.97 };
        let share = |odds: f64| (1.0 - EVEN_SHARE) * (odds - all_odds).exp() + EVEN_SHARE / regions.len() as f64;
        let mut parts: Vec<_> = regions
            .iter()
            .zip(&odds)
            .map(|(region, &odds)| (region.point.clone(), (share(odds) * shifted_dies) as usize))
            .collect();
        parts.push((vec![0.0; dimension], dies - parts.iter().map(|part| part.1).sum::<usize>()));
        Self(parts)
    }

    /// For each component, its dies' weights: the ratio of densities if a die fails, and else 0.
    fn failure_weights(
        &self,
        problem: &Problem,
        design: &[f64],
        rng: &mut Rng,
        watched: &mut Watched<'_>,
    ) -> Result<Vec<Moments>> {
        let dies: usize = self.0.iter().map(|part| part.1).sum();
        let weight = |sample: &[f64]| {
            let term = |(centre, count): &(Vec<f64>, usize)| {
                (*count as f64 / dies as f64).ln() + dot(sample, centre) - dot(centre, centre) / 2.0
            };
            (-log_sum_exp(&self.0.iter().map(term).collect::<Vec<_>>())).exp()
        };
        let mut strata = vec![Moments::default(); self.0.len()];
        for ((centre, count), stratum) in self.0.iter().zip(&mut strata) {
            while stratum.count < *count {
                let mut draw =
                    || Point::new(design, centre.iter().map(|shift| shift + random::normal(rng)).collect::<Vec<_>>());
                let points: Vec<Point> =
                    (0..DIES_A_BATCH.min(count - stratum.count)).flat_map(|_| problem.at_all_corners(draw())).collect();
                let corners = problem.corners().len();
                for (die, outcomes) in points.chunks(corners).zip(watched.run(&points)?.chunks(corners)) {
                    stratum.add(if outcomes.iter().all(|outcome| problem.passes(outcome)) {
                        0.0
                    } else {
                        weight(&die[0].sample)
                    });
                }
            }
        }
        Ok(strata)
    }
}

fn describe(problem: &Problem, region: &Region) -> FailureRegion {
    let furthest = crate::math::ascending(&region.point.iter().map(|normal| -normal.abs()).collect::<Vec<_>>());
    let notable = furthest.into_iter().take(8).filter(|&axis| region.point[axis].abs() > 0.1 * region.distance());
    FailureRegion {
        spec: region.limit.map(|limit| problem.specs[limit.spec].name().to_owned()),
        corner: problem.corners()[region.corner].clone(),
        sigma: region.distance(),
        point: notable.map(|axis| (problem.process.names[axis].clone(), region.point[axis])).collect(),
    }
}
