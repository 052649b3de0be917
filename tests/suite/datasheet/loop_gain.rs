//! The gain of a loop that is loaded where it is cut.

use super::*;
use yieldopt::report;

/// T = gm (1k ∥ 1k) / (1 + s 500 Ω · 1 nF), and the probe and the other sources are as given.
fn amplifier(probe: &str, input: &str) -> String {
    format!(
        "Loop\n.param gm=20m\n.subckt amp in out\ng1 out 0 fb in {{gm}}\nrout out 0 1k\n{probe}\nrin fb 0 1k\ncin fb 0 1n\n.ends
x1 in out amp\nvin in 0 {input}\n"
    )
}

const SPECS: &str = "analysis.loop = { run = 'ac dec 200 100 100meg', probe = 'x1.vinj' }
spec.loop_gain.measure = 'at(mag(loop_gain), 100)'
spec.margin = { measure = 'phase_margin(loop_gain)', min = 60 }
spec.crossing.measure = 'ugbw(loop_gain)'";

#[test]
fn it_is_the_same_whichever_way_the_probe_faces_and_whatever_else_drives_the_circuit() {
    let pole = 1.0 / (std::f64::consts::TAU * 500e-9);
    for (probe, input) in [("vinj fb out 0", "0"), ("vinj out fb 0", "0 ac 3"), ("vinj fb out dc 0 ac 2 40", "0")] {
        let found = nominal(&problem(&amplifier(probe, input), SPECS));
        assert_close(found[0], 10.0, 1e-6);
        assert_close(found[1], 180.0 - 99_f64.sqrt().atan().to_degrees(), 1e-4);
        assert_close(found[2], pole * 99_f64.sqrt(), 1e-4);
    }
}

#[test]
fn other_specs_of_its_analysis_see_no_injection_on_any_die() {
    let settings = format!("{SPECS}\nprocess.gm.sigma = '10%'\nspec.closed.measure = 'at(mag(v(out)), 100)'");
    let problem = problem(&amplifier("vinj fb out 0", "0 ac 1"), &settings);
    let (report, table) = samples(&problem, 20, &SimulatorOptions::new());
    for (row, gm) in table.process_variable(0).unwrap().iter().enumerate() {
        assert_close(table.spec(0).unwrap()[row], 500.0 * gm, 1e-6);
        assert_close(table.spec(3).unwrap()[row], 500.0 * gm / (1.0 + 500.0 * gm), 1e-6);
    }
    assert_eq!(report.warnings, [""; 0]);
    assert_contains(&report::page_with_circuit(&problem, &report, &mut simulator(&problem)), "db(loop_gain)");
}

#[test]
fn positive_feedback_has_no_margin() {
    let swapped = amplifier("vinj fb out 0", "0").replace("g1 out 0 fb in", "g1 out 0 in fb");
    assert_contains(nominal_outcome(&problem(&swapped, SPECS)).failure().unwrap(), "feedback is positive");
}

#[test]
fn a_replay_prints_it() {
    let settings =
        "analysis.loop = { run = 'ac lin 1 1m 1m', probe = 'x1.vinj' }\nspec.t.measure = 'first(mag(loop_gain))'";
    let problem = problem(&amplifier("vinj fb out 0", "0 ac 1"), settings);
    let deck = report::replay_deck(&problem, &nominal_point(&problem, &[]), None).unwrap();
    assert_close(
        ngspice(&deck.replace("print loop_gain", "print mag(loop_gain)"), "")["mag(loop_gain)"][0],
        10.0,
        1e-9,
    );
}

#[test]
fn a_mistake_in_a_probe_gets_its_line_and_its_cause() {
    let netlist = amplifier("vinj fb out 0", "0");
    assert_refused(
        &netlist,
        "spec.t.measure = 'ugbw(loop_gain)'",
        &[
            ("analysis.a = { run = 'ac dec 1 1 10', probe = 'vinj' }", "unknown device `vinj`"),
            ("analysis.a = { run = 'ac dec 1 1 10', probe = 'x1.rin' }", "must be a voltage source"),
            ("analysis.a = { run = 'ac dec 1 1 10', probe = 'vin' }", "neither end at ground"),
            ("analysis.a = { run = 'op', probe = 'x1.vinj' }", "needs an `ac` analysis"),
        ],
    );
    assert_refused(
        &netlist,
        "analysis.a = 'ac dec 1 1 10'",
        &[("spec.t.measure = 'ugbw(loop_gain)'", "with a `probe`")],
    );
}
