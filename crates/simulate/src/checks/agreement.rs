//! Runs points by the fastest path that agrees with a fresh parse.
//!
//! Setting a value is a cache of what a parse would do. So the first die at each corner is also simulated from a fresh
//! parse, and so is a fixed share of all later ones. Where the two differ, those decks take the next slower path:
//! `direct`, `alter`, `reset`, and then `reload`, which is the parse itself. If dies have taken the failed path before,
//! their run counts them again. No verdict rests on a search, so it compares only the points that it also solves
//! cold, and proves no corner.
//!
//! Decks that differ only in the bins of their MOSFETs share a proof, which is made anew for each design that a run
//! reports. A deck with other branches is proved once it has had a few points. Until then it is parsed with each
//! point's own values, since a search may meet it just once, and a proof costs several parses.
//!
//! Which points are compared, and which path each takes, follows from the order of the points alone.
//! Comparisons run side by side in the hope that they agree; what follows one that does not is planned anew.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::targets::{TargetId, Targets};
use super::tolerance::{Disagreement, Tolerance};
use crate::backend::protocol::{Answer, Task};
use crate::backend::workers::Workers;
use crate::options::Update;
use base::error::{Diagnostic, Result};
use model::{Concern, FailureKind, Model, Note, Outcome, Point};

/// One point in so many is audited. A prime comes round to every corner.
const AUDIT_PERIOD: usize = 101;

/// Points that fail prove nothing, and a circuit that always fails must not run at a third of its speed for ever.
const COMPARISONS_ALLOWED: usize = 8;

/// A further deck is parsed for so many points before it is proved.
const PARSES_BEFORE_PROOF: usize = 4;

/// So many comparisons for each worker are planned at once. That keeps it busy, and wastes little if one fails.
const COMPARISONS_AHEAD: usize = 4;

const PATHS: [Update; 4] = [Update::Direct, Update::Alter, Update::Reset, Update::Reload];

pub(crate) type Done<'a> = &'a mut dyn FnMut(usize, Outcome) -> Result<()>;

pub(crate) struct PathProof {
    /// The fastest path that the user allows.
    pub(crate) asked: Update,
    tolerance: Tolerance,
    targets: Targets,
    has_fallen_back: bool,
    states: PathStates,
    /// How many points have been run warm (under `true`), and how many cold.
    /// How the two mingle depends on the size of a batch.
    points_run: FxHashMap<bool, usize>,
}

type PathStates = FxHashMap<TargetId, PathState>;

/// How far the path of one target has been proved.
#[derive(Clone, Copy, Default)]
struct PathState {
    /// The place of its path in `PATHS`.
    path: usize,
    is_proved: bool,
    comparisons: usize,
    /// How many points it has been parsed for, in place of a proof.
    parses: usize,
}

/// What is to be done with one point.
struct Step {
    task: Task,
    targets: Arc<[TargetId]>,
}

impl PathState {
    fn is_open(self) -> bool {
        !self.is_proved && self.comparisons < COMPARISONS_ALLOWED
    }
}

impl Step {
    /// Counts this step in the states of its targets. A comparison is a proof only if it `proves`.
    fn count_in(&self, states: &mut PathStates, proves: bool) {
        if matches!(self.task, Task::Simulate(_)) {
            return;
        }
        for &id in self.targets.iter() {
            let state = states.entry(id).or_default();
            if matches!(self.task, Task::ParseFirst(_)) {
                state.parses += 1;
            } else {
                state.comparisons += 1;
                state.is_proved |= proves;
            }
        }
    }
}

impl PathProof {
    pub(crate) fn new(model: &Model, workers: &Workers, asked: Update) -> Self {
        Self {
            asked,
            tolerance: Tolerance::of(model, &workers.circuit),
            targets: Targets::new(&workers.circuit),
            has_fallen_back: false,
            states: FxHashMap::default(),
            points_run: FxHashMap::default(),
        }
    }

    /// Hands each outcome to `done` with its point's index. Each difference goes to `take_note`.
    ///
    /// The points are all warm, or all cold.
    pub(crate) fn stream(
        &mut self,
        workers: &mut Workers,
        points: &[Point],
        done: Done<'_>,
        take_note: &mut dyn FnMut(Note),
    ) -> Result<()> {
        let mut first = 0;
        while first < points.len() {
            let points = &points[first..];
            let is_warm = points[0].start.is_some();
            let points_run = self.points_run.get(&is_warm).copied().unwrap_or(0);
            let mut steps = self.plan(points, points_run, COMPARISONS_AHEAD * workers.width());
            for (index, answer) in compare(workers, points, &steps)? {
                let (outcome, is_as_planned) = self.judge(workers, &points[index], &steps[index], answer, take_note)?;
                done(first + index, outcome)?;
                if !is_as_planned {
                    steps.truncate(index + 1);
                    break;
                }
            }
            for step in steps.iter().filter(|step| matches!(step.task, Task::ParseFirst(_))) {
                step.count_in(&mut self.states, false);
            }
            for task in PATHS.map(Task::ParseFirst).into_iter().chain(PATHS.map(Task::Simulate)) {
                let (indices, own) = with_task(points, &steps, task);
                workers.stream(task, &own, &mut |at, outcome| done(first + indices[at], outcome))?;
            }
            self.points_run.insert(is_warm, points_run + steps.len());
            first += steps.len();
        }
        Ok(())
    }

