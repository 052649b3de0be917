//! A bench's own script and cards, against the `ngspice` program on the same text, and against closed forms.

mod common;

use common::*;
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

#[test]
fn loops_functions_and_plots_give_what_the_program_prints() {
    let script = "define par(a, b) a * b / (a + b)
        let total = 0
        foreach load 1k 2k 4k
          alter r2 = $load
          ac dec 20 1k 100meg
          meas ac corner when vdb(out) = -9
          let total = total + corner
          if corner gt 200k
            echo fast
          else
            echo slow
          end
        end
        print total
        if total gt 0
          let total = 2 * total
        else
          echo negative
        end
        op
        let source = par(@r1[resistance], @r2[resistance])
        print source v(in) - v(out) -i(v1)
        setplot ac1
        let first = mag(v(out))[0]
        print first
        tf v(out) v1
        print transfer_function";
    assert_as_printed(
        &with_script(RC, script),
        &[
            ("nth(corner, 1)", "corner", 0),
            ("nth(corner, -2)", "corner", 1),
            ("max(each(corner))", "corner", 2),
            ("nth(total, 1)", "total", 0),
            ("source", "source", 0),
            ("v_in_v_out_i_v1", "v(in) - v(out) -i(v1)", 0),
            ("first", "first", 0),
            ("transfer_function", "transfer_function", 0),
        ],
    );
}

#[test]
fn a_script_takes_the_branch_that_it_takes_in_the_program() {
    let netlist = with_script(RC, "if $?sharedmode\nalter r2 3k\nend\nop\nlet level = v(out)\nprint level");
    assert_as_printed(&netlist, &[("level", "level", 0)]);
}

#[test]
fn print_all_names_each_number_of_its_plot() {
    let netlist = with_script(RC, "op\nprint all\nalter r2 3k\nop\nprint all");
    assert_as_printed(&netlist, &[("nth(all_out, 1)", "out", 0), ("nth(all_v1_branch, 2)", "v1#branch", 1)]);
}

#[test]
fn cards_read_parameters_probes_and_each_other() {
    let netlist = "Cards
.param level=0.5
.csparam half={level / 2}
v1 in 0 pulse(0 1 1u 1n)
r1 in /out 1k
c1 /out 0 1n
.probe alli p(r1)
.tran 10n {level * 20u}
.meas tran rise when v(/out)={level}
.meas tran twice param='2 * rise'
.meas tran peak max par('v(in) * level')
.meas tran peak min v(in) from=2u
.control
run
meas tran early when v(/out)=half
meas tran surge max i(r1)
meas tran heat max r1:power
.endc
.end
";
    let names = ["rise", "twice", "early", "surge", "heat"].map(|name| (name, name, 0));
    assert_as_printed(netlist, &[&names[..], &[("nth(peak, 1)", "peak", 0), ("nth(peak, 2)", "peak", 1)]].concat());
}

#[test]
fn alterparam_and_reset_reach_derived_values_subcircuits_and_branches() {
    let circuit = "Parameters
.param r=1k twice={2 * r} mode=0
.subckt leg a b ohms=1k
r1 a b {ohms}
.ends
v1 in 0 1
r1 in out {twice}
x1 out 0 leg ohms=2k
.if (mode == 1)
r3 out 0 500
.endif
";
    let script = "foreach value 1k 3k
          alterparam r = $value
          reset
          op
          print v(out)
        end
        alterparam leg ohms=7k
        alterparam mode=1
        reset
        op
        print v(out)";
    let expected = [("nth(v_out, 1)", "v(out)", 0), ("nth(v_out, 2)", "v(out)", 1), ("nth(v_out, 3)", "v(out)", 2)];
    assert_as_printed(&with_script(circuit, script), &expected);
}

#[test]
fn altermod_changes_only_the_model_that_it_names() {
    let circuit = "Twin models
.model a nmos vto=0.5 kp=100u
.model b nmos vto=0.5 kp=100u
.subckt cell d g
.model inner nmos vto=0.5 kp=100u
m1 d g 0 0 inner
.ends
vg g 0 1.5
va da 0 2
vb db 0 2
vc dc 0 2
ma da g 0 0 a
mb db g 0 0 b
x1 dc g cell
";
    let script = "altermod a vto = @a[vto] + 0.2\naltermod x1:inner kp=50u\nop\nprint i(va) i(vb) i(vc)";
    let expected = [("i_va", "i(va)", 0), ("i_vb", "i(vb)", 0), ("i_vc", "i(vc)", 0)];
    assert_as_printed(&with_script(circuit, script), &expected);
}

