//! Keeps the latest simulations, and picks those that a fit should see.

use std::collections::VecDeque;
use std::sync::Arc;

use typed_index_collections::TiVec;

use super::settings::{FITTED_BATCHES, NARROWEST_WINDOW, POINTS_KEPT_PER_CORNER, SIMULATIONS_KEPT, WIDEST_WINDOW};
use base::math::ascending;
use model::{CornerId, Model, Outcome};

/// A point that was simulated, with its design as a position.
pub(super) struct Simulation {
    pub(super) position: Vec<f64>,
    pub(super) sample: Arc<[f64]>,
    pub(super) corner: CornerId,
    pub(super) outcome: Outcome,
}

pub(super) struct History {
    /// The oldest comes first.
    simulations: VecDeque<Simulation>,
    /// The number of nearest simulations that are fitted.
    window: usize,
}

impl History {
    pub(super) fn new(batch: usize) -> Self {
        Self { simulations: VecDeque::new(), window: (FITTED_BATCHES * batch).clamp(NARROWEST_WINDOW, WIDEST_WINDOW) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.simulations.is_empty()
    }

    pub(super) fn add(&mut self, simulation: Simulation) {
        if self.simulations.len() == SIMULATIONS_KEPT {
            self.simulations.pop_front();
        }
        self.simulations.push_back(simulation);
    }

    /// Returns the simulations within the window, and the nearest few of every corner, the nearest first.
    pub(super) fn nearest(&self, problem: &Model, distance: impl Fn(&Simulation) -> f64) -> Vec<&Simulation> {
        let distances: Vec<f64> = self.simulations.iter().map(distance).collect();
        let mut seen_at_corner: TiVec<CornerId, usize> = vec![0; problem.corners.len()].into();
        let mut nearest = Vec::new();
        for (rank, index) in ascending(&distances).into_iter().enumerate() {
            let simulation = &self.simulations[index];
            if rank < self.window || seen_at_corner[simulation.corner] < POINTS_KEPT_PER_CORNER {
                nearest.push(simulation);
            }
            seen_at_corner[simulation.corner] += 1;
        }
        nearest
    }

    /// Of the latest `count` simulations, returns the latest that measured the most limits, unless all did alike.
    pub(super) fn most_measured(&self, problem: &Model, count: usize) -> Option<&Simulation> {
        let measured = |simulation: &Simulation| {
            problem.limits().filter(|limit| limit.margin(&simulation.outcome).is_some()).count()
        };
        let latest = || self.simulations.iter().rev().take(count);
        let most = latest().map(measured).max()?;
        let fewest = latest().map(measured).min()?;
        if most == fewest { None } else { latest().find(|simulation| measured(simulation) == most) }
    }
}
