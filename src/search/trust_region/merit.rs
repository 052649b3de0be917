//! How good the models hold a design to be.

use nalgebra::DVector;

use super::surrogate::{SigmaLaws, Sloped, View};
use crate::math::{argmin, log_normal_cdf, log_normal_density, log_sum_exp};

/// Past this hazard, about 2.5 sigmas outside a limit, it grows as its square root.
const HAZARD_KNEE: f64 = 5.0;
/// What a goal pays for each unit of log hazard beyond the allowed, and how sharply that sets in.
const PENALTY_PRICE: f64 = 3.0;
const PENALTY_STEEPNESS: f64 = 4.0;
/// The models aim at this share of the failures that a goal allows, so that verification confirms it.
const SHARE_OF_ALLOWED_FAILURES: f64 = 0.4;

pub(super) fn allowed_log_hazard(target_yield: f64) -> f64 {
    (SHARE_OF_ALLOWED_FAILURES * -target_yield.ln()).ln()
}

/// One limit at one corner.
pub(super) struct Margin<'a> {
    pub(super) view: View<'a>,
    pub(super) corner: usize,
    /// In the units of the fit.
    pub(super) bound: f64,
    pub(super) sign: f64,
    /// The unit in which a shortfall counts. If that were the spread, more doubt would look like progress.
    pub(super) shortfall_unit: f64,
}

/// What a goal asks to improve.
pub(super) struct Aim<'a> {
    pub(super) view: View<'a>,
    /// Makes it a cost that changes by about 1 across the trust region.
    pub(super) factor: f64,
    /// The log of the hazard that the target yield allows.
    pub(super) allowed: f64,
}

pub(super) struct Merit<'a> {
    pub(super) margins: Vec<Margin<'a>>,
    /// The hazard of the limits that have no model and are not met.
    pub(super) fixed_hazard: f64,
    pub(super) aim: Option<Aim<'a>>,
    pub(super) laws: &'a SigmaLaws,
}

impl Margin<'_> {
    /// How many sigmas inside the limit the mean is. `caution` weighs the model's own doubt.
    pub(super) fn sigmas(&self, x: &DVector<f64>, laws: &SigmaLaws, caution: f64) -> Sloped {
        let prediction = self.view.predict(x, laws);
        if self.sign * (prediction.mean.0 - self.bound) < 0.0 {
            return (
                self.sign * (prediction.mean.0 - self.bound) / self.shortfall_unit,
                self.sign * prediction.mean.1 / self.shortfall_unit,
            );
        }
        let spread = (prediction.variance.0 + caution * prediction.doubt.0).sqrt();
        let spread_slope = (prediction.variance.1 + caution * prediction.doubt.1) / (2.0 * spread);
        let sigmas = self.sign * (prediction.mean.0 - self.bound) / spread;
        (sigmas, (self.sign * prediction.mean.1 - sigmas * spread_slope) / spread)
    }
}

/// The logarithm of `-ln Φ(sigmas)`, and its derivative. Far outside the limit it grows only slowly,
/// so that one hopeless spec does not drown the others.
pub(super) fn log_hazard(sigmas: f64) -> (f64, f64) {
    if sigmas > 6.0 {
        let value = log_normal_cdf(-sigmas);
        return (value, -(log_normal_density(sigmas) - value).exp());
    }
    let (hazard, knee) = (-log_normal_cdf(sigmas), HAZARD_KNEE);
    let softened = 2.0 * knee * ((1.0 + hazard / knee).sqrt() - 1.0).max(0.5 * hazard / knee * (1.0 - hazard / knee));
    (softened.ln(), -(log_normal_density(sigmas) + hazard).exp() / (1.0 + hazard / knee).sqrt() / softened)
}

impl Merit<'_> {
    /// The logarithm of `-ln(yield)`, which keeps a slope where the yield is near 0 or 1.
    pub(super) fn log_hazard(&self, x: &DVector<f64>, caution: f64) -> Sloped {
        let each = |margin: &Margin<'_>| {
            let (sigmas, gradient) = margin.sigmas(x, self.laws, caution);
            let (value, slope) = log_hazard(sigmas);
            (value, slope * gradient)
        };
        let terms: Vec<Sloped> = self.margins.iter().map(each).collect();
        let total =
            log_sum_exp(&terms.iter().map(|term| term.0).chain([self.fixed_hazard.ln(), -1e6]).collect::<Vec<_>>());
        (
            total,
            terms.iter().fold(DVector::zeros(x.len()), |sum, (value, gradient)| sum + (value - total).exp() * gradient),
        )
    }

    /// For the limit that fails most: what a radius of the design moves it by, in sigmas from die to die.
    pub(super) fn signal_to_noise(&self, x: &DVector<f64>) -> f64 {
        let worst = argmin(self.margins.iter().map(|margin| margin.sigmas(x, self.laws, 1.0).0));
        worst.map_or(0.0, |worst| {
            let prediction = self.margins[worst].view.predict(x, self.laws);
            prediction.mean.1.norm() / prediction.variance.0.sqrt()
        })
    }

    /// Lower is better.
    pub(super) fn cost(&self, x: &DVector<f64>, caution: f64) -> Sloped {
        let hazard = self.log_hazard(x, caution);
        let Some(aim) = &self.aim else { return hazard };
        let (value, gradient) = aim.view.predict(x, self.laws).mean;
        let excess = PENALTY_STEEPNESS * (hazard.0 - aim.allowed);
        let penalty_slope = PENALTY_PRICE / (1.0 + (-excess).exp());
        (
            aim.factor * value + PENALTY_PRICE * crate::math::softplus(excess) / PENALTY_STEEPNESS,
            aim.factor * gradient + penalty_slope * hazard.1,
        )
    }
}
