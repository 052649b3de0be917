//! An evaluator that gives back what a journal's lines hold, and adds lines for the rest.

use std::collections::{BTreeMap, HashMap};

use super::lines::{Line, PointKey, Record};
use base::error::Result;
use model::evaluation::{self, Checkpoint, Evaluator, Finding, ResumePlan, Review, SearchLog};
use model::{Outcome, Point, Solved};

/// Where new lines go.
pub(super) trait Sink {
    fn append(&mut self, line: Line) -> Result<()>;
}

impl Sink for Vec<Line> {
    fn append(&mut self, line: Line) -> Result<()> {
        self.push(line);
        Ok(())
    }
}

/// What the lines of a journal come to.
#[derive(Default)]
pub(super) struct History {
    /// The outcomes that have not been given back yet. A run may ask for one point more than once.
    outcomes: HashMap<PointKey, Vec<Outcome>>,
    /// The points of the search since it last started, by their places.
    course: BTreeMap<usize, SearchPoint>,
    /// Each budget in force since then, the latest last.
    pub(super) budgets: Vec<usize>,
    restart: Option<Checkpoint>,
    latest: Option<Checkpoint>,
    /// The search ended at `latest`, under the last budget.
    has_ended: bool,
}

#[derive(Clone, Copy)]
struct SearchPoint {
    exact: PointKey,
    rough: PointKey,
}

impl History {
    pub(super) fn with_budget(budget: usize) -> Self {
        Self { budgets: vec![budget], ..Self::default() }
    }

    pub(super) fn budget(&self) -> usize {
        self.budgets.last().copied().unwrap_or_default()
    }

    pub(super) fn outcomes_left(&self) -> usize {
        self.outcomes.values().map(Vec::len).sum()
    }

    pub(super) fn add(&mut self, line: Line) {
        match line {
            Line::Simulation(record) => {
                let Some(exact) = record.key() else { return };
                if let Some((index, point)) = record.search_index.zip(record.point.as_ref()) {
                    self.course.insert(index, SearchPoint { exact, rough: PointKey::rough(point) });
                }
                self.outcomes.entry(exact).or_default().extend(record.into_outcome());
            }
            Line::Best(checkpoint) => self.latest = Some(checkpoint),
            Line::Ended(checkpoint) => (self.latest, self.has_ended) = (Some(checkpoint), true),
            Line::Resumed { budget, .. } if budget > self.budget() => {
                self.budgets.push(budget);
                self.has_ended = false;
            }
            Line::Resumed { .. } => {}
            Line::Restarted(checkpoint) => {
                self.forget_course();
                self.budgets = vec![self.budget()];
                (self.restart, self.latest, self.has_ended) = (Some(checkpoint.clone()), Some(checkpoint), false);
            }
        }
    }

    /// The recorded outcome of `point`. Nearly the same point will do only at the same place in the search,
    /// since elsewhere it may be another design of a narrow range.
    fn outcome_of(&mut self, point: &Point, search_index: Option<usize>) -> Option<Outcome> {
        let recorded = search_index.and_then(|index| self.course.get(&index));
        let alike = recorded.filter(|recorded| recorded.rough == PointKey::rough(point));
        let will_do = |solved: &Solved| match point.needs_fresh_parse {
            true => *solved == Solved::FreshlyParsed,
            false => point.start.is_some() || *solved != Solved::Warm,
        };
        self.take(alike.map_or_else(|| PointKey::exact(point), |recorded| recorded.exact), will_do)
    }

    /// A die that was counted again has several outcomes, of which only the later ones will do for that count.
    fn take(&mut self, key: PointKey, will_do: impl Fn(&Solved) -> bool) -> Option<Outcome> {
        let outcomes = self.outcomes.get_mut(&key)?;
        let place = outcomes.iter().position(|outcome| will_do(&outcome.solved))?;
        Some(outcomes.remove(place))
    }

    fn forget_course(&mut self) {
        std::mem::take(&mut self.course).into_values().for_each(|point| drop(self.take(point.exact, |_| true)));
    }

    fn resume_plan(&self) -> ResumePlan {
        ResumePlan::Run { restart: self.restart.clone(), budgets: self.budgets.clone() }
    }

