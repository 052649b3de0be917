//! Holds a fitted spread to the scatter of the plain dies, where the process variables are too many to resolve.
//!
//! Among more variables than points, some match the values by chance. A fit that picks those needs smaller slopes than
//! the true ones, and so understates the spread. The scatter about the mean has no such bias, but is noisy. So it
//! counts only as the d process variables come near the N dies in number, and only where it is the greater:
//!
//! ```text
//! R = mean (y − μ)² / v  over the plain dies,    v ← v (1 + λ max(0, R − 1))
//! ```
//!
//! λ is 0 while d / N is small, and rises in a line to 1 where d = N. Slopes that [predict](super::held_out) new dies
//! are no matter of chance, however few the points, so λ is at most the fit's relative error on those.

use super::kernel::Die;
use super::outliers::Trust;
use super::settings::{FEWEST_FOR_SCATTER, GREATEST_SQUARED_SIGMAS, RESOLVED_RATIO};
use super::surrogate::Surrogate;

/// Corrects the process variance of a spec's `surrogate`, given the `trust` in each of its values and the
/// fits' `relative_error` on new dies, once that is known.
pub(super) fn calibrate(surrogate: &mut Surrogate, trust: &[Trust], relative_error: Option<f64>) {
    let set = &surrogate.fit.set;
    let varied = set.dies.iter().filter(|&&die| die != Die::Nominal).count().max(1);
    let by_count = (set.process.ncols() as f64 / varied as f64 - RESOLVED_RATIO) / (1.0 - RESOLVED_RATIO);
    let unresolved = by_count.min(relative_error.unwrap_or(1.0)).clamp(0.0, 1.0);
    let is_plain = |&point: &usize| set.dies[point] == Die::Plain && trust[point] != Trust::Collapsed;
    let plain: Vec<usize> = (0..set.values.len()).filter(is_plain).collect();

    let mut ratio = 1.0;
    if unresolved > 0.0 && plain.len() >= FEWEST_FOR_SCATTER {
        let squared_sigmas = |&point: &usize| {
            let (at, corner) =
                (surrogate.at(&set.design.row(point).transpose()), &surrogate.corners.raw[set.corners[point]]);
            let deviation = surrogate.target(set.values[point]) - at.mean(corner).value;
            (deviation * deviation / at.process_variance(corner).value).min(GREATEST_SQUARED_SIGMAS)
        };
        ratio = plain.iter().map(squared_sigmas).sum::<f64>() / plain.len() as f64;
    }
    // The error of the spread is that of the plain dies alone, as far as it rests on them.
    let counted = varied as f64 + unresolved * (plain.len().max(1) as f64 - varied as f64);
    surrogate.widen(1.0 + unresolved * (ratio - 1.0).max(0.0), 1.0 - unresolved, counted);
}
