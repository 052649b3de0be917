//! The model of `bo` and `turbo`: a Gaussian process with a Matérn 5/2 kernel and a length scale for each axis.
//!
//! ```text
//! k(x, x′) = σ_f² (1 + r + r²/3) exp(−r),    r = √5 ‖(x − x′) / ℓ‖
//! μ(x)     = kᵀ α,    α = K⁻¹ y
//! s²(x)    = σ_f² − kᵀ K⁻¹ k
//! ```
//!
//! y holds the costs, with mean 0 and variance 1, and all predictions are in those units. K is the kernel between the
//! queries, with the noise σ_n² on its diagonal, and k is the kernel between them and x.
//!
//! The source is Rasmussen and Williams, *Gaussian Processes for Machine Learning* (2006), chapters 2, 4 and 5.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::minimizer::Query;
use crate::linear::{Inverted, invert};
use crate::local_solver::minimize;
use base::math::Moments;
use base::random::{self, Rng};
use search::sloped::Sloped;
use search::space::Bounds;

/// The prior's length scale, as a share of the cube's diagonal. Distances grow as the root of the dimension.
const PRIOR_LENGTH_SHARE: f64 = 0.3;
/// The first fit starts from a signal that explains nearly all the variance.
const FIRST_LOG_SIGNAL: f64 = 0.0;
const FIRST_LOG_NOISE: f64 = -4.0;
/// The bounds of a fit are wide. They keep K well conditioned, and the noise within the whole variance.
const LEAST: LogHyperparameters = LogHyperparameters { length: -4.0, signal: -3.0, noise: -14.0 };
const GREATEST: LogHyperparameters = LogHyperparameters { length: 3.0, signal: 5.0, noise: 0.0 };
/// Each fit starts from the last, so a few steps serve.
const FITTING_ITERATIONS: u64 = 15;
/// The hyperparameters are fitted again once the queries have grown by one part in this many. Fitting is dear.
const REFIT_DIVISOR: usize = 10;
/// s² is at least this share of σ_f², lest rounding make it negative at a query.
const LEAST_VARIANCE_SHARE: f64 = 1e-10;
/// The waves that make up a draw of the prior. More follow the kernel more closely, and take longer.
const FOURIER_FEATURES: usize = 256;
/// The spectrum of a Matérn 5/2 kernel is Student's t with this many degrees of freedom.
const SPECTRAL_FREEDOM: usize = 5;

/// The logarithms of a length ℓ for all axes, of σ_f² and of σ_n².
struct LogHyperparameters {
    length: f64,
    signal: f64,
    noise: f64,
}

impl LogHyperparameters {
    /// Lays them out as the solver sees them: each axis's length, then the signal, then the noise.
    fn to_vector(&self, dimension: usize) -> Vec<f64> {
        let mut logarithms = vec![self.length; dimension];
        logarithms.extend([self.signal, self.noise]);
        logarithms
    }
}

fn prior_log_length(dimension: usize) -> f64 {
    (PRIOR_LENGTH_SHARE * (dimension as f64).sqrt()).ln()
}

/// Fits one process after another, and carries the hyperparameters from each to the next.
pub(super) struct Fitter {
    dimension: usize,
    logarithms: Vec<f64>,
    /// The number of queries at which the hyperparameters are next fitted.
    next_fit: usize,
}

impl Fitter {
    pub(super) fn new(dimension: usize) -> Self {
        let first = LogHyperparameters {
            length: prior_log_length(dimension),
            signal: FIRST_LOG_SIGNAL,
            noise: FIRST_LOG_NOISE,
        };
        Self { dimension, logarithms: first.to_vector(dimension), next_fit: 0 }
    }

