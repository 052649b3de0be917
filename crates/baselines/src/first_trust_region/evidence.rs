//! Updates the hyperparameters of a kernel towards a maximum of the marginal likelihood, under weak priors.
//!
//! Each update is one round of a fixed point, after MacKay, *Bayesian Interpolation* (1992). It needs no step size and
//! no line search, so a round costs one inversion. The priors are an addition: they keep a fit of a few points in
//! many variables from believing its own noise.

use nalgebra::{DMatrix, DVector};

use super::kernel::{Gram, Hyperparameters, Posterior, TrainingSet};
use super::part::{PARTS, Part};
use super::settings::{
    GREATEST_WEIGHT, GREATEST_WEIGHT_FACTOR, LEAST_FREEDOM, LEAST_RELEVANCE, LEAST_WEIGHT, LEAST_WEIGHT_FACTOR,
    WEIGHT_PRIOR_STRENGTH, prior_weight,
};

/// Updates the weights, and then the relevances under the new weights.
pub(super) fn update(hyperparameters: &mut Hyperparameters, set: &TrainingSet, gram: &Gram<'_>, posterior: &Posterior) {
    update_weights(&mut hyperparameters.weights, gram, posterior);
    let design_weight = hyperparameters.weight(Part::Design);
    let process_weight = hyperparameters.weight(Part::Process);
    update_relevance(&mut hyperparameters.design_relevance, &set.design, design_weight, posterior);
    update_relevance(&mut hyperparameters.process_relevance, &set.process, process_weight, posterior);
    hyperparameters.is_fitted = true;
}

/// The likelihood is stationary in a weight w where αᵀ Kₚ α = tr(K⁻¹ Kₚ), so the data asks for their ratio:
///
/// ```text
/// ŵ = w αᵀ Kₚ α / tr(K⁻¹ Kₚ),    γ = w tr(K⁻¹ Kₚ),    ln w ← (γ ln ŵ + ν ln w₀) / (γ + ν)
/// ```
///
/// γ is the number of values that the data has fixed for this part, w₀ is the prior weight, and ν is its strength.
fn update_weights(weights: &mut [f64; PARTS], gram: &Gram<'_>, posterior: &Posterior) {
    let Posterior { inverse, alpha } = posterior;
    let mut quadratic_forms = [0.0; PARTS];
    let mut traces = [0.0; PARTS];
    for column in 0..alpha.len() {
        for row in 0..=column {
            // An entry above the diagonal stands for its mirror image too.
            let multiplicity = if row == column { 1.0 } else { 2.0 };
            let alpha_product = multiplicity * alpha[row] * alpha[column];
            let precision = multiplicity * inverse[(row, column)];
            for (part, value) in gram.parts(row, column).into_iter().enumerate() {
                quadratic_forms[part] += alpha_product * value;
                traces[part] += precision * value;
            }
        }
    }
    for part in Part::ALL {
        let index = part as usize;
        let gamma = (weights[index] * traces[index]).max(0.0);
        let factor = (quadratic_forms[index] / traces[index]).clamp(LEAST_WEIGHT_FACTOR, GREATEST_WEIGHT_FACTOR);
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
/// xᵢ is the column of variable i in `rows`, βᵢ is its fitted slope, and γᵢ is from [`resolved_shares`]. The prior ρ₀
/// is the harmonic mean of the relevances, which the many idle variables set.
fn update_relevance(relevance: &mut DVector<f64>, rows: &DMatrix<f64>, weight: f64, posterior: &Posterior) {
    let gamma = resolved_shares(rows, relevance, weight, &posterior.inverse);
    let beta = rows.tr_mul(&posterior.alpha).component_mul(relevance) * weight;
    let harmonic_mean = 1.0 / relevance.map(f64::recip).mean();
    let prior = harmonic_mean.max(LEAST_RELEVANCE / relevance.len() as f64);
    *relevance = beta.zip_map(&gamma, |beta, gamma| (beta * beta / weight + prior) / (gamma + 1.0));
    *relevance /= relevance.sum();
}

/// Returns γᵢ = w ρᵢ xᵢᵀ K⁻¹ xᵢ for each variable: the share of its slope's prior variance that the data has removed.
pub(super) fn resolved_shares(
    rows: &DMatrix<f64>,
    relevance: &DVector<f64>,
    weight: f64,
    inverse: &DMatrix<f64>,
) -> DVector<f64> {
    let solved = inverse * rows;
    DVector::from_fn(relevance.len(), |variable, _| {
        (weight * relevance[variable] * rows.column(variable).dot(&solved.column(variable))).clamp(0.0, 1.0)
    })
}
