//! A translated measure is held to ngspice's.

use super::*;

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
    assert_contains(&later.warnings.join("\n"), "ngspice gives the bench's measures from there on");
    assert_close(later.result.specs["a"].mean.unwrap(), 1.495e-6, PRINTED);
}
