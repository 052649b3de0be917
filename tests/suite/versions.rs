//! What differs between versions of ngspice. Each reading is held to the `ngspice` program of the
//! library under test, and its value shows that the rule was really met.

use std::process::Command;

use crate::common::*;
use yieldopt::{Evaluator, LoadOptions, Problem, Simulator, SimulatorOptions};

const SIZING: &str = "netlist = 'a.cir'\ndesign.top = { min = 100, max = '10k', start = '3k' }\nprocess.bottom.sigma = '1%'\n\
                      spec.out = { measure = 'v(out)', min = 0.49, max = 0.51 }\n";

/// `newer` from version `first` on, and `older` before.
fn since<T>(first: u32, older: T, newer: T) -> T {
    if ngspice_version() >= first { newer } else { older }
}

fn warnings(netlist: &str, measure: &str) -> String {
    let settings = format!("netlist = 'a.cir'\n{}", specs(&[measure]));
    Sandbox::with(&[("a.cir", netlist), ("p.toml", &settings)]).run("evaluate p.toml --nominal", 0).1
}

#[test]
fn the_suffix_a_is_atto_from_40_everywhere() {
    let netlist = "Atto\n.param p=3a\n.subckt s n k=1\nv1 n 0 {k}\n.ends\nv1 a 0 2a\nv2 b 0 {p}\nb3 c 0 v=4aF\nx4 d s k=5A\n\
                   .option gmin=1e-12a\n.nodeset v(a)=2a";
    let unit = since(40, 1.0, 1e-18);
    let signals = ["a", "b", "c", "d"].map(|node| format!("v({node}) / {unit:e}"));
    let values = assert_same_operating_point(netlist, "", &signals.each_ref().map(String::as_str));
    values.iter().zip([2.0, 3.0, 4.0, 5.0]).for_each(|(&found, expected)| assert_close(found, expected, 1e-9));

    let swept = "Sweep\ni1 0 a 0\nr1 a 0 1\n.dc i1 0 4e18a 1e18a\n.meas dc half find v(a) at=2e18a";
    let found = nominal(&problem(swept, &specs(&["half", "max(v(a)) / 1e18a"])));
    assert_close(found[0], 2e18 * unit, 1e-9);
    assert_close(found[1], 4.0, 1e-9);
}

#[test]
fn an_a_that_is_likely_misread_draws_a_warning() {
    let said = warnings("Units\ni1 0 a 2A\nr1 a 0 1\nc1 a 0 500a\n.op", "v(a)");
    assert_contains(&said, since(40, "reads `500a` as farads", "reads `2a` as atto"));
    assert_eq!(said.lines().count(), 1);
}

#[test]
fn on_the_edge_of_two_bins_the_last_wins_from_42() {
    let bin = |name: &str, widths: &str, threshold: f64| {
        format!(".model {name} nmos level=54 version=4.8 lmin=0.1u lmax=10u {widths} vth0={threshold}\n")
    };
    let netlist = format!(
        "Edge\nvd d 0 1\nm1 d d 0 0 n w=2u l=1u\n{}{}",
        bin("n.1", "wmin=0.1u wmax=2u", 0.3),
        bin("n.2", "wmin=2u wmax=100u", 0.6)
    );
    assert_close(-assert_same_operating_point(&netlist, "", &["i(vd)"])[0], since(42, 167e-6, 50e-6), 0.02);
}

#[test]
fn a_negative_spread_is_nominal_from_42() {
    let netlist = "Spreads\nv1 a 0 {agauss(1, -0.1, 1)}\nv2 b 0 {gauss(1, 0.1, -1)}\nv3 c 0 {gauss(-1, 0.1, 1)}\n.op";
    let theirs = ngspice(&with_control(netlist, "op\nprint v(a) v(b) v(c)"), "");
    let varies = ["v(a)", "v(b)", "v(c)"].map(|signal| theirs[signal][0].abs() != 1.0);
    assert_eq!(varies, since(42, [true; 3], [false, false, true]));
    let problem = problem(netlist, &specs(&["v(a)"]));
    let ours = ["v1.dc", "v2.dc", "v3.dc"].map(|name| problem.process_variables().any(|other| other == name));
    assert_eq!(ours, varies);
}

