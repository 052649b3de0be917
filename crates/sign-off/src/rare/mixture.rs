//! Importance sampling from a mixture of unit normals, one about each worst-case point and one about the nominal die.
//!
//! ```text
//! w(ξ) = φ(ξ) / Σₖ (nₖ/N) φ(ξ − cₖ) = 1 / Σₖ (nₖ/N) exp(ξ · cₖ − ‖cₖ‖² / 2)
//! P    = 1/N Σ w(ξ) over the dies that fail,        var P = 1/N² Σₖ nₖ sₖ²
//! ```
//!
//! Component k has the centre cₖ and exactly nₖ of the N dies, and sₖ² is the variance of what its dies add to the sum.
//! φ is the density of the process. The plain component bounds every weight, which is the defensive mixture of
//! Hesterberg, *Weighted Average Importance Sampling and Defensive Mixture Distributions* (1995).
//!
//! A die is simulated at its riskiest corner first, and no further once it has failed. Among many corners, it is
//! simulated only at the few where the plane through some worst-case point is near it.

use std::sync::Arc;

use super::worst_case::WorstCases;
use base::error::Result;
use base::math::{Moments, argmin, ascending, dot, log_normal_cdf, log_sum_exp};
use base::random::{self, Rng};
use model::evaluation::Watched;
use model::{CornerId, Model, Point};

/// This share of the dies is drawn about the worst-case points. The few plain ones bound each weight near 33.
const SHIFTED_SHARE: f64 = 0.97;
/// Above this logarithm of the failure rate, about 5%, plain dies find failures well, and get a larger share.
const COMMON_LOG_FAILURE_RATE: f64 = -3.0;
const SHIFTED_SHARE_IF_COMMON: f64 = 0.5;
/// This share of the shifted dies is spread evenly over the points, in case their odds are misjudged.
const EVEN_SHARE: f64 = 0.2;
/// Larger batches keep more workers busy, and hold more points in memory.
const DIES_PER_BATCH: usize = 512;
/// A die is simulated at no more corners than this. Those of one way to fail mostly fail the same dies.
const MOST_CORNERS_PER_DIE: usize = 3;
/// Among more corners, one is tried only if the die is within this many sigmas of a plane there.
const NEAR_PLANE: f64 = 1.0;

pub(super) struct Mixture<'a> {
    problem: &'a Model,
    design: Arc<[f64]>,
    found: &'a WorstCases,
    /// The plain one comes last.
    components: Vec<Component>,
    /// The number of failing dies that lie in the region of no point.
    pub(super) strays: usize,
}

struct Component {
    centre: Vec<f64>,
    share: f64,
    dies: usize,
    /// For each of its failing dies, ξ · cₖ − ‖cₖ‖² / 2 of every component.
    failures: Vec<Vec<f64>>,
}

/// A die that has not failed so far.
struct Pending {
    component: usize,
    sample: Arc<[f64]>,
    /// Those that it has yet to be simulated at, the next last.
    corners: Vec<CornerId>,
}

impl<'a> Mixture<'a> {
    /// Shares out the dies by each point's failure rate, which is Φ(−distance) if its boundary is a plane.
    pub(super) fn new(problem: &'a Model, design: Arc<[f64]>, found: &'a WorstCases) -> Self {
        let mut points = found.distinct();
        points.retain(|point| point.distance() <= found.horizon());
        let log_rates: Vec<f64> = points.iter().map(|point| log_normal_cdf(-point.distance())).collect();
        let log_total = log_sum_exp(&log_rates);
        let shifted_share = if log_total > COMMON_LOG_FAILURE_RATE { SHIFTED_SHARE_IF_COMMON } else { SHIFTED_SHARE };

        let component = |centre: Vec<f64>, share: f64| Component { centre, share, dies: 0, failures: Vec::new() };
        let mut components = Vec::new();
        for (point, log_rate) in points.iter().zip(log_rates) {
            let share = (1.0 - EVEN_SHARE) * (log_rate - log_total).exp() + EVEN_SHARE / points.len() as f64;
            components.push(component(point.sample.clone(), share * shifted_share));
        }
        components
            .push(component(vec![0.0; problem.dimension()], if points.is_empty() { 1.0 } else { 1.0 - shifted_share }));
        Self { problem, design, found, components, strays: 0 }
    }

    /// Simulates more dies, as long as the stage is sure to stay within `budget` simulations.
    pub(super) fn sample_until(&mut self, budget: usize, rng: &mut Rng, watched: &mut Watched<'_>) -> Result<()> {
        let corners = self.problem.corners.len();
        let most_per_die = if self.tries_every_corner() { corners } else { MOST_CORNERS_PER_DIE };
        loop {
            let count = (budget.saturating_sub(watched.progress.done) / most_per_die).min(DIES_PER_BATCH);
            if count == 0 {
                return Ok(());
            }
            let mut pending: Vec<Pending> = (0..count).map(|_| self.draw(rng)).collect();
            while !pending.is_empty() {
                pending = self.simulate_next_corners(pending, watched)?;
            }
        }
    }

