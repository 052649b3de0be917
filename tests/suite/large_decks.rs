//! Decks with extracted parasitics, and the paths that need ngspice's own table.

use std::fmt::Write;

use crate::common::*;
use yieldopt::{Evaluator, LoadOptions, Simulator, SimulatorOptions};

const SPEC: &str = "process.top.sigma = '1%'\nspec.level = { measure = 'v(out)', min = 0.4 }\n";

/// Returns the divider with two open wires on its output. Each segment has a capacitor to ground, or between the two.
fn with_wires(segments: usize, are_coupled: bool) -> String {
    let mut wires = "ra out a0 1\nrb out b0 1\n".to_owned();
    for at in 1..=segments {
        let other = if are_coupled { format!("b{at}") } else { "0".into() };
        writeln!(wires, "ra{at} a{0} a{at} 1\nrb{at} b{0} b{at} 1\nc{at} a{at} {other} 1f", at - 1).unwrap();
    }
    DIVIDER.replace(".op", &format!("{wires}.op"))
}

#[test]
fn coupled_wires_are_solved_by_klu_where_it_can_serve_and_the_user_has_not_chosen() {
    let expected = monte_carlo(&problem(DIVIDER, SPEC), 3).result.specs["level"].mean.unwrap();
    let bond_wire = "vx x 0 1\nlx x y 1n\nry y 0 1k\n";
    let cases = [
        (true, ".ic v(y)=1", ngspice_version() >= 42),
        (true, ".option sparse", false),
        (true, ".nodeset v(x)=1", false),
        (false, "", false),
    ];
    for (are_coupled, card, takes_klu) in cases {
        let problem = problem(&with_wires(1_000, are_coupled).replace(".op", &format!("{bond_wire}{card}\n.op")), SPEC);
        let deck = yieldopt::report::replay_deck(&problem, &dies(&problem, 1)[0], None).unwrap();
        assert_eq!(deck.contains("klu"), takes_klu);
        assert_close(monte_carlo(&problem, 3).result.specs["level"].mean.unwrap(), expected, 1e-7);
    }
}

#[test]
fn thousands_of_nodes_get_no_warm_start() {
    let report = monte_carlo(&problem(&with_wires(5_000, false), &format!("{SPEC}simulator.warm_start = true")), 3);
    assert_contains(&serde_json::to_value(report).unwrap()["warm_start"].to_string(), "would save little");
}

#[test]
fn a_library_whose_table_is_not_known_gets_its_values_by_alter() {
    let sandbox = Sandbox::with(&[("a.cir", DIVIDER), ("p.toml", &format!("netlist = 'a.cir'\n{SPEC}"))]);
    let library = library_as_version(&sandbox, 99);
    assert!(!ngspice_sys::PrivateCopy::load(&library).unwrap().has_known_table());
    assert!(ngspice_sys::PrivateCopy::load(&ngspice_sys::locate(None).unwrap()).unwrap().has_known_table());

    let problem = LoadOptions::new().library(library.clone()).load(sandbox.path("p.toml")).unwrap();
    let (mut unknown, dies) =
        (Simulator::new(&problem, &SimulatorOptions::new().library(library)).unwrap(), dies(&problem, 9));
    for (by_alter, direct) in unknown.evaluate(&dies).unwrap().iter().zip(simulator(&problem).evaluate(&dies).unwrap())
    {
        assert_close(values(&problem, by_alter)[0], values(&problem, &direct)[0], 1e-12);
    }
    assert!(unknown.warnings().iter().all(|warning| warning.message.contains("does not know")));
}
