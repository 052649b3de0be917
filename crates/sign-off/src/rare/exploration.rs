//! Simulates dies of a widened spread, and tells from them which limits are near.

use typed_index_collections::TiVec;

use super::point::scaled;
use super::prober::Prober;
use base::error::Result;
use base::math::{descending, dot, normal_quantile};
use base::random;
use model::{CornerId, Limit, Model, Outcome};

/// The dies have at least this many times the real spread, so that a limit 5 sigmas out is 2 of theirs.
const LEAST_SPREAD: f64 = 2.5;
/// For a higher target the spread grows, so that its sigmas are this many of theirs.
const TARGET_IN_OWN_SIGMAS: f64 = 2.0;
/// Exploring takes the allowance divided by this, up to so many dies at a corner. More finds more regions, and leaves
/// less to locate them.
const ALLOWANCE_DIVISOR: usize = 5;
const MOST_DIES: usize = 400;
/// The most extreme of one or two hundred dies is about this many of their own sigmas out.
const EXTREME_DIE: f64 = 2.5;
/// For each limit, this many of the worst dies are considered as starts. More find more regions.
const DIES_CONSIDERED: usize = 20;
/// A die is a start if it uses this share of the margin that the worst one uses. Milder ones point nowhere.
const LEAST_SHARE_OF_WORST: f64 = 0.5;

/// Each corner has dies of its own, so that a failure which the corners share is met by all of them together.
pub(super) struct Exploration {
    spread: f64,
    pub(super) at_corner: TiVec<CornerId, Vec<ExploringDie>>,
}

pub(super) struct ExploringDie {
    pub(super) sample: Vec<f64>,
    pub(super) outcome: Outcome,
}

/// One limit at one corner.
pub(super) struct FailureMode {
    pub(super) limit: Limit,
    pub(super) corner: CornerId,
    /// The share of the nominal margin that each exploring die uses up. Above 1, the die fails.
    pub(super) margin_used: Vec<f64>,
    /// How far away the limit is if the margin is linear, by the worst die or by the spread of all.
    pub(super) rough_distance: f64,
}

impl Exploration {
    pub(super) fn new(prober: &mut Prober<'_, '_>, target: Option<f64>) -> Result<Self> {
        let problem = prober.problem;
        let spread = target.map_or(0.0, |target| normal_quantile(target) / TARGET_IN_OWN_SIGMAS).max(LEAST_SPREAD);
        let count = (prober.allowance / ALLOWANCE_DIVISOR / problem.corners.len()).clamp(1, MOST_DIES);
        let mut at_corner = TiVec::new();
        for corner in problem.corners.keys() {
            let samples: Vec<Vec<f64>> =
                (0..count).map(|_| scaled(&random::normals(prober.rng, problem.dimension()), spread)).collect();
            let outcomes = prober.simulate(&samples, corner)?;
            at_corner.push(
                samples.into_iter().zip(outcomes).map(|(sample, outcome)| ExploringDie { sample, outcome }).collect(),
            );
        }
        Ok(Self { spread, at_corner })
    }

    /// Returns each limit at each corner, the one that seems nearest first.
    pub(super) fn failure_modes(&self, problem: &Model, nominal: &[Outcome]) -> Vec<FailureMode> {
        let mut modes = Vec::new();
        for limit in problem.limits() {
            for (corner, dies) in self.at_corner.iter_enumerated().filter(|&(corner, _)| limit.corners.contains(corner))
            {
                let whole = limit.margin(&nominal[usize::from(corner)]).unwrap_or(0.0).max(f64::MIN_POSITIVE);
                let used = |die: &ExploringDie| limit.margin(&die.outcome).map_or(0.0, |left| 1.0 - left / whole);
                let margin_used: Vec<f64> = dies.iter().map(used).collect();
                let by_worst = margin_used.iter().copied().fold(0.0, f64::max) / EXTREME_DIE;
                let by_spread = (dot(&margin_used, &margin_used) / dies.len() as f64).sqrt();
                modes.push(FailureMode {
                    limit: limit.clone(),
                    corner,
                    margin_used,
                    rough_distance: self.spread / by_worst.max(by_spread),
                });
            }
        }
        modes.sort_by(|a, b| a.rough_distance.total_cmp(&b.rough_distance));
        modes
    }

    pub(super) fn failing_dies(&self, problem: &Model) -> Vec<(CornerId, &ExploringDie)> {
        let all = self.at_corner.iter_enumerated().flat_map(|(corner, dies)| dies.iter().map(move |die| (corner, die)));
        all.filter(|(_, die)| !problem.passes(&die.outcome)).collect()
    }
}

impl FailureMode {
    pub(super) fn has_failing_die(&self) -> bool {
        self.margin_used.iter().any(|&used| used > 1.0)
    }

    /// Returns the exploring dies from which a descent may start, the worst first.
    pub(super) fn worst_dies(&self) -> Vec<usize> {
        let worst_first = descending(self.margin_used.iter().copied());
        let least_used = LEAST_SHARE_OF_WORST * self.margin_used[worst_first[0]].min(1.0);
        worst_first.into_iter().take(DIES_CONSIDERED).filter(|&die| self.margin_used[die] > least_used).collect()
    }
}
