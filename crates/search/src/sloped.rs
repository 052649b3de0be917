//! A value that carries its gradient.

use std::ops::{Add, Div, Mul, Sub};

use nalgebra::DVector;

/// A function's value at one point, and its gradient there.
#[derive(Clone, Debug)]
pub struct Sloped {
    pub value: f64,
    pub gradient: DVector<f64>,
}

impl Sloped {
    /// Returns a function of so many `variables` that does not depend on them.
    pub fn constant(value: f64, variables: usize) -> Self {
        Self { value, gradient: DVector::zeros(variables) }
    }

    /// Returns g of it by the chain rule, given the `value` and the `slope` of g there.
    pub fn through(self, value: f64, slope: f64) -> Self {
        Self { value, gradient: self.gradient * slope }
    }

    pub fn powf(self, power: f64) -> Self {
        let value = self.value;
        self.through(value.powf(power), power * value.powf(power - 1.0))
    }

    pub fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.through(root, 0.5 / root)
    }

    pub fn ln(self) -> Self {
        let value = self.value;
        self.through(value.ln(), value.recip())
    }
}

impl Add for Sloped {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, gradient: self.gradient + other.gradient }
    }
}

impl Sub for Sloped {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { value: self.value - other.value, gradient: self.gradient - other.gradient }
    }
}

impl Mul for Sloped {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { value: self.value * other.value, gradient: self.gradient * other.value + other.gradient * self.value }
    }
}

impl Div for Sloped {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        Self { value, gradient: (self.gradient - other.gradient * value) / other.value }
    }
}

impl Add<f64> for Sloped {
    type Output = Self;

    fn add(self, constant: f64) -> Self {
        Self { value: self.value + constant, ..self }
    }
}

impl Sub<f64> for Sloped {
    type Output = Self;

    fn sub(self, constant: f64) -> Self {
        Self { value: self.value - constant, ..self }
    }
}

impl Mul<f64> for Sloped {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { value: self.value * factor, gradient: self.gradient * factor }
    }
}

/// Returns the largest error of `function`'s gradient at `point` against central differences, relative to its size.
///
/// The tests of each gradient use it.
pub fn gradient_error(function: impl Fn(&[f64]) -> Sloped, point: &[f64]) -> f64 {
    const STEP: f64 = 1e-4;
    let gradient = function(point).gradient;
    let shifted_value = |axis: usize, shift: f64| {
        let mut shifted = point.to_vec();
        shifted[axis] += shift;
        function(&shifted).value
    };
    let error = |axis: usize| {
        let difference = (shifted_value(axis, STEP) - shifted_value(axis, -STEP)) / (2.0 * STEP);
        (difference - gradient[axis]).abs()
    };
    (0..point.len()).map(error).fold(0.0, f64::max) / gradient.norm()
}
