//! How to search: what `[search]` says, and what a caller puts over it.

use serde::{Deserialize, Serialize};

use crate::{Model, Sampling};
use base::{named_enum, named_setters};

/// It needs the fewest simulations.
const DEFAULT_METHOD: Method = Method::TrustRegion;
/// The simulations for each corner, for the methods that cannot tell when to stop.
const DEFAULT_BUDGET: usize = 200;
/// The default method stops by itself, within a cap of so many simulations, and so many more for each design variable
/// and each corner. That is about one and a half times what it takes on the goals of `docs/search.md`.
const CAP: usize = 500;
const CAP_PER_VARIABLE: usize = 60;
const CAP_PER_CORNER: usize = 11;
/// However wide the batches are, the cap has room for so many.
const BATCHES_IN_CAP: usize = 20;

named_enum! {
    /// An optimizer. `docs/methods.md` says when to choose which.
    pub enum Method: "method" {
        /// The paper's zeroth-order Monte Carlo gradient descent.
        ZoMcSgd = "zo-mc-sgd",
        /// Local models of every spec's margin, in a trust region.
        TrustRegion = "trust-region",
        /// A Gaussian process with expected improvement.
        Bo = "bo",
        /// Bayesian optimization in a trust region.
        Turbo = "turbo",
        /// The covariance matrix adaptation evolution strategy.
        CmaEs = "cma-es",
        /// A particle swarm.
        Pso = "pso",
        /// Multi-task reinforcement learning.
        RobustAnalog = "robust-analog",
        /// Uniform random search.
        Random = "random",
    }
}

named_enum! {
    /// What `bo`, `turbo`, `cma-es`, `pso` and `random` optimize.
    pub enum Objective: "objective" {
        /// The pass rate of a few samples.
        Yield = "yield",
        /// The paper's softplus loss.
        Loss = "loss",
    }
}

named_enum! {
    /// The space in which ZO-MC-SGD steps.
    pub enum Coordinates: "coordinates" {
        /// Each variable over its starting value.
        Relative = "relative",
        /// Each range mapped onto 0 to 1.
        Box = "box",
        /// The logarithm of each variable.
        Log = "log",
    }
}

/// Settings of a search. What is left unset comes from the problem's `[search]`, or is a default.
///
/// ```
/// # use yieldopt_model as yieldopt;
/// use yieldopt::{Method, SearchOptions};
/// let options = SearchOptions::new().method(Method::ZoMcSgd).budget(400).seed(7);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SearchOptions {
    #[doc(hidden)]
    pub method: Option<Method>,
    #[doc(hidden)]
    pub budget: Option<usize>,
    #[doc(hidden)]
    pub seed: Option<u64>,
    #[doc(hidden)]
    pub batch: Option<usize>,
    #[doc(hidden)]
    pub objective: Option<Objective>,
    #[doc(hidden)]
    pub coordinates: Option<Coordinates>,
    #[doc(hidden)]
    pub step: Option<f64>,
    #[doc(hidden)]
    pub epsilon: Option<f64>,
    #[doc(hidden)]
    pub verify: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub sampling: Option<Sampling>,
    #[serde(skip_serializing_if = "is_not_asked")]
    #[doc(hidden)]
    pub require_proof: Option<bool>,
    #[doc(hidden)]
    pub sensitivities: Option<bool>,
}

impl SearchOptions {
    /// Returns options with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    named_setters! {
        /// Sets the optimizer. The default is [`Method::TrustRegion`].
        method: Method,
        /// Sets the most simulations that the search may use.
        ///
        /// Without a budget, the default method runs until more simulations no longer help. It then takes at most 500,
        /// and 60 more for each design variable and 11 for each corner, or 20 batches if that is more. The other
        /// methods take 200 for each corner.
        budget: usize,
        /// Sets the seed, which fixes every random choice. The default is 0.
        seed: u64,
        /// Sets the dies in one batch, to fill a wide pool. It changes the result; the worker count does not.
        batch: usize,
        /// Sets what the black-box methods optimize. The default is the yield.
        objective: Objective,
        /// Sets ZO-MC-SGD's coordinates. The default is relative.
        coordinates: Coordinates,
        /// Sets the fresh dies on which the result is verified, outside the budget.
        ///
        /// The default is as many as decide the problem's goal, or 1,000 if it has none. A search that improves a
        /// spec then leaves the margin that a proof needs.
        verify: usize,
        /// Sets how those dies are drawn.
        ///
        /// The default is plain.
        sampling: Sampling,
        /// Sets whether anything but a proof misses the goal. The dies are then plain, and their cap is lifted.
        require_proof: bool,
        /// Sets whether to find which design variable moves which spec at the result, in two simulations each.
        sensitivities: bool,
    }

    /// These options, with the defaults that a result must record.
    #[doc(hidden)]
    pub fn with_defaults(&self, problem: &Model) -> Self {
        let method = self.method.unwrap_or(DEFAULT_METHOD);
        let budget =
            if method == Method::TrustRegion { self.cap(problem) } else { DEFAULT_BUDGET * problem.corners.len() };
        self.over(&Self::new().method(method).budget(budget).seed(0))
    }

    /// Whether the budget is the default method's cap. That is told by its value, so that a stored run repeats.
    #[doc(hidden)]
    pub fn has_only_a_cap(&self, problem: &Model) -> bool {
        self.method == Some(Method::TrustRegion) && self.budget == Some(self.cap(problem))
    }

    fn cap(&self, problem: &Model) -> usize {
        let by_size = CAP + CAP_PER_VARIABLE * problem.variables.len() + CAP_PER_CORNER * problem.corners.len();
        by_size.max(self.batch.unwrap_or(0).saturating_mul(BATCHES_IN_CAP))
    }

    /// These options, with what they leave unset taken from `base`.
    #[doc(hidden)]
    pub fn over(&self, base: &Self) -> Self {
        let for_a_proof = (self.require_proof == Some(true)).then_some(Sampling::Plain);
        Self {
            method: self.method.or(base.method),
            budget: self.budget.or(base.budget),
            seed: self.seed.or(base.seed),
            batch: self.batch.or(base.batch),
            objective: self.objective.or(base.objective),
            coordinates: self.coordinates.or(base.coordinates),
            step: self.step.or(base.step),
            epsilon: self.epsilon.or(base.epsilon),
            verify: self.verify.or(base.verify),
            sampling: self.sampling.or(for_a_proof).or(base.sampling),
            require_proof: self.require_proof.or(base.require_proof),
            sensitivities: self.sensitivities.or(base.sensitivities),
        }
    }
}

fn is_not_asked(flag: &Option<bool>) -> bool {
    *flag != Some(true)
}
