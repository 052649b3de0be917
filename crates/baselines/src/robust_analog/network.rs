//! A multilayer perceptron, with its parameters in one flat vector so that Adam and PCGrad can treat them as one.
//!
//! ```text
//! forward:     hₗ₊₁ = max(0, Wₗ hₗ + bₗ), without the max in the last layer
//! backward:    ∂Wₗ = δₗ₊₁ hₗᵀ,    ∂bₗ = Σ δₗ₊₁,    δₗ = Wₗᵀ δₗ₊₁ where hₗ > 0
//! ```
//!
//! h₀ is the input, and δₗ the loss's gradient by layer l before its rectifier. Each column is one case.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, RealField, convert};
use rand::RngExt;

use base::random::Rng;

/// As in DDPG, the last layer starts within ± this, so that the first outputs are near 0.
const LAST_LAYER_REACH: f64 = 3e-3;

pub(super) struct Network<Real> {
    /// The width of the input, and then of each layer's output.
    widths: Vec<usize>,
    /// For each layer its weights, column by column, and then its biases.
    pub(super) parameters: Vec<Real>,
}

/// Every h of one forward pass, from the input to the output.
pub(super) struct Activations<Real> {
    layers: Vec<DMatrix<Real>>,
}

impl<Real> Activations<Real> {
    pub(super) fn output(&self) -> &DMatrix<Real> {
        &self.layers[self.layers.len() - 1]
    }
}

/// A loss's gradients, from one backward pass.
pub(super) struct Gradients<Real> {
    pub(super) by_parameters: Vec<Real>,
    pub(super) by_input: DMatrix<Real>,
}

struct Layer<'a, Real> {
    weights: DMatrixView<'a, Real>,
    biases: &'a [Real],
}

impl<Real: RealField + Copy> Network<Real> {
    pub(super) fn new(widths: &[usize], rng: &mut Rng) -> Self {
        let mut network = Self { widths: widths.to_vec(), parameters: Vec::new() };
        for (layer, &inputs) in widths[..network.depth()].iter().enumerate() {
            let reach = if network.is_hidden(layer) { (inputs as f64).sqrt().recip() } else { LAST_LAYER_REACH };
            for _ in 0..network.parameter_count(layer) {
                network.parameters.push(convert::<f64, Real>(rng.random_range(-reach..reach)));
            }
        }
        network
    }

    pub(super) fn forward(&self, input: DMatrix<Real>) -> Activations<Real> {
        let mut layers = vec![input];
        for layer in 0..self.depth() {
            let Layer { weights, biases } = self.layer(layer);
            let is_hidden = self.is_hidden(layer);
            let mut output = weights * &layers[layer];
            for case in output.as_mut_slice().chunks_mut(biases.len()) {
                for (value, &bias) in case.iter_mut().zip(biases) {
                    let sum = *value + bias;
                    *value = if is_hidden { sum.max(Real::zero()) } else { sum };
                }
            }
            layers.push(output);
        }
        Activations { layers }
    }

    /// Carries a loss's gradient by the output back through the pass that gave `activations`.
    pub(super) fn backward(&self, activations: &Activations<Real>, by_output: DMatrix<Real>) -> Gradients<Real> {
        let mut by_parameters = vec![Real::zero(); self.parameters.len()];
        let mut delta = by_output;
        for layer in (0..self.depth()).rev() {
            let weights = self.layer(layer).weights;
            let input = &activations.layers[layer];
            let (by_weights, by_biases) = by_parameters[self.parameter_range(layer)].split_at_mut(weights.len());
            let mut by_weights = DMatrixViewMut::from_slice(by_weights, weights.nrows(), weights.ncols());
            by_weights.gemm(Real::one(), &delta, &input.transpose(), Real::zero());
            by_biases.copy_from_slice(delta.column_sum().as_slice());

            delta = (delta.transpose() * weights).transpose();
            if layer > 0 {
                delta.zip_apply(input, |delta, h| *delta = if h > Real::zero() { *delta } else { Real::zero() });
            }
        }
        Gradients { by_parameters, by_input: delta }
    }

    fn depth(&self) -> usize {
        self.widths.len() - 1
    }

    fn is_hidden(&self, layer: usize) -> bool {
        layer + 1 < self.depth()
    }

    fn parameter_count(&self, layer: usize) -> usize {
        (self.widths[layer] + 1) * self.widths[layer + 1]
    }

    fn parameter_range(&self, layer: usize) -> std::ops::Range<usize> {
        let start = (0..layer).map(|earlier| self.parameter_count(earlier)).sum();
        start..start + self.parameter_count(layer)
    }

    fn layer(&self, layer: usize) -> Layer<'_, Real> {
        let inputs = self.widths[layer];
        let outputs = self.widths[layer + 1];
        let (weights, biases) = self.parameters[self.parameter_range(layer)].split_at(inputs * outputs);
        Layer { weights: DMatrixView::from_slice(weights, outputs, inputs), biases }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;
    use base::random;
    use search::sloped::{Sloped, gradient_error};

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
            (activations.output().norm_squared() / 2.0, network.backward(&activations, activations.output().clone()))
        };
        let of_parameters = |parameters: &[f64]| {
            let (value, gradients) = half_square(parameters, &input);
            Sloped { value, gradient: gradients.by_parameters.into() }
        };
        let of_input = |input: &[f64]| {
            let (value, gradients) = half_square(&parameters, input);
            Sloped { value, gradient: DVector::from_column_slice(gradients.by_input.as_slice()) }
        };
        assert!(gradient_error(of_parameters, &parameters) < 1e-6);
        assert!(gradient_error(of_input, &input) < 1e-6);
    }
}
