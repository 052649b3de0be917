//! What a whole datasheet needs, each held to a closed form or to the `ngspice` program.

mod corners;
mod examples;
mod loop_gain;
mod noise;
mod sigmas;
mod sizes;
mod trims;

use crate::common::*;
use yieldopt::report::SampleTable;
use yieldopt::{EstimateOptions, Evaluator, Problem, Report, SearchOptions, Simulator, SimulatorOptions};

/// Returns the nominal value of `spec` at each corner that has one, by the corner's name.
fn by_corner(problem: &Problem, spec: &str) -> Vec<(String, f64)> {
    let index = problem.specs().iter().position(|own| own.name() == spec).unwrap();
    let die = nominal_point(problem, &problem.start());
    let points: Vec<_> = (0..problem.corners().len()).map(|corner| die.at_corner(corner)).collect();
    let outcomes = simulator(problem).evaluate(&points).unwrap();
    let values = problem.corners().iter().zip(outcomes);
    values.filter_map(|(corner, outcome)| Some((corner.clone(), outcome.reading(index).value()?))).collect()
}

#[track_caller]
fn assert_by_corner(problem: &Problem, spec: &str, expected: &[(&str, f64)]) {
    let found = by_corner(problem, spec);
    let names: Vec<&str> = found.iter().map(|(corner, _)| corner.as_str()).collect();
    assert_eq!(names, expected.iter().map(|(corner, _)| *corner).collect::<Vec<_>>());
    found.iter().zip(expected).for_each(|((_, found), (_, expected))| assert_close(*found, *expected, 1e-6));
}

fn samples(problem: &Problem, count: usize, options: &SimulatorOptions) -> (Report, SampleTable) {
    let (mut simulator, mut table) = (Simulator::new(problem, options).unwrap(), SampleTable::new(problem));
    let options = EstimateOptions::new().samples(count);
    (yieldopt::evaluate(problem, &mut simulator, &problem.start(), &options, &mut table).unwrap(), table)
}

fn column(problem: &Problem, table: &SampleTable, spec: &str) -> Vec<f64> {
    table.spec(problem.specs().iter().position(|own| own.name() == spec).unwrap()).unwrap().to_vec()
}

fn optimized(problem: &Problem) -> Report {
    yieldopt::optimize(problem, &mut simulator(problem), &SearchOptions::new(), &mut ()).unwrap()
}

/// Each mistake is added to `base` as its last line, which the message must name.
#[track_caller]
fn assert_refused(netlist: &str, base: &str, mistakes: &[(&str, &str)]) {
    for (mistake, cause) in mistakes {
        let message = try_problem(netlist, &format!("{base}\n{mistake}")).expect_err(mistake).to_string();
        assert_contains(&message, cause);
        assert_contains(&message, &format!(":{}: ", base.lines().count() + 2));
    }
}
