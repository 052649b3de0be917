//! Tells when more simulations no longer help: when the centres of two spans in a row are alike in yield and in cost.

use itertools::Itertools;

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
    /// The sigmas by which the centre is off its aim.
    shortfall: f64,
    cost: f64,
    /// The second cost weighs too little in the first for its progress to show there.
    second_cost: f64,
}

impl Progress {
    /// Takes note of the `centre` as it is judged after a batch of so many `simulations`.
    pub(super) fn note(&mut self, simulations: usize, centre: &Candidate, aim: &Aim, tuning: &Tuning) {
        // A centre that travels along the limits is often a little off its aim.
        let enough = aim.accepted_sigmas - if aim.presses() { tuning.near_aim } else { 0.0 };
        let cost = if aim.presses() { centre.cost } else { 0.0 };
        let second_cost = centre.values.get(1).copied().unwrap_or(0.0);
        self.rounds.push(Round { simulations, shortfall: (enough - centre.sigmas).max(0.0), cost, second_cost });
    }

    /// Returns how many spans of so many `simulations` have left the yield short of its aim, and hardly above the last.
    pub(super) fn stalls(&self, simulations: usize, tuning: &Tuning) -> usize {
        let (mut medians, mut span, mut sum) = (Vec::new(), Vec::new(), 0);
        for round in &self.rounds {
            span.push(round.shortfall);
            sum += round.simulations;
            if sum >= simulations {
                medians.extend(median(std::mem::take(&mut span)));
                sum = 0;
            }
        }
        medians
            .into_iter()
            .tuple_windows()
            .filter(|&(earlier, later)| later > (earlier - tuning.notable_sigmas).max(0.0))
            .count()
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
        let has_changed = |cost: fn(&Round) -> f64| {
            let Moments { min, max, .. } = self.rounds.iter().map(cost).collect();
            change(cost).abs() > tuning.notable_cost_share * middle(later, cost).abs().min(COST_IN_RANGES * (max - min))
        };
        !has_changed(|round| round.cost)
            && !has_changed(|round| round.second_cost)
            && change(|round| round.shortfall).abs() < tuning.notable_sigmas
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_a_slow_climb_after_a_false_peak_nor_a_stay_on_the_aim_is_a_stall() {
        let stalls = |shortfalls: &[f64]| {
            let rounds = shortfalls
                .iter()
                .map(|&shortfall| Round { simulations: 10, shortfall, cost: 0.0, second_cost: 0.0 })
                .collect();
            Progress { rounds }.stalls(30, &Tuning::default())
        };
        assert_eq!(stalls(&[0.1, 2.0, 2.0, 1.9, 1.8, 1.7, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]), 0);
        assert_eq!(stalls(&[1.0, 1.0, 1.0, 0.9, 1.0, 1.1, 1.2, 1.2, 1.2, 3.0]), 2);
    }
}
