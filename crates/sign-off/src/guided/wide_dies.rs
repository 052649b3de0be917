//! Looks for failures that no slope leads to, with dies of a widened spread.
//!
//! A region beyond a plane β sigmas out holds Φ(−β) of the real dies, and Φ(−β / s) of those with s times the spread.
//! So where at most a share r of the wide dies that the model clears fail, the real ones that do are at most
//!
//! ```text
//! Φ(s Φ⁻¹(r))
//! ```
//!
//! Several such regions hold less than that. This is scaled-sigma sampling, with one scale. It says nothing of a region
//! that is no likelier at a wider spread, such as a narrow band.

use super::pairs::{Pairs, run_by_corner};
use super::predictor::Predictor;
use super::settings::{
    CLEARED_ERRORS, FEWEST_WIDE_DIES, HIDDEN_CONFIDENCE, MOST_SUSPECT_CORNERS, MOST_WIDE_DIES, NEGLIGIBLE_HIDDEN_SHARE,
    TARGET_IN_WIDE_SIGMAS, WIDE_BATCH, WIDE_DIES_OF_A_SUSPECT, WIDE_DIES_PER_CORNER,
};
use crate::interval::{self, PassCount};
use crate::regressors::regressors;
use base::error::Result;
use base::math::{normal_cdf, normal_quantile};
use base::random::{self, Purpose, Rng};
use model::evaluation::Watched;
use model::{CornerId, Model, Point};

/// Returns how many wide dies the corners share, before any is suspect.
pub(super) fn first_count(problem: &Model) -> usize {
    let corners = problem.corners.len();
    (WIDE_DIES_PER_CORNER * corners).clamp(FEWEST_WIDE_DIES, MOST_WIDE_DIES).max(corners)
}

pub(super) struct WideDies<'a> {
    pairs: &'a Pairs<'a>,
    predictors: &'a [Predictor],
    /// The share of failing dies that would matter.
    failures_at_stake: f64,
    /// s
    spread: f64,
    rng: Rng,
    /// At each corner, the wide dies that the model puts well inside every limit. One of them that fails is a surprise.
    cleared: Vec<PassCount>,
    /// The number of all the wide dies.
    pub(super) count: usize,
}

impl<'a> WideDies<'a> {
    pub(super) fn new(pairs: &'a Pairs<'a>, predictors: &'a [Predictor], failures_at_stake: f64, seed: u64) -> Self {
        Self {
            pairs,
            predictors,
            failures_at_stake,
            spread: (-normal_quantile(failures_at_stake) / TARGET_IN_WIDE_SIGMAS).max(1.0),
            rng: random::generator(seed, Purpose::WideDies),
            cleared: vec![PassCount::default(); pairs.problem.corners.len()],
            count: 0,
        }
    }

    /// Returns a bound on the share of dies that fail unseen by the model, at all corners or at a suspect one.
    pub(super) fn hidden_share(&mut self, watched: &mut Watched<'_>) -> Result<f64> {
        let corners: Vec<CornerId> = self.pairs.problem.corners.keys().collect();
        self.simulate(&corners, first_count(self.pairs.problem), watched)?;
        let mut hidden_share = self.narrow_down(&corners, watched)?;

        let surprises = |corner: &CornerId| self.cleared[usize::from(*corner)].failed();
        let mut suspects: Vec<CornerId> = corners.into_iter().filter(|corner| surprises(corner) > 0).collect();
        suspects.sort_by_key(|corner| std::cmp::Reverse(surprises(corner)));
        for corner in suspects.into_iter().take(MOST_SUSPECT_CORNERS) {
            hidden_share = hidden_share.max(self.narrow_down(&[corner], watched)?);
        }
        Ok(hidden_share)
    }

    /// Adds dies at these `corners` until the bound is negligible or they are used up, and returns the bound.
    fn narrow_down(&mut self, corners: &[CornerId], watched: &mut Watched<'_>) -> Result<f64> {
        let mut added = 0;
        loop {
            let own = || corners.iter().map(|&corner| self.cleared[usize::from(corner)]);
            let (surprises, total) = own().fold((0, 0), |sum, dies| (sum.0 + dies.failed(), sum.1 + dies.total));
            // Without a surprise, the method's assumption stands as it is.
            if surprises == 0 {
                return Ok(0.0);
            }
            let rate = interval::exact(surprises as f64, total as f64, HIDDEN_CONFIDENCE).high;
            let bound = normal_cdf(self.spread * normal_quantile(rate));
            if total.max(added) >= WIDE_DIES_OF_A_SUSPECT || bound < NEGLIGIBLE_HIDDEN_SHARE * self.failures_at_stake {
                return Ok(bound);
            }
            self.simulate(corners, WIDE_BATCH, watched)?;
            added += WIDE_BATCH;
        }
    }

    fn simulate(&mut self, corners: &[CornerId], count: usize, watched: &mut Watched<'_>) -> Result<()> {
        let problem = self.pairs.problem;
        let mut draw = |&corner: &CornerId| {
            let sample = random::normals(&mut self.rng, problem.dimension());
            self.pairs.point_of(sample.into_iter().map(|normal| self.spread * normal).collect(), corner)
        };
        let points: Vec<Point> = corners.iter().cycle().take(count).map(&mut draw).collect();
        for (point, outcome) in points.iter().zip(run_by_corner(&points, watched)?) {
            if self.is_cleared(point) {
                self.cleared[point.corner()].add(problem.passes(&outcome));
            }
        }
        self.count += count;
        Ok(())
    }

    /// Whether the model puts the die well inside every limit.
    fn is_cleared(&self, point: &Point) -> bool {
        let (x, corner) = (regressors(self.pairs.problem, [point.sample()].into_iter()), point.corner());
        let mut limited = self.predictors.iter().filter(|predictor| !predictor.limits.is_empty());
        limited.all(|predictor| predictor.errors_inside(predictor.predict(&x)[(0, corner)], corner) > CLEARED_ERRORS)
    }
}
