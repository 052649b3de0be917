//! A problem's circuit: its benches, analyses and measures, compiled for ngspice.
//!
//! [`Circuit`] is all that a worker needs, in a form that can be sent to another process. It knows no optimizer.
//!
//! It imports `base`, `expr`, `measure`, `model`, `netlist` and `script`.

mod analysis;
mod checks;
mod compiled;
mod distributions;
mod linking;
mod names;
mod refinement;
mod script_text;

pub(crate) use analysis::{Analysis, Origin, ScriptRun, Setting};
pub(crate) use checks::{Reach, at_bounds, check_decks};
pub(crate) use compiled::{Bench, Circuit, CornerSetup, LibraryId, NamedMeasure, WitnessPolicy};
pub(crate) use distributions::{CornerInputs, DistributionPrograms, LibraryDistributions};
pub(crate) use names::check_signal;
pub(crate) use script_text::ScriptText;
