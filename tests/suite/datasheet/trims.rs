//! Trims, whose codes are known in closed form for each die.

use super::*;
use yieldopt::{Backend, Reading, Sampling, report};

/// v(out) = err + code + fine / 4 + (T − 27) / 100 + vdd − 1
const DAC: &str =
    "Trimmed\n.param err=0 code=0 fine=0 vdd=1\nb1 out 0 v={err+code+fine/4+(temper-27)/100+vdd-1}\n.op\n";
const HELD: &str = "process.err.sigma = 4
corner = { hot.temp = 127, cold.temp = -73 }
trim.code = { min = -8, max = 7, step = 1, at.temp = 27, measure = 'v(out)', target = 0 }
spec.level = { measure = 'v(out)', min = -1.6, max = 1.6 }";

#[test]
fn each_die_gets_the_nearest_code_or_the_end_and_holds_it() {
    let problem = problem(DAC, HELD);
    let (report, table) = samples(&problem, 300, &SimulatorOptions::new().workers(2));
    let (codes, levels, errors) =
        (column(&problem, &table, "code"), table.spec(0).unwrap(), table.process_variable(0).unwrap());
    for row in 0..600 {
        assert_eq!(codes[row], (-errors[row]).round().clamp(-8.0, 7.0));
        assert!((levels[row] - errors[row] - codes[row] - [1.0, -1.0][row % 2]).abs() < 1e-9);
    }
    let trim = &report.result.trims["code"];
    assert_eq!(trim.railed, codes.iter().filter(|code| [-8.0, 7.0].contains(code)).count() as f64 / 600.0);
    assert!(trim.histogram.iter().all(|bar| 2 * bar.dies == codes.iter().filter(|&&code| code == bar.code).count()));
    assert_contains(&report::text(&problem, &report), "at an end");
    assert_contains(&report::page(&problem, &report), "Histogram of the codes of code");
}

#[test]
fn trims_are_made_in_order_and_corners_keep_what_the_tester_leaves_open() {
    let problem = problem(
        DAC,
        "set.err = 3.3
         corner.c = { temp = 127, set.vdd = [1, 2] }
         trim.code = { min = -8, max = 7, step = 1, at.temp = 27, measure = 'v(out)', target = 0 }
         trim.fine = { min = -4, max = 4, step = 1, at.temp = 27, measure = 'v(out)', target = 0 }
         spec.level.measure = 'v(out)'",
    );
    assert_by_corner(&problem, "code", &[("c_vdd1", -3.0), ("c_vdd2", -4.0)]);
    assert_by_corner(&problem, "fine", &[("c_vdd1", -1.0), ("c_vdd2", -1.0)]);
    assert_by_corner(&problem, "level", &[("c_vdd1", 1.05), ("c_vdd2", 1.05)]);
    let findings = yieldopt::study::check(&problem, &mut simulator(&problem), yieldopt::study::Depth::Design).unwrap();
    assert!(findings.iter().any(|finding| finding.message.contains("chosen anew for each value of `vdd`")));
}

/// Only the sign of its output says anything.
const LATCH: &str = "Latch\n.param vin=0 err=0\nb1 out 0 v={vin > err+(temper-27)/1000 ? -1 : 1}\n.op\n";
const THRESHOLD: &str = "process.err.sigma = 0.2
corner = { room = {}, hot.temp = 127 }
trim.vin = { min = -0.4, max = 0.4, resolution = '1m', measure = 'v(out)', target = 0 }
spec.offset = { measure = 'vin', max = 0.5 }";

#[test]
fn without_a_tester_a_threshold_is_found_at_each_corner_on_any_number_of_workers() {
    let problem = problem(LATCH, THRESHOLD);
    let (report, table) = samples(&problem, 200, &SimulatorOptions::new().workers(1));
    let (offsets, errors) = (table.spec(0).unwrap(), table.process_variable(0).unwrap());
    for row in 0..400 {
        let truth = errors[row] + [0.0, 0.1][row % 2];
        assert!((offsets[row] - truth.clamp(-0.4, 0.4)).abs() <= 0.5001e-3, "{} for {truth}", offsets[row]);
        // A threshold beyond the range may lie beyond the limit too.
        assert_eq!(table.passed()[row], truth < 0.4);
    }
    assert!(report.result.specs["offset"].clipped > 0);
    let others = SimulatorOptions::new().workers(3).backend(Backend::Processes);
    assert_eq!(samples(&problem, 200, &others).1.spec(0), table.spec(0));
}

#[test]
fn a_response_that_is_not_monotonic_is_swept_on_every_die() {
    // The top bit weighs 5.5 for 8, so the codes from 8 on go back over those before them.
    let netlist = "Uneven\n.param err=0 code=0\nv1 out 0 {err+code-(code>7.5)*2.5}\n.op\n";
    let problem = problem(
        netlist,
        "process.err.sigma = 2\ntrim.code = { min = 0, max = 15, step = 1, at = {}, measure = 'v(out)', target = 6 }
         spec.level = { measure = 'v(out)', min = 0 }",
    );
    let (report, table) = samples(&problem, 100, &SimulatorOptions::new());
    for (level, error) in table.spec(0).unwrap().iter().zip(table.process_variable(0).unwrap()) {
        let misses = (0..16).map(|code| (error + f64::from(code) - if code > 7 { 2.5 } else { 0.0 } - 6.0).abs());
        assert!(((level - 6.0).abs() - misses.fold(f64::INFINITY, f64::min)).abs() < 1e-9);
    }
    assert_contains(&report.warnings.join(" "), "not monotonic");
}

