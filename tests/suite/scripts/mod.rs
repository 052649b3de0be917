//! A bench's own script and cards, against the `ngspice` program on the same text, and against closed forms.

mod alterations;
mod commands;
mod confinement;
mod failures;
mod monte_carlo;
mod reading;
mod translations;

use crate::common::*;
use yieldopt::study::{Depth, check};
use yieldopt::{Backend, Evaluator, Outcome, Point, Problem, Simulator, SimulatorOptions, Update, WitnessOutcome};

const RC: &str = "RC\n.param r=1k supply=2\nv1 in 0 dc {supply} ac 1\nr1 in out {r}\nr2 out 0 1k\nc1 out 0 1n\n";

/// ngspice prints a measure to seven digits, and some to six.
const PRINTED: f64 = 1e-5;

fn with_script(circuit: &str, script: &str) -> String {
    format!("{circuit}.control\n{script}\n.endc\n.end\n")
}

/// Asserts that each measure gives what the program prints under that name, that many times in.
#[track_caller]
fn assert_as_printed(netlist: &str, expected: &[(&str, &str, usize)]) {
    let printed = ngspice(netlist, "");
    let problem = problem(netlist, &specs(&expected.iter().map(|(measure, ..)| *measure).collect::<Vec<_>>()));
    for (found, (measure, name, place)) in nominal(&problem).into_iter().zip(expected) {
        let theirs = printed.get(*name).unwrap_or_else(|| panic!("ngspice prints no {name}: {printed:?}"))[*place];
        assert!((found - theirs).abs() <= PRINTED * theirs.abs(), "{measure} is {found}, and {theirs} in ngspice");
    }
}

fn at_designs(problem: &Problem, options: SimulatorOptions, designs: &[f64]) -> Vec<Outcome> {
    let points: Vec<Point> = designs.iter().map(|&value| nominal_point(problem, &[value])).collect();
    Simulator::new(problem, &options.workers(1)).unwrap().evaluate(&points).unwrap()
}

fn first_values(outcomes: &[Outcome]) -> Vec<Option<f64>> {
    outcomes.iter().map(|outcome| outcome.reading(0).value()).collect()
}

fn notes(problem: &Problem) -> String {
    let findings = check(problem, &mut simulator(problem), Depth::Design).unwrap();
    findings.iter().map(|finding| format!("{finding}\n")).collect()
}
