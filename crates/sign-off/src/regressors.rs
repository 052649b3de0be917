//! Turns a die's unit normals into the numbers in which a circuit is most nearly linear.
//!
//! Each is its process variable as that acts on the circuit: correlated, in its own shape, and scaled to variance 1.

use nalgebra::DMatrix;

use model::{Model, Shape};

/// Returns a row for each of the `samples`, and a column for each process variable.
pub(super) fn regressors(problem: &Model, samples: impl ExactSizeIterator<Item = impl AsRef<[f64]>>) -> DMatrix<f64> {
    // A matrix is stored by columns, so each die is written as one.
    let mut dies = DMatrix::zeros(problem.dimension(), samples.len());
    let mut correlated = Vec::new();
    for (die, sample) in samples.enumerate() {
        problem.process.correlation.apply(sample.as_ref(), &mut correlated);
        for (variable, (&shape, &normal)) in problem.process.shapes.iter().zip(&correlated).enumerate() {
            dies[(variable, die)] = match shape {
                Shape::Normal | Shape::LogNormal => normal,
                // A uniform variable within ±√3 has variance 1.
                Shape::Uniform => shape.value(0.0, 3f64.sqrt(), normal),
                Shape::TwoPoint => shape.value(0.0, 1.0, normal),
            };
        }
    }
    dies.transpose()
}
