//! An outcome: what one simulation measured, or why it failed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::die_record::DieRecord;
use super::ids::{CornerId, SpecId};
use super::point::Point;
use super::start::Solved;

/// What was measured for one spec.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reading {
    /// A finite value.
    Value(f64),
    /// The sweep ended first: the value is this or more, and cannot pass an upper limit.
    AtLeast(f64),
    /// The sweep ended first: the value is this or less, and cannot pass a lower limit.
    AtMost(f64),
    /// It could not be measured.
    Missing,
}

impl Reading {
    /// Returns the number, clipped or not.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Value(value) | Self::AtLeast(value) | Self::AtMost(value) => Some(value),
            Self::Missing => None,
        }
    }

    #[doc(hidden)]
    pub fn is_clipped(self) -> bool {
        matches!(self, Self::AtLeast(_) | Self::AtMost(_))
    }
}

/// The failures that some code treats apart from the others. A failure's text is only for people.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureKind {
    /// The simulation ran, and some value is missing. That fails the die only if a limit rests on it.
    NotMeasured,
    /// The same, where the failure names the measure on which a limit rests.
    MeasureFailed,
    TimedOut,
    /// Its worker process has died, twice.
    Crashed,
    /// A transistor's size is outside every bin of its model.
    OutsideBins,
}

pub type Weakest = Vec<(SpecId, String)>;

/// The result of one simulation. One that failed counts against the yield.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    #[doc(hidden)]
    pub readings: Vec<Reading>,
    #[doc(hidden)]
    pub failure: Option<String>,
    /// The rest is no part of the stored form, which is public. The corner is that of its point, once that is known.
    #[serde(skip)]
    #[doc(hidden)]
    pub corner: Option<CornerId>,
    #[serde(skip)]
    #[doc(hidden)]
    pub kind: Option<FailureKind>,
    /// For each spec of saturation, the transistor that has the least margin.
    #[serde(skip)]
    #[doc(hidden)]
    pub weakest: Weakest,
    #[serde(skip)]
    #[doc(hidden)]
    pub solved: Solved,
    /// What is known of its die by now, if other simulations can use that.
    #[serde(skip)]
    #[doc(hidden)]
    pub record: Option<Arc<DieRecord>>,
    /// The specs that its point has not asked for.
    #[serde(skip)]
    #[doc(hidden)]
    pub skipped: Box<[SpecId]>,
}

impl PartialEq for Outcome {
    fn eq(&self, other: &Self) -> bool {
        self.readings == other.readings && self.failure == other.failure
    }
}

impl Outcome {
    /// Takes a value for each of `Problem::specs`.
    ///
    /// One that is not finite is missing, as in [`from_readings`](Self::from_readings).
    pub fn measured(values: impl IntoIterator<Item = f64>) -> Self {
        Self::from_readings(values.into_iter().map(Reading::Value))
    }

    /// Takes a reading for each of `Problem::specs`, which may be clipped or missing.
    ///
    /// As with ngspice, a missing value fails the die if its spec has a limit, and otherwise is only
    /// left out of that spec's statistics.
    pub fn from_readings(readings: impl IntoIterator<Item = Reading>) -> Self {
        let finite =
            |reading: Reading| if reading.value().is_some_and(f64::is_finite) { reading } else { Reading::Missing };
        let readings: Vec<Reading> = readings.into_iter().map(finite).collect();
        if readings.contains(&Reading::Missing) {
            return Self { readings, ..Self::failed_as(FailureKind::NotMeasured, "a value is not finite") };
        }
        Self::of_readings(readings)
    }

    /// Returns the outcome of a simulation that gave nothing. Failures are counted by their reason.
    pub fn failed(reason: impl Into<String>) -> Self {
        Self { failure: Some(reason.into()), ..Self::of_readings(Vec::new()) }
    }

    /// Returns the same as that of the corner with this index. A run does so for each outcome that it gets.
    #[must_use]
    pub fn at_corner(self, corner: usize) -> Self {
        self.at(corner.into())
    }

    /// Returns the reading of the spec with this index.
    pub fn reading(&self, spec: usize) -> Reading {
        self.readings.get(spec).copied().unwrap_or(Reading::Missing)
    }

    /// Returns why the sample could not be simulated or measured, if it could not.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// Makes one that has not failed, whatever is missing.
    #[doc(hidden)]
    pub fn of_readings(readings: Vec<Reading>) -> Self {
        Self {
            readings,
            failure: None,
            corner: None,
            kind: None,
            weakest: Weakest::new(),
            solved: Solved::Cold,
            record: None,
            skipped: Box::default(),
        }
    }

    #[doc(hidden)]
    pub fn failed_as(kind: FailureKind, reason: impl Into<String>) -> Self {
        Self { kind: Some(kind), ..Self::failed(reason) }
    }

    #[doc(hidden)]
    pub fn at(self, corner: CornerId) -> Self {
        Self { corner: Some(corner), ..self }
    }

    /// Returns the same as the answer to `point`.
    #[doc(hidden)]
    pub fn answering(self, point: &Point) -> Self {
        Self { skipped: point.skipped.as_slice().into(), ..self.at(point.corner) }
    }

    #[doc(hidden)]
    pub fn of(&self, spec: SpecId) -> Reading {
        self.reading(spec.into())
    }

    /// Whether it failed for another reason than a value that could not be measured.
    #[doc(hidden)]
    pub fn has_failed_outright(&self) -> bool {
        self.failure.is_some() && self.kind != Some(FailureKind::NotMeasured)
    }

    /// Whether its analyses ran to their end, whatever became of the measures.
    #[doc(hidden)]
    pub fn has_simulated(&self) -> bool {
        !self.has_failed_outright() || self.kind == Some(FailureKind::MeasureFailed)
    }

    /// Whether anything at all was measured.
    #[doc(hidden)]
    pub fn has_value(&self) -> bool {
        self.readings.iter().any(|reading| reading.value().is_some())
    }
}
