//! What a caller may ask of an estimate, and how many dies it takes where the caller leaves that open.

use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use base::error::{Error, Result};
use base::named_setters;
use model::{Model, Point, Sampling, SearchOptions};
use sign_off::{DEFAULT_CONFIDENCE, DEFAULT_DIES, HIGH_SIGMA, Plan, dies_within, floor_of_dies, small_sample};

/// Whatever the cap, a count ends at so many times the floor, or at so many dies if that is more. With a good model,
/// that decides a design whose failures are within a twentieth of those allowed.
const MOST_FLOORS: f64 = 100.0;
const MOST_DIES: usize = 100_000;
/// A guided estimate draws up to this many dies for each failure that its target allows. That decides a design which
/// fails nine tenths as many.
const MOST_DIES_PER_ALLOWED_FAILURE: f64 = 3_000.0;
/// It also draws no more normals than this, which takes some seconds.
const MOST_NORMALS: usize = 100_000_000;

/// The settings of an estimate: how many dies to draw and how, and what to find besides the yield.
///
/// The setters accept any value. [`evaluate`](crate::evaluate) checks them, and returns an error for one out of range.
///
/// ```
/// use yieldopt::{EstimateOptions, Sampling};
/// let options = EstimateOptions::new().samples(4096).sampling(Sampling::Sobol);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EstimateOptions {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) samples: Option<usize>,
    pub(crate) seed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sampling: Option<Sampling>,
    pub(crate) confidence: f64,
    pub(crate) target: Option<f64>,
    pub(crate) rare: Option<usize>,
    pub(crate) sensitivities: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) require_proof: bool,
    /// So many dies are counted even if the target is decided sooner, for the sake of each spec's statistics.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) fewest_samples: Option<usize>,
    /// The most simulations, where the caller has left them open.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cap: Option<usize>,
    /// Whether importance sampling goes on to a target that is too high to count.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) rare_until_decided: bool,
}

impl Default for EstimateOptions {
    fn default() -> Self {
        Self {
            samples: None,
            seed: 0,
            sampling: None,
            confidence: DEFAULT_CONFIDENCE,
            target: None,
            rare: None,
            sensitivities: false,
            require_proof: false,
            fewest_samples: None,
            cap: None,
            rare_until_decided: false,
        }
    }
}

impl EstimateOptions {
    /// Returns the defaults: plain dies from seed 0, and an interval at a confidence of 0.95.
    pub fn new() -> Self {
        Self::default()
    }

    named_setters! {
        /// Sets the number of dies, which must be at least 1. With a target, it is the most.
        ///
        /// The default is 1,000. With a target, or for a problem with a goal, it is as many as decide that. Both keep
        /// within the cap of `docs/sign-off.md`.
        samples: usize,
        /// Sets the seed, which fixes the dies. The default is 0.
        seed: u64,
        /// Sets how the dies are drawn. The default is [`Sampling::Plain`].
        sampling: Sampling,
        /// Sets the confidence of the intervals, which must be between 0 and 1. The default is 0.95.
        confidence: f64,
        /// Stops the estimate as soon as this yield is decided. It needs plain or guided sampling.
        target: f64,
        /// Also estimates the failure rate by importance sampling, in this many further simulations. A target may
        /// then be supported on that estimate.
        rare: usize,
        /// Also finds which design variable moves which spec. That takes two simulations for each variable, at each
        /// corner that is the worst for some spec.
        sensitivities: bool,
        /// Sets whether anything but a proof misses the target. That also lifts the cap on the count.
        require_proof: bool,
    }

    /// Returns the die with this index, of those that an estimate with these options draws, at the first corner.
    ///
    /// It starts warm only if the estimate's dies do.
    pub fn sample(&self, problem: &Problem, design: &[f64], index: usize) -> Point {
        problem.model().as_counted(Point::new(design, self.plan().sampler(problem.model()).sample(index)))
    }

    /// Returns how the design of a search with these `options` is verified.
    pub(crate) fn after_search(options: &SearchOptions) -> Self {
        Self {
            samples: options.verify,
            sampling: options.sampling,
            seed: options.seed.unwrap_or_default(),
            sensitivities: options.sensitivities.unwrap_or_default(),
            require_proof: options.require_proof.unwrap_or_default(),
            ..Self::new()
        }
    }

    pub(crate) fn validate(&self, problem: &Model) -> Result<()> {
        let is_share = |share: f64| share > 0.0 && share < 1.0;
        if self.samples == Some(0) {
            return Err(Error::input("the number of samples must be at least 1"));
        }
        if !is_share(self.confidence) {
            return Err(Error::input("the confidence must be between 0 and 1, as in 0.95"));
        }
        if !self.target.is_none_or(is_share) {
            return Err(Error::input("the target yield must be between 0 and 1, as in 0.99"));
        }
        if problem.is_nominal && (self.target.is_some() || self.rare.is_some()) {
            return Err(Error::input(
                "the statistics are switched off, so there is no yield for a target or rare failures",
            ));
        }
        if self.target.is_some() && self.method().is_stratified() {
            return Err(Error::input("stopping at a target needs plain or guided sampling"));
        }
        if self.require_proof && problem.sigma_limits().next().is_some() {
            return Err(Error::input("a `max_sigma` can be supported, but never proved; leave it or the proof out"));
        }
        if self.require_proof && self.target_of(problem).is_none() {
            return Err(Error::input("a proof needs a target yield; set `yield` under [goal] in the problem"));
        }
        Ok(())
    }

