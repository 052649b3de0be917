//! Integrates the process sample out of a fit, which leaves a response's mean and variances as functions of the design.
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
//! - gⱼ(x) is the variance of variable j at x, over that at the centre. It is 1 unless a [`SigmaLaw`] is known.
//!
//! Everything is in the units of the fit, and x is in radii from the centre. The parts are those of [`Part`].

use nalgebra::{DMatrix, DVector};

use super::fit::Fit;
use super::kernel::by_relevance;
use super::part::Part;
use super::settings::{LEVEL_VARIANCE, ROUGHNESS_RATE};
use model::CornerId;
use search::sloped::Sloped;

/// How the sigma of a process variable follows a design variable, as in Pelgrom's law: σ(x) = σ(0) exp(rate · x).
#[derive(Clone, Copy)]
pub(super) struct SigmaLaw {
    pub(super) process_variable: usize,
    pub(super) design_variable: usize,
    pub(super) rate: f64,
}

/// A fit, with all that does not depend on x or on the corner worked out once.
pub(super) struct Surrogate {
    pub(super) fit: Fit,
    laws: Vec<SigmaLaw>,
    /// Each row is ρ x′ for a fitted point x′, so that its product with x is a.
    designs: DMatrix<f64>,
    /// Each row is ρ x′².
    squares: DMatrix<f64>,
    /// Each point's a with itself.
    own_products: DVector<f64>,
    /// Each point's weighted b² with a die, averaged over the dies.
    mean_process_pairs: DVector<f64>,
    /// Each cⱼ.
    curvatures: DVector<f64>,
    /// ∂β/∂x, with a row for each process variable.
    mixed_slopes: DMatrix<f64>,
    /// Each uⱼ.
    slope_variances: DVector<f64>,
}

impl Surrogate {
    pub(super) fn new(fit: Fit, laws: &[SigmaLaw]) -> Self {
        let Fit { set, hyperparameters, posterior, process_resolved, .. } = &fit;
        let weight = |part: Part| hyperparameters.weight(part);
        let designs = by_relevance(&set.design, &hyperparameters.design_relevance);
        let squares = designs.component_mul(&set.design);
        let process = by_relevance(&set.process, &hyperparameters.process_relevance);
        let process_squares = process.map(|value| weight(Part::ProcessPairs) * value * value);
        let designs_by_alpha = designs.map_with_location(|point, _, value| value * posterior.alpha[point]);
        Self {
            laws: laws.to_vec(),
            own_products: squares.column_sum(),
            mean_process_pairs: process_squares.column_sum(),
            curvatures: process_squares.tr_mul(&posterior.alpha),
            mixed_slopes: weight(Part::Mixed) * process.transpose() * designs_by_alpha,
            slope_variances: hyperparameters
                .process_relevance
                .zip_map(process_resolved, |relevance, resolved| weight(Part::Process) * relevance * (1.0 - resolved)),
            designs,
            squares,
            fit,
        }
    }

    pub(super) fn at_corner(&self, corner: CornerId) -> CornerModel<'_> {
        let Fit { set, hyperparameters, posterior, .. } = &self.fit;
        let has_several_corners = set.has_several_corners();
        let same_corner = DVector::from_fn(set.corners.len(), |point, _| {
            f64::from(has_several_corners && set.corners[point] == corner)
        });
        let weights = same_corner.zip_map(&posterior.alpha, |same_corner, alpha| {
            alpha * (self.weight(Part::Process) + same_corner * self.weight(Part::CornerProcess))
        });
        let process_slopes = set.process.tr_mul(&weights).component_mul(&hyperparameters.process_relevance);
        CornerModel { surrogate: self, same_corner, own_corner: f64::from(has_several_corners), process_slopes }
    }

    fn weight(&self, part: Part) -> f64 {
        self.fit.hyperparameters.weight(part)
    }

    /// Returns each gⱼ(x).
    fn variance_growth(&self, x: &DVector<f64>) -> DVector<f64> {
        let mut logarithms = DVector::<f64>::zeros(self.curvatures.len());
        for law in &self.laws {
            logarithms[law.process_variable] += 2.0 * law.rate * x[law.design_variable];
        }
        logarithms.map(f64::exp)
    }
}

