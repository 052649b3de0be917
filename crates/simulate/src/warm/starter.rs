//! Solves points from the warm start that they ask for, and solves some of them again cold.
//!
//! A start must pass a [`Trial`] first. After that, a [`ColdCheck`] picks the points that are also solved cold. Each of
//! these choices follows from the point alone. An outcome carries any [`Objection`] to its run, which then asks for
//! cold starts.

use std::collections::{BTreeMap, VecDeque};

use super::cold_check::{ColdCheck, Pair};
use super::trial::{Standing, Trial};
use crate::backend::workers::Workers;
use crate::checks::agreement::{Done, PathProof};
use base::error::{Diagnostic, Result};
use model::{Concern, Ground, Model, Note, Objection, Outcome, Point, Solved, WarmStart};

/// A run comes back to its first start, after the few that its search has had meanwhile.
const STARTS_KEPT: usize = 32;

/// Words of an analysis or a script that rule a warm start out, and why they do.
const OBSTACLES: [(&[&str], &str); 2] = [
    (&["uic"], "a transient with `uic` would take a warm start for its initial conditions"),
    (&["reltol", "abstol", "vntol", "trtol"], "the script sets tolerances, and a warm start needs its own"),
];

/// The starts that were met last, the newest first.
#[derive(Default)]
pub(crate) struct Standings(VecDeque<(WarmStart, Standing)>);

/// What runs one batch.
pub(crate) struct Starter<'a> {
    pub(crate) model: &'a Model,
    pub(crate) workers: &'a mut Workers,
    pub(crate) proof: &'a mut PathProof,
    pub(crate) standings: &'a mut Standings,
    pub(crate) take_note: &'a mut dyn FnMut(Note),
}

impl Starter<'_> {
    /// Hands each outcome to `done` with its point's index.
    pub(crate) fn stream(&mut self, points: &[Point], done: Done<'_>) -> Result<()> {
        let mut first = 0;
        for alike in points.chunk_by(|one, other| one.start == other.start) {
            let done: Done<'_> = &mut |index, outcome| done(first + index, outcome);
            match alike[0].start.as_ref().filter(|_| self.workers.circuit.allows_warm_start) {
                None => self.stream_cold(alike, &Solved::Cold, done)?,
                Some(start) => match self.standing(start)? {
                    Ok(check) => self.stream_warm(alike, start, &check, done)?,
                    Err(objection) => self.stream_cold(alike, &Solved::Objected(objection.into()), done)?,
                },
            }
            first += alike.len();
        }
        Ok(())
    }

    fn stream_cold(&mut self, points: &[Point], solved: &Solved, done: Done<'_>) -> Result<()> {
        let cold: Vec<Point> = points.iter().map(Point::cold).collect();
        let done: Done<'_> = &mut |index, outcome| done(index, Outcome { solved: solved.clone(), ..outcome });
        self.proof.stream(self.workers, &cold, done, self.take_note)
    }

    fn stream_warm(&mut self, points: &[Point], start: &WarmStart, check: &ColdCheck, done: Done<'_>) -> Result<()> {
        let mut due: Vec<(usize, Outcome)> = Vec::new();
        let keep_or_check: Done<'_> = &mut |index, warm| {
            if !check.is_due(&points[index], &warm) {
                return done(index, Outcome { solved: Solved::Warm, ..warm });
            }
            due.push((index, warm));
            Ok(())
        };
        self.proof.stream(self.workers, points, keep_or_check, self.take_note)?;

        due.sort_by_key(|&(index, _)| index);
        let (indices, warms): (Vec<usize>, Vec<Outcome>) = due.into_iter().unzip();
        let checked: Vec<Point> = indices.iter().map(|&index| points[index].cold()).collect();
        let pairs = self.with_cold_outcomes(&checked, warms)?;
        let objections = check.objections(&pairs, "one die", self.workers, self.proof)?;

        // A host that makes outcomes of its own from these does not hand an objection on.
        if let Some(first) = objections.iter().flatten().next().filter(|first| first.is_second_solution()) {
            self.remember(start, Err(first.clone()));
        }
        for ((index, Pair { warm, cold, .. }), objection) in indices.into_iter().zip(pairs).zip(objections) {
            let outcome = match objection {
                Some(objection) => Outcome { solved: Solved::Objected(objection.into()), ..cold },
                None if warm.failure.is_some() => cold,
                None => Outcome { solved: Solved::Warm, ..warm },
            };
            done(index, outcome)?;
        }
        Ok(())
    }

    fn with_cold_outcomes(&mut self, points: &[Point], warms: Vec<Outcome>) -> Result<Vec<Pair>> {
        let mut colds = BTreeMap::new();
        self.stream_cold(points, &Solved::Cold, &mut |index, cold| {
            colds.insert(index, cold);
            Ok(())
        })?;
        let all = points.iter().cloned().zip(warms).zip(colds.into_values());
        Ok(all.map(|((point, warm), cold)| Pair { point, warm, cold }).collect())
    }

    fn standing(&mut self, start: &WarmStart) -> Result<Standing> {
        if let Some((_, standing)) = self.standings.0.iter().find(|(known, _)| known == start) {
            return Ok(standing.clone());
        }
        let standing = self.examine(start)?;
        self.remember(start, standing.clone());
        Ok(standing)
    }

    fn remember(&mut self, start: &WarmStart, standing: Standing) {
        if let Some(warning) = standing.as_ref().err().and_then(Objection::warning) {
            (self.take_note)(Concern::Mended.note(Diagnostic::new(warning)));
        }
        self.standings.0.push_front((start.clone(), standing));
        self.standings.0.truncate(STARTS_KEPT);
    }

    fn examine(&mut self, start: &WarmStart) -> Result<Standing> {
        // A replay also runs the bench's own lines where they have been translated, so those count too.
        let circuits = [&*self.workers.circuit, &self.workers.circuit.measuring(|_| true)];
        let analyses = || circuits.iter().flat_map(|circuit| circuit.needed_analyses());
        if let Some((_, reason)) = OBSTACLES.iter().find(|(words, _)| analyses().any(|(_, own)| own.mentions(words))) {
            return Ok(Err(Objection { ground: Ground::Obstacle, reason: (*reason).to_owned() }));
        }
        Trial { model: self.model, start, workers: self.workers, proof: self.proof }.run(self.take_note)
    }
}
