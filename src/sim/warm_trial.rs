//! Tries a warm start on a few dies of its own, before any die of a run relies on it.
//!
//! Some plain dies show whether it saves work. Then come dies with a wider spread than the process has, in opposite
//! pairs. A fault that one die in a thousand has, such as a bandgap that does not start, is so met in most trials.

use super::agreement::PathProof;
use super::backends::Workers;
use super::cold_check::{CHECK_PERIOD, ColdCheck, Pair};
use super::job::{Answer, Task};
use crate::base::error::Result;
use crate::base::random::{self, Purpose, Rng};
use crate::model::{FailureKind, Ground, Model, Objection, Point, WarmStart};

const PLAIN_DIES: usize = 4;
/// There is also one for each corner, if those are more.
const WIDE_DIES: usize = 16;
/// Their spread, as a multiple of the process's.
const WIDENING: f64 = 2.5;
/// Warm starts are used if they leave no more than this share of the solver's work, with the cold checks.
const MOST_WORK_LEFT: f64 = 0.9;

pub(super) struct Trial<'a> {
    pub(super) model: &'a Model,
    pub(super) start: &'a WarmStart,
    pub(super) check: &'a ColdCheck,
    pub(super) workers: &'a mut Workers,
    pub(super) proof: &'a mut PathProof,
}

/// What some dies have shown.
struct Round {
    saves_work: bool,
    /// It is the gravest, and of several the first.
    objection: Option<Objection>,
}

impl Trial<'_> {
    /// Returns what speaks against the start, if anything does.
    pub(super) fn run(&mut self) -> Result<Option<Objection>> {
        let mut rng = random::generator(0, Purpose::WarmTrial);
        Ok(match self.round(&self.dies(&mut rng, PLAIN_DIES, 1.0), "a trial die")? {
            // The circuit would be solved cold anyway, so this is no cause for a warning.
            Round { saves_work: false, objection: Some(found) } => {
                Some(Objection { ground: Ground::Difference, ..found })
            }
            Round { saves_work: true, objection: Some(found) } => Some(found),
            Round { saves_work: false, objection: None } => {
                Some(Objection { ground: Ground::NoGain, reason: "a warm start would save little".into() })
            }
            Round { saves_work: true, objection: None } => {
                let dies = self.dies(&mut rng, WIDE_DIES.max(self.model.corners.len()), WIDENING);
                self.round(&dies, &format!("a trial die with {WIDENING} times the spread"))?.objection
            }
        })
    }

    /// Draws so many dies in opposite pairs, and deals them to the corners in turn.
    fn dies(&self, rng: &mut Rng, count: usize, spread: f64) -> Vec<Point> {
        let draws = std::iter::repeat_with(|| random::normals(rng, self.model.dimension()));
        let scaled = |normals: &[f64], factor: f64| normals.iter().map(|normal| factor * normal).collect::<Vec<_>>();
        let samples = draws.flat_map(|normals| [scaled(&normals, spread), scaled(&normals, -spread)]);
        let at_corners = samples.zip(self.model.corners.keys().cycle()).take(count);
        at_corners.map(|(sample, corner)| Point::new(self.start.design.clone(), sample).at(corner).warm()).collect()
    }

    fn round(&mut self, dies: &[Point], in_words: &str) -> Result<Round> {
        let update = self.proof.path_at(dies);
        // The slow solves come first, so that the workers end together.
        let points: Vec<Point> = dies.iter().map(Point::cold).chain(dies.iter().cloned()).collect();
        let answers = self.workers.answers(Task::Count(update), &points)?;
        let mut colds = answers.into_iter().map(Answer::into_counted).collect::<Result<Vec<_>>>()?;
        let warms = colds.split_off(dies.len());

        // work with warm starts = Σ warm + Σ cold, where the warm one is in doubt + Σ cold / CHECK_PERIOD
        let (mut with_warm_starts, mut without) = (0.0, 0.0);
        let mut pairs = Vec::new();
        for ((point, (warm, warm_work)), (cold, cold_work)) in dies.iter().cloned().zip(warms).zip(colds) {
            let share_solved_cold = if self.check.is_in_doubt(&warm) { 1.0 } else { 1.0 / f64::from(CHECK_PERIOD) };
            with_warm_starts += warm_work as f64 + share_solved_cold * cold_work as f64;
            without += cold_work as f64;
            pairs.push(Pair { point, warm, cold });
        }
        log::debug!("a trial of warm starts took {with_warm_starts:.0} steps of the solver, against {without} cold");
        let has_timed_out = |pair: &Pair| [pair.warm.kind, pair.cold.kind].contains(&Some(FailureKind::TimedOut));
        let saves_work = with_warm_starts < MOST_WORK_LEFT * without && !pairs.iter().any(has_timed_out);

        let objections = self.check.objections(&pairs, in_words, self.workers, update)?.into_iter().flatten();
        Ok(Round {
            saves_work,
            objection: objections.min_by_key(|objection| objection.ground != Ground::SecondSolution),
        })
    }
}
