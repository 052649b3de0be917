//! Keeps the latest simulations, and picks those that a fit should see.

use std::collections::VecDeque;
use std::sync::Arc;

use typed_index_collections::TiVec;

use super::kernel::Die;
use super::settings::{
    FITTED_BATCHES, MOST_PROCESS_VARIABLES_COUNTED, NARROWEST_WINDOW, POINTS_KEPT_PER_CORNER,
    POINTS_PER_PROCESS_VARIABLE, POINTS_PER_VARIABLE, SIMULATIONS_KEPT, WIDEST_WINDOW,
};
use base::math::ascending;
use model::{CornerId, Model, Outcome, Point};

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

/// How many of the nearest simulations a fit sees.
#[derive(Clone, Copy)]
pub(in super::super) enum Window {
    Usual,
    /// A search that has closed in has filled the usual window with one design, which shows no slope.
    Widest,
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
    pub(super) fn new(problem: &Model, batch: Option<usize>) -> Self {
        let for_process = POINTS_PER_PROCESS_VARIABLE * problem.dimension().min(MOST_PROCESS_VARIABLES_COUNTED) as f64;
        let for_slopes = POINTS_PER_VARIABLE * problem.variables.len() + for_process as usize;
        let wanted = for_slopes.max(FITTED_BATCHES * batch.unwrap_or(0));
        Self { simulations: VecDeque::new(), window: wanted.clamp(NARROWEST_WINDOW, WIDEST_WINDOW), seen: 0 }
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

    /// Returns the simulations within the window, and the nearest few of every corner, the nearest first.
    pub(super) fn nearest(
        &self,
        problem: &Model,
        window: Window,
        distance: impl Fn(&Simulation) -> f64,
    ) -> Vec<&Simulation> {
        let distances: Vec<f64> = self.simulations.iter().map(distance).collect();
        let mut seen_at_corner: TiVec<CornerId, usize> = vec![0; problem.corners.len()].into();
        let window = match window {
            Window::Usual => self.window,
            Window::Widest => WIDEST_WINDOW,
        };
        let mut nearest = Vec::new();
        for (rank, index) in ascending(&distances).into_iter().enumerate() {
            let simulation = &self.simulations[index];
            if rank < window || seen_at_corner[simulation.corner] < POINTS_KEPT_PER_CORNER {
                nearest.push(simulation);
            }
            seen_at_corner[simulation.corner] += 1;
        }
        nearest
    }
}
