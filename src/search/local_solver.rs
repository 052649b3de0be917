//! A bounded local minimizer: L-BFGS-B, from `basin`.

use std::cell::RefCell;
use std::convert::Infallible;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, Constraints, CostFunction, Executor, FirstOrderState, Gradient,
    Lbfgsb,
};

/// A point with its value and gradient.
type Evaluated = (Vec<f64>, f64, Vec<f64>);

struct Bounded<'a, Function> {
    function: Function,
    lower: Vec<f64>,
    upper: Vec<f64>,
    last: RefCell<Evaluated>,
    best: &'a RefCell<(Vec<f64>, f64)>,
}

/// The best point seen in `iterations` steps from `start`, and its value. `function` gives a value and its gradient.
pub(super) fn minimize(
    function: impl Fn(&[f64]) -> (f64, Vec<f64>),
    start: &[f64],
    (lower, upper): (&[f64], &[f64]),
    iterations: u64,
) -> (Vec<f64>, f64) {
    let start: Vec<f64> = start.iter().enumerate().map(|(axis, value)| value.clamp(lower[axis], upper[axis])).collect();
    let best = RefCell::new((start.clone(), f64::INFINITY));
    let bounded =
        Bounded { function, lower: lower.to_vec(), upper: upper.to_vec(), last: RefCell::default(), best: &best };
    // However the solver ends, the best point that it saw is the answer.
    let _ =
        Executor::new(bounded, Lbfgsb::new().with_relative_cost_reduction_tolerance(1e-5), FirstOrderState::new(start))
            .max_iter(iterations)
            .run();
    best.into_inner()
}

impl<Function: Fn(&[f64]) -> (f64, Vec<f64>)> Bounded<'_, Function> {
    fn at(&self, point: &[f64]) -> std::cell::Ref<'_, Evaluated> {
        if self.last.borrow().0 != point {
            let (value, gradient) = (self.function)(point);
            let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
            if is_finite && value < self.best.borrow().1 {
                self.best.replace((point.to_vec(), value));
            }
            self.last.replace(if is_finite {
                (point.to_vec(), value, gradient)
            } else {
                (point.to_vec(), 1e30, vec![0.0; point.len()])
            });
        }
        self.last.borrow()
    }
}

impl<Function> Constraints for Bounded<'_, Function> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.lower), Some(&self.upper)))
    }
}

impl<Function: Fn(&[f64]) -> (f64, Vec<f64>)> CostFunction for Bounded<'_, Function> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Infallible;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Infallible> {
        Ok(self.at(point).1)
    }
}

impl<Function: Fn(&[f64]) -> (f64, Vec<f64>)> Gradient for Bounded<'_, Function> {
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        Ok(self.at(point).2.clone())
    }
}

/// The largest error of `function`'s gradient at `point` against central differences, relative to its size.
#[cfg(test)]
pub(super) fn gradient_error(function: impl Fn(&[f64]) -> (f64, Vec<f64>), point: &[f64]) -> f64 {
    let gradient = function(point).1;
    let error = |axis: usize| {
        let at = |shift: f64| {
            function(
                &point
                    .iter()
                    .enumerate()
                    .map(|(index, x)| if index == axis { x + shift } else { *x })
                    .collect::<Vec<_>>(),
            )
            .0
        };
        ((at(1e-6) - at(-1e-6)) / 2e-6 - gradient[axis]).abs()
    };
    (0..point.len()).map(error).fold(0.0, f64::max) / crate::math::dot(&gradient, &gradient).sqrt()
}
