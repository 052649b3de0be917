//! Compiled Verilog-A models, and IHP's SG13G2 as its users have it, against the `ngspice` program.
//!
//! These need a library with OSDI, the compiler `openvaf-r`, and IHP's models under `PDK_ROOT`:
//! `scripts/newer-ngspice DIR cargo test --test suite -- --ignored osdi::`.

use std::process::Command;

use crate::common::*;
use yieldopt::{Evaluator, Problem, Simulator, SimulatorOptions, Update};

const PICKY: &str = "Picky\n.param r=1k k=2 drive=1m\ni1 0 a {drive}\nn1 a 0 strip\nn2 a leak\n.model leak leak\n\
                     .model strip picky rsh={r} strips={nint(k)} squares={k}\n.op\n";
const PICKY_PROBLEM: &str = "netlist = 'a.cir'\nsimulator.osdi = 'My Models/picky.osdi'\nprocess.r.sigma = '5%'\n\
                             process.k.sigma = '5%'\nspec.v = { measure = 'v(a)', min = 0 }\n";

fn with_compiled_resistor(netlist: &str) -> Sandbox {
    let source = std::fs::read_to_string(in_repository("tests/data/osdi/picky.va")).unwrap();
    let sandbox = Sandbox::with(&[("a.cir", netlist), ("p.toml", PICKY_PROBLEM), ("My Models/picky.va", &source)]);
    texts(
        &Command::new("openvaf-r").arg("picky.va").current_dir(sandbox.path("My Models")).output().expect("openvaf-r"),
        0,
    );
    sandbox
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn a_compiled_model_follows_its_parameters_and_replays() {
    let sandbox = with_compiled_resistor(PICKY);
    let problem = Problem::load(sandbox.path("p.toml")).unwrap();
    let (dies, mut simulator) = (dies(&problem, 20), simulator(&problem));
    for (die, outcome) in dies.iter().zip(simulator.evaluate(&dies).unwrap()) {
        let [r, k] = problem.process_values(die)[..] else { unreachable!() };
        assert_close(values(&problem, &outcome)[0], 1e-3 / (k.round() / (r * k) + 1.0 / 500.0), 1e-9);
    }
    assert_eq!(simulator.warnings(), []);

    let replay = sandbox.json("replay p.toml --sample 3 --backend processes");
    assert_close(
        ngspice(replay["deck"].as_str().unwrap(), "")["v(a)"][0],
        replay["specs"]["v"].as_f64().unwrap(),
        1e-9,
    );
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn a_sized_netlist_loads_its_compiled_model_from_any_folder() {
    for own_line in ["", "pre_osdi 'My Models/picky.osdi'\n"] {
        let sandbox = with_compiled_resistor(&with_control(PICKY, &format!("{own_line}op\nprint v(a)")));
        let problem = Problem::load(sandbox.path("p.toml")).unwrap();
        assert_close(ngspice(&problem.sized_netlist(&[]).unwrap(), "")["v(a)"][0], 1.0 / 3.0, 1e-9);
    }
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn a_model_that_refuses_is_quoted() {
    const SAYS: &str = "a compiled model (leak, picky) says:";
    for (old, new, reason) in [
        ("rsh={r}", "rsh={-r}", format!("op: {SAYS} Parameter rsh is out of bounds!")),
        ("rsh={r}", "rsh={r} heat=2", format!("op: {SAYS} n1: the resistor has melted at …")),
        (
            "drive=1m",
            "drive=1",
            format!("op: the operating point did not converge; {SAYS} n1: the resistor has broken down"),
        ),
    ] {
        let (_, errors) = with_compiled_resistor(&PICKY.replace(old, new)).run("evaluate p.toml --samples 3", 2);
        assert_contains(&errors, &format!("every simulation has failed: {reason}"));
    }
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn a_missing_or_broken_model_is_named() {
    let sandbox = with_compiled_resistor(&PICKY.replace("strip picky", "strip fussy"));
    let refusal = || sandbox.run("check p.toml", 2).1;
    assert_contains(&refusal(), "model `strip` is the Verilog-A module `fussy`");
    assert_contains(&refusal(), "Those listed have picky, leak");

    sandbox.write("a.cir", PICKY);
    let (name, whole) = ("My Models/picky.osdi", std::fs::read(sandbox.path("My Models/picky.osdi")).unwrap());
    sandbox.write(name, &whole[..whole.len() / 2]);
    assert_contains(&refusal(), "picky.osdi is not a compiled OSDI model");
    let import = whole.windows(7).position(|bytes| bytes == b"malloc\0").unwrap();
    sandbox.write(name, [&whole[..import], b"mallet", &whole[import + 6..]].concat());
    assert_contains(&refusal(), "picky.osdi: ");
    assert_contains(&refusal(), "undefined symbol: mallet");
    std::fs::remove_file(sandbox.path(name)).unwrap();
    assert_contains(&refusal(), "cannot read My Models/picky.osdi");
}

fn ihp_bench() -> String {
    std::fs::read_to_string(in_repository("examples/ihp-sg13g2/ota.cir")).unwrap()
}

fn ihp_startup() -> String {
    std::fs::read_to_string(format!("{}/ihp-sg13g2/libs.tech/ngspice/.spiceinit", environment("PDK_ROOT"))).unwrap()
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn init_finds_the_spiceinit_beside_the_bench_at_home_or_in_the_pdk() {
    let marked = format!("{}\nshell touch ran\n", ihp_startup());
    for (file, script, origin) in [
        ("bench/.spiceinit", marked.as_str(), "From \"bench/.spiceinit\""),
        ("home/.spiceinit", &marked, "From \"home/.spiceinit\""),
        ("home/.spiceinit", "* For another PDK\nset ngbehavior=hsa\n", "libs.tech/ngspice/.spiceinit"),
    ] {
        let sandbox = Sandbox::with(&[("bench/ota.cir", &ihp_bench()), (file, script)]);
        texts(
            &sandbox.command("init bench/ota.cir --out p.toml").env("HOME", sandbox.path("home")).output().unwrap(),
            0,
        );
        let draft = sandbox.read("p.toml");
        assert_contains(&draft, origin);
        assert_contains(&draft, "\n    \"$PDK_ROOT/ihp-sg13g2/libs.tech/ngspice/osdi/psp103.osdi\",\n    # ");
        assert!(!draft.contains("compat") && !sandbox.path("ran").exists(), "{draft}");
        assert!(sandbox.json("evaluate p.toml --nominal")["specs"]["gain"]["mean"].as_f64() > Some(20.0));
    }
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn the_settings_beside_a_bench_hold_or_are_named() {
    let own = "set ngbehavior=hsa\noption temp=85\n";
    let sourcing = format!("source $PDK_ROOT/ihp-sg13g2/libs.tech/ngspice/.spiceinit\n{own}");
    let by_variable =
        format!("{own}setcs sourcepath = ( $PDK_ROOT/$PDK/libs.tech/ngspice/models )\nosdi psp103.osdi\n");
    for (script, is_passed_over) in [(own, true), (&sourcing, false), (&by_variable, false)] {
        let sandbox = Sandbox::with(&[("ota.cir", &ihp_bench()), (".spiceinit", script)]);
        let folder = format!("{}/ihp-sg13g2/libs.tech/ngspice/osdi", environment("PDK_ROOT"));
        let output = sandbox.command("init ota.cir").env("NGSPICE_OSDI_DIR", folder).output().unwrap();
        let (draft, warnings) = texts(&output, 0);
        assert_contains(&draft, "compat = \"hsa\"");
        assert_contains(&warnings, "not taken from `.spiceinit`: option temp=85");
        assert_eq!(warnings.contains("passed over"), is_passed_over, "{warnings}");
    }
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn an_ihp_bench_goes_through_init_check_and_optimize() {
    let sandbox = Sandbox::with(&[("ota.cir", &ihp_bench())]);
    sandbox.run("init ota.cir --out p.toml", 0);
    let mut draft = sandbox.read("p.toml");
    for limits in ["min = '-5m'\nmax = '5m'", "max = '40u'", "min = 26", "min = '18meg'"] {
        draft = draft.replacen("# min =\n# max =", limits, 1);
    }
    sandbox.write("p.toml", draft);
    let example = in_repository("examples/ihp-sg13g2/ota.toml");
    for problem in ["p.toml", example.to_str().unwrap()] {
        sandbox.run(&format!("check {problem}"), 0);
        let result = sandbox.json(&format!("optimize {problem}"));
        let [before, after] = [&result["start"], &result].map(|stage| stage["yield"]["estimate"].as_f64().unwrap());
        assert!(before < 0.5 && after > 0.95, "{problem}: {before} to {after}");
        assert!(!result["warnings"].to_string().contains("differs"), "{result}");
    }
}

fn drafted(section: &str) -> Problem {
    let sandbox = Sandbox::with(&[("ota.cir", &ihp_bench().replace("mos_tt_mismatch", section))]);
    sandbox.run("init ota.cir --out p.toml", 0);
    sandbox.write("p.toml", sandbox.read("p.toml").replacen("# min =", "min = '-5m'", 1));
    Problem::load(sandbox.path("p.toml")).unwrap()
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn the_spreads_are_those_of_ngspices_own_monte_carlo() {
    const RUNS: usize = 400;
    for section in ["mos_tt_mismatch", "mos_tt_stat"] {
        let looped = ihp_bench()
            .replace("mos_tt_mismatch", section)
            .replace("save all", &format!("setseed 1\nrepeat {RUNS}\nreset"))
            .replace("write ota.raw", "destroy all\nend");
        let theirs = ngspice_in(&Sandbox::with(&[]), &looped, &ihp_startup());
        let ours = monte_carlo(&drafted(section), 4000).result.specs;
        assert_eq!(ours.len(), 4);
        for (name, summary) in &ours {
            assert_eq!(theirs[name].len(), RUNS);
            assert_same_spread(summary, &theirs[name]);
        }
    }
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn solver_noise_is_no_difference_between_paths() {
    let problem = drafted("mos_tt_stat");
    // A warm solve would leave no such noise.
    let dies: Vec<_> = dies(&problem, 200).iter().map(|die| yieldopt::Point::new(die.design(), die.sample())).collect();
    let start = |update: Update| Simulator::new(&problem, &SimulatorOptions::new().update(update)).unwrap();
    let [by_reset, by_reload] = [Update::Reset, Update::Reload].map(|update| start(update).evaluate(&dies).unwrap());
    let gap = |die: usize| (values(&problem, &by_reset[die])[0] - values(&problem, &by_reload[die])[0]).abs();
    let noisiest = (0..dies.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap();
    assert!((1e-7..1e-5).contains(&gap(noisiest)), "{}", gap(noisiest));
    let mut simulator = start(Update::Reset);
    simulator.evaluate(&dies[noisiest..=noisiest]).unwrap();
    assert_eq!(simulator.warnings(), []);
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn a_compiled_transistor_gives_its_noise_and_its_margin() {
    assert_noise_and_saturation("ihp-sg13g2", "n.xota.xm5.nsg13_lv_nmos", "vdss");
}
