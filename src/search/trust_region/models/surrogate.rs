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
use typed_index_collections::TiVec;

use super::fit::Fit;
use super::kernel::{Hyperparameters, TrainingSet};
use super::part::Part;
use super::settings::{FINE_ROUGHNESS_POWER, LEAST_BELIEF_IN_DIRECTION, LEVEL_VARIANCE, ROUGHNESS_RATE};
use crate::base::dense;
use crate::model::CornerId;
use crate::search::sloped::Sloped;

/// How the sigma of a process variable follows a design variable, as in Pelgrom's law: σ(x) = σ(0) exp(rate · x).
#[derive(Clone, Copy)]
pub(super) struct SigmaLaw {
    pub(super) process_variable: usize,
    pub(super) design_variable: usize,
    pub(super) rate: f64,
}

/// A fit, with all that does not depend on x or on the corner worked out once.
pub(in super::super) struct Surrogate {
    pub(in super::super) corners: TiVec<CornerId, CornerModel>,
    fit: Fit,
    laws: Vec<SigmaLaw>,
    /// Each row is ρ x′ for a fitted point x′, so that its product with x is a.
    designs: DMatrix<f64>,
    /// Each point's a with itself.
    own_products: DVector<f64>,
    /// Each row is ρ x′² for a fitted point x′.
    squares: DMatrix<f64>,
    /// The level, plus each point's weighted b² and t² with a die, averaged over the dies.
    constants: DVector<f64>,
    /// Each cⱼ.
    curvatures: DVector<f64>,
    /// The fitted coefficient of (ûᵀ ξ)².
    skew: f64,
    /// ∂β/∂x, with a row for each process variable.
    mixed_slopes: DMatrix<f64>,
    /// Each uⱼ.
    slope_variances: DVector<f64>,
    calibration: Calibration,
}

/// What the [calibration](super::calibration) has made of v.
#[derive(Clone, Copy)]
struct Calibration {
    factor: f64,
    believed_share: f64,
    dies: f64,
}

impl Surrogate {
    pub(super) fn new(fit: Fit, laws: &[SigmaLaw]) -> Self {
        let Fit { set, hyperparameters, posterior, process_resolved, .. } = &fit;
        let Hyperparameters { design_relevance, process_relevance, process_direction, .. } = hyperparameters;
        let weight = |part: Part| hyperparameters.weight(part);
        let designs = dense::scaled_columns(&set.design, design_relevance);
        let process = dense::scaled_columns(&set.process, process_relevance);
        let process_squares = process.map(|value| weight(Part::ProcessPairs) * value * value);
        let along_direction = dense::times(&set.process, process_direction);
        let skews = along_direction.map(|along| weight(Part::Skew) * along * along);
        let skew = skews.dot(&posterior.alpha);

        let designs_by_alpha = designs.map_with_location(|point, _, value| value * posterior.alpha[point]);
        let spread_slopes = weight(Part::Spread) * dense::transposed_times(&designs_by_alpha, &along_direction);
        let squares = designs.component_mul(&set.design);
        let corners = set.likeness.of_corners.nrows();
        let mut surrogate = Self {
            corners: TiVec::new(),
            calibration: Calibration { factor: 1.0, believed_share: 1.0, dies: set.values.len() as f64 },
            laws: laws.to_vec(),
            own_products: squares.column_sum(),
            constants: (process_squares.column_sum() + skews).add_scalar(LEVEL_VARIANCE),
            curvatures: dense::transposed_times(&process_squares, &posterior.alpha)
                + process_direction.map(|share| skew * share * share),
            skew,
            mixed_slopes: weight(Part::Mixed) * dense::column_products(&process, &designs_by_alpha)
                + process_direction * spread_slopes.transpose(),
            slope_variances: process_relevance
                .zip_map(process_resolved, |relevance, resolved| weight(Part::Process) * relevance * (1.0 - resolved)),
            designs,
            squares,
            fit,
        };
        let at_centre = surrogate.at(&DVector::zeros(surrogate.designs.ncols()));
        surrogate.corners = (0..corners).map(|corner| surrogate.at_corner(corner, &at_centre)).collect();
        surrogate
    }

