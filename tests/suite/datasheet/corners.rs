//! Specs with corners of their own, limits by corner, and specs across the corners of one die.

use super::*;
use yieldopt::{Backend, Outcome};

/// v(out) = vdd · k · (1 + tc (T − 27)) − load
const LEVEL: &str = "Level\n.param vdd=1 k=1 tc=1m load=0\nb1 out 0 v={vdd*k*(1+tc*(temper-27))-load}\n.op\n";
const GRID: &str = "corner.c = { set.vdd = [1, 2], temp = [127, 27, -73] }\nspec.level.measure = 'v(out)'";

#[test]
fn an_analysis_runs_only_where_a_spec_reads_it() {
    // The sweep cannot be run at the other corner, where its step is 0.
    let netlist = "Ramp\n.param step=0.5\nv1 out 0 1\nr1 out 0 1\n";
    let problem = problem(
        netlist,
        "analysis = { op = 'op', dc = 'dc v1 0 2 {step}' }
         corner = { a = {}, b.set.step = 0 }
         spec.top = { analysis = 'dc', measure = 'max(v(out))', corners = ['a'] }
         spec.bias = { analysis = 'op', measure = 'v(out) + step' }",
    );
    assert_by_corner(&problem, "top", &[("a", 2.0)]);
    assert_by_corner(&problem, "bias", &[("a", 1.5), ("b", 1.0)]);
}

#[test]
fn the_limit_with_the_narrowest_pattern_holds() {
    let limits = "spec.a = { measure = 'level', min = { default = 1, '*_27c' = 2, 'c_vdd2_27c' = 3 } }";
    let problem = problem(LEVEL, &format!("{GRID}\n{limits}"));
    let bounds: Vec<_> = (0..6).map(|corner| problem.specs()[1].min_at(corner).unwrap()).collect();
    assert_eq!(bounds, [1.0, 2.0, 1.0, 1.0, 3.0, 1.0]);
    let outcome = Outcome::measured([1.5, 1.5]);
    assert!(problem.passes(&outcome.clone().at_corner(0)) && !problem.passes(&outcome.at_corner(1)));
}

#[test]
fn a_list_in_an_analysis_stands_for_each_of_its_values() {
    let problem = problem(
        LEVEL,
        "analysis = { plain = 'op', loaded = { run = 'op', set.load = [0.1, 0.3] } }
         corner.c.set.vdd = [1, 2]
         spec.level = { analysis = 'loaded', measure = 'v(out)' }
         spec.idle = { analysis = 'plain', measure = 'v(out)' }
         spec.regulation.measure = 'pp(over(level, load))'",
    );
    let loaded = [("c_vdd1_load0.1", 0.9), ("c_vdd1_load0.3", 0.7), ("c_vdd2_load0.1", 1.9), ("c_vdd2_load0.3", 1.7)];
    assert_by_corner(&problem, "level", &loaded);
    assert_by_corner(&problem, "idle", &[("c_vdd1", 1.0), ("c_vdd2", 2.0)]);
    assert_by_corner(&problem, "regulation", &[("c_vdd1_load0.1", 0.2), ("c_vdd2_load0.1", 0.2)]);
}

#[test]
fn a_spec_spans_all_corners_or_those_along_one_key() {
    let specs = "spec.all.measure = 'pp(over(level))'
        spec.mean = { measure = 'mean(over(level))', corners = ['*_27c', 'c_vdd2_127c'] }
        spec.slope.measure = 'max(deriv(over(level, temp)))'
        spec.share.measure = 'pp(over(level, temp)) / at_corner(level, *_27c)'
        spec.shift = { measure = 'v(out) - at_corner(level, *_27c)', corners = ['*_127c'] }";
    let problem = problem(LEVEL, &format!("{GRID}\n{specs}"));
    assert_by_corner(&problem, "all", &[("c_vdd1_127c", 2.2 - 0.9)]);
    assert_by_corner(&problem, "mean", &[("c_vdd1_27c", (1.0 + 2.0 + 2.2) / 3.0)]);
    assert_by_corner(&problem, "slope", &[("c_vdd1_127c", 1e-3), ("c_vdd2_127c", 2e-3)]);
    assert_by_corner(&problem, "share", &[("c_vdd1_127c", 0.2), ("c_vdd2_127c", 0.2)]);
    assert_by_corner(&problem, "shift", &[("c_vdd1_127c", 0.1), ("c_vdd2_127c", 0.2)]);
}

#[test]
fn a_span_is_of_one_die_whether_its_corners_come_together_or_alone() {
    let drift = "process = { k.sigma = 0.1, tc.sigma = '0.2m' }
        spec.drift = { measure = 'pp(over(level, temp)) / at_corner(level, *_27c) / 200', max = 1 }";
    let problem = problem(LEVEL, &format!("{GRID}\n{drift}"));
    let (report, table) = samples(&problem, 12, &SimulatorOptions::new().workers(2).backend(Backend::Processes));
    let mut simulator = simulator(&problem);
    for die in 0..12 {
        let together = table.spec(1).unwrap()[6 * die];
        assert_close(together, table.process_variable(1).unwrap()[6 * die], 1e-6);
        let alone = simulator.evaluate(&[report.die(&problem, die).unwrap()]).unwrap();
        assert_close(alone[0].reading(1).value().unwrap(), together, 1e-9);
    }
}

#[test]
fn a_die_fails_a_span_that_lacks_one_of_its_corners() {
    let specs = "process.k.sigma = 0.001\nspec.root.measure = 'sqrt(v(out) - 1)'
        spec.span = { measure = 'pp(over(root))', max = 100 }";
    let report = monte_carlo(&problem(LEVEL, &format!("{GRID}\n{specs}")), 5);
    assert_eq!(report.result.yield_.passed, 0);
    assert_contains(report.result.failures.keys().next().unwrap(), "no value at one of its corners");
}

#[test]
fn a_mistake_in_corners_gets_its_line_and_its_cause() {
    assert_refused(
        LEVEL,
        GRID,
        &[
            ("spec.a = { measure = 'level', corners = ['*_85c'] }", "`*_85c` names no corner"),
            ("spec.a = { measure = 'level', corners = [] }", "would hold nowhere"),
            ("spec.a = { measure = 'level', min = { '*vdd1*' = 1, '*_27c' = 2 } }", "both `min"),
            ("spec.a = { measure = 'level', min = { '*_27c' = 2 }, max = 1 }", "`min` above its `max` at corner"),
            ("spec.a.measure = 'pp(over(levl))'", "did you mean `level`"),
            ("spec.a.measure = 'pp(over(level, load))'", "differ in `load` alone"),
            ("spec.a = { measure = 'pp(over(level))', corners = ['c_vdd1_27c'] }", "two corners or more"),
            ("spec.a = { measure = 'pp(over(level, temp))', corners = ['*vdd1*', '*_27c'] }", "from c_vdd2_27c in"),
            ("spec.a.measure = 'over(level)'", "a waveform, not a number"),
            ("spec.a.measure = 'at_corner(level, hot)'", "`hot` names no corner"),
            ("spec.a.measure = 'at_corner(level, *27c)'", "needs one corner"),
            ("spec.a.measure = 'pp(over(a))'", "spans corners itself"),
        ],
    );
}
