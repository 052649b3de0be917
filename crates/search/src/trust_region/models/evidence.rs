//! Updates the hyperparameters of a kernel towards a maximum of the marginal likelihood, under weak priors.
//!
//! Each update is one round of MacKay's fixed point. The priors are an addition: they keep a fit of a few points in
//! many variables from believing its own noise.

use nalgebra::{DMatrix, DVector};

use super::kernel::{Gram, Hyperparameters, TrainingSet};
use super::part::{PARTS, Part};
use super::settings::{
    GREATEST_WEIGHT, GREATEST_WEIGHT_FACTOR, LEAST_FREEDOM, LEAST_RELEVANCE, LEAST_WEIGHT, LEAST_WEIGHT_FACTOR,
    POOLING_WITHIN_KIND, WEIGHT_PRIOR_STRENGTH, prior_weight,
};
use surrogate::{Evidence, Posterior, dense, typical_relevance};

/// Updates the weights, and then the relevances under the new weights.
pub(super) fn update(hyperparameters: &mut Hyperparameters, set: &TrainingSet, gram: &Gram<'_>, posterior: &Posterior) {
    update_weights(&mut hyperparameters.weights, gram, posterior);
    let design_weight = hyperparameters.weight(Part::Design);
    let process_weight = hyperparameters.weight(Part::Process);
    let kinds = &set.similarity.kinds_of_variation;
    update_relevance(&mut hyperparameters.design_relevance, &set.design, design_weight, posterior, &[]);
    update_relevance(&mut hyperparameters.process_relevance, &set.process, process_weight, posterior, kinds);
    hyperparameters.is_fitted = true;
}

/// Moves each weight w between the ŵ that the data asks for and its prior:
///
/// ```text
/// γ = w tr(K⁻¹ Kₚ),    ln w ← (γ ln ŵ + ν ln w₀) / (γ + ν)
/// ```
///
/// γ is the number of values that the data has fixed for this part, w₀ is the prior weight, and ν is its strength.
fn update_weights(weights: &mut [f64; PARTS], gram: &Gram<'_>, posterior: &Posterior) {
    for (part, Evidence { quadratic_form, trace }) in Part::ALL.into_iter().zip(posterior.evidence(gram)) {
        let index = part as usize;
        let gamma = (weights[index] * trace).max(0.0);
        let factor = (quadratic_form / trace).clamp(LEAST_WEIGHT_FACTOR, GREATEST_WEIGHT_FACTOR);
        let log_wanted = if gamma > LEAST_FREEDOM { (weights[index] * factor).ln() } else { 0.0 };
        let log_weight =
            (gamma * log_wanted + WEIGHT_PRIOR_STRENGTH * prior_weight(part).ln()) / (gamma + WEIGHT_PRIOR_STRENGTH);
        weights[index] = log_weight.exp().clamp(LEAST_WEIGHT, GREATEST_WEIGHT);
    }
}

/// A few variables do most of the work in a circuit, and a heavy-tailed prior lets those stand out:
///
/// ```text
/// βᵢ = w ρᵢ xᵢᵀ α,    ρᵢ ← (βᵢ² / w + ρ₀) / (γᵢ + 1),    and then scaled to sum to 1
/// ```
///
/// xᵢ is the column of variable i in `rows`, βᵢ is its fitted slope, and γᵢ is from [`Posterior::resolved_shares`]. The prior ρ₀
/// is the harmonic mean of the relevances, which the many idle variables set. For a variable of one of the `kinds`, it
/// moves towards what the same formula gives for all the others of that kind together.
fn update_relevance(
    relevance: &mut DVector<f64>,
    rows: &DMatrix<f64>,
    weight: f64,
    posterior: &Posterior,
    kinds: &[Vec<usize>],
) {
    let gamma = posterior.resolved_shares(rows, relevance, weight);
    let beta = dense::transposed_times(rows, &posterior.alpha).component_mul(relevance) * weight;
    let found = beta.map(|beta| beta * beta / weight);
    let prior = typical_relevance(relevance, LEAST_RELEVANCE);
    let mut priors = DVector::repeat(relevance.len(), prior);
    for kind in kinds {
        let [all_found, all_gamma] = [&found, &gamma].map(|of| kind.iter().map(|&variable| of[variable]).sum::<f64>());
        for &variable in kind {
            let of_others = ((all_found - found[variable]).max(0.0) + prior) / (all_gamma - gamma[variable] + 1.0);
            priors[variable] *= (of_others / prior).powf(POOLING_WITHIN_KIND);
        }
    }
    *relevance = (found + priors).component_div(&gamma.add_scalar(1.0));
    *relevance /= relevance.sum();
}
