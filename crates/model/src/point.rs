//! A point: one simulation to run.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::die_record::DieRecord;
use super::ids::{CornerId, SpecId};
use super::start::WarmStart;

/// One simulation to run: a design, a process sample and a corner.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Point {
    #[doc(hidden)]
    pub design: Arc<[f64]>,
    #[doc(hidden)]
    pub sample: Arc<[f64]>,
    #[doc(hidden)]
    pub corner: CornerId,
    // The rest is no part of the stored form, which is public.
    /// It is `None` for a cold start.
    #[serde(skip)]
    #[doc(hidden)]
    pub start: Option<WarmStart>,
    /// A search has asked for it, so no verdict rests on it.
    #[doc(hidden)]
    #[serde(skip)]
    pub is_tentative: bool,
    /// It takes no fast path, since one has failed an audit.
    #[serde(skip)]
    #[doc(hidden)]
    pub needs_fresh_parse: bool,
    /// What other simulations of its die have found.
    #[serde(skip)]
    #[doc(hidden)]
    pub record: Option<Arc<DieRecord>>,
    /// The values that trims put over those of its corner, each with its place among the settings.
    #[serde(skip)]
    #[doc(hidden)]
    pub held: Vec<(usize, f64)>,
    /// The specs that a search can do without, so that their analyses need not run.
    #[serde(skip)]
    #[doc(hidden)]
    pub skipped: Vec<SpecId>,
}

impl PartialEq for Point {
    fn eq(&self, other: &Self) -> bool {
        self.design == other.design && self.sample == other.sample && self.corner == other.corner
    }
}

impl Point {
    /// Returns a point at the first corner, which ngspice solves cold.
    pub fn new(design: impl Into<Arc<[f64]>>, sample: impl Into<Arc<[f64]>>) -> Self {
        Self {
            design: design.into(),
            sample: sample.into(),
            corner: CornerId::FIRST,
            start: None,
            needs_fresh_parse: false,
            is_tentative: false,
            record: None,
            held: Vec::new(),
            skipped: Vec::new(),
        }
    }

    /// Returns the same die at another of `Problem::corners`.
    #[must_use]
    pub fn at_corner(&self, corner: usize) -> Self {
        self.at(corner.into())
    }

    /// Returns a value for each of `Problem::variables`.
    pub fn design(&self) -> &[f64] {
        &self.design
    }

    /// Returns an independent unit normal for each process variable; all zeros is the nominal die.
    ///
    /// `Problem::process_values` turns them into physical values.
    pub fn sample(&self) -> &[f64] {
        &self.sample
    }

    /// Returns the index of its corner.
    pub fn corner(&self) -> usize {
        self.corner.into()
    }

    #[doc(hidden)]
    pub fn at(&self, corner: CornerId) -> Self {
        Self { corner, ..self.clone() }
    }

    /// Returns the same point, to be solved from the nominal die of its own design.
    #[doc(hidden)]
    pub fn warm(&self) -> Self {
        Self { start: Some(WarmStart { design: self.design.clone() }), ..self.clone() }
    }

    #[doc(hidden)]
    pub fn cold(&self) -> Self {
        Self { start: None, ..self.clone() }
    }

    /// Whether `other` is the same point, and is to be simulated in the same way.
    #[doc(hidden)]
    pub fn is_same_request(&self, other: &Self) -> bool {
        self == other && self.start == other.start && self.skipped == other.skipped
    }

    pub(crate) fn freshly_parsed(&self) -> Self {
        Self { needs_fresh_parse: true, ..self.cold() }
    }
}
