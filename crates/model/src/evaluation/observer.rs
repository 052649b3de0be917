//! How a host follows a run: its progress, its best design, and each sample.

use std::ops::ControlFlow;

use super::cancel::CancelToken;
use crate::{Outcome, Point};
use base::error::Result;
use base::named_enum;

named_enum! {
    /// What a run is doing.
    pub enum Stage: "stage" {
        /// Looking for a design.
        Search = "search",
        /// Estimating a yield.
        Verify = "verify",
        /// Anything else: the start's yield, sensitivities, rare failures, a study.
        Study = "study",
    }
}

/// How far a stage has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The stage.
    pub stage: Stage,
    /// Its simulations so far; in a comparison, its runs.
    pub done: usize,
    /// The most that it will need.
    pub total: usize,
}

impl Progress {
    #[doc(hidden)]
    pub fn new(stage: Stage, done: usize, total: usize) -> Self {
        Self { stage, done, total }
    }
}

/// Watches a run.
///
/// `()` is one that does nothing, and any `FnMut(&Progress) -> ControlFlow<()>` is one too. So is a
/// pair of references to observers, which both see everything.
pub trait Observer {
    /// Is called after each simulation. `Break` ends the run, which returns what it has so far.
    fn progress(&mut self, _progress: &Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Returns a token that ends the run even between simulations, while its models are being computed.
    fn cancel_token(&self) -> Option<CancelToken> {
        None
    }

    /// Is called during a search with the design that it would return after so many `simulations`.
    ///
    /// That happens after each batch at first, later after each twentieth more, and at the end.
    fn best_design(&mut self, _simulations: usize, _design: &[f64]) {}

    /// Is called, in order, for each simulation that counts towards the reported yield. `index` counts the dies.
    ///
    /// Guided sampling simulates only some of its dies, and those only at some corners.
    ///
    /// # Errors
    /// An error ends the run, and reaches its caller as it is.
    fn sample(&mut self, _index: usize, _point: &Point, _outcome: &Outcome) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

impl<Function: FnMut(&Progress) -> ControlFlow<()>> Observer for Function {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        self(progress)
    }
}

impl<First: Observer + ?Sized, Second: Observer + ?Sized> Observer for (&mut First, &mut Second) {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        let first = self.0.progress(progress);
        self.1.progress(progress)?;
        first
    }

    fn cancel_token(&self) -> Option<CancelToken> {
        self.0.cancel_token().or_else(|| self.1.cancel_token())
    }

    fn best_design(&mut self, simulations: usize, design: &[f64]) {
        self.0.best_design(simulations, design);
        self.1.best_design(simulations, design);
    }

    fn sample(&mut self, index: usize, point: &Point, outcome: &Outcome) -> Result<()> {
        self.0.sample(index, point, outcome)?;
        self.1.sample(index, point, outcome)
    }
}
