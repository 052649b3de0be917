//! [`Search`], an optimizer that its caller drives by asking and telling.

use std::collections::VecDeque;

use super::anchor::Anchor;
use super::methods::{Hints, new_strategy};
use crate::problem::Problem;
use base::error::{Error, Result};
use base::float_traps::TrapsOff;
use base::machine::cores;
use model::evaluation::Checkpoint;
use model::{Effort, Goal, Method, Model, Objection, Outcome, Outlook, Point, SearchOptions, Slopes, Stop};
use search::{Strategy, Tuning};

/// A batch needs two dies to show a difference. One wider than any machine is a slip of the keyboard.
const NARROWEST_BATCH: usize = 2;
const WIDEST_BATCH: usize = 1 << 16;

/// With the statistics off, a search is to be so sure that its design passes, for all that its models do not know.
const NOMINAL_AIM: f64 = 0.99;

/// A search that its caller drives: [`ask`](Self::ask) for points, simulate them in any way, and
/// [`tell`](Self::tell) the outcomes. [`optimize`](crate::optimize) is this loop, and then a verification.
/// That also leaves [margin for its proof](SearchOptions::verify), which this loop does not.
///
/// ```
/// use yieldopt::{Outcome, Point, Problem, Search, SearchOptions};
/// let problem = Problem::from_text(
///     "design.x = { min = 1, max = 10, start = 2 }
///      process.noise = { sigma = 0.1 }
///      spec.y = { min = 5 }",
///     &[],
/// )?;
/// let mut search = Search::new(&problem, &SearchOptions::new().budget(100))?;
/// while let Some(points) = search.ask() {
///     let simulate = |point: &Point| Outcome::measured([point.design()[0] + problem.process_values(point)[0]]);
///     let outcomes: Vec<Outcome> = points.iter().map(simulate).collect();
///     search.tell(&outcomes)?;
/// }
/// assert!(search.best()[0] > 5.3);
/// # Ok::<(), yieldopt::Error>(())
/// ```
pub struct Search {
    model: Model,
    pub(super) options: SearchOptions,
    strategy: Box<dyn Strategy>,
    hints: Hints,
    /// The threads on which the strategy may fit its models.
    threads: usize,
    /// The budgets that a resumed search had before its last, and has yet to use up. The next is first.
    earlier_budgets: VecDeque<usize>,
    pending: Vec<Point>,
    upcoming: Vec<Point>,
    anchor: Anchor,
    simulations: usize,
}

impl std::fmt::Debug for Search {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Search")
            .field("options", &self.options)
            .field("simulations", &self.simulations)
            .finish_non_exhaustive()
    }
}

impl Search {
    /// Begins a search from the problem's starting design.
    ///
    /// What `options` leaves unset comes from the problem's `[search]`, or else is a default.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Input`] if no spec has a limit, if nothing varies from die to die, if no design variable is
    /// free to move, if the batch is not from 2 to 65,536 dies, or if the method cannot do what the problem asks.
    pub fn new(problem: &Problem, options: &SearchOptions) -> Result<Self> {
        let _traps_off = TrapsOff::hold();
        let model = problem.model();
        model.check_has_verdict()?;
        if model.variables.iter().all(|variable| variable.min() == variable.max()) {
            return Err(Error::input(
                "there is nothing to size: add variables under [design], each with a `max` above its `min`",
            ));
        }
        let options = problem.resolve(options);
        if options.batch.is_some_and(|batch| !(NARROWEST_BATCH..=WIDEST_BATCH).contains(&batch)) {
            return Err(Error::input(format!("a batch must be from {NARROWEST_BATCH} to {WIDEST_BATCH} dies")));
        }
        if let Some(method) = options.method.filter(|&method| method != Method::TrustRegion) {
            model.check_has_only_a_yield(&format!("the method `{method}`"))?;
        }
        let goal =
            model.goal.map(|goal| if model.is_nominal { Goal { target_yield: NOMINAL_AIM, ..goal } } else { goal });
        Ok(Self::from_start(Model { goal, ..model.clone() }, options, Hints::default()))
    }

    /// Returns the points to simulate next, or `None` when the search is over.
    ///
    /// Asking again returns the same points, until their outcomes are told. A search may end short of its budget: when
    /// the rest would not pay for a whole step, or when the problem's goal is met. Without a budget, the default method
    /// also ends once more simulations no longer help.
    pub fn ask(&mut self) -> Option<&[Point]> {
        let _traps_off = TrapsOff::hold();
        while self.pending.is_empty() {
            let budget = self.earlier_budgets.front().copied().unwrap_or(self.budget());
            let remaining = budget.saturating_sub(self.simulations);
            self.strategy.use_threads(self.threads);
            self.pending = if self.options.clone().budget(budget).has_only_a_cap(&self.model) {
                self.strategy.ask_until_converged(&self.model, remaining)
            } else {
                self.strategy.ask(&self.model, remaining)
            };
            if self.pending.is_empty() {
                self.earlier_budgets.pop_front()?;
                continue;
            }
            if self.anchor.is_due_to_move(self.model.corners.len()) {
                self.anchor = Anchor::new(&self.best(), None);
            }
            self.anchor.attach(&mut self.pending);
            // Points that may have been begun keep their start, unless warm starts have ended since.
            let begun = std::mem::replace(&mut self.upcoming, self.strategy.foreseen());
            for (point, begun) in self.pending.iter_mut().zip(begun).filter(|(point, begun)| **point == *begun) {
                point.start = begun.start.filter(|_| point.start.is_some());
            }
            self.anchor.attach(&mut self.upcoming);
        }
        Some(&self.pending)
    }

