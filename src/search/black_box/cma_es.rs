//! CMA-ES with Hansen's default settings: rank-one and rank-μ updates, and cumulative step-size control.

use nalgebra::{DMatrix, DVector};

use super::Minimizer;
use crate::math::ascending;
use crate::random::{self, Rng};

const FIRST_STEP: f64 = 0.2;

pub(super) struct CmaEs {
    population: usize,
    weights: Vec<f64>,
    mean: DVector<f64>,
    step: f64,
    covariance: DMatrix<f64>,
    /// The covariance's eigenvectors, and the roots of its eigenvalues.
    axes: DMatrix<f64>,
    lengths: DVector<f64>,
    step_path: DVector<f64>,
    covariance_path: DVector<f64>,
    generation: i32,
}

impl CmaEs {
    pub(super) fn new(start: &[f64], width: usize) -> Self {
        let n = start.len();
        let population = (4 + (3.0 * (n as f64).ln()) as usize).max(width);
        let raw: Vec<f64> =
            (1..=population / 2).map(|rank| ((population as f64 + 1.0) / 2.0 / rank as f64).ln()).collect();
        Self {
            population,
            weights: raw.iter().map(|weight| weight / raw.iter().sum::<f64>()).collect(),
            mean: DVector::from_column_slice(start),
            step: FIRST_STEP,
            covariance: DMatrix::identity(n, n),
            axes: DMatrix::identity(n, n),
            lengths: DVector::repeat(n, 1.0),
            step_path: DVector::zeros(n),
            covariance_path: DVector::zeros(n),
            generation: 0,
        }
    }
}

impl Minimizer for CmaEs {
    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        let draw = |_| {
            let normal = DVector::from_vec(random::normals(rng, self.mean.len()));
            (&self.mean + self.step * (&self.axes * normal.component_mul(&self.lengths)))
                .iter()
                .map(|x| x.clamp(0.0, 1.0))
                .collect()
        };
        (0..self.population).map(draw).collect()
    }

    fn observe(&mut self, points: &[Vec<f64>], costs: &[f64], _rng: &mut Rng) {
        // A generation in which all fail alike has no ranking, and would only make the mean drift.
        if costs.iter().all(|&cost| cost == costs[0]) && costs[0] == 0.0 {
            self.step = (self.step * 0.8).max(0.05);
            return;
        }
        let n = self.mean.len() as f64;
        let parents = 1.0 / self.weights.iter().map(|weight| weight * weight).sum::<f64>();
        let step_rate = (parents + 2.0) / (n + parents + 5.0);
        let damping = 1.0 + 2.0 * (((parents - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0) + step_rate;
        let path_rate = (4.0 + parents / n) / (n + 4.0 + 2.0 * parents / n);
        let rank_one = 2.0 / ((n + 1.3).powi(2) + parents);
        let rank_mu = (2.0 * (parents - 1.75 + 1.0 / parents) / ((n + 2.0).powi(2) + parents)).min(1.0 - rank_one);
        let expected_length = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));

        let whiten = |shift: &DVector<f64>| &self.axes * self.axes.tr_mul(shift).component_div(&self.lengths);
        // A point that was clipped to the box is an injected one, whose length must be bounded.
        let shift_of = |&index: &usize| {
            let shift = (DVector::from_column_slice(&points[index]) - &self.mean) / self.step;
            let excess = whiten(&shift).norm() / (n.sqrt() + 2.0 * n / (n + 2.0));
            shift / excess.max(1.0)
        };
        let shifts: Vec<DVector<f64>> = ascending(costs).iter().take(self.weights.len()).map(shift_of).collect();
        let shift =
            shifts.iter().zip(&self.weights).fold(0.0 * &self.mean, |sum, (shift, weight)| sum + shift * *weight);
        self.generation += 1;
        self.step_path =
            (1.0 - step_rate) * &self.step_path + (step_rate * (2.0 - step_rate) * parents).sqrt() * whiten(&shift);
        self.mean += self.step * &shift;
        let settled_length = self.step_path.norm() / (1.0 - (1.0 - step_rate).powi(2 * self.generation)).sqrt();
        let is_steady = f64::from(settled_length < (1.4 + 2.0 / (n + 1.0)) * expected_length);
        let path_gain = path_rate * (2.0 - path_rate);
        self.covariance_path =
            (1.0 - path_rate) * &self.covariance_path + is_steady * (path_gain * parents).sqrt() * &shift;
        self.covariance *= 1.0 - rank_one - rank_mu + rank_one * (1.0 - is_steady) * path_gain;
        self.covariance.ger(rank_one, &self.covariance_path, &self.covariance_path, 1.0);
        shifts
            .iter()
            .zip(&self.weights)
            .for_each(|(shift, weight)| self.covariance.ger(rank_mu * weight, shift, shift, 1.0));
        self.step = (self.step * (step_rate / damping * (self.step_path.norm() / expected_length - 1.0)).exp())
            .clamp(1e-14, 1.0);

        let eigen = self.covariance.clone().symmetric_eigen();
        let floor = 1e-14 * eigen.eigenvalues.max();
        (self.axes, self.lengths) = (eigen.eigenvectors, eigen.eigenvalues.map(|value| value.max(floor).sqrt()));
    }
}
