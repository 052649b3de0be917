//! ngspice as an evaluator: a pool of instances that keep a circuit loaded.
//!
//! A point passes through these layers, each of which knows only the next:
//!
//! | Layer | Does |
//! |---|---|
//! | [`simulator`] | The public face. With [`witness`] it proves the compiler, with [`translations`] the compiled measures, and with [`tolerances`] the solver |
//! | [`warm`] | Starts points from a [`guess`], after a [`warm_trial`] and with a [`cold_check`] |
//! | [`agreement`] | Chooses the fastest path for each point, and proves it, down to any [`stale`] parameter of a model |
//! | [`backends`] | Starts workers on threads ([`pool`]), in [`processes`], or on the ranks of an MPI job |
//! | [`worker`] | Runs each analysis of one point, and measures the [`results`]. For the witness it holds a [`hearing`] |
//! | [`execution`] | Runs one of those analyses, or a script, on its session |
//! | [`scripting`] | Has ngspice run a bench's own lines, and keeps their figures in a [`ledger`] |
//! | [`session`] | Brings the values of one loaded deck up to date |
//! | [`instance`] | Calls one private copy of libngspice |
//!
//! After a run, an [`inspection`] simulates a few dies again for the report: their [`plots`] and their [`bias`].
//!
//! It knows no optimizer.
//!
//! It imports `base`, `circuit`, `evaluation`, `expr`, `measure`, `model`, `netlist`, `problem` and `script`.

mod agreement;
mod backends;
mod bias;
#[cfg(feature = "mpi")]
mod cluster;
mod cold_check;
mod devices;
mod execution;
mod guess;
mod hearing;
mod inspection;
mod instance;
mod job;
mod ledger;
mod listing;
mod memory_file;
mod messages;
mod mismatch;
mod options;
mod plots;
mod polyline;
mod pool;
mod processes;
mod results;
mod scripting;
mod session;
mod session_key;
mod shared_op;
mod simulator;
mod stale;
mod subjects;
mod tightening;
mod tolerances;
mod translations;
mod warm;
mod warm_trial;
mod watchdog;
mod waveforms;
mod witness;
mod worker;
mod yardstick;

pub(crate) use backends::transcribe;
pub(crate) use bias::{Bias, Bipolar, Mosfet, Region};
#[cfg(feature = "mpi")]
pub use cluster::{with_cluster, with_communicator};
pub(crate) use guess::Guess;
pub(crate) use inspection::{Inspection, Sketch};
pub use options::{Backend, SimulatorOptions, Update};
pub(crate) use plots::Plot;
pub(crate) use polyline::{COLUMNS, Polyline};
pub use processes::serve_as_worker;
pub(crate) use results::vector_name;
pub use simulator::Simulator;
pub(crate) use tightening::Tightening;
pub use waveforms::{Waveform, Waveforms};
