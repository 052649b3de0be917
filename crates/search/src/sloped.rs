//! A value that carries its gradient.

use nalgebra::DVector;

/// A function's value at one point, and its gradient there.
#[derive(Clone, Debug)]
pub struct Sloped {
    pub value: f64,
    pub gradient: DVector<f64>,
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
