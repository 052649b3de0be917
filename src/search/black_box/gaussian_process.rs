//! A Gaussian process with a Matérn 5/2 kernel and a length for each axis, for `bo` and `turbo`.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use crate::math::Moments;
use crate::random::{self, Rng};
use crate::search::linear::inverse_and_log_determinant;
use crate::search::local_solver::minimize;

const FOURIER_FEATURES: usize = 256;

/// The logarithms of each axis's length, of the signal's variance, and of the noise's.
#[derive(Clone)]
pub(super) struct Settings {
    logarithms: Vec<f64>,
    /// How many points there must be before they are fitted again.
    next_fit: usize,
}

pub(super) struct GaussianProcess {
    /// One point a column, divided by the lengths.
    scaled: DMatrix<f64>,
    pub(super) lengths: DVector<f64>,
    signal: f64,
    noise: f64,
    inverse: DMatrix<f64>,
    log_determinant: f64,
    /// The costs, with mean 0 and variance 1; all predictions are in these units.
    targets: DVector<f64>,
    weights: DVector<f64>,
}

impl Settings {
    pub(super) fn new(dimension: usize) -> Self {
        Self { logarithms: [vec![Self::usual_length(dimension); dimension], vec![0.0, -4.0]].concat(), next_fit: 0 }
    }

    /// Distances in the cube grow as the root of the dimension.
    fn usual_length(dimension: usize) -> f64 {
        (0.3 * (dimension as f64).sqrt()).ln()
    }
}

impl GaussianProcess {
    /// `seen` counts all points so far; the settings are fitted again each time that it grows by a tenth.
    pub(super) fn fit(points: &[&Vec<f64>], costs: &[f64], settings: &mut Settings, seen: usize) -> Option<Self> {
        let dimension = points.first()?.len();
        let moments: Moments = costs.iter().copied().collect();
        let spread = if moments.std() > 0.0 { moments.std() } else { 1.0 };
        let targets = DVector::from_iterator(costs.len(), costs.iter().map(|cost| (cost - moments.mean) / spread));
        let inputs = columns(points.iter().copied(), dimension);
        if seen >= settings.next_fit && moments.std() > 0.0 {
            let lower = [vec![-4.0; dimension], vec![-3.0, -14.0]].concat();
            let upper = [vec![3.0; dimension], vec![5.0, 0.0]].concat();
            let objective = |logarithms: &[f64]| Self::misfit(&inputs, &targets, logarithms);
            *settings = Settings {
                logarithms: minimize(objective, &settings.logarithms, (&lower, &upper), 15).0,
                next_fit: seen + seen.div_ceil(10),
            };
        }
        Self::with_settings(&inputs, &targets, &settings.logarithms)
    }

    fn with_settings(inputs: &DMatrix<f64>, targets: &DVector<f64>, logarithms: &[f64]) -> Option<Self> {
        let lengths = DVector::from_fn(inputs.nrows(), |axis, _| logarithms[axis].exp());
        let [signal, noise] = [0, 1].map(|index| logarithms[inputs.nrows() + index].exp());
        let scaled = divide_rows(inputs, &lengths);
        let mut kernel = distances(&scaled, &scaled).map(|distance| signal * matern(distance));
        kernel.set_diagonal(&DVector::repeat(targets.len(), signal + noise));
        let (inverse, log_determinant) = inverse_and_log_determinant(kernel)?;
        Some(Self {
            scaled,
            lengths,
            signal,
            noise,
            weights: &inverse * targets,
            inverse,
            log_determinant,
            targets: targets.clone(),
        })
    }

    /// The negative log of the marginal likelihood times a log-normal prior on the lengths, and its gradient.
    fn misfit(inputs: &DMatrix<f64>, targets: &DVector<f64>, logarithms: &[f64]) -> (f64, Vec<f64>) {
        let Some(process) = Self::with_settings(inputs, targets, logarithms) else {
            return (f64::INFINITY, Vec::new());
        };
        let Self { scaled, signal, noise, inverse, weights, .. } = &process;
        let excess = inverse - weights * weights.transpose();
        let apart = distances(scaled, scaled);
        let slopes = excess.zip_map(&apart, |excess, distance| excess * signal * matern_slope(distance));
        let (row_sums, mixed) = (slopes.column_sum(), scaled * &slopes);
        let usual = Settings::usual_length(inputs.nrows());
        let mut value = 0.5 * (targets.dot(weights) + process.log_determinant);
        let mut gradient = Vec::new();
        for (axis, logarithm) in logarithms[..inputs.nrows()].iter().enumerate() {
            let term =
                |point: usize| scaled[(axis, point)] * (scaled[(axis, point)] * row_sums[point] - mixed[(axis, point)]);
            gradient.push((0..targets.len()).map(term).sum::<f64>() + (logarithm - usual));
            value += 0.5 * (logarithm - usual).powi(2);
        }
        gradient.extend([0.5 * signal * excess.dot(&apart.map(matern)), 0.5 * noise * excess.trace()]);
        (value, gradient)
    }

    /// The posterior means at the training points.
    pub(super) fn smoothed(&self) -> DVector<f64> {
        &self.targets - self.noise * &self.weights
    }

    /// The mean and the standard deviation at each point.
    pub(super) fn predict(&self, points: &[Vec<f64>]) -> Vec<(f64, f64)> {
        let cross = self.cross_kernel(&divide_rows(&columns(points.iter(), self.lengths.len()), &self.lengths));
        let solved = &self.inverse * &cross;
        let at = |index: usize| {
            (cross.column(index).dot(&self.weights), self.deviation(cross.column(index).dot(&solved.column(index))))
        };
        (0..points.len()).map(at).collect()
    }

