//! Tells how much of the noise that a fit leaves is spread evenly between two bounds, as the rounding of a trim is.
//!
//! If that is a share u of its variance and the rest is normal, a residual r of variance 1 has the density
//!
//! ```text
//! (Φ((a − r) / s) − Φ((−a − r) / s)) / 2a,    a = √(3u),    s = √(1 − u)
//! ```

use super::fit::Fit;
use super::kernel::Die;
use base::math::normal_cdf;

/// These values of u are tried. Under a half, the tails are nearly normal.
const SHARES: [f64; 6] = [0.01, 0.6, 0.8, 0.9, 0.95, 0.98];
/// This is added to each density, lest one outlier decide.
const DENSITY_OF_OUTLIERS: f64 = 1e-3;

/// Returns u for the residuals of a `fit`, each with its own point left out.
pub(super) fn bounded_share_of_noise(fit: &Fit) -> f64 {
    let varied = (0..fit.set.dies.len()).filter(|&point| fit.set.dies[point] != Die::Nominal);
    let residuals: Vec<f64> =
        varied.map(|point| fit.posterior.left_out(point)).map(|it| it.residual / it.variance.sqrt()).collect();
    bounded_share(&residuals)
}

/// Too great a share would hide failures, so this returns the least whose log likelihood is within 1 of the best.
fn bounded_share(residuals: &[f64]) -> f64 {
    let scale = (residuals.iter().map(|r| r * r).sum::<f64>() / residuals.len() as f64).sqrt();
    let log_likelihoods = SHARES.map(|u| {
        let (a, s) = ((3.0 * u).sqrt(), (1.0 - u).sqrt());
        let density = |r: f64| (normal_cdf((a - r) / s) - normal_cdf((-a - r) / s)) / (2.0 * a);
        residuals.iter().map(|r| (density(r.abs() / scale) + DENSITY_OF_OUTLIERS).ln()).sum::<f64>()
    });
    let best = log_likelihoods.into_iter().fold(f64::NEG_INFINITY, f64::max);
    log_likelihoods.iter().position(|&it| it > best - 1.0).map_or(0.0, |least| SHARES[least])
}

#[cfg(test)]
mod tests {
    use super::*;
    use base::random;

    #[test]
    fn even_noise_is_told_from_normal_noise() {
        let normal = random::normals(&mut random::generator(1, random::Purpose::Search), 200);
        let even: Vec<f64> = normal.iter().map(|&it| 5.0 * (normal_cdf(it) - 0.5)).collect();
        assert!(bounded_share(&normal) < 0.1 && bounded_share(&even) > 0.9);
        assert!(bounded_share(&[]) < 0.1 && bounded_share(&[0.0; 9]) < 0.1);
    }
}