#[test]
fn a_threshold_that_is_passed_twice_stops_the_run() {
    let netlist = "Window\n.param vin=0 err=0\nv1 out 0 {vin*vin-0.04+err/100}\n.op\n";
    assert_contains(&why_stopped(&problem(netlist, THRESHOLD)), "more than once");
    let only_when_hot = "Window\n.param vin=0 err=0\nb1 out 0 v={(temper > 99 ? vin*vin : vin)-0.04+err/100}\n.op\n";
    assert_contains(&why_stopped(&problem(only_when_hot, THRESHOLD)), "more than once");
}

#[test]
fn a_code_without_a_value_is_passed_over_and_a_die_without_any_fails() {
    let trim = |measure: &str| {
        let trim =
            format!("trim.code = {{ min = -8, max = 7, step = 1, at = {{}}, measure = '{measure}', target = 1 }}");
        nominal_outcome(&problem(DAC, &format!("{trim}\nspec.code.measure = 'code'")))
    };
    assert_eq!(trim("sqrt(v(out) - 3.1)").reading(0), Reading::Value(4.0));
    assert_contains(trim("sqrt(v(out) - 9)").failure().unwrap(), "trim code: the value is not finite");
}

#[test]
fn a_replay_holds_the_code_of_its_die() {
    let problem = problem(DAC, HELD);
    let (report, table) = samples(&problem, 3, &SimulatorOptions::new());
    let deck = report::replay_deck(&problem, &report.die(&problem, 2).unwrap().at_corner(1), None).unwrap();
    assert_close(ngspice(&deck, "")["v(out)"][0], table.spec(0).unwrap()[5], 1e-9);
}

#[test]
fn every_sign_off_sees_the_dies_that_rail() {
    // A die passes while its code is left with 0.6 at most: for err from −7.6 to 8.6.
    let problem = problem(DAC, &HELD.replace("sigma = 4", "sigma = 3"));
    let truth = 1.0 - 0.005_648 - 0.002_074;
    let estimate = |options: EstimateOptions| {
        yieldopt::evaluate(&problem, &mut simulator(&problem), &problem.start(), &options, &mut ()).unwrap()
    };
    for sampling in [Sampling::Sobol, Sampling::Guided] {
        let found = estimate(EstimateOptions::new().sampling(sampling).samples(3000)).result.yield_;
        assert!((found.low..found.high).contains(&truth), "{sampling}: {found:?}");
    }
    let rare = estimate(EstimateOptions::new().samples(500).rare(1500)).rare.unwrap();
    assert!((rare.low..rare.high).contains(&(1.0 - truth)), "{rare:?}");
}

#[test]
fn the_search_finds_nearly_the_least_area_that_holds_an_offset() {
    // At 99%, the limits must be 2.576 sigmas away, which takes an area of 26.5.
    let report = optimized(&problem(
        &LATCH.replace(".param", ".param a=2"),
        "design.a = { min = 1, max = 500 }\nprocess.err.sigma = '0.2 / sqrt(a)'
         trim.vin = { min = -1, max = 1, resolution = '0.1m', measure = 'v(out)', target = 0 }
         spec = { offset = { measure = 'vin', min = -0.1, max = 0.1 }, area.measure = 'a' }
         goal = { yield = 0.99, minimize = 'area' }",
    ));
    assert!((26.5..36.0).contains(&report.result.design["a"]), "{:?}", report.result.design);
}

#[test]
fn a_mistake_in_a_trim_gets_its_line_and_its_cause() {
    let trim = |keys: &str| format!("trim.code = {{ min = 0, max = 7, measure = 'v(out)', target = 0, {keys} }}");
    let mistakes = [
        (trim("at.temp = 27"), "either `step`"),
        (trim("step = 1, resolution = 1"), "either `step`"),
        (trim("step = 9"), "wider than the range"),
        (trim("resolution = 1e-20"), "too fine"),
        (trim("step = 1, at.lib.tt = 'ss'"), "unknown key `lib`"),
        (trim("step = 1, at.set.code = 1"), "cannot set itself"),
        (trim("step = 1, analysis = 'ac'"), "unknown analysis"),
        (trim("step = 1").replace("trim.code", "trim.cod"), "did you mean `code`"),
        (trim("step = 1").replace("trim.code", "trim.vdd"), "no corner can set it"),
        (trim("step = 1").replace("trim.code", "trim.err"), "cannot also be a trim"),
        (trim("step = 1").replace("trim.code", "trim.fine"), "is a process variable"),
        (trim("step = 1, at.temp = 27"), "sets it otherwise"),
        (trim("step = 1").replace("max = 7", "max = 0"), "`min` below its `max`"),
        (trim("step = 1").replace(", target = 0", ""), "needs `target`"),
        (trim("step = 1").replace("v(out)", "pp(over(level))"), "cannot read other corners"),
    ];
    let base = "analysis.hot = { run = 'op', temp = 99 }\nprocess.fine.sigma = 1
        design.err = { min = 0, max = 1 }\ncorner.c.set.vdd = [1, 2]\nspec.level.measure = 'v(out)'";
    assert_refused(DAC, base, &mistakes.each_ref().map(|(mistake, cause)| (mistake.as_str(), *cause)));
}
