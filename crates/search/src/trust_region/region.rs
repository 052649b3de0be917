//! The box in which the models are trusted, and the least of a cost inside it.

use nalgebra::DVector;

use super::models::Models;
use super::rules::{Cost, Rules};
use super::settings::{
    FIRST_RADIUS, GREATEST_RADIUS, ITERATIONS_AFTER_ROUNDING, LEAST_RADIUS, LEAST_RADIUS_IN_GRID_STEPS,
    LEAST_SHARE_OF_RADIUS, MOST_ROUNDED_SINGLY, NARROW_RANGE_SHARE, ROUNDING_STAGES, STEP_ITERATIONS,
    TOLERATED_ROUNDING_LOSS,
};
use crate::local_solver::{Bounds, Minimum, minimize};

use crate::space::Space;
use base::math::{ascending, median};
use model::{Coordinates, Model};

#[derive(Clone)]
pub(super) struct Region {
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
    pub(super) fn around_start(problem: &Model) -> Self {
        let space = Space::new(problem, Coordinates::Log);
        let Bounds { lower, upper } = &space.bounds;
        let ranges: Vec<f64> = lower.iter().zip(upper).map(|(lower, upper)| upper - lower).collect();
        let narrow = NARROW_RANGE_SHARE * median(ranges.clone()).unwrap_or(0.0);
        let share = |range: f64| if range < narrow { (range / narrow).max(LEAST_SHARE_OF_RADIUS) } else { 1.0 };
        let shares = ranges.into_iter().map(share).collect();
        Self { centre: space.position(&problem.start()), radius: FIRST_RADIUS, shares, space }
    }

    pub(super) fn moved_to(&self, centre: &[f64], radius: f64) -> Self {
        Self { centre: centre.to_vec(), radius, ..self.clone() }
    }

    pub(super) fn resize(&mut self, factor: f64) {
        self.radius = (factor * self.radius).clamp(LEAST_RADIUS, GREATEST_RADIUS);
    }

    /// Returns the nearest position that is within the bounds, on the grids, and keeps the rules.
    pub(super) fn snapped(&self, problem: &Model, position: &[f64]) -> Vec<f64> {
        self.space.position(&self.space.design(problem, position))
    }

    /// Returns each variable's grid step at the centre, in coordinates. It is 0 without a grid.
    pub(super) fn grid_steps(&self, problem: &Model) -> Vec<f64> {
        self.space.grid_steps(problem, &self.space.design(problem, &self.centre))
    }

    /// Returns the radius along each axis. A coarse grid widens it, so that the neighbouring values stay in reach.
    pub(super) fn radii(&self, problem: &Model) -> Vec<f64> {
        let radius = |(step, share): (f64, &f64)| (share * self.radius).max(LEAST_RADIUS_IN_GRID_STEPS * step);
        self.grid_steps(problem).into_iter().zip(&self.shares).map(radius).collect()
    }

    /// Descends from `from` to the offset in the region that has the least `cost`, as if there were no grids.
    pub(super) fn least(&self, problem: &Model, models: &Models, cost: Cost<'_>, from: &DVector<f64>) -> DVector<f64> {
        let rules = Rules::new(problem, &self.space, models);
        solve(&rules, cost, from.as_slice(), &self.step_bounds(problem, models), STEP_ITERATIONS).into()
    }

