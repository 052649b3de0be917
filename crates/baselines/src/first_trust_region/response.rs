//! What is modelled, and what must hold of it.
//!
//! Whether a simulation succeeds is modelled like a spec, so that steps keep away from where the circuit breaks.

use model::{Model, Outcome, SpecId};

/// A quantity that gets a model of its own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Response {
    /// The value of the spec with this index.
    Spec(SpecId),
    /// This is 1 where a simulation gave a margin for every limit, and −1 where it did not.
    Success,
}

impl Response {
    /// Returns the responses that matter: the specs that have a limit or that the goal improves, and success.
    pub(super) fn all(problem: &Model) -> Vec<Self> {
        let improved = problem.improvement().map(|improvement| improvement.spec);
        let matters = |&spec: &SpecId| problem.specs[spec].has_limit() || improved == Some(spec);
        problem.specs.keys().filter(matters).map(Self::Spec).chain([Self::Success]).collect()
    }

    /// Returns the response in `outcome`, if it was measured.
    pub(super) fn value(self, problem: &Model, outcome: &Outcome) -> Option<f64> {
        match self {
            Self::Spec(spec) => outcome.of(spec).value(),
            Self::Success => {
                let has_every_margin = problem.limits().all(|limit| limit.margin(outcome).is_some());
                Some(if outcome.failure.is_none() && has_every_margin { 1.0 } else { -1.0 })
            }
        }
    }

    /// Returns the mean of its bounds, or `None` if it has none.
    pub(super) fn mean_bound(self, problem: &Model) -> Option<f64> {
        let own = Constraint::all(problem).filter(|constraint| constraint.response == self);
        let bounds: Vec<f64> = own.map(|constraint| constraint.bound).collect();
        (!bounds.is_empty()).then(|| bounds.iter().sum::<f64>() / bounds.len() as f64)
    }
}

/// A limit on a response.
#[derive(Clone, Copy)]
pub(super) struct Constraint {
    pub(super) response: Response,
    pub(super) bound: f64,
    /// This is 1 for a lower limit, and −1 for an upper one.
    pub(super) sign: f64,
}

impl Constraint {
    /// Returns the problem's limits, and then that a simulation must succeed.
    pub(super) fn all(problem: &Model) -> impl Iterator<Item = Self> {
        let limits = problem.limits();
        let of_specs =
            limits.map(|limit| Self { response: Response::Spec(limit.spec), bound: limit.bound, sign: limit.sign });
        of_specs.chain([Self { response: Response::Success, bound: 0.0, sign: 1.0 }])
    }

    pub(super) fn is_met(self, problem: &Model, outcome: &Outcome) -> bool {
        self.response.value(problem, outcome).is_some_and(|value| self.sign * (value - self.bound) >= 0.0)
    }
}
