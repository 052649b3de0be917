//! `turbo`: Thompson sampling of a Gaussian process, in a box that grows with success and shrinks with failure.
//!
//! The box is centred on the best query, and its side along axis i is
//!
//! ```text
//! Lᵢ = L ℓᵢ / (Πⱼ ℓⱼ)^(1/n)
//! ```
//!
//! where ℓ holds the process's length scales and n is the dimension. Each proposal is the candidate in the box at which
//! one draw of the posterior is least. L doubles after a run of successes and halves after a run of failures. Once it
//! is too small, the search forgets all and starts afresh.
//!
//! The source is TuRBO-1 of Eriksson, Pearce, Gardner, Turner and Poloczek, *Scalable Global Optimization via Local
//! Bayesian Optimization* (2019). It departs from their code in these ways, the first three as the paper's baseline
//! does:
//!
//! - The box halves after max(4, ⌈n / 10⌉) failures, not max(4, n).
//! - There are at most 1,500 candidates, not 5,000.
//! - Only the 150 queries nearest the centre are modelled.
//! - Candidates are uniform, not Sobol points, and one batch may pick the same one twice.
//! - A draw of the posterior is approximate, from random Fourier features, and the process is that of `bo`.

use nalgebra::DVector;
use rand::RngExt;

use super::gaussian_process::{Fitter, GaussianProcess};
use super::minimizer::{Minimizer, Query, initial_design, nearest_first};
use base::math::argmin;
use base::random::{self, Rng};

// These are the values of TuRBO's authors.
const FIRST_LENGTH: f64 = 0.8;
const SHORTEST_LENGTH: f64 = 1.0 / 128.0;
const LONGEST_LENGTH: f64 = 1.6;
const SUCCESSES_TO_GROW: usize = 3;
const FEWEST_FAILURES_TO_SHRINK: usize = 4;
/// A success must lower the best cost by this share of it.
const LEAST_IMPROVEMENT: f64 = 1e-3;
const INITIAL_POINTS_PER_AXIS: usize = 2;
const CANDIDATES_PER_AXIS: usize = 100;
/// In many dimensions, a candidate leaves the centre along about this many axes.
const PERTURBED_AXES: usize = 20;

// These are the values of the paper's baseline. They shrink the box sooner, and bound the time of a step.
const AXES_PER_TOLERATED_FAILURE: usize = 10;
const MOST_CANDIDATES: usize = 1_500;
const MOST_MODELLED: usize = 150;

pub struct Turbo {
    /// The designer's start, with which only the first box begins.
    start: Option<Vec<f64>>,
    dimension: usize,
    width: usize,
    /// The queries since the last restart.
    queries: Vec<Query>,
    fitter: Fitter,
    /// This is L.
    length: f64,
    /// The number of batches in a row that improved on the best.
    successes: usize,
    /// The number of queries in a row that did not.
    failures: usize,
}

impl Minimizer for Turbo {
    fn new(start: &[f64], width: usize) -> Self {
        Self { start: Some(start.to_vec()), ..Self::restarted(start.len(), width) }
    }

    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        if self.queries.is_empty() {
            let count = (INITIAL_POINTS_PER_AXIS * self.dimension).max(self.width);
            return initial_design(self.start.as_deref(), self.dimension, count, rng);
        }
        self.thompson_batch(rng).unwrap_or_else(|| vec![random::uniforms(rng, self.dimension)])
    }

    fn observe(&mut self, queries: &[Query], _rng: &mut Rng) {
        self.count_success_or_failure(queries);
        self.queries.extend_from_slice(queries);

        let failures_to_shrink = self.dimension.div_ceil(AXES_PER_TOLERATED_FAILURE).max(FEWEST_FAILURES_TO_SHRINK);
        if self.successes >= SUCCESSES_TO_GROW {
            self.length = (2.0 * self.length).min(LONGEST_LENGTH);
            self.successes = 0;
        } else if self.failures >= failures_to_shrink {
            self.length /= 2.0;
            self.failures = 0;
        }
        if self.length < SHORTEST_LENGTH {
            *self = Self::restarted(self.dimension, self.width);
        }
    }
}

impl Turbo {
    fn restarted(dimension: usize, width: usize) -> Self {
        Self {
            start: None,
            dimension,
            width,
            queries: Vec::new(),
            fitter: Fitter::new(dimension),
            length: FIRST_LENGTH,
            successes: 0,
            failures: 0,
        }
    }

    /// The initial design has nothing to improve on, and counts as neither.
    fn count_success_or_failure(&mut self, batch: &[Query]) {
        let Some(best) = self.queries.iter().map(|query| query.cost).reduce(f64::min) else { return };
        if batch.iter().any(|query| query.cost < best - LEAST_IMPROVEMENT * best.abs()) {
            self.successes += 1;
            self.failures = 0;
        } else {
            self.successes = 0;
            self.failures += batch.len();
        }
    }

    /// Returns `None` if the process cannot be fitted.
    fn thompson_batch(&mut self, rng: &mut Rng) -> Option<Vec<Vec<f64>>> {
        let best = argmin(self.queries.iter().map(|query| query.cost))?;
        let centre = &self.queries[best].position;
        let modelled: Vec<&Query> = nearest_first(&self.queries, centre).take(MOST_MODELLED).collect();
        let process = self.fitter.fit(&modelled, self.queries.len())?;

        let sides = self.sides(&process);
        let count = (CANDIDATES_PER_AXIS * self.dimension).min(MOST_CANDIDATES);
        let candidates: Vec<Vec<f64>> = (0..count).map(|_| draw_candidate(centre, &sides, rng)).collect();
        let thompson_sample = |_| candidates[process.draw(&candidates, rng).imin()].clone();
        Some((0..self.width).map(thompson_sample).collect())
    }

    /// Returns each Lᵢ.
    fn sides(&self, process: &GaussianProcess) -> DVector<f64> {
        let geometric_mean = process.lengths.map(f64::ln).mean().exp();
        self.length * &process.lengths / geometric_mean
    }
}

/// Draws a position in the box that differs from the centre along at least one axis.
fn draw_candidate(centre: &[f64], sides: &DVector<f64>, rng: &mut Rng) -> Vec<f64> {
    let dimension = centre.len();
    let certain_axis = rng.random_range(0..dimension);
    let mut candidate = centre.to_vec();
    for (axis, x) in candidate.iter_mut().enumerate() {
        if axis == certain_axis || rng.random_range(0..dimension) < PERTURBED_AXES {
            let low = (*x - sides[axis] / 2.0).max(0.0);
            let high = (*x + sides[axis] / 2.0).min(1.0);
            *x = rng.random_range(low..=high);
        }
    }
    candidate
}