    /// The same at one point, each with its gradient.
    pub(super) fn predict_with_slopes(&self, point: &[f64]) -> [(f64, DVector<f64>); 2] {
        let here = DMatrix::from_fn(point.len(), 1, |axis, _| point[axis] / self.lengths[axis]);
        let apart = distances(&self.scaled, &here).column(0).into_owned();
        let cross = apart.map(|distance| self.signal * matern(distance));
        let solved = &self.inverse * &cross;
        let slope = |weights: &DVector<f64>| {
            let pulls = weights.zip_map(&apart, |weight, distance| weight * self.signal * matern_slope(distance));
            (&self.scaled * &pulls - here.column(0) * pulls.sum()).component_div(&self.lengths)
        };
        let deviation = self.deviation(cross.dot(&solved));
        [(cross.dot(&self.weights), slope(&self.weights)), (deviation, -slope(&solved) / deviation)]
    }

    /// One draw of the posterior at `points`: a prior draw from random Fourier features, corrected
    /// by the data. A joint factorization would cost the cube of their number.
    pub(super) fn draw(&self, points: &[Vec<f64>], rng: &mut Rng) -> DVector<f64> {
        let mut frequencies = DMatrix::from_fn(FOURIER_FEATURES, self.lengths.len(), |_, _| random::normal(rng));
        for mut row in frequencies.row_iter_mut() {
            row *= (5.0 / random::normals(rng, 5).iter().map(|normal| normal * normal).sum::<f64>()).sqrt();
        }
        let waves: Vec<(f64, f64)> =
            (0..FOURIER_FEATURES).map(|_| (random::normal(rng), rng.random_range(0.0..TAU))).collect();
        let prior = |scaled: &DMatrix<f64>| {
            let angles = &frequencies * scaled;
            let sum = |point: usize| {
                angles
                    .column(point)
                    .iter()
                    .zip(&waves)
                    .map(|(angle, (size, phase))| size * f64::from(((angle + phase) as f32).cos()))
                    .sum::<f64>()
            };
            DVector::from_fn(scaled.ncols(), |point, _| {
                sum(point) * (2.0 * self.signal / FOURIER_FEATURES as f64).sqrt()
            })
        };
        let scaled = divide_rows(&columns(points.iter(), self.lengths.len()), &self.lengths);
        let noise = DVector::from_vec(random::normals(rng, self.targets.len())) * self.noise.sqrt();
        prior(&scaled)
            + self.cross_kernel(&scaled).tr_mul(&(&self.inverse * (&self.targets - prior(&self.scaled) - noise)))
    }

    fn cross_kernel(&self, scaled: &DMatrix<f64>) -> DMatrix<f64> {
        distances(&self.scaled, scaled).map(|distance| self.signal * matern(distance))
    }

    fn deviation(&self, explained: f64) -> f64 {
        (self.signal - explained).max(1e-10 * self.signal).sqrt()
    }
}

fn columns<'a>(points: impl ExactSizeIterator<Item = &'a Vec<f64>>, dimension: usize) -> DMatrix<f64> {
    DMatrix::from_iterator(dimension, points.len(), points.flatten().copied())
}

fn divide_rows(matrix: &DMatrix<f64>, by: &DVector<f64>) -> DMatrix<f64> {
    matrix.map_with_location(|row, _, value| value / by[row])
}

/// Between the columns of `a` and of `b`, times √5.
fn distances(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let [a_norms, b_norms] =
        [a, b].map(|matrix| matrix.column_iter().map(|column| column.norm_squared()).collect::<Vec<f64>>());
    (a.transpose() * b)
        .map_with_location(|row, column, dot| (5.0 * (a_norms[row] + b_norms[column] - 2.0 * dot)).max(0.0).sqrt())
}

fn matern(distance: f64) -> f64 {
    (1.0 + distance + distance * distance / 3.0) * (-distance).exp()
}

/// Minus the kernel's derivative by half the squared scaled distance.
fn matern_slope(distance: f64) -> f64 {
    5.0 / 3.0 * (1.0 + distance) * (-distance).exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::local_solver::gradient_error;

    fn example() -> (DMatrix<f64>, DVector<f64>, [f64; 5]) {
        let mut rng = random::generator(1, random::Purpose::Search);
        let inputs = DMatrix::from_fn(3, 20, |_, _| rng.random::<f64>());
        let targets = DVector::from_fn(20, |point, _| (4.0 * inputs[(0, point)]).sin() + inputs[(1, point)]);
        (inputs, targets, [-0.5, 0.1, 0.4, 0.2, -3.0])
    }

    #[test]
    fn gradients_match_finite_differences() {
        let (inputs, targets, settings) = example();
        assert!(gradient_error(|at| GaussianProcess::misfit(&inputs, &targets, at), &settings) < 1e-6);
        let process = GaussianProcess::with_settings(&inputs, &targets, &settings).unwrap();
        for part in 0..2 {
            let predict = |at: &[f64]| {
                let (value, slope) = process.predict_with_slopes(at)[part].clone();
                (value, slope.as_slice().to_vec())
            };
            assert!(gradient_error(predict, &[0.3, 0.6, 0.2]) < 1e-6);
        }
    }

    #[test]
    fn draws_have_the_posterior_mean_and_spread() {
        let (inputs, targets, settings) = example();
        let process = GaussianProcess::with_settings(&inputs, &targets, &settings).unwrap();
        let mut rng = random::generator(2, random::Purpose::Search);
        let point = [vec![0.9, 0.1, 0.95]];
        let draws: Moments = (0..1500).map(|_| process.draw(&point, &mut rng)[0]).collect();
        let (mean, deviation) = process.predict(&point)[0];
        assert!((draws.mean - mean).abs() < 0.1 * deviation && (draws.std() / deviation - 1.0).abs() < 0.1);
    }
}
