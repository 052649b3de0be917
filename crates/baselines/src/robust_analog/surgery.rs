//! PCGrad: averages the gradients of several tasks, after each has lost its part that opposes another.
//!
//! ```text
//! for each task i, and each other task j in random order:
//!     if g̃ᵢ · gⱼ < 0:    g̃ᵢ ← g̃ᵢ − (g̃ᵢ · gⱼ / ‖gⱼ‖²) gⱼ
//! ```
//!
//! g̃ᵢ begins as the gradient gᵢ of task i. The source is Yu and others, *Gradient Surgery for Multi-Task Learning*
//! (2020). It sums the g̃ᵢ, where this takes their mean.

use nalgebra::{DMatrix, DVector};
use rand::seq::SliceRandom;

use base::random::Rng;

/// Returns the mean of the g̃ᵢ.
pub(super) fn without_conflicts(gradients: Vec<Vec<f32>>, rng: &mut Rng) -> Vec<f32> {
    let gradients: Vec<DVector<f32>> = gradients.into_iter().map(DVector::from_vec).collect();
    let count = gradients.len();
    // Each g̃ is a mix of the long originals, so the projections need only their inner products.
    let mut products =
        DMatrix::from_fn(count, count, |i, j| if i <= j { gradients[i].dot(&gradients[j]) } else { 0.0 });
    products.fill_lower_triangle_with_upper_triangle();

    let mut shares = vec![0.0; count];
    for task in 0..count {
        for (share, part) in shares.iter_mut().zip(projected_mix(task, &products, rng)) {
            *share += part / count as f32;
        }
    }
    let mut mean = DVector::zeros(gradients[0].len());
    for (gradient, share) in gradients.iter().zip(shares) {
        mean.axpy(share, gradient, 1.0);
    }
    mean.data.into()
}

/// Returns g̃ᵢ as the coefficients of the original gradients.
fn projected_mix(i: usize, products: &DMatrix<f32>, rng: &mut Rng) -> Vec<f32> {
    let count = products.nrows();
    let mut mix = vec![0.0; count];
    mix[i] = 1.0;
    let mut others: Vec<usize> = (0..count).filter(|&j| j != i).collect();
    others.shuffle(rng);
    for j in others {
        let overlap: f32 = (0..count).map(|task| mix[task] * products[(task, j)]).sum();
        if overlap < 0.0 {
            mix[j] -= overlap / products[(j, j)].max(f32::MIN_POSITIVE);
        }
    }
    mix
}

#[cfg(test)]
mod tests {
    use super::*;
    use base::random;

    #[test]
    fn surgery_removes_only_what_conflicts() {
        let mut rng = random::generator(0, random::Purpose::Search);
        assert_eq!(without_conflicts(vec![vec![1.0, 0.0], vec![1.0, 1.0]], &mut rng), [1.0, 0.5]);
        // (1, 0) becomes (0.5, 0.5), and (-1, 1) becomes (0, 1).
        assert_eq!(without_conflicts(vec![vec![1.0, 0.0], vec![-1.0, 1.0]], &mut rng), [0.25, 0.75]);
    }
}
