//! `cargo bench --bench soak`: memory over a million simulations, some of which fail.
//!
//! With `PDK_ROOT` set it also soaks the sky130 example, with its design fixed and moving.

mod manual;

use std::ops::ControlFlow;
use std::path::Path;

use yieldopt::{
    EstimateOptions, Evaluator, Point, Problem, Progress, Search, SearchOptions, Simulator, SimulatorOptions,
};

type Outcome = Result<(), Box<dyn std::error::Error>>;

const SIMULATIONS: usize = 1_000_000;
const DESIGNS: usize = 100_000;
const SEARCH_BUDGET: usize = 200;
/// The memory is read so often in each soak. The first readings are its warm-up, in which the caches fill.
const WEIGHINGS: usize = 50;
const WARM_UP: usize = 8;
const ALLOWED_MEGABYTES: f64 = 10.0;
/// An instance keeps the models of the bins that it has met, and is replaced once its heap has doubled. So a search's
/// memory rises and falls.
const ALLOWED_MEGABYTES_IN_SEARCHES: f64 = 20.0;

/// The operating point fails past z = 2.3, and the measure below -2.3. Past u = 3, a new value
/// for the behavioural source makes ngspice parse again.
const NETLIST: &str = "Soak
.param z=0 u=0 vt=0.4
i1 0 a 1m
g1 a 0 a 0 {z > 2.3 ? 0 : 1m}
c1 a 0 1n
vg g 0 dc 0.6 ac {z < -2.3 ? 0 : 1}
b1 supply 0 v={bump}
.param bump={u > 3 ? u : 2}
r1 supply d 10k
m1 d g 0 0 n w=10u l=1u
c2 d 0 1p
.model n nmos level=1 vto={vt} kp=300u
.ac dec 3 1k 10g
";
const PROBLEM: &str = "netlist = 'a.cir'
process = { z.sigma = 1, u.sigma = 1, vt.sigma = '10m' }
spec.margin = { measure = 'phase_margin(v(d))', min = 45 }";

const EARLY_PROBLEM: &str = "netlist = 'a.cir'
process.vt.sigma = '10m'
spec.level = { measure = 'at(v(d), 1n)', min = 0 }";

fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.split_once("VmRSS:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok()).unwrap_or(f64::NAN)
        / 1024.0
}

fn main() -> Outcome {
    estimate(
        "A million dies of a small circuit, 2% of which fail",
        &Problem::from_text(PROBLEM, &[("a.cir", NETLIST)])?,
    )?;
    let early = Problem::from_text(EARLY_PROBLEM, &[("a.cir", &NETLIST.replace(".ac dec 3 1k 10g", ".tran 1n 1u"))])?;
    estimate("A million transients of it that end early", &early)?;
    if std::env::var_os("PDK_ROOT").is_none() {
        println!("\nPDK_ROOT is not set, so no foundry circuit is soaked.");
        return Ok(());
    }
    let foundry = Problem::load(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/sky130/ota.toml"))?;
    estimate("A million dies of the sky130 OTA", &foundry)?;
    searches(&foundry)?;
    wander(&foundry)
}

/// Draws sizes over a factor of ten, and so meets far more bins than a search would.
fn wander(problem: &Problem) -> Outcome {
    let mut simulator = Simulator::new(problem, &SimulatorOptions::new().workers(2))?;
    let (start, mut sizes) = (problem.start(), Vec::new());
    let point = |index: usize| {
        let die = EstimateOptions::new().sample(problem, &start, index);
        let design = start.iter().zip(die.sample()).map(|(size, normal)| size * 10f64.powf(normal.tanh() / 2.0));
        Point::new(design.collect::<Vec<f64>>(), die.sample())
    };
    for first in (0..DESIGNS).step_by(DESIGNS / WEIGHINGS) {
        simulator.evaluate(&(first..first + DESIGNS / WEIGHINGS).map(point).collect::<Vec<_>>())?;
        sizes.push(resident_megabytes());
    }
    judge("Then 100,000 random designs of it", &sizes, ALLOWED_MEGABYTES_IN_SEARCHES)
}

fn estimate(title: &str, problem: &Problem) -> Outcome {
    let mut simulator = Simulator::new(problem, &SimulatorOptions::new().workers(2))?;
    let mut sizes = Vec::new();
    let mut watch = |progress: &Progress| {
        sizes.extend(progress.done.is_multiple_of(SIMULATIONS / WEIGHINGS).then(resident_megabytes));
        ControlFlow::Continue(())
    };
    let options = EstimateOptions::new().samples(SIMULATIONS);
    let report = yieldopt::evaluate(problem, &mut simulator, &problem.start(), &options, &mut watch)?;
    println!("\n{SIMULATIONS} dies of {}; failures: {:?}", problem.name(), report.result.failures);
    judge(title, &sizes, ALLOWED_MEGABYTES)
}

/// A design that moves changes its model bins, and so has ever new models made.
fn searches(problem: &Problem) -> Outcome {
    let mut simulator = Simulator::new(problem, &SimulatorOptions::new().workers(2))?;
    let mut sizes = Vec::new();
    for seed in 0..WEIGHINGS as u64 {
        let mut search = Search::new(problem, &SearchOptions::new().budget(SEARCH_BUDGET).seed(seed))?;
        while let Some(points) = search.ask() {
            let outcomes = simulator.evaluate(points)?;
            search.tell(&outcomes)?;
        }
        sizes.push(resident_megabytes());
    }
    judge(&format!("Then {WEIGHINGS} searches of it, on one simulator"), &sizes, ALLOWED_MEGABYTES_IN_SEARCHES)
}

fn judge(title: &str, sizes: &[f64], allowed: f64) -> Outcome {
    let (settled, last) = (sizes[WARM_UP], sizes[sizes.len() - 1]);
    let most = sizes[WARM_UP..].iter().copied().fold(0.0, f64::max);
    manual::row("memory", &[title], &[settled, most, last].map(|size| format!("{size:.1} MB")))?;
    if most - settled < allowed { Ok(()) } else { Err("the memory grew".into()) }
}