#[test]
fn a_gauss_without_its_last_comma_does_not_vary() {
    let netlist = "Slip\n.param n=1\n.param r='gauss(2, 0.1  n)'\nv1 a 0 {r}\nv2 b 0 {agauss(3, 0.1)}\n.op";
    assert_eq!(assert_same_operating_point(netlist, "", &["v(a)", "v(b)"]), [2.0, 3.0]);
    assert_eq!(problem(netlist, &specs(&["v(a)"])).process_variables().len(), 0);
    assert_contains(&warnings(netlist, "v(a)"), "a.cir:3: this `gauss` has two arguments for three, or lacks a comma");
}

#[test]
fn a_multiplier_reaches_behavioural_currents_from_45() {
    let netlist = "Copies\n.subckt s a b\nb1 0 a i=1m\nb2 b 0 v=2\n.ends\nx1 a b s m=3\nr1 a 0 1k";
    for compat in ["", "hsa"] {
        assert_close(assert_same_operating_point(netlist, compat, &["v(a)", "v(b)"])[0], since(45, 1.0, 3.0), 1e-9);
    }
}

#[test]
fn gnd_in_a_pspice_subcircuit_is_local_from_46() {
    let netlist = "Grounds\n.subckt pinned a gnd\nr1 a gnd 1k\n.ends\n.subckt inner a\nr1 a gnd 1k\nr2 gnd 0 1k\n.ends\n\
                   v1 low gnd 1\ni1 0 a 1m\nx1 a low pinned\ni2 0 b 1m\nx2 b inner";
    let values = assert_same_operating_point(netlist, "psa", &["v(a)", "v(b)"]);
    assert_close(values[0], since(46, 1.0, 2.0), 1e-9);
    assert_close(values[1], if ngspice_version() == 46 { 2.0 } else { 1.0 }, 1e-9);
    assert_close(assert_same_operating_point(netlist, "", &["v(a)", "v(b)"])[0], 1.0, 1e-9);
}

#[test]
fn kicads_local_grounds_are_ground_from_47() {
    let netlist = "KiCad\ni1 0 a 1m\nr1 a /gnd 1k\nr2 /gnd /0 1k\nr3 /0 0 1k";
    assert_close(assert_same_operating_point(netlist, "kia", &["v(a)"])[0], since(47, 3.0, 1.0), 1e-9);
}

/// Holds `netlist` to the program from version `first` on, and to a refusal that names that version before.
#[track_caller]
fn assert_read_from(first: u32, netlist: &str, signal: &str, expected: f64) {
    if ngspice_version() >= first {
        assert_close(assert_same_operating_point(netlist, "", &[signal])[0], expected, 1e-3);
    } else {
        let refusal = try_problem(netlist, &specs(&[signal])).unwrap_err().to_string();
        assert_contains(&refusal, &format!("needs ngspice {first} or later"));
    }
}

#[test]
fn newer_syntax_is_read_or_refused_with_the_version_that_it_needs() {
    let head = "New\n.param k=2\nv1 in 0 dc 1 ac 1\nr1 out 0 1k\n.op\n";
    for table in ["table = (0,0,2,4)", "table=(0, 0, 2, 4)", "table(0 0 2 4)"] {
        assert_read_from(46, &format!("{head}e1 out 0 in 0 {table}"), "v(out)", 2.0);
    }
    let misread =
        try_problem(&format!("{head}e1 out 0 in 0 table=(0, 0, 2, {{2*k}})"), &specs(&["v(out)"])).unwrap_err();
    assert_contains(&misread.to_string(), since(46, "needs ngspice 46", "only plain numbers"));
    assert_read_from(46, &format!("{head}.biaschk nmos limit=2\n.hdl \"x.va\"\nr2 in out 1k"), "v(out)", 0.5);
    assert_read_from(41, &format!("{head}e1 out 0 freq {{v(in)}} = 1 0 0 1k -20 -90"), "v(out)", 1.0);
    assert_read_from(41, &format!("{head}g1 0 out freq {{k * v(in)}} mag (1, 1m, 0) (1k, {{k}}, -90)"), "v(out)", 2.0);
}

