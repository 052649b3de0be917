//! The measure language against closed forms.

use std::f64::consts::{PI, TAU};

use crate::common::*;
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

fn outcome_of(netlist: &str, analysis: &str, measure: &str) -> yieldopt::Outcome {
    nominal_outcome(&problem(
        netlist,
        &format!("analysis.a = '{analysis}'\nspec.s = {{ measure = '{measure}', min = 0 }}"),
    ))
}

#[track_caller]
fn assert_missing(netlist: &str, analysis: &str, measure: &str, reason: &str) {
    let outcome = outcome_of(netlist, analysis, measure);
    let is_missing = outcome.reading(0) == Reading::Missing;
    assert!(is_missing && outcome.failure().is_some_and(|own| own.contains(reason)), "{measure}: {outcome:?}");
}

/// Asserts that the reading is a bound of this `kind`, and that the `truth` obeys it.
#[track_caller]
fn assert_bound(netlist: &str, analysis: &str, measure: &str, kind: fn(f64) -> Reading, truth: f64) {
    let reading = outcome_of(netlist, analysis, measure).reading(0);
    let holds = match reading {
        Reading::AtLeast(bound) => bound <= truth,
        Reading::AtMost(bound) => truth <= bound,
        _ => false,
    };
    assert!(holds && reading.value().map(kind) == Some(reading), "{measure}: {reading:?} for {truth}");
}

#[test]
fn a_sweep_that_starts_late_gives_no_false_value() {
    // A hundred times the gain is unstable: its margins are −19.2 dB and −35°.
    for start in ["4meg", "10meg", "100meg"] {
        for measure in ["gain_margin(100 * v(out))", "gain_margin(100 * v(inv))"] {
            assert_missing(THREE_POLES, &format!("ac dec 50 {start} 10g"), measure, "start it lower");
        }
    }
    assert_measures(THREE_POLES, "ac dec 200 1meg 1g", &[("gain_margin(100 * v(out))", -19.17)], 1e-3);
    assert_measures(THREE_POLES, "ac dec 200 4meg 1g", &[("phase_margin(100 * v(out))", -34.0)], 0.03);
    assert_bound(THREE_POLES, "ac dec 20 10meg 1g", "ugbw(v(out))", Reading::AtMost, 784e3);
    assert_bound(THREE_POLES, "ac dec 20 1k 1g", "bandwidth(v(out))", Reading::AtMost, 1e3);
    assert_missing(THREE_POLES, "ac lin 5 10k 11k", "bandwidth(v(out))", "start it lower");
    // The gain at the start is 0.1 dB short of the passband's, which would add 2% to the bandwidth.
    assert_measures(THREE_POLES, "ac dec 100 150 1meg", &[("bandwidth(v(out))", 1e3)], 1e-3);

    // A delay of 1 µs has lost 180° at 500 kHz, where the gain is still flat.
    let delay = "Delay\nv1 in 0 dc 0 ac 2\nt1 in 0 out 0 z0=50 td=1u\nr1 out 0 50\n";
    assert_missing(delay, "ac dec 200 520k 900k", "gain_margin(v(out))", "start it lower");
    assert_measures(delay, "ac dec 200 1k 900k", &[("gain_margin(v(out))", -20.0 * 2f64.log10())], 1e-6);
}

#[test]
fn a_resonance_beyond_the_crossover_counts_or_leaves_no_margin() {
    // An integrator with a UGBW of 100 kHz, and a resonance at 1 MHz with a Q of 100, where the gain is 10.
    let loop_ = "Resonance\nv1 in 0 dc 0 ac 1\ng1 0 a in 0 628.3185u\nc1 a 0 1n\nr1 a 0 1g\ne1 b 0 a 0 1\n\
                 r2 b c 10\nl2 c out 159.15494u\nc2 out 0 159.15494p\n";
    assert_measures(loop_, "ac dec 5000 1k 10meg", &[("gain_margin(v(out))", -20.0)], 2e-3);
    assert_bound(loop_, "ac dec 500 1k 990k", "phase_margin(v(out))", Reading::AtMost, -80.0);
    assert_missing(loop_, "ac dec 500 1k 800k", "gain_margin(v(out))", "end it higher");
    assert_missing(loop_, "ac dec 10 1.1k 10meg", "gain_margin(v(out))", "more points");
}

#[test]
fn bounds_that_may_move_a_measure_both_ways_give_it_no_value() {
    for measure in ["ugbw(v(out)) / ugbw(v(b))", "abs(ugbw(v(out)) - 100k)"] {
        assert_missing(THREE_POLES, "ac dec 10 1 10k", measure, "widen it");
    }
    assert_bound(THREE_POLES, "ac dec 10 1 10k", "max(ugbw(v(out)), 100k)", Reading::AtLeast, 784e3);
}