#[test]
fn a_script_acts_on_top_of_the_design_and_the_die_and_leaves_nothing_behind() {
    // Each line would change the next die's result if it lingered.
    let script = "let unit = mag(i)
        let i = 7
        let seen = $?marked
        set marked
        ac lin 1 100k 100k
        let lag = ph(v(out))
        set units=degrees
        set temp=100
        alter r2 = @r2[resistance] * 3
        alterparam supply=4
        op
        let altered = v(out)
        reset
        op
        let reparsed = v(out)";
    let settings = format!(
        "design.r = {{ min = 500, max = 5000 }}\nprocess.r.sigma = '5%'\n{}",
        specs(&["r", "unit", "seen", "lag", "altered", "reparsed"])
    );
    let problem = problem(&with_script(RC, script), &settings);
    let points: Vec<Point> =
        (0..6).map(|index| Point::new([1000.0 + 500.0 * f64::from(index)], [f64::from(index) - 2.5])).collect();
    for update in [Update::Auto, Update::Alter, Update::Reset, Update::Reload] {
        let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().workers(1).update(update)).unwrap();
        for outcome in simulator.evaluate(&points).unwrap() {
            let [r, unit, seen, lag, altered, reparsed] = values(&problem, &outcome)[..] else { panic!() };
            assert_eq!([unit, seen], [1.0, 0.0]);
            assert_close(lag, -(std::f64::consts::TAU * 1e5 * 1e-9 * r * 1e3 / (r + 1e3)).atan(), 1e-9);
            assert_close(altered, 2.0 * 3e3 / (r + 3e3), 1e-9);
            assert_close(reparsed, 4.0 * 1e3 / (r + 1e3), 1e-9);
        }
        assert_eq!(simulator.warnings(), []);
    }
}

#[test]
fn altered_values_are_put_back_for_the_next_die() {
    let circuit = format!("{RC}.model warm r tc1=0.01\nr3 out 0 warm 1k\n");
    let script = "op
        let before = v(out) * unitvec(1)
        alter r1 = @r1[resistance] * 2
        alter r2 2k
        alter v1 dc=3
        altermod warm tc1=0.02
        option temp=77
        tran 1u 2u
        let after = v(out)[0]";
    let settings = format!("design.r = {{ min = 500, max = 5000 }}\n{}", specs(&["before", "after"]));
    let problem = problem(&with_script(&circuit, script), &settings);
    let designs = [1e3, 1e3, 2e3, 2e3, 1e3];
    for update in [Update::Alter, Update::Reset] {
        for (outcome, r) in at_designs(&problem, SimulatorOptions::new().update(update), &designs).iter().zip(designs) {
            assert_close(values(&problem, outcome)[0], 2.0 * 500.0 / (r + 500.0), 1e-9);
            assert_close(values(&problem, outcome)[1], 3.0 * 1e3 / (2.0 * r + 1e3), 1e-9);
        }
    }
}

#[test]
fn a_script_that_changes_no_circuit_leaves_nothing_in_the_loaded_one() {
    let script = "let seen = $?marked + mag(i)\nset marked\nlet i = 7\nac lin 1 100k 100k\nlet lag = ph(ac1.v(out)) + 10 * seen\nset units=degrees";
    let problem =
        problem(&with_script(RC, script), &format!("design.r = {{ min = 500, max = 5000 }}\n{}", specs(&["lag"])));
    let found = first_values(&at_designs(&problem, SimulatorOptions::new().update(Update::Alter), &[1e3; 4]));
    found.into_iter().for_each(|lag| assert_close(lag.unwrap(), 10.0 - (std::f64::consts::TAU * 0.05).atan(), 1e-9));
}

