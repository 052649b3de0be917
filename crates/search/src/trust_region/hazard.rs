//! The scale on which yields are compared: the logarithm of the hazard, H = −ln(yield).
//!
//! The hazards of independent limits add up. Where failures are few, H is their rate. Its logarithm still has a slope
//! near yields of 0 and 1, where the yield itself is flat.

use super::settings::{HAZARD_KNEE, TAIL_SIGMAS};
use base::math::{log_normal_cdf, log_normal_density, normal_quantile};

/// The log hazard of one limit, with its derivative by the margin.
pub(super) struct LimitHazard {
    pub(super) logarithm: f64,
    pub(super) by_sigmas: f64,
}

/// Returns the log hazard of a limit whose margin is z = `sigmas`, which is positive inside the limit.
///
/// ```text
/// h = −ln Φ(z),    h̃ = 2 knee (√(1 + h / knee) − 1),    d ln h̃ / dz = −(φ(z) / Φ(z)) / √(1 + h / knee) / h̃
/// ```
///
/// The softened h̃ is h where that is small. Far outside the limit it grows only as z, so that one hopeless spec does
/// not drown the others.
pub(super) fn limit_hazard(sigmas: f64) -> LimitHazard {
    if sigmas > TAIL_SIGMAS {
        let logarithm = log_normal_cdf(-sigmas);
        return LimitHazard { logarithm, by_sigmas: -(log_normal_density(sigmas) - logarithm).exp() };
    }
    let h = -log_normal_cdf(sigmas);
    let root = (1.0 + h / HAZARD_KNEE).sqrt();
    // For a small h, `root - 1` loses its digits, and this lower bound from its series takes over.
    let series_bound = 0.5 * h / HAZARD_KNEE * (1.0 - h / HAZARD_KNEE);
    let softened = 2.0 * HAZARD_KNEE * (root - 1.0).max(series_bound);
    let density_over_cdf = (log_normal_density(sigmas) + h).exp();
    LimitHazard { logarithm: softened.ln(), by_sigmas: -density_over_cdf / root / softened }
}

/// Returns ln(−ln yield), which is −∞ for a yield of 1, and ∞ for one of 0.
pub(super) fn log_hazard_of_yield(yield_: f64) -> f64 {
    yield_.ln().abs().ln()
}

/// Returns the log hazard of a yield of Φ(`sigmas`), without softening.
pub(super) fn log_hazard_of_sigmas(sigmas: f64) -> f64 {
    (-log_normal_cdf(sigmas)).ln()
}

pub(super) fn sigmas_of_log_hazard(log_hazard: f64) -> f64 {
    -normal_quantile(failure_rate(log_hazard))
}

/// Returns 1 − yield.
pub(super) fn failure_rate(log_hazard: f64) -> f64 {
    -(-log_hazard.exp()).exp_m1()
}
