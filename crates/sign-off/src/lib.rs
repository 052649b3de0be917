//! The statistics of one design: its yield with an interval, and what limits that yield.
//!
//! | To find | See |
//! |---|---|
//! | The yield, by counting dies | [`monte_carlo`], with [`sampling`], [`counting`], [`tally`] and [`interval`] |
//! | The same, with a model that picks the dies to simulate | [`guided`] |
//! | Whether a spec's sigma is within its limit | [`sigma`] |
//! | What causes a spec's spread | [`contributions`], with [`regressors`] and [`stepwise`] |
//! | Which design variable moves which spec | [`mod@sensitivities`] |
//! | A failure rate too low to count | [`rare`] |

mod contributions;
mod counting;
mod guided;
mod interval;
mod monte_carlo;
mod plan;
mod rare;
mod regressors;
mod sampling;
mod sensitivities;
mod sigma;
mod spec_tally;
mod stepwise;
mod summary;
mod tally;
#[cfg(test)]
mod tests;
mod trim_tally;

pub use contributions::add_contributions;
pub use counting::Detail;
pub use interval::{dies_to_decide, is_proved_as_plain_dies};
pub use monte_carlo::{Estimated, estimate_at, unverified};
pub use plan::{DEFAULT_CONFIDENCE, DEFAULT_DIES, MOST_SIMULATIONS_UNASKED, Plan};
pub use rare::{FailureRegion, RareFailures, RareWork, rare_failures};
pub use sampling::Sampler;
pub use sensitivities::{Sensitivities, sensitivities};
pub use summary::{
    CodeCount, Contributions, CornerSummary, Estimate, Guidance, SigmaSummary, SpecSummary, TrimSummary, Worst, Yield,
};

use base::error::Result;
use model::evaluation::Watched;
use model::{Model, Sampling, Slopes};

/// Estimates the statistics of `design`, on the dies that `plan` draws. A guided estimate starts from `slopes`.
pub fn estimate(
    problem: &Model,
    design: &[f64],
    plan: &Plan,
    detail: Detail,
    slopes: &Slopes,
    watched: &mut Watched<'_>,
) -> Result<Estimated> {
    if plan.sampling == Sampling::Guided {
        return guided::estimate(problem, design, plan, detail, slopes, watched);
    }
    monte_carlo::count(problem, design, plan, detail, &counting::Known::new(), watched)
}
