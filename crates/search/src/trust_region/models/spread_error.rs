//! Holds a fitted spread to the scatter of the plain dies, where the process variables are too many to resolve.
//!
//! Among more variables than points, some match the values by chance. A fit that picks those needs smaller slopes than
//! the true ones, and so understates the spread. The scatter about the mean has no such bias, but is noisy. So it
//! counts only as the d process variables come near the N dies in number, and only where it is the greater:
//!
//! ```text
//! R = mean (y − μ)² / v  over the plain dies,    v ← v (1 + λ max(0, R − 1)),    λ = min(d / N, 2 U, 1)
//! ```
//!
//! U is the share of the variance that the fits miss on [new dies](super::held_out). Slopes that predict those are no
//! matter of chance, however few the points.

use super::held_out::{GREATEST_SQUARED_SIGMAS, HeldOutErrors};
use super::kernel::Die;
use super::outliers::Trust;
use super::surrogate::Surrogate;

/// Corrects the process variance of a spec's `surrogate`, given the `trust` in each of its values.
pub(super) fn calibrate(surrogate: &mut Surrogate, trust: &[Trust], held_out: &HeldOutErrors) {
    let set = &surrogate.fit.set;
    let varied = set.dies.iter().filter(|&&die| die != Die::Nominal).count().max(1) as f64;
    let unresolved = (set.process.ncols() as f64 / varied).min(2.0 * held_out.mean().unwrap_or(1.0)).min(1.0);
    let is_plain = |&point: &usize| set.dies[point] == Die::Plain && trust[point] != Trust::Collapsed;
    let plain: Vec<usize> = (0..set.values.len()).filter(is_plain).collect();

    let mut ratio = 1.0;
    // A few dies scatter too much to correct anything, and a slight correction is not worth a prediction for each.
    if set.tuning.calibrates_spread && unresolved > 0.2 && 3 * plain.len() >= 2 * set.tuning.dies_held_out {
        let squared_sigmas = |&point: &usize| {
            let (at, corner) =
                (surrogate.at(&set.design.row(point).transpose()), &surrogate.corners.raw[set.corners[point]]);
            let deviation = surrogate.target(set.values[point]) - at.mean(corner).value;
            (deviation * deviation / at.process_variance(corner).value).min(GREATEST_SQUARED_SIGMAS)
        };
        ratio = plain.iter().map(squared_sigmas).sum::<f64>() / plain.len() as f64;
    }
    // The error of the spread is that of the plain dies alone, as far as it rests on them.
    let counted = varied + unresolved * (plain.len().max(1) as f64 - varied);
    surrogate.widen(1.0 + unresolved * (ratio - 1.0).max(0.0), 1.0 - unresolved.powi(2), counted);
}
