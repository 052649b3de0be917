//! The kernel of one response's Gaussian process, over the design, the process sample and the corner.
//!
//! ```text
//! K = level + Σₚ wₚ Kₚ
//! ```
//!
//! Each Kₚ is one [`Part`], and wₚ is its weight. All parts are polynomials in the process sample, so that it can be
//! integrated out in closed form.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::super::tuning::Tuning;
use super::part::{FINE, PARTS, Part, ROUGHNESS_RATE};
use super::similarity::Similarity;
use base::math::dot;
use surrogate::{Kernel, LeftOut, Posterior, dense, inner_products, lower_triangle};

/// The prior variance of the constant term is large, so that the data alone sets the level.
pub(super) const LEVEL_VARIANCE: f64 = 10.0;
/// The kernel's diagonal is raised by this share, so that rounding cannot make it indefinite.
const JITTER: f64 = 1e-10;
/// This share of what a fit cannot explain belongs to the die, and so cancels between two designs on the same one.
const NOISE_SHARE_OF_DIE: f64 = 0.9;
/// The noise of a far point is within a factor of e⁵ of the centre's.
const FARTHEST_LOG_NOISE: f64 = 5.0;

/// How a simulation's die was drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum Die {
    /// As the fab would make it.
    Plain,
    NearWorstCase,
    Nominal,
}

/// The simulations near the centre that measured one response, the nearest first.
pub(super) struct TrainingSet {
    /// Each row is one point's x, in radii from the centre.
    pub(super) design: DMatrix<f64>,
    /// Those radii.
    pub(super) units: DVector<f64>,
    /// Each row is one point's ξ, in units of the sigmas at the centre.
    pub(super) process: DMatrix<f64>,
    pub(super) dies: Vec<Die>,
    /// Points with equal labels are of one varied die.
    pub(super) die_labels: Vec<usize>,
    pub(super) corners: Vec<usize>,
    pub(super) similarity: Arc<Similarity>,
    pub(super) tuning: Arc<Tuning>,
    /// The response, in its own units.
    pub(super) values: Vec<f64>,
}

/// What a fit learns about a response, and hands on to the next fit.
#[derive(Clone)]
pub(super) struct Hyperparameters {
    /// The weight w of each part.
    pub(super) weights: [f64; PARTS],
    /// The relevance ρ of each design variable. They sum to 1.
    pub(super) design_relevance: DVector<f64>,
    /// The relevance ρ of each process variable. They sum to 1.
    pub(super) process_relevance: DVector<f64>,
    /// The same for their products.
    pub(super) pair_relevance: DVector<f64>,
    /// How the logarithm of the unexplained spread grows with each coordinate of the design.
    pub(super) noise_rates: DVector<f64>,
    /// Whether any data has shaped them yet.
    pub(super) is_fitted: bool,
}

impl Hyperparameters {
    pub(super) fn prior(design_variables: usize, process_variables: usize, tuning: &Tuning) -> Self {
        let even = |count: usize| DVector::repeat(count, 1.0 / count as f64);
        Self {
            weights: Part::ALL.map(|part| part.prior_weight(tuning)),
            design_relevance: even(design_variables),
            process_relevance: even(process_variables),
            pair_relevance: even(process_variables),
            noise_rates: DVector::zeros(design_variables),
            is_fitted: false,
        }
    }

    pub(super) fn weight(&self, part: Part) -> f64 {
        self.weights[part as usize]
    }
}

/// Returns what the other points say of one, with the variance of their prediction: without the point's `own_noise`.
pub(super) fn left_out(posterior: &Posterior, point: usize, own_noise: f64) -> LeftOut {
    let LeftOut { residual, variance } = posterior.left_out(point);
    LeftOut { residual, variance: (variance - own_noise).max(JITTER) }
}

/// The ingredients of the parts, for every pair of points of a training set.
pub(super) struct Gram<'a> {
    set: &'a TrainingSet,
    a: DMatrix<f64>,
    b: DMatrix<f64>,
    pub(super) c: DMatrix<f64>,
    /// Only its lower triangle is filled, to save half of the exponentials.
    roughness: DMatrix<f64>,
    far_noise: Vec<f64>,
    /// The unexplained spread at each point, over that at the centre.
    pub(super) noise_scales: DVector<f64>,
}

