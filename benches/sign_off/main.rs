//! Measures how often guided sampling accepts a yield that is just under its target, and how often its intervals hold.
//!
//! `cargo bench --bench sign_off` prints the tables of `docs/sign-off.md`, and with `WRITE_DOCS=1` writes them.
//! An argument keeps the rows whose shape has that in its name. `SEEDS` sets the runs of each row, and `FAILURES` the failures as a share of those allowed.

mod family;
#[path = "../manual.rs"]
mod manual;

use family::{Member, Shape};
use rayon::prelude::*;
use yieldopt::{EstimateOptions, GoalState, Result};

const TARGET: f64 = 0.9973;
const SEEDS: f64 = 100.0;
const FAILURES: f64 = 1.05;
/// A yield so near its target stays undecided up to any cap, and this one keeps the runs short.
const MOST_DIES: usize = 16_000;

/// So many of the last rows are beyond what the method can see.
const BLIND_SPOTS: usize = 2;
/// Each row has a shape, its variables, its corners and its target.
const ROWS: [(Shape, usize, usize, f64); 19] = [
    (Shape::Linear, 10, 1, TARGET),
    (Shape::Linear, 500, 1, TARGET),
    (Shape::Curved, 10, 1, TARGET),
    (Shape::Curved, 100, 1, TARGET),
    (Shape::SeveralRegions, 10, 1, TARGET),
    (Shape::SeveralRegions, 100, 1, TARGET),
    (Shape::PassOrFail, 10, 1, TARGET),
    (Shape::PassOrFail, 500, 1, TARGET),
    (Shape::Step, 100, 1, TARGET),
    (Shape::Cliff, 10, 1, TARGET),
    (Shape::LogNormalTail, 100, 1, TARGET),
    (Shape::CauchyTail, 10, 1, TARGET),
    (Shape::HiddenCollapse, 10, 1, 0.9905),
    (Shape::HiddenCollapse, 100, 9, 0.9905),
    (Shape::SlopeAtMildCorner, 10, 9, TARGET),
    (Shape::SlopeAtMildCorner, 100, 45, TARGET),
    (Shape::StepAtMildCorner, 10, 9, TARGET),
    (Shape::StepAtMildCorner, 10, 45, TARGET),
    (Shape::HiddenCollapse, 10, 1, TARGET),
];

/// What came of one run.
struct Run {
    is_accepted: bool,
    is_covered: bool,
    was_counted: bool,
    simulations: usize,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let setting = |name: &str| std::env::var(name).ok().and_then(|text| text.parse::<f64>().ok());
    let (seeds, failures) = (setting("SEEDS").unwrap_or(SEEDS) as u64, setting("FAILURES").unwrap_or(FAILURES));
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    for (place, (shape, variables, corners, target)) in ROWS.into_iter().enumerate() {
        if !format!("{shape:?}").contains(&wanted) {
            continue;
        }
        let run = |seed: u64| run(&Member::new(shape, variables, corners, failures * (1.0 - target))?, target, seed);
        let mut runs: Vec<Run> = (0..seeds).into_par_iter().map(run).collect::<Result<_>>()?;
        runs.sort_by_key(|run| run.simulations);
        let count = |is_so: fn(&Run) -> bool| runs.iter().filter(|run| is_so(run)).count();
        let median = runs.get(runs.len() / 2).map_or(0, |run| run.simulations);
        let figures = [count(|run| run.is_accepted), count(|run| run.is_covered), count(|run| run.was_counted), median];
        let table = if place < ROWS.len() - BLIND_SPOTS { "guided" } else { "guided-blind-spots" };
        let keys = [description(shape, target), &variables.to_string(), &corners.to_string()];
        manual::row(table, &keys, &figures.map(|figure| figure.to_string()))?;
    }
    Ok(())
}

fn description(shape: Shape, target: f64) -> &'static str {
    match shape {
        Shape::Linear => "Linear in every variable",
        Shape::Curved => "Curved",
        Shape::SeveralRegions => "Four regions",
        Shape::PassOrFail => "A spec that only passes or fails",
        Shape::Step => "A step in a smooth spec",
        Shape::Cliff => "A droop that ends without a value",
        Shape::LogNormalTail => "A log-normal tail",
        Shape::CauchyTail => "A Cauchy tail",
        Shape::HiddenCollapse if target == TARGET => "A collapse of 0.28% of the dies, in a narrow band",
        Shape::HiddenCollapse => "A hidden collapse of 1% of the dies",
        Shape::SlopeAtMildCorner => "A wide spread at one mild corner",
        Shape::StepAtMildCorner => "A step at one mild corner",
    }
}

fn run(member: &Member, target: f64, seed: u64) -> Result<Run> {
    let report = member.sign_off(EstimateOptions::new().target(target).samples(MOST_DIES).seed(seed))?;
    let found = report.result.yield_;
    Ok(Run {
        is_accepted: report.goal.is_some_and(|goal| matches!(goal.state, GoalState::Proved | GoalState::Supported)),
        is_covered: (found.low..=found.high).contains(&(1.0 - member.failure_rate)),
        was_counted: report.result.guided.is_none_or(|guided| guided.assumption.is_none()),
        simulations: report.spent.map_or(0, |spent| spent.verify),
    })
}
