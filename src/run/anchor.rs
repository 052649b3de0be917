//! Chooses the design from whose operating point a search's points are solved.

use model::{Objection, Outcome, Point, WarmStart};

/// A move has every worker solve a die cold for each set of library sections, of which PDKs have about so many.
const MOST_SOLVES_OF_A_MOVE: usize = 5;
/// Without stalls it still moves after so many simulations, since a nearer start takes fewer iterations.
const LONGEST_STAY: usize = 128;

pub(super) struct Anchor {
    start: WarmStart,
    /// The simulations since it last moved, and those of them that were solved cold, since they stalled.
    stay: usize,
    stalls: usize,
    /// Once there is one, the search goes on cold.
    pub(super) objection: Option<Objection>,
}

impl Anchor {
    pub(super) fn new(design: &[f64], objection: Option<Objection>) -> Self {
        Self { start: WarmStart { design: design.into() }, stay: 0, stalls: 0, objection }
    }

    /// Whether its stalls have cost more than a move would, in a problem with so many `corners`.
    pub(super) fn is_due_to_move(&self, corners: usize) -> bool {
        self.objection.is_none() && (self.stalls > corners.min(MOST_SOLVES_OF_A_MOVE) || self.stay >= LONGEST_STAY)
    }

    /// Gives a start to the `points` that the search asks for.
    pub(super) fn attach(&self, points: &mut [Point]) {
        for point in points {
            (point.is_tentative, point.start) = (true, self.objection.is_none().then(|| self.start.clone()));
        }
    }

    pub(super) fn heed(&mut self, outcomes: &[Outcome]) {
        self.stay += outcomes.len();
        self.stalls += outcomes.iter().filter(|outcome| outcome.solved.is_cold()).count();
        if self.objection.is_none() {
            self.objection = outcomes.iter().find_map(|outcome| outcome.solved.objection()).cloned();
        }
    }
}