#[test]
fn a_frequency_table_and_a_coupling_of_three_follow_the_design() {
    let netlist = "Tables\n.param g=0.5 k=0.2\nv1 in 0 ac 1\nr0 in a 10\nl1 a 0 1m\nl2 b 0 1m\nl3 c 0 1m\nrb b 0 10\nrc c 0 10\n\
                   k1 l1 l2 l3 {k}\ne1 out 0 freq {v(c)} = mag 1 1 0 1k {g} -45 1meg 0.1 -90\nr1 out 0 1k\n.ac lin 1 1k 1k";
    let settings = format!(
        "design = {{ g = {{ min = 0, max = 1 }}, k = {{ min = 0, max = 1 }} }}\n{}",
        specs(&["max(mag(v(out)))"])
    );
    let started =
        try_problem(netlist, &settings).and_then(|problem| Simulator::new(&problem, &SimulatorOptions::new()));
    assert_eq!(started.is_ok(), ngspice_version() >= 43);
    if let Ok(mut simulator) = started {
        let sized = netlist.replace("g=0.5 k=0.2", "g=0.8 k=0.4");
        let theirs =
            ngspice(&with_control(&sized, "ac lin 1 1k 1k\nlet gain = mag(v(out))\nprint gain"), "")["gain"][0];
        let ours = simulator.evaluate(&[yieldopt::Point::new([0.8, 0.4], [])]).unwrap()[0].reading(0).value();
        assert_close(ours.unwrap(), theirs, 1e-9);
        assert_eq!(simulator.warnings(), []);
    }
}

#[test]
fn a_multiplied_behavioural_capacitor_has_its_value_on_every_version() {
    let netlist =
        "Varactor\n.subckt s a\nc1 a 0 c={1n * (1 + v(a))}\n.ends\nv1 a 0 dc 1 ac 1\nx1 a s m=3\n.ac lin 1 1k 1k";
    let current = nominal(&problem(netlist, &specs(&["max(mag(i(v1)))"])))[0];
    assert_close(current, std::f64::consts::TAU * 1e3 * 3.0 * 2e-9, 1e-6);
}

#[test]
fn the_rows_of_a_frequency_table_are_held_to_ngspices_reading() {
    let netlist = "Rows\nv1 a 0 ac 1\ne1 o 0 freq {v(a)} = (1, 20, 0) (1e4, 20, 0)\nr1 o 0 1k\n.ac lin 1 1k 1k";
    let read =
        |policy: &str| try_problem(netlist, &format!("simulator.witness = '{policy}'\n{}", specs(&["max(mag(v(o)))"])));
    assert_eq!(read("warn").ok().map(|problem| (nominal(&problem)[0] * 1e6).round()), since(41, None, Some(1e7)));
    if let Ok(problem) = read("stop") {
        // ngspice takes the first bracket for an expression, and its source then gives 0.
        let error = simulator(&problem).evaluate(&[nominal_point(&problem, &[])]).unwrap_err();
        assert_contains(&error.to_string(), "is 10 here and 0 in ngspice");
        let bare = |end: &str| netlist.replace("(1, 20, 0) (1e4, 20, 0)", &format!("1 20 0 1e4 20 {end}"));
        assert_contains(&warnings(&bare("-90"), "max(mag(v(o)))"), "reads `-90` as `-9`, and so does yieldopt");
        assert_contains(
            &try_problem(&bare("0"), &specs(&["max(mag(v(o)))"])).unwrap_err().to_string(),
            "such as `0.0`",
        );
    }
}