    fn tries_every_corner(&self) -> bool {
        self.problem.corners.len() <= MOST_CORNERS_PER_DIE || self.components.len() == 1
    }

    fn dies(&self) -> usize {
        self.components.iter().map(|component| component.dies).sum()
    }

    /// Draws from the component that is furthest behind its share.
    fn draw(&mut self, rng: &mut Rng) -> Pending {
        let dies = self.dies();
        let leads = self.components.iter().map(|it| it.dies as f64 - it.share * (dies + 1) as f64);
        let component = argmin(leads).unwrap_or_default();
        self.components[component].dies += 1;
        let sample: Arc<[f64]> =
            self.components[component].centre.iter().map(|mean| mean + random::normal(rng)).collect();
        Pending { component, corners: self.corners_for(&sample, dies), sample }
    }

    /// A die that is near no plane goes to the corner whose `turn` it is, where it may show a region that was missed.
    fn corners_for(&self, sample: &[f64], turn: usize) -> Vec<CornerId> {
        let mut sigmas_inside = vec![f64::MAX; self.problem.corners.len()];
        for point in &self.found.points {
            let least = &mut sigmas_inside[usize::from(point.corner)];
            *least = least.min((1.0 - point.margin_used_by(sample)) * point.distance());
        }
        let mut corners = ascending(&sigmas_inside);
        if !self.tries_every_corner() {
            corners.truncate(MOST_CORNERS_PER_DIE);
            corners.retain(|&corner| sigmas_inside[corner] < NEAR_PLANE);
        }
        if corners.is_empty() {
            corners.push(turn % sigmas_inside.len());
        }
        corners.into_iter().rev().map(CornerId::from).collect()
    }

    /// Returns the dies that have passed, and have corners left.
    fn simulate_next_corners(&mut self, mut dies: Vec<Pending>, watched: &mut Watched<'_>) -> Result<Vec<Pending>> {
        // A worker that stays at one corner keeps its circuit loaded.
        dies.sort_by_key(|die| die.corners.last().copied());
        let next_point =
            |die: &mut Pending| Some(Point::new(self.design.clone(), die.sample.clone()).at(die.corners.pop()?));
        let points: Vec<Point> = dies.iter_mut().filter_map(next_point).collect();
        let outcomes = watched.run(&points)?;
        let mut pending = Vec::new();
        for ((die, point), outcome) in dies.into_iter().zip(&points).zip(&outcomes) {
            if !self.problem.passes(outcome) {
                self.strays += usize::from(!self.found.account_for(&die.sample, point.corner, outcome));
                let exponent =
                    |Component { centre, .. }: &Component| dot(&die.sample, centre) - dot(centre, centre) / 2.0;
                let exponents = self.components.iter().map(exponent).collect();
                self.components[die.component].failures.push(exponents);
            } else if !die.corners.is_empty() {
                pending.push(die);
            }
        }
        Ok(pending)
    }

    /// Weighs the dies so far.
    pub(super) fn weighted_failures(&self) -> WeightedFailures {
        let dies = self.dies() as f64;
        let weight = |exponents: &Vec<f64>| {
            let terms =
                self.components.iter().zip(exponents).map(|(it, exponent)| (it.dies as f64 / dies).ln() + exponent);
            (-log_sum_exp(&terms.collect::<Vec<_>>())).exp()
        };
        let stratum = |component: &Component| {
            let passing = std::iter::repeat_n(0.0, component.dies - component.failures.len());
            component.failures.iter().map(weight).chain(passing).collect()
        };
        WeightedFailures { strata: self.components.iter().filter(|it| it.dies > 0).map(stratum).collect(), dies }
    }
}

/// What each die adds to the estimate: its weight if it fails, and else 0.
pub(super) struct WeightedFailures {
    /// The dies of each component are a stratum of their own.
    strata: Vec<Moments>,
    /// N
    pub(super) dies: f64,
}

impl WeightedFailures {
    /// Returns P.
    pub(super) fn probability(&self) -> f64 {
        self.strata.iter().map(|stratum| stratum.mean * stratum.count as f64).sum::<f64>() / self.dies
    }

    /// Returns √(var P).
    pub(super) fn standard_error(&self) -> f64 {
        self.strata.iter().map(|stratum| stratum.variance() * stratum.count as f64).sum::<f64>().sqrt() / self.dies
    }

    /// Returns (Σ w)² / Σ w², the number of equally weighted failures that these are worth.
    pub(super) fn effective_count(&self) -> f64 {
        let sum_of_squares = |stratum: &Moments| {
            let count = stratum.count as f64;
            stratum.variance() * (count - 1.0) + stratum.mean.powi(2) * count
        };
        let squares: f64 = self.strata.iter().map(sum_of_squares).sum();
        if squares > 0.0 { self.total_weight().powi(2) / squares } else { 0.0 }
    }

    /// Returns the share of the estimate that its heaviest die carries. It is NaN if no die failed.
    pub(super) fn heaviest_share(&self) -> f64 {
        self.strata.iter().map(|stratum| stratum.max).fold(0.0, f64::max) / self.total_weight()
    }

    fn total_weight(&self) -> f64 {
        self.probability() * self.dies
    }
}
