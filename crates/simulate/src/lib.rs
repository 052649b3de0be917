//! ngspice as an evaluator: a pool of instances that keep a circuit loaded. It knows no optimizer.
//!
//! A point goes from [`Ngspice`] through `dies`, which gives it what its die has shown so far, `warm`, which chooses
//! its start, and `checks`, which chooses and proves its path, to a `backend`. There a `worker` runs it on a copy of
//! the `library`, after it has made its `trims`.

mod backend;
mod checks;
mod dies;
mod inspection;
mod library;
mod ngspice;
mod options;
mod trims;
mod warm;
mod work;
mod worker;

#[cfg(feature = "mpi")]
pub use backend::cluster::{with_cluster, with_communicator};
pub use backend::processes::CRASH_SIGNALS;
pub use backend::serving::serve_as_worker;
pub use backend::workers::transcribe;
pub use inspection::bias::{Bias, Bipolar, Mosfet, Region};
pub use inspection::inspector::Inspection;
pub use inspection::plots::Plot;
pub use inspection::polyline::{COLUMNS, Polyline, Sketch};
pub use inspection::waveforms::{Waveform, Waveforms};
pub use ngspice::Ngspice;
pub use options::{Backend, SimulatorOptions, Update};
pub use warm::guess::Guess;
pub use worker::results::vector_name;
pub use worker::tightening::Tightening;