/// A surrogate at one corner.
pub(super) struct CornerModel<'a> {
    surrogate: &'a Surrogate,
    /// [`Part::Corner`] between this corner and each fitted point.
    same_corner: DVector<f64>,
    /// [`Part::Corner`] between this corner and itself: 1, or 0 if the corner parts are left out.
    own_corner: f64,
    /// β at the centre.
    pub(super) process_slopes: DVector<f64>,
}

/// μ, v and m at one design, each with its gradient by x.
pub(super) struct Prediction {
    pub(super) mean: Sloped,
    pub(super) process_variance: Sloped,
    pub(super) model_variance: Sloped,
}

impl CornerModel<'_> {
    pub(super) fn predict(&self, x: &DVector<f64>) -> Prediction {
        let kernel = CrossKernel::new(self, x);
        let growth = self.surrogate.variance_growth(x);
        Prediction {
            mean: self.mean(&kernel, &growth),
            process_variance: self.process_variance(x, &growth),
            model_variance: self.model_variance(&kernel),
        }
    }

    /// μ = kᵀ α + Σⱼ cⱼ (gⱼ − 1)
    fn mean(&self, kernel: &CrossKernel<'_>, growth: &DVector<f64>) -> Sloped {
        let Surrogate { fit, laws, curvatures, .. } = self.surrogate;
        let mut mean = kernel.dot(&fit.posterior.alpha);
        mean.value += curvatures.dot(growth) - curvatures.sum();
        for &SigmaLaw { process_variable: j, design_variable, rate } in laws {
            mean.gradient[design_variable] += 2.0 * rate * curvatures[j] * growth[j];
        }
        mean
    }

    /// v = Σⱼ (βⱼ² + uⱼ) gⱼ + q (Σⱼ ρⱼ gⱼ)² + noise
    fn process_variance(&self, x: &DVector<f64>, growth: &DVector<f64>) -> Sloped {
        let Surrogate { fit, laws, mixed_slopes, slope_variances, .. } = self.surrogate;
        let rho = &fit.hyperparameters.process_relevance;
        let q = fit.curvature_variance;
        let beta = &self.process_slopes + mixed_slopes * x;
        let linear_terms = (beta.component_mul(&beta) + slope_variances).component_mul(growth);
        let mean_growth = rho.dot(growth);
        let value = linear_terms.sum() + q * mean_growth.powi(2) + self.surrogate.weight(Part::Noise);

        // The design acts through β, and through each g that has a law.
        let mut gradient = 2.0 * mixed_slopes.tr_mul(&beta.component_mul(growth));
        for &SigmaLaw { process_variable: j, design_variable, rate } in laws {
            let through_curvature = 2.0 * q * mean_growth * rho[j] * growth[j];
            gradient[design_variable] += 2.0 * rate * (linear_terms[j] + through_curvature);
        }
        Sloped { value, gradient }
    }

    /// m = k(x, x) − kᵀ K⁻¹ k
    fn model_variance(&self, kernel: &CrossKernel<'_>) -> Sloped {
        let prior = self.prior_variance(kernel);
        let explained = kernel.dot(&(&self.surrogate.fit.posterior.inverse * &kernel.values));
        // k stands twice in kᵀ K⁻¹ k, and `explained` has the gradient through one of them.
        Sloped { value: (prior.value - explained.value).max(0.0), gradient: prior.gradient - 2.0 * explained.gradient }
    }

    /// Returns k(x, x): a cubic in the a of x with itself, plus the part of the squares.
    fn prior_variance(&self, kernel: &CrossKernel<'_>) -> Sloped {
        let hyperparameters = &self.surrogate.fit.hyperparameters;
        let weight = |part: Part| hyperparameters.weight(part);
        let CrossKernel { x_squared, own_product, .. } = kernel;
        let a = own_product.value;

        let constant = LEVEL_VARIANCE
            + weight(Part::Roughness)
            + self.own_corner * weight(Part::Corner)
            + weight(Part::ProcessPairs) * hyperparameters.process_relevance.norm_squared();
        let linear = weight(Part::Design) + self.own_corner * weight(Part::CornerDesign);
        let quadratic = weight(Part::DesignPairs);
        let cubic = weight(Part::FarNoise);
        let fourth_powers = hyperparameters.design_relevance.dot(&x_squared.component_mul(x_squared));

        let by_a = linear + a * (2.0 * quadratic + 3.0 * a * cubic);
        Sloped {
            value: constant + a * (linear + a * (quadratic + a * cubic)) + weight(Part::DesignSquares) * fourth_powers,
            gradient: by_a * &own_product.gradient
                + 2.0 * weight(Part::DesignSquares) * own_product.gradient.component_mul(x_squared),
        }
    }
}

