//! Starts the optimizer that a method names.

use base::random::{self, Purpose};
use baselines::{BlackBox, Bo, CmaEs, Pso, RandomSearch, RobustAnalog, Turbo};
use model::{Effort, Method, Model, SearchOptions};
use search::{Strategy, TrustRegion, Tuning, ZoMcSgd};

/// What the default method is told beside the problem and the user's options.
#[derive(Clone, Default)]
pub(crate) struct Hints {
    pub(crate) efforts: Vec<Effort>,
    pub(crate) tuning: Tuning,
}

/// Returns the method of `options`, at the model's starting design.
pub(crate) fn new_strategy(problem: &Model, options: &SearchOptions, hints: &Hints) -> Box<dyn Strategy> {
    let rng = random::generator(options.seed.unwrap_or_default(), Purpose::Search);
    match options.method {
        Some(Method::ZoMcSgd) => Box::new(ZoMcSgd::new(problem, options, rng)),
        Some(Method::Bo) => Box::new(BlackBox::<Bo>::new(problem, options, rng)),
        Some(Method::Turbo) => Box::new(BlackBox::<Turbo>::new(problem, options, rng)),
        Some(Method::CmaEs) => Box::new(BlackBox::<CmaEs>::new(problem, options, rng)),
        Some(Method::Pso) => Box::new(BlackBox::<Pso>::new(problem, options, rng)),
        Some(Method::Random) => Box::new(BlackBox::<RandomSearch>::new(problem, options, rng)),
        Some(Method::RobustAnalog) => Box::new(RobustAnalog::new(problem, rng)),
        _ => Box::new(TrustRegion::new(problem, options, &hints.efforts, hints.tuning.clone(), rng)),
    }
}
