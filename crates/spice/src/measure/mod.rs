//! The measure language: from waveforms to one number a spec, in Rust and at full precision.
//!
//! [`Compiler`] resolves a measure's names once, and the resulting [`Measure`] reads each simulation's results.
//! A measure may also read a figure, which ngspice gives as it runs a bench's own lines.
//! For a report, [`Tracer`] finds the waveforms that a measure reads, and a [`Gauge`] where its limits lie on them.

mod clipping;
mod compile;
mod compiled;
mod figures;
mod final_value;
mod frequency;
mod function;
mod gauge;
mod horizon;
mod label;
mod meas_card;
mod outline;
mod periodic;
mod results;
mod signals;
mod slips;
mod span;
#[cfg(test)]
mod tests;
mod traces;
mod transient;
mod typing;
mod wave;

pub use compile::{Compiler, Variants, WrittenMeasure};
pub use compiled::Measure;
pub use figures::ScriptRequest;
pub use gauge::{Gauge, Place};
pub use label::label;
pub use outline::{AnalysisOutline, BenchOutline};
pub use results::{
    AnalysisId, AnalysisResults, BenchId, Complex, Giving, Givings, LOOP_GAIN, NoNumber, Results, Samples, Signal,
    Sweep,
};
pub(crate) use signals::flat_name;
pub use span::{Along, Series, Span};
pub use traces::{Dimension, Trace, Tracer};
