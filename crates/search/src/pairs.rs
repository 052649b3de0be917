//! The paper's estimate of the loss's gradient, from pairs of simulations.
//!
//! ```text
//! ĝ = 1/K Σᵢ [ℓ(x + ε vᵢ, ξᵢ) − ℓ(x − ε vᵢ, ξᵢ)] / (2ε) · vᵢ
//! ```
//!
//! Each of the K pairs has a direction vᵢ ~ N(0, I) and a process sample ξᵢ. Both halves of a pair share the sample,
//! so the variation cancels instead of being divided by ε.
//!
//! The paper does not say what a failed simulation costs. Here a pair in which one half fails pushes away from that
//! half, as hard as the median pair pushes. A fixed penalty divided by 2ε would swamp Adam's moments for the rest of
//! the run.

use super::loss::{Loss, LossDifference};
use base::math::median;
use model::Outcome;

/// The paper's ε.
pub const DEFAULT_EPSILON: f64 = 5e-3;
/// The paper's K.
pub const DEFAULT_PAIRS: usize = 4;

/// The perturbations of one gradient estimate.
pub struct Pairs {
    pub directions: Vec<Vec<f64>>,
    pub epsilon: f64,
}

impl Pairs {
    /// Returns ĝ. For each direction, `outcomes` holds the plus half at every corner, and then the minus half.
    pub fn gradient(&self, loss: &Loss, outcomes: &[Outcome]) -> Vec<f64> {
        let count = self.directions.len();
        let corners = outcomes.len() / (2 * count);
        let differences: Vec<LossDifference> =
            outcomes.chunks(2 * corners).map(|pair| loss.difference(&pair[..corners], &pair[corners..])).collect();
        let typical = typical_size(&differences).unwrap_or(self.epsilon);

        let mut gradient = vec![0.0; self.directions[0].len()];
        for (direction, difference) in self.directions.iter().zip(differences) {
            let rise = match difference.missing_terms {
                0 => difference.shared_terms,
                missing => typical * missing.signum() as f64,
            };
            let slope = rise / (2.0 * self.epsilon * count as f64);
            for (sum, component) in gradient.iter_mut().zip(direction) {
                *sum += slope * component;
            }
        }
        gradient
    }
}

/// Returns the median size of the differences that show a slope, if any does.
fn typical_size(differences: &[LossDifference]) -> Option<f64> {
    let sloping = differences.iter().filter(|pair| pair.missing_terms == 0 && pair.shared_terms != 0.0);
    median(sloping.map(|pair| pair.shared_terms.abs()).collect())
}
