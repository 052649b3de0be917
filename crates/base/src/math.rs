//! Small numerical tools that searches and estimates share.
//!
//! φ is the density of the unit normal, and Φ its distribution function. This file imports nothing of the crate.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::erf;

/// Below this z, Φ(z) nears the least number that `f64` holds, so its logarithm is taken from a series.
const ASYMPTOTIC_TAIL: f64 = -30.0;

/// Returns Φ(z).
pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erf::erfc(-z / SQRT_2)
}

/// Returns Φ⁻¹(probability).
pub fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * erf::erfc_inv(2.0 * probability)
}

/// Returns ln φ(z).
pub fn log_normal_density(z: f64) -> f64 {
    -0.5 * (z * z + (2.0 * PI).ln())
}

/// Returns ln Φ(z), accurately in both tails. Far in the lower one, Φ(z) ≈ φ(z) / |z| · (1 − 1/z² + 3/z⁴).
pub fn log_normal_cdf(z: f64) -> f64 {
    if z > 0.0 {
        (-normal_cdf(-z)).ln_1p()
    } else if z > ASYMPTOTIC_TAIL {
        normal_cdf(z).ln()
    } else {
        log_normal_density(z) - (-z).ln() + (-1.0 / (z * z) + 3.0 / z.powi(4)).ln_1p()
    }
}

/// Returns the least rate that a share `p` of `n` trials proves, by the lower end of Wilson's interval at `z` sigmas.
///
/// ```text
/// (p + z²/2n − z √(p (1 − p) / n + (z/2n)²)) / (1 + z²/n)
/// ```
pub fn wilson_lower_end(p: f64, n: f64, z: f64) -> f64 {
    let half_width = z * (p * (1.0 - p) / n + (z / (2.0 * n)).powi(2)).sqrt();
    (p + z * z / (2.0 * n) - half_width) / (1.0 + z * z / n)
}

/// Returns ln(1 + eˣ), in a form that cannot overflow.
pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// Returns ln Σ exp(term), in a form that cannot overflow. It is −∞ for no terms.
pub fn log_sum_exp(terms: &[f64]) -> f64 {
    let largest = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_finite() {
        largest + terms.iter().map(|term| (term - largest).exp()).sum::<f64>().ln()
    } else {
        largest
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Returns the index of the first least value, or `None` if there are no values.
pub fn argmin(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    values.into_iter().enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(index, _)| index)
}

/// Returns the indices of `values`, from the least value to the greatest. Ties keep their order.
pub fn ascending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    order
}

/// The same from the greatest to the least.
pub fn descending(values: impl IntoIterator<Item = f64>) -> Vec<usize> {
    ascending(&values.into_iter().map(|value| -value).collect::<Vec<_>>())
}

/// Returns the quantile at `level`, interpolated between its neighbours. `sorted` must hold at least one value.
pub fn quantile(sorted: &[f64], level: f64) -> f64 {
    let position = level * (sorted.len() - 1) as f64;
    let below = sorted[position.floor() as usize];
    let above = sorted[position.ceil() as usize];
    below + position.fract() * (above - below)
}

pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    (!values.is_empty()).then(|| quantile(&values, 0.5))
}

/// The count, mean, spread and range of a stream of numbers.
///
/// It uses Welford's update, which stays accurate where the spread is tiny beside the mean.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub count: usize,
    pub mean: f64,
    /// The sum of the squared deviations from the mean.
    squares: f64,
    pub min: f64,
    pub max: f64,
}

impl Default for Moments {
    fn default() -> Self {
        Self { count: 0, mean: 0.0, squares: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY }
    }
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
        self.min = self.min.min(value);
        self.max = self.max.max(value);
    }

    /// Returns the sample variance, which is 0 for fewer than two values.
    pub fn variance(&self) -> f64 {
        if self.count > 1 { self.squares / (self.count - 1) as f64 } else { 0.0 }
    }

    pub fn std(&self) -> f64 {
        self.variance().sqrt()
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<Values: IntoIterator<Item = f64>>(values: Values) -> Self {
        let mut moments = Self::default();
        for value in values {
            moments.add(value);
        }
        moments
    }
}
