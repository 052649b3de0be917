//! The two jobs, sizing and estimating, and the [`Report`] that each returns.
//!
//! They work on any evaluator, and know nothing of ngspice.
//!
//! It imports `base`, `estimate`, `evaluation`, `model`, `problem` and `search`.

mod anchor;
mod driver;
mod evaluate;
mod given_dies;
mod optimize;
mod record;
mod review;
mod search;
mod verdict;

pub(crate) use driver::{Searched, drive};
pub use evaluate::{evaluate, evaluate_at};
pub use optimize::{Stopped, optimize, optimize_keeping_design};
pub use record::{Ending, Report, Settings, Spent};
pub(crate) use record::{FORMAT, versions_with};
pub use search::Search;
pub use verdict::{GoalState, Prediction, Verdict};