impl<'a> Gram<'a> {
    pub(super) fn new(set: &'a TrainingSet, hyperparameters: &Hyperparameters) -> Self {
        let Hyperparameters { design_relevance, process_relevance, pair_relevance, noise_rates, .. } = hyperparameters;
        let a = inner_products(&set.design, design_relevance);
        // Distance counts half by relevance and half evenly: a variable that seems idle here may not be so far away.
        let far_noise = |point: usize| {
            let evenly = set.design.row(point).norm_squared() / set.design.ncols() as f64;
            let squared_distance = 0.5 * (a[(point, point)] + evenly);
            squared_distance.powi(3)
        };
        let log_noise = dense::times(&set.design, &noise_rates.component_mul(&set.units));
        Self {
            set,
            b: inner_products(&set.process, process_relevance),
            c: inner_products(&set.process, pair_relevance),
            far_noise: (0..set.values.len()).map(far_noise).collect(),
            noise_scales: log_noise.map(|it| it.clamp(-FARTHEST_LOG_NOISE, FARTHEST_LOG_NOISE).exp()),
            roughness: roughness(&a),
            a,
        }
    }

    /// Returns K⁻¹, where K has each point's `own_noise` added to its diagonal.
    pub(super) fn inverse(&self, weights: &[f64; PARTS], own_noise: &[f64]) -> Option<DMatrix<f64>> {
        let entry = |row: usize, column: usize| LEVEL_VARIANCE + dot(&self.parts(row, column), weights);
        let mut kernel = lower_triangle(own_noise.len(), entry);
        for (point, noise) in own_noise.iter().enumerate() {
            kernel[(point, point)] = kernel[(point, point)] * (1.0 + JITTER) + noise;
        }
        dense::invert(kernel)
    }
}

impl Kernel<PARTS> for Gram<'_> {
    /// They are in the order of [`Part::ALL`].
    #[inline(always)]
    fn parts(&self, row: usize, column: usize) -> [f64; PARTS] {
        let pair = (row, column);
        let (a, b, roughness) = (self.a[pair], self.b[pair], self.roughness[pair]);

        let corners = (self.set.corners[row], self.set.corners[column]);
        let kappa = self.set.similarity.of_corners[corners];
        let same_point = f64::from(row == column);
        let mut parts = [0.0; PARTS];
        parts[Part::Design as usize] = a;
        parts[Part::DesignPairs as usize] = a * a;

        parts[Part::Roughness as usize] = roughness;
        parts[Part::FineRoughness as usize] = roughness.powi(FINE);
        parts[Part::Process as usize] = b;
        parts[Part::ProcessPairs as usize] = self.c[pair] * self.c[pair];

        parts[Part::Mixed as usize] = a * b;

        parts[Part::Traits as usize] = kappa;
        parts[Part::TraitPairs as usize] = kappa * kappa;
        parts[Part::Corner as usize] = kappa * f64::from(corners.0 == corners.1);
        parts[Part::CornerDesign as usize] = kappa * kappa * a;
        parts[Part::CornerRoughness as usize] = (kappa * roughness).powi(FINE);
        parts[Part::CornerProcess as usize] = kappa * kappa * b;
        let same_die = f64::from(self.set.die_labels[row] == self.set.die_labels[column]);
        parts[Part::Noise as usize] =
            same_point.max(NOISE_SHARE_OF_DIE * same_die) * self.noise_scales[row] * self.noise_scales[column];
        parts[Part::FarNoise as usize] = same_point * self.far_noise[row];
        parts
    }
}

/// Returns the lower triangle of exp(−rate d²), where d is the distance that these inner `products` measure.
fn roughness(products: &DMatrix<f64>) -> DMatrix<f64> {
    let own = products.diagonal();
    lower_triangle(own.len(), |row, column| {
        let squared_distance = own[row] + own[column] - 2.0 * products[(row, column)];
        (-ROUGHNESS_RATE * squared_distance).exp()
    })
}
