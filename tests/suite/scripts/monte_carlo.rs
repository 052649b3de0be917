//! A script's own Monte Carlo loop and random draws become the problem's.

use super::*;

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
