//! Chooses the design from whose operating point a search's points are solved.

use crate::model::{Objection, Outcome, Point, WarmStart};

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

    /// Gives a start to the `points` that a search asks for after so many `simulations`.
    pub(super) fn attach(&mut self, points: &mut [Point], simulations: usize, best: impl FnOnce() -> Vec<f64>) {
        let is_warm = self.objection.is_none();
        if is_warm && simulations >= self.since + self.since.clamp(SHORTEST_STAY, LONGEST_STAY) {
            (self.start, self.since) = (WarmStart { design: best().into(), needs_trial: false }, simulations);
        }
        for point in points {
            point.start = is_warm.then(|| self.start.clone());
        }
    }

    pub(super) fn heed(&mut self, outcomes: &[Outcome]) {
        if self.objection.is_none() {
            self.objection = outcomes.iter().find_map(|outcome| outcome.solved.objection()).cloned();
        }
    }
}
