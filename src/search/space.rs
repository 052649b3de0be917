//! The coordinates in which a method sees the design.

use crate::problem::{Coordinates, DesignVariable, Problem};

/// A coordinate is `(x - origin) / unit`, where x is the value or its logarithm.
#[derive(Clone, Copy)]
struct Axis {
    is_logarithmic: bool,
    origin: f64,
    unit: f64,
}

#[derive(Clone)]
pub(super) struct Space {
    axes: Vec<Axis>,
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
}

impl Space {
    /// A variable whose range includes 0 gets box coordinates whatever is asked.
    pub(super) fn new(problem: &Problem, coordinates: Coordinates) -> Self {
        Self::with_axes(problem, |variable| match coordinates {
            Coordinates::Relative if variable.start() != 0.0 && variable.min() * variable.max() >= 0.0 => {
                Axis { is_logarithmic: false, origin: 0.0, unit: variable.start().abs() }
            }
            Coordinates::Log if variable.min() > 0.0 => Axis { is_logarithmic: true, origin: 0.0, unit: 1.0 },
            _ => Axis::spanning(variable, false),
        })
    }

    /// Each range from 0 to 1, logarithmically where it is positive, as sizes span decades.
    pub(super) fn unit_cube(problem: &Problem) -> Self {
        Self::with_axes(problem, |variable| Axis::spanning(variable, variable.min() > 0.0))
    }

    fn with_axes(problem: &Problem, axis: impl Fn(&DesignVariable) -> Axis) -> Self {
        let mut space =
            Self { axes: problem.variables.iter().map(axis).collect(), lower: Vec::new(), upper: Vec::new() };
        space.lower = space.coordinates(&problem.variables.iter().map(DesignVariable::min).collect::<Vec<_>>());
        space.upper = space.coordinates(&problem.variables.iter().map(DesignVariable::max).collect::<Vec<_>>());
        space
    }

    pub(super) fn coordinates(&self, design: &[f64]) -> Vec<f64> {
        let convert = |(axis, &value): (&Axis, &f64)| {
            (if axis.is_logarithmic { value.ln() } else { value } - axis.origin) / axis.unit
        };
        self.axes.iter().zip(design).map(convert).collect()
    }

    /// Not yet clipped or snapped.
    pub(super) fn values(&self, coordinates: &[f64]) -> Vec<f64> {
        let convert = |(axis, coordinate): (&Axis, &f64)| {
            let x = axis.origin + coordinate * axis.unit;
            if axis.is_logarithmic { x.exp() } else { x }
        };
        self.axes.iter().zip(coordinates).map(convert).collect()
    }

    /// Within the bounds and on the grids.
    pub(super) fn design(&self, problem: &Problem, coordinates: &[f64]) -> Vec<f64> {
        snapped(problem, &self.values(coordinates))
    }

    pub(super) fn clip(&self, coordinates: &mut [f64]) {
        coordinates
            .iter_mut()
            .enumerate()
            .for_each(|(axis, value)| *value = value.clamp(self.lower[axis], self.upper[axis]));
    }

    /// The size of each variable's grid step upwards from `design`, in coordinates; 0 without a grid.
    pub(super) fn grid_steps(&self, problem: &Problem, design: &[f64]) -> Vec<f64> {
        let above: Vec<f64> = problem
            .variables
            .iter()
            .zip(design)
            .map(|(variable, value)| value + variable.step().unwrap_or(0.0))
            .collect();
        self.coordinates(&above).iter().zip(self.coordinates(design)).map(|(above, here)| above - here).collect()
    }
}

impl Axis {
    fn spanning(variable: &DesignVariable, is_logarithmic: bool) -> Self {
        let [low, high] = [variable.min(), variable.max()].map(|bound| if is_logarithmic { bound.ln() } else { bound });
        Self { is_logarithmic, origin: low, unit: if high > low { high - low } else { 1.0 } }
    }
}

pub(super) fn snapped(problem: &Problem, design: &[f64]) -> Vec<f64> {
    problem.variables.iter().zip(design).map(|(variable, &value)| variable.snap(value)).collect()
}
