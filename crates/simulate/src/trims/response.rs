//! How far a trim's measure is from its target, at the places of its grid that have been tried.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use base::math::Moments;
use model::CodeGrid;
use spice::circuit::Slope;

/// A trim with up to twelve bits has all of its codes swept.
const MOST_CODES_SWEPT: usize = 4096;
/// A sweep of any other cuts its range into so many parts.
const PARTS_OF_A_ROUGH_SWEEP: usize = 16;
/// A step backwards counts if it is more than this share of the mean step.
const LEAST_REVERSAL: f64 = 0.01;
/// A measure that changes by less than this share of its distance from the target is flat, as a comparator's output is.
const FLAT: f64 = 1e-3;

/// A place on the grid, and the measure less the target there.
pub(crate) type Trial = (usize, f64);

/// The trials that gave a value, by rising place.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Response(pub(crate) Vec<Trial>);

pub(crate) fn is_swept_whole(grid: CodeGrid) -> bool {
    grid.is_stepped && grid.last < MOST_CODES_SWEPT
}

pub(crate) fn places_of_sweep(grid: CodeGrid) -> impl Iterator<Item = usize> {
    let parts = if is_swept_whole(grid) { grid.last } else { PARTS_OF_A_ROUGH_SWEEP };
    (0..=parts).map(move |part| part * grid.last / parts)
}

impl Response {
    /// Lists the neighbours between which the measure passes its target.
    pub(crate) fn brackets(&self) -> impl Iterator<Item = (Trial, Trial)> {
        self.0.iter().copied().tuple_windows().filter(|(low, high): &(Trial, Trial)| (low.1 < 0.0) != (high.1 < 0.0))
    }

    pub(crate) fn crosses(&self) -> bool {
        self.brackets().next().is_some()
    }

    /// Among whole codes, any step backwards may hide a nearer one. Otherwise only a second crossing does.
    pub(crate) fn slope(&self, grid: CodeGrid) -> Slope {
        let errors: Moments = self.0.iter().map(|&(_, error)| error).collect();
        let noise = match self.crosses() {
            true => LEAST_REVERSAL * (errors.max - errors.min) / grid.last as f64,
            false => FLAT * errors.max.abs().max(errors.min.abs()),
        };
        let moves = |direction: f64| self.0.iter().tuple_windows().any(|(a, b)| direction * (b.1 - a.1) > noise);
        let rise = self.0.last().zip(self.0.first()).map_or(0.0, |(last, first)| last.1 - first.1);
        if self.brackets().count() > 1 || (is_swept_whole(grid) && moves(1.0) && moves(-1.0)) {
            Slope::Uneven
        } else if rise > noise {
            Slope::Rising
        } else if rise < -noise {
            Slope::Falling
        } else {
            Slope::Unknown
        }
    }
}
