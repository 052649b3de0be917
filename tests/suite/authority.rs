//! Each run is held to ngspice: the witness, the proof of each fast path, and the audit.
//!
//! The misreadings that the witness must catch are put in by the tests in `src/problem/tests.rs`.

use crate::common::*;
use yieldopt::{Evaluator, Point, Simulator, SimulatorOptions, Update, WitnessOutcome};

const VARIED_DIVIDER: &str = "process.top.sigma = '1%'\nspec.level = { measure = 'v(out)', min = 0.4 }\n";

/// `altermod` of `is` leaves this transistor's leakage stale. It leaks only where `gate` is large.
const LEAKY: &str = "Leakage\n.param isat=1e-15 gate=0\nv1 a 0 1\nr0 a out 1k\nib 0 b 2u\nq1 out b 0 qm\n\
    .model qm npn is={isat} c2={abs(gate) > 1 ? 100 : 0}\n.op\n";
const LEAKY_PROBLEM: &str = "process.isat = { sigma = '30%', distribution = 'lognormal' }\nprocess.gate.sigma = 1\n\
    spec.level.measure = 'v(out)'\n";

#[test]
fn each_bench_and_section_is_witnessed_and_so_is_the_returned_design() {
    let library = ".lib typ\n.param k=1\n.endl\n.lib slow\n.param k=1.1\n.endl\n";
    let bench = |load: &str| format!("Bench\n.lib parts.lib typ\n.param r=1k\ni1 0 out 1m\nr1 out 0 {{{load}}}\n");
    let sandbox = Sandbox::with(&[
        ("parts.lib", library),
        ("a.cir", &bench("k*r*agauss(1,0.03,3)")),
        ("b.cir", &bench("2*k*r")),
        (
            "p.toml",
            "netlist = 'a.cir'\ndesign.r = { min = 500, max = '5k' }\n\
             analysis.one = 'op'\nanalysis.two = { run = 'op', netlist = 'b.cir' }\n\
             corner.usual = {}\ncorner.slow.lib = { typ = 'slow' }\ncorner.again = {}\nconfirm.idle_spread = ['b.cir']\n\
             spec.one = { analysis = 'one', measure = 'v(out)', min = 2 }\n\
             spec.two = { analysis = 'two', measure = 'v(out)', max = 6 }\n",
        ),
    ]);
    let expected = serde_json::json!({
        "outcome": "agreed", "reason": null, "benches": ["a.cir", "b.cir"], "corners": ["usual", "slow"],
        "designs": 2, "points": 8,
    });
    for backend in ["threads", "processes"] {
        let result = sandbox.json(&format!("optimize p.toml --budget 300 --verify 20 --backend {backend}"));
        assert_eq!(result["witness"], expected);
    }
}

#[test]
fn a_text_that_ngspice_cannot_read_is_not_witnessed() {
    // So long a name would overrun a buffer in ngspice's reader. The flat deck has only the value.
    let netlist = DIVIDER.replace("bottom", &"b".repeat(600));
    assert_contains(&why_stopped(&problem(&netlist, VARIED_DIVIDER)), "not witnessed");
    let report = monte_carlo(&problem(&netlist, &format!("{VARIED_DIVIDER}confirm.not_witnessed = true")), 5);
    assert_eq!(report.witness.unwrap().outcome, WitnessOutcome::NotWitnessed);

    let report = monte_carlo(&problem(DIVIDER, &format!("{VARIED_DIVIDER}simulator.witness = 'off'")), 5);
    assert_eq!(
        report.witness.map(|witness| (witness.outcome, witness.points)).unwrap(),
        (WitnessOutcome::NotWitnessed, 0)
    );
}

#[test]
fn commas_between_assignments_do_not_hang_the_witness() {
    let netlist = DIVIDER
        .replace("1k bottom", "1k, bottom")
        .replace(".op", ".subckt load p params: a=1g, b=2\nr1 p 0 {a*b}\n.ends\nx1 out load\n.op");
    let report = monte_carlo(&problem(&netlist, &format!("{VARIED_DIVIDER}simulator.timeout = 5")), 5);
    assert_eq!(report.witness.unwrap().outcome, WitnessOutcome::Agreed);
}

#[test]
fn the_witness_runs_nothing_that_the_text_asks_for() {
    let commands = ".control\nshell touch ran\npre_shell touch ran\n.endc\n*# shell touch ran\n.op";
    let netlist = DIVIDER.replace(".op", commands);
    let settings = format!("netlist = 'a.cir'\nconfirm.as_written = ['pre_shell']\n{VARIED_DIVIDER}");
    let sandbox = Sandbox::with(&[("a.cir", &netlist), ("p.toml", &settings)]);
    assert_eq!(sandbox.json("evaluate p.toml --samples 3")["witness"]["outcome"], "agreed");
    assert_eq!(sandbox.names("."), ["a.cir", "p.toml"]);
}

#[test]
fn an_audit_finds_what_the_first_dies_hid_and_has_them_counted_again() {
    const HIDDEN: usize = 50;
    let problem = problem(LEAKY, LEAKY_PROBLEM);
    let die = |index: usize| Point::new([], [(index as f64).sin(), if index < HIDDEN { 0.1 } else { 9.0 }]);
    let dies: Vec<Point> = (0..250).map(die).collect();
    let run = |options: SimulatorOptions| {
        let mut simulator = Simulator::new(&problem, &options).unwrap();
        let report = yieldopt::evaluate_at(&problem, &mut simulator, &dies, &mut ()).unwrap();
        (report.result.specs["level"].std.unwrap(), report.warnings.join("\n"))
    };

    let (fresh, _) = run(SimulatorOptions::new().update(Update::Reload));
    for workers in [1, 3] {
        let (spread, warnings) = run(SimulatorOptions::new().workers(workers));
        assert_contains(&warnings, "an audit found that the `direct` path differs from a fresh parse");
        assert_close(spread, fresh, 1e-9);
    }
}

