//! Sizes analog circuits so that the most dies meet every spec under process variation.
//!
//! A [`Problem`] names a netlist, what may be sized, what varies and what must hold. A
//! [`Simulator`] keeps that circuit loaded in a pool of ngspice instances inside this process.
//! [`optimize`] and [`evaluate`] run on it, or on any other [`Evaluator`], and return a [`Report`].
//! A [`Job`] does either as the command does, with its checks, its journal and its folder.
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
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod command;
mod drafting;
mod job;
mod journal;
mod problem;
pub mod report;
mod run;
mod simulator;
pub mod study;

pub use apply::{ApplyOptions, Change, Changes};
pub use base::error::{Diagnostic, Error, Result};
#[doc(hidden)]
pub use base::float_traps::TrapsOff;
pub use drafting::draft_problem;
pub use job::{Engine, Finished, Job, Options, Stopped};
pub use journal::Journal;
/// ```
/// use yieldopt::{CancelToken, Ending, Problem, SearchOptions, Simulator, SimulatorOptions};
/// let (problem, token) = (Problem::built_in("ota")?, CancelToken::new());
/// let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().cancel(token.clone()))?;
/// token.cancel();
/// let report = yieldopt::optimize(&problem, &mut simulator, &SearchOptions::new(), &mut ())?;
/// assert_eq!(report.ending, Ending::Cancelled);
/// # Ok::<(), yieldopt::Error>(())
/// ```
pub use model::evaluation::CancelToken;
pub use model::evaluation::{Evaluator, Observer, Progress, Review, Stage, TracePoint, Witness, WitnessOutcome};
pub use model::{
    Alternative, Coordinates, Corner, DesignVariable, Goal, Method, Objective, Outcome, Point, Reading, Relaxation,
    Sampling, SearchOptions, Spec, Stop, TradeOff,
};
pub use problem::{BuiltIn, LoadOptions, Problem, ProblemBuilder, Setting};
pub use run::{
    Ending, EstimateOptions, GoalState, Prediction, Report, Search, Settings, Spent, Verdict, evaluate, evaluate_at,
    optimize,
};
pub use sign_off::{
    CodeCount, Contributions, CornerSummary, Estimate, FailureRegion, Guidance, RareFailures, Screening, SigmaSummary,
    SpecSummary, TrimSummary, Worst, Yield,
};
pub use simulate::{Backend, SimulatorOptions, Update, Waveform, Waveforms, serve_as_worker};
#[cfg(feature = "mpi")]
pub use simulate::{with_cluster, with_communicator};
pub use simulator::Simulator;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingExamples;
