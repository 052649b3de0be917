//! The statistics of one design: its yield with an interval, and what limits that yield.
//!
//! | To find | See |
//! |---|---|
//! | The yield, by counting dies | [`monte_carlo`], with [`sampling`], [`counting`], [`tally`] and [`interval`] |
//! | A bound on it that holds wherever the count stops, whatever a model says | [`bets`], and [`plan`] for its cost |
//! | A model that screens a design before the count, or that picks the only dies to simulate | [`guided`] |
//! | Whether a spec's sigma is within its limit | [`sigma`] |
//! | What causes a spec's spread | [`contributions`], with [`regressors`] and [`stepwise`] |
//! | Which design variable moves which spec | [`mod@sensitivities`] |
//! | A failure rate too low to count | [`rare`] |

mod bets;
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

pub use bets::dies_to_decide;
pub use contributions::add_contributions;
pub use counting::Detail;
pub use guided::ASSUMPTION_OF_MODELS;
pub use interval::is_proved_as_plain_dies;
pub use monte_carlo::{Estimated, estimate_at};
pub use plan::{
    DEFAULT_CONFIDENCE, DEFAULT_DIES, HIGH_SIGMA, Plan, dies_within, floor_of_dies, small_sample, yield_for_a_proof,
};
pub use rare::{FailureRegion, RareFailures, RareWork, rare_failures};
pub use sampling::Sampler;
pub use sensitivities::{Sensitivities, sensitivities};
pub use summary::{
    CodeCount, Contributions, CornerSummary, Estimate, Guidance, Screening, SigmaSummary, SpecSummary, TrimSummary,
    Worst, Yield,
};

use base::error::Result;
use counting::Known;
use guided::Screen;
use model::evaluation::{Watched, unless_cancelled};
use model::{Model, Sampling, Slopes};
use monte_carlo::Before;

/// Estimates the statistics of `design`, on the dies that `plan` draws. Any model starts from `slopes`.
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
    match unless_cancelled(Screen::of(problem, design, plan, slopes, watched))? {
        Some(Some(screen)) => {
            watched.progress.total = watched.progress.done + screen.count.most_dies * problem.corners.len();
            monte_carlo::count(problem, design, &screen.count, detail, Before::Screen(&screen), watched)
        }
        Some(None) => monte_carlo::count(problem, design, plan, detail, Before::Dies(&Known::new()), watched),
        None => Ok(Estimated::cancelled(problem, design, plan.confidence)),
    }
}
