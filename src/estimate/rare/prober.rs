//! Simulates the dies of a search for worst-case points, within that search's allowance.

use std::sync::Arc;

use super::point::{Cause, scaled, shows};
use crate::base::error::Result;
use crate::base::math::dot;
use crate::base::random::Rng;
use crate::evaluation::Watched;
use crate::model::{CornerId, Model, Outcome, Point};

/// A point further out than this many sigmas adds nothing to a failure rate.
pub(super) const FARTHEST: f64 = 10.0;
/// A boundary is placed on a ray to within this many sigmas, which is a tenth of the spread of the dies about it.
const RAY_PRECISION: f64 = 0.1;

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

    pub(super) fn fails(&mut self, sample: Vec<f64>, corner: CornerId, cause: Cause) -> Result<bool> {
        Ok(self.simulate(&[sample], corner)?.iter().any(|outcome| shows(outcome, cause)))
    }

    /// Returns the boundary on the ray through `direction`, or `None` if the die `reach` sigmas out does not fail.
    pub(super) fn boundary_along(
        &mut self,
        direction: &[f64],
        reach: f64,
        corner: CornerId,
        cause: Cause,
    ) -> Result<Option<Vec<f64>>> {
        let length = dot(direction, direction).sqrt();
        let at = |distance: f64| scaled(direction, distance / length);
        if length == 0.0 || !self.fails(at(reach), corner, cause)? {
            return Ok(None);
        }
        let (mut passing, mut failing) = (0.0, reach);
        while failing - passing > RAY_PRECISION {
            let middle = (passing + failing) / 2.0;
            *(if self.fails(at(middle), corner, cause)? { &mut failing } else { &mut passing }) = middle;
        }
        Ok(Some(at(failing)))
    }
}
