//! Times contenders side by side, and prints their rates and ratios.

use std::time::Instant;

use yieldopt::{EstimateOptions, Point, Problem, Simulator, SimulatorOptions};

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
/// Does some samples, and returns how many.
pub(crate) type Contender<'a> = (&'a str, Box<dyn FnMut() -> Outcome<usize> + 'a>);
/// Does some samples, and returns the seconds that one took by its own clock.
pub(crate) type Lap<'a> = (&'a str, Box<dyn FnMut() -> Outcome<f64> + 'a>);

pub(crate) const ROUNDS: usize = 15;

pub(crate) fn seconds_a_sample(run: impl FnOnce() -> Outcome<usize>) -> Outcome<f64> {
    let began = Instant::now();
    let samples = run()?;
    Ok(began.elapsed().as_secs_f64() / samples as f64)
}

pub(crate) fn race<'a>(title: &str, contenders: Vec<Contender<'a>>) -> Outcome<Vec<f64>> {
    let timed = |(name, mut run): Contender<'a>| -> Lap<'a> { (name, Box::new(move || seconds_a_sample(&mut run))) };
    race_laps(ROUNDS, title, contenders.into_iter().map(timed).collect())
}

/// Returns the median seconds a sample of each, after a round to warm up.
///
/// They take turns, so that a slow spell of the machine hits all alike.
pub(crate) fn race_laps(rounds: usize, title: &str, mut laps: Vec<Lap<'_>>) -> Outcome<Vec<f64>> {
    let mut times = vec![Vec::new(); laps.len()];
    for _ in 0..=rounds {
        for ((_, run), times) in laps.iter_mut().zip(&mut times) {
            times.push(run()?);
        }
    }
    println!("\n{title}");
    let medians = times.iter_mut().map(|times| *times[1..].select_nth_unstable_by(rounds / 2, f64::total_cmp).1);
    Ok(laps.iter().zip(medians).map(|((name, _), seconds)| rate(name, seconds)).collect())
}

pub(crate) fn rate(name: &str, seconds: f64) -> f64 {
    println!("  {name:<44}{:>12.1} µs{:>12.1} a second", 1e6 * seconds, 1.0 / seconds);
    seconds
}

pub(crate) fn ratio(name: &str, value: f64) {
    println!("  {name:<44}{value:>12.2} times");
}

pub(crate) fn scaling_row(compared: &str, ratio: f64) -> Outcome {
    crate::manual::row("scaling", &[compared], &[format!("{ratio:.2}")])
}

pub(crate) fn sampling<'a>(
    name: &'a str,
    problem: &'a Problem,
    options: SimulatorOptions,
    samples: usize,
) -> Outcome<Contender<'a>> {
    let mut simulator = Simulator::new(problem, &options)?;
    let run = move || {
        Ok(yieldopt::evaluate(
            problem,
            &mut simulator,
            &problem.start(),
            &EstimateOptions::new().samples(samples),
            &mut (),
        )?
        .result
        .yield_
        .samples)
    };
    Ok((name, Box::new(run)))
}

pub(crate) fn one_worker() -> SimulatorOptions {
    SimulatorOptions::new().workers(1)
}

pub(crate) fn die(problem: &Problem, index: usize) -> Point {
    EstimateOptions::new().sample(problem, &problem.start(), index)
}