#[test]
fn a_further_deck_is_right_from_its_first_die_and_is_proved_on_its_fifth() {
    // With `c2`, ngspice derives the leakage from `is` once, and `altermod` of `is` leaves it behind.
    let netlist = "Two decks\n.param is=1e-16 kind=0\ni1 0 b 1n\n.if (kind > 0.5)\nq1 b b 0 leaky\n.else\nq1 b b 0 plain\n.endif\n\
        .model leaky npn is={is} c2=1000 ne=1.1\n.model plain npn is={is}\n.op";
    let problem = problem(
        netlist,
        "design.kind = { min = 0, max = 1 }\nprocess.is.sigma = '10%'\nspec.v = { measure = 'v(b)', min = 0 }",
    );
    let mut chosen = simulator(&problem);
    let mut fresh = Simulator::new(&problem, &SimulatorOptions::new().update(Update::Reload)).unwrap();
    for (count, kind) in [0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0].into_iter().enumerate() {
        let die = [Point::new([kind], [(1.0 + count as f64).sin()])];
        let [found, expected] =
            [&mut chosen, &mut fresh].map(|one| values(&problem, &one.evaluate(&die).unwrap()[0])[0]);
        assert_close(found, expected, 1e-9);
        assert_eq!(format!("{:?}", chosen.warnings()).contains("differs from a fresh parse"), count >= 5);
    }
}

#[test]
fn a_dc_sweep_inherits_nothing_from_a_transient_at_another_corner_or_of_an_earlier_die() {
    // The diode is reverse-biased, so the output follows the supply. Its capacitance would conduct after a transient.
    let circuit = "Junction\n.param r=10k\nv1 in 0 3\nr1 in out {r}\nd1 0 out d\n.model d d cjo=1p\n";
    let at_two_corners =
        "analysis = { tran = 'tran 0.2n 6n', dc = 'dc v1 0 3 1' }\ncorner = { a.temp = 27, b.temp = 85 }
        spec.swept = { analysis = 'dc', measure = 'last(v(out))', min = 2, corners = ['b'] }
        spec.timed = { analysis = 'tran', measure = 'last(v(out))', corners = ['a'] }";
    let script = "alter v1 dc = 3\ndc v1 0 3 1\nmeas dc swept max v(out)\ntran 0.2n 6n\nmeas tran timed max v(out)";
    let scripted = format!("{circuit}.control\n{script}\n.endc\n");
    let in_one = at_two_corners.replace(", corners = ['a']", "").replace(", corners = ['b']", "");
    let cases = [
        (circuit, at_two_corners),
        (&scripted, "spec = { swept = { measure = 'swept', min = 2 }, timed.measure = 'timed' }"),
        (circuit, &in_one),
    ];
    for (netlist, settings) in cases {
        let problem = problem(netlist, &format!("process.r.sigma = '1%'\n{settings}"));
        let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().workers(1)).unwrap();
        let options = yieldopt::EstimateOptions::new().samples(6);
        let report = yieldopt::evaluate(&problem, &mut simulator, &[], &options, &mut ()).unwrap();
        assert_close(report.result.specs["swept"].min.unwrap(), 3.0, 1e-6);
        assert!(!format!("{:?}", report.warnings).contains("differs"), "{:?}", report.warnings);
    }
    let problem = problem(circuit, &format!("process.r.sigma = '1%'\n{in_one}"));
    let deck = yieldopt::report::replay_deck(&problem, &dies(&problem, 1)[0], None).unwrap();
    assert_contains(&deck[deck.find("\ntran ").unwrap()..deck.find("\ndc ").unwrap()], "\nreset");
}

#[test]
fn an_operating_point_is_shared_only_with_an_ac_analysis_of_the_same_values() {
    let netlist = "Divider\n.param r=1k\nv1 a 0 dc 2 ac 1\nr1 a b 1k\nr2 b 0 {r}\n";
    let settings = "analysis.other = { run = 'ac lin 1 1 1', set = { r = '3k' } }
        analysis.same = { run = 'ac lin 1 1 1', set = { r = '1k' } }
        analysis.op = 'op'
        corner.low.set = { r = '1k' }
        corner.high.set = { r = '7k' }
        spec.other = { analysis = 'other', measure = 'max(mag(v(b)))' }
        spec.same = { analysis = 'same', measure = 'max(mag(v(b)))' }
        spec.op = { analysis = 'op', measure = 'v(b)' }";
    let problem = problem(netlist, settings);
    let nominal = nominal_point(&problem, &[]);
    let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().update(Update::Alter)).unwrap();
    for (corner, expected) in [[0.75, 0.5, 1.0], [0.75, 0.5, 1.75]].into_iter().enumerate() {
        let found = values(&problem, &simulator.evaluate(&[nominal.at_corner(corner)]).unwrap()[0]);
        found.into_iter().zip(expected).for_each(|(found, expected)| assert_close(found, expected, 1e-9));
    }
}

#[test]
fn running_out_of_file_descriptors_is_named() {
    let binary = env!("CARGO_BIN_EXE_yieldopt");
    for backend in ["threads", "processes"] {
        let script = format!("ulimit -n 5; '{binary}' evaluate filter --samples 10 --backend {backend}");
        let output = std::process::Command::new("bash").args(["-c", &script]).output().unwrap();
        assert_contains(&texts(&output, 3).1.to_lowercase(), "too many open files");
    }
}
