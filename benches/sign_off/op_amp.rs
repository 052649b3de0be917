//! Signs off a two-stage op-amp on gf180mcu, over 45 corners at a target of 99.73%.

use std::error::Error;

use yieldopt::{EstimateOptions, Problem, Report, Sampling, SearchOptions, Simulator, SimulatorOptions};

use crate::{count, manual, median, simulations};

/// It takes 131 µW, and fails a fifth of the dies that the target allows.
const WITH_MARGIN: [(&str, f64); 12] = [
    ("w1", 62.746_26e-6),
    ("l1", 1.691_301e-6),
    ("w3", 12.898_64e-6),
    ("l3", 1.615_826e-6),
    ("w5", 56.740_16e-6),
    ("l5", 6e-6),
    ("w6", 15.763_78e-6),
    ("l6", 0.301_581e-6),
    ("w7", 76.592_81e-6),
    ("ib", 2.516_851e-6),
    ("cc", 10e-12),
    ("rz", 30e3),
];
const SEEDS: u64 = 10;
/// A proof of one design takes a minute or two.
const SEEDS_OF_A_PROOF: u64 = 3;

pub(crate) fn rows() -> Result<(), Box<dyn Error>> {
    let problem = Problem::load(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/gf180mcu/two_stage.toml"))?;
    let unsigned = problem.to_builder().measure("offset", "abs(v(out) - 1.5)").remove("spec.offset.min").build()?;
    let (design, plain) = (problem.design(WITH_MARGIN)?, EstimateOptions::new());
    let evaluations = [
        ("`evaluate` of a design with margin", &problem, plain.clone(), SEEDS_OF_A_PROOF),
        ("The same, with a limit on `abs` of the offset", &unsigned, plain.clone(), SEEDS_OF_A_PROOF),
        ("`evaluate --sampling guided`", &problem, plain.sampling(Sampling::Guided), SEEDS),
    ];
    for (name, problem, options, seeds) in evaluations {
        row(name, problem, seeds, |simulator, seed| {
            yieldopt::evaluate(problem, simulator, &design, &options.clone().seed(seed), &mut ())
        })?;
    }
    let guided = SearchOptions::new().sampling(Sampling::Guided);
    for (name, options) in [("`optimize --sampling guided`", guided), ("`optimize`", SearchOptions::new())] {
        row(name, &problem, SEEDS, |simulator, seed| {
            yieldopt::optimize(&problem, simulator, &options.clone().seed(seed), &mut ())
        })?;
    }
    Ok(())
}

fn row(
    name: &str,
    problem: &Problem,
    seeds: u64,
    run: impl Fn(&mut Simulator, u64) -> yieldopt::Result<Report>,
) -> Result<(), Box<dyn Error>> {
    let power = |report: &Report| report.result.specs["power"].mean.unwrap_or(f64::NAN) * 1e6;
    let mut reports = Vec::new();
    for seed in 0..seeds {
        let report = run(&mut Simulator::new(problem, &SimulatorOptions::new())?, seed)?;
        let state = report.goal.as_ref().map(|goal| goal.state).unwrap_or_default();
        println!("seed {seed}: {state} in {} simulations, at {:.1} µW", simulations(&report), power(&report));
        reports.push(report);
    }
    let figures = [
        format!("{} of {seeds}", count(&reports, |report| !report.misses_goal())),
        median(&reports, simulations),
        reports.iter().map(simulations).max().unwrap_or_default().to_string(),
        format!("{:.1}", reports.iter().map(power).fold(0.0, f64::max)),
    ];
    manual::row("op-amp", &[name], &figures)
}
