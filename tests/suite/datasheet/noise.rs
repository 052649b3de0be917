//! Noise in a transient, against the laws of ngspice's own sources.

use super::*;
use yieldopt::report;

fn source(waveform: &str) -> String {
    format!("Noise\n.param rms=1\nv1 out 0 {waveform}\nr1 out 0 1k\n.tran 0.5u 200u\n.end\n")
}

/// Returns the mean over the dies of each measure.
fn means<const COUNT: usize>(netlist: &str, measures: [&str; COUNT]) -> [f64; COUNT] {
    let report =
        monte_carlo(&problem(netlist, &format!("{}\nspec.any = {{ measure = '1', min = 0 }}", specs(&measures))), 60);
    std::array::from_fn(|index| report.result.specs[index].mean.unwrap())
}

#[test]
fn each_kind_has_its_level_and_its_power() {
    // Lines between independent samples keep two thirds of their power.
    let kinds = [
        ("dc 3 trnoise({2*rms} 1u 0 0)", 3.0, 4.0 * 2.0 / 3.0),
        ("dc 1 trnoise(0 0 0 0 2 1u 3u)", 1.0 + 2.0 * 0.75, 4.0 * 0.75 * 0.25),
        ("trrandom(1 1u 0 3 1)", 1.0, 3.0),
        ("dc 2 trrandom(2 1u)", 2.0, 1.0),
        ("trrandom(3 1u 0 2 1)", 3.0, 4.0),
        ("trrandom(4 1u 0 2)", 2.0, 2.0),
    ];
    for (waveform, level, power) in kinds {
        let [mean, square] = means(&source(waveform), ["mean(v(out))", &format!("mean((v(out) - {level})^2)")]);
        assert_close(mean, level, 0.04);
        assert_close(square, power, 0.07);
    }
}

#[test]
fn a_level_that_outlasts_the_transient_is_reached_at_once() {
    let [early, late] = means(&source("trrandom(2 1)"), ["at(v(out), 1u)^2", "last(v(out))^2"]);
    assert!(early == late && early > 0.5, "{early} {late}");
}

#[test]
fn flicker_noise_is_that_of_the_ngspice_program() {
    let netlist = source("dc 0 trnoise(0 1u 1 1)");
    let [ours] = means(&netlist, ["mean((v(out) - mean(v(out)))^2)"]);
    let script = "repeat 200\ntran 0.5u 200u\nlinearize\nlet power = mean((v(out) - mean(v(out)))^2)\nprint power\ndestroy all\nreset\nend";
    let theirs = &ngspice(&with_control(&netlist, script), "")["power"];
    assert_close(ours, theirs.iter().sum::<f64>() / theirs.len() as f64, 0.15);
}

#[test]
fn two_sources_are_independent_even_on_the_nominal_die() {
    let netlist = source("trnoise(1 0.1u)").replace("r1 ", "v2 other 0 trnoise(1 0.1u)\nr1 ");
    let found = nominal(&problem(&netlist, &specs(&["mean(v(out) * v(other))", "mean(v(out)^2)"])));
    assert!(found[0].abs() < 0.06 && found[1] > 0.6, "{found:?}");
}

#[test]
fn a_die_has_the_same_noise_in_a_replay_and_from_its_table() {
    let settings = "netlist = 'deck.cir'\nspec.late = { measure = 'at(v(out), 150u)', max = 9 }";
    let sandbox = Sandbox::with(&[("deck.cir", &source("dc 1 trnoise(1 1u 1 1)")), ("p.toml", settings)]);
    sandbox.run("evaluate p.toml --samples 4 --out first", 0);
    sandbox.run("evaluate p.toml --points first/samples.csv --out again", 0);
    assert_eq!(sandbox.read("first/samples.csv"), sandbox.read("again/samples.csv"));

    let problem = Problem::load(sandbox.path("p.toml")).unwrap();
    let (report, table) = samples(&problem, 4, &SimulatorOptions::new());
    let deck = report::replay_deck(&problem, &report.die(&problem, 3).unwrap(), None).unwrap();
    let deck = deck.replace("print v(out)", "meas tran late find v(out) at=150u");
    assert_close(ngspice(&deck, "")["late"][0], table.spec(0).unwrap()[3], 1e-5);
}

#[test]
fn a_script_gets_the_noise_too() {
    let netlist =
        with_control(&source("dc 0 trnoise(1 1u)"), "tran 0.5u 400u\nmeas tran late rms v(out) from=300u to=400u");
    assert_close(means(&netlist, ["late"])[0], (2.0_f64 / 3.0).sqrt(), 0.08);
}

#[test]
fn noise_that_cannot_be_drawn_is_refused_at_its_line() {
    let altering = with_control(&source("trnoise(1 1u)"), "alter v1 dc=1\ntran 1u 9u\nmeas tran x rms v(out)");
    for (netlist, measure, cause) in [
        (source("trnoise(1 1p)"), "rms(v(out))", "over 100000 points"),
        (source("trnoise(1 -1u)"), "rms(v(out))", "negative time"),
        (source("trrandom(5 1u)"), "rms(v(out))", "type from 1 to 4"),
        (source("sin(0 1 1k) trnoise(1 1u)"), "rms(v(out))", "only one waveform"),
        (source("trnoise 1 1u"), "rms(v(out))", "need brackets"),
        (altering, "x", "cannot alter a noisy source"),
    ] {
        let message = try_problem(&netlist, &specs(&[measure])).unwrap_err().to_string();
        assert_contains(&message, cause);
        assert_contains(&message, ".cir:");
    }
}
