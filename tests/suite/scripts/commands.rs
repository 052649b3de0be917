//! What `init` and `replay` make of a script.

use super::*;

#[test]
fn a_draft_has_every_figure_and_says_why_it_lacks_one() {
    let script = "let count = 0
        dc v1 0 2 0.1
        let wave = 2 * v(out)
        let peak = vecmax(wave)
        meas dc never when v(out)=7
        foreach load 1k 3k
          alter r2 $load
          op
          echo \"at $load: $&v(out) V\"
          let count = count + 1
        end
        load old.raw
        print late";
    let sandbox = Sandbox::with(&[("a.cir", &with_script(RC, script))]);
    sandbox.run("init a.cir --out p.toml", 0);
    let result = sandbox.json("evaluate p.toml --nominal");
    let drafted: Vec<_> = result["specs"]
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, spec)| (&name[..], spec["mean"].as_f64().unwrap()))
        .collect();
    assert_eq!(drafted.iter().map(|(name, _)| *name).collect::<Vec<_>>(), ["peak", "v_out_1", "v_out_2"]);
    drafted.iter().zip([2.0, 1.0, 1.5]).for_each(|((_, found), expected)| assert_close(*found, expected, 1e-12));
    let draft = sandbox.read("p.toml");
    assert_contains(&draft, "`never` has no value on the nominal die: ");
    assert_contains(&draft, "`late` cannot be had: a.cir:19: `load old.raw` is not run");
}

#[test]
fn a_replay_prints_the_benchs_own_measures_of_that_die() {
    let script = "alter c1 = 1n * (1 + 0.1 * sgauss(0))
        ac dec 20 1k 100meg
        meas ac corner when vdb(out)=-9
        foreach volts 1 3
          alterparam supply=$volts
          reset
          op
          let level = v(out)
          print level
        end";
    let settings = format!("process.r.sigma = '5%'\n{}", specs(&["corner", "nth(level, 1)", "nth(level, 2)"]));
    let scripted = problem(&with_script(RC, script), &settings);
    let die = Point::new([], [1.5, -1.0]);
    let ours = values(&scripted, &simulator(&scripted).evaluate(std::slice::from_ref(&die)).unwrap()[0]);
    let printed = ngspice(&yieldopt::report::replay_deck(&scripted, &die, None).unwrap(), "");
    let theirs = [printed["corner"][0], printed["level"][0], printed["level"][1]];
    ours.into_iter().zip(theirs).for_each(|(ours, theirs)| assert_close(ours, theirs, PRINTED));

    let compiled = problem(
        &format!("{RC}.dc v1 0 2 1\n.meas dc top max v(out)\n"),
        &format!("process.r.sigma = 100\n{}", specs(&["top"])),
    );
    let printed = ngspice(&yieldopt::report::replay_deck(&compiled, &Point::new([], [2.0]), None).unwrap(), "");
    assert_close(printed["top"][0], 2.0 / 2.2, PRINTED);
}
