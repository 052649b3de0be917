//! Keeps the best explanation of one spec's spread, be it of the values or of their ranks.

use indexmap::IndexMap;
use nalgebra::DMatrix;

use super::curve;
use super::linear::{self, Explanation};
use crate::summary::Contributions;
use base::math::normal_quantile;
use model::{Model, SpecId};

/// With fewer dies, shares would be mostly chance.
const FEWEST_DIES: usize = 20;
/// An explanation that leaves no more than this share needs no other.
const TOLERATED_SHARE: f64 = 0.2;
/// The variance of the values is what a designer asks about, so the ranks must explain this much more to replace it.
const ADVANTAGE_OF_VALUES: f64 = 0.1;
/// A curve is tried along the first slope, the first two, and so on up to this many.
const MOST_LEADING_SLOPES: usize = 12;

pub(super) struct Inquiry {
    pub(super) spec: SpecId,
    /// Each die's value, and the normal score of its rank.
    pub(super) values: Vec<Option<f64>>,
    pub(super) scores: Vec<Option<f64>>,
    best: Explanation,
    is_by_rank: bool,
}

impl Inquiry {
    /// Begins with the fits that need no more simulations. Returns `None` if the spec does not vary, or if the dies are too few.
    pub(super) fn new(spec: SpecId, x: &DMatrix<f64>, values: &[Option<f64>]) -> Option<Self> {
        if values.iter().flatten().count() < FEWEST_DIES || x.is_empty() {
            return None;
        }
        let fit = linear::sparse_fit(x, values)?;
        let best = linear::explanation_of(&fit, values);
        let mut inquiry =
            Self { spec, values: values.to_vec(), scores: normal_scores(values), best, is_by_rank: false };
        if inquiry.unexplained() > TOLERATED_SHARE {
            let mut slopes = fit.slopes();
            slopes.retain(linear::is_significant);
            // The lesser slopes may be those of the dies that work, and would blur the edge of a collapse.
            for count in (1..slopes.len()).take(MOST_LEADING_SLOPES).chain([slopes.len()]) {
                inquiry.keep_if_better(curve::explain(&slopes[..count], x, values), false);
            }
            inquiry.keep_if_better(linear::explain(&x.component_mul(x), values).unwrap_or_default(), false);
            inquiry.keep_if_better(linear::explain(x, &inquiry.scores).unwrap_or_default(), true);
        }
        Some(inquiry)
    }

    pub(super) fn unexplained(&self) -> f64 {
        self.best.unexplained()
    }

    /// Lets `explain` try the values, and then the scores.
    pub(super) fn offer(&mut self, explain: impl Fn(&[Option<f64>]) -> Explanation) {
        if self.unexplained() > TOLERATED_SHARE {
            self.keep_if_better(explain(&self.values), false);
            self.keep_if_better(explain(&self.scores), true);
        }
    }

    fn keep_if_better(&mut self, other: Explanation, is_by_rank: bool) {
        let handicap = |is_by_rank: bool| ADVANTAGE_OF_VALUES * f64::from(is_by_rank);
        if other.unexplained() + handicap(is_by_rank) < self.unexplained() + handicap(self.is_by_rank) {
            (self.best, self.is_by_rank) = (other, is_by_rank);
        }
    }

    pub(super) fn into_contributions(mut self, problem: &Model) -> Contributions {
        let process = &problem.process;
        self.best.allow_for(&process.correlation);
        Contributions {
            variables: self.grouped(|variable| &process.names[variable]),
            devices: self.grouped(|variable| &process.devices[variable]),
            unexplained: self.best.unexplained(),
            by_rank: self.is_by_rank,
            correlated: self.best.causes.iter().any(|cause| process.correlation.involves(cause.variable)),
        }
    }

    /// Sums the shares by the name that each variable is given, the largest first.
    fn grouped<'a>(&self, name_of: impl Fn(usize) -> &'a String) -> IndexMap<String, f64> {
        let mut shares: IndexMap<String, f64> = IndexMap::new();
        for cause in &self.best.causes {
            *shares.entry(name_of(cause.variable).clone()).or_default() += cause.share;
        }
        shares.sort_by(|_, a, _, b| b.total_cmp(a));
        shares
    }
}

/// Returns Φ⁻¹((rank + ½) / n) for each of n values. Equal values share their mean rank.
fn normal_scores(values: &[Option<f64>]) -> Vec<Option<f64>> {
    let mut sorted: Vec<f64> = values.iter().flatten().copied().collect();
    sorted.sort_by(f64::total_cmp);
    let score = |value: f64| {
        let (below, not_above) = (sorted.partition_point(|&it| it < value), sorted.partition_point(|&it| it <= value));
        normal_quantile((below + not_above) as f64 / (2 * sorted.len()) as f64)
    };
    values.iter().map(|value| value.map(score)).collect()
}
