//! A surrogate's mean and variances at one design, each with its gradient.
//!
//! ```text
//! μ(x) = k(x)ᵀ α + Σⱼ cⱼ (gⱼ(x) − 1)                        the mean over the dies
//! v(x) = Σⱼ (βⱼ(x)² + uⱼ) gⱼ(x) + q (Σⱼ ρⱼ gⱼ(x))² + noise    the process variance, from die to die
//! m(x) = k(x, x) − k(x)ᵀ K⁻¹ k(x)                           the model variance, of μ itself
//! ```
//!
//! - k(x) is the kernel between design x and the fitted points, averaged over the dies.
//! - βⱼ(x) is the fitted slope by process variable j, and uⱼ is that slope's posterior variance.
//! - cⱼ is what the curvature in variable j adds to the mean, and q is what all curvature adds to the variance.
//! - gⱼ(x) is the variance of variable j at x, over that at the centre. It is 1 unless a [`SigmaRate`] is known.
//!
//! Everything is in the units of the fit, and x is in radii from the centre. The parts are those of [`Part`].

use nalgebra::DVector;

use super::kernel::Hyperparameters;
use super::part::Part;
use super::settings::{FINE_ROUGHNESS_POWER, LEVEL_VARIANCE, ROUGHNESS_RATE};
use super::surrogate::{CornerModel, SigmaRate, Surrogate};
use crate::sloped::Sloped;
use surrogate::dense;

/// A surrogate at one design. It gives μ, v and m at any corner, each with its gradient by x.
pub(in super::super) struct AtDesign<'a> {
    surrogate: &'a Surrogate,
    x: DVector<f64>,
    /// The a of x with itself, and with each fitted point.
    own_product: Sloped,
    a: DVector<f64>,
    /// k(x) without the corners' parts. Those that are linear in b or t average to 0, and so are absent.
    kernel: DVector<f64>,
    /// Each entry's derivative by its own a, and the fall of its rough parts with the squared distance.
    by_a: DVector<f64>,
    decay: DVector<f64>,
    /// Each gⱼ(x).
    growth: DVector<f64>,
    /// β(x) − β(0)
    slope_changes: DVector<f64>,
}

impl Surrogate {
    pub(super) fn at_centre(&self) -> AtDesign<'_> {
        self.at(&DVector::zeros(self.designs.ncols()))
    }

    pub(in super::super) fn at(&self, x: &DVector<f64>) -> AtDesign<'_> {
        AtDesign::new(self, x)
    }
}

impl<'a> AtDesign<'a> {
    /// Works out what all corners share at design `x`.
    fn new(surrogate: &'a Surrogate, x: &DVector<f64>) -> Self {
        let rho = &surrogate.fit.hyperparameters.design_relevance;
        let x_squared = x.component_mul(x);
        let own_product = Sloped { value: rho.dot(&x_squared), gradient: 2.0 * rho.component_mul(x) };
        let a = dense::times(&surrogate.designs, x);
        let rough = a.zip_map(&surrogate.own_products, |a, points_own_product| {
            (-ROUGHNESS_RATE * (points_own_product + own_product.value - 2.0 * a)).exp()
        });
        let fine = rough.map(|rough| surrogate.weight(Part::FineRoughness) * rough.powi(FINE_ROUGHNESS_POWER));
        let rough = surrogate.weight(Part::Roughness) * rough;
        let (linear, quadratic) = (surrogate.weight(Part::Design), surrogate.weight(Part::DesignPairs));
        let kernel = a.map(|a| a * (linear + a * quadratic))
            + surrogate.weight(Part::DesignSquares) * dense::times(&surrogate.squares, &x_squared)
            + &surrogate.constants
            + &rough
            + &fine;
        let decay = ROUGHNESS_RATE * (rough + f64::from(FINE_ROUGHNESS_POWER) * fine);
        let by_a = a.zip_map(&decay, |a, decay| linear + 2.0 * quadratic * a + 2.0 * decay);

        let mut growth = DVector::<f64>::zeros(surrogate.curvatures.len());
        for law in &surrogate.laws {
            growth[law.process_variable] += 2.0 * law.rate * x[law.design_variable];
        }
        growth.apply(|logarithm| *logarithm = logarithm.exp());
        let slope_changes = dense::times(&surrogate.mixed_slopes, x);
        Self { surrogate, x: x.clone(), own_product, a, kernel, by_a, decay, growth, slope_changes }
    }