    /// Returns a value in the units of the fit.
    pub(in super::super) fn target(&self, value: f64) -> f64 {
        self.fit.transform.target(value)
    }

    /// Returns a target in the response's own units.
    pub(in super::super) fn value(&self, target: f64) -> f64 {
        self.fit.transform.value(target)
    }

    pub(super) fn training_set(&self) -> &TrainingSet {
        &self.fit.set
    }

    /// Multiplies v by `factor`. The slopes are believed by this `share`, and v rests on so many `dies`.
    pub(super) fn widen(&mut self, factor: f64, share: f64, dies: f64) {
        self.calibration = Calibration { factor, believed_share: share, dies };
        self.corners.iter_mut().for_each(|corner| corner.at_centre.process_variance *= factor);
    }

    /// Returns the relative standard error of √v at a `corner`, where the slopes explain a share R of N dies' variance.
    ///
    /// ```text
    /// √((1 − R²) / 2N)
    /// ```
    pub(in super::super) fn spread_error(&self, corner: &CornerModel) -> f64 {
        let Calibration { believed_share, dies, .. } = self.calibration;
        let explained = believed_share * corner.process_slopes.norm_squared() / corner.at_centre.process_variance;
        ((1.0 - explained.min(1.0).powi(2)) / (2.0 * dies)).sqrt()
    }

    fn at_corner(&self, corner: usize, at_centre: &AtDesign<'_>) -> CornerModel {
        let Fit { set, hyperparameters, posterior, .. } = &self.fit;
        let level = |other: usize| {
            let kappa = set.likeness.of_corners[(corner, other)];
            let own = self.weight(Part::Corner) * f64::from(corner == other);
            kappa * (self.weight(Part::Traits) + kappa * self.weight(Part::TraitPairs) + own)
        };
        let of_points =
            |of: &dyn Fn(usize) -> f64| DVector::from_fn(set.corners.len(), |point, _| of(set.corners[point]));
        let slope_likeness = of_points(&|other| set.likeness.of_corners[(corner, other)].powi(2));
        let weights = slope_likeness.zip_map(&posterior.alpha, |likeness, alpha| {
            alpha * (self.weight(Part::Process) + likeness * self.weight(Part::CornerProcess))
        });
        let model = CornerModel {
            at_centre: Prediction::default(),
            levels: of_points(&level),
            slope_weights: self.weight(Part::CornerDesign) * slope_likeness,
            own_level: level(corner),
            own_slope_weight: self.weight(Part::CornerDesign) * set.likeness.of_corners[(corner, corner)],
            process_slopes: dense::transposed_times(&set.process, &weights)
                .component_mul(&hyperparameters.process_relevance),
        };
        let at_centre = Prediction {
            mean: at_centre.mean(&model).value,
            process_variance: at_centre.process_variance(&model).value,
            model_variance: at_centre.model_variance(&model).value,
        };
        CornerModel { at_centre, ..model }
    }

    /// Returns the coefficient of s² in the response along the line ξ = s `direction`, whose length is 1.
    pub(in super::super) fn curvature_along(&self, direction: &DVector<f64>) -> f64 {
        let Fit { set, hyperparameters, posterior, .. } = &self.fit;
        let b = dense::times(&set.process, &direction.component_mul(&hyperparameters.process_relevance));
        self.weight(Part::ProcessPairs) * b.component_mul(&b).dot(&posterior.alpha)
            + self.skew * direction.dot(&hyperparameters.process_direction).powi(2)
    }

