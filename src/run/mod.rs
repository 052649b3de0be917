//! The two jobs, sizing and estimating, and the [`Report`] that each returns.
//!
//! They work on any evaluator, and know nothing of ngspice.

mod anchor;
mod driver;
mod estimate_options;
mod evaluate;
mod given_dies;
mod methods;
mod optimize;
mod record;
mod review;
mod search;
mod verdict;
mod verification;

pub use self::search::Search;
pub(crate) use driver::{Searched, drive};
pub use estimate_options::EstimateOptions;
pub use evaluate::{evaluate, evaluate_at};
pub(crate) use methods::new_strategy;
pub use optimize::optimize;
pub(crate) use optimize::search_and_verify;
pub use record::{Ending, Report, Settings, Spent};
pub(crate) use record::{FORMAT, versions_with};
pub use verdict::{GoalState, Prediction, Verdict};
