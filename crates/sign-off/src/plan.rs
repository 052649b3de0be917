//! Which dies an estimate draws, when it stops, and how much margin a search must leave for it.

use model::{Model, Sampling};

use super::bets::dies_of_shortest_proof;
use super::sampling::Sampler;

/// This many plain dies give an interval of about ±0.014 at a yield of 0.95.
pub const DEFAULT_DIES: usize = 1_000;
pub const DEFAULT_CONFIDENCE: f64 = 0.95;
/// A target above this, about 3.75 sigma, is predicted better by its rare failures than by a screen.
pub const HIGH_SIGMA: f64 = 0.99991;
/// A small sample has as many simulations as the default has dies, but at least so many dies.
const FEWEST_DIES_OF_A_SAMPLE: usize = 50;
/// So many dies are counted whatever they cost, so that there always is a yield.
const FEWEST_DIES: usize = 5;
/// A search plans for a proof of so many times the floor. Beyond so many simulations, it plans for the second multiple.
const PLANNED_FLOORS: f64 = 5.0;
const PLANNED_SIMULATIONS: f64 = 140_000.0;
const FEWEST_PLANNED_FLOORS: f64 = 2.0;
/// It gives up no more of the allowed failures than leaves this share. Below that, it plans for no proof.
const LEAST_PLANNED_SHARE: f64 = 0.15;
/// The screen and the flagged pairs get this share of a cap.
const SHARE_BESIDE_THE_COUNT: f64 = 0.15;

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
    /// The most simulations, where the caller has left them open. A count then gives up a target that they cannot
    /// decide.
    pub cap: Option<usize>,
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
            cap: None,
        }
    }

    pub(super) fn may_stop(&self) -> bool {
        self.target.is_some() || self.until_sigmas
    }

    pub fn sampler(&self, problem: &Model) -> Sampler {
        Sampler::new(self.sampling, self.seed, problem.dimension(), self.most_dies)
    }
}

/// Returns how many dies must pass before any method can prove `target`: the n at which targetⁿ = 1 − confidence.
pub fn floor_of_dies(target: f64, confidence: f64) -> f64 {
    (1.0 - confidence).ln() / target.ln()
}

/// Returns the dies that so many `simulations` pay for.
pub fn dies_within(problem: &Model, simulations: usize) -> usize {
    (simulations / problem.corners.len()).max(FEWEST_DIES)
}

/// Returns the dies that are counted for each spec's statistics, even where they can decide nothing.
pub fn small_sample(problem: &Model, cap: usize) -> usize {
    (DEFAULT_DIES / problem.corners.len()).max(FEWEST_DIES_OF_A_SAMPLE).min(dies_within(problem, cap))
}

/// Returns the yield that a search must reach, so that a sign-off with this `cap` can prove `target`.
///
/// With a good model, a design that fails a share s of the allowed dies takes 1 / (1 − s) times the shortest proof.
pub fn yield_for_a_proof(problem: &Model, target: f64, cap: usize) -> f64 {
    let (floor, corners) = (floor_of_dies(target, DEFAULT_CONFIDENCE), problem.corners.len() as f64);
    let wanted = (PLANNED_SIMULATIONS / corners).clamp(FEWEST_PLANNED_FLOORS * floor, PLANNED_FLOORS * floor);
    let dies = wanted.min((1.0 - SHARE_BESIDE_THE_COUNT) * cap as f64 / corners);
    let share = 1.0 - dies_of_shortest_proof(target, DEFAULT_CONFIDENCE) as f64 / dies;
    if share < LEAST_PLANNED_SHARE { target } else { 1.0 - share * (1.0 - target) }
}
