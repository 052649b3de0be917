//! Sizes a circuit from inside another program: `cargo run --release --example embed`.

use std::ops::ControlFlow;

use yieldopt::{Problem, Progress, SearchOptions, Simulator, SimulatorOptions};

const NETLIST: &str = "Low-pass filter
.param r=4.7k c=10n
vin in 0 dc 0 ac 1
r1 in out {r}
c1 out 0 {c}
.ac dec 50 100 100k
";

const PROBLEM: &str = r#"
netlist = "filter.cir"
design.r = { min = "1k", max = "100k" }
process.r = { tolerance = "1%" }
process.c = { sigma = "2%" }
spec.corner = { measure = "bandwidth(v(out))", min = 930, max = 1070, unit = "Hz" }
"#;

fn main() -> yieldopt::Result<()> {
    let problem = Problem::from_text(PROBLEM, &[("filter.cir", NETLIST)])?;
    let mut simulator = Simulator::new(&problem, &SimulatorOptions::new())?;
    let mut observer = |progress: &Progress| {
        if progress.done == progress.total {
            eprintln!("{}: {} simulations", progress.stage, progress.done);
        }
        ControlFlow::Continue(())
    };
    let report = yieldopt::optimize(&problem, &mut simulator, &SearchOptions::new().budget(60), &mut observer)?;
    println!("r = {:.0} Ω, yield {:.3}", report.result.design["r"], report.result.yield_.estimate);
    assert!(report.result.yield_.low > 0.98);
    Ok(())
}
