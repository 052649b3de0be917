//! Tries a warm start on a few dies of its own, before any die of a run relies on it.
//!
//! Some plain dies show whether it saves work. If a yield is to rest on it, dies with a wider spread follow, in
//! opposite pairs. A fault that one die in a thousand has, such as a bandgap that does not start, is so met in
//! most trials.

use super::cold_check::{CHECK_PERIOD, ColdCheck, Pair};
use super::guess;
use crate::backend::protocol::{Answer, Task};
use crate::backend::workers::Workers;
use crate::checks::agreement::PathProof;
use crate::checks::tolerance::Tolerance;
use base::error::Result;
use base::random::{self, Purpose, Rng};
use model::{FailureKind, Ground, Model, Note, Objection, Outcome, Point, WarmStart};

const PLAIN_DIES: usize = 4;
/// There is also one for each corner, if those are more.
const WIDE_DIES: usize = 16;
/// Their spread, as a multiple of the process's.
const WIDENING: f64 = 2.5;
/// Counted dies start warm if that leaves no more than this share of the solver's work, with the cold checks.
const MOST_WORK_LEFT: f64 = 0.9;

/// A search moves on to designs at which a cold solve is far slower than at its first. So it starts warm even if that
/// takes so many iterations more there.
const SEARCH_ALLOWANCE: f64 = 10.0;
/// A warm start saves only on the first point of an analysis, and hardly ever more iterations than this.
const MOST_SAVED: usize = 500;

/// How the points with one start are checked, or why they are not started warm.
pub(crate) type Standing = Result<ColdCheck, Objection>;

pub(crate) struct Trial<'a> {
    pub(crate) model: &'a Model,
    pub(crate) start: &'a WarmStart,
    /// A yield is to rest on it, and not just a search.
    pub(crate) is_counted: bool,
    pub(crate) workers: &'a mut Workers,
    pub(crate) proof: &'a mut PathProof,
}

/// The solver's work on one die.
struct Work {
    warm: f64,
    cold: f64,
}

impl Trial<'_> {
    pub(crate) fn run(&mut self, take_note: &mut dyn FnMut(Note)) -> Result<Standing> {
        let mut rng = random::generator(0, Purpose::WarmTrial);
        let (plain, tolerance) =
            (self.dies(&mut rng, PLAIN_DIES, 1.0), Tolerance::of(self.model, &self.workers.circuit));
        // The trial takes the fast path too, and must not be misled by it.
        self.proof.prove(self.workers, &plain[0].cold(), take_note)?;
        let colds = self.count(&plain.iter().map(Point::cold).collect::<Vec<_>>())?;
        if !plain.iter().zip(&colds).any(|(die, &(_, work))| work.min(MOST_SAVED) > self.cost_of_guess(die)) {
            return Ok(Err(no_gain()));
        }
        let (pairs, work) = self.solve_warm(&plain, colds)?;
        let check = ColdCheck::new(tolerance, self.is_counted, pairs.iter().map(|pair| &pair.warm));
        match (saves_work(&check, &pairs, &work, self.is_counted), self.objection(&check, &pairs, "a trial die")?) {
            // The circuit would be solved cold anyway, so this is no cause for a warning.
            (false, Some(found)) => return Ok(Err(Objection { ground: Ground::Difference, ..found })),
            (false, None) => return Ok(Err(no_gain())),
            (true, Some(found)) => return Ok(Err(found)),
            (true, None) if !self.is_counted => return Ok(Ok(check)),
            (true, None) => {}
        }

        let wide = self.dies(&mut rng, WIDE_DIES.max(self.model.corners.len()), WIDENING);
        let colds = self.count(&wide.iter().map(Point::cold).collect::<Vec<_>>())?;
        let (wide, _) = self.solve_warm(&wide, colds)?;
        let objection = self.objection(&check, &wide, &format!("a trial die with {WIDENING} times the spread"))?;
        Ok(objection.map_or_else(|| Ok(check.after_trial(pairs.into_iter().chain(wide))), Err))
    }

    /// Draws so many dies in opposite pairs, and deals them to the corners in turn.
    fn dies(&self, rng: &mut Rng, count: usize, spread: f64) -> Vec<Point> {
        let draws = std::iter::repeat_with(|| random::normals(rng, self.model.dimension()));
        let scaled = |normals: &[f64], factor: f64| normals.iter().map(|normal| factor * normal).collect::<Vec<_>>();
        let samples = draws.flat_map(|normals| [scaled(&normals, spread), scaled(&normals, -spread)]);
        let at_corners = samples.zip(self.model.corners.keys().cycle()).take(count);
        let die = |(sample, corner)| Point::new(self.start.design.clone(), sample).at(corner).warm();
        at_corners.map(die).map(|die| Point { is_tentative: !self.is_counted, ..die }).collect()
    }

    /// Returns each point's outcome, with the solver's work on it.
    fn count(&mut self, points: &[Point]) -> Result<Vec<(Outcome, usize)>> {
        let answers = self.workers.answers(Task::Count(self.proof.path_at(points)), points)?;
        answers.into_iter().map(Answer::into_counted).collect()
    }

    /// Returns the least work of a warm solve of `die`. With thousands of nodes, that is far more than a cold one's.
    fn cost_of_guess(&self, die: &Point) -> usize {
        let circuit = &self.workers.circuit;
        let simulated = circuit.analyses_at(die.corner).filter(|(_, analysis)| analysis.simulates());
        let decks = simulated.filter_map(|(_, analysis)| circuit.deck_at(die, analysis).ok());
        decks.map(|(deck, _)| guess::cost_in_iterations(deck.nodes.len())).max().unwrap_or(0)
    }

    fn solve_warm(&mut self, dies: &[Point], colds: Vec<(Outcome, usize)>) -> Result<(Vec<Pair>, Vec<Work>)> {
        let all = dies.iter().cloned().zip(self.count(dies)?).zip(colds);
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

fn no_gain() -> Objection {
    Objection { ground: Ground::NoGain, reason: "a warm start would save little".into() }
}

/// ```text
/// Σ warm + Σ cold, where the warm one is in doubt + Σ cold / CHECK_PERIOD, elsewhere  <  the most that may be left
/// ```
fn saves_work(check: &ColdCheck, pairs: &[Pair], work: &[Work], is_counted: bool) -> bool {
    let share_solved_cold =
        |pair: &Pair| if check.is_in_doubt(&pair.warm) { 1.0 } else { 1.0 / f64::from(CHECK_PERIOD) };
    let left: f64 = pairs.iter().zip(work).map(|(pair, work)| work.warm + share_solved_cold(pair) * work.cold).sum();
    let all_cold: f64 = work.iter().map(|work| work.cold).sum();
    log::debug!(target: "yieldopt", "a trial of warm starts took {left:.0} steps of the solver, against {all_cold} cold");
    let has_timed_out = |pair: &Pair| [pair.warm.kind, pair.cold.kind].contains(&Some(FailureKind::TimedOut));
    let most = if is_counted { MOST_WORK_LEFT * all_cold } else { all_cold + SEARCH_ALLOWANCE * work.len() as f64 };
    left < most && !pairs.iter().any(has_timed_out)
}
