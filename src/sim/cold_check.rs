//! Says which warm outcomes are also solved cold, and what a difference between the two means.
//!
//! A cold solve stops at ngspice's usual tolerances, and so may itself be the one that is off. Where the two
//! differ, a third solve decides, which is cold and has tight tolerances.

use rand::RngExt;

use super::backends::Workers;
use super::job::Task;
use super::options::Update;
use super::yardstick::{Disagreement, Yardstick};
use crate::base::error::Result;
use crate::base::random::{self, Purpose};
use crate::model::{FailureKind, Ground, Objection, Outcome, Point};

/// One point in so many is solved cold whatever it gives warm.
pub(super) const CHECK_PERIOD: u32 = 20;

/// Two solves agree to this share, which is twice ngspice's default `reltol`. A value so near a limit is checked.
const SOLVER_NOISE: f64 = 2e-3;
/// A difference of more than this share is not put down to the cold solve's having stopped early.
const SECOND_SOLUTION: f64 = 0.25;

#[derive(Clone)]
pub(super) struct ColdCheck(Yardstick);

/// One point, solved both ways.
pub(super) struct Pair {
    pub(super) point: Point,
    pub(super) warm: Outcome,
    pub(super) cold: Outcome,
}

impl ColdCheck {
    /// `nominal` is the outcome of the die from which the others start.
    pub(super) fn new(yardstick: &Yardstick, nominal: &Outcome) -> Self {
        Self(yardstick.around(nominal))
    }

    /// Whether `point`, which has given `warm`, is to be solved cold.
    pub(super) fn is_due(&self, point: &Point, warm: &Outcome) -> bool {
        self.is_in_doubt(warm) || is_drawn(point)
    }

    /// Whether a warm outcome has stalled, lacks a value, or is too near a limit to be trusted.
    pub(super) fn is_in_doubt(&self, warm: &Outcome) -> bool {
        warm.failure.is_some() || self.0.is_near_a_limit(SOLVER_NOISE, warm)
    }

    /// Returns what each pair says against warm starts. `die` tells in words what kind of die theirs are.
    pub(super) fn objections(
        &self,
        pairs: &[Pair],
        die: &str,
        workers: &mut Workers,
        update: Update,
    ) -> Result<Vec<Option<Objection>>> {
        let differing: Vec<usize> = (0..pairs.len()).filter(|&place| self.differs(&pairs[place])).collect();
        let points: Vec<Point> = differing.iter().map(|&place| pairs[place].point.cold()).collect();
        let mut objections = vec![None; pairs.len()];
        for (place, tight) in differing.into_iter().zip(workers.run(Task::Arbitrate(update), &points)?) {
            objections[place] = self.objection(&pairs[place], &tight, die);
        }
        Ok(objections)
    }

    fn differs(&self, Pair { warm, cold, .. }: &Pair) -> bool {
        let are_comparable = warm.failure.is_none() && cold.kind != Some(FailureKind::TimedOut);
        are_comparable && self.0.disagreement_beyond(SOLVER_NOISE, [warm, cold]).is_some()
    }

    fn objection(&self, Pair { warm, cold, .. }: &Pair, tight: &Outcome, die: &str) -> Option<Objection> {
        let beyond = |share: f64, other: &Outcome| self.0.disagreement_beyond(share, [warm, other]);
        let (ground, Disagreement { name, values: [warm, cold] }) = match beyond(SECOND_SOLUTION, cold) {
            Some(far_apart) => (Ground::SecondSolution, far_apart),
            None => {
                beyond(SOLVER_NOISE, tight).and(beyond(SOLVER_NOISE, cold)).map(|apart| (Ground::Difference, apart))?
            }
        };
        Some(Objection {
            ground,
            reason: format!("on {die}, `{name}` is {warm} from a warm start and {cold} from a cold one"),
        })
    }
}

/// Draws lots with the point as the seed, so that neither its place in a run nor a resumed run matters.
fn is_drawn(point: &Point) -> bool {
    let bits = point.design.iter().chain(point.sample.iter()).map(|value| value.to_bits());
    let seed = bits.fold(point.corner() as u64, u64::wrapping_add);
    random::generator(seed, Purpose::ColdCheck).random_ratio(1, CHECK_PERIOD)
}
