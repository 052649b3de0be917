//! The statistics of one design: its yield with an interval, and what limits that yield.
//!
//! | To find | See |
//! |---|---|
//! | The yield, by counting dies | [`monte_carlo`], with [`sampling`], [`counting`], [`tally`] and [`interval`] |
//! | What causes a spec's spread | [`contributions`] |
//! | Which design variable moves which spec | [`mod@sensitivities`] |
//! | A failure rate too low to count | [`rare`], with [`worst_case`] and [`mixture`] |
//!
//! It imports `base`, `evaluation` and `model`.

mod contributions;
mod counting;
mod interval;
mod mixture;
mod monte_carlo;
mod options;
mod rare;
mod sampling;
mod sensitivities;
mod spec_tally;
mod summary;
mod tally;
mod worst_case;

pub(crate) use counting::Detail;
pub(crate) use monte_carlo::{Estimated, estimate, estimate_at, unverified};
pub(crate) use options::DEFAULT_SAMPLES;
pub use options::EstimateOptions;
pub(crate) use rare::rare_failures;
pub use rare::{FailureRegion, RareFailures};
pub(crate) use sampling::Sampler;
pub use sampling::Sampling;
pub(crate) use sensitivities::sensitivities;
pub use summary::{Contributions, CornerSummary, Estimate, SpecSummary, Worst, Yield};