    /// Models `queries`, which are some of the `total` so far. Returns `None` if K cannot be inverted.
    pub(super) fn fit(&mut self, queries: &[&Query], total: usize) -> Option<GaussianProcess> {
        let costs: Moments = queries.iter().map(|query| query.cost).collect();
        let costs_differ = costs.std() > 0.0;
        let spread = if costs_differ { costs.std() } else { 1.0 };
        let y = DVector::from_iterator(queries.len(), queries.iter().map(|query| (query.cost - costs.mean) / spread));
        let inputs = columns(queries.iter().map(|query| &query.position), self.dimension);

        if total >= self.next_fit && costs_differ {
            let bounds = Bounds { lower: LEAST.to_vector(self.dimension), upper: GREATEST.to_vector(self.dimension) };
            let objective = |logarithms: &[f64]| negative_log_posterior(&inputs, &y, logarithms);
            self.logarithms = minimize(objective, &self.logarithms, &bounds, FITTING_ITERATIONS).point;
            self.next_fit = total + total.div_ceil(REFIT_DIVISOR);
        }
        GaussianProcess::new(&inputs, &y, &self.logarithms)
    }
}

/// Returns what a fit minimizes: minus the log of the marginal likelihood, with a log-normal prior on the lengths.
///
/// ```text
/// value    = ½ yᵀ α + ½ ln det K + ½ Σᵢ (ln ℓᵢ − ln ℓ₀)²
/// ∂ / ∂θ   = ½ tr(W ∂K/∂θ) + the prior's slope,    W = K⁻¹ − α αᵀ
/// ```
fn negative_log_posterior(inputs: &DMatrix<f64>, y: &DVector<f64>, logarithms: &[f64]) -> Sloped {
    let Some(process) = GaussianProcess::new(inputs, y, logarithms) else {
        return Sloped { value: f64::INFINITY, gradient: DVector::zeros(logarithms.len()) };
    };
    let GaussianProcess { scaled, signal, noise, inverse, log_determinant, alpha, .. } = &process;
    let dimension = inputs.nrows();
    let w = inverse - alpha * alpha.transpose();
    let r = distances(scaled, scaled);

    // With u = x / ℓ and G = W ∘ σ_f² matern_slope(r), the trace for a length is Σⱼ uⱼ (uⱼ Σₖ Gⱼₖ − Σₖ uₖ Gₖⱼ).
    let g = w.zip_map(&r, |w, r| w * signal * matern_slope(r));
    let g_sums = g.column_sum();
    let u_g = scaled * &g;

    let mut value = 0.5 * (y.dot(alpha) + log_determinant);
    let mut gradient = Vec::new();
    for (axis, log_length) in logarithms[..dimension].iter().enumerate() {
        let term = |j: usize| scaled[(axis, j)] * (scaled[(axis, j)] * g_sums[j] - u_g[(axis, j)]);
        let from_prior = log_length - prior_log_length(dimension);
        gradient.push((0..y.len()).map(term).sum::<f64>() + from_prior);
        value += 0.5 * from_prior.powi(2);
    }
    gradient.push(0.5 * signal * w.dot(&r.map(matern)));
    gradient.push(0.5 * noise * w.trace());
    Sloped { value, gradient: gradient.into() }
}

pub(super) struct GaussianProcess {
    /// The queries' positions, one a column, divided by the lengths.
    scaled: DMatrix<f64>,
    /// ℓ
    pub(super) lengths: DVector<f64>,
    /// σ_f²
    signal: f64,
    /// σ_n²
    noise: f64,
    /// K⁻¹
    inverse: DMatrix<f64>,
    /// ln det K
    log_determinant: f64,
    y: DVector<f64>,
    alpha: DVector<f64>,
}

/// The posterior's μ and s at one position, as plain numbers or with their gradients.
pub(super) struct Marginal<Number> {
    pub(super) mean: Number,
    pub(super) deviation: Number,
}

impl GaussianProcess {
    fn new(inputs: &DMatrix<f64>, y: &DVector<f64>, logarithms: &[f64]) -> Option<Self> {
        let dimension = inputs.nrows();
        let lengths = DVector::from_fn(dimension, |axis, _| logarithms[axis].exp());
        let signal = logarithms[dimension].exp();
        let noise = logarithms[dimension + 1].exp();
        let scaled = divide_rows(inputs, &lengths);
        let mut kernel = distances(&scaled, &scaled).map(|r| signal * matern(r));
        kernel.set_diagonal(&DVector::repeat(y.len(), signal + noise));
        let Inverted { inverse, log_determinant } = invert(kernel)?;
        let alpha = &inverse * y;
        Some(Self { scaled, lengths, signal, noise, inverse, log_determinant, y: y.clone(), alpha })
    }

