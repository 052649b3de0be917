//! The box in which the models are trusted.
//!
//! A position holds the logarithms of the variables, so a radius of 0.3 is a factor of 1.35.

use std::sync::Arc;

use super::models::Models;
use super::tuning::Tuning;
use crate::space::{Bounds, Space};
use base::math::median;
use model::{Coordinates, Model};

#[derive(Clone)]
pub(super) struct Region {
    pub(super) problem: Arc<Model>,
    pub(super) space: Space,
    pub(super) centre: Vec<f64>,
    /// Half the side of the box.
    pub(super) radius: f64,
    /// The share of the radius that each axis gets.
    pub(super) shares: Vec<f64>,
}

impl Region {
    /// Returns the first region of a search.
    ///
    /// A range far narrower than the others, as that of a bias voltage, tells of a variable that the circuit feels more.
    pub(super) fn around_start(problem: &Arc<Model>, tuning: &Tuning) -> Self {
        let space = Space::new(problem, Coordinates::Log);
        let Bounds { lower, upper } = &space.bounds;
        let ranges: Vec<f64> = lower.iter().zip(upper).map(|(lower, upper)| upper - lower).collect();
        let narrow = tuning.narrow_range_share * median(ranges.clone()).unwrap_or(0.0);
        let share = |range: f64| if 0.0 < range && range < narrow { range / narrow } else { 1.0 };
        let shares = ranges.into_iter().map(share).collect();
        Self {
            centre: space.position(&problem.start()),
            radius: tuning.first_radius,
            shares,
            space,
            problem: problem.clone(),
        }
    }

    pub(super) fn moved_to(&self, centre: &[f64], radius: f64) -> Self {
        Self { centre: centre.to_vec(), radius, ..self.clone() }
    }

    pub(super) fn position_of(&self, design: &[f64]) -> Vec<f64> {
        self.space.position(design)
    }

    /// Returns the nearest design to `position` that is within the bounds, on the grids, and keeps the rules.
    pub(super) fn design_at(&self, position: &[f64]) -> Vec<f64> {
        let start = self.problem.start();
        // The way to coordinates and back would change the start's last digits.
        if position == self.position_of(&start) { start } else { self.space.design(&self.problem, position) }
    }

    pub(super) fn snapped(&self, position: &[f64]) -> Vec<f64> {
        self.position_of(&self.design_at(position))
    }

    /// Returns each variable's grid step at the centre, in coordinates. It is 0 without a grid.
    pub(super) fn grid_steps(&self) -> Vec<f64> {
        self.space.grid_steps(&self.problem, &self.design_at(&self.centre))
    }

    /// Returns the radius along each axis. A coarse grid widens it, so that the neighbouring values stay in reach.
    pub(super) fn radii(&self) -> Vec<f64> {
        let radius = |(step, share): (f64, &f64)| (share * self.radius).max(step);
        self.grid_steps().into_iter().zip(&self.shares).map(radius).collect()
    }

    /// Returns the offsets from the centre of `models` that stay within both the region and the variables' ranges.
    pub(super) fn offsets(&self, models: &Models) -> Bounds {
        let (ranges, radii) = (&self.space.bounds, self.radii());
        let offsets = |ends: &[f64]| {
            let offset =
                |axis: usize| (ends[axis] - self.centre[axis]).clamp(-radii[axis], radii[axis]) / models.units[axis];
            (0..radii.len()).map(offset).collect()
        };
        Bounds { lower: offsets(&ranges.lower), upper: offsets(&ranges.upper) }
    }
}
