//! Measures how well the fits of one spec predict dies that they have not seen.
//!
//! ```text
//! U = mean (y − ŷ)² / v  over the latest new dies
//! ```
//!
//! ŷ comes from the other points, under hyperparameters that y has not shaped. So slopes that match the old values by
//! chance do not lower U. It is the share of the variance from die to die that the fits leave unexplained.

use std::collections::VecDeque;

use super::settings::{DIES_HELD_OUT, GREATEST_SQUARED_SIGMAS, GREATEST_UNEXPLAINED_SHARE};
use super::surrogate::Surrogate;
use base::math::median;

/// Each of the latest new dies' (y − ŷ)² / v, the oldest first.
#[derive(Default)]
pub(super) struct HeldOutErrors(VecDeque<f64>);

impl HeldOutErrors {
    /// Takes note of these `points` of a `surrogate`, each of which is of a die that no earlier fit has seen.
    pub(super) fn note(&mut self, surrogate: &Surrogate, points: impl Iterator<Item = usize>) {
        let fit = &surrogate.fit;
        for point in points {
            let miss = surrogate.target(fit.set.values[point]) - surrogate.target(fit.left_out_predictions[point]);
            let variance = surrogate.corners.raw[fit.set.corners[point]].at_centre.process_variance;
            self.0.push_back((miss * miss / variance).min(GREATEST_SQUARED_SIGMAS));
        }
        self.0.drain(..self.0.len().saturating_sub(DIES_HELD_OUT));
    }

    /// Returns U in units of the share at which fits count as missing the process, once there have been enough dies to tell.
    pub(super) fn relative_error(&self) -> Option<f64> {
        let unexplained_share = self.0.iter().sum::<f64>() / DIES_HELD_OUT as f64;
        (self.0.len() == DIES_HELD_OUT).then_some(unexplained_share / GREATEST_UNEXPLAINED_SHARE)
    }

    /// Returns the median in place of the mean U. A few probes of a far design or of a rare corner do not raise it.
    pub(super) fn median_error(&self) -> Option<f64> {
        median(self.0.iter().copied().collect()).filter(|_| self.0.len() == DIES_HELD_OUT)
    }

    pub(super) fn misses_process(&self) -> bool {
        self.relative_error().is_some_and(|relative_error| relative_error > 1.0)
    }
}