    /// Returns the hyperparameters for the next fit, with the direction û that this one has found.
    pub(super) fn handed_on(&self) -> Hyperparameters {
        // A direction that the same values have shaped by chance would let the next fit find what is not there.
        let is_believed = self.calibration.believed_share >= LEAST_BELIEF_IN_DIRECTION;
        let process_direction = f64::from(is_believed) * self.corners.raw[self.fit.set.corners[0]].process_direction();
        Hyperparameters { process_direction, ..self.fit.hyperparameters.clone() }
    }

    /// Works out what all corners share at design `x`.
    pub(in super::super) fn at(&self, x: &DVector<f64>) -> AtDesign<'_> {
        let rho = &self.fit.hyperparameters.design_relevance;
        let x_squared = x.component_mul(x);
        let own_product = Sloped { value: rho.dot(&x_squared), gradient: 2.0 * rho.component_mul(x) };
        let a = dense::times(&self.designs, x);
        let rough = a.zip_map(&self.own_products, |a, points_own_product| {
            (-ROUGHNESS_RATE * (points_own_product + own_product.value - 2.0 * a)).exp()
        });
        let fine = rough.map(|rough| self.weight(Part::FineRoughness) * rough.powi(FINE_ROUGHNESS_POWER));
        let rough = self.weight(Part::Roughness) * rough;
        let (linear, quadratic) = (self.weight(Part::Design), self.weight(Part::DesignPairs));
        let kernel = a.map(|a| a * (linear + a * quadratic))
            + self.weight(Part::DesignSquares) * dense::times(&self.squares, &x_squared)
            + &self.constants
            + &rough
            + &fine;
        let decay = ROUGHNESS_RATE * (rough + f64::from(FINE_ROUGHNESS_POWER) * fine);
        let by_a = a.zip_map(&decay, |a, decay| linear + 2.0 * quadratic * a + 2.0 * decay);

        let mut growth = DVector::<f64>::zeros(self.curvatures.len());
        for law in &self.laws {
            growth[law.process_variable] += 2.0 * law.rate * x[law.design_variable];
        }
        growth.apply(|logarithm| *logarithm = logarithm.exp());
        let slope_changes = dense::times(&self.mixed_slopes, x);
        AtDesign { surrogate: self, x: x.clone(), own_product, a, kernel, by_a, decay, growth, slope_changes }
    }

    fn weight(&self, part: Part) -> f64 {
        self.fit.hyperparameters.weight(part)
    }
}

/// What a surrogate holds of one corner.
pub(in super::super) struct CornerModel {
    /// The weighted parts of the level, between this corner and each fitted point's, and between it and itself.
    levels: DVector<f64>,
    own_level: f64,
    /// The factors of a in the weighted [`Part::CornerDesign`], likewise.
    slope_weights: DVector<f64>,
    own_slope_weight: f64,
    /// β at the centre.
    pub(in super::super) process_slopes: DVector<f64>,
    pub(in super::super) at_centre: Prediction,
}

impl CornerModel {
    /// Returns β / ‖β‖, or 0 for a response that no die moves.
    pub(in super::super) fn process_direction(&self) -> DVector<f64> {
        &self.process_slopes / self.process_slopes.norm().max(f64::MIN_POSITIVE)
    }
}

/// μ, v and m.
#[derive(Default)]
pub(in super::super) struct Prediction {
    pub(in super::super) mean: f64,
    pub(in super::super) process_variance: f64,
    pub(in super::super) model_variance: f64,
}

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

impl AtDesign<'_> {
    /// μ = kᵀ α + Σⱼ cⱼ (gⱼ − 1)
    pub(in super::super) fn mean(&self, corner: &CornerModel) -> Sloped {
        let Surrogate { fit, laws, curvatures, .. } = self.surrogate;
        let alpha = &fit.posterior.alpha;
        let value = self.kernel(corner).dot(alpha) + curvatures.dot(&self.growth) - curvatures.sum();
        let mut gradient = self.kernel_gradient(corner, alpha);
        for &SigmaLaw { process_variable: j, design_variable, rate } in laws {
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
        for &SigmaLaw { process_variable: j, design_variable, rate } in laws {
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
