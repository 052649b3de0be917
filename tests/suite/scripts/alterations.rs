//! A script changes the circuit on top of the die, and the next die inherits nothing.

use super::*;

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
fn a_corners_temperature_that_a_script_overrides_draws_a_warning() {
    let netlist = with_script(RC, "op\nset temp=85\nop\nlet level = v(out)");
    let problem = problem(&netlist, &format!("corner.hot.temp = 125\n{}", specs(&["level"])));
    assert_contains(&notes(&problem), "a.cir:9: the script sets the temperature here");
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
fn alterparam_outranks_the_die_once_that_is_confirmed() {
    let netlist = with_script(RC, "alterparam r=3k\nreset\nalter r1 = 3k\nop\nlet level = v(out)");
    let settings = "process.r.sigma = '5%'\nspec.a = { measure = 'level', min = 0 }";
    let varied = problem(&netlist, settings);
    let report = monte_carlo(&problem(&netlist, &format!("{settings}\nconfirm.override = true")), 3);
    assert_eq!((report.result.specs["a"].max, report.witness.unwrap().outcome), (Some(0.5), WitnessOutcome::Agreed));
    assert_contains(&why_stopped(&varied), "a.cir:8: the script sets `r` here, and so overrides the problem");
    assert_eq!(notes(&problem(&netlist, &specs(&["level"]))), "");
}
