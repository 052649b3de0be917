//! Sizes analog circuits so that the most dies meet every spec under process variation.
//!
//! A [`Problem`] names a netlist, what may be sized, what varies and what must hold. A
//! [`Simulator`] keeps that circuit loaded in a pool of ngspice instances inside this process.
//! [`optimize`] and [`evaluate`] run on it, or on any other [`Evaluator`], and return a [`Report`].
//!
//! ```
//! use yieldopt::{Problem, SearchOptions, Simulator, SimulatorOptions};
//!
//! let problem = Problem::built_in("ota")?;
//! let mut simulator = Simulator::new(&problem, &SimulatorOptions::new())?;
//! let report = yieldopt::optimize(&problem, &mut simulator, &SearchOptions::new().verify(200), &mut ())?;
//! assert!(report.result.yield_.estimate > 0.95);
//! println!("{}", problem.sized_netlist(&report.design())?);
//! # Ok::<(), yieldopt::Error>(())
//! ```
//!
//! The library never prints or exits. It logs through [`log`], and returns typed [`Error`]s.

mod apply;
mod base;
mod circuit;
mod drafting;
mod estimate;
mod evaluation;
mod expr;
mod journal;
mod load;
mod measure;
mod model;
mod netlist;
mod problem;
pub mod report;
mod run;
mod script;
mod search;
mod sim;
pub mod study;

pub use apply::{ApplyOptions, Change, Changes};
pub use base::error::{Diagnostic, Error, Result};
pub use drafting::draft_problem;
pub use estimate::{
    Contributions, CornerSummary, Estimate, EstimateOptions, FailureRegion, Guidance, RareFailures, SpecSummary, Worst,
    Yield,
};
pub use evaluation::{CancelToken, Evaluator, Observer, Progress, Review, Stage, TracePoint, Witness, WitnessOutcome};
pub use journal::Journal;
pub use model::{Corner, DesignVariable, Goal, Outcome, Point, Reading, Relaxation, Sampling, Spec, Stop, TradeOff};
pub use problem::{BuiltIn, LoadOptions, Problem, ProblemBuilder, Setting};
pub use run::{
    Ending, GoalState, Prediction, Report, Search, Settings, Spent, Stopped, Verdict, evaluate, evaluate_at, optimize,
    optimize_keeping_design,
};
pub use search::{Coordinates, Method, Objective, SearchOptions};
pub use sim::{Backend, Simulator, SimulatorOptions, Update, Waveform, Waveforms, serve_as_worker};
#[cfg(feature = "mpi")]
pub use sim::{with_cluster, with_communicator};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingExamples;
