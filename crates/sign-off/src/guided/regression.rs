//! Fits one spec over the die and the corner, as a Bayesian linear model.
//!
//! ```text
//! y = level(c) + Σⱼ (βⱼ + δⱼ(c)) xⱼ + Σⱼ γⱼ (xⱼ² − 1) + Σⱼₖ Aⱼₖ xⱼ xₖ
//!              + a s + g(c) t + (q + r(c)) (t² − 1) + k (t³ − 3t) + noise
//! ```
//!
//! x holds the die's [regressors](crate::regressors), and c is the corner. t = û · x is the die's place along
//! the slopes of the last fit, where most of the curvature that matters lies. s is its place along the slopes that the
//! search found. Each kind of term is a [`Part`], whose coefficients have a normal prior with the variance w. Those of
//! variable j have w ρⱼ, where ρ is the variable's relevance.
//!
//! There are more coefficients than pairs, so it is fitted as a Gaussian process, whose marginal likelihood sets w and ρ.
//! Slopes of the search that do not fit these dies thus get no weight.

use nalgebra::{DMatrix, DVector};

use super::settings::{
    GREATEST_WEIGHT, GREATEST_WEIGHT_FACTOR, LEAST_FIXED_SHARE, LEAST_RELEVANCE, LEAST_RELEVANCE_IF_SCARCE,
    LEAST_WEIGHT, LEVEL_VARIANCE, PAIRS_PER_VARIABLE_TO_SINGLE_OUT, SEARCH_SHARE_OF_RELEVANCE, VARIABLES_WITH_PRODUCTS,
};
use super::surface::{Surface, bend, cubic};
use base::error::Result;
use base::math::{descending, dot};
use model::evaluation::CancelToken;
use surrogate::{Evidence, Kernel, LeftOut, Posterior, dense, inner_products, lower_triangle, typical_relevance};

#[derive(Clone, Copy)]
enum Part {
    Slopes,
    CornerSlopes,
    Squares,
    /// Only the most relevant variables have products.
    Products,
    SearchSlopes,
    CornerGain,
    Bend,
    CornerBend,
    Cubic,
    Noise,
}

const PARTS: usize = Part::Noise as usize + 1;
/// The weights before there is data, in the order of [`Part`]. A circuit is mostly linear, and alike at its corners.
const FIRST_WEIGHTS: [f64; PARTS] = [1.0, 0.02, 0.01, 0.01, 0.5, 0.02, 0.003, 0.001, 0.0003, 0.01];

/// The pairs to fit.
pub(super) struct TrainingSet {
    /// A row for each pair.
    pub(super) x: DMatrix<f64>,
    pub(super) corners: Vec<usize>,
    /// About their corner's mean, and of about variance 1.
    pub(super) y: DVector<f64>,
}

/// What one fit hands on to the next.
pub(super) struct Hyperparameters {
    weights: [f64; PARTS],
    /// ρ, which sums to 1.
    relevance: DVector<f64>,
    /// û and the search's slopes, each of length 1, or else 0.
    direction: DVector<f64>,
    search_direction: DVector<f64>,
}

impl Hyperparameters {
    /// `search_slopes` may be empty.
    pub(super) fn first(dimension: usize, search_slopes: &[f64]) -> Self {
        let even = DVector::repeat(dimension, 1.0 / dimension as f64);
        let given = Some(DVector::from_column_slice(search_slopes)).filter(|slopes| slopes.len() == dimension);
        let direction = unit(given.unwrap_or_else(|| DVector::zeros(dimension)));
        let relevance = even.lerp(&direction.component_mul(&direction), SEARCH_SHARE_OF_RELEVANCE);
        Self {
            weights: FIRST_WEIGHTS,
            relevance: &relevance / relevance.sum(),
            search_direction: direction.clone(),
            direction,
        }
    }

    fn weight(&self, part: Part) -> f64 {
        self.weights[part as usize]
    }
}

