//! Says which warm outcomes are also solved cold, and what a difference between the two means.
//!
//! A cold solve stops at ngspice's usual tolerances, and so may itself be the one that is off. Where the two
//! differ, a third solve decides, which is cold and has tight tolerances.

use rand::RngExt;

use crate::backend::protocol::Task;
use crate::backend::workers::Workers;
use crate::checks::agreement::PathProof;
use crate::checks::tolerance::{Disagreement, Tolerance};
use base::error::Result;
use base::random::{self, Purpose};
use model::{FailureKind, Ground, Objection, Outcome, Point};

/// One counted die in so many is solved cold whatever it gives warm, and so is one point of a search in so many.
pub(crate) const CHECK_PERIOD: u32 = 20;
const CHECK_PERIOD_OF_SEARCH: u32 = 50;

/// Two solves agree to this share, which is twice ngspice's default `reltol`. A value so near a limit is checked.
const SOLVER_NOISE: f64 = 2e-3;
/// A difference of more than this share is not put down to the cold solve's having stopped early.
const SECOND_SOLUTION: f64 = 0.25;

#[derive(Clone)]
pub(crate) struct ColdCheck {
    tolerance: Tolerance,
    /// A yield rests on the points. Otherwise they are a search's.
    is_counted: bool,
    /// What the cold solves of a trial with wide dies have given, if there was one.
    tried: Vec<Outcome>,
}

/// One point, solved both ways.
pub(crate) struct Pair {
    pub(crate) point: Point,
    pub(crate) warm: Outcome,
    pub(crate) cold: Outcome,
}

impl ColdCheck {
    /// `typical` outcomes give each spec the size by which its differences are judged.
    pub(crate) fn new<'a>(
        tolerance: Tolerance,
        is_counted: bool,
        typical: impl Iterator<Item = &'a Outcome> + Clone,
    ) -> Self {
        Self { tolerance: tolerance.sized_by(typical), is_counted, tried: Vec::new() }
    }

    /// Takes note of a trial that has passed. A die is checked if it lies beyond all of these.
    pub(crate) fn after_trial(self, pairs: impl Iterator<Item = Pair>) -> Self {
        Self { tried: pairs.map(|pair| pair.cold).collect(), ..self }
    }

    /// Whether `point`, which has given `warm`, is to be solved cold.
    pub(crate) fn is_due(&self, point: &Point, warm: &Outcome) -> bool {
        let period = if self.is_counted { CHECK_PERIOD } else { CHECK_PERIOD_OF_SEARCH };
        let is_unlike_the_trial = || self.tolerance.is_beyond_all(SOLVER_NOISE, warm, &self.tried);
        self.is_in_doubt(warm) || is_drawn(point, period) || (!self.tried.is_empty() && is_unlike_the_trial())
    }

    /// Whether a warm outcome has stalled, lacks a value, or is too near a limit to be counted.
    pub(crate) fn is_in_doubt(&self, warm: &Outcome) -> bool {
        warm.failure.is_some() || (self.is_counted && self.tolerance.is_near_a_limit(SOLVER_NOISE, warm))
    }

    /// Returns what each pair says against warm starts. `die` tells in words what kind of die theirs are.
    pub(crate) fn objections(
        &self,
        pairs: &[Pair],
        die: &str,
        workers: &mut Workers,
        proof: &mut PathProof,
    ) -> Result<Vec<Option<Objection>>> {
        let differing: Vec<usize> = (0..pairs.len()).filter(|&place| self.differs(&pairs[place])).collect();
        let points: Vec<Point> = differing.iter().map(|&place| pairs[place].point.cold()).collect();
        let mut objections = vec![None; pairs.len()];
        for (place, tight) in differing.into_iter().zip(workers.run(Task::Arbitrate(proof.path_at(&points)), &points)?)
        {
            objections[place] = self.objection(&pairs[place], &tight, die);
        }
        Ok(objections)
    }

    fn differs(&self, Pair { warm, cold, .. }: &Pair) -> bool {
        let are_comparable = warm.failure.is_none() && cold.kind != Some(FailureKind::TimedOut);
        are_comparable && self.difference(warm, cold).is_some()
    }

    /// A difference counts if it is beyond the solver's noise, or however small if it changes a verdict.
    fn difference(&self, warm: &Outcome, other: &Outcome) -> Option<Disagreement<'_>> {
        self.tolerance
            .disagreement_beyond(SOLVER_NOISE, [warm, other])
            .or_else(|| self.tolerance.other_verdict([warm, other]))
    }

    fn objection(&self, Pair { warm, cold, .. }: &Pair, tight: &Outcome, die: &str) -> Option<Objection> {
        let (ground, difference) = match self.tolerance.disagreement_beyond(SECOND_SOLUTION, [warm, cold]) {
            Some(far_apart) => (Ground::SecondSolution, far_apart),
            None => (Ground::Difference, self.difference(warm, tight).and(self.difference(warm, cold))?),
        };
        let Disagreement { name, values: [warm, cold] } = difference;
        let reason = format!("on {die}, `{name}` is {warm} from a warm start and {cold} from a cold one");
        Some(Objection { ground, reason })
    }
}

/// Draws lots with the point as the seed, so that neither its place in a run nor a resumed run matters.
fn is_drawn(point: &Point, period: u32) -> bool {
    let bits = point.design.iter().chain(point.sample.iter()).map(|value| value.to_bits());
    let seed = bits.fold(point.corner() as u64, u64::wrapping_add);
    random::generator(seed, Purpose::ColdCheck).random_ratio(1, period)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::checks::tolerance::tests::tolerance;

    fn check() -> ColdCheck {
        ColdCheck::new(tolerance("min = 0.9"), true, [Outcome::measured([1.0])].iter())
    }

    #[test]
    fn a_small_difference_counts_only_across_a_limit_and_a_large_one_is_a_second_solution() {
        let ground = |warm: f64, cold: f64, tight: f64| {
            let [warm, cold, tight] = [warm, cold, tight].map(|value| Outcome::measured([value]));
            let pair = Pair { point: Point::new([], []), warm, cold };
            check().objection(&pair, &tight, "a die").map(|objection| objection.ground)
        };
        assert_eq!(ground(1.0, 1.001, 1.001), None);
        assert_eq!(ground(0.9001, 0.8999, 0.8999), Some(Ground::Difference));
        assert_eq!(ground(1.0, 1.01, 1.01), Some(Ground::Difference));
        assert_eq!(ground(1.0, 1.01, 1.0), None, "the cold solve is the one that is off");
        assert_eq!(ground(1.0, 0.1, 1.0), Some(Ground::SecondSolution));
    }

    #[test]
    fn a_die_near_a_limit_is_always_checked_and_any_other_once_in_twenty() {
        let checked = |value: f64| {
            let (check, warm) = (check(), Outcome::measured([value]));
            (0..4000).filter(|&die| check.is_due(&Point::new([1.0], [f64::from(die)]), &warm)).count()
        };
        assert_eq!([checked(0.9005), checked(f64::NAN)], [4000; 2]);
        assert!((160..240).contains(&checked(1.0)));
    }
}