#[test]
fn a_spec_of_our_own_reads_an_analysis_that_follows_an_alter() {
    let netlist = with_script(RC, "ac dec 50 1k 100meg\nalter c1 2n\nac dec 50 1k 100meg");
    let measured = |name: &str| format!("spec.{name} = {{ analysis = '{name}', measure = 'bandwidth(v(out))' }}\n");
    let problem = problem(&netlist, &(measured("ac") + &measured("ac2")));
    let corner = |capacitance: f64| 1.0 / (std::f64::consts::TAU * 500.0 * capacitance);
    nominal(&problem)
        .into_iter()
        .zip([1e-9, 2e-9])
        .for_each(|(found, capacitance)| assert_close(found, corner(capacitance), 1e-3));

    let waveforms = simulator(&problem).waveforms(&nominal_point(&problem, &[])).unwrap();
    assert_eq!(waveforms.iter().filter(|analysis| analysis.voltage("out").is_some()).count(), 2);
}

#[test]
fn a_stated_analysis_takes_the_place_of_the_scripts() {
    let netlist = with_script(RC, "op\nlet level = vecmax(v(out) * unitvec(2))");
    let settings = "analysis.high = { run = 'op', set = { supply = 6 } }\nanalysis.op = 'op'
        spec.a = { analysis = 'high', measure = 'level' }\nspec.b.measure = 'level'";
    assert_eq!(nominal(&problem(&netlist, settings)), [3.0, 1.0]);
}

#[test]
fn a_failed_measure_fails_its_die_with_the_reason_and_keeps_no_older_value() {
    let script = "let crossing = -1
        dc v1 0 2 0.1
        meas dc crossing when v(out)=0.7
        let scaled = 2 * crossing * unitvec(1)
        let other = vecmax(v(out))";
    let settings =
        "design.r = { min = 500, max = 5000 }\nspec.a = { measure = 'scaled', max = 10 }\nspec.b.measure = 'other'";
    let outcomes = at_designs(&problem(&with_script(RC, script), settings), SimulatorOptions::new(), &[1e3, 3e3, 1e3]);
    assert_eq!(first_values(&outcomes), [Some(2.8), None, Some(2.8)]);
    assert_contains(outcomes[1].failure().unwrap(), "a: a.cir:10: ngspice: ");
    assert_contains(outcomes[1].failure().unwrap(), "out of interval");
    assert_close(outcomes[1].reading(1).value().unwrap(), 0.5, 1e-12);
}

#[test]
fn a_card_never_computes_from_the_last_dies_measure() {
    let netlist = format!(
        "{RC}.func twice(x) {{2*x}}\n.dc v1 0 2 0.1\n.meas dc at7 when v(out)=0.7\n.meas dc both param='twice(at7)'\n"
    );
    let problem = problem(&netlist, "design.r = { min = 500, max = 5000 }\nspec.a = { measure = 'both', max = 10 }");
    let outcomes = at_designs(&problem, SimulatorOptions::new().update(Update::Alter), &[1e3, 3e3, 1.5e3, 1e3]);
    assert_eq!(first_values(&outcomes), [Some(2.8), None, Some(3.5), Some(2.8)]);
    assert_contains(outcomes[1].failure().unwrap(), "out of interval");

    let twice = with_script(&netlist, "dc v1 0 2 0.1\nalter r1 1.5k\ndc v1 0 2 0.1");
    let outcome = nominal_outcome(&common::problem(&twice, &specs(&["nth(both, 1)", "nth(both, 2)"])));
    assert_eq!([0, 1].map(|spec| outcome.reading(spec).value()), [Some(2.8), None]);
}

#[test]
fn a_failed_pass_of_a_loop_leaves_no_earlier_pass_in_its_place() {
    let circuit = "Open\n.param g=1m\ni1 0 a 1m\ng1 a 0 a 0 1\ng2 a 0 a 0 {g}\nc1 a 0 1n\n";
    let script = "foreach gain 1m 0\nalter g1 gain=$gain\nop\nprint v(a)\nend";
    let problem = problem(
        &with_script(circuit, script),
        "design.g = { min = 0, max = 1 }\nspec.a = { measure = 'v_a', min = 0 }",
    );
    assert_contains(&notes(&problem), "gives `v_a` more than once");
    let outcomes = at_designs(&problem, SimulatorOptions::new(), &[1e-3, 0.0, 1e-3]);
    assert_eq!(first_values(&outcomes), [Some(1.0), None, Some(1.0)]);
    assert_contains(outcomes[1].failure().unwrap(), "a.cir:10: the matrix is singular");
}

