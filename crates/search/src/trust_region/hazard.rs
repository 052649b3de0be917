//! Adds the margins of several limits up to one, which has the same yield as they have together.
//!
//! ```text
//! h(z) = −ln Φ(z),        h(Z) = Σᵢ h(zᵢ) (1 − cᵢ)
//! ```
//!
//! The hazards h of independent limits add up, and are their failure rates where those are small. cᵢ is the share of
//! limit i's failing dies that also fail a riskier limit, and so have been counted. Which are riskier is settled at the
//! centre. Away from it, cᵢ follows only the one limit that shares the most.

use nalgebra::DMatrix;

use crate::sloped::Sloped;
use base::math::{log_normal_cdf, log_normal_density, log_sum_exp, normal_cdf};

/// Past this hazard, about 2.5 sigmas outside a limit, it grows only as z, lest one hopeless spec drown the others.
const KNEE: f64 = 5.0;
/// Beyond this many sigmas inside a limit, the hazard is the normal tail to nine digits.
const TAIL_SIGMAS: f64 = 6.0;
const NEWTON_STEPS: usize = 5;
/// The dies beyond a margin are taken at so many depths, and are held against so many riskier margins.
const DEPTHS: usize = 6;
const MOST_COMPARED: usize = 6;
/// Margins with less correlation than this share hardly any of their few failing dies.
const LEAST_CORRELATION: f64 = 0.5;
/// This keeps the share smooth between two margins that are the same.
const LEAST_VARIANCE: f64 = 0.003;

/// The riskier limit that a limit's failing dies are likeliest to fail too.
#[derive(Clone, Copy)]
pub(super) struct Overlap {
    pub(super) with: usize,
    pub(super) correlation: f64,
    /// What all the other riskier limits leave of the dies that it does not fail.
    pub(super) factor: f64,
}

impl Overlap {
    /// Returns that of the margin with this `rank` among `margins`, which ascend, unless it is on its own.
    pub(super) fn of(rank: usize, margins: &[f64], correlations: &DMatrix<f64>) -> Option<Self> {
        let share = |other: usize| share_beside_one(margins[rank], margins[other], correlations[(rank, other)]);
        let mut alike: Vec<usize> =
            (0..rank).filter(|&other| correlations[(rank, other)] > LEAST_CORRELATION).collect();
        // The bits of positive numbers are in their order.
        alike.sort_by_cached_key(|&other| share(other).to_bits());
        let with = *alike.first()?;
        let all: Vec<usize> = [rank].into_iter().chain(alike.into_iter().take(MOST_COMPARED)).collect();
        let among_all = correlations.select_rows(&all).select_columns(&all);
        let own = share_of_its_own(&all.iter().map(|&it| margins[it]).collect::<Vec<_>>(), &among_all);
        Some(Self { with, correlation: correlations[(rank, with)], factor: (own / share(with)).clamp(0.1, 1.0) })
    }
}

/// Returns ln h̃(z) and its derivative, where the softened h̃ is h while that is small.
///
/// ```text
/// h̃ = 2 h / (1 + √(1 + h / knee)),    d ln h̃ / dz = −(φ(z) / Φ(z)) / √(1 + h / knee) / h̃
/// ```
pub(super) fn log_hazard(z: f64) -> (f64, f64) {
    if z > TAIL_SIGMAS {
        let logarithm = log_normal_cdf(-z);
        return (logarithm, -(log_normal_density(z) - logarithm).exp());
    }
    let h = -log_normal_cdf(z);
    let root = (1.0 + h / KNEE).sqrt();
    let softened = 2.0 * h / (1.0 + root);
    (softened.ln(), -(log_normal_density(z) + h).exp() / root / softened)
}

/// Returns Z for these `margins`, of which there must be some.
pub(super) fn joint_margin(margins: &[Sloped], overlaps: &[Option<Overlap>]) -> Sloped {
    let term = |(z, overlap): (&Sloped, &Option<Overlap>)| {
        let (logarithm, slope) = log_hazard(z.value);
        let own = z.clone().through(logarithm, slope);
        overlap.iter().fold(own, |own, it| own + log_share_not_counted(z, &margins[it.with], it))
    };
    let terms: Vec<Sloped> = margins.iter().zip(overlaps).map(term).collect();
    let total = log_sum_exp(&terms.iter().map(|term| term.value).collect::<Vec<_>>());
    let mut joint = margins.iter().map(|z| z.value).fold(f64::INFINITY, f64::min);
    for _ in 0..NEWTON_STEPS {
        let (logarithm, slope) = log_hazard(joint);
        joint += (total - logarithm) / slope;
    }
    let none = Sloped::constant(0.0, margins[0].gradient.len());
    let weighted = terms.into_iter().fold(none, |sum, term| {
        let share = (term.value - total).exp();
        sum + term * share
    });
    weighted.through(joint, log_hazard(joint).1.recip())
}

