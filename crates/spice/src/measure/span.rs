//! A spec as another spec reads it at several corners of one die.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::clipping::Clipping;
use super::results::{Reason, Results};
use super::wave::Quantity;
use base::error::Location;
use model::{CornerId, SpecId};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Span {
    pub spec: SpecId,
    pub along: Along,
    /// The spec in whose measure it is written. Its `corners` narrow those of `over`.
    pub writer: SpecId,
    pub location: Location,
    /// What it reads for each corner of its reader, once the specs have their corners.
    pub series: BTreeMap<CornerId, Series>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Along {
    /// `over(spec)`.
    Every,
    /// `over(spec, key)` takes the corners that differ only in that key.
    Key(String),
    /// `at_corner(spec, name)`.
    Corner(String),
}

/// Some corners, each with its position on the axis of the waveform that they make.
pub type Series = Vec<(CornerId, f64)>;

impl Span {
    pub(super) fn value<'a>(&self, results: &Results, clipping: &Clipping) -> Result<Quantity<'a>, Reason> {
        const LACKING: Reason = "a spec that it reads has no value at one of its corners";
        let series = results.corner.and_then(|corner| self.series.get(&corner)).ok_or(LACKING)?;
        let value = |&(corner, _): &(CornerId, f64)| clipping.of(*results.record.readings.get(&(corner, self.spec))?);
        let values: Vec<f64> = series.iter().map(value).collect::<Option<_>>().ok_or(LACKING)?;
        Ok(match self.along {
            Along::Corner(_) => values[0].into(),
            Along::Every | Along::Key(_) => Quantity::series(series.iter().map(|&(_, x)| x).collect(), values),
        })
    }
}