    /// Returns the points with which the next batch will begin, whatever comes of the one that is waiting.
    ///
    /// There are some if the default method has a wide [`batch`](SearchOptions::batch). Workers that would wait for
    /// the slowest simulation may begin them. Their outcomes are told with the next batch, so no result depends on
    /// that.
    pub fn upcoming(&self) -> &[Point] {
        &self.upcoming
    }

    /// Takes one outcome for each point of the last [`ask`](Self::ask), in order.
    ///
    /// A simulation that failed is told as [`Outcome::failed`].
    ///
    /// # Errors
    ///
    /// Returns [`Error::Input`] if no points are waiting, if there is not one outcome for each of them, or if an
    /// outcome has not one value for each spec. The search is then unchanged, and may be told again.
    pub fn tell(&mut self, outcomes: &[Outcome]) -> Result<()> {
        let _traps_off = TrapsOff::hold();
        if outcomes.len() != self.pending.len() || outcomes.is_empty() {
            return Err(Error::input(format!(
                "{} outcomes were told, but {} points are waiting",
                outcomes.len(),
                self.pending.len()
            )));
        }
        let accept = |(point, outcome): (&Point, &Outcome)| self.model.accept(outcome.clone().answering(point));
        let outcomes: Vec<Outcome> = self.pending.iter().zip(outcomes).map(accept).collect::<Result<_>>()?;
        self.simulations += outcomes.len();
        self.anchor.heed(&outcomes);
        let points = std::mem::take(&mut self.pending);
        self.strategy.tell(&self.model, &points, &outcomes);
        Ok(())
    }

    /// Returns the design that the search would end with now, within its bounds, on its grids and its constraints.
    pub fn best(&self) -> Vec<f64> {
        self.model.admissible(&self.strategy.best(&self.model))
    }

    /// Returns the number of outcomes told so far.
    pub fn simulations(&self) -> usize {
        self.simulations
    }

    /// Returns the same search from its start, with another `tuning` of the default method. It is for benchmarks.
    #[doc(hidden)]
    pub fn tuned(self, tuning: Tuning) -> Self {
        Self::from_start(self.model, self.options, Hints { tuning, ..self.hints })
    }

    /// Returns the same search from its start, with the `efforts` of its specs, and a yield in place of its goal's.
    pub(super) fn informed(self, efforts: Vec<Effort>, target_yield: Option<f64>) -> Self {
        let goal = self.model.goal.map(|goal| Goal { target_yield: target_yield.unwrap_or(goal.target_yield), ..goal });
        Self::from_start(Model { goal, ..self.model }, self.options, Hints { efforts, ..self.hints })
    }

    fn from_start(model: Model, options: SearchOptions, hints: Hints) -> Self {
        let strategy = new_strategy(&model, &options, &hints);
        Self { hints, ..Self::with_strategy(model, options, strategy) }
    }

    pub(crate) fn with_strategy(model: Model, options: SearchOptions, strategy: Box<dyn Strategy>) -> Self {
        Self {
            strategy,
            anchor: Anchor::new(&model.start(), None),
            hints: Hints::default(),
            threads: cores(),
            earlier_budgets: VecDeque::new(),
            pending: Vec::new(),
            upcoming: Vec::new(),
            simulations: 0,
            model,
            options,
        }
    }

    /// Keeps the fits to as many threads as the simulations have `workers`, since that is the user's share of the machine.
    pub(super) fn limit_threads(&mut self, workers: usize) {
        self.threads = workers.clamp(1, cores());
    }

    /// Begins again as a journal says: from `restart` if there is one, and through each of `budgets` in turn.
    pub(super) fn follow(&mut self, restart: Option<&Checkpoint>, budgets: &[usize]) {
        self.options.budget = self.options.budget.max(budgets.last().copied());
        let earlier_budgets: VecDeque<usize> =
            budgets.iter().copied().filter(|&budget| budget < self.budget()).collect();
        if let Some(Checkpoint { best, simulations, objection, .. }) = restart {
            // The same seed would draw the same dies again.
            let seed = self.options.seed.map(|seed| seed ^ (*simulations as u64).rotate_right(u32::BITS));
            self.model = self.model.starting_at(best);
            self.strategy = new_strategy(&self.model, &SearchOptions { seed, ..self.options.clone() }, &self.hints);
            (self.pending, self.simulations) = (Vec::new(), *simulations);
            self.anchor = Anchor::new(best, objection.clone());
        } else if !earlier_budgets.is_empty() {
            let fresh = Self::from_start(self.model.clone(), self.options.clone(), self.hints.clone());
            *self = Self { threads: self.threads, ..fresh };
        }
        self.earlier_budgets = earlier_budgets;
    }

    pub(super) fn model(&self) -> &Model {
        &self.model
    }

    pub(super) fn budget(&self) -> usize {
        self.options.budget.unwrap_or_default()
    }

    pub(super) fn objection(&self) -> Option<&Objection> {
        self.anchor.objection.as_ref()
    }

    /// Says why a search that has ended did so.
    pub(super) fn stop(&self) -> Stop {
        let for_want_of_simulations = if self.options.has_only_a_cap(&self.model) { Stop::Cap } else { Stop::Budget };
        self.strategy.early_stop().unwrap_or(for_want_of_simulations)
    }

    pub(super) fn outlook(&self) -> Outlook {
        self.strategy.outlook()
    }

    pub(super) fn slopes(&self) -> Slopes {
        self.strategy.slopes(&self.model)
    }
}
