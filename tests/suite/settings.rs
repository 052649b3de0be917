//! Every setting of a problem reaches its target, or is named.

use crate::common::*;
use yieldopt::Problem;
use yieldopt::study::{Depth, check};

/// Two copies of a resistor with 1% of mismatch, each carrying 1 mA.
const COPIES: &str = "Copies\n.subckt leg a\nr1 a 0 {1k*agauss(1,0.01,1)}\n.ends\n\
    i1 0 a 1m\nx1 a leg\ni2 0 b 1m\nx2 b leg\n.op\n";
const GAP: &str = "spec.gap.measure = 'v(a)-v(b)'\nspec.level = { measure = 'v(a)', min = 0.9 }\n";

fn notes(problem: &Problem) -> String {
    let findings = check(problem, &mut simulator(problem), Depth::Design).unwrap();
    findings.iter().map(|finding| format!("{}\n", finding.message)).collect()
}

fn sigmas(problem: &Problem) -> Vec<f64> {
    monte_carlo(problem, 400).result.specs.values().map(|spec| spec.std.unwrap()).collect()
}

#[test]
fn what_misses_a_bench_is_named() {
    let main = "Main\n.lib parts.lib typ\n.param r=1k drift=0 supply=1\nv1 in 0 {supply}\nr1 in out {k*r*(1+drift)}\n\
                r2 out 0 1k temp=27\n";
    let files = [
        ("parts.lib", ".lib typ\n.param k=1\n.endl\n.lib slow\n.param k=2\n.endl\n"),
        ("a.cir", main),
        ("b.cir", "Other\nv1 out 0 1\nr1 out 0 1k\n"),
    ];
    let settings = "netlist = 'a.cir'\ndesign.r = { min = 500, max = '5k' }\nprocess.drift.sigma = 0.01\n\
        analysis.one = 'op'\nanalysis.two = { run = 'op', netlist = 'b.cir' }\n\
        corner.slow = { lib = { typ = 'slow' }, set = { supply = 0.9 }, temp = 85 }\n\
        spec.one = { analysis = 'one', measure = 'v(out)' }\nspec.two = { analysis = 'two', measure = 'v(out)' }\n";
    let notes = notes(&Problem::from_text(settings, &files).unwrap());
    assert_contains(&notes, "nothing in b.cir depends on `r`");
    assert_contains(&notes, "`drift`");
    assert_contains(&notes, "a corner sets `supply`, but nothing in b.cir depends on that");
    assert_contains(&notes, "section `typ`, but b.cir has none of that name");
    assert_contains(&notes, "`temp` does not reach the devices that have their own: r2");
    assert!(!notes.contains("a.cir"), "{notes}");
}

#[test]
fn copies_of_one_device_share_their_draws() {
    let apart = sigmas(&problem(COPIES, GAP));
    assert_close(apart[0], 0.01 * 2f64.sqrt(), 0.12);

    let as_one = sigmas(&problem(COPIES, &format!("{GAP}statistics.copies = ['x1', 'x2']")));
    assert!(as_one[0] < 1e-12, "{as_one:?}");
    assert_close(as_one[1], 0.01, 0.12);

    let error = try_problem(COPIES, &format!("{GAP}statistics.copies = ['x1', 'x3']")).unwrap_err();
    assert_contains(&error.to_string(), "`x3`");
}

#[test]
fn init_points_out_copies() {
    let amplifier = ".subckt amp in out\nr1 in out {1k*agauss(1,0.01,1)}\nr2 out 0 1k\nc1 out 0 1p\n.ends\n";
    let sandbox =
        Sandbox::with(&[("a.cir", &format!("Copies\n{amplifier}v1 in 0 1\nx1 in a amp\nx2 in b amp\n.op\n"))]);
    sandbox.run("init a.cir --out a.toml", 0);
    assert_contains(&sandbox.read("a.toml"), "# copies = [[\"x1\", \"x2\"]]");
}

