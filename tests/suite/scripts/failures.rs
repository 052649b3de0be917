//! A line that fails costs its own die, and leaves no older value in its place.

use super::*;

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
    let outcome = nominal_outcome(&crate::common::problem(&twice, &specs(&["nth(both, 1)", "nth(both, 2)"])));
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
            let outcomes = at_designs(&problem, SimulatorOptions::new().backend(backend), &[1e3, 3e3, 1e3]);
            assert_eq!(first_values(&outcomes), [Some(1.0), None, Some(1.0)], "{body}");
            assert_contains(outcomes[1].failure().unwrap(), "timeout");
        }
    }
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
        assert_contains(outcomes[2].failure().unwrap(), "a.cir:11: ngspice has crashed");
    }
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
