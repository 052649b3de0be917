//! Tells when more simulations no longer help.

use super::aim::Aim;
use super::incumbent::TestedCentre;
use super::settings::{
    COST_SCALE_IN_RANGES, IDLE_WINDOWS, NOTABLE_COST_SHARE, NOTABLE_LOG_HAZARD, SHORTEST_WINDOW, WINDOW_DIVISOR,
    WINDOW_PER_VARIABLE,
};
use crate::base::math::{Moments, median};

#[derive(Clone)]
pub(super) struct Progress {
    /// The fewest simulations over which a gain is looked for.
    shortest_window: usize,
    /// The least log hazard so far, and the simulations by which it last fell notably.
    record: f64,
    record_set_at: usize,
    rut_noted_at: usize,
    /// The simulations and the cost, after each batch whose centre was at or near the aim.
    costs: Vec<(usize, f64)>,
    used: usize,
}

impl Progress {
    pub(super) fn new(variables: usize) -> Self {
        let shortest_window = SHORTEST_WINDOW + WINDOW_PER_VARIABLE * variables;
        Self { shortest_window, record: f64::INFINITY, record_set_at: 0, rut_noted_at: 0, costs: Vec::new(), used: 0 }
    }

    /// Takes note of the `centre` as it is judged after `used` simulations.
    pub(super) fn note(&mut self, used: usize, centre: &TestedCentre, aim: &Aim, is_near_aim: bool) {
        self.used = used;
        let log_hazard = centre.log_hazard.max(aim.accepted_log_hazard);
        if log_hazard < self.record - NOTABLE_LOG_HAZARD {
            (self.record, self.record_set_at) = (log_hazard, used);
        }
        if is_near_aim {
            self.costs.push((used, centre.cost));
        }
    }

    /// Whether the yield has been short of the aim and idle for another window. It says so once for each.
    pub(super) fn takes_note_of_rut(&mut self, aim: &Aim) -> bool {
        let is_idle = self.used >= self.record_set_at.max(self.rut_noted_at) + self.shortest_window;
        let is_in_rut = is_idle && self.record > aim.accepted_log_hazard + NOTABLE_LOG_HAZARD;
        if is_in_rut {
            self.rut_noted_at = self.used;
        }
        is_in_rut
    }

    /// Whether neither the yield nor the objective has improved over the last few windows.
    pub(super) fn has_ended(&self) -> bool {
        let window = self.shortest_window.max(self.used / WINDOW_DIVISOR);
        let cost_in = |windows_ago: usize| {
            let is_inside = |(at, _): &&(usize, f64)| (self.used - at) / window == windows_ago;
            median(self.costs.iter().filter(is_inside).map(|(_, cost)| *cost).collect())
        };
        let has_yield_ended = self.used >= self.record_set_at + IDLE_WINDOWS * window;
        match (cost_in(IDLE_WINDOWS), cost_in(1), cost_in(0)) {
            (Some(first), Some(second), Some(now)) => {
                has_yield_ended && first.max(second) - now <= NOTABLE_COST_SHARE * self.cost_scale(now)
            }
            // It came near the aim too lately to tell.
            (None, ..) if self.costs.first().is_some_and(|(at, _)| self.used - at < IDLE_WINDOWS * window) => false,
            _ => self.used >= self.record_set_at + (IDLE_WINDOWS + 1) * window,
        }
    }

    /// Returns the size of `cost`, or less where it is mostly an offset that no design changes.
    fn cost_scale(&self, cost: f64) -> f64 {
        let Moments { min, max, .. } = self.costs.iter().map(|(_, cost)| *cost).collect();
        cost.abs().min(COST_SCALE_IN_RANGES * (max - min))
    }
}