    /// μ = kᵀ α + Σⱼ cⱼ (gⱼ − 1)
    pub(in super::super) fn mean(&self, corner: &CornerModel) -> Sloped {
        let Surrogate { fit, laws, curvatures, .. } = self.surrogate;
        let alpha = &fit.posterior.alpha;
        let value = self.kernel(corner).dot(alpha) + curvatures.dot(&self.growth) - curvatures.sum();
        let mut gradient = self.kernel_gradient(corner, alpha);
        for &SigmaRate { process_variable: j, design_variable, rate } in laws {
            gradient[design_variable] += 2.0 * rate * curvatures[j] * self.growth[j];
        }
        Sloped { value, gradient }
    }

    /// v = Σⱼ (βⱼ² + uⱼ) gⱼ + q (Σⱼ ρⱼ gⱼ)² + noise
    pub(in super::super) fn process_variance(&self, corner: &CornerModel) -> Sloped {
        let Surrogate { fit, laws, mixed_slopes, slope_variances, .. } = self.surrogate;
        let (rho, q, growth) = (&fit.hyperparameters.process_relevance, fit.curvature_variance, &self.growth);
        let beta = &corner.process_slopes + &self.slope_changes;
        let linear_terms = (beta.component_mul(&beta) + slope_variances).component_mul(growth);
        let mean_growth = rho.dot(growth);
        let value = linear_terms.sum() + q * mean_growth.powi(2) + self.surrogate.weight(Part::Noise);

        // The design acts through β, and through each g that has a law.
        let mut gradient = 2.0 * dense::transposed_times(mixed_slopes, &beta.component_mul(growth));
        for &SigmaRate { process_variable: j, design_variable, rate } in laws {
            let through_curvature = 2.0 * q * mean_growth * rho[j] * growth[j];
            gradient[design_variable] += 2.0 * rate * (linear_terms[j] + through_curvature);
        }
        let factor = self.surrogate.calibration.factor;
        Sloped { value: factor * value, gradient: factor * gradient }
    }

    /// √v
    pub(in super::super) fn spread(&self, corner: &CornerModel) -> Sloped {
        let Sloped { value, gradient } = self.process_variance(corner);
        Sloped { value: value.sqrt(), gradient: gradient / (2.0 * value.sqrt()) }
    }

    /// m = k(x, x) − kᵀ K⁻¹ k
    pub(in super::super) fn model_variance(&self, corner: &CornerModel) -> Sloped {
        let prior = self.prior_variance(corner);
        let kernel = self.kernel(corner);
        let solved = dense::times(&self.surrogate.fit.posterior.inverse, &kernel);
        Sloped {
            value: (prior.value - kernel.dot(&solved)).max(0.0),
            gradient: prior.gradient - 2.0 * self.kernel_gradient(corner, &solved),
        }
    }

    /// Returns k(x).
    fn kernel(&self, corner: &CornerModel) -> DVector<f64> {
        corner.slope_weights.component_mul(&self.a) + &corner.levels + &self.kernel
    }

    /// Returns the gradient by x of k(x)ᵀ `weights`.
    fn kernel_gradient(&self, corner: &CornerModel, weights: &DVector<f64>) -> DVector<f64> {
        let Surrogate { designs, squares, .. } = self.surrogate;
        let through_a = dense::transposed_times(designs, &(&self.by_a + &corner.slope_weights).component_mul(weights));
        let through_squares = dense::transposed_times(squares, weights).component_mul(&self.x);
        through_a + 2.0 * self.surrogate.weight(Part::DesignSquares) * through_squares
            - self.decay.dot(weights) * &self.own_product.gradient
    }

    /// Returns k(x, x).
    fn prior_variance(&self, corner: &CornerModel) -> Sloped {
        let hyperparameters = &self.surrogate.fit.hyperparameters;
        let Hyperparameters { design_relevance, process_relevance, process_direction, .. } = hyperparameters;
        let weight = |part: Part| hyperparameters.weight(part);
        let constant = LEVEL_VARIANCE
            + corner.own_level
            + weight(Part::Roughness)
            + weight(Part::FineRoughness)
            + weight(Part::ProcessPairs) * process_relevance.norm_squared()
            + weight(Part::Skew) * process_direction.norm_squared();
        let linear = weight(Part::Design) + corner.own_slope_weight;
        let (quadratic, cubic) = (weight(Part::DesignPairs), weight(Part::FarNoise));
        let a = self.own_product.value;
        let cubes = self.x.zip_map(design_relevance, |x, rho| weight(Part::DesignSquares) * rho * x.powi(3));
        Sloped {
            value: constant + a * (linear + a * (quadratic + a * cubic)) + cubes.dot(&self.x),
            gradient: (linear + a * (2.0 * quadratic + 3.0 * a * cubic)) * &self.own_product.gradient + 4.0 * cubes,
        }
    }
}
