//! Minimizes a smooth function within bounds and constraints, by the sequential quadratic programming of `basin`.

use std::cell::{Ref, RefCell};

use basin::{
    BoxBounds, ConstraintDescription, ConstraintJacobian, ConstraintSet, ConstraintSolveError, Constraints,
    CostFunction, DenseMatrix, Executor, Gradient, NoLinearConstraints, NoNonlinearBlock, NonlinearBlock,
    NonlinearBlocks, NonlinearInequalityValues, SelectedFirstOrderState, Slsqp,
};

use crate::interruption;
use crate::sloped::Sloped;
use crate::space::Bounds;

/// The functions are models, so a rough minimum soon is worth more than an exact one.
pub(super) const ACCURACY: f64 = 1e-3;
const ITERATIONS: u64 = 25;

/// Each of the `slacks` must be 0 or more.
pub(super) struct Evaluation {
    pub(super) objective: Sloped,
    pub(super) slacks: Vec<Sloped>,
}

/// Calls `function` at ever better points. However the solver ends, the caller takes the best that it has seen.
pub(super) fn descend(function: impl Fn(&[f64]) -> Evaluation, start: Vec<f64>, bounds: &Bounds) {
    let first = function(&start);
    let adapter = Adapter { function, bounds, slacks: first.slacks.len(), last: RefCell::new((start.clone(), first)) };

    let solver = Slsqp::new().with_absolute_accuracy_tolerance(ACCURACY);
    let _ = Executor::new(adapter, solver, SelectedFirstOrderState::new(start)).max_iter(ITERATIONS).run();
}

/// A function in the form that `basin` asks for.
struct Adapter<'a, Function> {
    function: Function,
    bounds: &'a Bounds,
    slacks: usize,
    /// `basin` asks for values and gradients apart, and the function gives all at once.
    last: RefCell<(Vec<f64>, Evaluation)>,
}

struct Interrupted;

impl<Function: Fn(&[f64]) -> Evaluation> Adapter<'_, Function> {
    fn at(&self, point: &[f64]) -> Ref<'_, Evaluation> {
        if self.last.borrow().0 != point {
            self.last.replace((point.to_vec(), (self.function)(point)));
        }
        Ref::map(self.last.borrow(), |(_, evaluation)| evaluation)
    }
}

impl<Function> Constraints for Adapter<'_, Function> {
    type Set =
        ConstraintSet<BoxBounds<Vec<f64>>, NoLinearConstraints, NonlinearBlocks<NoNonlinearBlock, NonlinearBlock>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        let bounds = BoxBounds::new(Some(&self.bounds.lower), Some(&self.bounds.upper));
        ConstraintSet::new().with_bounds(bounds).with_nonlinear_inequalities(self.slacks)
    }
}

impl<Function: Fn(&[f64]) -> Evaluation> CostFunction for Adapter<'_, Function> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Interrupted;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Interrupted> {
        if interruption::is_due() { Err(Interrupted) } else { Ok(self.at(point).objective.value) }
    }
}

impl<Function: Fn(&[f64]) -> Evaluation> Gradient for Adapter<'_, Function> {
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Interrupted> {
        Ok(self.at(point).objective.gradient.as_slice().to_vec())
    }
}

impl<Function: Fn(&[f64]) -> Evaluation> NonlinearInequalityValues for Adapter<'_, Function> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Interrupted;

    fn nonlinear_inequalities(&self, point: &Vec<f64>) -> Result<Vec<f64>, ConstraintSolveError<Interrupted>> {
        Ok(self.at(point).slacks.iter().map(|slack| -slack.value).collect())
    }
}

impl<Function: Fn(&[f64]) -> Evaluation> ConstraintJacobian for Adapter<'_, Function> {
    type Param = Vec<f64>;
    type Jacobian = DenseMatrix<f64>;
    type Error = Interrupted;

    fn constraint_jacobian(&self, point: &Vec<f64>) -> Result<DenseMatrix<f64>, ConstraintSolveError<Interrupted>> {
        let slacks = &self.at(point).slacks;
        Ok(DenseMatrix::from_fn(slacks.len(), point.len(), |row, column| -slacks[row].gradient[column]))
    }
}
