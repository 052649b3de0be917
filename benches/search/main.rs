//! `cargo bench --bench search`: how near the default method comes to the best design, seed by seed.
//!
//! Each word after `--` is a job, as `NAME` or `NAME:BUDGET`, where a budget of 0 leaves the search to stop by itself.
//! A name is one of the table below, a built-in problem or a problem file. With no word, the table is run.
//! `SEEDS` and `FIRST_SEED` choose the seeds, and `DIES` is the number on which a circuit's yield is counted.
//! Without it, the failures of a circuit whose goal minimizes a spec are screened for, which needs near linear specs.
//! `WRITE_DOCS=1` puts the rows into `docs/search.md`.
//! With `TIMING=1`, a circuit's search is timed instead.

mod formulas;
#[path = "../manual.rs"]
mod manual;
mod scoring;
mod timing;

use std::time::Instant;

use formulas::{Area, Formula, Laws};
use yieldopt::{Evaluator, Point, Problem, Result, Search, SearchOptions, Simulator, SimulatorOptions};

const SEEDS: u64 = 10;
const DIES: u64 = 1000;
/// The budget of a circuit whose job names none.
const CIRCUIT_BUDGET: usize = 100;

type Outcome = std::result::Result<(), Box<dyn std::error::Error>>;
type Make = fn() -> Formula;

/// Each formula has its budget. The method is tuned on all but the last.
const FORMULAS: [(&str, usize, Make); 16] = [
    ("area-10", 400, || formulas::least_area(10, 3.0, Laws::Stated)),
    ("area-40", 800, || formulas::least_area(40, 3.0, Laws::Stated)),
    ("area-6-sigma", 400, || formulas::least_area(10, 6.0, Laws::Stated)),
    ("area-200-devices", 300, formulas::many_alike_devices),
    ("area-5-groups", 600, || formulas::weighted_groups(20, Area::Least)),
    ("area-limit", 600, || formulas::weighted_groups(20, Area::AtMost(88.0))),
    ("rejection", 300, || formulas::rejection(100)),
    ("skewed-6-sigma", 400, || formulas::skewed_tail(6)),
    ("stages-100", 1500, || formulas::least_current(100, 1)),
    ("valley", 400, formulas::winding_valley),
    ("collapse", 200, formulas::collapsing_stage),
    ("two-collapses", 400, formulas::two_fragile_stages),
    ("dark-start", 200, formulas::dark_start),
    ("grids", 200, formulas::coarse_grids),
    ("stages-25-corners", 400, || formulas::least_current(16, 5)),
    ("area-hidden-laws", 400, || formulas::least_area(10, 3.0, Laws::Hidden)),
];

/// What one seed's design is truly worth.
struct Score {
    failure_rate: f64,
    /// The improved spec: for a formula over the best possible, and for a circuit in its own units.
    improved: Option<f64>,
    simulations: usize,
    seconds: f64,
}

fn main() -> Outcome {
    let mut jobs: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if jobs.is_empty() {
        jobs = FORMULAS.iter().map(|(name, ..)| (*name).to_owned()).collect();
    }
    let first_seed = setting("FIRST_SEED", 0);
    let seeds: Vec<u64> = (first_seed..).take(setting("SEEDS", SEEDS) as usize).collect();
    for job in &jobs {
        let (name, budget) = job.split_once(':').map_or((&job[..], None), |(name, budget)| (name, budget.parse().ok()));
        if let Some((_, usual_budget, make)) = FORMULAS.iter().find(|(known, ..)| *known == name) {
            let (formula, budget) = (make(), budget.unwrap_or(*usual_budget));
            let scores = for_each_seed(&seeds, |seed| run_formula(&formula, budget, seed))?;
            write_row(name, &formula.problem, budget, scores, true)?;
        } else {
            let problem = if name.ends_with(".toml") { Problem::load(name) } else { Problem::built_in(name) }?;
            let budget = budget.unwrap_or(CIRCUIT_BUDGET);
            if setting("TIMING", 0) > 0 {
                timing::run(&problem, budget)?;
                continue;
            }
            let scores = for_each_seed(&seeds, |seed| run_circuit(&problem, budget, seed))?;
            write_row(problem.name(), &problem, budget, scores, false)?;
        }
    }
    Ok(())
}

