//! What a search and its journal tell each other, so that the search can be resumed.
//!
//! Outcomes alone resume a search only while it asks for the same points again. So it also leaves
//! checkpoints, and one that is asked for other points starts afresh from the last of those.

use serde::{Deserialize, Serialize};

use crate::{Objection, Outlook, Point, Slopes, Stop};
use base::error::Result;

/// A stretch of a search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TracePoint {
    /// The simulations at its end.
    pub simulations: usize,
    /// The share of its simulations that passed. They are at trial designs, so this is no yield.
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
    /// They are kept at its end, since they steer the verification of a resumed run as of any other.
    #[serde(default, skip_serializing_if = "Slopes::is_empty")]
    pub slopes: Slopes,
    /// Why it has stopped starting warm, if it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objection: Option<Objection>,
}

/// How to bring a search to where its journal left off.
#[derive(Clone, Debug)]
pub enum Course {
    /// It has ended, and needs no replay.
    Ended(Checkpoint),
    /// It runs from its last fresh start, if it had one, to the end of each budget in turn.
    /// A method's batches depend on its budget, so a larger one only follows those before it.
    Run { restart: Option<Checkpoint>, budgets: Vec<usize> },
}

/// The side of a journal that a search sees. No host can name this trait.
pub trait SearchLog {
    /// The simulations from here to [`end_search`](Self::end_search) are the search's.
    fn begin_search(&mut self) -> Course;

    /// Whether a search that asks for `points` next, which are none at its end, has left the recorded course.
    fn is_off_course(&self, points: &[Point]) -> bool;

    /// Gives up the recorded course, and returns one from its last checkpoint, or else from the design `start`.
    fn restart(&mut self, start: &[f64]) -> Result<Course>;

    fn checkpoint(&mut self, checkpoint: &Checkpoint) -> Result<()>;

    fn end_search(&mut self, checkpoint: &Checkpoint) -> Result<()>;
}
