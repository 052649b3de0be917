//! Monotone transforms under which a response is closer to linear, and its outliers less far out.
//!
//! ```text
//! y = (g(value) − mean) / std,    g(value) = asinh((value − centre) / width)
//! ```
//!
//! g is linear near its centre, and logarithmic far from it. The Gaussian process models the targets y, whose units
//! are called those of the fit. A few warps are tried, and the likeliest is kept. The idea is that of Snelson,
//! Rasmussen and Ghahramani, *Warped Gaussian Processes* (2004).

use nalgebra::{DMatrix, DVector};

use super::settings::{
    LEAST_RELATIVE_SPREAD, LINEAR_WARP_WIDTH, LOGARITHMIC_WARP_DIVISOR, MILD_WARP_DIVISOR, OUTLIER_WARP_WIDTH,
    SCALE_POINTS,
};
use base::math::{Moments, argmin, median};

/// The function g.
#[derive(Clone, Copy)]
struct Warp {
    centre: f64,
    width: f64,
}

impl Warp {
    /// Returns the warps worth trying on `values`, for a response whose limits lie about `reference`.
    fn candidates(values: &[f64], reference: f64) -> Vec<Self> {
        let distances: Vec<f64> = values.iter().map(|value| (value - reference).abs()).collect();
        let farthest = distances.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let typical = median(distances).unwrap_or(0.0);
        let all = [
            Self { centre: reference, width: LINEAR_WARP_WIDTH * farthest },
            Self { centre: 0.0, width: reference.abs() / LOGARITHMIC_WARP_DIVISOR },
            Self { centre: 0.0, width: reference.abs() / MILD_WARP_DIVISOR },
            Self { centre: reference, width: OUTLIER_WARP_WIDTH * typical },
        ];
        all.into_iter().filter(|warp| warp.width.is_normal()).collect()
    }

    fn apply(self, value: f64) -> f64 {
        ((value - self.centre) / self.width).asinh()
    }

    fn undo(self, warped: f64) -> f64 {
        self.centre + self.width * warped.sinh()
    }

    /// Returns ln g′(value).
    fn log_slope(self, value: f64) -> f64 {
        -(value - self.centre).hypot(self.width).ln()
    }
}

/// The whole map between a response's values and the targets y.
#[derive(Clone, Copy)]
pub(super) struct Transform {
    warp: Warp,
    mean: f64,
    std: f64,
}

impl Transform {
    /// Gives the nearest of `values` mean 0 and variance 1, or all of them if those are alike.
    fn standardizing(warp: Warp, values: &[f64]) -> Option<Self> {
        let of_nearest = |count: usize| values.iter().take(count).map(|&value| warp.apply(value)).collect::<Moments>();
        let is_spread =
            |moments: &Moments| moments.std() > LEAST_RELATIVE_SPREAD * moments.mean.abs() && moments.std().is_normal();
        let moments = [SCALE_POINTS, values.len()].into_iter().map(of_nearest).find(is_spread)?;
        Some(Self { warp, mean: moments.mean, std: moments.std() })
    }

    pub(super) fn target(&self, value: f64) -> f64 {
        (self.warp.apply(value) - self.mean) / self.std
    }

    pub(super) fn value(&self, target: f64) -> f64 {
        self.warp.undo(self.mean + target * self.std)
    }
}

/// A response's values under one transform.
pub(super) struct Warped {
    pub(super) transform: Transform,
    pub(super) targets: DVector<f64>,
    /// Σ ln (dy / dvalue), by which the likelihoods of different targets become comparable.
    log_jacobian: f64,
}

impl Warped {
    /// Returns `values` under each warp that is worth trying, or `None` if they are all alike under any.
    pub(super) fn candidates(values: &[f64], reference: f64) -> Option<Vec<Self>> {
        Warp::candidates(values, reference).into_iter().map(|warp| Self::new(warp, values)).collect()
    }

    fn new(warp: Warp, values: &[f64]) -> Option<Self> {
        let transform = Transform::standardizing(warp, values)?;
        Some(Self {
            transform,
            targets: DVector::from_iterator(values.len(), values.iter().map(|&value| transform.target(value))),
            log_jacobian: values.iter().map(|&value| warp.log_slope(value) - transform.std.ln()).sum(),
        })
    }

    /// Returns the candidate under which the N values are likeliest, given K⁻¹, or `None` if there is no candidate.
    ///
    /// With the kernel's overall scale left free, that is the one with the least
    ///
    /// ```text
    /// N/2 ln(yᵀ K⁻¹ y) − Σ ln (dy / dvalue)
    /// ```
    pub(super) fn likeliest<'a>(candidates: &'a [Self], inverse: &DMatrix<f64>) -> Option<&'a Self> {
        let negative_log_likelihood = |Self { targets: y, log_jacobian, .. }: &Self| {
            0.5 * y.len() as f64 * (inverse * y).dot(y).ln() - log_jacobian
        };
        argmin(candidates.iter().map(negative_log_likelihood)).map(|index| &candidates[index])
    }
}
