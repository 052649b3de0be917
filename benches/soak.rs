//! `cargo bench --bench soak`: memory over a million simulations, some of which fail.

use std::ops::ControlFlow;

use yieldopt::{EstimateOptions, Problem, Progress, Simulator, SimulatorOptions};

const SIMULATIONS: usize = 1_000_000;
const WARM_UP: usize = 20_000;
const ALLOWED_MEGABYTES: f64 = 10.0;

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

fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.split_once("VmRSS:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok()).unwrap_or(f64::NAN)
        / 1024.0
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Problem::from_text(PROBLEM, &[("a.cir", NETLIST)])?;
    let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().workers(2))?;
    let mut sizes = Vec::new();
    let mut watch = |progress: &Progress| {
        sizes.extend(progress.done.is_multiple_of(WARM_UP).then(resident_megabytes));
        ControlFlow::Continue(())
    };
    let report =
        yieldopt::evaluate(&problem, &mut simulator, &[], &EstimateOptions::new().samples(SIMULATIONS), &mut watch)?;
    let most = sizes.iter().copied().fold(0.0, f64::max);
    println!("\nA soak of {SIMULATIONS} simulations; failures: {:?}", report.result.failures);
    println!(
        "  {:.1} MB after {WARM_UP}, {:.1} MB after ten times that, {:.1} MB at the end, and {most:.1} MB at most",
        sizes[0],
        sizes[9],
        sizes[sizes.len() - 1]
    );
    if most - sizes[0] < ALLOWED_MEGABYTES { Ok(()) } else { Err("the memory grew".into()) }
}