    /// The simulations that the search had used when it last started.
    fn simulations_at_restart(&self) -> usize {
        self.restart.as_ref().map_or(0, |checkpoint| checkpoint.simulations)
    }
}

pub(super) struct Recorder<'a, Lines: Sink> {
    evaluator: &'a mut dyn Evaluator,
    pub(super) sink: Lines,
    pub(super) history: History,
    /// While a search runs, the place of its next simulation.
    search_index: Option<usize>,
}

impl<'a, Lines: Sink> Recorder<'a, Lines> {
    pub(super) fn new(evaluator: &'a mut dyn Evaluator, sink: Lines, history: History) -> Self {
        Self { evaluator, sink, history, search_index: None }
    }

    /// Writes a line that is no simulation, and takes note of it.
    fn note(&mut self, line: Line) -> Result<()> {
        self.history.add(line.clone());
        self.sink.append(line)
    }
}

impl<Lines: Sink> Evaluator for Recorder<'_, Lines> {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        evaluation::collect(self, points, Ok)
    }

    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        let first_index = self.search_index;
        self.search_index = first_index.map(|first| first + points.len());
        let search_index = |place: usize| first_index.map(|first| first + place);
        let mut unrecorded = Vec::new();
        for (place, point) in points.iter().enumerate() {
            match self.history.outcome_of(point, search_index(place)) {
                Some(outcome) => done(place, outcome)?,
                None => unrecorded.push(place),
            }
        }
        let to_simulate: Vec<Point> = unrecorded.iter().map(|&place| points[place].clone()).collect();
        self.evaluator.stream(&to_simulate, &mut |at, outcome| {
            let place = *unrecorded.get(at).ok_or_else(evaluation::mismatch)?;
            let record = Record::new(search_index(place), &points[place], &outcome);
            self.sink.append(Line::Simulation(record))?;
            done(place, outcome)
        })
    }

    fn expect(&mut self, points: &[Point]) {
        // While outcomes are given back, the evaluator would begin points that are on record.
        if self.history.outcomes_left() == 0 {
            self.evaluator.expect(points);
        }
    }

    fn width(&self) -> usize {
        self.evaluator.width()
    }

    fn versions(&self) -> BTreeMap<String, String> {
        self.evaluator.versions()
    }

    fn review(&mut self, review: &Review<'_>) -> Result<Vec<Finding>> {
        self.evaluator.review(review)
    }

    fn search_log(&mut self) -> Option<&mut dyn SearchLog> {
        Some(self)
    }
}

impl<Lines: Sink> SearchLog for Recorder<'_, Lines> {
    fn begin_search(&mut self) -> ResumePlan {
        if let Some(end) = self.history.latest.clone().filter(|_| self.history.has_ended) {
            self.history.forget_course();
            return ResumePlan::Ended(end);
        }
        self.search_index = Some(self.history.simulations_at_restart());
        self.history.resume_plan()
    }

    fn is_off_course(&self, points: &[Point]) -> bool {
        let first = self.search_index.unwrap_or_default();
        if points.is_empty() {
            return self.history.course.range(first..).next().is_some();
        }
        let mut recorded = self.history.course.range(first..first + points.len());
        recorded.any(|(index, recorded)| recorded.rough != PointKey::rough(&points[index - first]))
    }

    fn restart(&mut self, start: &[f64]) -> Result<ResumePlan> {
        let at_start = || Checkpoint { best: start.to_vec(), ..Checkpoint::default() };
        let mut checkpoint = self.history.latest.clone().unwrap_or_else(at_start);
        // What was simulated after the checkpoint has been paid for, and so counts against the budget.
        let recorded = self.history.simulations_at_restart() + self.history.course.len();
        checkpoint.simulations = checkpoint.simulations.max(recorded);
        self.search_index = Some(checkpoint.simulations);
        self.note(Line::Restarted(checkpoint))?;
        Ok(self.history.resume_plan())
    }

    fn checkpoint(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let is_replayed =
            self.history.latest.as_ref().is_some_and(|latest| latest.simulations >= checkpoint.simulations);
        if is_replayed { Ok(()) } else { self.note(Line::Best(checkpoint.clone())) }
    }

    fn end_search(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.search_index = None;
        self.note(Line::Ended(checkpoint.clone()))
    }
}
