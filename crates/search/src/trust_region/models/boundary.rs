//! Fits the boundary between the dies that work and those that collapse or cannot be measured.
//!
//! A hidden margin f has the same kernel as a spec, and a die works where f > 0. Only its sign is seen. Expectation
//! propagation turns each sign into a target with a noise of its own, so that the rest treats f as one more spec. The
//! equations are those of Rasmussen and Williams, *Gaussian Processes for Machine Learning* (2006), section 3.6, with
//! all points updated at once.

use nalgebra::DVector;

use super::evidence;
use super::fit::{Fit, curvature_variance};
use super::kernel::{Gram, Hyperparameters, TrainingSet, left_out};

use super::warp::Transform;
use crate::interruption;
use base::math::{log_normal_cdf, log_normal_density};
use surrogate::{LeftOut, Posterior};

/// The hyperparameters learn in the second half of so many rounds, once the sites mean something.
const BOUNDARY_ROUNDS: usize = 6;
/// A site begins with this noise, and moves this share of the way in each round.
const FIRST_SITE_NOISE: f64 = 0.5;
const SITE_STEP: f64 = 0.8;
/// A sign further than this from the boundary tells nothing more, and its site's noise would overflow.
const FARTHEST_SITE_SIGMAS: f64 = 5.0;

/// Fits a `set` whose values are 1 for a die that works and −1 for one that does not. It needs both kinds.
pub(super) fn fit(set: TrainingSet, mut hyperparameters: Hyperparameters) -> Option<Fit> {
    if set.values.iter().all(|&sign| sign == set.values[0]) {
        return None;
    }
    let mut sites: Vec<Site> = set.values.iter().map(|&sign| Site { target: sign, noise: FIRST_SITE_NOISE }).collect();
    let mut gram = Gram::new(&set, &hyperparameters);
    let mut posterior = posterior_of(&gram, &hyperparameters, &sites)?;
    for round in 0..BOUNDARY_ROUNDS {
        if round >= BOUNDARY_ROUNDS / 2 {
            evidence::update(&mut hyperparameters, &set, &gram, &posterior);
            gram = Gram::new(&set, &hyperparameters);
        }
        for (point, site) in sites.iter_mut().enumerate() {
            site.update(set.values[point], &left_out(&posterior, point, site.noise));
        }
        posterior = posterior_of(&gram, &hyperparameters, &sites)?;
    }
    let curvature_variance = curvature_variance(&set, &gram, &hyperparameters, &posterior);
    Some(Fit::new(set, hyperparameters, Transform::plain(), posterior, curvature_variance))
}

fn posterior_of(gram: &Gram<'_>, hyperparameters: &Hyperparameters, sites: &[Site]) -> Option<Posterior> {
    if interruption::is_due() {
        return None;
    }
    let noise: Vec<f64> = sites.iter().map(|site| site.noise).collect();
    let targets = DVector::from_iterator(sites.len(), sites.iter().map(|site| site.target));
    Some(Posterior::new(gram.inverse(&hyperparameters.weights, &noise)?, &targets))
}

/// The noisy observation of f that stands for one sign.
struct Site {
    target: f64,
    noise: f64,
}

impl Site {
    /// Moves towards the observation that tells as much as the `sign` does, given the mean μ and variance v of `others`.
    ///
    /// ```text
    /// z = sign μ / √v,    r = φ(z) / Φ(z),    w = r (z + r),    noise = v (1 − w) / w,    target = μ + sign √v / (z + r)
    /// ```
    fn update(&mut self, sign: f64, others: &LeftOut) {
        let (mean, sigma) = (self.target - others.residual, others.variance.sqrt());
        let z = (sign * mean / sigma).clamp(-FARTHEST_SITE_SIGMAS, FARTHEST_SITE_SIGMAS);
        let r = (log_normal_density(z) - log_normal_cdf(z)).exp();
        let w = r * (z + r);
        let (target, noise) = (mean + sign * sigma / (z + r), others.variance * (1.0 - w) / w);

        // The step is damped in the precisions, since every site moves at once.
        let (old, new) = ((1.0 - SITE_STEP) / self.noise, SITE_STEP / noise);
        *self = Self { target: (old * self.target + new * target) / (old + new), noise: 1.0 / (old + new) };
    }
}