/// k(x), with what its gradient needs. The parts that are linear in b average to 0, and so are absent.
struct CrossKernel<'a> {
    surrogate: &'a Surrogate,
    x: &'a DVector<f64>,
    x_squared: DVector<f64>,
    /// The a of x with itself.
    own_product: Sloped,
    /// k(x), with an entry for each fitted point.
    values: DVector<f64>,
    /// The weighted rough part of each entry.
    roughness: DVector<f64>,
    /// Each entry's derivative by its own a.
    by_a: DVector<f64>,
}

impl<'a> CrossKernel<'a> {
    fn new(model: &CornerModel<'a>, x: &'a DVector<f64>) -> Self {
        let surrogate = model.surrogate;
        let weight = |part: Part| surrogate.weight(part);
        let rho = &surrogate.fit.hyperparameters.design_relevance;
        let x_squared = x.component_mul(x);
        let own_product = Sloped { value: rho.dot(&x_squared), gradient: 2.0 * rho.component_mul(x) };

        let a = &surrogate.designs * x;
        let roughness = a.zip_map(&surrogate.own_products, |a, points_own_product| {
            let squared_distance = points_own_product + own_product.value - 2.0 * a;
            weight(Part::Roughness) * (-ROUGHNESS_RATE * squared_distance).exp()
        });
        let linear = model.same_corner.map(|same| weight(Part::Design) + same * weight(Part::CornerDesign));
        let polynomial = a.zip_map(&linear, |a, linear| LEVEL_VARIANCE + a * (linear + weight(Part::DesignPairs) * a));
        let values = &surrogate.squares * &x_squared * weight(Part::DesignSquares)
            + &surrogate.mean_process_pairs
            + &roughness
            + &model.same_corner * weight(Part::Corner)
            + polynomial;
        let by_a = linear + 2.0 * weight(Part::DesignPairs) * &a + 2.0 * ROUGHNESS_RATE * &roughness;
        Self { surrogate, x, x_squared, own_product, values, roughness, by_a }
    }

    /// Returns k(x)ᵀ `weights`, with its gradient by x while the weights stay fixed.
    fn dot(&self, weights: &DVector<f64>) -> Sloped {
        let Surrogate { designs, squares, .. } = self.surrogate;
        let through_a = designs.tr_mul(&weights.component_mul(&self.by_a));
        let through_squares =
            2.0 * self.surrogate.weight(Part::DesignSquares) * squares.tr_mul(weights).component_mul(self.x);
        let through_own_product = ROUGHNESS_RATE * self.roughness.dot(weights) * &self.own_product.gradient;
        Sloped { value: self.values.dot(weights), gradient: through_a + through_squares - through_own_product }
    }
}
