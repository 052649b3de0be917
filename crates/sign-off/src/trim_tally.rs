//! Counts the codes that one trim gives the dies.

use std::collections::BTreeMap;

use super::interval::PassCount;
use super::summary::{CodeCount, TrimSummary};
use model::{Outcome, Trim};

/// A trim with more places than this has several of them in each bar of its histogram.
const MOST_BARS: usize = 256;

pub(super) struct TrimTally<'a> {
    trim: &'a Trim,
    /// The number of dies in each bar, by its first place.
    bars: BTreeMap<usize, usize>,
    railed: usize,
}

impl<'a> TrimTally<'a> {
    pub(super) fn new(trim: &'a Trim) -> Self {
        Self { trim, bars: BTreeMap::new(), railed: 0 }
    }

    /// Counts one die, given its outcome at each corner.
    pub(super) fn add(&mut self, outcomes: &[Outcome]) {
        let Trim { grid, spec, .. } = *self.trim;
        let mut places = outcomes.iter().filter_map(|outcome| Some(grid.place(outcome.of(spec).value()?))).peekable();
        if let Some(place) = places.peek() {
            *self.bars.entry(place - place % (grid.last + 1).div_ceil(MOST_BARS)).or_default() += 1;
        }
        self.railed += usize::from(places.any(|place| place == 0 || place == grid.last));
    }

    pub(super) fn summarize(&self, dies: PassCount) -> (String, TrimSummary) {
        let bar = |(&place, &dies): (&usize, &usize)| CodeCount { code: self.trim.grid.value(place as f64), dies };
        let summary = TrimSummary { railed: dies.share(self.railed), histogram: self.bars.iter().map(bar).collect() };
        (self.trim.name.clone(), summary)
    }
}
