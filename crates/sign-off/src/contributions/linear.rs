//! Explains a spread by a sparse linear fit.
//!
//! ```text
//! y = Σⱼ βⱼ xⱼ + e,        shareⱼ = R² (βⱼ² − cⱼ) / Σₖ (βₖ² − cₖ),        R² = 1 − var e / var y
//! ```
//!
//! Each xⱼ is a process variable [as it acts on the circuit](crate::regressors), so one that is only correlated
//! with a cause gets no share. cⱼ is the squared standard error of a slope, which is what chance alone adds to βⱼ².
//! For independent variables these are the shares of the variance. Correlated causes divide their joint share by how
//! far each would move the spec alone.

use nalgebra::DMatrix;

use crate::stepwise::{Slope, StepwiseFit};
use base::math::Moments;
use model::Correlation;

/// With this many dies for each variable, all are fitted first and judged afterwards. Judged one at a time, each of
/// many small causes would be lost in the others.
const DIES_PER_VARIABLE_TO_FIT_ALL: usize = 3;
/// With fewer dies, the fit stops at this many terms, or at one for so many dies, to bound its time and keep a residual.
const MOST_TERMS: usize = 150;
const DIES_PER_TERM: usize = 3;
/// The fit stops once the residual is this share of the variance, as no further cause would show in a report.
const LEAST_RESIDUAL_SHARE: f64 = 1e-4;
/// The best of d useless variables has a squared t statistic of about 2 ln d. A term must exceed that by this.
const ENTRY_MARGIN: f64 = 3.0;
/// To be reported, a slope must stand three standard errors clear. This is their square.
const SIGNIFICANCE: f64 = 9.0;
/// A correlation below this is 0 with a rounding error.
const NO_CORRELATION: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Explanation {
    pub(super) causes: Vec<Cause>,
}

/// A process variable, and its share of the variance.
pub(super) struct Cause {
    pub(super) variable: usize,
    pub(super) share: f64,
    /// That of its slope.
    sign: f64,
}

impl Explanation {
    /// Divides the `explained` share among the `slopes`, and keeps those that are significant.
    pub(super) fn of(slopes: &[Slope], explained: f64) -> Self {
        let effect = |slope: &Slope| slope.value.powi(2) - slope.variance;
        let significant = || slopes.iter().filter(|slope| is_significant(slope));
        let total = slopes.iter().map(effect).sum::<f64>().max(significant().map(effect).sum());
        let cause = |slope: &Slope| Cause {
            variable: slope.variable,
            share: explained * effect(slope) / total,
            sign: slope.value.signum(),
        };
        Self { causes: significant().map(cause).filter(|cause| cause.share > 0.0).collect() }
    }

    /// Gives each group of correlated causes its joint variance Σⱼₖ βⱼ βₖ Cⱼₖ, in place of Σⱼ βⱼ².
    pub(super) fn allow_for(&mut self, correlation: &Correlation) {
        let explained = 1.0 - self.unexplained();
        let between = |a: &Cause, b: &Cause| correlation.between(a.variable, b.variable);
        let mut groups: Vec<Vec<Cause>> = Vec::new();
        for cause in self.causes.drain(..) {
            let is_linked =
                |group: &mut Vec<Cause>| group.iter().any(|other| between(other, &cause).abs() > NO_CORRELATION);
            let mut group: Vec<Cause> = groups.extract_if(.., is_linked).flatten().collect();
            group.push(cause);
            groups.push(group);
        }
        for group in groups {
            let covariance = |a: &Cause, b: &Cause| a.sign * b.sign * (a.share * b.share).sqrt() * between(a, b);
            let joint: f64 = group.iter().flat_map(|a| group.iter().map(move |b| covariance(a, b))).sum();
            let factor = joint / group.iter().map(|cause| cause.share).sum::<f64>();
            self.causes.extend(group.into_iter().map(|cause| Cause { share: factor * cause.share, ..cause }));
        }
        let total = self.causes.iter().map(|cause| cause.share).sum::<f64>().max(f64::MIN_POSITIVE);
        self.causes.iter_mut().for_each(|cause| cause.share *= explained / total);
    }

    pub(super) fn unexplained(&self) -> f64 {
        (1.0 - self.causes.iter().map(|cause| cause.share).sum::<f64>()).max(0.0)
    }
}

pub(super) fn is_significant(slope: &Slope) -> bool {
    slope.value.powi(2) > SIGNIFICANCE * slope.variance
}

/// Returns `None` if the `values` do not vary.
pub(super) fn explain(x: &DMatrix<f64>, values: &[Option<f64>]) -> Option<Explanation> {
    Some(explanation_of(&sparse_fit(x, values)?, values))
}

pub(super) fn explanation_of(fit: &StepwiseFit<'_>, values: &[Option<f64>]) -> Explanation {
    let variance = values.iter().flatten().copied().collect::<Moments>().variance();
    Explanation::of(&fit.slopes(), 1.0 - fit.residual_variance() / variance)
}

/// Of several equal causes, none may be significant until all are in. So the fit grows in any case, and is then cut
/// back to where its terms together have gained the most over chance.
pub(super) fn sparse_fit<'a>(x: &'a DMatrix<f64>, values: &[Option<f64>]) -> Option<StepwiseFit<'a>> {
    let dies = values.iter().flatten().count();
    let fits_all = DIES_PER_VARIABLE_TO_FIT_ALL * x.ncols() <= dies;
    let most_terms = if fits_all { x.ncols() } else { MOST_TERMS.min(dies / DIES_PER_TERM) };
    let threshold = 2.0 * (x.ncols() as f64).ln() + ENTRY_MARGIN;

    let mut fit = StepwiseFit::new(x, values)?;
    let (mut gain, mut best_gain, mut best_size) = (0.0, 0.0, 0);
    loop {
        let before = fit.unexplained_share();
        if fit.size() == most_terms || before <= LEAST_RESIDUAL_SHARE || !fit.grow() {
            break;
        }
        gain += (dies - fit.size()) as f64 * (before / fit.unexplained_share()).ln() - threshold;
        if fits_all || gain > best_gain {
            (best_gain, best_size) = (gain, fit.size());
        }
    }
    fit.shrink_to(best_size);
    Some(fit)
}
