//! Keeps the centres that have been simulated, and knows which of them is the best.
//!
//! Only such a centre is ever returned. The models judge it, but its own dies can overrule them.

use super::aim::Aim;
use super::hazard::log_hazard_of_yield;
use super::margin::Caution;
use super::merit::Merit;
use super::models::Die;
use super::region::Region;
use super::settings::{
    COARSEST_REASSESSMENT, FAILURE_COUNT_SIGMAS, HOPELESS_LOG_HAZARD, INCUMBENT_AGEING, LEADERS_KEPT,
    REASSESSMENT_REACH, SHORTFALL_WEIGHT,
};
use model::{Model, Outcome};

/// A centre that has been simulated, with what the models last held of it.
#[derive(Clone)]
pub(super) struct TestedCentre {
    pub(super) position: Vec<f64>,
    /// The radius of the region in which it was simulated.
    pub(super) radius: f64,
    /// Where the yield is near 0, this only ranks it, mostly by how far its means miss their limits.
    pub(super) log_hazard: f64,
    pub(super) meets_aim: bool,
    /// The objective, as a cost that can be compared between fits.
    pub(super) cost: f64,
    pub(super) simulations: usize,
    /// Its plain dies, those that failed, and those that are known to pass. With more corners than one, none is.
    dies: usize,
    failures: usize,
    passes: usize,
    /// The fits since one last bore out its standing.
    age: usize,
    /// Whether a settling step chose it, with more margin than an acceptance asks.
    pub(super) is_settled: bool,
    /// Whether the last fit could judge it.
    is_in_reach: bool,
}

impl TestedCentre {
    fn new(region: &Region) -> Self {
        Self {
            position: region.centre.clone(),
            radius: region.radius,
            log_hazard: f64::INFINITY,
            meets_aim: false,
            cost: f64::INFINITY,
            simulations: 0,
            dies: 0,
            failures: 0,
            passes: 0,
            age: 0,
            is_settled: false,
            is_in_reach: true,
        }
    }

    /// Counts one of its simulations. A die that was drawn near a worst case says nothing by failing.
    pub(super) fn count(&mut self, problem: &Model, aim: &Aim, die: Die, outcome: &Outcome) {
        self.simulations += 1;
        if die == Die::Plain {
            let passes = aim.passes(problem, outcome);
            self.dies += 1;
            self.failures += usize::from(!passes);
            self.passes += usize::from(passes && problem.corners.len() == 1);
        }
    }

    /// Takes the view of `merit`, if this centre is within the reach of its models, whose region has this `radius`.
    fn assess(&mut self, merit: &Merit<'_>, radius: f64) {
        let (aim, x) = (merit.aim, merit.models.offset_of(&self.position));
        self.age += 1;
        let may_be_kept = (self.meets_aim || self.is_settled) && self.is_in_reach;
        let is_off_centre = self.position != merit.models.centre;
        let is_known_better = self.meets_aim && is_off_centre && radius > COARSEST_REASSESSMENT * self.radius;
        self.is_in_reach = x.norm_squared() <= REASSESSMENT_REACH * x.len() as f64 && !is_known_better;
        if !self.is_in_reach {
            return;
        }
        let least = log_hazard_of_yield(1.0 - least_rate(self.failures, self.dies));
        let greatest = log_hazard_of_yield(least_rate(self.passes, self.dies));
        let judged = |caution: Caution| merit.log_hazard(&x, caution).value.max(least).min(greatest);
        self.log_hazard = judged(Caution::to_accept(aim));
        if self.log_hazard > HOPELESS_LOG_HAZARD {
            self.log_hazard = HOPELESS_LOG_HAZARD
                + SHORTFALL_WEIGHT * merit.shortfall(&x)
                + self.log_hazard.ln_1p() / SHORTFALL_WEIGHT;
        }
        self.cost = merit.comparable_cost(&x);
        let is_accepted = self.log_hazard <= aim.accepted_log_hazard;
        // The fits scatter by their standard error, so one that is merely less sure does not overturn an acceptance.
        self.meets_aim = is_accepted || (may_be_kept && judged(Caution::to_keep(aim)) <= aim.kept_log_hazard);
        self.is_settled &= may_be_kept && self.meets_aim;
        if is_accepted || self.is_settled || !self.meets_aim {
            self.age = 0;
        }
    }

