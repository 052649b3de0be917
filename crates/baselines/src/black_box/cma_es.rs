//! `cma-es`: draws each generation from a normal distribution, and moves that towards the better half.
//!
//! The source is Hansen, *The CMA Evolution Strategy: A Tutorial* (arXiv:1604.00772). The names here are its symbols,
//! each explained at its field, and the numbers in the formulas are its defaults.
//!
//! ```text
//! xₖ  = m + σ B D zₖ,    zₖ ~ N(0, I),    k = 1 … λ
//! yᵢ  = (x_{i:λ} − m) / σ for the i-th best point,    y_w = Σᵢ wᵢ yᵢ,    i = 1 … μ
//! m   ← m + σ y_w
//! p_σ ← (1 − c_σ) p_σ + √(c_σ (2 − c_σ) μ_eff) C^(−1/2) y_w
//! p_c ← (1 − c_c) p_c + h_σ √(c_c (2 − c_c) μ_eff) y_w
//! C   ← (1 − c_1 − c_μ + c_1 (1 − h_σ) c_c (2 − c_c)) C + c_1 p_c p_cᵀ + c_μ Σᵢ wᵢ yᵢ yᵢᵀ
//! σ   ← σ exp(c_σ / d_σ (‖p_σ‖ / χ_n − 1))
//! ```
//!
//! It departs from the tutorial in these ways:
//!
//! - The worse half has no negative weights, and there are no restarts.
//! - Points are clipped to the cube, and the update uses them as clipped. So every yᵢ is bounded in length, as for an
//!   injected point in Hansen, *Injecting External Solutions Into CMA-ES* (2011).
//! - A generation in which no die passes changes nothing but σ, which shrinks.
//! - σ is at most the side of the cube.

use nalgebra::{DMatrix, DVector};

use super::minimizer::{Minimizer, Query, best_first};
use base::random::{self, Rng};

/// The first σ, in sides of the cube. A greater one searches more of the box, and makes less use of the start.
const FIRST_SIGMA: f64 = 0.2;
/// Steps below this would be lost to rounding.
const LEAST_SIGMA: f64 = 1e-14;
/// Steps above this would nearly all be clipped.
const GREATEST_SIGMA: f64 = 1.0;
/// When no die passes, σ shrinks by this factor, because passes are likeliest near the mean.
const NO_PASS_SHRINKAGE: f64 = 0.8;
/// When no die passes, σ stays at least this, so that the search can still leave a mean that fails too.
const LEAST_NO_PASS_SIGMA: f64 = 0.05;
/// An eigenvalue of C counts as at least this share of the greatest, lest rounding make it 0 or negative.
const LEAST_EIGENVALUE_SHARE: f64 = 1e-14;

pub struct CmaEs {
    parameters: StrategyParameters,
    /// The mean of the distribution.
    m: DVector<f64>,
    /// The step size.
    sigma: f64,
    /// The covariance matrix, C = B D² Bᵀ.
    c: DMatrix<f64>,
    /// The eigenvectors of C, as columns.
    b: DMatrix<f64>,
    /// The roots of the eigenvalues of C.
    d: DVector<f64>,
    /// The evolution path for σ: a fading sum of the mean's steps, whitened. It is long if they point one way.
    p_sigma: DVector<f64>,
    /// The evolution path for C: a fading sum of the mean's steps.
    p_c: DVector<f64>,
    /// The number of generations that have updated the distribution.
    g: i32,
}

/// What the dimension and the population fix for the whole run.
struct StrategyParameters {
    /// The dimension.
    n: f64,
    /// The number of points in a generation.
    lambda: usize,
    /// The weights of the μ best points, which sum to 1.
    w: Vec<f64>,
    /// The number of equally weighted points that those are worth.
    mu_eff: f64,
    /// The rate at which p_σ forgets.
    c_sigma: f64,
    /// The damping of changes to σ.
    d_sigma: f64,
    /// The rate at which p_c forgets.
    c_c: f64,
    /// The learning rate of the rank-one update, from p_c.
    c_1: f64,
    /// The learning rate of the rank-μ update, from this generation.
    c_mu: f64,
    /// The expected length of a draw from N(0, I).
    chi_n: f64,
    /// The greatest length of a whitened step.
    c_y: f64,
}

impl StrategyParameters {
    fn new(dimension: usize, least_lambda: usize) -> Self {
        let n = dimension as f64;
        let lambda = (4 + (3.0 * n.ln()) as usize).max(least_lambda);
        let mu = lambda / 2;
        let raw_weights: Vec<f64> = (1..=mu).map(|i| ((lambda as f64 + 1.0) / 2.0 / i as f64).ln()).collect();
        let total: f64 = raw_weights.iter().sum();
        let w: Vec<f64> = raw_weights.iter().map(|raw| raw / total).collect();
        let mu_eff = 1.0 / w.iter().map(|w_i| w_i * w_i).sum::<f64>();

        let c_sigma = (mu_eff + 2.0) / (n + mu_eff + 5.0);
        let d_sigma = 1.0 + 2.0 * (((mu_eff - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0) + c_sigma;
        let c_c = (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n);
        let c_1 = 2.0 / ((n + 1.3).powi(2) + mu_eff);
        // The 1.75 is 2 − 1/4, as in pycma. Older statements of the method have 2.
        let c_mu = (2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0).powi(2) + mu_eff)).min(1.0 - c_1);
        let chi_n = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));
        let c_y = n.sqrt() + 2.0 * n / (n + 2.0);
        Self { n, lambda, w, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, chi_n, c_y }
    }
}

