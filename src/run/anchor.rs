//! Chooses the design from whose operating point a search's points are solved.

use model::{Objection, Outcome, Point, WarmStart};

/// The anchor moves to the best design after as many simulations as came before it, within these bounds.
/// Each move has every worker solve one die cold and parse its decks again.
const SHORTEST_STAY: usize = 32;
const LONGEST_STAY: usize = 256;

pub(super) struct Anchor {
    start: WarmStart,
    /// The simulations of the search when it last moved.
    since: usize,
    /// Once there is one, the search goes on cold.
    pub(super) objection: Option<Objection>,
}

impl Anchor {
    /// Only this first design is put on trial. Later ones rely on the dies that are also solved cold.
    pub(super) fn new(design: &[f64], simulations: usize, objection: Option<Objection>) -> Self {
        Self { start: WarmStart::on_trial(design), since: simulations, objection }
    }

    /// Whether it has stayed long enough, after so many `simulations` of the search.
    pub(super) fn is_due_to_move(&self, simulations: usize) -> bool {
        self.objection.is_none() && simulations >= self.since + self.since.clamp(SHORTEST_STAY, LONGEST_STAY)
    }

    pub(super) fn move_to(&mut self, design: Vec<f64>, simulations: usize) {
        (self.start, self.since) = (WarmStart { design: design.into(), needs_trial: false }, simulations);
    }

    /// Gives a start to the `points` that the search asks for.
    pub(super) fn attach(&self, points: &mut [Point]) {
        for point in points {
            point.start = self.objection.is_none().then(|| self.start.clone());
        }
    }

    pub(super) fn heed(&mut self, outcomes: &[Outcome]) {
        if self.objection.is_none() {
            self.objection = outcomes.iter().find_map(|outcome| outcome.solved.objection()).cloned();
        }
    }
}
