//! Design variables: their bounds and grids.

use base::error::Location;

/// In steps: how far rounding may put a bound off its grid.
const GRID_SLACK: f64 = 1e-9;
/// A value this close to a bound, as a share of the bound or of the range, is said to sit at it.
const AT_BOUND: f64 = 1e-3;

/// A value that the optimizer chooses.
#[derive(Clone, Debug)]
pub struct DesignVariable {
    #[doc(hidden)]
    pub name: String,
    #[doc(hidden)]
    pub min: f64,
    #[doc(hidden)]
    pub max: f64,
    #[doc(hidden)]
    pub start: f64,
    #[doc(hidden)]
    pub step: Option<f64>,
    /// The only values that it may take, in rising order. It is empty if there is no such list.
    #[doc(hidden)]
    pub values: Vec<f64>,
    /// The value that the circuit was drawn with, within the bounds.
    #[doc(hidden)]
    pub nominal: f64,
    #[doc(hidden)]
    pub location: Location,
}

impl DesignVariable {
    /// Returns its name, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns its lower bound.
    pub fn min(&self) -> f64 {
        self.min
    }

    /// Returns its upper bound.
    pub fn max(&self) -> f64 {
        self.max
    }

    /// Returns the value from which a search begins.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// Returns the spacing of its grid, which begins at the lower bound, if it has one.
    pub fn step(&self) -> Option<f64> {
        self.step
    }

    /// Returns the only values that it may take, in rising order, if it has a list or a series of them.
    pub fn values(&self) -> Option<&[f64]> {
        (!self.values.is_empty()).then_some(&self.values)
    }

    /// The distance between the allowed values on either side of `value`. It is 0 if all values are allowed.
    #[doc(hidden)]
    pub fn spacing_at(&self, value: f64) -> f64 {
        let mut pairs = self.values.windows(2);
        let around = pairs.clone().find(|pair| value < pair[1]).or(pairs.next_back());
        around.map(|pair| pair[1] - pair[0]).or(self.step).unwrap_or(0.0)
    }

    #[doc(hidden)]
    pub fn starting_at(&self, value: f64) -> Self {
        Self { start: self.snap(value), ..self.clone() }
    }

    /// The nearest value within the bounds and on the grid.
    #[doc(hidden)]
    pub fn snap(&self, value: f64) -> f64 {
        let value = if value.is_nan() { self.start } else { value.clamp(self.min, self.max) };
        if let Some(nearest) = self.values.iter().min_by(|a, b| (*a - value).abs().total_cmp(&(*b - value).abs())) {
            return *nearest;
        }
        let Some(step) = self.step else { return value };
        let last = ((self.max - self.min) / step + GRID_SLACK).floor();
        let on_grid = self.min + ((value - self.min) / step).round().min(last) * step;
        // Rounding to 13 digits makes 0.28u plus 3 steps of 5n the very number 2.95e-7.
        let tidy: f64 = format!("{on_grid:.12e}").parse().unwrap_or(on_grid);
        if tidy.abs() < GRID_SLACK * step { 0.0 } else { tidy }
    }

    /// The name of the bound at which `value` sits, if it does at either. A fixed variable sits at none.
    #[doc(hidden)]
    pub fn bound_at(&self, value: f64) -> Option<&'static str> {
        let is_near = |bound: f64| (value - bound).abs() <= AT_BOUND * bound.abs().min(self.max - self.min);
        if self.min == self.max {
            return None;
        }
        let bounds = [(self.min, "min"), (self.snap(self.max), "max")];
        bounds.into_iter().find(|(bound, _)| is_near(*bound)).map(|(_, name)| name)
    }
}
