//! Updates the hyperparameters of a kernel towards a maximum of the marginal likelihood, under weak priors.
//!
//! Each update is one round of MacKay's fixed point. The priors are an addition: they keep a fit of a few points in
//! many variables from believing its own noise.

use nalgebra::{DMatrix, DVector};

use super::super::tuning::Tuning;
use super::kernel::{Gram, Hyperparameters, TrainingSet};
use super::part::{PARTS, Part};
use surrogate::{Evidence, Posterior, dense, typical_relevance};

/// In one round the data asks for a weight within this factor of the last, which keeps the fixed point stable.
const GREATEST_FACTOR: f64 = 50.0;
/// A weight stays within these bounds, so that it can come back and the kernel can be inverted.
const LEAST_WEIGHT: f64 = 1e-9;
const GREATEST_WEIGHT: f64 = 1e4;

/// Updates the weights, and then the relevances under the new weights.
pub(super) fn update(hyperparameters: &mut Hyperparameters, set: &TrainingSet, gram: &Gram<'_>, posterior: &Posterior) {
    update_noise_rates(hyperparameters, set, gram, posterior);
    let Hyperparameters { weights, design_relevance, process_relevance, pair_relevance, is_fitted, .. } =
        hyperparameters;
    update_weights(weights, gram, posterior, &set.tuning);
    let (weight, tuning) = (|part: Part| weights[part as usize], &*set.tuning);
    let of_design = ByVariable::of_slopes(&set.design, weight(Part::Design), design_relevance, posterior);
    *design_relevance = of_design.relevance(&of_design.pooled_priors(design_relevance, &[], tuning));
    let of_process = ByVariable::of_slopes(&set.process, weight(Part::Process), process_relevance, posterior);
    let kinds = &set.similarity.kinds_of_variation;
    *process_relevance = of_process.relevance(&of_process.pooled_priors(process_relevance, kinds, tuning));

    // Variables that have a slope are the likeliest to have curvature.
    let priors = process_relevance.add_scalar(tuning.least_relevance / process_relevance.len() as f64);
    let of_pairs =
        ByVariable::of(&set.process, &(2.0 * weight(Part::ProcessPairs) * &gram.c), pair_relevance, posterior);
    // A relevance enters the pairs squared, where a whole step would overshoot.
    *pair_relevance = of_pairs.relevance(&priors).component_mul(pair_relevance).map(f64::sqrt);
    *pair_relevance /= pair_relevance.sum();
    *is_fitted = true;
}

/// Moves each weight w between the ŵ that the data asks for and its prior:
///
/// ```text
/// γ = w tr(K⁻¹ Kₚ),    ln w ← (γ ln ŵ + ν ln w₀) / (γ + ν)
/// ```
///
/// γ is the number of values that the data has fixed for this part, w₀ is the prior weight, and ν is its strength.
fn update_weights(weights: &mut [f64; PARTS], gram: &Gram<'_>, posterior: &Posterior, tuning: &Tuning) {
    for (part, Evidence { quadratic_form, trace }) in Part::ALL.into_iter().zip(posterior.evidence(gram)) {
        let (weight, nu) = (&mut weights[part as usize], tuning.prior_strength);
        let gamma = (*weight * trace).max(0.0);
        let factor = (quadratic_form / trace).clamp(GREATEST_FACTOR.recip(), GREATEST_FACTOR);
        // A part that is absent from the data has the factor 0 over 0.
        let log_wanted = if gamma > LEAST_WEIGHT { (*weight * factor).ln() } else { 0.0 };
        let log_weight = (gamma * log_wanted + nu * part.prior_weight(tuning).ln()) / (gamma + nu);
        *weight = log_weight.exp().clamp(LEAST_WEIGHT, GREATEST_WEIGHT);
    }
}