    /// Returns the slowest path that any deck has needed so far.
    pub(crate) fn slowest_path(&self) -> Update {
        self.path_for(&self.states.keys().copied().collect::<Vec<_>>())
    }

    /// Has the next die on each deck with bins prove it again, since its design may have others than were proved.
    pub(crate) fn reopen_bins(&mut self) {
        for (_, state) in self.states.iter_mut().filter(|(id, _)| self.targets.has_bins(**id)) {
            *state = PathState { path: state.path, parses: PARSES_BEFORE_PROOF, ..PathState::default() };
        }
    }

    /// Proves the decks of `point` now, unless that has been done.
    pub(crate) fn prove(
        &mut self,
        workers: &mut Workers,
        point: &Point,
        take_note: &mut dyn FnMut(Note),
    ) -> Result<()> {
        let targets = self.targets_of(point);
        targets.iter().for_each(|&id| self.states.entry(id).or_default().parses = PARSES_BEFORE_PROOF);
        if !targets.iter().any(|&id| self.state(id).is_open()) || self.path_for(&targets) == Update::Reload {
            return Ok(());
        }
        self.stream(workers, std::slice::from_ref(point), &mut |_, _| Ok(()), take_note)
    }

    /// Returns the slowest path that any of `points` takes as things stand.
    pub(crate) fn path_at(&mut self, points: &[Point]) -> Update {
        let targets: Vec<TargetId> = points.iter().flat_map(|point| self.targets.of(point).to_vec()).collect();
        self.path_for(&targets)
    }

    /// Plans the first of `points`, up to so many comparisons, as if each of those will agree.
    fn plan(&mut self, points: &[Point], points_run: usize, mut comparisons_left: usize) -> Vec<Step> {
        let mut hoped_for = self.states.clone();
        let mut steps = Vec::new();
        for (count, point) in (points_run..).zip(points) {
            let targets = self.targets_of(point);
            let update = if point.needs_fresh_parse { Update::Reload } else { self.path_for(&targets) };
            let states = targets.iter().map(|&id| (id, hoped_for.get(&id).copied().unwrap_or_default()));
            let open: Vec<_> = states.filter(|(_, state)| state.is_open()).collect();
            let task = match open[..] {
                _ if update == Update::Reload || (point.is_tentative && point.start.is_some()) => {
                    Task::Simulate(update)
                }
                // A point that leaves analyses out would prove nothing of theirs.
                _ if !point.skipped.is_empty() => Task::Simulate(update),
                [] if (count + 1).is_multiple_of(AUDIT_PERIOD) => Task::Audit(update),
                [] => Task::Simulate(update),
                _ if open.iter().all(|&(id, state)| self.may_put_off(id, state)) => Task::ParseFirst(update),
                _ => Task::Prove(update),
            };
            if matches!(task, Task::Prove(_) | Task::Audit(_)) {
                let Some(left) = comparisons_left.checked_sub(1) else { break };
                comparisons_left = left;
            }
            let step = Step { task, targets };
            step.count_in(&mut hoped_for, is_varied(point));
            steps.push(step);
        }
        steps
    }

    fn targets_of(&mut self, point: &Point) -> Arc<[TargetId]> {
        let all = self.targets.of(point);
        if point.is_tentative { all.iter().copied().filter(|&id| self.targets.is_deck(id)).collect() } else { all }
    }

    /// Whether the proof of a target can wait. None can once some path has failed.
    fn may_put_off(&self, id: TargetId, state: PathState) -> bool {
        self.targets.is_deck(id) && state.parses < PARSES_BEFORE_PROOF && !self.has_fallen_back
    }

    fn state(&self, id: TargetId) -> PathState {
        self.states.get(&id).copied().unwrap_or_default()
    }

    /// The slowest path that any of the decks needs. Without a deck, that is the parse.
    fn path_for(&self, targets: &[TargetId]) -> Update {
        if !targets.iter().any(|&id| self.targets.may_be_updated(id)) {
            return Update::Reload;
        }
        let fastest = PATHS.iter().position(|&path| path == self.asked).unwrap_or(0);
        PATHS[targets.iter().map(|&id| self.state(id).path).fold(fastest, usize::max)]
    }

