//! The problems of the benchmark, each with its budget, and one search of one.

use search::Tuning;
use yieldopt::{Evaluator, Method, Point, Problem, Result, Search, SearchOptions, Simulator, SimulatorOptions};

use crate::formulas::tails::{self, Bend};
use crate::formulas::{self, Area, Formula, Laws};
use crate::scoring;

type Make = fn() -> Formula;

/// `docs/search.md` says which were kept out of the tuning.
pub(crate) const FORMULAS: [(&str, usize, Make); 29] = [
    ("area-10", 400, || formulas::least_area(10, 3.0, Laws::Stated)),
    ("area-40", 800, || formulas::least_area(40, 3.0, Laws::Stated)),
    ("area-hidden-laws", 400, || formulas::least_area(10, 3.0, Laws::Hidden)),
    ("area-6-sigma", 400, || formulas::least_area(10, 6.0, Laws::Stated)),
    ("skewed-6-sigma", 400, || formulas::skewed_tail(6)),
    ("area-200-devices", 300, formulas::many_alike_devices),
    ("area-5-groups", 600, || formulas::weighted_groups(20, Area::Least)),
    ("strings-100", 400, || formulas::strings(10)),
    ("strings-1000", 600, || formulas::strings(100)),
    ("stages-100", 1500, || formulas::least_current(100, 1)),
    ("stages-25-corners", 400, || formulas::least_current(16, 5)),
    ("valley", 400, formulas::winding_valley),
    ("two-bind", 200, tails::two_limits_bind),
    ("quartic", 200, tails::quartic_limit),
    ("wavy", 200, tails::wavy_limit),
    ("bends-around", 200, || tails::bent_limit(Bend::AroundTheDesign)),
    ("bends-away", 200, || tails::bent_limit(Bend::Away)),
    ("fail-together", 200, tails::limits_that_fail_together),
    ("tolerances", 200, tails::stacked_tolerances),
    ("rounding", 400, tails::rounding_alone),
    ("trim", 400, tails::trimmed_reference),
    ("islands", 200, || formulas::islands(2)),
    ("islands-4", 400, || formulas::islands(4)),
    ("collapse", 200, formulas::collapsing_stage),
    ("two-collapses", 400, formulas::two_fragile_stages),
    ("area-limit", 600, || formulas::weighted_groups(20, Area::AtMost(88.0))),
    ("rejection", 300, || formulas::rejection(100)),
    ("dark-start", 200, formulas::dark_start),
    ("grids", 200, formulas::coarse_grids),
];
/// The budget of a circuit whose job names none.
const CIRCUIT_BUDGET: usize = 100;
const DIES: usize = 1000;

pub(crate) struct Job {
    pub(crate) name: String,
    pub(crate) problem: Problem,
    pub(crate) formula: Option<Formula>,
    /// With 0 the search stops by itself.
    pub(crate) budget: usize,
    pub(crate) batch: Option<usize>,
    /// A circuit's yield is counted on so many. Without a number, the failures at a goal's least cost are screened for.
    pub(crate) dies: Option<usize>,
}

/// What one seed's design is truly worth.
pub(crate) struct Score {
    pub(crate) failure_rate: f64,
    /// The improved spec: for a formula over the best possible, and for a circuit in its own units.
    pub(crate) improved: Option<f64>,
    pub(crate) simulations: usize,
}

impl Job {
    /// Reads `NAME:BUDGET:BATCH`, where the name is that of a formula, a built-in problem or a problem file.
    pub(crate) fn new(text: &str, dies: Option<usize>) -> Result<Self> {
        let mut words = text.split(':');
        let (name, mut number) = (words.next().unwrap_or(text), || words.next().and_then(|word| word.parse().ok()));
        let (budget, batch) = (number(), number());
        if let Some((_, usual, make)) = FORMULAS.iter().find(|(known, ..)| *known == name) {
            let (formula, budget) = (make(), budget.unwrap_or(*usual));
            return Ok(Self {
                name: name.into(),
                problem: formula.problem.clone(),
                formula: Some(formula),
                budget,
                batch,
                dies,
            });
        }
        let problem = if name.ends_with(".toml") { Problem::load(name) } else { Problem::built_in(name) }?;
        Ok(Self {
            name: problem.name().into(),
            problem,
            formula: None,
            budget: budget.unwrap_or(CIRCUIT_BUDGET),
            batch,
            dies,
        })
    }

    /// Shares the `seeds` out among the cores.
    pub(crate) fn scores(&self, seeds: &[u64], tuning: &Tuning) -> Result<Vec<Score>> {
        use rayon::prelude::*;
        seeds.par_iter().with_max_len(1).map(|&seed| self.score(seed, tuning)).collect()
    }

    fn score(&self, seed: u64, tuning: &Tuning) -> Result<Score> {
        if let Some(formula) = &self.formula {
            let (design, score) = self.search(&mut |point: &Point| formula.outcome(point), seed, tuning)?;
            let improved = formula.over_best.as_ref().map(|over_best| over_best(&design));
            return Ok(Score { failure_rate: (formula.failure_rate)(&design), improved, ..score });
        }
        let (problem, simulator) =
            (&self.problem, &mut Simulator::new(&self.problem, &SimulatorOptions::new().workers(1))?);
        let (design, score) = self.search(simulator, seed, tuning)?;
        let goal = problem.goal().and_then(|goal| Some((goal.minimized()?, 1.0 - goal.target_yield())));
        let failure_rate = match (self.dies, goal) {
            (None, Some((_, allowed))) => scoring::screened_failure_rate(problem, simulator, &design, allowed)?,
            (dies, _) => scoring::counted_failure_rate(problem, simulator, &design, dies.unwrap_or(DIES))?,
        };
        let improved = goal.map(|(spec, _)| scoring::worst_nominal(problem, simulator, &design, spec)).transpose()?;
        Ok(Score { failure_rate, improved, ..score })
    }

    /// Returns the design, and a score of what it has taken.
    fn search(&self, evaluator: &mut dyn Evaluator, seed: u64, tuning: &Tuning) -> Result<(Vec<f64>, Score)> {
        let options = SearchOptions::new().method(Method::TrustRegion).seed(seed);
        let options = self.batch.into_iter().fold(options, SearchOptions::batch);
        let options = if self.budget > 0 { options.budget(self.budget) } else { options };
        let mut search = Search::new(&self.problem, &options)?.tuned(tuning.clone());
        while let Some(points) = search.ask() {
            let outcomes = evaluator.evaluate(points)?;
            search.tell(&outcomes)?;
        }

        Ok((search.best(), Score { failure_rate: f64::NAN, improved: None, simulations: search.simulations() }))
    }
}
