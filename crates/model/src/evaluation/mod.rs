//! The boundary between what searches and estimates, and what simulates.
//!
//! An [`Evaluator`] turns points into outcomes, an [`Observer`] watches, and a [`CancelToken`] ends a run.

mod cancel;
mod evaluator;
mod finding;
mod observer;
mod search_log;
mod watched;
mod witness;

pub use cancel::CancelToken;
pub use evaluator::{Evaluator, Moment, Review, collect, mismatch};
pub use finding::{Finding, Severity};
pub use observer::{Observer, Progress, Stage};
pub use search_log::{Checkpoint, ResumePlan, SearchLog, TracePoint};
pub use watched::{Watched, unless_cancelled};
pub use witness::{Witness, WitnessOutcome};
