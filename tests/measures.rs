//! The measure language against closed forms.

mod common;

use std::f64::consts::{PI, TAU};

use common::*;
use yieldopt::Reading;

/// A gain of 1000 with poles at 1 kHz, 1 MHz and 10 MHz.
const THREE_POLES: &str = "Three poles
v1 in 0 dc 0 ac 1
e1 a 0 in 0 1000
r1 a b 1k
c1 b 0 159.15494309n
e2 c 0 b 0 1
r2 c d 1k
c2 d 0 159.15494309p
e3 e 0 d 0 1
r3 e out 1k
c3 out 0 15.915494309p
einv inv 0 out 0 -1
";

#[track_caller]
fn assert_measures(netlist: &str, analysis: &str, expected: &[(&str, f64)], tolerance: f64) {
    let measures: Vec<_> = expected.iter().map(|pair| pair.0).collect();
    let found = nominal(&problem(netlist, &format!("analysis.a = '{analysis}'\n{}", specs(&measures))));
    for (found, (measure, expected)) in found.into_iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance * expected.abs(), "{measure}: {found} is not {expected}");
    }
}

#[test]
fn frequency_response() {
    let gain =
        |f: f64| 60.0 - [1e3, 1e6, 1e7].iter().map(|pole: &f64| 10.0 * (1.0 + (f / pole).powi(2)).log10()).sum::<f64>();
    let phase = |f: f64| -[1e3, 1e6, 1e7].iter().map(|pole: &f64| (f / pole).atan().to_degrees()).sum::<f64>();
    let unity = (0..60).fold(1e6, |f: f64, _| f * 10f64.powf(gain(f) / 40.0));
    let half_turn = (1e3 * 1e6 + 1e3 * 1e7 + 1e6 * 1e7f64).sqrt();
    let margins = [
        ("ugbw(v(out))", unity),
        ("phase_margin(v(out))", 180.0 + phase(unity)),
        ("phase_margin(v(inv))", 180.0 + phase(unity)),
        ("gain_margin(v(out))", -gain(half_turn)),
        ("gain_margin(v(inv))", -gain(half_turn)),
    ];
    let others = [
        ("at(db(v(out)), 12.3k)", gain(12.3e3)),
        ("at(phase(v(out)), 200meg)", phase(2e8)),
        ("mag(at(v(out, inv), 10))", 2.0 * 10f64.powf(gain(10.0) / 20.0)),
        ("bandwidth(v(out))", 1e3),
        ("cross(db(v(out) / v(in)), 20)", 99_494.0),
    ];
    assert_measures(THREE_POLES, "ac dec 200 1 1g", &[margins, others].concat(), 2e-4);
    // A sweep that starts above the first pole.
    assert_measures(THREE_POLES, "ac dec 200 100k 1g", &margins, 2e-4);
}

#[test]
fn a_value_cut_short_by_the_sweep_cannot_pass_an_upper_limit() {
    let settings = "analysis.ac = 'ac dec 10 1 10k'\n";
    for (spec, reading, passes) in [
        ("{ measure = 'ugbw(v(out))', min = '5k' }", "AtLeast", true),
        ("{ measure = 'ugbw(v(out))', max = '1g' }", "AtLeast", false),
        ("{ measure = '1 / ugbw(v(out))', min = 0 }", "AtMost", false),
        ("{ measure = 'min(ugbw(v(out)), 1k)', max = '2k' }", "Value", true),
    ] {
        let problem = problem(THREE_POLES, &format!("{settings}spec.s = {spec}"));
        let outcome = nominal_outcome(&problem);
        assert!(
            format!("{:?}", outcome.reading(0)).starts_with(reading) && problem.passes(&outcome) == passes,
            "{spec}: {outcome:?}"
        );
    }
}

#[test]
fn a_missing_crossing_fails_the_sample_with_its_reason() {
    let settings = "analysis.ac = 'ac dec 10 1 1g'\nspec.ugbw.measure = 'ugbw(v(out) / 2000)'\nspec.pm = { measure = 'phase_margin(v(out) / 2000)', min = 45 }";
    let outcome = nominal_outcome(&problem(THREE_POLES, settings));
    assert_eq!((outcome.reading(0), outcome.reading(1)), (Reading::Value(0.0), Reading::Missing));
    assert_eq!(outcome.failure(), Some("pm: the gain never falls through 0 dB"));
}