/// Fits `set` after so many `rounds` of the fixed point. Returns `None` if rounding has made the kernel indefinite.
pub(super) fn fit(
    set: &TrainingSet,
    corners: usize,
    hyperparameters: &mut Hyperparameters,
    mut rounds: usize,
    cancel: &CancelToken,
) -> Result<Option<(Surface, Vec<LeftOut>)>> {
    loop {
        cancel.check()?;
        let gram = Gram::new(set, hyperparameters);
        let Some(posterior) = gram.posterior() else { return Ok(None) };
        if rounds == 0 {
            let left_out = (0..set.y.len()).map(|pair| posterior.left_out(pair)).collect();
            return Ok(Some((gram.surface(&posterior.alpha, corners), left_out)));
        }
        *hyperparameters = gram.next_hyperparameters(&posterior, corners);
        rounds -= 1;
    }
}

/// The ingredients of the parts, for every two pairs.
struct Gram<'a> {
    set: &'a TrainingSet,
    hyperparameters: &'a Hyperparameters,
    /// Each xⱼ² − 1, with a row for each pair.
    squares: DMatrix<f64>,
    /// Σⱼ ρⱼ xⱼ x′ⱼ for every two pairs, and the same of the squares.
    slope_products: DMatrix<f64>,
    square_products: DMatrix<f64>,
    /// The most relevant variables, and the first of those sums over them alone.
    leading: Vec<usize>,
    leading_products: DMatrix<f64>,
    s: DVector<f64>,
    t: DVector<f64>,
}

impl Kernel<PARTS> for Gram<'_> {
    #[inline(always)]
    fn parts(&self, row: usize, column: usize) -> [f64; PARTS] {
        let same_corner = f64::from(self.set.corners[row] == self.set.corners[column]);
        let (t, other_t) = (self.t[row], self.t[column]);
        let mut parts = [0.0; PARTS];
        parts[Part::Slopes as usize] = self.slope_products[(row, column)];
        parts[Part::CornerSlopes as usize] = same_corner * self.slope_products[(row, column)];
        parts[Part::Squares as usize] = self.square_products[(row, column)];
        parts[Part::Products as usize] = self.leading_products[(row, column)].powi(2);
        parts[Part::SearchSlopes as usize] = self.s[row] * self.s[column];
        parts[Part::CornerGain as usize] = same_corner * t * other_t;
        parts[Part::Bend as usize] = bend(t) * bend(other_t);
        parts[Part::CornerBend as usize] = same_corner * bend(t) * bend(other_t);
        parts[Part::Cubic as usize] = cubic(t) * cubic(other_t);
        parts[Part::Noise as usize] = f64::from(row == column);
        parts
    }
}

impl<'a> Gram<'a> {
    fn new(set: &'a TrainingSet, hyperparameters: &'a Hyperparameters) -> Self {
        let Hyperparameters { relevance, direction, search_direction, .. } = hyperparameters;
        let squares = set.x.map(bend);
        let mut leading = descending(relevance.iter().copied());
        leading.truncate(VARIABLES_WITH_PRODUCTS);
        Self {
            set,
            hyperparameters,
            slope_products: inner_products(&set.x, relevance),
            square_products: inner_products(&squares, relevance),
            leading_products: inner_products(&set.x.select_columns(&leading), &relevance.select_rows(&leading)),
            leading,
            squares,
            s: dense::times(&set.x, search_direction),
            t: dense::times(&set.x, direction),
        }
    }

    fn posterior(&self) -> Option<Posterior> {
        let TrainingSet { corners, y, .. } = self.set;
        let kernel = lower_triangle(y.len(), |row, column| {
            let level = LEVEL_VARIANCE * f64::from(corners[row] == corners[column]);
            level + dot(&self.parts(row, column), &self.hyperparameters.weights)
        });
        Some(Posterior::new(dense::invert(kernel)?, y))
    }

    /// Among more variables than pairs, some match the values by chance. A direction that those have shaped would let the
    /// next fit find what is not there, so û follows the fit only once the data has fixed most of the slopes.
    fn next_hyperparameters(&self, posterior: &Posterior, corners: usize) -> Hyperparameters {
        let Hyperparameters { relevance, search_direction, .. } = self.hyperparameters;
        let surface = self.surface(&posterior.alpha, corners);
        let fixed = posterior.resolved_shares(&self.set.x, relevance, self.hyperparameters.weight(Part::Slopes));
        let is_fixed = fixed.dot(relevance) > LEAST_FIXED_SHARE;
        Hyperparameters {
            weights: self.next_weights(posterior),
            relevance: self.next_relevance(&surface, &fixed),
            direction: if is_fixed { unit(surface.slopes.column_mean()) } else { search_direction.clone() },
            search_direction: search_direction.clone(),
        }
    }

