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

/// A host may come back to the designs that it has had counted.
const STARTS_KEPT: usize = 32;

/// Words of an analysis or a script that rule a warm start out, and why they do.
const OBSTACLES: [(&[&str], &str); 2] = [
    (&["uic"], "a transient with `uic` would take a warm start for its initial conditions"),
    (&["reltol", "abstol", "vntol", "trtol"], "the script sets tolerances, and a warm start needs its own"),
];

/// The starts that were met last, the newest first.
#[derive(Default)]
pub(crate) struct Standings(VecDeque<(Case, Standing)>);

/// A start, and what rests on it.
#[derive(Clone, PartialEq)]
struct Case {
    start: WarmStart,
    is_counted: bool,
}

impl Case {
    fn of(point: &Point) -> Option<Self> {
        Some(Self { start: point.start.clone()?, is_counted: !point.is_tentative })
    }
}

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
        for alike in points.chunk_by(|one, other| Case::of(one) == Case::of(other)) {
            let done: Done<'_> = &mut |index, outcome| done(first + index, outcome);
            match Case::of(&alike[0]).filter(|_| self.workers.circuit.allows_warm_start) {
                None => self.stream_cold(alike, &Solved::Cold, done)?,
                Some(case) => match self.standing(&case)? {
                    Ok(check) => self.stream_warm(alike, &case, &check, done)?,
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

    fn stream_warm(&mut self, points: &[Point], case: &Case, check: &ColdCheck, done: Done<'_>) -> Result<()> {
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
            self.remember(case, Err(first.clone()));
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

    fn standing(&mut self, case: &Case) -> Result<Standing> {
        if let Some((_, standing)) = self.standings.0.iter().find(|(known, _)| known == case) {
            return Ok(standing.clone());
        }
        // All starts of searches share the trial of the problem's own. They rely on the dies that are also solved cold.
        let first = WarmStart { design: self.model.start().into() };
        if !case.is_counted && case.start != first {
            return self.standing(&Case { start: first, is_counted: false });
        }
        let standing = self.examine(case)?;
        self.remember(case, standing.clone());
        Ok(standing)
    }

    fn remember(&mut self, case: &Case, standing: Standing) {
        if let Some(warning) = standing.as_ref().err().and_then(Objection::warning) {
            (self.take_note)(Concern::Mended.note(Diagnostic::new(warning)));
        }
        self.standings.0.push_front((case.clone(), standing));
        self.standings.0.truncate(STARTS_KEPT);
    }

    fn examine(&mut self, &Case { ref start, is_counted }: &Case) -> Result<Standing> {
        // A replay also runs the bench's own lines where they have been translated, so those count too.
        let circuits = [&*self.workers.circuit, &self.workers.circuit.measuring(|_| true)];
        let analyses = || circuits.iter().flat_map(|circuit| circuit.needed_analyses());
        if let Some((_, reason)) = OBSTACLES.iter().find(|(words, _)| analyses().any(|(_, own)| own.mentions(words))) {
            return Ok(Err(Objection { ground: Ground::Obstacle, reason: (*reason).to_owned() }));
        }
        Trial { model: self.model, start, is_counted, workers: self.workers, proof: self.proof }.run(self.take_note)
    }
}
