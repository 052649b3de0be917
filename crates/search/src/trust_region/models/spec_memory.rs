//! Models one spec: as it is, and also unfolded if it seems to hide a sign.

use super::super::tuning::Tuning;
use super::fold::Fold;
use super::kernel::{Die, Hyperparameters};
use super::neighbourhood::Neighbourhood;
use super::outliers::{self, Suspicion, Trust};
use super::response::{Observed, Response, SpecModel};

use super::surrogate::Surrogate;
use super::unfolding::{Unfolded, Unfolding};
use model::{Limit, Model, SpecId};

/// A plain fit whose typical miss is less than this share of the variance has no crease. A quadratic misses one by
/// 0.07.
const LEAST_MISS_OF_A_CREASE: f64 = 0.02;

/// What the last fits have learnt of one spec.
pub(super) struct SpecMemory {
    pub(super) spec: SpecId,
    /// Its first limit, if all are on one side.
    one_sided_limit: Option<Limit>,
    plain: Response,
    unfolding: Option<Unfolding>,
    /// Whether its values follow their designs, so that none can have collapsed.
    pub(super) is_cleared: bool,
    /// Those of the boundary, for a way to break that this spec is the first to show.
    pub(super) of_boundary: Hyperparameters,
}

impl SpecMemory {
    pub(super) fn new(problem: &Model, spec: SpecId, tuning: &Tuning) -> Self {
        let limits = &problem.specs[spec].limits;
        Self {
            spec,
            one_sided_limit: limits
                .first()
                .filter(|first| limits.iter().all(|other| other.sign == first.sign))
                .cloned(),
            plain: Response::new(prior(problem, tuning)),
            unfolding: None,
            is_cleared: false,

            of_boundary: prior(problem, tuning),
        }
    }

    /// Whether the fit that judges its limits has left out the simulation with this `serial`.
    pub(super) fn has_collapsed(&self, serial: usize) -> bool {
        let believed = self.unfolding.as_ref().filter(|unfolding| unfolding.is_believed);
        believed.map_or(&self.plain, |unfolding| &unfolding.response).trust_in(serial) == Trust::Collapsed
    }

    /// Fits its values in the neighbourhood, of whose simulations some `are_suspect`.
    pub(super) fn fit(
        &mut self,
        problem: &Model,
        near: &Neighbourhood<'_>,
        are_suspect: &[bool],
    ) -> (SpecModel, Option<Unfolded>) {
        let spec = &problem.specs[self.spec];
        let all = self.observed(near.values_of(self.spec), are_suspect);
        let model = if outliers::is_nominal_too_good(spec, &all.values, &near.dies(&all.rows), near.tuning) {
            let pairs = all.rows.iter().copied().zip(all.values.iter().copied());
            let varied = pairs.filter(|(row, _)| near.simulations[*row].die != Die::Nominal).unzip();
            self.plain.fit(spec, near, &self.observed(varied, are_suspect), self.lucky_side(problem))
        } else {
            self.plain.fit(spec, near, &all, self.lucky_side(problem))
        };
        self.choose_fold(
            problem,
            near.tuning,
            if let SpecModel::Fitted(surrogate) = &model { Some(surrogate) } else { None },
        );
        let unfolded =
            self.unfolding.as_mut().and_then(|unfolding| unfolding.fit(spec, near, all, &self.plain.held_out));
        (model, unfolded)
    }

    fn observed(&self, (rows, values): (Vec<usize>, Vec<f64>), are_suspect: &[bool]) -> Observed {
        let suspicion_of = |&row: &usize| match are_suspect[row] {
            _ if self.is_cleared => Suspicion::Cleared,
            true => Suspicion::Suspect,
            false => Suspicion::None,
        };
        Observed { suspicions: rows.iter().map(suspicion_of).collect(), rows, values }
    }

    /// Returns the sign of the spec's only side, if its tails may differ in a way that the fits have missed.
    ///
    /// One more warp makes a short search less steady, so it is tried only where margin costs the objective something.
    fn lucky_side(&self, problem: &Model) -> Option<f64> {
        let is_wanted =
            self.plain.held_out.mean().is_some_and(|missed| missed > 0.5) && problem.improvement().is_some();
        self.one_sided_limit.as_ref().filter(|_| is_wanted).map(|limit| limit.sign)
    }

    /// Keeps an unfolding that is believed. Otherwise it follows what the `plain` surrogate suggests.
    fn choose_fold(&mut self, problem: &Model, tuning: &Tuning, plain: Option<&Surrogate>) {
        let may_gain = self.plain.held_out.median().is_none_or(|miss| miss > LEAST_MISS_OF_A_CREASE);
        let limit = self.one_sided_limit.as_ref().filter(|_| may_gain && tuning.miss_to_unfold > 0.0);
        let suggested = plain.zip(limit).and_then(|(plain, limit)| Fold::suggested_by(plain, limit));
        let kept = self
            .unfolding
            .take()
            .filter(|it| plain.is_some() && it.is_believed || suggested.is_some_and(|fold| fold.has_form_of(it.fold)));
        self.unfolding = kept.or_else(|| suggested.map(|fold| Unfolding::new(fold, prior(problem, tuning))));
    }
}

fn prior(problem: &Model, tuning: &Tuning) -> Hyperparameters {
    Hyperparameters::prior(problem.variables.len(), problem.dimension(), tuning)
}