#[test]
fn an_analysis_that_no_spec_needs_is_skipped() {
    // The transient would run past the timeout.
    let script = "tran 1n 1000\nmeas tran top max v(out)\nalter r2 3k\nop\nlet level = v(out)\ntran 1n 1000";
    assert_eq!(
        nominal(&problem(&with_script(RC, script), &format!("simulator.timeout = 5\n{}", specs(&["level"])))),
        [1.5]
    );
}

#[test]
fn an_endless_loop_costs_its_die_one_timeout_and_no_worker() {
    let endless = [
        "while v(out) lt 0.6\nset busy\nend",
        "if v(out) lt 0.6\nrepeat\nop\nend\nend",
        "label again\nif v(out) lt 0.6\ngoto again\nend",
    ];
    for body in endless {
        let script = format!("op\n{body}\nlet level = v(out) * unitvec(1)");
        let settings =
            "simulator.timeout = 0.3\ndesign.r = { min = 500, max = 5000 }\nspec.a = { measure = 'level', min = 0 }";
        let problem = problem(&with_script(RC, &script), settings);
        for backend in [Backend::Threads, Backend::Processes] {
            let options =
                SimulatorOptions::new().backend(backend).worker_program(env!("CARGO_BIN_EXE_yieldopt").into());
            let outcomes = at_designs(&problem, options, &[1e3, 3e3, 1e3]);
            assert_eq!(first_values(&outcomes), [Some(1.0), None, Some(1.0)], "{body}");
            assert_contains(outcomes[1].failure().unwrap(), "timeout");
        }
    }
}

#[test]
fn a_script_can_start_no_program_and_touch_no_file() {
    let script = r#"shell touch by_shell
        echo `touch by_backquote`
        set made = `touch by_set`
        op
        write by_write.raw
        wrdata by_wrdata v(out)
        print v(out) > by_print
        let level = v(out) * unitvec(1) > by_let
        set out = ">"
        set in = "<"
        let other = 1 $out by_variable
        set plain < secret.txt
        set hidden $in secret.txt
        let leaked = $?plain + $?hidden
        let revealed = $?hidden
        by_unknown_command
        source other.cir
        let after = 1"#;
    let netlist = with_script(RC, script);
    let files = [
        ("a.cir", &netlist[..]),
        ("secret.txt", "42\n"),
        ("other.cir", RC),
        ("by_unknown_command", "*ng_script\nlet level = 9\n"),
    ];
    let sandbox = Sandbox::with(&files);
    sandbox.write("p.toml", format!("netlist = 'a.cir'\n{}", specs(&["level", "revealed", "other"])));
    let result = sandbox.json("evaluate p.toml --nominal");
    assert_eq!(result["specs"]["s0"]["mean"], 1.0);
    assert!(result["specs"]["s1"]["mean"] != 1.0, "{result}");
    assert_contains(&result["warnings"].to_string(), "a.cir:8: `shell` is not run");
    assert_eq!(sandbox.names(""), ["a.cir", "by_unknown_command", "other.cir", "p.toml", "secret.txt"]);

    let refusal = |figure: &str| try_problem(&netlist, &specs(&[figure])).unwrap_err().to_string();
    assert_contains(&refusal("leaked"), "a.cir:19: `set plain < secret.txt` is not run");
    assert_contains(&refusal("after"), "`after` cannot be had: a.cir:24: `source other.cir` is not run");
}

#[test]
fn a_line_that_crashes_ngspice_fails_only_its_die() {
    let script = "op\nif v(out) lt 0.6\ntran 1u 2u\nmeas tran unfinished find v(out) when\nset ran\nend\nlet level = 1 + 0 * vector(1)";
    let problem = problem(
        &with_script(RC, script),
        "design.r = { min = 500, max = 5000 }\nspec.a = { measure = 'level', min = 0 }",
    );
    let outcomes = at_designs(&problem, SimulatorOptions::new(), &[1e3, 3e3, 3e3, 1e3]);
    assert_eq!([outcomes[0].failure(), outcomes[3].failure()], [None, None]);
    // A later version may refuse the line, and go on.
    if ngspice_version() == 39 {
        assert_eq!(first_values(&outcomes), [Some(1.0), None, None, Some(1.0)]);
        assert_contains(outcomes[2].failure().unwrap(), "a.cir:11: ngspice: Fatal: it crashed");
    }
}

