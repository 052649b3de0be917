//! The examples on gf180mcu, die by die against scripts that ngspice runs for the same figures.

use super::*;

const DIES: usize = 40;

/// Returns the example, and the same without its trims and specs, with `script` for the bench and `settings` for those.
fn with_scripted_form(name: &str, script: &str, settings: &str) -> [(Problem, SampleTable); 2] {
    let path = |ending: &str| in_repository(&format!("examples/gf180mcu/{name}.{ending}"));
    let read = |ending: &str| std::fs::read_to_string(path(ending)).unwrap();
    let (netlist, statement) = (read("cir"), read("toml"));
    let head = statement.split("\n[design]").next().unwrap();
    let sandbox = Sandbox::with(&[
        (&format!("{name}.cir"), &with_control(&netlist, script)),
        ("scripted.toml", &format!("{head}\n{settings}")),
    ]);
    [path("toml"), sandbox.path("scripted.toml")].map(|path| {
        let problem = Problem::load(path).unwrap();
        let table = samples(&problem, DIES, &SimulatorOptions::new()).1;
        (problem, table)
    })
}

/// Holds `spec` at the `corner` of the example to the scripted form's one spec.
#[track_caller]
fn assert_agree([example, scripted]: &[(Problem, SampleTable); 2], spec: &str, corner: &str, tolerance: f64) {
    let corners = example.0.corners();
    let first = corners.iter().position(|name| name == corner).unwrap();
    let ours = column(&example.0, &example.1, spec).into_iter().skip(first).step_by(corners.len());
    let theirs = column(&scripted.0, &scripted.1, spec);
    assert_eq!(theirs.len(), DIES);
    ours.zip(theirs).for_each(|(ours, theirs)| assert!((ours - theirs).abs() <= tolerance, "{ours} for {theirs}"));
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn the_bandgap_has_the_code_of_a_sweep_of_all_codes() {
    let script = "let least = 9\nlet best = -1\nlet next = 0\nrepeat 32\nalterparam code = $&next\nreset\nop
        if abs(v(vref) - 1.212) lt least\nlet const.least = abs(v(vref) - 1.212)\nlet const.best = next\nend
        let const.next = next + 1\nend\nlet chosen = best\nprint chosen";
    let settings = "[confirm]\noverride = true\n[spec]\ncode = { measure = 'chosen', min = 0 }";
    assert_agree(&with_scripted_form("bandgap", script, settings), "code", "room", 0.0);
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn the_comparator_has_the_offset_of_a_bisection() {
    let script = "let low = -32m\nlet high = 32m\nrepeat 10\nlet middle = (low + high) / 2\nalter vd dc = middle
        tran 50p 2.5n\nif v(outp)[length(time) - 1] gt v(outn)[length(time) - 1]\nlet high = middle\nelse
        let low = middle\nend\nend\nlet found = (low + high) / 2\nprint found";
    let settings = "[corner]\nslow = { lib.typical = 'ss', temp = 125, set.vsup = 3.0 }
        [spec]\noffset = { measure = 'found', min = -1, max = 1 }";
    assert_agree(&with_scripted_form("comparator", script, settings), "offset", "slow", 62.5e-6);
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn the_area_of_the_comparator_is_that_of_its_gates() {
    let problem = Problem::load(in_repository("examples/gf180mcu/comparator.toml")).unwrap();
    let problem = problem.to_builder().measure("size", "area(xdut)").build().unwrap();
    // The pair and the latch, the tail, and the four switches.
    let gates = (2.0 * 8.0 + 4.0 * 4.0 + 4.0 + 4.0 * 1.0) * 0.28e-12;
    assert_by_corner(&problem, "size", &[("slow", gates), ("fast", gates)]);
}
