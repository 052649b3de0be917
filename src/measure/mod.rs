//! The measure language: from waveforms to one number a spec, in Rust and at full precision.
//!
//! [`Compiler`] resolves a measure's names once, and the resulting [`Measure`] reads each simulation's results.
//! A measure may also read a figure, which ngspice gives as it runs a bench's own lines.
//! For a report, [`Tracer`] finds the waveforms that a measure reads, and a [`Gauge`] where its limits lie on them.
//!
//! It imports `base`, `expr`, `model`, `netlist` and `script`.

mod clipping;
mod compile;
mod compiled;
mod figures;
mod final_value;
mod frequency;
mod function;
mod gauge;
mod label;
mod meas_card;
mod outline;
mod periodic;
mod results;
mod signals;
mod slips;
mod traces;
mod transient;
mod typing;
mod wave;

pub(crate) use compile::{Compiler, Variants, WrittenMeasure};
pub(crate) use compiled::Measure;
pub(crate) use figures::ScriptRequest;
pub(crate) use gauge::{Gauge, Place};
pub(crate) use label::label;
pub(crate) use outline::{AnalysisOutline, BenchOutline};
pub(crate) use results::{
    AnalysisId, AnalysisResults, BenchId, Complex, Giving, Givings, NoNumber, Samples, Signal, Sweep,
};
pub(crate) use traces::{Dimension, Trace, Tracer};