#[test]
fn a_model_still_reads_its_own_file_under_a_script() {
    let circuit = "File\na1 %v([out]) wave\n.model wave filesource(file=\"wave.txt\" amploffset=[0] amplscale=[1])\nr1 out 0 1k\n";
    let sandbox = Sandbox::with(&[
        ("wave.txt", "0 0\n1e-6 1\n2e-6 3\n4e-6 3\n"),
        ("a.cir", &with_script(circuit, "tran 10n 3u\nlet top = v(out)[length(time) - 1]")),
        ("p.toml", "netlist = 'a.cir'\nspec.top.measure = 'top'"),
    ]);
    assert_eq!(sandbox.json("evaluate p.toml --nominal")["specs"]["top"]["mean"], 3.0);
}

#[test]
fn a_monte_carlo_loop_of_resets_runs_once_for_each_die() {
    let circuit = "Random\ni1 0 out 1m\nr1 out 0 {agauss(1k, 30, 3)}\n";
    let script = "let runs = 1000000
        let run = 0
        let levels = unitvec(2)
        while run < runs
          reset
          op
          let level = v(out) * unitvec(1)
          let levels[run] = level
          let run = run + 1
        end
        let average = mean(levels)";
    let netlist = with_script(circuit, script);
    let problem = problem(&netlist, "spec.a = { measure = 'level', min = 1 }");
    assert_contains(
        &notes(&problem),
        "a.cir:8: this loop is the script's own Monte Carlo, so it runs once for each die",
    );
    let outcome = simulator(&problem).evaluate(&[Point::new([], [2.0])]).unwrap();
    assert_close(values(&problem, &outcome[0])[0], 1.02, 1e-12);
    assert_contains(&try_problem(&netlist, &specs(&["average"])).unwrap_err().to_string(), "sums up the passes");
}

#[test]
fn each_draw_of_a_script_is_a_process_variable_even_after_a_nominal_first_pass() {
    let script = "define gauss(nom, rvar, sig) (nom + nom * rvar / sig * sgauss(0))
        define unif(nom, rvar) (nom + nom * rvar * sunif(0))
        let run = 0
        dowhile run < 500
          if run > 0
            setseed $&run
            alter r1 = gauss(1k, 0.3, 3)
            alter r2 = gauss(1k, 0.3, 3) + unif(100, 1) - 100
          end
          op
          let level = v(out)
          let run = run + 1
        end";
    let problem = problem(&with_script(RC, script), "spec.a = { measure = 'level', min = 1 }");
    assert_eq!(problem.process_variables().collect::<Vec<_>>(), ["script.r1", "script.r2", "script.r2.2"]);
    let outcomes =
        simulator(&problem).evaluate(&[Point::new([], [1.0, -2.0, 0.0]), Point::new([], [0.0, 0.0, 8.0])]).unwrap();
    assert_close(values(&problem, &outcomes[0])[0], 2.0 * 800.0 / 1900.0, 1e-12);
    assert_close(values(&problem, &outcomes[1])[0], 2.0 * 1100.0 / 2100.0, 1e-12);
    assert_eq!(monte_carlo(&problem, 4).witness.unwrap().outcome, WitnessOutcome::Agreed);
}

#[test]
fn a_sweep_that_resets_is_no_monte_carlo() {
    let script = "let step = 1\nrepeat 3\nreset\nalter r2 = 1k * step\nop\nprint v(out)\nlet step = step + 1\nend";
    assert_as_printed(&with_script(RC, script), &[("nth(v_out, 1)", "v(out)", 0), ("nth(v_out, 3)", "v(out)", 2)]);
}

