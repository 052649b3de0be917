//! Lays whole dies out as points, and counts those that pass.
//!
//! A die is one process sample at every corner, so its points and its outcomes lie side by side.

use std::sync::Arc;

use base::random::{self, Rng};
use model::{Model, Outcome, Point};

/// Draws the process samples of `count` independent dies.
pub fn draw_samples(problem: &Model, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    (0..count).map(|_| random::normals(rng, problem.dimension())).collect()
}

/// Returns the points of one design on each of `samples`, at every corner.
pub fn dies(problem: &Model, design: &[f64], samples: &[Vec<f64>]) -> Vec<Point> {
    let design: Arc<[f64]> = design.into();
    samples.iter().flat_map(|sample| problem.at_all_corners(Point::new(design.clone(), &sample[..]))).collect()
}

/// Returns the share of the dies of `outcomes` that pass at every corner.
pub fn pass_rate(problem: &Model, outcomes: &[Outcome]) -> f64 {
    let dies = outcomes.chunks(problem.corners.len());
    let total = dies.len();
    let passed = dies.filter(|die| die.iter().all(|outcome| problem.passes(outcome))).count();
    passed as f64 / total as f64
}
