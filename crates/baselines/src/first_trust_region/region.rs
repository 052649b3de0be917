//! The box in which the models are trusted, and the best step inside it.

use nalgebra::DVector;

use super::merit::{Merit, ModelVariance};
use super::settings::{ITERATIONS_AFTER_ROUNDING, LEAST_RADIUS_IN_GRID_STEPS, ROUNDING_STAGES, STEP_ITERATIONS};
use crate::local_solver::minimize;
use model::Model;
use search::space::{Bounds, Space};

pub(super) struct Region {
    pub(super) space: Space,
    pub(super) centre: Vec<f64>,
    /// Half the side of the box.
    pub(super) radius: f64,
}

impl Region {
    /// Returns each variable's grid step at the centre, in coordinates. It is 0 without a grid.
    pub(super) fn grid_steps(&self, problem: &Model) -> Vec<f64> {
        self.space.grid_steps(problem, &self.space.values(&self.centre))
    }

    /// Returns the radius along each axis. A coarse grid widens it, so that the neighbouring values stay in reach.
    pub(super) fn radii(&self, problem: &Model) -> Vec<f64> {
        self.grid_steps(problem).into_iter().map(|step| self.radius.max(LEAST_RADIUS_IN_GRID_STEPS * step)).collect()
    }

    /// Returns the position whose offset from the centre is `x`, in `units`.
    pub(super) fn position_of(&self, x: &[f64], units: &[f64]) -> Vec<f64> {
        (0..units.len()).map(|axis| self.centre[axis] + x[axis] * units[axis]).collect()
    }

    /// Returns the offset x of `position` from the centre, in `units`.
    pub(super) fn offset_of(&self, position: &[f64], units: &[f64]) -> DVector<f64> {
        DVector::from_fn(units.len(), |axis, _| (position[axis] - self.centre[axis]) / units[axis])
    }

    /// Returns the offset of the best design in the region by `merit`, on the grids, in the `units` of its models.
    pub(super) fn best_step(&self, problem: &Model, merit: &Merit<'_>, units: &[f64]) -> DVector<f64> {
        let cost = |x: &[f64]| merit.cost(&DVector::from_column_slice(x), ModelVariance::Whole);
        let mut bounds = self.step_bounds(problem, units);
        let mut best = minimize(cost, &vec![0.0; units.len()], &bounds, STEP_ITERATIONS).point;

        // The coarsest grids are fixed first, so that the finer variables make up for the rounding.
        let grid_steps = self.grid_steps(problem);
        for coarseness in ROUNDING_STAGES {
            let is_coarse = |axis: usize| grid_steps[axis] > coarseness * units[axis];
            let is_free = |axis: usize| bounds.lower[axis] < bounds.upper[axis];
            let to_fix: Vec<usize> = (0..units.len()).filter(|&axis| is_coarse(axis) && is_free(axis)).collect();
            if to_fix.is_empty() {
                continue;
            }
            let rounded = self.on_grids(problem, &best, units);
            for axis in to_fix {
                bounds.lower[axis] = rounded[axis];
                bounds.upper[axis] = rounded[axis];
            }
            best = minimize(cost, &best, &bounds, ITERATIONS_AFTER_ROUNDING).point;
        }
        self.on_grids(problem, &best, units)
    }

    /// Returns the offsets that stay within both the region and the variables' ranges.
    fn step_bounds(&self, problem: &Model, units: &[f64]) -> Bounds {
        let ranges = &self.space.bounds;
        let mut bounds = Bounds { lower: Vec::new(), upper: Vec::new() };
        for (axis, radius) in self.radii(problem).into_iter().enumerate() {
            let room_below = (self.centre[axis] - ranges.lower[axis]).clamp(0.0, radius);
            let room_above = (ranges.upper[axis] - self.centre[axis]).clamp(0.0, radius);
            bounds.lower.push(-room_below / units[axis]);
            bounds.upper.push(room_above / units[axis]);
        }
        bounds
    }

    /// Returns the offset of the nearest design to `x` that is on the grids.
    fn on_grids(&self, problem: &Model, x: &[f64], units: &[f64]) -> DVector<f64> {
        let design = self.space.design(problem, &self.position_of(x, units));
        self.offset_of(&self.space.position(&design), units)
    }
}
