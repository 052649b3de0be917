//! What a search's simulations cost in time, beside those of an estimate, and what a second worker saves.

use yieldopt::{EstimateOptions, Problem, Result, SearchOptions, Simulator, SimulatorOptions};

const SEEDS: u64 = 5;
/// The estimate has this many times the search's simulations, so that its own set-up counts for little.
const ESTIMATE_FACTOR: usize = 5;

/// Each seed runs all three in turn, each on a new simulator, and the medians of its ratios count.
pub(crate) fn run(problem: &Problem, budget: usize) -> Result<()> {
    let simulator = |workers: usize| Simulator::new(problem, &SimulatorOptions::new().workers(workers));
    let (mut over_estimate, mut speedups) = (Vec::new(), Vec::new());
    for seed in 0..SEEDS {
        let options = SearchOptions::new().budget(budget).seed(seed).verify(1);
        let [one, two] = [1, 2].map(|workers| yieldopt::optimize(problem, &mut simulator(workers)?, &options, &mut ()));
        let (one, two) = (one?, two?);
        let dies = (ESTIMATE_FACTOR * budget).div_ceil(problem.corners().len());
        let estimate = yieldopt::evaluate(
            problem,
            &mut simulator(1)?,
            &one.design(),
            &EstimateOptions::new().samples(dies),
            &mut (),
        )?;
        let per_simulation = estimate.seconds["verify"] / (dies * problem.corners().len()) as f64;
        over_estimate.push(one.seconds["search"] / (per_simulation * one.simulations.unwrap_or(budget) as f64));
        speedups.push(one.seconds["search"] / two.seconds["search"]);
    }
    println!("{}: a search's time over its simulations' in an estimate: {:.1}", problem.name(), median(over_estimate));
    println!("{}: its speed on two workers over one: {:.2}", problem.name(), median(speedups));
    Ok(())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
