//! Which dies an estimate draws, and when it stops.

use model::{Model, Sampling};

use super::sampling::Sampler;

/// This many plain dies give an interval of about ±0.014 at a yield of 0.95.
pub const DEFAULT_DIES: usize = 1_000;
pub const DEFAULT_CONFIDENCE: f64 = 0.95;
/// A goal that nobody asked to have proved gets this many simulations, or the default dies if those take more.
pub const MOST_SIMULATIONS_UNASKED: usize = 20_000;

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub sampling: Sampling,
    pub seed: u64,
    pub confidence: f64,
    /// The estimate stops as soon as this yield is decided.
    pub target: Option<f64>,
    /// It stops once each limit on a sigma is decided, even without a target.
    pub until_sigmas: bool,
    /// So many are counted even if the target is decided sooner, for the sake of each spec's statistics.
    pub fewest_dies: usize,
    pub most_dies: usize,
}

impl Plan {
    /// Returns the plan to count so many plain `dies`, and no fewer.
    pub fn plain(dies: usize, seed: u64) -> Self {
        Self {
            sampling: Sampling::Plain,
            seed,
            confidence: DEFAULT_CONFIDENCE,
            target: None,
            until_sigmas: false,
            fewest_dies: 0,
            most_dies: dies,
        }
    }

    pub(super) fn may_stop(&self) -> bool {
        self.target.is_some() || self.until_sigmas
    }

    pub fn sampler(&self, problem: &Model) -> Sampler {
        Sampler::new(self.sampling, self.seed, problem.dimension(), self.most_dies)
    }
}
