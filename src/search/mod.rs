//! The optimizers, as seeded ask/tell state machines over plain vectors.
//!
//! Each method is a [`Strategy`]. None simulates anything itself, and each draws from one seeded generator, so the
//! order of its draws and of its floating-point operations is part of its result.
//!
//! | Module | Methods |
//! |---|---|
//! | [`trust_region`] | `trust-region`, the default |
//! | [`legacy_trust_region`] | The same as release 0.1.0 had it, for that release's journals |
//! | [`zo_mc_sgd`] | `zo-mc-sgd` |
//! | [`black_box`] | `bo`, `turbo`, `cma-es`, `pso` and `random` |
//! | [`robust_analog`] | `robust-analog` |
//!
//! "The paper" is Tan, Zhao, Jamroz, Feldman and Zhang, *Simulation-Efficient Analog Circuit Yield Optimization via
//! Monte Carlo Zeroth-Order Gradient Estimation*. `docs/paper.md` compares its results with ours.
//!
//! Within this module the sizing problem's `Model` is called `problem`, and a "model" is a fitted one.
//!
//! It imports `base` and `model`.

mod adam;
mod black_box;
mod dies;
mod legacy_trust_region;
mod linear;
mod local_solver;
mod loss;
mod options;
mod pairs;
mod robust_analog;
mod sloped;
mod space;
mod strategy;
mod trust_region;
mod zo_mc_sgd;

pub(crate) use dies::pass_rate;
pub(crate) use loss::{Loss, TermKind};
pub use options::{Coordinates, Method, Objective, SearchOptions};
pub(crate) use pairs::{DEFAULT_EPSILON, DEFAULT_PAIRS, Pairs};
pub(crate) use space::snapped;
pub(crate) use strategy::Strategy;

use crate::base::random::{self, Purpose};
use crate::model::Model;
use black_box::{BlackBox, Bo, CmaEs, Pso, RandomSearch, Turbo};
use legacy_trust_region::LegacyTrustRegion;
use options::DEFAULT_METHOD;
use robust_analog::RobustAnalog;
use trust_region::TrustRegion;
use zo_mc_sgd::ZoMcSgd;

/// Which release's form of the methods is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Edition {
    Current,
    /// That of 0.1.0.
    Legacy,
}

/// The method that `options` name, from the model's starting design.
pub(crate) fn new_strategy(problem: &Model, options: &SearchOptions, edition: Edition) -> Box<dyn Strategy> {
    let rng = random::generator(options.seed.unwrap_or_default(), Purpose::Search);
    match options.method.unwrap_or(DEFAULT_METHOD) {
        Method::TrustRegion if edition == Edition::Legacy => Box::new(LegacyTrustRegion::new(problem, options, rng)),
        Method::TrustRegion => Box::new(TrustRegion::new(problem, options, rng)),
        Method::ZoMcSgd => Box::new(ZoMcSgd::new(problem, options, rng)),
        Method::Bo => Box::new(BlackBox::<Bo>::new(problem, options, rng)),
        Method::Turbo => Box::new(BlackBox::<Turbo>::new(problem, options, rng)),
        Method::CmaEs => Box::new(BlackBox::<CmaEs>::new(problem, options, rng)),
        Method::Pso => Box::new(BlackBox::<Pso>::new(problem, options, rng)),
        Method::Random => Box::new(BlackBox::<RandomSearch>::new(problem, options, rng)),
        Method::RobustAnalog => Box::new(RobustAnalog::new(problem, rng)),
    }
}
