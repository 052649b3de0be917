//! Simulates the dies of a search for worst-case points, within that search's allowance.

use std::sync::Arc;

use super::point::{Cause, scaled, shows};
use base::error::Result;
use base::math::{descending, norm};
use base::random::Rng;
use model::evaluation::Watched;
use model::{CornerId, Model, Outcome, Point};

/// A point further out than this many sigmas adds nothing to a failure rate.
pub(super) const FARTHEST: f64 = 10.0;
/// A boundary is placed on a ray to within this many sigmas, which is a tenth of the spread of the dies about it.
const RAY_PRECISION: f64 = 0.1;
/// A search along a ray takes at most so many simulations.
pub(super) const SIMULATIONS_FOR_A_RAY: usize = 8;
/// Each variable costs such a search, and few conditions meet at one kink.
const MOST_VARIABLES_PULLED_IN: usize = 4;

pub(super) struct Prober<'a, 'w> {
    pub(super) problem: &'a Model,
    pub(super) design: Arc<[f64]>,
    pub(super) rng: &'a mut Rng,
    pub(super) watched: &'a mut Watched<'w>,
    /// The search ends near this many simulations of the stage.
    pub(super) allowance: usize,
}

impl Prober<'_, '_> {
    pub(super) fn can_afford(&self, simulations: usize) -> bool {
        self.watched.progress.done + simulations <= self.allowance
    }

    pub(super) fn simulate(&mut self, samples: &[Vec<f64>], corner: CornerId) -> Result<Vec<Outcome>> {
        let points: Vec<Point> =
            samples.iter().map(|sample| Point::new(self.design.clone(), &sample[..]).at(corner)).collect();
        self.watched.run(&points)
    }

    pub(super) fn fails(&mut self, sample: Vec<f64>, corner: CornerId, cause: &Cause) -> Result<bool> {
        Ok(self.simulate(&[sample], corner)?.iter().any(|outcome| shows(outcome, cause)))
    }

    /// Returns the boundary on the ray through `direction`, or `None` if the die `reach` sigmas out does not fail.
    pub(super) fn boundary_along(
        &mut self,
        direction: &[f64],
        reach: f64,
        corner: CornerId,
        cause: &Cause,
    ) -> Result<Option<Vec<f64>>> {
        let length = norm(direction);
        let at = |distance: f64| scaled(direction, distance / length);
        if length == 0.0 || !self.fails(at(reach), corner, cause)? {
            return Ok(None);
        }
        self.bisect(at, reach, corner, cause).map(Some)
    }

    /// Returns the `failing` die with each of its furthest variables as near to 0 as it can be while the die fails.
    pub(super) fn pulled_in(&mut self, mut failing: Vec<f64>, corner: CornerId, cause: &Cause) -> Result<Vec<f64>> {
        for variable in descending(failing.iter().map(|xi| xi.abs())).into_iter().take(MOST_VARIABLES_PULLED_IN) {
            if !self.can_afford(SIMULATIONS_FOR_A_RAY) {
                break;
            }
            let at = |distance: f64| {
                let mut die = failing.clone();
                die[variable] = distance.copysign(failing[variable]);
                die
            };
            failing = self.bisect(at, failing[variable].abs(), corner, cause)?;
        }
        Ok(failing)
    }

    /// Returns a failing die at the boundary, on a line that gives the die `at` each distance, and fails at `reach`.
    fn bisect(
        &mut self,
        at: impl Fn(f64) -> Vec<f64>,
        reach: f64,
        corner: CornerId,
        cause: &Cause,
    ) -> Result<Vec<f64>> {
        let (mut passing, mut failing) = (0.0, reach);
        while failing - passing > RAY_PRECISION {
            let middle = (passing + failing) / 2.0;
            *(if self.fails(at(middle), corner, cause)? { &mut failing } else { &mut passing }) = middle;
        }
        Ok(at(failing))
    }
}