/// Shares the seeds out among the cores.
fn for_each_seed(seeds: &[u64], run: impl Fn(u64) -> Result<Score> + Sync) -> Result<Vec<Score>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        let spawn = |seeds: Vec<u64>| scope.spawn(|| seeds.into_iter().map(&run).collect::<Vec<_>>());
        let threads: Vec<_> =
            seeds.chunks(seeds.len().div_ceil(cores).max(1)).map(<[u64]>::to_vec).map(spawn).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("a search does not panic")).collect()
    })
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).ok().and_then(|text| text.parse().ok()).unwrap_or(default)
}

/// Returns the search at its end, and the seconds that it took.
fn search(problem: &Problem, evaluator: &mut dyn Evaluator, budget: usize, seed: u64) -> Result<(Search, f64)> {
    let options = SearchOptions::new().method(yieldopt::Method::TrustRegion).seed(seed);
    let mut search = Search::new(problem, &if budget == 0 { options } else { options.budget(budget) })?;
    let began = Instant::now();
    while let Some(points) = search.ask() {
        let outcomes = evaluator.evaluate(points)?;
        search.tell(&outcomes)?;
    }
    Ok((search, began.elapsed().as_secs_f64()))
}

fn run_formula(formula: &Formula, budget: usize, seed: u64) -> Result<Score> {
    let (search, seconds) = search(&formula.problem, &mut |point: &Point| formula.outcome(point), budget, seed)?;
    let design = search.best();
    Ok(Score {
        failure_rate: (formula.failure_rate)(&design),
        improved: formula.over_best.as_ref().map(|over_best| over_best(&design)),
        simulations: search.simulations(),
        seconds,
    })
}

fn run_circuit(problem: &Problem, budget: usize, seed: u64) -> Result<Score> {
    let mut simulator = Simulator::new(problem, &SimulatorOptions::new().workers(1))?;
    let (search, seconds) = search(problem, &mut simulator, budget, seed)?;
    let design = search.best();
    let mut score = Score { failure_rate: 0.0, improved: None, simulations: search.simulations(), seconds };
    match problem.goal().and_then(|goal| Some((goal.minimized()?, 1.0 - goal.target_yield()))) {
        Some((spec, allowed)) => {
            score.failure_rate = match setting("DIES", 0) as usize {
                0 => scoring::screened_failure_rate(problem, &mut simulator, &design, allowed)?,
                dies => scoring::counted_failure_rate(problem, &mut simulator, &design, dies)?,
            };
            score.improved = Some(scoring::worst_nominal(problem, &mut simulator, &design, spec)?);
        }
        None => {
            let dies = setting("DIES", DIES) as usize;
            score.failure_rate = scoring::counted_failure_rate(problem, &mut simulator, &design, dies)?;
        }
    }
    Ok(score)
}

fn write_row(name: &str, problem: &Problem, budget: usize, scores: Vec<Score>, is_formula: bool) -> Outcome {
    let mean = |of: fn(&Score) -> f64| scores.iter().map(of).sum::<f64>() / scores.len() as f64;
    let worst_rate = scores.iter().map(|score| score.failure_rate).fold(0.0, f64::max);
    let mut improved: Vec<f64> = scores.iter().filter_map(|score| score.improved).collect();
    improved.sort_by(f64::total_cmp);
    let rates: Vec<f64> = scores.iter().map(|score| score.failure_rate).collect();
    println!(
        "{name}: {:.1} s a seed; failure rates {rates:.5?}; improved spec {improved:?}",
        mean(|score| score.seconds)
    );

    // The first cell after the name says what the problem is.
    let mut figures = vec![String::new(), problem.variables().len().to_string()];
    figures.push(if budget > 0 {
        budget.to_string()
    } else {
        format!("{:.0}", mean(|score| score.simulations as f64))
    });
    let table = match (problem.goal(), improved.last()) {
        (Some(goal), Some(&worst)) => {
            let shown =
                |value: f64| if is_formula { format!("{:.1}%", 100.0 * (value - 1.0)) } else { format!("{value:.3e}") };
            let failures = format!("{:.2}", worst_rate / (1.0 - goal.target_yield()));
            figures.extend([shown(improved[improved.len() / 2]), shown(worst), failures]);
            if is_formula { "least-cost" } else { "least-cost-of-circuits" }
        }
        _ => {
            figures.extend([mean(|score| score.failure_rate), worst_rate].map(|rate| format!("{:.3}", 1.0 - rate)));
            "highest-yield"
        }
    };
    manual::row(table, &[&format!("`{name}`")], &figures)
}
