//! The coordinates in which a method sees the design.
//!
//! A *design* holds the variables' physical values, such as metres and amperes. A *position* holds their coordinates,
//! in which one step size suits them all.

use model::{Coordinates, DesignVariable, Model};

/// The least and the greatest value of each coordinate.
#[derive(Clone)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// Moves `point` to the nearest one within the bounds.
    pub fn clip(&self, point: &mut [f64]) {
        for (axis, value) in point.iter_mut().enumerate() {
            *value = value.clamp(self.lower[axis], self.upper[axis]);
        }
    }

    /// Returns the coordinate that lies this `share` of the way from the lower bound of `axis` to the upper.
    pub fn interpolate(&self, axis: usize, share: f64) -> f64 {
        self.lower[axis] + share * (self.upper[axis] - self.lower[axis])
    }
}

/// A map between designs and positions.
#[derive(Clone)]
pub struct Space {
    maps: Vec<CoordinateMap>,
    /// The variables' ranges, as positions.
    pub bounds: Bounds,
}

impl Space {
    /// A variable that the wanted `coordinates` cannot express, as when its range crosses 0, gets box coordinates.
    pub fn new(problem: &Model, coordinates: Coordinates) -> Self {
        Self::with_maps(problem, |variable| {
            let keeps_its_sign = variable.min() * variable.max() >= 0.0;
            match coordinates {
                Coordinates::Relative if variable.start() != 0.0 && keeps_its_sign => {
                    CoordinateMap { scale: Scale::Linear, origin: 0.0, unit: variable.start().abs() }
                }
                Coordinates::Log if variable.min() > 0.0 => {
                    CoordinateMap { scale: Scale::Logarithmic, origin: 0.0, unit: 1.0 }
                }
                _ => CoordinateMap::spanning(variable, Scale::Linear),
            }
        })
    }

    /// Maps each range onto 0 to 1, logarithmically where it is positive, because sizes span decades.
    pub fn unit_cube(problem: &Model) -> Self {
        Self::with_maps(problem, |variable| {
            let scale = if variable.min() > 0.0 { Scale::Logarithmic } else { Scale::Linear };
            CoordinateMap::spanning(variable, scale)
        })
    }

    fn with_maps(problem: &Model, map_of: impl Fn(&DesignVariable) -> CoordinateMap) -> Self {
        let maps: Vec<CoordinateMap> = problem.variables.iter().map(map_of).collect();
        let with_variables = || maps.iter().zip(&problem.variables);
        let lower = with_variables().map(|(map, variable)| map.coordinate(variable.min())).collect();
        let upper = with_variables().map(|(map, variable)| map.coordinate(variable.max())).collect();
        Self { maps, bounds: Bounds { lower, upper } }
    }

    pub fn position(&self, design: &[f64]) -> Vec<f64> {
        self.maps.iter().zip(design).map(|(map, &value)| map.coordinate(value)).collect()
    }

    /// Returns the physical values at `position`, which may be out of bounds and off the grids.
    pub fn values(&self, position: &[f64]) -> Vec<f64> {
        self.maps.iter().zip(position).map(|(map, &coordinate)| map.value(coordinate)).collect()
    }

    /// Returns the nearest design to `position` that is within the bounds, on the grids, and keeps the rules.
    pub fn design(&self, problem: &Model, position: &[f64]) -> Vec<f64> {
        problem.admissible(&self.values(position))
    }

    /// Returns the size of each variable's grid step upwards from `design`, in coordinates. It is 0 without a grid.
    pub fn grid_steps(&self, problem: &Model, design: &[f64]) -> Vec<f64> {
        let grid_step = |index: usize| {
            let map = self.maps[index];
            let above = design[index] + problem.variables[index].spacing_at(design[index]);
            map.coordinate(above) - map.coordinate(design[index])
        };
        (0..self.maps.len()).map(grid_step).collect()
    }
}

/// One variable's map: its coordinate is `(scale(value) − origin) / unit`.
#[derive(Clone, Copy)]
struct CoordinateMap {
    scale: Scale,
    origin: f64,
    unit: f64,
}

impl CoordinateMap {
    /// Returns the map on which the variable's range runs from 0 to 1. A variable that is fixed stays at 0.
    fn spanning(variable: &DesignVariable, scale: Scale) -> Self {
        let low = scale.apply(variable.min());
        let high = scale.apply(variable.max());
        Self { scale, origin: low, unit: if high > low { high - low } else { 1.0 } }
    }

    fn coordinate(self, value: f64) -> f64 {
        (self.scale.apply(value) - self.origin) / self.unit
    }

    fn value(self, coordinate: f64) -> f64 {
        self.scale.undo(self.origin + coordinate * self.unit)
    }
}

#[derive(Clone, Copy)]
enum Scale {
    Linear,
    Logarithmic,
}

impl Scale {
    fn apply(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Logarithmic => value.ln(),
        }
    }

    fn undo(self, scaled: f64) -> f64 {
        match self {
            Self::Linear => scaled,
            Self::Logarithmic => scaled.exp(),
        }
    }
}
