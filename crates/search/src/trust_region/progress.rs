//! Tells when more simulations no longer help: when the centres of two spans in a row are alike in yield and in cost.

use super::aim::Aim;
use super::candidates::Candidate;
use super::tuning::Tuning;
use base::math::{Moments, median};

/// A cost may be mostly an offset that no design changes, so it counts as at most so many times its range so far.
const COST_IN_RANGES: f64 = 5.0;

#[derive(Clone, Default)]
pub(super) struct Progress {
    /// The oldest comes first.
    rounds: Vec<Round>,
}

#[derive(Clone)]
struct Round {
    simulations: usize,
    sigmas: f64,
    cost: f64,
}

impl Progress {
    /// Takes note of the `centre` as it is judged after a batch of so many `simulations`.
    pub(super) fn note(&mut self, simulations: usize, centre: &Candidate, aim: &Aim, tuning: &Tuning) {
        // A centre that travels along the limits is often a little off its aim.
        let enough = aim.accepted_sigmas - if aim.presses() { tuning.near_aim } else { 0.0 };
        let cost = if aim.presses() { centre.cost } else { 0.0 };
        self.rounds.push(Round { simulations, sigmas: centre.sigmas.min(enough), cost });
    }

    /// Returns the most simulations in a row in which the yield has been neither at its best so far nor on its aim.
    pub(super) fn longest_stall(&self) -> usize {
        let (mut best, mut stall, mut longest) = (f64::NEG_INFINITY, 0, 0);
        for round in &self.rounds {
            stall = if round.sigmas < best { stall + round.simulations } else { 0 };
            (best, longest) = (best.max(round.sigmas), longest.max(stall));
        }
        longest
    }

    /// Whether it has been idle, over two spans of at least so many `simulations` and so many `rounds`.
    pub(super) fn is_idle(&self, simulations: usize, rounds: usize, tuning: &Tuning) -> bool {
        let mut sum = 0;
        let short = self.rounds.iter().rev().take_while(|round| {
            sum += round.simulations;
            sum < simulations
        });
        let mut spans = self.rounds.rchunks_exact(rounds.max(short.count() + 1));
        let (Some(later), Some(earlier)) = (spans.next(), spans.next()) else { return false };
        let middle = |span: &[Round], of: fn(&Round) -> f64| median(span.iter().map(of).collect()).unwrap_or(0.0);
        let change = |of: fn(&Round) -> f64| middle(later, of) - middle(earlier, of);
        let Moments { min, max, .. } = self.rounds.iter().map(|round| round.cost).collect();
        let scale = middle(later, |round| round.cost).abs().min(COST_IN_RANGES * (max - min));
        let has_cost_changed = change(|round| round.cost).abs() > tuning.notable_cost_share * scale;
        !has_cost_changed && change(|round| round.sigmas).abs() < tuning.notable_sigmas
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stall_lasts_until_the_best_yield_is_reached_again() {
        let round = |sigmas| Round { simulations: 10, sigmas, cost: 0.0 };
        let progress = Progress { rounds: [0.0, 1.0, 0.5, 0.9, 0.7, 1.0, 0.2].map(round).into() };
        assert_eq!(progress.longest_stall(), 30);
    }
}
