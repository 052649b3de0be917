//! A problem's circuit: its benches, analyses and measures, compiled for ngspice.
//!
//! [`Circuit`] is all that a worker needs, in a form that can be sent to another process. It knows no optimizer.

mod analysis;
mod checks;
mod compiled;
mod distributions;
mod linking;
mod names;
mod probe;
mod refinement;
mod script_text;
mod setting;
mod trim;

pub use analysis::{Analysis, Origin, ScriptRun};
pub use checks::{Reach, at_bounds, check_decks};
pub use compiled::{Agenda, Bench, Circuit, CornerSetup, Errand, LibraryId, NamedMeasure, Need, WitnessPolicy};
pub use distributions::{CornerInputs, DistributionPrograms, LibraryDistributions};
pub use names::check_signal;
pub use probe::{INJECTIONS, Probe, return_ratio};
pub use script_text::ScriptText;
pub use setting::{Cases, ListId, Setting};
pub use trim::{Slope, TrimSetup};
