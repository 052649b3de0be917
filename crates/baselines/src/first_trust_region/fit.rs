//! Fits a Gaussian process to one response.
//!
//! Each round inverts the kernel, picks the likeliest [warp](super::warp), updates the
//! [hyperparameters](super::evidence), and discounts the outliers. One last inversion gives the posterior.

use nalgebra::DVector;

use super::evidence;
use super::kernel::{Gram, Hyperparameters, Posterior, TrainingSet};
use super::part::Part;
use super::settings::{COLD_ROUNDS, FEWEST_WARM_POINTS, OUTLIER_SIGMAS, WARM_ROUNDS};
use super::warp::{Transform, Warped};
use crate::linear::invert;
use base::math::Moments;

pub(super) struct Fit {
    pub(super) set: TrainingSet,
    pub(super) hyperparameters: Hyperparameters,
    pub(super) transform: Transform,
    pub(super) posterior: Posterior,
    /// The share of each process slope's prior variance that the data has removed.
    pub(super) process_resolved: DVector<f64>,
    /// What [`Part::ProcessPairs`] adds to the variance from die to die.
    pub(super) curvature_variance: f64,
}

impl Fit {
    /// Fits `set`, starting from the last fit's `hyperparameters`. `reference` is where the response's limits lie.
    ///
    /// Returns `None` if the values are all alike, or if the kernel cannot be inverted.
    pub(super) fn new(set: TrainingSet, reference: f64, mut hyperparameters: Hyperparameters) -> Option<Self> {
        let count = set.values.len();
        let is_warm = hyperparameters.is_fitted && count >= FEWEST_WARM_POINTS;
        let rounds = if is_warm { WARM_ROUNDS } else { COLD_ROUNDS };
        let candidates = Warped::candidates(&set.values, reference)?;
        let mut warped = candidates.first()?;
        let mut outlier_noise = vec![0.0; count];

        for _ in 0..rounds {
            let gram = Gram::new(&set, &hyperparameters);
            let inverse = invert(gram.kernel(&hyperparameters.weights, &outlier_noise))?.inverse;
            warped = Warped::likeliest(&candidates, &inverse)?;
            let posterior = Posterior { alpha: &inverse * &warped.targets, inverse };
            evidence::update(&mut hyperparameters, &set, &gram, &posterior);
            update_outlier_noise(&mut outlier_noise, &posterior);
        }

        let gram = Gram::new(&set, &hyperparameters);
        let inverse = invert(gram.kernel(&hyperparameters.weights, &outlier_noise))?.inverse;
        let posterior = Posterior { alpha: &inverse * &warped.targets, inverse };
        let curvature_variance = curvature_variance(&gram, hyperparameters.weight(Part::ProcessPairs), &posterior);
        let process_resolved = evidence::resolved_shares(
            &set.process,
            &hyperparameters.process_relevance,
            hyperparameters.weight(Part::Process),
            &posterior.inverse,
        );
        let transform = warped.transform;
        Some(Self { set, hyperparameters, transform, posterior, process_resolved, curvature_variance })
    }
}

/// Gives each point that the others cannot predict just the noise that makes it no outlier.
///
/// Left out of the fit, point i would be missed by αᵢ / (K⁻¹)ᵢᵢ, with a variance of 1 / (K⁻¹)ᵢᵢ.
fn update_outlier_noise(outlier_noise: &mut [f64], posterior: &Posterior) {
    for (point, noise) in outlier_noise.iter_mut().enumerate() {
        let precision = posterior.inverse[(point, point)];
        let miss = posterior.alpha[point] / precision;
        let ordinary_variance = 1.0 / precision - *noise;
        *noise = (miss * miss / OUTLIER_SIGMAS.powi(2) - ordinary_variance).max(0.0);
    }
}

/// Returns the scatter of the fitted part Q = w b² over the N points, plus its mean posterior variance there:
///
/// ```text
/// var(Q α) + tr(Q − Q K⁻¹ Q) / N
/// ```
fn curvature_variance(gram: &Gram<'_>, weight: f64, posterior: &Posterior) -> f64 {
    let q = gram.b.map(|b| weight * b * b);
    let fitted: Moments = (&q * &posterior.alpha).iter().copied().collect();
    let unresolved = q.trace() - (&posterior.inverse * &q).dot(&q);
    fitted.variance() + unresolved.max(0.0) / posterior.alpha.len() as f64
}
