//! TuRBO-1 (Eriksson and others): Thompson sampling in a box that grows with success and shrinks with failure.

use rand::RngExt;

use super::gaussian_process::{GaussianProcess, Settings};
use super::{Minimizer, initial_design};
use crate::math::{argmin, ascending, squared_distance};
use crate::random::{self, Rng};

const FIRST_LENGTH: f64 = 0.8;
const LENGTHS: std::ops::RangeInclusive<f64> = 0.0078125..=1.6;
const SUCCESSES_TO_GROW: usize = 3;
const MOST_POINTS: usize = 150;

pub(super) struct Turbo {
    /// Only the first trust region begins with it.
    start: Option<Vec<f64>>,
    dimension: usize,
    width: usize,
    points: Vec<Vec<f64>>,
    costs: Vec<f64>,
    settings: Settings,
    length: f64,
    successes: usize,
    failures: usize,
}

impl Turbo {
    pub(super) fn new(start: &[f64], width: usize) -> Self {
        Self { start: Some(start.to_vec()), ..Self::restarted(start.len(), width) }
    }

    fn restarted(dimension: usize, width: usize) -> Self {
        let settings = Settings::new(dimension);
        Self {
            start: None,
            dimension,
            width,
            points: Vec::new(),
            costs: Vec::new(),
            settings,
            length: FIRST_LENGTH,
            successes: 0,
            failures: 0,
        }
    }

    fn thompson_batch(&mut self, rng: &mut Rng) -> Option<Vec<Vec<f64>>> {
        let centre = &self.points[argmin(self.costs.iter().copied())?];
        let nearest = ascending(&self.points.iter().map(|point| squared_distance(point, centre)).collect::<Vec<_>>());
        let (points, costs): (Vec<&Vec<f64>>, Vec<f64>) =
            nearest.iter().take(MOST_POINTS).map(|&index| (&self.points[index], self.costs[index])).unzip();
        let process = GaussianProcess::fit(&points, &costs, &mut self.settings, self.costs.len())?;
        let sides = self.length * &process.lengths / process.lengths.map(f64::ln).mean().exp();
        let candidate = |_| {
            // In many dimensions, about twenty coordinates move at a time.
            let certain = rng.random_range(0..self.dimension);
            let coordinate = |axis: usize| match axis == certain || rng.random_range(0..self.dimension) < 20 {
                true => rng.random_range(
                    (centre[axis] - sides[axis] / 2.0).max(0.0)..=(centre[axis] + sides[axis] / 2.0).min(1.0),
                ),
                false => centre[axis],
            };
            (0..self.dimension).map(coordinate).collect()
        };
        let candidates: Vec<Vec<f64>> = (0..(100 * self.dimension).min(1500)).map(candidate).collect();
        Some((0..self.width).map(|_| candidates[process.draw(&candidates, rng).argmin().0].clone()).collect())
    }
}

impl Minimizer for Turbo {
    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        if self.points.is_empty() {
            return initial_design(self.start.as_deref(), self.dimension, (2 * self.dimension).max(self.width), rng);
        }
        self.thompson_batch(rng).unwrap_or_else(|| vec![random::uniforms(rng, self.dimension)])
    }

    fn observe(&mut self, points: &[Vec<f64>], costs: &[f64], _rng: &mut Rng) {
        if let Some(best) = self.costs.iter().copied().reduce(f64::min) {
            let has_improved = costs.iter().any(|&cost| cost < best - 1e-3 * best.abs());
            (self.successes, self.failures) =
                if has_improved { (self.successes + 1, 0) } else { (0, self.failures + costs.len()) };
        }
        self.points.extend_from_slice(points);
        self.costs.extend_from_slice(costs);
        if self.successes >= SUCCESSES_TO_GROW {
            (self.length, self.successes) = ((2.0 * self.length).min(*LENGTHS.end()), 0);
        } else if self.failures >= self.dimension.div_ceil(10).max(4) {
            (self.length, self.failures) = (self.length / 2.0, 0);
        }
        if !LENGTHS.contains(&self.length) {
            *self = Self::restarted(self.dimension, self.width);
        }
    }
}