impl Minimizer for CmaEs {
    fn new(start: &[f64], width: usize) -> Self {
        let n = start.len();
        Self {
            parameters: StrategyParameters::new(n, width),
            m: DVector::from_column_slice(start),
            sigma: FIRST_SIGMA,
            c: DMatrix::identity(n, n),
            b: DMatrix::identity(n, n),
            d: DVector::repeat(n, 1.0),
            p_sigma: DVector::zeros(n),
            p_c: DVector::zeros(n),
            g: 0,
        }
    }

    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        let draw = |_| {
            let z = DVector::from_vec(random::normals(rng, self.m.len()));
            let x = &self.m + self.sigma * (&self.b * z.component_mul(&self.d));
            x.iter().map(|coordinate| coordinate.clamp(0.0, 1.0)).collect()
        };
        (0..self.parameters.lambda).map(draw).collect()
    }

    fn observe(&mut self, queries: &[Query], _rng: &mut Rng) {
        // A generation in which no die passes has no ranking, and would only make the mean drift.
        if queries.iter().all(|query| query.cost == 0.0) {
            self.sigma = (self.sigma * NO_PASS_SHRINKAGE).max(LEAST_NO_PASS_SIGMA);
            return;
        }
        let mu = self.parameters.w.len();
        let y: Vec<DVector<f64>> = best_first(queries).iter().take(mu).map(|x| self.step_to(&x.position)).collect();
        self.update(&y);
        self.decompose();
    }
}

impl CmaEs {
    /// Applies the equations at the top of this file, in their order. `y` holds the μ best steps, the best first.
    fn update(&mut self, y: &[DVector<f64>]) {
        let StrategyParameters { n, ref w, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, chi_n, .. } = self.parameters;
        self.g += 1;

        let mut y_w = DVector::zeros(self.m.len());
        for (y_i, &w_i) in y.iter().zip(w) {
            y_w += y_i * w_i;
        }
        self.m += self.sigma * &y_w;

        self.p_sigma =
            (1.0 - c_sigma) * &self.p_sigma + (c_sigma * (2.0 - c_sigma) * mu_eff).sqrt() * self.whitened(&y_w);

        // h_σ is 0 while p_σ is long. That stalls p_c, so that C does not stretch while σ is still catching up.
        let unbiased_length = self.p_sigma.norm() / (1.0 - (1.0 - c_sigma).powi(2 * self.g)).sqrt();
        let h_sigma = f64::from(unbiased_length < (1.4 + 2.0 / (n + 1.0)) * chi_n);
        self.p_c = (1.0 - c_c) * &self.p_c + h_sigma * (c_c * (2.0 - c_c) * mu_eff).sqrt() * &y_w;

        // `ger(a, u, v, 1.0)` adds a u vᵀ.
        self.c *= 1.0 - c_1 - c_mu + c_1 * (1.0 - h_sigma) * (c_c * (2.0 - c_c));
        self.c.ger(c_1, &self.p_c, &self.p_c, 1.0);
        for (y_i, &w_i) in y.iter().zip(w) {
            self.c.ger(c_mu * w_i, y_i, y_i, 1.0);
        }

        self.sigma *= (c_sigma / d_sigma * (self.p_sigma.norm() / chi_n - 1.0)).exp();
        self.sigma = self.sigma.clamp(LEAST_SIGMA, GREATEST_SIGMA);
    }

    /// Returns y = (x − m) / σ, shortened so that ‖C^(−1/2) y‖ is at most c_y.
    fn step_to(&self, x: &[f64]) -> DVector<f64> {
        let y = (DVector::from_column_slice(x) - &self.m) / self.sigma;
        let excess = self.whitened(&y).norm() / self.parameters.c_y;
        y / excess.max(1.0)
    }

    /// Returns C^(−1/2) y = B D⁻¹ Bᵀ y.
    fn whitened(&self, y: &DVector<f64>) -> DVector<f64> {
        &self.b * self.b.tr_mul(y).component_div(&self.d)
    }

    /// Brings B and D up to date with C.
    fn decompose(&mut self) {
        let eigen = self.c.clone().symmetric_eigen();
        let floor = LEAST_EIGENVALUE_SHARE * eigen.eigenvalues.max();
        self.b = eigen.eigenvectors;
        self.d = eigen.eigenvalues.map(|value| value.max(floor).sqrt());
    }
}