    /// Returns μ at each modelled query, which is y − σ_n² α.
    pub(super) fn means_at_queries(&self) -> DVector<f64> {
        &self.y - self.noise * &self.alpha
    }

    pub(super) fn predict(&self, positions: &[Vec<f64>]) -> Vec<Marginal<f64>> {
        let k = self.cross_kernel(&self.scale(positions));
        let solved = &self.inverse * &k;
        let at = |index: usize| Marginal {
            mean: k.column(index).dot(&self.alpha),
            deviation: self.deviation(k.column(index).dot(&solved.column(index))),
        };
        (0..positions.len()).map(at).collect()
    }

    /// Returns μ and s with their gradients, ∇μ = ∇kᵀ α and ∇s = −∇kᵀ K⁻¹ k / s.
    pub(super) fn predict_with_gradients(&self, position: &[f64]) -> Marginal<Sloped> {
        let here = DMatrix::from_fn(position.len(), 1, |axis, _| position[axis] / self.lengths[axis]);
        let r = distances(&self.scaled, &here).column(0).into_owned();
        let k = r.map(|r| self.signal * matern(r));
        let solved = &self.inverse * &k;
        let kernel_gradient_times = |weights: &DVector<f64>| {
            let pulls = weights.zip_map(&r, |weight, r| weight * self.signal * matern_slope(r));
            (&self.scaled * &pulls - here.column(0) * pulls.sum()).component_div(&self.lengths)
        };
        let s = self.deviation(k.dot(&solved));
        Marginal {
            mean: Sloped { value: k.dot(&self.alpha), gradient: kernel_gradient_times(&self.alpha) },
            deviation: Sloped { value: s, gradient: -kernel_gradient_times(&solved) / s },
        }
    }

    /// Returns one joint draw of the posterior at `positions`, as a draw f of the prior that the data corrects:
    ///
    /// ```text
    /// f(x) + kᵀ K⁻¹ (y − f(queries) − e),    e ~ N(0, σ_n² I)
    /// ```
    ///
    /// An exact draw would cost the cube of the number of positions. The source is Wilson and others, *Efficiently
    /// Sampling Functions from Gaussian Process Posteriors* (2020).
    pub(super) fn draw(&self, positions: &[Vec<f64>], rng: &mut Rng) -> DVector<f64> {
        let prior = PriorDraw::new(self.lengths.len(), self.signal, rng);
        let e = DVector::from_vec(random::normals(rng, self.y.len())) * self.noise.sqrt();
        let scaled = self.scale(positions);
        let residuals = &self.y - prior.at(&self.scaled) - e;
        prior.at(&scaled) + self.cross_kernel(&scaled).tr_mul(&(&self.inverse * residuals))
    }

    fn scale(&self, positions: &[Vec<f64>]) -> DMatrix<f64> {
        divide_rows(&columns(positions.iter(), self.lengths.len()), &self.lengths)
    }

    /// Returns k for each column of `scaled`.
    fn cross_kernel(&self, scaled: &DMatrix<f64>) -> DMatrix<f64> {
        distances(&self.scaled, scaled).map(|r| self.signal * matern(r))
    }

    /// Returns s, given the `explained` variance kᵀ K⁻¹ k.
    fn deviation(&self, explained: f64) -> f64 {
        (self.signal - explained).max(LEAST_VARIANCE_SHARE * self.signal).sqrt()
    }
}

/// A function drawn from the prior, as a sum of M random Fourier features: f(u) = √(2 σ_f² / M) Σ a cos(ω · u + b).
struct PriorDraw {
    /// Each row is one ω, from the kernel's spectrum.
    frequencies: DMatrix<f64>,
    waves: Vec<Wave>,
    scale: f64,
}

struct Wave {
    amplitude: f64,
    phase: f64,
}

