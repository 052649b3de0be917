//! Divides a descent's simulations into phases and batches.

use super::settings::{
    CLOSING_DIVISOR, CORNERS_PER_PROBE, KNOWN_PER_PROBE, LONGEST_CLOSING_BATCH, LONGEST_SETTLING, MOST_CORNERS_COUNTED,
    NARROWEST_BATCH, OPENING_BATCH, OPENING_CORNER_DIVISOR, SETTLING_DIVISOR, SHORTEST_SETTLING, SHORTEST_TRIAL,
    TRAVELLING_AT_CENTRE, VARIABLES_PER_PROBE, WIDEST_BATCH,
};
use model::Model;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// The steps are bold, since a later one can make up for any that breaks a limit.
    Travel,
    /// The region shrinks, and the steps keep inside the limits by the models' own error.
    Settle,
    /// The last step is taken, and every simulation is of its design.
    Trial,
    /// No step is taken, and every simulation is of the design that will be returned unless it fails them.
    Confirm,
}

#[derive(Debug, PartialEq)]
pub(super) struct Batch {
    pub(super) phase: Phase,
    pub(super) count: usize,
    /// So many of its points are of the centre itself.
    pub(super) at_centre: usize,
}

#[derive(Clone)]
pub(super) struct Schedule {
    /// The user's choice of a batch's size.
    fixed_batch: Option<usize>,
    widest_batch: usize,
    corners: usize,
    /// Only a descent that presses against its limits needs to settle.
    pub(super) settles: bool,
}

impl Schedule {
    pub(super) fn new(problem: &Model, fixed_batch: Option<usize>, settles: bool) -> Self {
        let widest_batch = WIDEST_BATCH
            .max(problem.variables.len() / VARIABLES_PER_PROBE)
            .max(problem.corners.len().min(MOST_CORNERS_COUNTED) / CORNERS_PER_PROBE);
        Self { fixed_batch, widest_batch, corners: problem.corners.len(), settles }
    }

    /// Returns the size of a batch when so many simulations are `known`.
    ///
    /// Each early simulation changes the models much, and their fit is cheap, so the batches begin small.
    pub(super) fn usual_count(&self, known: usize) -> usize {
        let grown = known / KNOWN_PER_PROBE;
        self.fixed_batch.unwrap_or(grown.clamp(NARROWEST_BATCH, self.widest_batch))
    }

    /// Returns the batch for a centre near which nothing is known. It visits every corner if the budget allows.
    pub(super) fn opening(&self, remaining: usize) -> Batch {
        let wanted = OPENING_BATCH + (self.corners - 1).min(remaining / OPENING_CORNER_DIVISOR);
        let count = wanted.max(self.fixed_batch.unwrap_or(0)).min(remaining);
        Batch { phase: Phase::Travel, count, at_centre: 1 }
    }

    /// Returns the simulations that the phases after the travel take, of a descent's `total`.
    pub(super) fn ending(&self, total: usize) -> usize {
        let (settling, trial, confirmation) = self.closing_phases(total);
        settling + trial + confirmation
    }

    /// Returns the next batch of a descent of `total` simulations, of which some are `remaining`.
    pub(super) fn next(&self, known: usize, total: usize, remaining: usize) -> Batch {
        let (settling, trial, confirmation) = self.closing_phases(total);
        let (phase, count) = if remaining <= confirmation {
            (Phase::Confirm, remaining)
        } else if remaining <= trial + confirmation {
            (Phase::Trial, remaining - confirmation)
        } else {
            let (free, usual) = (remaining - trial - confirmation, self.usual_count(known));
            // A remnant of less than half a batch could not judge a step, so it joins the batch before it.
            let count = if free < usual + usual / 2 { free } else { usual };
            (if free <= settling { Phase::Settle } else { Phase::Travel }, count)
        };
        let at_centre = match phase {
            Phase::Travel => (count / 2).clamp(1, TRAVELLING_AT_CENTRE),
            Phase::Settle => count.div_ceil(2),
            Phase::Trial | Phase::Confirm => count,
        };
        Batch { phase, count, at_centre }
    }

    /// Returns the simulations of the settling, the trial and the confirmation.
    fn closing_phases(&self, total: usize) -> (usize, usize, usize) {
        let closing = (total / CLOSING_DIVISOR).min(LONGEST_CLOSING_BATCH);
        let settling = (total / SETTLING_DIVISOR).clamp(SHORTEST_SETTLING, LONGEST_SETTLING);
        let confirmation = if closing < SHORTEST_TRIAL { 0 } else { closing };
        (if self.settles { settling } else { 0 }, closing.max(SHORTEST_TRIAL), confirmation)
    }
}
