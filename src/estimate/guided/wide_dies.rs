//! Looks for failures that no slope leads to, with dies of a widened spread.
//!
//! A region beyond a plane β sigmas out holds Φ(−β) of the real dies, and Φ(−β / s) of those with s times the spread.
//! So where at most a share r of the wide dies fail to the model's surprise, the real ones that do are at most
//!
//! ```text
//! Φ(s Φ⁻¹(r))
//! ```
//!
//! Several such regions hold less than that. This is scaled-sigma sampling, with one scale. It says nothing of a region
//! that is no likelier at a wider spread, such as a narrow band.

use super::super::interval::{self, PassCount};
use super::super::regressors::regressors;
use super::pairs::{Pairs, run_by_corner};
use super::predictor::Predictor;
use super::settings::{
    FEWEST_WIDE_DIES, HIDDEN_CONFIDENCE, MOST_SUSPECT_CORNERS, MOST_WIDE_DIES, NEGLIGIBLE_HIDDEN_SHARE,
    SURPRISING_CHANCE, TARGET_IN_WIDE_SIGMAS, WIDE_BATCH, WIDE_DIES_PER_CORNER,
};
use crate::base::error::Result;
use crate::base::math::{normal_cdf, normal_quantile};
use crate::base::random::{self, Purpose, Rng};
use crate::evaluation::Watched;
use crate::model::{CornerId, Outcome, Point};

pub(super) struct WideDies<'a> {
    pairs: &'a Pairs<'a>,
    predictors: &'a [Predictor],
    /// The share of failing dies that would matter.
    failures_at_stake: f64,
    /// s
    spread: f64,
    rng: Rng,
    /// The wide dies at each corner. Those that were no surprise count as passed.
    at_corner: Vec<PassCount>,
}

impl<'a> WideDies<'a> {
    pub(super) fn new(pairs: &'a Pairs<'a>, predictors: &'a [Predictor], failures_at_stake: f64, seed: u64) -> Self {
        Self {
            pairs,
            predictors,
            failures_at_stake,
            spread: (-normal_quantile(failures_at_stake) / TARGET_IN_WIDE_SIGMAS).max(1.0),
            rng: random::generator(seed, Purpose::WideDies),
            at_corner: vec![PassCount::default(); pairs.problem.corners.len()],
        }
    }

    /// Returns a bound on the share of dies that fail unseen by the model, at all corners or at a suspect one.
    pub(super) fn hidden_share(&mut self, watched: &mut Watched<'_>) -> Result<f64> {
        let corners: Vec<CornerId> = self.pairs.problem.corners.keys().collect();
        let count = (WIDE_DIES_PER_CORNER * corners.len()).clamp(FEWEST_WIDE_DIES, MOST_WIDE_DIES).max(corners.len());
        self.simulate(&corners, count, watched)?;
        let mut hidden_share = self.narrow_down(&corners, watched)?;

        let surprises = |corner: &CornerId| self.at_corner[usize::from(*corner)].failed();
        let mut suspects: Vec<CornerId> = corners.into_iter().filter(|corner| surprises(corner) > 0).collect();
        suspects.sort_by_key(|corner| std::cmp::Reverse(surprises(corner)));
        for corner in suspects.into_iter().take(MOST_SUSPECT_CORNERS) {
            hidden_share = hidden_share.max(self.narrow_down(&[corner], watched)?);
        }
        Ok(hidden_share)
    }

    pub(super) fn count(&self) -> usize {
        self.at_corner.iter().map(|dies| dies.total).sum()
    }

    /// Adds dies at these `corners` until the bound is negligible or they are used up, and returns the bound.
    fn narrow_down(&mut self, corners: &[CornerId], watched: &mut Watched<'_>) -> Result<f64> {
        loop {
            let own = || corners.iter().map(|&corner| self.at_corner[usize::from(corner)]);
            let (surprises, total) = own().fold((0, 0), |sum, dies| (sum.0 + dies.failed(), sum.1 + dies.total));
            let rate = interval::exact(surprises as f64, total as f64, HIDDEN_CONFIDENCE).high;
            let bound = normal_cdf(self.spread * normal_quantile(rate));
            if surprises == 0 || total >= MOST_WIDE_DIES || bound < NEGLIGIBLE_HIDDEN_SHARE * self.failures_at_stake {
                // Without a surprise, the method's assumption stands as it is.
                return Ok(if surprises == 0 { 0.0 } else { bound });
            }
            self.simulate(corners, WIDE_BATCH, watched)?;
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
            let is_surprise = !problem.passes(&outcome) && !self.was_foreseen(point, &outcome);
            self.at_corner[point.corner()].add(!is_surprise);
        }
        Ok(())
    }

    /// Whether the model gave a failing die some chance of missing a limit that it has missed.
    fn was_foreseen(&self, point: &Point, outcome: &Outcome) -> bool {
        let (problem, corner) = (self.pairs.problem, point.corner());
        let x = regressors(problem, [point.sample()].into_iter());
        let mut missed = self.predictors.iter().filter(|it| !problem.specs[it.spec].accepts(outcome.of(it.spec)));
        // The error of the slopes grows with the die.
        missed.any(|it| {
            normal_cdf(-it.errors_inside(it.predict(&x)[(0, corner)], corner) / self.spread) > SURPRISING_CHANCE
        })
    }
}