    /// Whether what the estimate does depends on how many simulations it can afford.
    pub(crate) fn needs_cap(&self, problem: &Model) -> bool {
        !problem.is_nominal
            && self.cap.is_none()
            && (self.samples.is_none() || (self.method() == Sampling::Guided && self.target.is_some()))
    }

    /// Returns the options that a result records, which fix the most dies and what stops the estimate sooner.
    ///
    /// The simulator can afford so many simulations as `cap`.
    pub(crate) fn with_defaults(&self, problem: &Model, cap: usize) -> Self {
        if problem.is_nominal {
            let Self { seed, sensitivities, .. } = *self;
            return Self { samples: Some(1), seed, sampling: Some(Sampling::Plain), sensitivities, ..Self::new() };
        }
        let is_guided = self.method() == Sampling::Guided;
        let cap = self.target_of(problem).filter(|_| !is_guided).map_or(cap, |it| self.cap_of_count(problem, it, cap));
        let (affordable, sample) = (dies_within(problem, cap), small_sample(problem, cap));
        let is_open = self.samples.is_none() && !self.method().is_stratified();
        let target = self.target_of(problem).filter(|_| is_open);
        let is_rare = target.is_some_and(|target| target > HIGH_SIGMA) && !self.lifts_cap();
        let counted_target = target.filter(|_| !(is_rare && self.trusts_rare_failures()));
        let (samples, fewest_samples) = match counted_target {
            Some(target) if is_guided => (guided_pool(problem, target), None),
            Some(_) => (affordable, self.target.is_none().then_some(sample)),
            None if is_guided => (DEFAULT_DIES, None),
            None if is_open && target.is_none() && problem.sigma_limits().next().is_some() => {
                (affordable.min(MOST_DIES), Some(sample))
            }
            None => (affordable.min(DEFAULT_DIES), None),
        };
        let is_capped = target.is_some() || (is_guided && self.needs_cap(problem));
        Self {
            samples: self.samples.or(Some(samples)),
            fewest_samples: self.fewest_samples.or(fewest_samples),
            sampling: Some(self.method()),
            target: self.target.or(counted_target),
            cap: is_capped.then_some(cap).or(self.cap),
            rare_until_decided: self.rare_until_decided || (is_rare && self.rare.is_none()),
            ..self.clone()
        }
    }

    pub(crate) fn most_dies_of_a_proof(&self, target: f64) -> usize {
        MOST_DIES.max((MOST_FLOORS * floor_of_dies(target, self.confidence)) as usize)
    }

    fn lifts_cap(&self) -> bool {
        self.sampling.map_or(self.require_proof, |sampling| sampling == Sampling::Plain)
    }

    /// Returns the most simulations of a count against `target`, on a simulator that can afford `cap`.
    fn cap_of_count(&self, problem: &Model, target: f64, cap: usize) -> usize {
        let most = self.most_dies_of_a_proof(target).saturating_mul(problem.corners.len());
        if self.lifts_cap() { most } else { most.min(cap) }
    }

    /// Whether a search that improves a spec must leave margin for this estimate to prove its goal.
    pub(crate) fn plans_a_proof(&self, problem: &Model) -> bool {
        self.needs_cap(problem) && self.method() == Sampling::Plain && problem.improvement().is_some()
    }

    /// Returns the yield that a search must reach, so that this estimate can prove `target` within `cap`.
    pub(crate) fn yield_for_a_proof(&self, problem: &Model, target: f64, cap: usize) -> f64 {
        sign_off::yield_for_a_proof(problem, target, self.cap_of_count(problem, target, cap))
    }

    /// Returns the yield against which the estimate is held: its own target, or else the problem's goal.
    pub(crate) fn target_of(&self, problem: &Model) -> Option<f64> {
        self.target.or(problem.goal.map(|goal| goal.target_yield))
    }

    /// Whether the user has asked to rest a verdict on an estimate of rare failures.
    pub(crate) fn trusts_rare_failures(&self) -> bool {
        self.rare.is_some() || self.method() == Sampling::Guided
    }

    pub(crate) fn most_dies(&self) -> usize {
        self.samples.unwrap_or(DEFAULT_DIES)
    }

    pub(crate) fn method(&self) -> Sampling {
        self.sampling.unwrap_or(Sampling::Plain)
    }

    pub(crate) fn plan(&self) -> Plan {
        let Self { seed, confidence, target, cap, .. } = *self;
        let (fewest_dies, most_dies) = (self.fewest_samples.unwrap_or_default(), self.most_dies());
        let until_sigmas = self.fewest_samples.is_some();
        Plan { sampling: self.method(), seed, confidence, target, until_sigmas, fewest_dies, most_dies, cap }
    }
}

fn guided_pool(problem: &Model, target: f64) -> usize {
    let wanted = (MOST_DIES_PER_ALLOWED_FAILURE / (1.0 - target)) as usize;
    wanted.min(MOST_NORMALS / problem.dimension().max(1)).max(DEFAULT_DIES)
}
