//! Measures how well the fits of one spec foresee dies that they have not seen.
//!
//! ```text
//! U = mean (y − ŷ)² / v  over the latest new dies
//! ```
//!
//! ŷ comes from the other points, under hyperparameters that y has not shaped. So slopes that match the old values by
//! chance do not lower U. It is the share of the variance from die to die that the fits leave unexplained.

use std::collections::VecDeque;

use super::settings::{BLIND_SHARE, DIES_FOR_FORESIGHT, GREATEST_SQUARED_SIGMAS};
use super::surrogate::Surrogate;
use base::math::median;

/// Each of the latest new dies' (y − ŷ)² / v, the oldest first.
#[derive(Default)]
pub(super) struct Foresight(VecDeque<f64>);

impl Foresight {
    /// Takes note of these `points` of a `surrogate`, each of which is of a die that no earlier fit has seen.
    pub(super) fn note(&mut self, surrogate: &Surrogate, points: impl Iterator<Item = usize>) {
        let fit = &surrogate.fit;
        for point in points {
            let miss = surrogate.target(fit.set.values[point]) - surrogate.target(fit.foreseen[point]);
            let variance = surrogate.corners.raw[fit.set.corners[point]].at_centre.process_variance;
            self.0.push_back((miss * miss / variance).min(GREATEST_SQUARED_SIGMAS));
        }
        self.0.drain(..self.0.len().saturating_sub(DIES_FOR_FORESIGHT));
    }

    /// Returns U in units of the share at which fits count as blind, once there have been enough dies to tell.
    pub(super) fn blindness(&self) -> Option<f64> {
        let unexplained_share = self.0.iter().sum::<f64>() / DIES_FOR_FORESIGHT as f64;
        (self.0.len() == DIES_FOR_FORESIGHT).then_some(unexplained_share / BLIND_SHARE)
    }

    /// Returns the median in place of the mean U. A few probes of a far design or of a rare corner do not raise it.
    pub(super) fn typical_miss(&self) -> Option<f64> {
        median(self.0.iter().copied().collect()).filter(|_| self.0.len() == DIES_FOR_FORESIGHT)
    }

    pub(super) fn is_blind(&self) -> bool {
        self.blindness().is_some_and(|blindness| blindness > 1.0)
    }
}
