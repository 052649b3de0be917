//! A trim: a value that is found for each die, among those of a grid.

use serde::{Deserialize, Serialize};

use super::ids::SpecId;

/// In steps: how far rounding may put the end of a range off its grid.
const GRID_SLACK: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Trim {
    pub name: String,
    pub grid: CodeGrid,
    /// The spec whose value is the code.
    pub spec: SpecId,
}

/// The values at which a trim is tried. Their places count from 0.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CodeGrid {
    min: f64,
    step: f64,
    pub last: usize,
    /// The trim takes only these values, and none between them.
    pub is_stepped: bool,
}

impl CodeGrid {
    pub fn stepped(min: f64, max: f64, step: f64) -> Self {
        Self { min, step, last: ((max - min) / step + GRID_SLACK).floor() as usize, is_stepped: true }
    }

    /// Returns one that ends at `max`, with steps no wider than `resolution`.
    pub fn resolved(min: f64, max: f64, resolution: f64) -> Self {
        let steps = ((max - min) / resolution - GRID_SLACK).ceil();
        Self { min, step: (max - min) / steps, last: steps as usize, is_stepped: false }
    }

    pub fn value(self, place: f64) -> f64 {
        self.min + place * self.step
    }

    /// Returns the place that is nearest to `value`.
    pub fn place(self, value: f64) -> usize {
        (((value - self.min) / self.step).round() as usize).min(self.last)
    }
}