#[test]
fn a_translation_stays_only_where_it_gives_what_ngspice_does() {
    let cards =
        ".dc v1 0 1 0.25\nb1 sq 0 v=v(in)*v(in)\n.meas dc top max v(out)\n.meas dc area integ v(sq) from=0 to=1\n";
    let scripted = |measures: &[&str], simulator: &str| {
        let settings =
            format!("{simulator}\nprocess.r.sigma = 1\nspec.limit = {{ measure = 'r', min = 0 }}\n{}", specs(measures));
        monte_carlo(&problem(&format!("{RC}{cards}"), &settings), 3).witness.unwrap().scripted
    };
    assert_eq!(scripted(&["top"], ""), [""; 0]);
    assert_eq!(scripted(&["top", "area", "max(v(out))"], ""), ["s0", "s1"]);
    assert_eq!(scripted(&["top"], "simulator.compile_measures = false"), ["s0"]);
    assert_eq!(scripted(&["top"], "simulator.witness = 'off'"), ["s0"]);
}

#[test]
fn a_measure_that_only_yieldopt_can_give_keeps_its_value_with_a_warning() {
    let problem = problem(&with_script(RC, "op\nlet current = v(out) / r"), &specs(&["current"]));
    let mut simulator = simulator(&problem);
    assert_eq!(first_values(&simulator.evaluate(&[nominal_point(&problem, &[])]).unwrap()), [Some(1e-3)]);
    assert_contains(
        &format!("{:?}", simulator.warnings()),
        "ngspice gives no value for `s0`, so it is as yieldopt reads it",
    );
}

#[test]
fn a_translation_that_differs_only_at_a_later_design_is_reported() {
    // ngspice passes over a crossing in the first step after `td`, which one value of `level` puts there.
    let netlist = "Late\n.param level=0.8\nv1 out 0 pwl(0 0 1u 1 2u 0 3u 1)\n.tran 10n 3u\n.meas tran moment when v(out)={level} td=0.495u\n";
    let problem = problem(netlist, "design.level = { min = 0.1, max = 0.9 }\nspec.a = { measure = 'moment', min = 0 }");
    let mut simulator = simulator(&problem);
    let mut run = |level: f64| {
        let points = [nominal_point(&problem, &[level])];
        yieldopt::evaluate_at(&problem, &mut simulator, &points, &mut ()).unwrap()
    };
    assert_eq!(run(0.8).witness.unwrap().scripted, [""; 0]);
    let later = run(0.505);
    assert_contains(&later.warnings.join("\n"), "Run again with `compile_measures = false`");
    assert_close(later.result.specs["a"].mean.unwrap(), 1.495e-6, PRINTED);
}

#[test]
fn a_corners_temperature_that_a_script_overrides_draws_a_warning() {
    let netlist = with_script(RC, "op\nset temp=85\nop\nlet level = v(out)");
    let problem = problem(&netlist, &format!("corner.hot.temp = 125\n{}", specs(&["level"])));
    assert_contains(&notes(&problem), "a.cir:9: the script sets the temperature here");
}

#[test]
fn a_draft_has_every_figure_and_says_why_it_lacks_one() {
    let script = "let count = 0
        dc v1 0 2 0.1
        let wave = 2 * v(out)
        let peak = vecmax(wave)
        meas dc never when v(out)=7
        foreach load 1k 3k
          alter r2 $load
          op
          echo \"at $load: $&v(out) V\"
          let count = count + 1
        end
        load old.raw
        print late";
    let sandbox = Sandbox::with(&[("a.cir", &with_script(RC, script))]);
    sandbox.run("init a.cir --out p.toml", 0);
    let result = sandbox.json("evaluate p.toml --nominal");
    let drafted: Vec<_> = result["specs"]
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, spec)| (&name[..], spec["mean"].as_f64().unwrap()))
        .collect();
    assert_eq!(drafted.iter().map(|(name, _)| *name).collect::<Vec<_>>(), ["peak", "v_out_1", "v_out_2"]);
    drafted.iter().zip([2.0, 1.0, 1.5]).for_each(|((_, found), expected)| assert_close(*found, expected, 1e-12));
    let draft = sandbox.read("p.toml");
    assert_contains(&draft, "`never` has no value on the nominal die: ");
    assert_contains(&draft, "`late` cannot be had: a.cir:19: `load old.raw` is not run");
}