    /// Moves each weight to what the data asks for, by a bounded factor.
    fn next_weights(&self, posterior: &Posterior) -> [f64; PARTS] {
        let evidence = posterior.evidence(self);
        std::array::from_fn(|part| {
            let Evidence { quadratic_form, trace } = evidence[part];
            let factor = if trace > 0.0 { quadratic_form / trace } else { 1.0 };
            let factor = factor.clamp(1.0 / GREATEST_WEIGHT_FACTOR, GREATEST_WEIGHT_FACTOR);
            (self.hyperparameters.weights[part] * factor).clamp(LEAST_WEIGHT, GREATEST_WEIGHT)
        })
    }

    /// A few variables do most of the work in a circuit, and a heavy-tailed prior lets those stand out:
    ///
    /// ```text
    /// ρⱼ ← (eⱼ / Σ e + ρ₀) / (fⱼ + 1),    eⱼ = (mean slope)ⱼ² + 2 γⱼ² + 2 Σₖ Aⱼₖ²
    /// ```
    ///
    /// eⱼ is the variance that variable j explains, and fⱼ the share of its slope that the data has `fixed`. The prior ρ₀
    /// is kept up while the pairs are too few to show that a variable is idle.
    fn next_relevance(&self, surface: &Surface, fixed: &DVector<f64>) -> DVector<f64> {
        let relevance = &self.hyperparameters.relevance;
        let mut explained = surface.slopes.column_mean().zip_map(&surface.squares, |b, g| b * b + 2.0 * g * g);
        for (&variable, products) in surface.leading.iter().zip(surface.products.column_iter()) {
            explained[variable] += 2.0 * products.norm_squared();
        }
        let total = explained.sum().max(f64::MIN_POSITIVE);
        let is_scarce = self.set.y.len() < PAIRS_PER_VARIABLE_TO_SINGLE_OUT * relevance.len();
        let prior = typical_relevance(relevance, if is_scarce { LEAST_RELEVANCE_IF_SCARCE } else { LEAST_RELEVANCE });
        let next = explained.zip_map(fixed, |explained, fixed| (explained / total + prior) / (fixed + 1.0));
        &next / next.sum()
    }

    /// Each coefficient is its prior variance times the sum of α and its term over the pairs that have that term.
    fn surface(&self, alpha: &DVector<f64>, corners: usize) -> Surface {
        let Hyperparameters { relevance, direction, search_direction, .. } = self.hyperparameters;
        let weight = |part: Part| self.hyperparameters.weight(part);
        let own_corner = |pair: usize, corner: usize| f64::from(self.set.corners[pair] == corner);
        let alphas = DMatrix::from_fn(alpha.len(), corners, |pair, c| alpha[pair] * own_corner(pair, c));
        let sums = dense::column_products(&self.set.x, &alphas);
        let (gains, bends) = (alphas.tr_mul(&self.t), alphas.tr_mul(&self.t.map(bend)));

        let shared = weight(Part::Slopes) * sums.column_sum().component_mul(relevance)
            + weight(Part::SearchSlopes) * self.s.dot(alpha) * search_direction;
        let slope = |j: usize, corner: usize| {
            let own = weight(Part::CornerSlopes) * relevance[j] * sums[(j, corner)];
            shared[j] + own + weight(Part::CornerGain) * gains[corner] * direction[j]
        };
        let leading = dense::scaled_columns(&self.set.x, relevance).select_columns(&self.leading).transpose();
        Surface {
            products: weight(Part::Products) * dense::row_products(&dense::scaled_columns(&leading, alpha), &leading),
            leading: self.leading.clone(),
            slopes: DMatrix::from_fn(relevance.len(), corners, slope),
            squares: weight(Part::Squares) * self.squares.tr_mul(alpha).component_mul(relevance),
            direction: direction.clone(),
            levels: alphas.column_iter().map(|own| LEVEL_VARIANCE * own.sum()).collect(),
            bends: bends.iter().map(|own| weight(Part::Bend) * bends.sum() + weight(Part::CornerBend) * own).collect(),
            cubic: weight(Part::Cubic) * self.t.map(cubic).dot(alpha),
        }
    }
}

fn unit(vector: DVector<f64>) -> DVector<f64> {
    let length = vector.norm();
    if length > 0.0 { vector / length } else { vector }
}
