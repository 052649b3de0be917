//! A multilayer perceptron with rectifiers, its parameters in one flat vector.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, RealField, convert};
use rand::RngExt;

use crate::random::Rng;

pub(super) struct Network<Real> {
    widths: Vec<usize>,
    /// For each layer its weights, column by column, and then its biases.
    pub(super) parameters: Vec<Real>,
}

impl<Real: RealField + Copy> Network<Real> {
    pub(super) fn new(widths: &[usize], rng: &mut Rng) -> Self {
        let mut parameters = Vec::new();
        for (layer, pair) in widths.windows(2).enumerate() {
            // As in DDPG, the last layer starts near 0.
            let reach = if layer + 2 == widths.len() { 3e-3 } else { (pair[0] as f64).sqrt().recip() };
            parameters
                .extend((0..(pair[0] + 1) * pair[1]).map(|_| convert::<f64, Real>(rng.random_range(-reach..reach))));
        }
        Self { widths: widths.to_vec(), parameters }
    }

    /// The input, one case a column, and then each layer's output.
    pub(super) fn forward(&self, input: DMatrix<Real>) -> Vec<DMatrix<Real>> {
        let mut activations = vec![input];
        for layer in 0..self.widths.len() - 1 {
            let (weights, biases) = self.layer(layer);
            let mut output = weights * &activations[layer];
            let is_hidden = layer + 2 < self.widths.len();
            for column in output.as_mut_slice().chunks_mut(biases.len()) {
                column.iter_mut().zip(biases).for_each(|(value, &bias)| {
                    *value = if is_hidden { (*value + bias).max(Real::zero()) } else { *value + bias }
                });
            }
            activations.push(output);
        }
        activations
    }

    /// From a loss's gradient by the output: its gradients by the parameters and by the input.
    pub(super) fn backward(
        &self,
        activations: &[DMatrix<Real>],
        mut slope: DMatrix<Real>,
    ) -> (Vec<Real>, DMatrix<Real>) {
        let mut gradient = vec![Real::zero(); self.parameters.len()];
        for layer in (0..self.widths.len() - 1).rev() {
            let (weights, _) = self.layer(layer);
            let (by_weights, by_biases) =
                gradient[self.offset(layer)..self.offset(layer + 1)].split_at_mut(weights.len());
            DMatrixViewMut::from_slice(by_weights, weights.nrows(), weights.ncols()).gemm(
                Real::one(),
                &slope,
                &activations[layer].transpose(),
                Real::zero(),
            );
            by_biases.copy_from_slice(slope.column_sum().as_slice());
            slope = (slope.transpose() * weights).transpose();
            if layer > 0 {
                slope.zip_apply(&activations[layer], |slope, output| {
                    *slope = if output > Real::zero() { *slope } else { Real::zero() }
                });
            }
        }
        (gradient, slope)
    }

    fn offset(&self, layer: usize) -> usize {
        self.widths.windows(2).take(layer).map(|pair| (pair[0] + 1) * pair[1]).sum()
    }

    fn layer(&self, layer: usize) -> (DMatrixView<'_, Real>, &[Real]) {
        let (inputs, outputs) = (self.widths[layer], self.widths[layer + 1]);
        let (weights, biases) = self.parameters[self.offset(layer)..self.offset(layer + 1)].split_at(inputs * outputs);
        (DMatrixView::from_slice(weights, outputs, inputs), biases)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;
    use crate::search::local_solver::gradient_error;

    #[test]
    fn gradients_match_finite_differences() {
        let mut rng = random::generator(0, random::Purpose::Search);
        let widths = [3, 7, 6, 5, 2];
        let count = Network::<f64>::new(&widths, &mut rng).parameters.len();
        let parameters = random::normals(&mut rng, count);
        let input = random::normals(&mut rng, 12);
        let half_square = |parameters: &[f64], input: &[f64]| {
            let network = Network { widths: widths.to_vec(), parameters: parameters.to_vec() };
            let activations = network.forward(DMatrix::from_column_slice(3, 4, input));
            let (by_parameters, by_input) = network.backward(&activations, activations[4].clone());
            (activations[4].norm_squared() / 2.0, by_parameters, by_input.as_slice().to_vec())
        };
        assert!(
            gradient_error(
                |at| {
                    let (value, slope, _) = half_square(at, &input);
                    (value, slope)
                },
                &parameters
            ) < 1e-6
        );
        assert!(
            gradient_error(
                |at| {
                    let (value, _, slope) = half_square(&parameters, at);
                    (value, slope)
                },
                &input
            ) < 1e-6
        );
    }
}