/// The voltage of node `a` in `bench`, by us and by the program, in a folder with `files`.
fn with_includes(files: &[(&str, &str)], bench: &str, search_path: &str) -> [f64; 2] {
    let sandbox = Sandbox::with(files);
    sandbox.write("a.cir", format!("{bench}\n.op\n"));
    sandbox.write("p.toml", format!("netlist = 'a.cir'\nsimulator.sourcepath = '{search_path}'\n{}", specs(&["v(a)"])));
    let ours = nominal(&Problem::load(sandbox.path("p.toml")).unwrap())[0];
    let startup = format!("setcs sourcepath = ( {search_path} )");
    [ours, ngspice_in(&sandbox, &with_control(bench, "op\nprint v(a)"), &startup)["v(a)"][0]]
}

#[test]
fn includes_are_looked_for_in_ngspices_order() {
    let bench = "Order\n.include first/empty.inc\n.include second/cell.inc\nv1 a 0 {level}";
    let mut files = vec![("first/empty.inc", "*\n"), ("second/cell.inc", ".include level.inc\n")];
    for (file, level, expected) in [
        ("second/level.inc", ".param level=1\n", 1.0),
        ("first/level.inc", ".param level=2\n", if matches!(ngspice_version(), 43 | 45..) { 2.0 } else { 1.0 }),
        ("listed/level.inc", ".param level=3\n", 3.0),
        ("level.inc", ".param level=4\n", 4.0),
    ] {
        files.push((file, level));
        assert_eq!(with_includes(&files, bench, "listed"), [expected; 2], "{file}");
    }
    if ngspice_version() >= 43 {
        let files =
            [("d/one.inc", "*\n"), ("d/two.lib", ".lib tt\n.param level=5\n.endl\n"), ("d/p.inc", ".param k=2\n")];
        let bench = "Earlier\n.include d/one.inc\n.include p.inc\n.libsave d/two.lib tt\nv1 a 0 {k * level}";
        assert_eq!(with_includes(&files, bench, "."), [10.0; 2]);
    }
    let missing =
        try_problem("Lost\n.lib corners.lib tt", "simulator.sourcepath = ['models']").unwrap_err().to_string();
    assert_contains(
        &missing,
        "a.cir:2: there is no file corners.lib in ., models; if it is elsewhere, list that folder",
    );
}

#[test]
fn incpslt_reads_its_file_in_pspice_mode_from_44() {
    let vendor = ".subckt part a params: k=7\nv1 a 0 {if(k > 1, limit(k, 1, 3), 0)}\n.ends\n";
    let bench = "Vendor\n.incpslt vendor.lib\nx1 a part";
    let load = |compat: &str| {
        let settings =
            format!("netlist = 'a.cir'\nsimulator.compat = '{compat}'\nanalysis.op = 'op'\n{}", specs(&["v(a)"]));
        Problem::from_text(&settings, &[("a.cir", bench), ("vendor.lib", vendor)])
    };
    assert_contains(&load("hsa").unwrap_err().to_string(), since(44, "`limit`", "cannot be mixed").trim_matches('`'));
    assert_eq!(load("").is_ok(), ngspice_version() >= 44);
    if load("").is_ok() {
        assert_eq!(with_includes(&[("vendor.lib", vendor)], bench, "."), [3.0; 2]);
    }
}

#[test]
fn an_unknown_version_gets_the_newest_rules_and_a_note() {
    // The library only poses as that version, and so would contradict its rules.
    let settings = "netlist = 'a.cir'\nsimulator.witness = 'off'\nspec.v.measure = 'v(a)'";
    let sandbox = Sandbox::with(&[("a.cir", "Atto\nv1 a 0 5a\n.op"), ("p.toml", settings)]);
    let result =
        sandbox.json(&format!("evaluate p.toml --nominal --ngspice {}", library_as_version(&sandbox, 99).display()));
    assert_close(result["specs"]["v"]["mean"].as_f64().unwrap() * 1e18, 5.0, 1e-9);
    assert_contains(result["versions"]["ngspice"].as_str().unwrap(), "ngspice-99");
    assert_contains(result["warnings"][0].as_str().unwrap(), "reads netlists by the rules of ngspice 47");
}

