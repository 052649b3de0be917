//! Gives each counted die its companions, and simulates those where a frozen model flags them.
//!
//! A failure that the model foresees is then measured on many dies, and weighs little in the [bets](crate::bets). A
//! poor model flags so much that few companions pay, or none.

use nalgebra::DMatrix;

use super::pairs::{Pairs, run_by_corner};
use super::predictor::Predictor;
use super::settings::{FLAGGED_ERRORS, FLAGS_TO_PROVE, FLAGS_TO_REFUTE};
use crate::regressors::regressors;
use crate::sampling::{FIRST_COMPANION, Sampler};
use base::error::Result;

use model::evaluation::Watched;
use model::{CornerId, Outcome, Point};

pub(crate) struct Flags<'a> {
    pairs: Pairs<'a>,
    /// Those of the specs that have a limit.
    predictors: Vec<Predictor>,
    /// The number of a counted die and its companions.
    pub(crate) stride: usize,
    /// The simulations of the companions, as a share of those of the counted dies.
    pub(super) extra_cost: f64,
    /// That of the counted dies, which draws their companions too.
    sampler: Sampler,
}

/// What the model and the companions add to one counted die.
#[derive(Default)]
pub(crate) struct Sifted {
    /// The corners at which the die itself is flagged.
    pub(crate) own_flags: Vec<CornerId>,
    /// The index of each companion that fails, with the first outcome at which it does.
    pub(crate) failing_companions: Vec<(usize, Outcome)>,
}

impl<'a> Flags<'a> {
    /// Takes the stride that the flags among the first `pool` dies of `pairs` pay for. Returns `None` if that is 1.
    pub(super) fn new(
        pairs: Pairs<'a>,
        mut predictors: Vec<Predictor>,
        pool: usize,
        seems_short: bool,
        sampler: Sampler,
    ) -> Result<Option<Self>> {
        predictors.retain(|predictor| !predictor.limits.is_empty());
        let count = |(_, x): (_, DMatrix<f64>)| flagged(&predictors, &x).iter().map(Vec::len).sum::<usize>();
        let flags = pairs.blocks(pool).map(|block| block.map(count)).sum::<Result<usize>>()?;
        let flagged_share = flags as f64 / (pool * pairs.problem.corners.len()) as f64;
        let (most_extra_cost, widest_stride) = if seems_short { FLAGS_TO_REFUTE } else { FLAGS_TO_PROVE };
        let stride = ((1.0 + most_extra_cost / flagged_share) as usize).min(widest_stride);
        let extra_cost = (stride - 1) as f64 * flagged_share;
        Ok((flags > 0 && stride > 1).then_some(Self { pairs, predictors, stride, extra_cost, sampler }))
    }

    /// Simulates the flagged companions of the counted `dies`, whose indices run from the `first`.
    pub(crate) fn sift<'p>(
        &self,
        first: usize,
        dies: impl Iterator<Item = &'p Point>,
        watched: &mut Watched<'_>,
    ) -> Result<Vec<Sifted>> {
        let problem = self.pairs.problem;
        let (mut sifted, mut points, mut companions) = (Vec::new(), Vec::new(), Vec::new());
        for (place, die) in dies.enumerate() {
            self.pairs.cancel.check()?;
            let first_index = FIRST_COMPANION + (first + place) * self.stride;
            let others = (1..self.stride).map(|own| self.sampler.sample(first_index + own));
            let samples: Vec<Vec<f64>> = [die.sample().to_vec()].into_iter().chain(others).collect();
            let mut flags = flagged(&self.predictors, &regressors(problem, samples.iter()));
            sifted.push(Sifted { own_flags: std::mem::take(&mut flags[0]), failing_companions: Vec::new() });
            for ((index, sample), corners) in (first_index..).zip(&samples).zip(flags).filter(|it| !it.1.is_empty()) {
                companions.push((place, index, points.len()..points.len() + corners.len()));
                points.extend(corners.into_iter().map(|corner| self.pairs.point_of(sample.clone(), corner)));
            }
        }
        let outcomes = if points.is_empty() { Vec::new() } else { run_by_corner(&points, watched)? };
        for (place, index, own) in companions {
            let failed = outcomes[own].iter().find(|it| !problem.passes(it));
            sifted[place].failing_companions.extend(failed.map(|outcome| (index, outcome.clone())));
        }
        Ok(sifted)
    }
}

/// Returns the corners at which each die of `x` is near a limit, or beyond one.
fn flagged(predictors: &[Predictor], x: &DMatrix<f64>) -> Vec<Vec<CornerId>> {
    let mut all = vec![Vec::new(); x.nrows()];
    for predictor in predictors {
        for (corner, values) in predictor.predict(x).column_iter().enumerate() {
            for (corners, &value) in all.iter_mut().zip(values.iter()) {
                if predictor.errors_inside(value, corner) < FLAGGED_ERRORS && !corners.contains(&corner.into()) {
                    corners.push(corner.into());
                }
            }
        }
    }
    all
}
