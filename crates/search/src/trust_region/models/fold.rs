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
//! Either way the spec's one limit becomes the two limits −1 ≤ u ≤ 1.

use super::settings::{GREATEST_MAGNITUDE, SCATTER_OF_A_FOLD};
use super::surrogate::Surrogate;
use model::Limit;

const DECIBELS_PER_DECADE: f64 = 20.0;

#[derive(Clone, Copy, PartialEq)]
pub(in super::super) struct Fold {
    /// Those of the limit.
    bound: f64,
    sign: f64,
    is_in_decibels: bool,
}

impl Fold {
    /// Returns the fold that a spec with this one `limit` may have, judging by its `plain` surrogate.
    ///
    /// Dies on both sides of a crease scatter in ln |u| by about 1, whatever the spread of u.
    pub(super) fn suggested_by(plain: &Surrogate, &Limit { bound, sign, .. }: &Limit) -> Option<Self> {
        let has_scatter_of_a_fold = |fold: &Self| {
            plain.corners.iter().any(|corner| {
                let (mean, sigma) = (corner.at_centre.mean, corner.at_centre.process_variance.sqrt());
                let [typical, worse] = [mean, mean - sign * sigma].map(|it| fold.magnitude(plain.value(it)));
                SCATTER_OF_A_FOLD.contains(&(worse / typical).ln())
            })
        };
        [true, false].map(|is_in_decibels| Self { bound, sign, is_in_decibels }).into_iter().find(has_scatter_of_a_fold)
    }

    /// Returns |u|. It is negative for a value that no u can give.
    pub(super) fn magnitude(self, value: f64) -> f64 {
        let Self { bound, sign, .. } = self;
        let magnitude = match self.is_in_decibels {
            true => 10.0_f64.powf(-sign * (value - bound) / DECIBELS_PER_DECADE),
            false if bound > 0.0 => (value / bound).powf(-sign),
            false => -1.0,
        };
        magnitude.min(GREATEST_MAGNITUDE)
    }

    /// Returns the spec's value at this `magnitude` of u.
    pub(in super::super) fn value(self, magnitude: f64) -> f64 {
        let Self { bound, sign, .. } = self;
        match self.is_in_decibels {
            true => bound - sign * DECIBELS_PER_DECADE * magnitude.log10(),
            false => bound * magnitude.powf(-sign),
        }
    }

    /// Returns the limits on u that amount to `limit`, which may be a relaxed form of the spec's own.
    pub(super) fn sides(self, limit: &Limit) -> [Limit; 2] {
        [1.0, -1.0].map(|sign| Limit { bound: -sign * self.magnitude(limit.bound), sign, ..limit.clone() })
    }
}