#[test]
fn a_replay_prints_the_benchs_own_measures_of_that_die() {
    let script = "alter c1 = 1n * (1 + 0.1 * sgauss(0))
        ac dec 20 1k 100meg
        meas ac corner when vdb(out)=-9
        foreach volts 1 3
          alterparam supply=$volts
          reset
          op
          let level = v(out)
          print level
        end";
    let settings = format!("process.r.sigma = '5%'\n{}", specs(&["corner", "nth(level, 1)", "nth(level, 2)"]));
    let scripted = problem(&with_script(RC, script), &settings);
    let die = Point::new([], [1.5, -1.0]);
    let ours = values(&scripted, &simulator(&scripted).evaluate(std::slice::from_ref(&die)).unwrap()[0]);
    let printed = ngspice(&yieldopt::report::replay_deck(&scripted, &die, None).unwrap(), "");
    let theirs = [printed["corner"][0], printed["level"][0], printed["level"][1]];
    ours.into_iter().zip(theirs).for_each(|(ours, theirs)| assert_close(ours, theirs, PRINTED));

    let compiled = problem(
        &format!("{RC}.dc v1 0 2 1\n.meas dc top max v(out)\n"),
        &format!("process.r.sigma = 100\n{}", specs(&["top"])),
    );
    let printed = ngspice(&yieldopt::report::replay_deck(&compiled, &Point::new([], [2.0]), None).unwrap(), "");
    assert_close(printed["top"][0], 2.0 / 2.2, PRINTED);
}

#[test]
fn one_run_of_a_script_inherits_nothing_from_another() {
    let script = "dc v1 0 2 1\nlet top = v(out)[2]\nop\nif v(out) lt 0.6\nalter r2 500\nend\nop\nlet trimmed = v(out)";
    let settings = format!(
        "design.r = {{ min = 500, max = 5000 }}\nanalysis.finer = 'dc v1 0 1 0.5'\n{}",
        specs(&["top", "trimmed"])
    );
    let outcomes =
        at_designs(&problem(&with_script(RC, script), &settings), SimulatorOptions::new(), &[1e3, 1e3, 3e3, 1e3]);
    assert_eq!(first_values(&outcomes), [Some(0.5), Some(0.5), Some(0.25), Some(0.5)]);
}

#[test]
fn alterparam_outranks_the_die_with_a_warning() {
    let netlist = with_script(RC, "alterparam r=3k\nreset\nalter r1 = 3k\nop\nlet level = v(out)");
    let varied = problem(&netlist, "process.r.sigma = '5%'\nspec.a = { measure = 'level', min = 0 }");
    let report = monte_carlo(&varied, 3);
    assert_eq!((report.result.specs["a"].max, report.witness.unwrap().outcome), (Some(0.5), WitnessOutcome::Agreed));
    assert_contains(&notes(&varied), "a.cir:8: the script sets `r` here, and so overrides the problem");
    assert_eq!(notes(&problem(&netlist, &specs(&["level"]))), "");
}

#[test]
fn a_stopped_transient_resumes_and_a_reset_frees_what_follows() {
    let script = "stop when time > 1u\ntran 10n 4u\nalter r2 3k\ndelete all\nresume\nmeas tran late find v(out) at=3u";
    assert_as_printed(&with_script(RC, script), &[("late", "late", 0)]);

    let netlist = with_script(RC, "alter r2 3k\nop\nreset\nnoise v(out) v1 dec 10 1 1g");
    assert_close(nominal(&problem(&netlist, &specs(&["noise_share(r1)"])))[0], 50.0, 1e-9);
}

#[test]
fn what_cannot_be_had_is_refused_before_any_run() {
    let refusal = |script: &str| try_problem(&with_script(RC, script), &specs(&["level"])).unwrap_err().to_string();
    let in_sweep = "foreach k 1 2\nlet x = 1k + 50 * sgauss(0)\nalter r2=$&x\nalter v1=$k\nop\nlet level = v(out)\nend";
    assert_contains(
        &refusal(in_sweep),
        "a.cir:9: this line is not run, since it draws in a loop whose passes are not dies",
    );
    assert_contains(&refusal("alter r2 = 1k + rnd(10)\nop\nlet level = v(out)"), "`rnd` is no process variable");
    assert_contains(&refusal("op\nif 1\nlet level = v(out)"), "its block has no `end`");
}
