//! The statistics of one design: its yield with an interval, and what limits that yield.
//!
//! | To find | See |
//! |---|---|
//! | The yield, by counting dies | [`monte_carlo`], with [`sampling`], [`counting`], [`tally`] and [`interval`] |
//! | The same, with a model that picks the dies to simulate | [`guided`] |
//! | What causes a spec's spread | [`contributions`], with [`regressors`] and [`stepwise`] |
//! | Which design variable moves which spec | [`mod@sensitivities`] |
//! | A failure rate too low to count | [`rare`] |
//!
//! It imports `base`, `evaluation` and `model`.

mod contributions;
mod counting;
mod guided;
mod interval;
mod monte_carlo;
mod options;
mod rare;
mod regressors;
mod sampling;
mod sensitivities;
mod spec_tally;
mod stepwise;
mod summary;
mod tally;

pub(crate) use contributions::add_contributions;
pub(crate) use counting::Detail;
pub(crate) use interval::{dies_to_decide, is_proved_as_plain_dies};
pub(crate) use monte_carlo::{Estimated, estimate_at, unverified};
pub(crate) use options::DEFAULT_SAMPLES;
pub use options::EstimateOptions;
pub use rare::{FailureRegion, RareFailures};
pub(crate) use rare::{RareWork, rare_failures};
pub(crate) use sampling::Sampler;
pub(crate) use sensitivities::sensitivities;
pub use summary::{Contributions, CornerSummary, Estimate, Guidance, SpecSummary, Worst, Yield};

use crate::base::error::Result;
use crate::evaluation::Watched;
use crate::model::{Model, Sampling, Slopes, StartUsed};

/// Estimates the statistics of `design`, on the dies that `options` draws. A guided estimate starts from `slopes`.
pub(crate) fn estimate(
    problem: &Model,
    design: &[f64],
    options: &EstimateOptions,
    detail: Detail,
    slopes: &Slopes,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    if options.method() == Sampling::Guided {
        return guided::estimate(problem, design, options, detail, slopes, watched);
    }
    let start_used = StartUsed { is_warm: false, objection: watched.second_solution.clone() };
    monte_carlo::count(problem, design, options, detail, (&counting::Known::new(), &start_used), watched)
}