#[test]
fn a_problem_read_for_another_library_is_read_again() {
    let sandbox = Sandbox::with(&[]);
    let [old, new] = [39, 46].map(|major| library_as_version(&sandbox, major));
    let on_new = |netlist: &str| {
        let options = LoadOptions::new().library(old.clone());
        let settings = "netlist = 'a.cir'\nsimulator.witness = 'off'\nspec.v.measure = 'v(a) * 1e18'";
        let problem = options.load_text(settings, &[("a.cir", netlist)])?;
        let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().library(new.clone()))?;
        simulator.evaluate(&[nominal_point(&problem, &[])])
    };
    assert_close(on_new("Atto\nv1 a 0 5a\n.op").unwrap()[0].reading(0).value().unwrap(), 5.0, 1e-9);
    let refusal = on_new("Still\nv1 a 0 {agauss(1, -1, 1)}\n.op").unwrap_err().to_string();
    assert_contains(&refusal, "read for ngspice 39, and has other variables on ngspice 46");
}

#[test]
fn a_run_is_not_resumed_on_another_version() {
    let sandbox = Sandbox::with(&[("a.cir", DIVIDER), ("p.toml", SIZING)]);
    let other = library_as_version(&sandbox, 41);
    for command in [
        "optimize p.toml --budget 20 --verify 10 --out run --resume",
        "compare p.toml --methods random --budgets 20 --seeds 1 --out contest --resume",
    ] {
        let stated = format!("\"ngspice-{}", ngspice_version());
        assert_contains(&sandbox.json(command).to_string(), &stated);
        let refusal = sandbox.run(&format!("{command} --ngspice {}", other.display()), 2).1;
        assert_contains(&refusal, &format!("was {}", &stated[1..]));
        assert_contains(&refusal, "is ngspice-41");
    }
}

#[test]
fn a_worker_that_dies_as_it_starts_is_a_broken_simulator() {
    let functions = [
        "ngSpice_Init",
        "ngSpice_Init_Sync",
        "ngSpice_Command",
        "ngSpice_Circ",
        "ngSpice_AllPlots",
        "ngSpice_AllVecs",
        "ngGet_Vec_Info",
    ];
    let source = functions.map(|name| format!("void {name}(void) {{ __builtin_trap(); }}\n")).concat();
    let sandbox = Sandbox::with(&[("broken.c", &source)]);
    texts(
        &Command::new("cc")
            .args(["-shared", "-fPIC", "broken.c", "-o", "broken.so"])
            .current_dir(&sandbox.0)
            .output()
            .unwrap(),
        0,
    );
    let refusal = sandbox.run("evaluate ota --nominal --backend processes --ngspice broken.so", 3).1;
    assert_contains(&refusal, "ngspice did not start: ngspice has crashed");
}

#[test]
fn the_papers_circuits_say_that_they_yield_nothing_from_47() {
    let sandbox = Sandbox::with(&[]);
    sandbox.run("export csamp1 .", 0);
    let warns = |command: &str, major: u32| {
        let library = library_as_version(&sandbox, major);
        sandbox.run(&format!("{command} --ngspice {}", library.display()), 0).1.contains("yield 0 on ngspice 47")
    };
    assert!(warns("evaluate csamp1 --nominal", 47) && warns("evaluate csamp1.toml --nominal", 47));
    assert!(warns("compare csamp1 --methods random --budgets 10 --seeds 1 --samples 1 --rescore 0", 47));
    assert!(!warns("evaluate csamp1 --nominal", 46) && !warns("evaluate ota --nominal", 47));
}
