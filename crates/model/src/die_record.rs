//! What the simulations of one die have found so far. The next one carries it, and need not find it again.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ids::{CornerId, SpecId, TrimId};
use super::outcome::Reading;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DieRecord {
    /// The error says why there is no code.
    pub codes: BTreeMap<Station, Result<Code, String>>,
    /// Where earlier dies suggest that the other codes lie.
    pub guesses: BTreeMap<Station, CodeGuess>,
    /// These serve the specs that span corners.
    pub readings: BTreeMap<(CornerId, SpecId), Reading>,
}

/// A trim, and the conditions under which its code is sought.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Station {
    pub trim: TrimId,
    pub corner: CornerId,
    /// The trim whose `at` takes the place of some of the corner's values.
    pub tester: Option<TrimId>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Code {
    pub reading: Reading,
    /// The place on the grid at which the measure meets its target, if it does.
    pub crossing: Option<f64>,
    /// The simulations that it took.
    pub trials: usize,
}

/// Half of all crossings lie within `width` of `center`. Both are in places on the grid.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CodeGuess {
    pub center: f64,
    pub width: f64,
}
