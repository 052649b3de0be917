//! Tells how well a fit knows the spread of its response. The relative standard error of √v is
//!
//! ```text
//! √((1 − R²) / 2N)
//! ```
//!
//! where the fit explains a share R of the variance of N dies. Among more process variables than points, some match the
//! values by chance. So as the d variables come near the dies in number, R counts for less, and N is the plain dies':
//!
//! ```text
//! R ← R (1 − λ²),    N ← N + λ (plain − N),    λ = min(d / N, 2 U, 1)
//! ```
//!
//! U is the share of the variance that the fits miss on [new dies](super::held_out). Slopes that predict those are no
//! matter of chance, however few the points.

use super::fit::Fit;
use super::held_out::HeldOutErrors;
use super::kernel::Die;
use super::outliers::Trust;
use super::surrogate::{CornerModel, Surrogate};

/// What a fitted spread rests on.
#[derive(Clone, Copy)]
pub(super) struct Support {
    /// 1 − λ²
    believed_share: f64,
    /// N
    dies: f64,
}

impl Support {
    /// Returns that of a `fit` which is believed whole.
    pub(super) fn whole(fit: &Fit) -> Self {
        Self { believed_share: 1.0, dies: fit.set.values.len() as f64 }
    }

    /// Returns that of a spec's `fit`, given the `trust` in each of its values.
    pub(super) fn tested(fit: &Fit, trust: &[Trust], held_out: &HeldOutErrors) -> Self {
        let dies = &fit.set.dies;
        let varied = dies.iter().filter(|&&die| die != Die::Nominal).count().max(1) as f64;
        let plain = dies.iter().zip(trust).filter(|&(&die, &trust)| die == Die::Plain && trust != Trust::Collapsed);
        let unresolved = (fit.set.process.ncols() as f64 / varied).min(2.0 * held_out.mean().unwrap_or(1.0)).min(1.0);
        Self {
            believed_share: 1.0 - unresolved.powi(2),
            dies: varied + unresolved * (plain.count().max(1) as f64 - varied),
        }
    }
}

impl Surrogate {
    /// Returns the relative standard error of √v at a `corner`.
    pub(in super::super) fn spread_error(&self, corner: &CornerModel) -> f64 {
        let explained = corner.process_slopes.norm_squared() + self.fit.curvature_variance[0];
        let share = (self.support.believed_share * explained / corner.process_variance).min(1.0);
        ((1.0 - share * share) / (2.0 * self.support.dies)).sqrt()
    }
}
