//! How our own time and memory grow with a circuit. The binary runs it, so that the memory is its own.

use yieldopt::{Point, Problem};

use crate::cold_die::ColdDie;
use crate::rivals;
use crate::timing::{Outcome, die, scaling_row, seconds_a_sample};

const SAMPLES: usize = 300;
const COUNTS: [usize; 2] = [200, 2000];

const RESISTOR: &str = "r1 a b {agauss(1k, 10, 1)}";
/// As in a foundry's library, the mismatch is in the model, and so each transistor has a card of its own.
const TRANSISTOR: &str = "r1 a b 1m
r2 b d 100k
m1 d d 0 0 n w=2u l=1u
.model n nmos level=54 version=4.8 vth0={agauss(0.4, 5m, 1)}";

pub(crate) fn run() -> Outcome {
    ladder("resistors", RESISTOR)?;
    ladder("transistors", TRANSISTOR)
}

fn ladder(devices: &str, rung: &str) -> Outcome {
    println!("\nA ladder of {devices}, each with its own process variable: {SAMPLES} samples, loading included");
    let folder = tempfile::tempdir()?;
    let mut figures = Vec::new();
    for count in COUNTS {
        let rungs: String = (0..count).map(|index| format!("x{index} n{index} n{} rung\n", index + 1)).collect();
        let netlist = format!("Ladder\n.subckt rung a b\n{rung}\n.ends\nv1 n0 0 1\n{rungs}r0 n{count} 0 1k\n.op\n");
        std::fs::write(folder.path().join("a.cir"), netlist)?;
        std::fs::write(folder.path().join("p.toml"), "netlist = 'a.cir'\nspec.i = { measure = 'i(v1)', max = 0 }")?;
        let arguments = format!("evaluate p.toml --samples {SAMPLES} --workers 1");
        let (seconds, kilobytes) = rivals::measure_binary(&arguments, folder.path())?;

        let problem = Problem::load(folder.path().join("p.toml"))?;
        let rival = ColdDie::load(&problem, &Point::new(problem.start(), die(&problem, 0).sample()))?;
        let own = seconds - seconds_a_sample(|| rival.run(SAMPLES).map(|()| 1))?;
        let megabytes = kilobytes / 1024.0;
        println!(
            "  {count:>5} devices: {seconds:.3} s, of which {own:.3} s are not the bare analysis; {megabytes:.1} MB"
        );
        figures.push([own, megabytes]);
    }
    scaling_row(
        &format!("yieldopt's own time for 2,000 varying {devices} to that for 200"),
        figures[1][0] / figures[0][0],
    )?;
    scaling_row(&format!("The memory for ten times the {devices}"), figures[1][1] / figures[0][1])
}
