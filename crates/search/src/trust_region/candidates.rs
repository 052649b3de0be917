//! Keeps the centres that have been simulated, and knows which of them is the best.
//!
//! Only such a centre is ever returned. The models judge it, but its own dies can overrule them.

use super::aim::Aim;
use super::merit::Merit;
use super::models::Die;
use super::region::Region;

use base::math::{normal_cdf, normal_quantile, wilson_lower_end};
use model::{Model, Outcome};

/// So many former best centres are kept to fall back on. Each costs a prediction in every batch.
const LEADERS_KEPT: usize = 5;
/// The models judge a centre while its mean squared offset is within so many squared radii.
const REACH: f64 = 2.0;
/// Below these sigmas, a yield of 7%, a fit's sigmas depend on its scale, and cannot be compared with another's.
const HOPELESS_SIGMAS: f64 = -1.5;
/// A run of passing dies shows that one design is better than another if that has less than this chance of it.
const UNLIKELY: f64 = 0.1;

/// A centre that has been simulated, with what the models last held of it.
#[derive(Clone)]
pub(super) struct Candidate {
    pub(super) position: Vec<f64>,
    /// The radius of the region in which it was simulated.
    pub(super) radius: f64,
    /// Where the yield is near 0, these only rank it, mostly by how far its means miss their limits.
    pub(super) sigmas: f64,
    pub(super) meets_aim: bool,
    pub(super) cost: f64,
    /// The value of each spec that the aim improves.
    pub(super) values: Vec<f64>,
    pub(super) simulations: usize,
    /// Its plain dies, those that failed, and those that are known to pass. With more corners than one, none is.
    dies: usize,
    failures: usize,
    passes: usize,
    /// Whether any die at all has passed a simulation of it.
    has_passed: bool,
    /// Where the yield is near 0, the number of limits that its means miss.
    limits_missed: usize,
    /// The models have moved too far to judge it.
    is_stale: bool,
}

impl Candidate {
    fn new(region: &Region) -> Self {
        let (values, simulations, dies, failures, passes, has_passed, limits_missed, is_stale) = Default::default();
        let (position, radius, sigmas, cost) = (region.centre.clone(), region.radius, f64::NEG_INFINITY, f64::INFINITY);
        Self {
            position,
            radius,
            sigmas,
            meets_aim: false,
            cost,
            values,
            simulations,
            dies,
            failures,
            passes,
            has_passed,
            limits_missed,
            is_stale,
        }
    }

    /// Counts one of its simulations. A die that was drawn near a worst case says nothing by failing.
    pub(super) fn count(&mut self, problem: &Model, aim: &Aim, die: Die, outcome: &Outcome) {
        let passes = aim.passes(problem, outcome);
        self.simulations += 1;
        self.has_passed |= passes;
        if die == Die::Plain {
            self.dies += 1;
            self.failures += usize::from(!passes);
            let shows_all = aim.is_on_dies_alone() && problem.corners.len() == 1 && outcome.skipped.is_empty();
            self.passes += usize::from(passes && shows_all);
        }
    }

    /// Takes the view of `merit`, unless its models lie so far off that they know less than those that chose it did.
    fn assess(&mut self, merit: &Merit<'_>) {
        let x = merit.models.offset_of(&self.position);
        self.is_stale = x.norm_squared() > REACH * x.len() as f64;
        if self.is_stale {
            return;
        }
        let (dies, z) = (self.dies as f64, merit.models.tuning.count_sigmas);
        let least_rate =
            |events: usize| if events == 0 { 0.0 } else { wilson_lower_end(events as f64 / dies, dies, z) };
        let [least, greatest] = [least_rate(self.passes), 1.0 - least_rate(self.failures)];
        self.sigmas = merit.sigmas_of_all(&x).min(normal_quantile(greatest)).max(normal_quantile(least));
        self.limits_missed = 0;
        if self.sigmas < HOPELESS_SIGMAS {
            let shortfalls = merit.shortfalls(&x);
            self.limits_missed = shortfalls.iter().filter(|&&shortfall| shortfall > 0.0).count();
            // A shortfall of 1% is about a notable change of the sigmas, which here only break ties.
            let shortfall = shortfalls.iter().sum::<f64>() + 0.01 * (HOPELESS_SIGMAS - self.sigmas).ln_1p();
            self.sigmas = HOPELESS_SIGMAS - 5.0 * shortfall;
        }
        self.meets_aim = self.sigmas >= merit.aim.accepted_sigmas;
        self.cost = merit.objective.cost(&x).value;
        self.values = merit.objective.values(&x).map(|it| it.value).collect();
    }

    /// Whether the latest models hold it to meet the aim.
    pub(super) fn is_sure(&self) -> bool {
        self.meets_aim && !self.is_stale
    }

