//! Measures how well the fits of one spec predict dies that they have not seen.
//!
//! ```text
//! U = mean (y − ŷ)² / v  over the latest new dies
//! ```
//!
//! ŷ comes from the other points, under hyperparameters that y has not shaped. So slopes that match the old values by
//! chance do not lower U. It is the share of the variance from die to die that the fits leave unexplained.

use std::collections::VecDeque;

use super::surrogate::Surrogate;
use base::math::median;

/// One die counts for at most 4 sigmas, lest a misfit of the mean pass for spread.
const GREATEST_SQUARED_SIGMAS: f64 = 16.0;

#[derive(Default)]
pub(super) struct HeldOutErrors {
    /// Each of the latest new dies' (y − ŷ)² / v, the oldest first.
    latest: VecDeque<f64>,
    are_enough: bool,
}

impl HeldOutErrors {
    /// Takes note of these `points` of a `surrogate`, each of which is of a die that no earlier fit has seen.
    pub(super) fn note(&mut self, surrogate: &Surrogate, points: impl Iterator<Item = usize>) {
        let fit = &surrogate.fit;
        for point in points {
            let miss = surrogate.target(fit.set.values[point]) - surrogate.target(fit.left_out_predictions[point]);
            let variance = surrogate.corners.raw[fit.set.corners[point]].process_variance;
            self.latest.push_back((miss * miss / variance).min(GREATEST_SQUARED_SIGMAS));
        }
        self.are_enough = self.latest.len() >= fit.set.tuning.dies_held_out;
        self.latest.drain(..self.latest.len().saturating_sub(fit.set.tuning.dies_held_out));
    }

    /// Returns U, once there have been enough dies to tell.
    pub(super) fn mean(&self) -> Option<f64> {
        self.are_enough.then(|| self.latest.iter().sum::<f64>() / self.latest.len() as f64)
    }

    /// Returns the median in place of the mean. A few probes of a far design or of a rare corner do not raise it.
    pub(super) fn median(&self) -> Option<f64> {
        median(self.latest.iter().copied().collect()).filter(|_| self.are_enough)
    }
}