    /// Returns an offset on the grids whose `cost` is nearly that of `best`, which is off them.
    ///
    /// Where plain rounding loses much, each of the coarsest variables is also tried at its other neighbours.
    pub(super) fn on_grids(
        &self,
        problem: &Model,
        models: &Models,
        cost: Cost<'_>,
        best: &DVector<f64>,
    ) -> DVector<f64> {
        let steps = self.grid_steps(problem);
        let coarseness: Vec<f64> = steps.iter().zip(&models.units).map(|(step, unit)| step / unit).collect();
        let mut coarsest_first = ascending(&coarseness);
        coarsest_first.reverse();
        let rules = &Rules::new(problem, &self.space, models);
        let rounding = Rounding { region: self, problem, models, rules, cost, coarseness, coarsest_first };

        let bounds = self.step_bounds(problem, models);
        let mut chosen = rounding.dive(best.as_slice().to_vec(), bounds.clone());
        if chosen.value > cost(best).value + TOLERATED_ROUNDING_LOSS {
            let rounded = chosen.point.clone();
            for axis in rounding.coarse_axes() {
                for direction in [-1.0, 1.0] {
                    let mut neighbour = rounded.clone();
                    neighbour[axis] += direction * rounding.coarseness[axis];
                    let mut fixed = bounds.clone();
                    rounding.fix(&[axis], &neighbour, &mut fixed);
                    let other = rounding.dive(solve(rules, cost, &rounded, &fixed, ITERATIONS_AFTER_ROUNDING), fixed);
                    chosen = if other.value < chosen.value { other } else { chosen };
                }
            }
        }
        chosen.point.into()
    }

    /// Returns the offsets that stay within both the region and the variables' ranges.
    fn step_bounds(&self, problem: &Model, models: &Models) -> Bounds {
        let ranges = &self.space.bounds;
        let mut bounds = Bounds { lower: Vec::new(), upper: Vec::new() };
        for (axis, radius) in self.radii(problem).into_iter().enumerate() {
            let room_below = (self.centre[axis] - ranges.lower[axis]).clamp(0.0, radius);
            let room_above = (ranges.upper[axis] - self.centre[axis]).clamp(0.0, radius);
            bounds.lower.push(-room_below / models.units[axis]);
            bounds.upper.push(room_above / models.units[axis]);
        }
        bounds
    }
}

fn solve(rules: &Rules<'_>, cost: Cost<'_>, from: &[f64], bounds: &Bounds, iterations: u64) -> Vec<f64> {
    rules
        .least(cost, from, |cost, from| minimize(|x| cost(&DVector::from_column_slice(x)), from, bounds, iterations))
        .data
        .into()
}

/// Puts offsets on the grids.
struct Rounding<'a> {
    region: &'a Region,
    problem: &'a Model,
    models: &'a Models,
    rules: &'a Rules<'a>,
    cost: Cost<'a>,
    /// Each variable's grid step, as an offset.
    coarseness: Vec<f64>,
    coarsest_first: Vec<usize>,
}

impl Rounding<'_> {
    /// Returns the few variables whose grids are so coarse that each is rounded by itself.
    fn coarse_axes(&self) -> impl Iterator<Item = usize> {
        let is_coarse = |axis: &usize| self.coarseness[*axis] > ROUNDING_STAGES[0];
        self.coarsest_first.iter().copied().take(MOST_ROUNDED_SINGLY).filter(is_coarse)
    }

    /// Fixes the variables on their grids, the coarsest first, so that the finer ones make up for each rounding.
    fn dive(&self, mut x: Vec<f64>, mut bounds: Bounds) -> Minimum {
        let coarser_than =
            |least: f64| (0..self.coarseness.len()).filter(|&axis| self.coarseness[axis] > least).collect();
        let stages = self.coarse_axes().map(|axis| vec![axis]).chain(ROUNDING_STAGES.map(coarser_than));
        for mut axes in stages {
            axes.retain(|&axis| bounds.lower[axis] < bounds.upper[axis]);
            if !axes.is_empty() {
                self.fix(&axes, &x, &mut bounds);
                x = solve(self.rules, self.cost, &x, &bounds, ITERATIONS_AFTER_ROUNDING);
            }
        }
        let x = self.rounded(&x);
        Minimum { value: (self.cost)(&x).value, point: x.data.into() }
    }

    /// Closes the `bounds` of these `axes` on the grid values nearest to `x`.
    fn fix(&self, axes: &[usize], x: &[f64], bounds: &mut Bounds) {
        let rounded = self.rounded(x);
        for &axis in axes {
            (bounds.lower[axis], bounds.upper[axis]) = (rounded[axis], rounded[axis]);
        }
    }

    fn rounded(&self, x: &[f64]) -> DVector<f64> {
        self.models.offset_of(&self.region.snapped(self.problem, &self.models.position_of(x)))
    }
}