#[test]
fn a_step_that_has_not_settled_has_no_edge_and_no_overshoot() {
    let netlist = "Steps\nv1 in 0 pwl(0 0 1n 1)\nr1 in rc 1k\nc1 rc 0 1n\nr2 in a 1k\nl2 a rlc 1m\nc2 rlc 0 1n\n\
                   v2 rippled rc sin(0 5m 20meg)\nv3 clock 0 pulse(0 1 0.1u 0.2u 0.2u 0.3u 1u)";
    for measure in ["rise(v(rc))", "fall(-v(rc))", "slew(v(rc))", "overshoot(v(rc))"] {
        assert_missing(netlist, "tran 2n 2u", measure, "let it run longer");
    }
    // The ringing is at its peak, and so at rest for a moment.
    assert_missing(netlist, "tran 2n 3.65u", "overshoot(v(rlc))", "let it run longer");
    assert_bound(netlist, "tran 2n 3.65u", "settling(v(rlc))", Reading::AtLeast, 8.78e-6);
    assert_bound(netlist, "tran 2n 3u", "settling(v(rc), 0.05)", Reading::AtLeast, 1e-6 * 20f64.ln());
    // Five time constants show where an exponential ends, and the clock ends in the middle of an edge.
    let expected =
        [("rise(v(rc))", 1e-6 * 9f64.ln()), ("settling(v(rc), 0.02)", 1e-6 * 50f64.ln()), ("rise(v(clock))", 0.16e-6)];
    assert_measures(netlist, "tran 2n 5.2u", &expected, 2e-3);
    assert_measures(netlist, "tran 2n 20u", &[("rise(v(rippled))", 1e-6 * 9f64.ln())], 0.03);
}

#[test]
fn an_oscillation_that_is_not_steady_has_no_frequency() {
    let sine = |damping: &str| format!("Sine\nv1 out 0 sin(1 1 1meg 0 {damping})\n");
    for measure in ["frequency(v(out))", "period(v(out))", "duty(v(out))"] {
        assert_missing(&sine("200k"), "tran 10n 20u", measure, "dying away");
    }
    // This is a resonator with a Q of 3,000.
    assert_missing(&sine("1k"), "tran 10n 20u", "frequency(v(out))", "dying away");
    assert_missing(&sine("-100k"), "tran 10n 20u", "frequency(v(out))", "still growing");
    assert_missing(&sine("200k"), "tran 10n 20u", "harmonic(v(out), 1meg, 1)", "does not repeat");
    assert_missing(&sine("200k"), "tran 10n 20u", "thd(v(out), 1meg)", "does not repeat");
    for step in ["10n", "37n", "93n"] {
        assert_measures(&sine("0"), &format!("tran {step} 20u"), &[("frequency(v(out))", 1e6)], 1e-3);
    }
}

