//! A surrogate's mean and variances at one design, each with its gradient.
//!
//! ```text
//! μ(x) = k(x)ᵀ α + Σⱼ cⱼ (gⱼ(x) − 1)                        the mean over the dies
//! v(x) = Σⱼ (βⱼ(x)² + uⱼ) gⱼ(x) + q (Σⱼ ρⱼ gⱼ(x))² + n(x)     the process variance, from die to die
//! m(x) = k(x, x) − k(x)ᵀ K⁻¹ k(x)                           the model variance, of μ itself
//! ```
//!
//! - k(x) is the kernel between design x and the fitted points, averaged over the dies.
//! - βⱼ(x) is the fitted slope by process variable j, and uⱼ is that slope's posterior variance.
//! - cⱼ is what the curvature in variable j adds to the mean, and q is what all curvature adds to the variance.
//! - gⱼ(x) is the variance of variable j at x, over that at the centre. It is 1 unless a [`SigmaRate`] is known.
//! - n(x) is the variance that no part explains. Its logarithm is linear in x.
//!
//! Everything is in the units of the fit, and x is in radii from the centre. The parts are those of [`Part`].

use nalgebra::DVector;

use super::part::{FINE, Part, ROUGHNESS_RATE};
use super::surrogate::{CornerModel, SigmaRate, Surrogate};
use crate::sloped::Sloped;
use surrogate::dense;

/// A surrogate at one design. It gives μ, v and m at any corner, each with its gradient by x.
pub(in super::super) struct AtDesign<'a> {
    surrogate: &'a Surrogate,
    x: DVector<f64>,
    /// k(x), μ and m at the corner of the nearest point. The parts of k that are linear in b average to 0.
    pub(super) kernel: DVector<f64>,
    mean: Sloped,
    model_variance: Sloped,
    /// Each point's r⁸ with x.
    pub(super) roughness: DVector<f64>,
    /// Each gⱼ(x).
    growth: DVector<f64>,
    /// β(x) − β(0)
    slope_changes: DVector<f64>,
}

impl Surrogate {
    /// Works out what all corners share at design `x`.
    pub(in super::super) fn at(&self, x: &DVector<f64>) -> AtDesign<'_> {
        let (rho, posterior) = (&self.fit.hyperparameters.design_relevance, &self.fit.posterior);

        let own_product = Sloped { value: rho.dot(&x.component_mul(x)), gradient: 2.0 * rho.component_mul(x) };
        let a = dense::times(&self.designs, x);
        let rough =
            a.zip_map(&self.own_products, |a, own| (-ROUGHNESS_RATE * (own + own_product.value - 2.0 * a)).exp());
        let roughness = rough.map(|rough| rough.powi(FINE));
        let fine = self.factors_of_roughness.component_mul(&roughness);
        let rough = self.weight(Part::Roughness) * rough;
        let pairs = self.weight(Part::DesignPairs);
        let kernel =
            a.zip_map(&self.factors_of_a, |a, linear| a * (linear + a * pairs)) + &self.constants + &rough + &fine;
        let decay = ROUGHNESS_RATE * (rough + f64::from(FINE) * fine);
        let by_a = a.zip_zip_map(&self.factors_of_a, &decay, |a, linear, decay| linear + 2.0 * (pairs * a + decay));
        let kernel_times = |weights: &DVector<f64>| Sloped {
            value: kernel.dot(weights),
            gradient: dense::transposed_times(&self.designs, &by_a.component_mul(weights))
                - decay.dot(weights) * &own_product.gradient,
        };

        let mut growth = DVector::<f64>::zeros(self.curvatures.len());
        for law in &self.laws {
            growth[law.process_variable] += 2.0 * law.rate * x[law.design_variable];
        }
        growth.apply(|logarithm| *logarithm = if *logarithm == 0.0 { 1.0 } else { logarithm.exp() });
        let mean = kernel_times(&posterior.alpha) + self.with_growth(&self.curvatures.component_mul(&growth))
            - self.curvatures.sum();
        let explained = kernel_times(&dense::times(&posterior.inverse, &kernel));
        let model_variance =
            self.prior_variance(own_product) - Sloped { gradient: 2.0 * explained.gradient, ..explained };
        let slope_changes = dense::times(&self.mixed_slopes, x);
        AtDesign { surrogate: self, x: x.clone(), roughness, kernel, mean, model_variance, growth, slope_changes }
    }

    /// Returns the sum of `terms` that each have the factor gⱼ(x), with its gradient through those factors.
    fn with_growth(&self, terms: &DVector<f64>) -> Sloped {
        let mut sum = Sloped::constant(terms.sum(), self.designs.ncols());
        for &SigmaRate { process_variable, design_variable, rate } in &self.laws {
            sum.gradient[design_variable] += 2.0 * rate * terms[process_variable];
        }
        sum
    }

    /// Returns k(x, x), given the `a` of x with itself.
    fn prior_variance(&self, a: Sloped) -> Sloped {
        let nearest = self.fit.set.corners[0];
        let constant = self.fit.level(nearest, nearest)
            + self.fit.factor_of_roughness(nearest, nearest)
            + self.weight(Part::Roughness)
            + self.weight(Part::ProcessPairs) * self.fit.hyperparameters.pair_relevance.norm_squared();
        let cubic = a.clone() * self.weight(Part::FarNoise) + self.weight(Part::DesignPairs);
        (cubic * a.clone() + self.fit.factor_of_a(nearest, nearest)) * a + constant
    }
}

impl AtDesign<'_> {
    /// μ
    pub(in super::super) fn mean(&self, corner: &CornerModel) -> Sloped {
        let Surrogate { designs, fit, .. } = self.surrogate;
        let rough = corner.added_roughness.component_mul(&self.roughness);
        let towards_points = dense::transposed_times(designs, &rough)
            - rough.sum() * fit.hyperparameters.design_relevance.component_mul(&self.x);
        Sloped { value: rough.sum(), gradient: 2.0 * ROUGHNESS_RATE * f64::from(FINE) * towards_points }
            + self.mean.clone()
            + corner.added_mean.clone()
            + corner.added_mean.gradient.dot(&self.x)
    }

    /// v
    pub(in super::super) fn process_variance(&self, corner: &CornerModel) -> Sloped {
        let surrogate @ Surrogate { fit, mixed_slopes, slope_variances, .. } = self.surrogate;
        let beta = &corner.process_slopes + &self.slope_changes;
        let grown = beta.component_mul(&self.growth);
        let mut linear =
            surrogate.with_growth(&(grown.component_mul(&beta) + slope_variances.component_mul(&self.growth)));
        linear.gradient += 2.0 * dense::transposed_times(mixed_slopes, &grown);
        let mean_growth = surrogate.with_growth(&fit.hyperparameters.pair_relevance.component_mul(&self.growth));
        let rates = 2.0 * fit.hyperparameters.noise_rates.component_mul(&fit.set.units);
        let noise = surrogate.weight(Part::Noise) * rates.dot(&self.x).exp();
        let noise = Sloped { value: noise, gradient: noise * rates };
        linear + mean_growth.clone() * mean_growth * fit.curvature_variance.iter().sum::<f64>() + noise
    }

    /// m. Rounding may leave it at 0 or below, and it is then a little more.
    pub(in super::super) fn model_variance(&self, corner: &CornerModel) -> Sloped {
        let m = self.model_variance.clone() + corner.added_model_variance;
        if m.value > f64::EPSILON { m } else { m.through(f64::EPSILON, 0.0) }
    }
}
