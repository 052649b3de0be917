//! A deck with 50,000 extracted parts: a die over the bare analysis, and a first result over `ngspice -b`.

use std::fmt::Write;

use yieldopt::{EstimateOptions, Problem, Simulator};

use crate::cold_die::ColdDie;
use crate::rivals;
use crate::timing::{Lap, Outcome, die, one_worker, race_laps, seconds_a_sample};

const SEGMENTS: usize = 25_000;
const ROUNDS: usize = 3;
/// It has two audits.
const DIES: usize = 202;
const PROBLEM: &str = "netlist = 'a.cir'\nprocess.r.sigma = '0.5%'\nspec.out = { measure = 'v(out)', min = 0.9 }";

pub(crate) fn run() -> Outcome {
    let mut netlist =
        "A divider with a long wire\n.param r=1k\nv1 in 0 2\nr1 in out {r}\nr2 out 0 1k\nr3 out n0 1\n".to_owned();
    for at in 0..SEGMENTS {
        writeln!(netlist, "rw{at} n{at} n{0} 0.1\ncw{at} n{0} 0 0.01f", at + 1)?;
    }
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("a.cir"), format!("{netlist}.op\n"))?;
    std::fs::write(folder.path().join("p.toml"), PROBLEM)?;
    let problem = Problem::load(folder.path().join("p.toml"))?;
    let (rival, mut used) = (ColdDie::load(&problem, &die(&problem, 0))?, Simulator::new(&problem, &one_worker())?);
    let own_die = || {
        let options = EstimateOptions::new().samples(DIES);
        Ok(yieldopt::evaluate(&problem, &mut used, &problem.start(), &options, &mut ())?.seconds["verify"]
            / DIES as f64)
    };
    let script = format!("{netlist}.control\nop\nprint v(out)\n.endc\n.end\n");
    let first_result = || Ok(rivals::measure_binary("evaluate p.toml --samples 1 --workers 1", folder.path())?.0);
    let laps: Vec<Lap<'_>> = vec![
        ("ngspice's cold analysis", Box::new(|| seconds_a_sample(|| rival.run(DIES).map(|()| DIES)))),
        ("a die", Box::new(own_die)),
        ("ngspice -b", Box::new(|| seconds_a_sample(|| rivals::spawn(&script, folder.path()).map(|()| 1)))),
        ("a first result, with every check", Box::new(first_result)),
    ];
    let times = race_laps(ROUNDS, "50,000 parasitic parts, one worker", laps)?;
    let row = |compared: &str, ratio: f64| crate::manual::row("parasitics", &[compared], &[format!("{ratio:.2}")]);
    row("A die, to the yardstick", times[1] / times[0])?;
    row("A whole run of one die, to `ngspice -b`", times[3] / times[2])
}
