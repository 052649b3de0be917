//! The ways in which a spec can hide the sign of a quantity u that is smooth in the die.
//!
//! A rejection ratio or an absolute offset is best where two mismatches cancel, and worsens both ways. No polynomial
//! follows such a crease, but u itself is nearly linear. With s = 1 for a `min` and −1 for a `max`:
//!
//! ```text
//! in decibels:    |u| = 10^(−s (value − bound) / 20)
//! as it is:       |u| = (value / bound)^(−s)
//! ```
//!
//! Either way the spec's one limit becomes two limits on u. A size, such as a drift, may have a floor under |u|.

use super::surrogate::Surrogate;
use crate::sloped::Sloped;
use base::math::median;
use model::Limit;

const DECIBELS_PER_DECADE: f64 = 20.0;
/// A spec may have a fold if one sigma towards its limit raises ln |u| by this much. Beyond the range it is something
/// else.
const SCATTER_OF_A_FOLD: std::ops::Range<f64> = 0.3..2.5;
/// This keeps |u| finite for a value that lies any distance off.
const GREATEST_MAGNITUDE: f64 = 1e12;

#[derive(Clone, Copy)]
pub(in super::super) struct Fold {
    /// Those of the limit.
    bound: f64,
    sign: f64,
    is_in_decibels: bool,
    /// The magnitude that is left where u is 0.
    floor: f64,
}

impl Fold {
    /// Returns the fold that a spec with this one `limit` may have, judging by its `plain` surrogate.
    ///
    /// Dies on both sides of a crease scatter in ln |u| by about 1, whatever the spread of u.
    pub(super) fn suggested_by(plain: &Surrogate, &Limit { bound, sign, .. }: &Limit) -> Option<Self> {
        let values = &plain.fit.set.values;
        let has_scatter_of_a_fold = |fold: &Self| {
            plain.corners.iter().any(|corner| {
                let (mean, sigma) = (corner.mean, corner.process_variance.sqrt());
                let [typical, worse] = [mean, mean - sign * sigma].map(|it| fold.magnitude(plain.value(it)));
                SCATTER_OF_A_FOLD.contains(&(worse / typical).ln())
            })
        };
        // A logarithm or a reciprocal draws the dies near the crease out into a long tail of lucky ones.
        let has_lucky_tail = sign * (values.iter().sum::<f64>() / values.len() as f64 - median(values.clone())?) > 0.0;
        let forms = if has_lucky_tail || sign > 0.0 { [true, false] } else { [false, true] };
        forms
            .map(|is_in_decibels| Self { bound, sign, is_in_decibels, floor: 0.0 }.above(values))
            .into_iter()
            .find(has_scatter_of_a_fold)
    }

    /// Returns the same form, whose crease is at the best of these `values`.
    pub(super) fn above(self, values: &[f64]) -> Self {
        let plain = Self { floor: 0.0, ..self };
        let floor = values.iter().map(|&value| plain.magnitude(value)).fold(f64::INFINITY, f64::min);
        Self { floor: if self.is_in_decibels || self.sign > 0.0 { 0.0 } else { floor.max(0.0) }, ..self }
    }

    pub(super) fn has_form_of(self, other: Self) -> bool {
        self.is_in_decibels == other.is_in_decibels
    }

    /// Returns |u|. It is negative for a value that no u can give.
    pub(super) fn magnitude(self, value: f64) -> f64 {
        let Self { bound, sign, .. } = self;
        let magnitude = match self.is_in_decibels {
            true => 10.0_f64.powf(-sign * (value - bound) / DECIBELS_PER_DECADE),
            false if bound > 0.0 => (value / bound).powf(-sign),
            false => -1.0,
        };
        magnitude.min(GREATEST_MAGNITUDE) - self.floor
    }

    /// Returns the spec's value at this `magnitude` of u.
    pub(in super::super) fn value(self, magnitude: Sloped) -> Sloped {
        let (Self { bound, sign, .. }, magnitude) = (self, magnitude + self.floor);
        match self.is_in_decibels {
            true => magnitude.ln() * (-sign * DECIBELS_PER_DECADE / std::f64::consts::LN_10) + bound,
            false => magnitude.powf(-sign) * bound,
        }
    }

    /// Returns the limits on u that amount to `limit`, which may be a relaxed form of the spec's own.
    pub(in super::super) fn sides(self, limit: &Limit) -> [Limit; 2] {
        [1.0, -1.0].map(|sign| Limit { bound: -sign * self.magnitude(limit.bound), sign, ..limit.clone() })
    }
}
