//! Tells when more simulations no longer help: when neither the yield nor the objective has set a record for long.

use super::aim::Aim;
use super::incumbent::TestedCentre;
use super::settings::{
    BATCHES_IN_MEDIAN, COST_SCALE_IN_RANGES, DISPROVING_LOG_HAZARD, IDLE_WINDOWS, NEAR_AIM, NOTABLE_COST_SHARE,
    NOTABLE_LOG_HAZARD, SHORTEST_WINDOW, SIMULATIONS_BEFORE_RECORDS, WINDOW_DIVISOR, WINDOW_PER_VARIABLE,
};
use base::math::{Moments, median};

pub(super) struct Convergence {
    /// The fewest simulations over which a gain is looked for.
    shortest_window: usize,
    /// The log hazard of each centre, and the least median of a few in a row.
    log_hazards: Vec<f64>,
    least_log_hazard: f64,
    /// The cost of each centre that was at or near the aim, and the least median of a few in a row.
    costs: Vec<f64>,
    least_cost: f64,
    /// The simulations so far, at the last record of either kind, and when a stall was last noted.
    used: usize,
    record_set_at: usize,
    stall_noted_at: usize,
}

impl Convergence {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            shortest_window: SHORTEST_WINDOW + WINDOW_PER_VARIABLE * variables,
            log_hazards: Vec::new(),
            least_log_hazard: f64::INFINITY,
            costs: Vec::new(),
            least_cost: f64::INFINITY,
            used: 0,
            record_set_at: 0,
            stall_noted_at: 0,
        }
    }

    /// Takes note of the `centre` as it is judged after `used` simulations.
    pub(super) fn note(&mut self, used: usize, centre: &TestedCentre, aim: &Aim) {
        self.used = used;
        self.log_hazards.push(centre.log_hazard.max(aim.accepted_log_hazard));
        let record = if used < SIMULATIONS_BEFORE_RECORDS { f64::INFINITY } else { self.least_log_hazard };
        if let Some(log_hazard) = latest_median(&self.log_hazards).filter(|&it| it < record - NOTABLE_LOG_HAZARD) {
            (self.least_log_hazard, self.record_set_at) = (log_hazard, used);
        }
        // A centre further off owes its cost to the limits that it breaks.
        let is_near_aim = aim.objective.is_some() && centre.log_hazard < aim.aimed_log_hazard + NEAR_AIM;
        self.costs.extend(is_near_aim.then_some(centre.cost));
        let latest = latest_median(&self.costs);
        if let Some(cost) = latest.filter(|&cost| cost < self.least_cost - NOTABLE_COST_SHARE * self.scale_of(cost)) {
            (self.least_cost, self.record_set_at) = (cost, used);
        }
    }

    /// Takes back a record of the yield that the models no longer hold even their `best` centre to have reached.
    pub(super) fn revise(&mut self, best: &TestedCentre) {
        if best.log_hazard > self.least_log_hazard + DISPROVING_LOG_HAZARD && !best.meets_aim {
            self.least_log_hazard = best.log_hazard;
        }
    }

    /// Whether the yield has been short of the aim and idle for another window. It says so once for each.
    pub(super) fn takes_note_of_stall(&mut self, aim: &Aim) -> bool {
        let is_idle = self.used >= self.record_set_at.max(self.stall_noted_at) + self.shortest_window;
        let is_in_stall = is_idle && self.least_log_hazard > aim.accepted_log_hazard + NOTABLE_LOG_HAZARD;
        if is_in_stall {
            self.stall_noted_at = self.used;
        }
        is_in_stall
    }

    pub(super) fn has_ended(&self) -> bool {
        self.used >= self.record_set_at + IDLE_WINDOWS * self.shortest_window.max(self.used / WINDOW_DIVISOR)
    }

    /// Returns the size of `cost`, or less where it is mostly an offset that no design changes.
    fn scale_of(&self, cost: f64) -> f64 {
        let Moments { min, max, .. } = self.costs.iter().copied().collect();
        cost.abs().min(COST_SCALE_IN_RANGES * (max - min))
    }
}

fn latest_median(values: &[f64]) -> Option<f64> {
    median(values.last_chunk::<BATCHES_IN_MEDIAN>()?.to_vec())
}
