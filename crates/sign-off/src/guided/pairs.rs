//! Keeps the pairs of die and corner that have been simulated.

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;
use nalgebra::DMatrix;

use super::settings::{DIES_PER_BLOCK, MOST_NORMALS_PER_BLOCK};
use crate::counting::Known;
use crate::regressors::regressors;
use crate::sampling::Sampler;
use base::error::Result;
use base::pace::Pace;
use model::evaluation::{CancelToken, Watched};
use model::{CornerId, Model, Outcome, Point};

/// One die, by its index, at one corner.
pub(super) type Pair = (usize, CornerId);

pub(super) struct Pairs<'a> {
    pub(super) problem: &'a Model,
    design: Arc<[f64]>,
    sampler: Sampler,
    pub(super) cancel: CancelToken,
    /// In the order in which they were simulated, so the random ones come first.
    pub(super) outcomes: Known,
}

impl<'a> Pairs<'a> {
    pub(super) fn new(problem: &'a Model, design: &[f64], sampler: Sampler, cancel: CancelToken) -> Self {
        Self { problem, design: design.into(), sampler, cancel, outcomes: Known::new() }
    }

    pub(super) fn design(&self) -> &[f64] {
        &self.design
    }

    pub(super) fn point(&self, (die, corner): Pair) -> Point {
        self.point_of(self.sampler.sample(die), corner)
    }

    /// Returns the point of any `sample`.
    pub(super) fn point_of(&self, sample: Vec<f64>, corner: CornerId) -> Point {
        self.problem.as_counted(Point::new(self.design.clone(), sample).at(corner))
    }

    /// Returns a row for each of the `dies`.
    pub(super) fn regressors(&self, dies: impl ExactSizeIterator<Item = usize>) -> DMatrix<f64> {
        regressors(self.problem, dies.map(|die| self.sampler.sample(die)))
    }

    /// Yields the first `pool` dies block by block, each with its regressors. A large pool takes long.
    pub(super) fn blocks(&self, pool: usize) -> impl Iterator<Item = Result<(Range<usize>, DMatrix<f64>)>> {
        let mut pace = Pace::new("dies predicted", pool);
        let size = (MOST_NORMALS_PER_BLOCK / self.problem.dimension().max(1)).clamp(1, DIES_PER_BLOCK);
        (0..pool).step_by(size).map(move |first| {
            self.cancel.check()?;
            pace.reach(first);
            let dies = first..pool.min(first + size);
            Ok((dies.clone(), self.regressors(dies)))
        })
    }

    pub(super) fn simulate(&mut self, batch: &[Pair], watched: &mut Watched<'_>) -> Result<()> {
        let points: Vec<Point> = batch.iter().map(|&pair| self.point(pair)).collect();
        self.outcomes.extend(batch.iter().copied().zip(run_by_corner(&points, watched)?));
        Ok(())
    }
}

/// Returns the outcomes of `points` in their order. Those of one corner run together, so that a worker seldom changes it.
pub(super) fn run_by_corner(points: &[Point], watched: &mut Watched<'_>) -> Result<Vec<Outcome>> {
    let by_corner = points.iter().cloned().enumerate().sorted_by_key(|(_, point)| point.corner);
    let (places, sorted): (Vec<usize>, Vec<Point>) = by_corner.unzip();
    let outcomes = places.into_iter().zip(watched.run(&sorted)?).sorted_by_key(|&(place, _)| place);
    Ok(outcomes.map(|(_, outcome)| outcome).collect())
}
