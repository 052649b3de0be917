//! What a worker is asked, and what it answers, on every backend.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Update;
use crate::error::{Diagnostic, Error};
use crate::evaluator::{Outcome, Point};
use crate::problem::Circuit;

/// What a worker needs once.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Setup {
    pub(super) circuit: Arc<Circuit>,
    /// The library file, if one was chosen.
    pub(super) library: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Task {
    Simulate(Update),
    /// Parses other values and runs another point first, so that a value that fails to arrive, or lingers, shows.
    Probe(Update),
    /// A fresh parse with nothing shared between analyses: what plain ngspice gives.
    Reference,
    /// A fresh parse with tighter tolerances.
    Tightened,
    /// Parses the decks, and runs nothing.
    Load,
}

pub(super) type Reply = Result<Answer, Fault>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    Outcome(Outcome),
    Loaded { version: String, warnings: Vec<Diagnostic> },
}

/// An [`Error`] that can cross between processes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Fault {
    Input(Diagnostic),
    Simulator(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(diagnostic) => Self::Input(diagnostic),
            other => Self::Simulator(other.to_string()),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Input(diagnostic) => Self::Input(diagnostic),
            Fault::Simulator(message) => Self::Simulator(message),
        }
    }
}

pub(super) fn failed(reason: impl Into<String>) -> Reply {
    Ok(Answer::Outcome(Outcome::failed(reason)))
}

/// Answers one point at a time.
pub(super) trait Runner {
    fn run(&mut self, task: Task, point: &Point) -> Reply;
}

/// Spreads a batch over its workers.
pub(super) trait Dispatcher: Send {
    fn run(
        &mut self,
        task: Task,
        points: &[Point],
        done: &mut dyn FnMut(usize, Reply) -> crate::Result<()>,
    ) -> crate::Result<()>;

    fn width(&self) -> usize;
}