    /// Returns the outcome of a point that was compared, and whether the plan for those after it still holds.
    fn judge(
        &mut self,
        workers: &mut Workers,
        point: &Point,
        step: &Step,
        answer: Answer,
        take_note: &mut dyn FnMut(Note),
    ) -> Result<(Outcome, bool)> {
        let (mut fast, fresh, mut stale) = match answer {
            Answer::Compared { fast, fresh, stale } => (fast.into_outcome()?, fresh.into_outcome()?, stale),
            // The worker was lost, and both simulations with it.
            lost => lost.into_outcome().map(|outcome| (outcome.clone(), outcome, None))?,
        };
        // The last digit can decide whether a warm solve stalls, so a stall shows nothing of the path.
        if point.start.is_some() && (fast.failure.is_some() || fresh.failure.is_some()) {
            return Ok((fast, matches!(step.task, Task::Audit(_))));
        }
        let planned = self.path_for(&step.targets);
        let has_served = step.targets.iter().any(|&id| self.has_served(id));
        let (mut update, mut first_difference) = (planned, None);
        let mut is_audit = matches!(step.task, Task::Audit(_));
        loop {
            let in_specs = self.difference(workers, point, update, [&fast, &fresh], std::mem::take(&mut is_audit))?;
            let Some(difference) = in_specs.or(stale.take()) else { break };
            first_difference.get_or_insert(difference);
            update = self.fall_back(&step.targets, update);
            fast =
                if update == Update::Reload { fresh.clone() } else { workers.run_one(Task::Probe(update), point)? };
        }
        if let Some(difference) = first_difference {
            let differs = format!("the `{planned}` path differs from a fresh parse ({difference})");
            take_note(match has_served {
                false => Concern::Mended.note(Diagnostic::new(format!("{differs}; using `{update}` instead"))),
                true => Concern::FailedAudit.note(Diagnostic::new(format!(
                    "an audit found that {differs}; using `{update}` from there on, and counting any dies again"
                ))),
            });
        }
        step.count_in(&mut self.states, is_varied(point) && fresh.has_value());
        let is_settled = step.targets.iter().all(|&id| !self.state(id).is_open());
        Ok((fast, update == planned && (is_settled || !is_varied(point))))
    }

    /// Whether earlier points may have taken the present path of this deck.
    fn has_served(&self, id: TargetId) -> bool {
        self.targets.is_deck(id) && !self.state(id).is_open()
    }

    /// Puts the decks among `targets` on the path after `failed`, and returns that.
    fn fall_back(&mut self, targets: &[TargetId], failed: Update) -> Update {
        let path = PATHS.iter().position(|&other| other == failed).map_or(0, |place| place + 1);
        for &id in targets.iter().filter(|&&id| self.targets.is_deck(id)) {
            self.states.insert(id, PathState { path, ..PathState::default() });
        }
        self.has_fallen_back = true;
        PATHS[path]
    }

    /// The first spec in which the fast outcome and the fresh one differ by more than the solver's noise, in words.
    fn difference(
        &self,
        workers: &mut Workers,
        point: &Point,
        update: Update,
        outcomes: [&Outcome; 2],
        is_audit: bool,
    ) -> Result<Option<String>> {
        let has_timed_out = outcomes.iter().any(|outcome| outcome.kind == Some(FailureKind::TimedOut));
        let Some(Disagreement { name, values: [fast, fresh] }) =
            self.tolerance.disagreement(outcomes).filter(|_| !has_timed_out)
        else {
            return Ok(None);
        };
        // Noise repeats. What a worker has carried over from earlier dies does not.
        let repeats = !is_audit
            || self.tolerance.disagreement([outcomes[0], &workers.run_one(Task::Probe(update), point)?]).is_none();
        let tight = [workers.run_one(Task::TightenedProbe(update), point)?, workers.run_one(Task::Tightened, point)?];
        let is_noise = repeats && self.tolerance.is_noise(outcomes, tight.each_ref());
        Ok((!is_noise).then(|| format!("`{name}` is {fast} against {fresh}")))
    }
}

/// At the nominal die many values are 0, whether or not they arrive.
fn is_varied(point: &Point) -> bool {
    point.sample.is_empty() || point.sample.iter().any(|&normal| normal != 0.0)
}

/// Runs the comparisons among `steps`, and returns each answer under its point's index.
fn compare(workers: &mut Workers, points: &[Point], steps: &[Step]) -> Result<BTreeMap<usize, Answer>> {
    let mut answers = BTreeMap::new();
    // Audits come first, while the workers are as the dies before have left them.
    for task in PATHS.map(Task::Audit).into_iter().chain(PATHS.map(Task::Prove)) {
        let (indices, own) = with_task(points, steps, task);
        answers.extend(indices.into_iter().zip(workers.answers(task, &own)?));
    }
    Ok(answers)
}

/// The points whose step is `task`, with their indices.
fn with_task(points: &[Point], steps: &[Step], task: Task) -> (Vec<usize>, Vec<Point>) {
    let all = steps.iter().zip(points).enumerate();
    all.filter(|(_, (step, _))| step.task == task).map(|(index, (_, point))| (index, point.clone())).unzip()
}
