//! The trait of everything that simulates.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::finding::Finding;
use super::search_log::SearchLog;
use super::witness::Witness;
use crate::{Claim, Effort, Model, Outcome, Point};
use base::error::{Error, Result};

/// Turns points into outcomes. `Simulator` does so with ngspice, and any
/// `FnMut(&Point) -> Outcome` is one too.
///
/// An outcome must depend on its point alone; that is what makes runs repeatable. An evaluator that
/// wraps another should hand on [`expect`](Self::expect), [`width`](Self::width), [`versions`](Self::versions) and
/// [`review`](Self::review).
pub trait Evaluator {
    /// Returns one outcome for each point, in order.
    ///
    /// # Errors
    /// An error ends the run, and reaches its caller as it is; see [`Error::host`]. A failed
    /// simulation is no error, but an outcome.
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>>;

    /// Hands each outcome to `done` with its point's index, in any order.
    ///
    /// Implement this to have progress, cancelling and the journal work within a batch.
    ///
    /// # Errors
    /// It simulates no more after the first error of `done`, and returns that. Otherwise as for [`evaluate`](Self::evaluate).
    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        // These have all been paid for, so a journal gets each even if the run is cancelled at the first.
        let mut status = Ok(());
        for (index, outcome) in self.evaluate(points)?.into_iter().enumerate() {
            status = status.and(done(index, outcome));
        }
        status
    }

    /// Tells it the `points` with which the batch after the next one will begin.
    ///
    /// A search with a wide `batch` knows some in advance. Workers that would wait for the slowest point of the next
    /// batch may begin these. Only timing may depend on that.
    fn expect(&mut self, _points: &[Point]) {}

    /// Returns how many points it can work on at once. Only timing may depend on this.
    fn width(&self) -> usize {
        1
    }

    /// Returns the version of each program behind it, by name.
    ///
    /// Results record these, and a run is not resumed on other ones.
    fn versions(&self) -> BTreeMap<String, String> {
        BTreeMap::new()
    }

    /// Returns what may make the results misleading. A run asks before its search, before it counts dies
    /// and as it ends. It puts the answers among its report's warnings, and stops at a doubt of ngspice's.
    ///
    /// # Errors
    /// As for [`evaluate`](Self::evaluate). ngspice also ends the run here if it reads a netlist otherwise than yieldopt.
    fn review(&mut self, _review: &Review<'_>) -> Result<Vec<Finding>> {
        Ok(Vec::new())
    }

    /// This is how a `Journal` learns the course of a search. It is not for hosts.
    #[doc(hidden)]
    fn search_log(&mut self) -> Option<&mut dyn SearchLog> {
        None
    }
}

impl<Function: FnMut(&Point) -> Outcome> Evaluator for Function {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        collect(self, points, Ok)
    }

    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        points.iter().enumerate().try_for_each(|(index, point)| done(index, self(point)))
    }
}

/// What a run tells [`Evaluator::review`] of itself. A host can only hand it on to another evaluator.
#[derive(Debug)]
pub struct Review<'a> {
    #[doc(hidden)]
    pub model: &'a Model,
    #[doc(hidden)]
    pub claim: Claim,
    #[doc(hidden)]
    pub moment: Moment,
    #[doc(hidden)]
    pub design: &'a [f64],
    /// The simulator's own reading of the netlists has yet to be asked about this design.
    #[doc(hidden)]
    pub needs_witness: bool,
    /// Where a simulator leaves what came of that.
    #[doc(hidden)]
    pub witness: OnceLock<Witness>,
    /// The run must know how many simulations of this design a sign-off may take.
    #[doc(hidden)]
    pub needs_cap: bool,
    /// Where a simulator that can count its own work leaves that number.
    #[doc(hidden)]
    pub cap: OnceLock<usize>,
    /// Where it leaves the work of its costly analyses, before a search.
    #[doc(hidden)]
    pub efforts: OnceLock<Vec<Effort>>,
    /// Where it counts the simulations that it has made for the review.
    #[doc(hidden)]
    pub simulations: AtomicUsize,
}

impl<'a> Review<'a> {
    #[doc(hidden)]
    pub fn new(model: &'a Model, claim: Claim, moment: Moment, design: &'a [f64], needs_witness: bool) -> Self {
        let (witness, cap, efforts, simulations) = Default::default();
        Self { model, claim, moment, design, needs_witness, witness, needs_cap: false, cap, efforts, simulations }
    }

    #[doc(hidden)]
    pub fn count(&self, simulations: usize) {
        self.simulations.fetch_add(simulations, Ordering::Relaxed);
    }
}

/// Where a run stands when it asks for a review.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// Any design within the bounds may be simulated.
    BeforeSearch,
    BeforeDies,
    AtEnd,
}

/// The outcomes of [`Evaluator::stream`] in order, each passed through `take` as it comes.
pub fn collect(
    evaluator: &mut dyn Evaluator,
    points: &[Point],
    mut take: impl FnMut(Outcome) -> Result<Outcome>,
) -> Result<Vec<Outcome>> {
    let mut outcomes: Vec<Option<Outcome>> = vec![None; points.len()];
    evaluator.stream(points, &mut |index, outcome| {
        let point = points.get(index).ok_or_else(mismatch)?;
        outcomes[index] = Some(take(outcome.answering(point))?);
        Ok(())
    })?;
    outcomes.into_iter().collect::<Option<_>>().ok_or_else(mismatch)
}

pub fn mismatch() -> Error {
    Error::input("the evaluator did not give one outcome for each point")
}