/// Takes half a step of Fisher's scoring for the rates r, by which point i has the noise nᵢ = w exp(2 rᵀ xᵢ):
///
/// ```text
/// (Σᵢ 2 (nᵢ Kᵢᵢ⁻¹)² xᵢ xᵢᵀ + I / s²) δr = Σᵢ nᵢ (αᵢ² − Kᵢᵢ⁻¹) xᵢ − r / s²
/// ```
///
/// s is the prior spread of a rate. The designs are taken from their weighted mean, since w has an update of its own.
fn update_noise_rates(
    hyperparameters: &mut Hyperparameters,
    set: &TrainingSet,
    gram: &Gram<'_>,
    posterior: &Posterior,
) {
    let Tuning { spread_of_noise_rates: spread, outlier_sigmas, .. } = *set.tuning;
    let noise = hyperparameters.weight(Part::Noise) * gram.noise_scales.map(|scale| scale * scale);
    let shares = noise.component_mul(&posterior.inverse.diagonal());
    let score =
        |noise: f64, alpha: f64, share: f64| (noise * alpha * alpha).min(outlier_sigmas.powi(2) * share) - share;
    let (scores, information) = (noise.zip_zip_map(&posterior.alpha, &shares, score), shares.map(|it| 2.0 * it * it));
    let designs = dense::scaled_columns(&set.design, &set.units);
    let mean = designs.tr_mul(&information) / information.sum();
    let designs = designs.map_with_location(|_, axis, x| spread * (x - mean[axis]));
    let weighted = designs.map_with_location(|point, _, x| information[point] * x);
    if let Some(inverse) =
        dense::invert(dense::column_products(&designs, &weighted) + DMatrix::identity(mean.len(), mean.len()))
    {
        let rates = &mut hyperparameters.noise_rates;
        *rates += 0.5 * inverse * (spread * designs.tr_mul(&scores) - &*rates);
    }
}

/// What the data says of each variable's relevance ρᵢ, where Dᵢ = ∂K/∂ρᵢ.
///
/// A few variables do most of the work in a circuit, and a heavy-tailed prior ρ₀ lets those stand out:
///
/// ```text
/// found = ρᵢ² αᵀ Dᵢ α,    γ = ρᵢ tr(K⁻¹ Dᵢ),    ρᵢ ← (found + ρ₀) / (γ + 1),    and then scaled to sum to 1
/// ```
struct ByVariable {
    found: DVector<f64>,
    gamma: DVector<f64>,
}

impl ByVariable {
    /// Dᵢ is xᵢ xᵢᵀ times `factors`, entry by entry, where xᵢ is a column of `rows`.
    fn of(rows: &DMatrix<f64>, factors: &DMatrix<f64>, relevance: &DVector<f64>, posterior: &Posterior) -> Self {
        let forms =
            |matrix: &DMatrix<f64>, rows: &DMatrix<f64>| dense::product(matrix, rows).component_mul(rows).row_sum_tr();
        let by_alpha = rows.map_with_location(|point, _, x| posterior.alpha[point] * x);
        Self {
            found: forms(factors, &by_alpha).zip_map(relevance, |form, rho| rho * rho * form.max(0.0)),
            gamma: forms(&factors.component_mul(&posterior.inverse), rows)
                .zip_map(relevance, |trace, rho| rho * trace.max(0.0)),
        }
    }

    /// The same for a linear part, in which all the factors are its `weight`.
    fn of_slopes(rows: &DMatrix<f64>, weight: f64, relevance: &DVector<f64>, posterior: &Posterior) -> Self {
        let found =
            dense::transposed_times(rows, &posterior.alpha).zip_map(relevance, |it, rho| weight * (rho * it).powi(2));
        Self { found, gamma: posterior.resolved_shares(rows, relevance, weight) }
    }

    /// Returns each ρ₀: the harmonic mean of the relevances, which the many idle variables set.
    ///
    /// For a variable of one of the `kinds`, it moves towards what the data asks for all the others of that kind
    /// together.
    fn pooled_priors(&self, relevance: &DVector<f64>, kinds: &[Vec<usize>], tuning: &Tuning) -> DVector<f64> {
        let prior = typical_relevance(relevance, tuning.least_relevance);
        let mut priors = DVector::repeat(relevance.len(), prior);
        for kind in kinds {
            let [found, gamma] =
                [&self.found, &self.gamma].map(|of| kind.iter().map(|&variable| of[variable]).sum::<f64>());
            for &variable in kind {
                let of_others =
                    ((found - self.found[variable]).max(0.0) + prior) / (gamma - self.gamma[variable] + 1.0);
                priors[variable] *= (of_others / prior).powf(tuning.pooling_within_kind);
            }
        }
        priors
    }

    fn relevance(&self, priors: &DVector<f64>) -> DVector<f64> {
        let relevance = (&self.found + priors).component_div(&self.gamma.add_scalar(1.0));
        &relevance / relevance.sum()
    }
}
