//! Fits a Gaussian process to one spec.
//!
//! Each round inverts the kernel, picks the likeliest [warp](super::warp), judges the [outliers], and
//! updates the [hyperparameters](evidence). One last inversion gives the posterior.

use nalgebra::DVector;

use super::evidence;
use super::kernel::{self, Gram, Hyperparameters, LEVEL_VARIANCE, TrainingSet};
use super::outliers::{self, Suspicion, Trust};
use super::part::{FINE, Part};
use super::warp::{Transform, Warped};
use crate::interruption;
use model::Spec;
use surrogate::{Posterior, dense, inner_products};

/// Fewer values cannot show both a slope and a scatter, and get no model.
pub(super) const FEWEST_VALUES: usize = 3;
/// So many more rounds may go to finding which values have collapsed.
const SORTING_ROUNDS: usize = 2;

pub(super) struct Fit {
    pub(super) set: TrainingSet,
    pub(super) hyperparameters: Hyperparameters,
    pub(super) transform: Transform,
    pub(super) posterior: Posterior,
    /// The share of each process slope's prior variance that the data has removed.
    pub(super) process_resolved: DVector<f64>,
    /// What [`Part::ProcessPairs`] adds to the variance from die to die: by its fit, and by what that leaves open.
    pub(super) curvature_variance: [f64; 2],
    /// What the other points said of each value, under the hyperparameters that the fit began with.
    pub(super) left_out_predictions: Vec<f64>,
}

impl Fit {
    /// Fits the values of `spec` in `set`, starting from the last fit's `hyperparameters` and `trust` in each value.
    ///
    /// A `lucky_side` is the sign of its only limit, if it may have a long tail on the side that passes.
    ///
    /// Returns `None` if the values that have not collapsed are too few or all alike, or if the kernel is singular.
    pub(super) fn of_spec(
        spec: &Spec,
        set: TrainingSet,
        mut hyperparameters: Hyperparameters,
        suspicions: &[Suspicion],
        trust: &mut [Trust],
        lucky_side: Option<f64>,
    ) -> Option<Self> {
        let bounds: Vec<f64> = spec.limits.iter().map(|limit| limit.bound).collect();
        let reference =
            if bounds.is_empty() { *set.values.first()? } else { bounds.iter().sum::<f64>() / bounds.len() as f64 };
        let is_warm = hyperparameters.is_fitted && set.values.len() >= set.tuning.points_to_warm;
        let mut rounds_left = if is_warm { 1 } else { set.tuning.cold_rounds };
        let mut sorting_rounds_left = SORTING_ROUNDS;
        let warps_of = |trust: &[Trust]| {
            let live = Some(outliers::live_values(&set.values, trust)).filter(|live| live.len() >= FEWEST_VALUES)?;
            Warped::candidates(&set.values, &live, reference, lucky_side, &set.tuning)
        };
        let mut candidates = warps_of(trust)?;
        let mut left_out_predictions = Vec::new();
        loop {
            if interruption::is_due() {
                return None;
            }
            let gram = Gram::new(&set, &hyperparameters);
            let own_noise: Vec<f64> = trust.iter().map(|trust| trust.noise()).collect();
            let inverse = gram.inverse(&hyperparameters.weights, &own_noise)?;
            let warped = Warped::likeliest(&candidates, &inverse)?;
            let posterior = Posterior::new(inverse, &warped.targets);
            if left_out_predictions.is_empty() {
                let left_out = |point: usize| {
                    warped.targets[point] - kernel::left_out(&posterior, point, own_noise[point]).residual
                };
                left_out_predictions =
                    (0..own_noise.len()).map(|point| warped.transform.value(left_out(point))).collect();
            }
            if rounds_left == 0 {
                let curvature_variance = curvature_variance(&set, &gram, &hyperparameters, &posterior);
                let fit = Self::new(set, hyperparameters, warped.transform, posterior, curvature_variance);
                return Some(Self { left_out_predictions, ..fit });
            }
            let has_resorted = outliers::judge(spec, &set, warped, &posterior, suspicions, trust);
            if has_resorted {
                candidates = warps_of(trust)?;
            }
            // A collapse that has just been found has spoilt this posterior, so nothing else is learnt from it.
            if has_resorted && sorting_rounds_left > 0 {
                sorting_rounds_left -= 1;
            } else {
                evidence::update(&mut hyperparameters, &set, &gram, &posterior);
                rounds_left -= 1;
            }
        }
    }

    /// Returns the weighted parts of the kernel that depend on nothing but two corners.
    pub(super) fn level(&self, one: usize, other: usize) -> f64 {
        let (kappa, weight) = (self.set.similarity.of_corners[(one, other)], |part| self.hyperparameters.weight(part));
        let own = weight(Part::Corner) * f64::from(one == other);
        LEVEL_VARIANCE + kappa * (weight(Part::Traits) + kappa * weight(Part::TraitPairs) + own)
    }

    /// Returns the factor of a in the kernel between points at two corners.
    pub(super) fn factor_of_a(&self, one: usize, other: usize) -> f64 {
        let kappa = self.set.similarity.of_corners[(one, other)];
        self.hyperparameters.weight(Part::Design) + kappa * kappa * self.hyperparameters.weight(Part::CornerDesign)
    }

    /// Returns that of r⁸.
    pub(super) fn factor_of_roughness(&self, one: usize, other: usize) -> f64 {
        self.hyperparameters.weight(Part::FineRoughness)
            + self.set.similarity.of_corners[(one, other)].powi(FINE)
                * self.hyperparameters.weight(Part::CornerRoughness)
    }

    /// Returns that of b.
    pub(super) fn factor_of_b(&self, one: usize, other: usize) -> f64 {
        let kappa = self.set.similarity.of_corners[(one, other)];
        self.hyperparameters.weight(Part::Process) + kappa * kappa * self.hyperparameters.weight(Part::CornerProcess)
    }

    pub(super) fn new(
        set: TrainingSet,
        hyperparameters: Hyperparameters,
        transform: Transform,
        posterior: Posterior,
        curvature_variance: [f64; 2],
    ) -> Self {
        let process_resolved = posterior.resolved_shares(
            &set.process,
            &hyperparameters.process_relevance,
            hyperparameters.weight(Part::Process),
        );
        Self {
            set,
            hyperparameters,
            transform,
            posterior,
            process_resolved,
            curvature_variance,
            left_out_predictions: Vec::new(),
        }
    }
}

/// Returns the variance over the dies of the part Q = w c²: that of its fit, and the share of its prior that is left.
///
/// ```text
/// 2 w² αᵀ B² α + w (1 − tr(Q K⁻¹ Q) / tr Q),    where B² has the entries (Σⱼ ρⱼ² ξⱼ ξ′ⱼ)²
/// ```
pub(super) fn curvature_variance(
    set: &TrainingSet,
    gram: &Gram<'_>,
    hyperparameters: &Hyperparameters,
    posterior: &Posterior,
) -> [f64; 2] {
    let weight = hyperparameters.weight(Part::ProcessPairs);
    let squared_relevance = hyperparameters.pair_relevance.map(|rho| rho * rho);
    let b_squared = inner_products(&set.process, &squared_relevance).map(|b| b * b);
    let fitted = 2.0 * weight * weight * dense::times(&b_squared, &posterior.alpha).dot(&posterior.alpha);
    let q = gram.c.map(|b| weight * b * b);
    let resolved = dense::product(&posterior.inverse, &q).dot(&q) / q.trace().max(f64::MIN_POSITIVE);
    [fitted.max(0.0), weight * (1.0 - resolved).max(0.0)]
}
