//! The box in which the models are trusted, and the best step inside it.

use nalgebra::DVector;

use super::merit::Merit;
use crate::problem::Problem;
use crate::search::local_solver::minimize;
use crate::search::space::Space;

pub(super) struct Region {
    pub(super) space: Space,
    pub(super) centre: Vec<f64>,
    pub(super) radius: f64,
}

impl Region {
    pub(super) fn grid_steps(&self, problem: &Problem) -> Vec<f64> {
        self.space.grid_steps(problem, &self.space.values(&self.centre))
    }

    /// A coarse grid widens the region, so that its neighbours stay in reach.
    pub(super) fn radii(&self, problem: &Problem) -> Vec<f64> {
        self.grid_steps(problem).into_iter().map(|step| self.radius.max(1.01 * step)).collect()
    }

    /// `x` is in `units` from the centre.
    pub(super) fn position_of(&self, x: &[f64], units: &[f64]) -> Vec<f64> {
        self.centre.iter().zip(x).zip(units).map(|((centre, x), unit)| centre + x * unit).collect()
    }

    pub(super) fn offset_of(&self, position: &[f64], units: &[f64]) -> DVector<f64> {
        DVector::from_fn(units.len(), |axis, _| (position[axis] - self.centre[axis]) / units[axis])
    }

    /// The best point of the region by `merit`, on the grids, in the `units` of its models.
    pub(super) fn best_step(&self, problem: &Problem, merit: &Merit<'_>, units: &[f64]) -> DVector<f64> {
        let reach = self.radii(problem);
        let bound = |limits: &[f64], sign: f64| -> Vec<f64> {
            (0..units.len())
                .map(|axis| sign * (sign * (limits[axis] - self.centre[axis])).clamp(0.0, reach[axis]) / units[axis])
                .collect()
        };
        let (mut lower, mut upper) = (bound(&self.space.lower, -1.0), bound(&self.space.upper, 1.0));
        let cost = |x: &[f64]| {
            let (value, gradient) = merit.cost(&DVector::from_column_slice(x), 1.0);
            (value, gradient.data.into())
        };
        let on_grid = |x: &[f64]| -> Vec<f64> {
            let position = self.space.coordinates(&self.space.design(problem, &self.position_of(x, units)));
            self.offset_of(&position, units).data.into()
        };
        let mut best = minimize(cost, &vec![0.0; units.len()], (&lower, &upper), 40).0;
        // The coarsest grids are fixed first, so that the finer variables make up for the rounding.
        let steps = self.grid_steps(problem);
        for coarseness in [0.9, 0.5, 0.25, 0.1] {
            let coarse: Vec<usize> = (0..units.len())
                .filter(|&axis| steps[axis] > coarseness * units[axis] && lower[axis] < upper[axis])
                .collect();
            let rounded = on_grid(&best);
            coarse.iter().for_each(|&axis| (lower[axis], upper[axis]) = (rounded[axis], rounded[axis]));
            if !coarse.is_empty() {
                best = minimize(cost, &best, (&lower, &upper), 15).0;
            }
        }
        DVector::from_vec(on_grid(&best))
    }
}
