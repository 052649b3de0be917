//! Minimizes a smooth function within bounds, by the L-BFGS-B of the `basin` crate.
//!
//! The functions here are models, so a rough minimum soon is worth more than an exact one.

use std::cell::{Ref, RefCell};
use std::convert::Infallible;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, Constraints, CostFunction, Executor, FirstOrderState, Gradient,
    Lbfgsb,
};

use search::interruption;
use search::sloped::Sloped;
use search::space::Bounds;

/// The solver stops once a step lowers the value by less than this share of it.
const RELATIVE_TOLERANCE: f64 = 1e-5;
/// The solver is shown this where the function is not finite, so that its line search backs away.
const BARRIER: f64 = 1e30;

/// The best point that the solver saw, and the function's value there.
pub(crate) struct Minimum {
    pub(crate) point: Vec<f64>,
    pub(crate) value: f64,
}

/// Descends from `start` for at most `iterations` steps.
///
/// If the function is nowhere finite, the result is `start`, within the bounds, with an infinite value.
pub(crate) fn minimize(
    function: impl Fn(&[f64]) -> Sloped,
    start: &[f64],
    bounds: &Bounds,
    iterations: u64,
) -> Minimum {
    let mut start = start.to_vec();
    bounds.clip(&mut start);
    let best = RefCell::new(Minimum { point: start.clone(), value: f64::INFINITY });
    let adapter = Adapter { function, bounds, last: RefCell::default(), best: &best };
    let solver = Lbfgsb::new().with_relative_cost_reduction_tolerance(RELATIVE_TOLERANCE);
    // However the solver ends, the best point that it saw is the answer.
    let _ = Executor::new(adapter, solver, FirstOrderState::new(start)).max_iter(iterations).run();
    best.into_inner()
}

/// A function in the form that `basin` asks for.
struct Adapter<'a, Function> {
    function: Function,
    bounds: &'a Bounds,
    /// `basin` asks for the value and the gradient apart, and the function gives both at once.
    last: RefCell<Evaluation>,
    best: &'a RefCell<Minimum>,
}

#[derive(Default)]
struct Evaluation {
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

impl<Function: Fn(&[f64]) -> Sloped> Adapter<'_, Function> {
    fn at(&self, point: &[f64]) -> Ref<'_, Evaluation> {
        if self.last.borrow().point != point {
            self.last.replace(self.evaluate(point));
        }
        self.last.borrow()
    }

    fn evaluate(&self, point: &[f64]) -> Evaluation {
        let barrier = || Evaluation { point: point.to_vec(), value: BARRIER, gradient: vec![0.0; point.len()] };
        if interruption::is_due() {
            return barrier();
        }
        let Sloped { value, gradient } = (self.function)(point);
        let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        if !is_finite {
            return barrier();
        }
        if value < self.best.borrow().value {
            self.best.replace(Minimum { point: point.to_vec(), value });
        }
        Evaluation { point: point.to_vec(), value, gradient: gradient.data.into() }
    }
}

impl<Function> Constraints for Adapter<'_, Function> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.bounds.lower), Some(&self.bounds.upper)))
    }
}

impl<Function: Fn(&[f64]) -> Sloped> CostFunction for Adapter<'_, Function> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Infallible;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Infallible> {
        Ok(self.at(point).value)
    }
}

impl<Function: Fn(&[f64]) -> Sloped> Gradient for Adapter<'_, Function> {
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        Ok(self.at(point).gradient.clone())
    }
}
