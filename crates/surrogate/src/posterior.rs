//! A Gaussian process given its targets y, and what they say of its hyperparameters.
//!
//! The hyperparameters go to a maximum of the marginal likelihood by the fixed point of MacKay, *Bayesian
//! Interpolation* (1992). That needs no step size and no line search, so a round costs one inversion.

use nalgebra::{DMatrix, DVector};

use crate::dense;
use crate::kernel::Kernel;

/// Its mean at a new point is kᵀ α, where k is the kernel between that point and the fitted ones.
pub struct Posterior {
    /// K⁻¹
    pub inverse: DMatrix<f64>,
    /// α = K⁻¹ y
    pub alpha: DVector<f64>,
}

/// What the other points say of one that is left out of the fit.
#[derive(Clone, Copy)]
pub struct LeftOut {
    /// Its target, less their prediction.
    pub residual: f64,
    /// The variance of that residual.
    pub variance: f64,
}

/// The marginal likelihood is stationary in a part's weight w where these two are equal, so the data asks for
///
/// ```text
/// ŵ = w αᵀ Kₚ α / tr(K⁻¹ Kₚ)
/// ```
#[derive(Clone, Copy)]
pub struct Evidence {
    /// αᵀ Kₚ α
    pub quadratic_form: f64,
    /// tr(K⁻¹ Kₚ)
    pub trace: f64,
}

impl Posterior {
    pub fn new(inverse: DMatrix<f64>, targets: &DVector<f64>) -> Self {
        Self { alpha: dense::times(&inverse, targets), inverse }
    }

    /// Point i has the residual αᵢ / (K⁻¹)ᵢᵢ, with the variance 1 / (K⁻¹)ᵢᵢ.
    pub fn left_out(&self, point: usize) -> LeftOut {
        let precision = self.inverse[(point, point)];
        LeftOut { residual: self.alpha[point] / precision, variance: 1.0 / precision }
    }

    /// Returns the evidence on the weight of each part of the `kernel` from which it was made.
    pub fn evidence<const PARTS: usize>(&self, kernel: &impl Kernel<PARTS>) -> [Evidence; PARTS] {
        let (mut quadratic_forms, mut traces) = ([0.0; PARTS], [0.0; PARTS]);
        for column in 0..self.alpha.len() {
            for row in column..self.alpha.len() {
                // An entry below the diagonal stands for its mirror image too.
                let multiplicity = if row == column { 1.0 } else { 2.0 };
                let alpha_product = multiplicity * self.alpha[row] * self.alpha[column];
                let precision = multiplicity * self.inverse[(row, column)];
                for (part, value) in kernel.parts(row, column).into_iter().enumerate() {
                    quadratic_forms[part] += alpha_product * value;
                    traces[part] += precision * value;
                }
            }
        }
        std::array::from_fn(|part| Evidence { quadratic_form: quadratic_forms[part], trace: traces[part] })
    }

    /// Returns the share of each slope's prior variance that the data has removed, in a linear part of this `weight`:
    ///
    /// ```text
    /// γᵢ = w ρᵢ xᵢᵀ K⁻¹ xᵢ,    xᵢ = the column of variable i in `rows`
    /// ```
    pub fn resolved_shares(&self, rows: &DMatrix<f64>, relevance: &DVector<f64>, weight: f64) -> DVector<f64> {
        let solved = dense::product(&self.inverse, rows);
        DVector::from_fn(relevance.len(), |variable, _| {
            (weight * relevance[variable] * rows.column(variable).dot(&solved.column(variable))).clamp(0.0, 1.0)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{inner_products, lower_triangle};

    /// Slopes, and noise.
    struct Linear(DMatrix<f64>);

    impl Kernel<2> for Linear {
        fn parts(&self, row: usize, column: usize) -> [f64; 2] {
            [self.0[(row, column)], f64::from(row == column)]
        }
    }

    fn data() -> (Linear, DVector<f64>) {
        let x = DMatrix::from_fn(12, 2, |row, column| ((row * row + 5 * column) as f64).sin());
        let y = DVector::from_fn(12, |row, _| 2.0 * x[(row, 0)] + 0.3 * (row as f64 * 7.0).cos());
        (Linear(inner_products(&x, &DVector::repeat(2, 0.5))), y)
    }

    fn matrix(kernel: &Linear, [slopes, noise]: [f64; 2]) -> DMatrix<f64> {
        slopes * &kernel.0 + noise * DMatrix::identity(12, 12)
    }

    fn fit(kernel: &Linear, weights: [f64; 2], y: &DVector<f64>) -> Posterior {
        let whole = matrix(kernel, weights);
        Posterior::new(dense::invert(lower_triangle(12, |row, column| whole[(row, column)])).unwrap(), y)
    }

    #[test]
    fn a_point_that_is_left_out_is_predicted_as_by_a_fit_without_it() {
        let ((kernel, y), weights) = (data(), [1.0, 0.1]);
        let whole = matrix(&kernel, weights);
        let (others, between) = (whole.view((1, 1), (11, 11)).try_inverse().unwrap(), whole.view((1, 0), (11, 1)));
        let LeftOut { residual, variance } = fit(&kernel, weights, &y).left_out(0);
        assert!((residual - (y[0] - between.dot(&(&others * y.rows(1, 11))))).abs() < 1e-10);
        assert!((variance - (whole[(0, 0)] - between.dot(&(&others * between)))).abs() < 1e-10);
    }

    #[test]
    fn the_evidence_gives_the_gradient_of_the_marginal_likelihood() {
        let (kernel, y) = data();
        let twice_log_likelihood = |weights: [f64; 2]| {
            let whole = matrix(&kernel, weights);
            -whole.determinant().ln() - y.dot(&(whole.try_inverse().unwrap() * &y))
        };
        for (part, evidence) in fit(&kernel, [1.0, 0.1], &y).evidence(&kernel).into_iter().enumerate() {
            let [above, below] = [1e-6, -1e-6].map(|step| {
                let mut weights = [1.0, 0.1];
                weights[part] += step;
                twice_log_likelihood(weights)
            });
            assert!(((above - below) / 2e-6 - (evidence.quadratic_form - evidence.trace)).abs() < 1e-4);
        }
    }
}
