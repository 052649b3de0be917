//! Tries a warm start on a few dies of its own, before any die of a run relies on it.
//!
//! Some plain dies show whether it saves work. Then come dies with a wider spread than the process has, in opposite
//! pairs. A fault that one die in a thousand has, such as a bandgap that does not start, is so met in most trials.

use super::cold_check::{CHECK_PERIOD, ColdCheck, Pair};
use crate::backend::protocol::{Answer, Task};
use crate::backend::workers::Workers;
use crate::checks::agreement::PathProof;
use crate::checks::tolerance::Tolerance;
use base::error::Result;
use base::random::{self, Purpose, Rng};
use model::{FailureKind, Ground, Model, Note, Objection, Point, WarmStart};

const PLAIN_DIES: usize = 4;
/// There is also one for each corner, if those are more.
const WIDE_DIES: usize = 16;
/// Their spread, as a multiple of the process's.
const WIDENING: f64 = 2.5;
/// Warm starts are used if they leave no more than this share of the solver's work, with the cold checks.
const MOST_WORK_LEFT: f64 = 0.9;

/// How the points with one start are checked, or why they are not started warm.
pub(crate) type Standing = Result<ColdCheck, Objection>;

pub(crate) struct Trial<'a> {
    pub(crate) model: &'a Model,
    pub(crate) start: &'a WarmStart,
    pub(crate) workers: &'a mut Workers,
    pub(crate) proof: &'a mut PathProof,
}

/// The solver's work on one die.
struct Work {
    warm: f64,
    cold: f64,
}

impl Trial<'_> {
    /// Runs the trial, or for a start that needs none, only learns the specs' sizes.
    pub(crate) fn run(&mut self, take_note: &mut dyn FnMut(Note)) -> Result<Standing> {
        let mut rng = random::generator(0, Purpose::WarmTrial);
        let (plain, tolerance) =
            (self.dies(&mut rng, PLAIN_DIES, 1.0), Tolerance::of(self.model, &self.workers.circuit));
        if !self.start.needs_trial {
            let outcomes = self.workers.run(Task::Simulate(self.proof.path_at(&plain)), &plain)?;
            return Ok(Ok(ColdCheck::new(tolerance, outcomes.iter())));
        }

        // The trial takes the fast path too, and must not be misled by it.
        self.proof.prove(self.workers, &plain[0].cold(), take_note)?;
        let (pairs, work) = self.solve(&plain)?;
        let check = ColdCheck::new(tolerance, pairs.iter().map(|pair| &pair.warm));
        match (saves_work(&check, &pairs, &work), self.objection(&check, &pairs, "a trial die")?) {
            // The circuit would be solved cold anyway, so this is no cause for a warning.
            (false, Some(found)) => return Ok(Err(Objection { ground: Ground::Difference, ..found })),
            (false, None) => {
                return Ok(Err(Objection { ground: Ground::NoGain, reason: "a warm start would save little".into() }));
            }
            (true, Some(found)) => return Ok(Err(found)),
            (true, None) => {}
        }

        let (wide, _) = self.solve(&self.dies(&mut rng, WIDE_DIES.max(self.model.corners.len()), WIDENING))?;
        let objection = self.objection(&check, &wide, &format!("a trial die with {WIDENING} times the spread"))?;
        Ok(objection.map_or_else(|| Ok(check.after_trial(pairs.into_iter().chain(wide))), Err))
    }

    /// Draws so many dies in opposite pairs, and deals them to the corners in turn.
    fn dies(&self, rng: &mut Rng, count: usize, spread: f64) -> Vec<Point> {
        let draws = std::iter::repeat_with(|| random::normals(rng, self.model.dimension()));
        let scaled = |normals: &[f64], factor: f64| normals.iter().map(|normal| factor * normal).collect::<Vec<_>>();
        let samples = draws.flat_map(|normals| [scaled(&normals, spread), scaled(&normals, -spread)]);
        let at_corners = samples.zip(self.model.corners.keys().cycle()).take(count);
        at_corners.map(|(sample, corner)| Point::new(self.start.design.clone(), sample).at(corner).warm()).collect()
    }

    fn solve(&mut self, dies: &[Point]) -> Result<(Vec<Pair>, Vec<Work>)> {
        // The slow solves come first, so that the workers end together.
        let points: Vec<Point> = dies.iter().map(Point::cold).chain(dies.iter().cloned()).collect();
        let answers = self.workers.answers(Task::Count(self.proof.path_at(dies)), &points)?;
        let mut colds = answers.into_iter().map(Answer::into_counted).collect::<Result<Vec<_>>>()?;
        let warms = colds.split_off(dies.len());
        let all = dies.iter().cloned().zip(warms).zip(colds);
        Ok(all
            .map(|((point, (warm, warm_work)), (cold, cold_work))| {
                (Pair { point, warm, cold }, Work { warm: warm_work as f64, cold: cold_work as f64 })
            })
            .unzip())
    }

    /// Returns the gravest objection, and of several the first.
    fn objection(&mut self, check: &ColdCheck, pairs: &[Pair], die: &str) -> Result<Option<Objection>> {
        let all = check.objections(pairs, die, self.workers, self.proof)?.into_iter().flatten();
        Ok(all.min_by_key(|objection| !objection.is_second_solution()))
    }
}

/// ```text
/// Σ warm + Σ cold, where the warm one is in doubt + Σ cold / CHECK_PERIOD, elsewhere  <  MOST_WORK_LEFT · Σ cold
/// ```
fn saves_work(check: &ColdCheck, pairs: &[Pair], work: &[Work]) -> bool {
    let share_solved_cold =
        |pair: &Pair| if check.is_in_doubt(&pair.warm) { 1.0 } else { 1.0 / f64::from(CHECK_PERIOD) };
    let left: f64 = pairs.iter().zip(work).map(|(pair, work)| work.warm + share_solved_cold(pair) * work.cold).sum();
    let all_cold: f64 = work.iter().map(|work| work.cold).sum();
    log::debug!(target: "yieldopt", "a trial of warm starts took {left:.0} steps of the solver, against {all_cold} cold");
    let has_timed_out = |pair: &Pair| [pair.warm.kind, pair.cold.kind].contains(&Some(FailureKind::TimedOut));
    left < MOST_WORK_LEFT * all_cold && !pairs.iter().any(has_timed_out)
}
