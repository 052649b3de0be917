//! Keeps the latest simulations, and picks those that a fit should see.

use std::collections::VecDeque;
use std::sync::Arc;

use typed_index_collections::TiVec;

use super::super::tuning::Tuning;
use super::kernel::Die;
use base::math::ascending;
use model::{CornerId, Model, Outcome, Point};

/// Older simulations are forgotten, and no fit takes more than the second, so that a step's time does not grow with the
/// run.
const SIMULATIONS_KEPT: usize = 1_000;
const MOST_FITTED: usize = 600;
/// A window has room to fix the slopes by at most so many process variables.
const MOST_PROCESS_VARIABLES_COUNTED: usize = 200;

/// A point that was simulated, with its design as a position.
pub(super) struct Simulation {
    /// Its place among all the simulations of the search.
    pub(super) serial: usize,
    pub(super) position: Vec<f64>,
    pub(super) sample: Arc<[f64]>,
    pub(super) die: Die,
    /// The serial of the first simulation of its die. That of the nominal die is its own.
    pub(super) first_of_die: usize,
    pub(super) corner: CornerId,
    pub(super) outcome: Outcome,
}

pub(super) struct History {
    /// The oldest comes first.
    simulations: VecDeque<Simulation>,
    /// The number of nearest simulations that are usually fitted.
    window: usize,
    /// The number of simulations at the last fit.
    seen: usize,
}

impl History {
    pub(super) fn new(problem: &Model, batch: Option<usize>, tuning: &Tuning) -> Self {
        let for_slopes = 4 * problem.variables.len() + 3 * problem.dimension().min(MOST_PROCESS_VARIABLES_COUNTED) / 2;
        // With two batches it sees both ends of a step.
        let window = for_slopes.max(2 * batch.unwrap_or(0)).max(tuning.window);
        Self { simulations: VecDeque::new(), window, seen: 0 }
    }

    /// Returns the number of simulations so far, with those that are forgotten.
    pub(super) fn count(&self) -> usize {
        self.simulations.back().map_or(0, |last| last.serial + 1)
    }

    /// Whether `simulation` has come since the last fit.
    pub(super) fn is_new(&self, simulation: &Simulation) -> bool {
        simulation.serial >= self.seen
    }

    pub(super) fn mark_as_seen(&mut self) {
        self.seen = self.count();
    }

    pub(super) fn add(&mut self, position: Vec<f64>, point: &Point, die: Die, outcome: &Outcome) {
        let serial = self.count();
        if self.simulations.len() == SIMULATIONS_KEPT {
            self.simulations.pop_front();
        }
        let (sample, corner) = (point.sample.clone(), point.corner);
        // The probes that share a die come in a row.
        let last_of_die = self.simulations.back().filter(|last| die != Die::Nominal && last.sample == sample);
        let first_of_die = last_of_die.map_or(serial, |last| last.first_of_die);
        let outcome = outcome.clone();
        self.simulations.push_back(Simulation { serial, position, sample, die, first_of_die, corner, outcome });
    }

    /// Returns the simulations within so many `windows`, and the nearest of every corner so that none is a blank, the
    /// nearest first.
    pub(super) fn nearest(
        &self,
        problem: &Model,
        windows: usize,
        distance: impl Fn(&Simulation) -> f64,
    ) -> Vec<&Simulation> {
        let distances: Vec<f64> = self.simulations.iter().map(distance).collect();
        let mut is_corner_seen: TiVec<CornerId, bool> = vec![false; problem.corners.len()].into();
        let window = (windows * self.window).min(MOST_FITTED);
        let mut nearest = Vec::new();
        for (rank, index) in ascending(&distances).into_iter().enumerate() {
            let simulation = &self.simulations[index];
            if rank < window || !is_corner_seen[simulation.corner] {
                nearest.push(simulation);
            }
            is_corner_seen[simulation.corner] = true;
        }
        nearest
    }
}