impl PriorDraw {
    fn new(dimension: usize, signal: f64, rng: &mut Rng) -> Self {
        let mut frequencies = DMatrix::from_fn(FOURIER_FEATURES, dimension, |_, _| random::normal(rng));
        for mut frequency in frequencies.row_iter_mut() {
            let chi_squared: f64 = random::normals(rng, SPECTRAL_FREEDOM).iter().map(|z| z * z).sum();
            frequency *= (SPECTRAL_FREEDOM as f64 / chi_squared).sqrt();
        }
        let wave = |_| Wave { amplitude: random::normal(rng), phase: rng.random_range(0.0..TAU) };
        let waves = (0..FOURIER_FEATURES).map(wave).collect();
        Self { frequencies, waves, scale: (2.0 * signal / FOURIER_FEATURES as f64).sqrt() }
    }

    /// Returns f at each column of `scaled`.
    fn at(&self, scaled: &DMatrix<f64>) -> DVector<f64> {
        let angles = &self.frequencies * scaled;
        // There are hundreds of cosines for each position, and single precision is ample for a random draw.
        let height = |angle: f64, wave: &Wave| wave.amplitude * f64::from(((angle + wave.phase) as f32).cos());
        DVector::from_fn(scaled.ncols(), |position, _| {
            let angles = angles.column(position);
            angles.iter().zip(&self.waves).map(|(&angle, wave)| height(angle, wave)).sum::<f64>() * self.scale
        })
    }
}

fn columns<'a>(positions: impl ExactSizeIterator<Item = &'a Vec<f64>>, dimension: usize) -> DMatrix<f64> {
    DMatrix::from_iterator(dimension, positions.len(), positions.flatten().copied())
}

fn divide_rows(matrix: &DMatrix<f64>, divisors: &DVector<f64>) -> DMatrix<f64> {
    matrix.map_with_location(|row, _, value| value / divisors[row])
}

/// Returns r between each column of `a` and each of `b`, by ‖a − b‖² = ‖a‖² + ‖b‖² − 2 a · b.
fn distances(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let a_squares: Vec<f64> = a.column_iter().map(|column| column.norm_squared()).collect();
    let b_squares: Vec<f64> = b.column_iter().map(|column| column.norm_squared()).collect();
    (a.transpose() * b).map_with_location(|row, column, product| {
        let squared_distance = a_squares[row] + b_squares[column] - 2.0 * product;
        (5.0 * squared_distance).max(0.0).sqrt()
    })
}

fn matern(r: f64) -> f64 {
    (1.0 + r + r * r / 3.0) * (-r).exp()
}

/// Returns minus the derivative of [`matern`] by ½ ‖(x − x′) / ℓ‖².
fn matern_slope(r: f64) -> f64 {
    5.0 / 3.0 * (1.0 + r) * (-r).exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use search::sloped::gradient_error;

    const LOGARITHMS: [f64; 5] = [-0.5, 0.1, 0.4, 0.2, -3.0];

    fn example() -> (DMatrix<f64>, DVector<f64>) {
        let mut rng = random::generator(1, random::Purpose::Search);
        let inputs = DMatrix::from_fn(3, 20, |_, _| rng.random::<f64>());
        let y = DVector::from_fn(20, |query, _| (4.0 * inputs[(0, query)]).sin() + inputs[(1, query)]);
        (inputs, y)
    }

    #[test]
    fn gradients_match_finite_differences() {
        let (inputs, y) = example();
        assert!(gradient_error(|at| negative_log_posterior(&inputs, &y, at), &LOGARITHMS) < 1e-6);
        let process = GaussianProcess::new(&inputs, &y, &LOGARITHMS).unwrap();
        let position = [0.3, 0.6, 0.2];
        assert!(gradient_error(|at| process.predict_with_gradients(at).mean, &position) < 1e-6);
        assert!(gradient_error(|at| process.predict_with_gradients(at).deviation, &position) < 1e-6);
    }

    #[test]
    fn draws_have_the_posterior_mean_and_spread() {
        let (inputs, y) = example();
        let process = GaussianProcess::new(&inputs, &y, &LOGARITHMS).unwrap();
        let mut rng = random::generator(2, random::Purpose::Search);
        let position = [vec![0.9, 0.1, 0.95]];
        let draws: Moments = (0..1500).map(|_| process.draw(&position, &mut rng)[0]).collect();
        let Marginal { mean, deviation } = process.predict(&position)[0];
        assert!((draws.mean - mean).abs() < 0.1 * deviation && (draws.std() / deviation - 1.0).abs() < 0.1);
    }
}