#[test]
fn steps_and_edges() {
    let netlist = "Steps\nv1 in 0 pwl(0 0 1n 1)\nr1 in rc 1k\nc1 rc 0 1n\nr2 in a 1k\nl2 a rlc 1m\nc2 rlc 0 1n\ne1 down 0 rc 0 -1";
    let expected = [
        ("rise(v(rc))", 1e-6 * 9f64.ln()),
        ("fall(v(down), 0.2, 0.8)", 1e-6 * 4f64.ln()),
        ("slew(v(down))", 0.8 / (1e-6 * 9f64.ln())),
        ("settling(v(rc), 0.01)", 1e-6 * 100f64.ln()),
        ("cross(v(rc), 0.5)", 1e-6 * 2f64.ln()),
        ("overshoot(v(rlc))", 100.0 * (-PI * 0.5 / 0.75f64.sqrt()).exp()),
        ("argmax(v(rlc))", PI * 1e-6 / 0.75f64.sqrt()),
        ("at(deriv(v(rc)), 1u)", 1e6 / 1f64.exp()),
        ("-integ(i(v1))", 2e-9),
        ("max(@r1[i])", 1e-3),
    ];
    assert_measures(netlist, "tran 2n 30u", &expected, 2e-3);
}

#[test]
fn averages_of_a_sine() {
    let expected = [
        ("mean(v(a))", 1.0),
        ("rms(v(a) - 1)", 2f64.sqrt()),
        ("pp(v(a))", 4.0),
        ("mean(window(v(a), 0, 0.5m))", 1.0 + 4.0 / PI),
        ("cross_down(v(a), 1, 2)", 1.5e-3),
        ("cross_up(v(a), 2, -1)", 2e-3 + 1e-3 * (PI / 6.0) / TAU),
        ("last(time)", 3e-3),
    ];
    assert_measures("Sine\nv1 a 0 sin(1 2 1k)\nr1 a 0 1", "tran 1u 3m", &expected, 1e-4);
}

#[test]
fn sweeps_noise_and_device_values() {
    let netlist = "Divider\nv1 in 0 dc 1 ac 1\nr1 in out 1k tc1=0.01\nr2 out 0 1k\nc1 out 0 1n";
    assert_measures(
        netlist,
        "dc v1 2 -2 -0.1",
        &[("at(v(out), 0.55)", 0.275), ("cross(v(out), -0.4)", -0.8), ("mean(window(v(out), 1, 2))", 0.75)],
        1e-9,
    );
    assert_measures(netlist, "dc temp 27 127 10", &[("last(v(out))", 1.0 / 3.0), ("max(sweep)", 127.0)], 1e-9);
    assert_measures(netlist, "op", &[("@r1[p]", 0.25e-3), ("v(in, out) / -i(v1)", 1e3)], 1e-9);
    let kt = 1.380649e-23 * 300.15;
    let noise =
        [("onoise_total", (kt / 1e-9f64).sqrt()), ("at(inoise_spectrum, 10)", 2.0 * (4.0 * kt * 500.0f64).sqrt())];
    assert_measures(netlist, "noise v(out) v1 dec 50 1 10g", &noise, 1e-3);
}

#[test]
fn analyses_with_settings_benches_and_specs_of_specs() {
    let cell = ".subckt cell a\nr1 a 0 {agauss(1k, 100, 1)}\n.ends";
    let files = [
        ("cell.inc", cell),
        ("one.cir", "One\n.include cell.inc\n.param drive=1m\ni1 0 a {drive}\nxdut a cell"),
        ("two.cir", "Two\n.include cell.inc\nv1 a 0 1\nx7 a cell"),
    ];
    let text = "netlist = 'one.cir'
        analysis = { plain = 'op', doubled = { run = 'op', set = { drive = '2m' } }, other = { run = 'op', netlist = 'two.cir' } }
        spec.a = { analysis = 'plain', measure = 'v(a)' }
        spec.b = { analysis = 'doubled', measure = 'v(a) / drive' }
        spec.c = { analysis = 'other', measure = '-1 / i(v1)' }
        spec.d = { measure = 'a / drive + b + c' }";
    let problem = yieldopt::Problem::from_text(text, &files).unwrap();
    assert_eq!(problem.process_variables().len(), 1, "both benches hold the same die");
    let outcome =
        yieldopt::Evaluator::evaluate(&mut simulator(&problem), &[yieldopt::Point::new([], [2.0])]).unwrap().remove(0);
    values(&problem, &outcome)
        .into_iter()
        .zip([1.2, 1200.0, 1200.0, 3600.0])
        .for_each(|(found, expected)| assert_close(found, expected, 1e-12));
}