#[test]
fn a_transistor_that_is_off_is_not_saturated_and_one_in_weak_inversion_is() {
    for (kind, sign) in [("nmos", 1.0), ("pmos", -1.0)] {
        let read = |model: &str, gate: f64| {
            let (model, gate) = (model.replace("VT", &(sign * 0.5).to_string()), sign * gate);
            let netlist =
                format!("T\nvd d 0 {sign}\nvg g 0 {gate}\nm1 d g 0 0 own w=10u l=2u\n.model own {kind} {model}\n.op");
            nominal(&problem(&netlist, &specs(&["saturation(m1)", "abs(@m1[vds]) - abs(@m1[vdsat])"])))
        };
        assert_close(read("level=1 vto=VT", 0.45)[0], -0.05, 1e-9);
        assert_close(read("level=1 vto=VT", 0.51)[0], 0.99, 1e-9);
        for model in ["level=8 version=3.3.0 vth0=VT", "level=14 vth0=VT"] {
            let (off, weak) = (read(model, 0.0), read(model, 0.35));
            assert!(off[0] < 0.0 && weak[0] == weak[1] && weak[0] > 0.9, "{kind} {model}: {off:?}, {weak:?}");
        }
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
        ("bandwidth(v(out), 10)", 3e3),
        ("bandwidth(v(out), -10)", 3e3),
        ("cross(db(v(out) / v(in)), 20)", 99_494.0),
    ];
    assert_measures(THREE_POLES, "ac dec 200 1 1g", &[&margins[..], &others].concat(), 2e-4);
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
fn a_die_that_fails_on_a_clipped_value_says_so() {
    let problem =
        problem(THREE_POLES, "analysis.ac = 'ac dec 10 1 10k'\nspec.s = { measure = 'ugbw(v(out))', max = '1g' }");
    let dies = [nominal_point(&problem, &[])];
    let report = yieldopt::evaluate_at(&problem, &mut simulator(&problem), &dies, &mut ()).unwrap();
    assert_contains(&yieldopt::report::text(&problem, &report), "fails, and was cut short by the sweep");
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

#[test]
fn period_duty_and_crossings_from_the_end() {
    let pulses = "Pulses\nv1 out 0 pulse(0 2 3u 10n 10n 0.29u 1u)\nv2 flat 0 1\nv3 stops 0 pwl(0 0 5.5u 0 5.6u 1 5.7u 0 5.8u 1 5.9u 0)\n";
    let expected = [
        ("period(v(out))", 1e-6),
        ("frequency(v(out))", 1e6),
        ("duty(v(out))", 30.0),
        ("duty(v(out), 1.5)", 29.5),
        ("cross_up(v(out), 1, -3)", 8.005e-6),
        ("cross(v(out), 1, -2)", 10.005e-6),
    ];
    assert_measures(pulses, "tran 10n 10.5u", &expected, 1e-6);

    for (node, reason) in [("flat", "does not oscillate"), ("stops", "has stopped")] {
        let settings =
            format!("analysis.a = 'tran 10n 10.5u'\nspec.s = {{ measure = 'frequency(v({node}))', min = 0 }}");
        assert_contains(nominal_outcome(&problem(pulses, &settings)).failure().unwrap(), reason);
    }
}

#[test]
fn harmonics_and_distortion() {
    // A triangle is a line between its corners, so its series holds however long the steps are.
    let triangle = "Triangle\nv1 out 0 pwl(0 -1 0.5m 1 1m -1 1.5m 1 2m -1 2.3m 0.2)\n";
    let amplitude = |order: f64| 8.0 / (PI * order).powi(2);
    let distortion = |orders: &[f64]| 100.0 * orders.iter().map(|order| order.powi(-4)).sum::<f64>().sqrt();
    let expected = [
        ("harmonic(v(out), 1k, 1)", amplitude(1.0)),
        ("harmonic(v(out), 1k, 7)", amplitude(7.0)),
        ("thd(v(out), 1k)", distortion(&[3.0, 5.0, 7.0, 9.0])),
        ("thd(v(out), 1k, 4)", distortion(&[3.0])),
    ];
    assert_measures(triangle, "tran 50u 2.3m", &expected, 1e-9);
}

#[test]
fn group_delay() {
    let delay = |f: f64| [1e3, 1e6, 1e7].iter().map(|pole: &f64| pole / (TAU * (pole * pole + f * f))).sum::<f64>();
    let expected = [("at(group_delay(v(out)), 2k)", delay(2e3)), ("at(group_delay(v(inv)), 30meg)", delay(3e7))];
    assert_measures(THREE_POLES, "ac dec 200 1 1g", &expected, 1e-3);
}

#[test]
fn noise_in_a_band_at_a_spot_and_of_one_device() {
    let netlist = "Noise\n.subckt pair a b\nr1 a m 1k\nr2 m b 2k\n.ends\nv1 in 0 dc 0 ac 1\nr1 in out 1k\nx1 out 0 pair\nc1 out 0 1n\n";
    let four_kt = 4.0 * 1.380649e-23 * 300.15;
    let (resistance, pole) = (750.0, 1.0 / (TAU * 750.0 * 1e-9));
    let in_band =
        |from: f64, to: f64| (four_kt * resistance * pole * ((to / pole).atan() - (from / pole).atan())).sqrt();
    let expected = [
        ("integrated_noise(onoise_spectrum)", in_band(1.0, 1e9)),
        ("integrated_noise(onoise_spectrum, 12.3k, 456k)", in_band(12.3e3, 456e3)),
        ("integrated_noise(inoise_spectrum, 1k, 2k)", (four_kt * resistance * 1e3).sqrt() / 0.75),
        ("at(onoise_spectrum, 100)", (four_kt * resistance).sqrt()),
        ("at(onoise(r1), 100)", (four_kt * 1e3).sqrt() * 0.75),
        ("noise_share(r1)", 75.0),
        ("noise_share(x1)", 25.0),
        ("noise_share(x1.r2)", 25.0 * 2.0 / 3.0),
    ];
    assert_measures(netlist, "noise v(out) v1 dec 50 1 1g", &expected, 2e-4);
}

#[test]
fn saturation_holds_every_transistor_at_every_corner_and_names_the_one_that_leaves() {
    let netlist = "Two transistors
.param drain=1
.model n nmos vto=0.5
.model p pmos vto=-0.5
.subckt wrapped d g s
m0 d g s s p
.ends
.subckt stage d g s
xp d g s wrapped
rd d s 1g
mspare s s s s p
.ends
vg g 0 0.8
vd d 0 {drain}
m1 d g 0 0 n
vs s 0 2
vp p 0 1.1
x1 d p s stage
.op
";
    let corners = "corner.mid.set.drain = 1\ncorner.low.set.drain = 0.35\ncorner.high.set.drain = 1.7\nprocess.drain.sigma = 1e-9\n";
    let report = monte_carlo(
        &problem(netlist, &format!("{corners}spec.s = {{ measure = 'saturation(m1, x1.xp)', min = 0.1 }}")),
        2,
    );
    let summary = &report.result.specs["s"];
    for (corner, margin) in [("mid", 0.6), ("low", 0.05), ("high", -0.1)] {
        assert_close(summary.corners[corner].mean.unwrap(), margin, 1e-6);
    }
    assert_eq!(summary.unsaturated, indexmap::IndexMap::from([("m1".to_owned(), 2), ("x1.xp".to_owned(), 2)]));

    let refusal = |measure: &str| try_problem(netlist, &specs(&[measure])).unwrap_err().to_string();
    assert_contains(&refusal("saturation(m1, x1.xq)"), "did you mean `x1.xp`");
    assert_contains(&refusal("saturation(x1.rd)"), "is no MOS transistor");
}