    /// Returns the position that lies this `share` of the way to `other`.
    pub(super) fn towards(&self, other: &Self, share: f64) -> Vec<f64> {
        self.position.iter().zip(&other.position).map(|(from, to)| from + share * (to - from)).collect()
    }

    /// Whether it has so many `sigmas` more than `other`, and misses no more limits.
    pub(super) fn is_better_than(&self, other: &Self, sigmas: f64) -> bool {
        self.sigmas > other.sigmas + sigmas && self.limits_missed <= other.limits_missed
    }

    /// Whether its means keep their limits, and its plain dies have failed no more often than those of `other` should.
    pub(super) fn may_be_better_than(&self, other: &Self) -> bool {
        self.limits_missed == 0 && self.failures as f64 <= normal_cdf(-other.sigmas) * self.dies as f64
    }

    /// Whether so many of its dies have passed at each of the `corners`, and none failed, that `other` must be worse.
    fn is_shown_better_than(&self, other: &Self, corners: usize) -> bool {
        let counted_yield = if other.has_passed { 1.0 } else { 1.0 / (other.simulations + 1) as f64 };
        let chance_to_do_as_well = normal_cdf(other.sigmas).min(counted_yield).powi((self.dies / corners) as i32);
        self.failures == 0 && chance_to_do_as_well < UNLIKELY
    }

    /// Whether it has had a plain die, and none has failed.
    pub(super) fn has_only_passed(&self) -> bool {
        self.dies > 0 && self.failures == 0
    }

    /// Those that meet the aim rank by their cost, before all the others, which rank by their yield.
    fn rank(&self) -> (bool, f64) {
        (!self.meets_aim, if self.meets_aim { self.cost } else { -self.sigmas })
    }

    /// One that has met the aim gives way to any later centre that does, since it may have been luck.
    fn standing(&self) -> (bool, f64) {
        if self.meets_aim && self.is_stale { (false, f64::INFINITY) } else { self.rank() }
    }
}

/// The centres that a descent may yet return.
#[derive(Clone)]
pub(super) struct Candidates {
    pub(super) start: Candidate,
    pub(super) latest: Candidate,
    /// The last few that were each the best in their time, the oldest first. If one proves bad, another steps in.
    leaders: Vec<Candidate>,
    corners: usize,
}

impl Candidates {
    pub(super) fn new(start: &Region) -> Self {
        let (start, corners) = (Candidate::new(start), start.problem.corners.len());
        Self { latest: start.clone(), leaders: Vec::new(), start, corners }
    }

    /// Makes the centre of `region` the latest, with what is known of it already.
    pub(super) fn visit(&mut self, region: &Region) -> &mut Candidate {
        let known =
            [&self.latest, &self.start].into_iter().chain(&self.leaders).find(|it| it.position == region.centre);
        self.latest = known.cloned().unwrap_or_else(|| Candidate::new(region));
        &mut self.latest
    }

    /// Judges them all by new models, and makes the latest a leader if it is better than those.
    pub(super) fn assess(&mut self, merit: &Merit<'_>) {
        self.latest.assess(merit);
        for other in self.leaders.iter_mut().chain([&mut self.start]) {
            if other.position == self.latest.position {
                other.clone_from(&self.latest);
            } else {
                other.assess(merit);
            }
        }
        if self.leader().is_none_or(|leader| self.latest.rank() < leader.standing()) {
            self.leaders.push(self.latest.clone());
            self.leaders.drain(..self.leaders.len().saturating_sub(LEADERS_KEPT));
        }
    }

    /// Accepts the latest centre, which a careful step has chosen, unless models that are taken at their word fail it.
    pub(super) fn trust_latest(&mut self, at_their_word: &Merit<'_>) {
        let mut latest = self.latest.clone();
        latest.assess(at_their_word);
        if latest.meets_aim && !self.latest.meets_aim {
            self.latest = latest.clone();
            self.leaders.push(latest);
        }
    }

    /// Returns the best leader, unless that is known to be worse than the start, or misses more limits.
    pub(super) fn best(&self, aim: &Aim) -> &Candidate {
        let is_enough = |it: &Candidate| it.meets_aim && !aim.presses();
        let is_outdone = |it: &Candidate| {
            aim.is_on_dies_alone() && !it.meets_aim && self.start.is_shown_better_than(it, self.corners)
        };
        let is_better = |it: &Candidate| {
            it.rank() < self.start.standing() && it.limits_missed <= self.start.limits_missed && !is_outdone(it)
        };
        self.leader().filter(|it| is_enough(it) || is_better(it) || self.start.simulations == 0).unwrap_or(&self.start)
    }

    /// Returns the best leader, and of equals the latest.
    fn leader(&self) -> Option<&Candidate> {
        let better = |best: &Candidate, other: &Candidate| other.standing() < best.standing();
        self.leaders.iter().rev().reduce(|best, other| if better(best, other) { other } else { best })
    }
}