    /// Those that meet the aim rank by their cost, before all the others, which rank by their hazard.
    pub(super) fn outranks(&self, other: &Self) -> bool {
        self.rank() < other.rank()
    }

    fn rank(&self) -> (bool, f64) {
        (!self.meets_aim, if self.meets_aim { self.cost } else { self.log_hazard })
    }

    /// Returns its rank once the models have moved on, since a best that was luck would else stand for good.
    ///
    /// If it met the aim, it gives way to any later centre that does. If not, its hazard grows with its age.
    fn aged_rank(&self) -> (bool, f64) {
        match (self.meets_aim, self.age) {
            (true, 1..) => (false, f64::INFINITY),
            (true, 0) => self.rank(),
            (false, age) => (true, self.log_hazard + INCUMBENT_AGEING * age as f64),
        }
    }
}

/// Returns the least rate that k `events` in n `dies` prove, by the lower end of Wilson's interval at z sigmas.
///
/// ```text
/// (k + z²/2 − z √(k (n − k) / n + z²/4)) / (n + z²)
/// ```
fn least_rate(events: usize, dies: usize) -> f64 {
    let (n, k, z) = (dies as f64, events as f64, FAILURE_COUNT_SIGMAS);
    if events == 0 { 0.0 } else { (k + z * z / 2.0 - z * (k * (n - k) / n + z * z / 4.0).sqrt()) / (n + z * z) }
}

/// The centres that a descent may yet return.
pub(super) struct Candidates {
    start: TestedCentre,
    pub(super) latest: TestedCentre,
    /// The last few that were each the best in their time, the oldest first. If one proves bad, another steps in.
    leaders: Vec<TestedCentre>,
}

impl Candidates {
    pub(super) fn new(start: &Region) -> Self {
        let start = TestedCentre::new(start);
        Self { latest: start.clone(), leaders: Vec::new(), start }
    }

    /// Makes the centre of `region` the latest, with what is known of it already.
    pub(super) fn visit(&mut self, region: &Region) -> &mut TestedCentre {
        let known =
            [&self.latest, &self.start].into_iter().chain(&self.leaders).find(|it| it.position == region.centre);
        self.latest = known.cloned().unwrap_or_else(|| TestedCentre::new(region));
        &mut self.latest
    }

    /// Judges them all by new models, of a region with this `radius`.
    pub(super) fn assess(&mut self, merit: &Merit<'_>, radius: f64) {
        self.latest.assess(merit, radius);
        for centre in self.leaders.iter_mut().chain([&mut self.start]) {
            if centre.position == self.latest.position {
                centre.clone_from(&self.latest);
            } else {
                centre.assess(merit, radius);
            }
        }
        self.offer(self.latest.clone());
    }

    /// Makes `centre` a leader if it is better than the incumbent.
    pub(super) fn offer(&mut self, centre: TestedCentre) {
        if self.incumbent().is_none_or(|incumbent| centre.rank() < incumbent.aged_rank()) {
            self.leaders.retain(|leader| leader.position != centre.position);
            self.leaders.push(centre);
            self.leaders.drain(..self.leaders.len().saturating_sub(LEADERS_KEPT));
        }
    }

    /// Returns the incumbent, unless that is known to be worse than the start.
    pub(super) fn best(&self, aim: &Aim) -> &TestedCentre {
        let is_enough = |centre: &TestedCentre| centre.meets_aim && aim.objective.is_none();
        self.incumbent().filter(|it| is_enough(it) || it.outranks(&self.start)).unwrap_or(&self.start)
    }

    /// Returns the best leader, and of equals the latest.
    fn incumbent(&self) -> Option<&TestedCentre> {
        self.leaders.iter().rev().reduce(|best, other| if other.aged_rank() < best.aged_rank() { other } else { best })
    }
}