#[test]
fn declared_mismatch_is_drawn_for_each_instance() {
    let netlist = COPIES.replace("agauss(1,0.01,1)", "(1+drift)").replace(".op", ".param drift=0\n.op");
    let gap = |is_mismatch: bool| {
        sigmas(&problem(&netlist, &format!("{GAP}process.drift = {{ sigma = 0.01, mismatch = {is_mismatch} }}")))[0]
    };
    assert_close(gap(true), 0.01 * 2f64.sqrt(), 0.12);
    assert!(gap(false) < 1e-12);
}

#[test]
fn a_prefix_in_a_unit_is_never_just_a_label() {
    // The divider draws 500 uA.
    let read = |spec: &str| {
        let problem = problem(DIVIDER, &format!("process.top.sigma = '1%'\nspec.current = {{ {spec} }}"));
        (monte_carlo(&problem, 10).result.yield_.estimate, notes(&problem))
    };
    assert_eq!(read("measure = '-i(v1)', max = 400, unit = 'uA'").0, 0.0);
    assert_eq!(read("measure = '-i(v1)', max = 600, unit = 'uA'").0, 1.0);
    assert_eq!(read("measure = '-i(v1)', max = '600u', unit = 'uA'"), (1.0, String::new()));
    assert_eq!(read("measure = '-i(v1)*1e6', max = 600, unit = 'uA'"), (1.0, String::new()));
    assert_eq!(read("measure = '-i(v1)*1e6', max = 400, unit = 'uA'").0, 0.0);
    assert_eq!(read("measure = '-i(v1)*1e6', min = '600u', unit = 'uA'").0, 0.0);
    for unit in ["ua", "UA", "uAmp", "µA rms"] {
        assert_eq!(read(&format!("measure = '-i(v1)', max = 400, unit = '{unit}'")).0, 0.0, "{unit}");
    }
    for measure in ["-i(v1)*1k", "v(out)*1e3/1e3"] {
        let settings = format!("process.top.sigma = '1%'\nspec.a = {{ measure = '{measure}', max = 50, unit = 'mV' }}");
        assert_contains(&why_stopped(&problem(DIVIDER, &settings)), "is taken to turn it into mV");
    }
}

#[test]
fn a_corner_that_is_overridden_is_named() {
    let library = ".lib typ\n.param k=1\n.endl\n.lib slow\n.param k=2\n.endl\n";
    let netlist = "Sweeps\n.lib parts.lib typ\n.param k=3 supply=1\nv1 in 0 {supply}\nr1 in out {k}\nr2 out 0 1\n";
    let settings = "netlist = 'a.cir'\nanalysis.dc = 'dc v1 0 1 0.5 temp 0 50 50'\nspec.level.measure = 'max(v(out))'\n\
        corner.slow = { lib = { typ = 'slow' }, set = { supply = 0.9 }, temp = 85 }\n";
    let notes = notes(&Problem::from_text(settings, &[("a.cir", netlist), ("parts.lib", library)]).unwrap());
    assert_contains(&notes, "section `typ`, but nothing in a.cir changes");
    assert_contains(&notes, "a corner sets `supply`");
    assert_contains(&notes, "a corner sets `temp`");
}

#[test]
fn a_variable_sets_its_device_in_every_branch() {
    let netlist = "Branches\ni1 0 out 1m\n.if (0)\nr1 out 0 1k\n.else\nr1 out 0 2k\n.endif\n.op\n";
    let settings = "design.r = { min = 100, max = '5k', start = 500, sets = ['r1'] }\nspec.level.measure = 'v(out)'";
    let problem = problem(netlist, settings);
    assert_close(nominal(&problem)[0], 0.5, 1e-9);
    let sized = with_control(&problem.sized_netlist(&[500.0]).unwrap(), "op\nprint v(out)");
    assert_close(ngspice(&sized, "")["v(out)"][0], 0.5, 1e-9);
}
