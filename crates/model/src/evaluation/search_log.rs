//! What a search and its journal tell each other, so that the search can be resumed.
//!
//! Outcomes alone resume a search only while it asks for the same points again. So it also leaves
//! checkpoints. If a resumed search asks for other points, it restarts from the last checkpoint.

use serde::{Deserialize, Serialize};

use crate::{Objection, Outlook, Point, Slopes, Stop};
use base::error::Result;

/// One interval of a search's history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TracePoint {
    /// The simulations of the search up to the interval's end.
    pub simulations: usize,
    /// The share of the interval's simulations that passed. They are at trial designs, so this is no yield.
    pub passing: f64,
}

impl TracePoint {
    #[doc(hidden)]
    pub fn new(simulations: usize, passing: f64) -> Self {
        Self { simulations, passing }
    }
}

/// Where a search stands.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    pub simulations: usize,
    /// The design that it would return.
    pub best: Vec<f64>,
    pub trace: Vec<TracePoint>,
    /// Why it has ended, if it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outlook: Option<Outlook>,
    /// Each spec's slopes by the process, saved when the search ends, so that a resumed run verifies in the same way.
    #[serde(default, skip_serializing_if = "Slopes::is_empty")]
    pub slopes: Slopes,
    /// Why warm starts were turned off, if they were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objection: Option<Objection>,
}

/// How to bring a search to where its journal left off.
#[derive(Clone, Debug)]
pub enum ResumePlan {
    /// It has ended, and needs no replay.
    Ended(Checkpoint),
    /// It runs from its last fresh start, if it had one, to the end of each budget in turn.
    /// A method's batches depend on its budget, so each earlier budget is replayed before a larger one.
    Run { restart: Option<Checkpoint>, budgets: Vec<usize> },
}

/// The side of a journal that a search sees. It is not exported, so the library's users cannot implement it.
pub trait SearchLog {
    /// The simulations from here to [`end_search`](Self::end_search) are the search's.
    fn begin_search(&mut self) -> ResumePlan;

    /// Whether `points` differ from the journal's next ones. A search that has finished passes none.
    fn is_off_course(&self, points: &[Point]) -> bool;

    /// Gives up the recorded points, to go on from the last checkpoint, or else from the design `start`.
    fn restart(&mut self, start: &[f64]) -> Result<ResumePlan>;

    /// Records `checkpoint`, unless it is no further on than the last one.
    fn checkpoint(&mut self, checkpoint: &Checkpoint) -> Result<()>;

    fn end_search(&mut self, checkpoint: &Checkpoint) -> Result<()>;
}