/// Returns 1 − c, the share of the dies beyond the first of some `margins` that are inside all the others.
///
/// The dies are taken at a few depths beyond it. At each, the others are passed in turn, and what is left of their
/// distribution is taken to be normal again, after Mendell and Elston (1974).
fn share_of_its_own(margins: &[f64], correlations: &DMatrix<f64>) -> f64 {
    let (count, with_first) = (margins.len() - 1, correlations.view_range(1.., 0));
    let at_depth = |depth: f64| {
        let (mut mean, mut share) = (with_first * depth, 1.0);
        let mut covariance = correlations.view_range(1.., 1..) - with_first * with_first.transpose();
        for other in 0..count {
            let (sigma, column) =
                ((covariance[(other, other)].max(0.0) + LEAST_VARIANCE).sqrt(), covariance.column(other).into_owned());
            let room = ((margins[other + 1] - mean[other]) / sigma).clamp(-TAIL_SIGMAS, TAIL_SIGMAS);
            let shift = log_normal_density(room).exp() / normal_cdf(room);
            share *= normal_cdf(room);
            mean -= &column * (shift / sigma);
            covariance -= &column * column.transpose() * (shift * (shift + room) / (sigma * sigma));
        }
        share
    };
    depths(margins[0]).map(at_depth).sum::<f64>() / DEPTHS as f64
}

/// The same beside one `other` margin.
fn share_beside_one(z: f64, other: f64, correlation: f64) -> f64 {
    let sigma = (1.0 - correlation * correlation + LEAST_VARIANCE).sqrt();
    let passing = |depth: f64| normal_cdf(((other - correlation * depth) / sigma).max(-TAIL_SIGMAS));
    depths(z).map(passing).sum::<f64>() / DEPTHS as f64
}

/// Returns evenly spaced quantiles of a unit normal beyond `z`, whose excess of t² / 2 is about exponential.
fn depths(z: f64) -> impl Iterator<Item = f64> {
    let excess = |index: usize| -(1.0 - (index as f64 + 0.5) / DEPTHS as f64).ln();
    let scale = z.max(0.0) + 1.0 / (z.max(0.0) + 1.25);
    (0..DEPTHS).map(move |index| z + (scale * scale + 2.0 * excess(index)).sqrt() - scale)
}

/// Returns ln(1 − c) as the margins move.
fn log_share_not_counted(z: &Sloped, other: &Sloped, overlap: &Overlap) -> Sloped {
    const STEP: f64 = 1e-6;
    let at = |z: f64, other: f64| (overlap.factor * share_beside_one(z, other, overlap.correlation)).ln();
    let value = at(z.value, other.value);
    let [by_z, by_other] =
        [at(z.value + STEP, other.value), at(z.value, other.value + STEP)].map(|it| (it - value) / STEP);
    Sloped { value, gradient: by_z * &z.gradient + by_other * &other.gradient }
}

#[cfg(test)]
mod tests {
    use super::*;
    use base::math::normal_quantile;

    /// Returns the failure rate that `count` margins of 3 sigmas are held to have, at one `correlation`.
    fn failure_rate(count: usize, correlation: f64) -> f64 {
        let correlations = DMatrix::from_fn(count, count, |a, b| if a == b { 1.0 } else { correlation });
        let overlaps: Vec<_> = (0..count).map(|rank| Overlap::of(rank, &vec![3.0; count], &correlations)).collect();
        normal_cdf(-joint_margin(&vec![Sloped::constant(3.0, 1); count], &overlaps).value)
    }

    #[test]
    fn dies_that_fail_several_limits_are_counted_once() {
        for (count, correlation) in [(5, 0.0), (2, 0.9), (6, 0.8), (6, 0.96), (4, 0.999)] {
            // Given the part that all share, the limits fail independently.
            let shared = (0..20_000).map(|cell| normal_quantile((f64::from(cell) + 0.5) / 20_000.0));
            let passing = |t: f64| normal_cdf((3.0 - f64::sqrt(correlation) * t) / f64::sqrt(1.0 - correlation));
            let exact = shared.map(|t| 1.0 - passing(t).powi(count as i32)).sum::<f64>() / 20_000.0;
            let ratio = failure_rate(count, correlation) / exact;
            assert!((0.93..1.15).contains(&ratio), "{count} at {correlation}: {ratio}");
        }
    }
}
