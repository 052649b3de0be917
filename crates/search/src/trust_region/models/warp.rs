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

use super::super::tuning::Tuning;
use base::math::{Moments, argmin, median};
use surrogate::dense;

/// The nearest points set the scale of the values, so that far ones do not flatten what happens in the region.
pub(super) const SCALE_POINTS: usize = 32;
/// Their spread counts as at least this share of that of all, since they may be of nearly one design.
const LEAST_NEAR_SPREAD: f64 = 0.15;
/// Values whose spread is below this share of their mean differ only by rounding.
const LEAST_RELATIVE_SPREAD: f64 = 1e-11;
/// Values within this share of the reference lie in one pile with it.
const PILE: f64 = 1e-6;
/// A collapsed value may lie any distance off, and its target is kept within this so that its noise still silences it.
const FARTHEST_TARGET: f64 = 100.0;

/// The function g.
#[derive(Clone, Copy)]
struct Warp {
    centre: f64,
    width: f64,
}

impl Warp {
    /// Returns the warps worth trying on `values`, for a response whose limits lie about `reference`.
    fn candidates(values: &[f64], reference: f64) -> impl Iterator<Item = Self> {
        let mut distances: Vec<f64> = values.iter().map(|value| (value - reference).abs()).collect();
        let farthest = distances.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        // Values pile up where a design sits at a bound. A warp as narrow as their pile would leave no slope there.
        distances.retain(|&distance| distance > PILE * reference.abs());
        let line = Self { centre: reference, width: 100.0 * farthest };
        let logarithm = Self { centre: 0.0, width: reference.abs() / 30.0 };
        let between_those = Self { centre: 0.0, width: reference.abs() / 2.0 };
        let drawing_in_outliers = Self { centre: reference, width: 2.0 * median(distances).unwrap_or(0.0) };
        [line, logarithm, between_those, drawing_in_outliers].into_iter().filter(|warp| warp.width.is_normal())
    }

    /// Returns a warp that draws in the passing side of a limit at `bound`, whose `sign` is 1 for a `min`.
    ///
    /// A rejection in decibels has a long tail of lucky dies, which says nothing of how far the unlucky ones go. This
    /// is a logarithm, from a point half a sigma beyond both the limit and the worst value.
    fn drawing_in_passes(values: &[f64], bound: f64, sign: f64) -> Option<Self> {
        let upright: Moments = values.iter().map(|value| sign * value).collect();
        let centre = upright.min.min(sign * bound) - 0.5 * upright.std();
        let width = 0.1 * upright.std();
        width.is_normal().then_some(Self { centre: sign * centre, width })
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
    /// Returns the transform that maps 0 to 0, for a response that has no units.
    pub(super) fn plain() -> Self {
        Self { warp: Warp { centre: 0.0, width: 1.0 }, mean: 0.0, std: 1.0 }
    }

    /// Gives the nearest of `values` mean 0 and variance 1, unless they lie far closer together than all do.
    fn standardizing(warp: Warp, values: &[f64]) -> Option<Self> {
        let of_nearest = |count: usize| values.iter().take(count).map(|&value| warp.apply(value)).collect::<Moments>();
        let (nearest, all) = (of_nearest(SCALE_POINTS), of_nearest(values.len()));
        let is_spread = all.std() > LEAST_RELATIVE_SPREAD * all.mean.abs() && all.std().is_normal();
        is_spread.then(|| Self { warp, mean: nearest.mean, std: nearest.std().max(LEAST_NEAR_SPREAD * all.std()) })
    }

    pub(super) fn target(&self, value: f64) -> f64 {
        (self.warp.apply(value) - self.mean) / self.std
    }

    /// Returns the derivative of a `value` by its target.
    pub(super) fn slope_at(&self, value: f64) -> f64 {
        self.std * (-self.warp.log_slope(value)).exp()
    }

    pub(super) fn value(&self, target: f64) -> f64 {
        self.warp.undo(self.mean + target * self.std)
    }
}

/// A response's values under one transform.
pub(super) struct Warped {
    pub(super) transform: Transform,
    pub(super) targets: DVector<f64>,
    /// The number N of values that count.
    counted: usize,
    /// Σ ln (dy / dvalue) over those, by which the likelihoods of different targets become comparable.
    log_jacobian: f64,
}

impl Warped {
    /// Returns `values` under each warp that is worth trying on the `live` ones, or `None` if those are all alike.
    ///
    /// Its limits lie about `reference`. A `lucky_side` is the sign of its only limit, if it may have a long tail of
    /// passes.
    pub(super) fn candidates(
        values: &[f64],
        live: &[f64],
        reference: f64,
        lucky_side: Option<f64>,
        tuning: &Tuning,
    ) -> Option<Vec<Self>> {
        let one_sided = lucky_side.and_then(|sign| Warp::drawing_in_passes(live, reference, sign));
        let warps =
            Warp::candidates(live, reference).chain(one_sided).take(if tuning.tries_warps { usize::MAX } else { 1 });
        warps.map(|warp| Self::new(warp, values, live)).collect()
    }

    fn new(warp: Warp, values: &[f64], live: &[f64]) -> Option<Self> {
        let transform = Transform::standardizing(warp, live)?;
        Some(Self {
            transform,
            targets: DVector::from_iterator(
                values.len(),
                values.iter().map(|&value| transform.target(value).clamp(-FARTHEST_TARGET, FARTHEST_TARGET)),
            ),
            counted: live.len(),
            log_jacobian: live.iter().map(|&value| warp.log_slope(value) - transform.std.ln()).sum(),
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
        let negative_log_likelihood = |Self { targets: y, counted, log_jacobian, .. }: &Self| {
            0.5 * *counted as f64 * dense::times(inverse, y).dot(y).ln() - log_jacobian
        };
        argmin(candidates.iter().map(negative_log_likelihood)).map(|index| &candidates[index])
    }
}
