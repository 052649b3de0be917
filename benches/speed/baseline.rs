//! A die's time over that of ngspice's own cold analysis of the same flat deck.

use std::path::{Path, PathBuf};
use std::time::Instant;

use yieldopt::{EstimateOptions, Evaluator, Point, Problem, Search, SearchOptions, Simulator};

use crate::cold_die::ColdDie;
use crate::timing::{Lap, Outcome, ROUNDS, die, one_worker, race_laps, seconds_a_sample};

/// How long a cold solve takes differs from die to die, so the rival has this many, each in an instance of its own.
const RIVAL_DIES: usize = 24;
/// A quick die is run so often in a row, or else the rival would pay for filling the processor's caches.
const RIVAL_REPEATS: usize = 20;
/// A circuit is slow if a cold die takes more seconds than this, and then one round lasts long enough.
const SLOW_DIE: f64 = 0.002;
const ROUNDS_IF_SLOW: usize = 1;
/// The simulations of an estimate and of a search.
const ESTIMATE: usize = 250;
const SEARCH: usize = 200;

/// Measures `csamp5`, the PDK examples, three transients, and the problem files in the folder `PROBLEMS`.
///
/// If `ONLY` is set, it keeps to those whose names have that in them.
pub(crate) fn run() -> Outcome {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR"));
    let examples =
        ["gf180mcu", "sky130", "ihp-sg13g2"].map(|pdk| repository.join("examples").join(pdk).join("ota.toml"));
    let transients = ["comparator", "early-comparator", "oscillator"]
        .map(|name| repository.join(format!("benches/speed/problems/{name}.toml")));
    let folder = std::env::var_os("PROBLEMS").map_or_else(|| repository.join("../shared/problems"), PathBuf::from);
    let in_folder = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut others: Vec<PathBuf> = in_folder.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
    others.sort();

    let only = std::env::var("ONLY").unwrap_or_default();
    let of_files = examples
        .into_iter()
        .chain(transients)
        .chain(others)
        .map(|file| (file.display().to_string(), Problem::load(&file)));
    for (name, problem) in [("csamp5".to_owned(), Problem::built_in("csamp5"))].into_iter().chain(of_files) {
        match problem {
            _ if !name.contains(&only) => {}
            Ok(problem) => measure(&problem)?,
            Err(error) => println!("\n{name} is not measured: {error}"),
        }
    }
    Ok(())
}

fn measure(problem: &Problem) -> Outcome {
    let cold_point = |index: usize| cold(&die(problem, index)).at_corner(index % problem.corners().len());
    let rival = (0..RIVAL_DIES).map(|index| ColdDie::load(problem, &cold_point(index))).collect::<Outcome<Vec<_>>>()?;
    let run_rival = |repeats: usize| {
        seconds_a_sample(|| rival.iter().try_for_each(|die| die.run(repeats)).map(|()| RIVAL_DIES * repeats))
    };
    let (rounds, repeats) = if run_rival(1)? > SLOW_DIE { (ROUNDS_IF_SLOW, 1) } else { (ROUNDS, RIVAL_REPEATS) };

    // Each round has other dies, and so another choice of them is checked.
    let [mut seeds, mut first_seeds, mut search_seeds] = [0.., 0.., 0..];
    let warm = problem.to_builder().set("simulator.warm_start", true).build()?;
    let (mut used, mut used_warm, mut warm_seeds) = (ready(problem)?, ready(&warm)?, 0..);
    let laps: Vec<Lap<'_>> = vec![
        ("ngspice's cold analysis", Box::new(|| run_rival(repeats))),
        ("a sample of a long estimate", Box::new(|| estimate(problem, &mut used, seeds.next()))),
        ("a sample of a run's first 250", Box::new(|| estimate(problem, &mut ready(problem)?, first_seeds.next()))),
        ("a sample of a run's search of 200", Box::new(|| search(problem, &mut ready(problem)?, search_seeds.next()))),
        ("a sample of a long warm estimate", Box::new(|| estimate(&warm, &mut used_warm, warm_seeds.next()))),
    ];
    let times = race_laps(rounds, &format!("{}, one worker", problem.name()), laps)?;
    // The first cell after the name says what the circuit is.
    let mut figures = vec![String::new(), format!("{:.2} ms", 1e3 * times[0])];
    figures.extend([1, 2, 4, 3].map(|lap| format!("{:.2}", times[lap] / times[0])));
    crate::manual::row("baseline", &[&format!("`{}`", problem.name())], &figures)
}

fn cold(point: &Point) -> Point {
    Point::new(point.design(), point.sample())
}

/// Returns a new simulator that has done with the witness, whose cost another section has.
fn ready(problem: &Problem) -> Outcome<Simulator> {
    let mut simulator = Simulator::new(problem, &one_worker())?;
    simulator.evaluate(&[cold(&die(problem, 0))])?;
    Ok(simulator)
}

/// Returns the seconds a simulation, with every trial, check and audit.
fn estimate(problem: &Problem, simulator: &mut Simulator, seed: Option<u64>) -> Outcome<f64> {
    let corners = problem.corners().len();
    let dies = ESTIMATE.div_ceil(corners);
    let options = EstimateOptions::new().samples(dies).seed(seed.unwrap_or_default());
    let report = yieldopt::evaluate(problem, simulator, &problem.start(), &options, &mut ())?;
    Ok(report.seconds["verify"] / (dies * corners) as f64)
}

/// Returns the same for a search, without the optimizer's own time.
fn search(problem: &Problem, simulator: &mut Simulator, seed: Option<u64>) -> Outcome<f64> {
    let mut search = Search::new(problem, &SearchOptions::new().budget(SEARCH).seed(seed.unwrap_or_default()))?;
    let mut seconds = 0.0;
    while let Some(points) = search.ask() {
        let began = Instant::now();
        let outcomes = simulator.evaluate(points)?;
        seconds += began.elapsed().as_secs_f64();
        search.tell(&outcomes)?;
    }
    Ok(seconds / search.simulations() as f64)
}
