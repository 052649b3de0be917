//! Whatever may raise a yield stops the run, with its line and the key that settles it. Nothing else does.

use crate::common::*;
use yieldopt::{EstimateOptions, GoalState, Outcome, Point, Problem, Sampling, SearchOptions};

const DIVIDER: &str = "Divider\n.param r=1k\nv1 in 0 2\nr1 in out {r}\nr2 out 0 1k\n.op\n";
const SPREAD: &str = "process.r.sigma = '1%'\n";
const LEVEL: &str = "spec.level = { measure = 'v(out)', min = 0.5 }\n";
const SIZED_R2: &str = "design.bottom = { min = 500, max = '2k', start = '1k', sets = ['r2'] }";
const FET: &str = ".model n nmos level=1 vto={vt} kp=200u\n";

/// A bench and a problem in which something is in doubt, and the place that the message must name.
struct Doubt {
    netlist: String,
    settings: String,
    place: &'static str,
}

fn doubt(netlist: impl Into<String>, settings: impl Into<String>, place: &'static str) -> Doubt {
    Doubt { netlist: netlist.into(), settings: settings.into(), place }
}

fn sandbox(netlist: &str, settings: &str) -> Sandbox {
    let second = "Another bench\n.param r=1k\nv1 in 0 2\nr1 in out 1k\nr2 out 0 1k\n";
    let library = ".lib tt\n.param unused=1 k=1\n.endl\n.lib ss\n.param unused=2 k=1.1\n.model film r rsh=2\n.endl\n";
    let problem = format!("netlist = 'a.cir'\n{settings}");
    Sandbox::with(&[("a.cir", netlist), ("b.cir", second), ("parts.lib", library), ("p.toml", &problem)])
}

/// Returns the message with which a yield is refused.
#[track_caller]
fn refusal(sandbox: &Sandbox, place: &str) -> String {
    let (output, _) = sandbox.run("evaluate p.toml --samples 100 --target 0.5 --json", 2);
    let error = &serde_json::from_str::<serde_json::Value>(&output).unwrap()["error"];
    assert_eq!(format!("{}:{}", error["file"].as_str().unwrap_or_default(), error["line"]), place, "{error}");
    error["message"].as_str().unwrap().to_owned()
}

fn with_card(card: &str) -> String {
    DIVIDER.replace(".op\n", &format!("{card}\n.op\n"))
}

fn with_analysis(card: &str) -> String {
    DIVIDER.replace(".op", card)
}

/// Its peak of 31 dB lies between two points of its sweep.
fn resonator(card: &str) -> String {
    format!(
        "Resonator\n.param r=10\nv1 in 0 ac 1\nr1 in a {{r}}\nl1 a out 1m\nc1 out 0 8n\n.ac dec 10 1k 1meg\n{card}\n"
    )
}

fn with_script(lines: &str) -> String {
    DIVIDER.replace(".op\n", &format!(".control\n{lines}\n.endc\n"))
}

#[test]
fn the_key_that_a_message_names_settles_its_doubt() {
    let usual = || format!("{SPREAD}{LEVEL}");
    let with = |more: &str| format!("{more}\n{SPREAD}{LEVEL}");
    let spec = |keys: &str| format!("spec.s = {{ {keys} }}\n{SPREAD}");
    let figure = || spec("measure = 'level', min = 0.5");
    let two_benches = "analysis = { one = 'op', two = { run = 'op', netlist = 'b.cir' } }\n\
        spec.one = { analysis = 'one', measure = 'v(out)', min = 0 }\n\
        spec.two = { analysis = 'two', measure = 'v(out)', min = 0 }\n";
    let pair = format!(".param vt=0.5 w=1u\nm1 out in 0 0 n w=1u l=1u\nm2 out in 0 0 n w=1u l=1u\n{FET}");
    let doubts = [
        doubt(DIVIDER.replace("0 1k", "0 4k7"), usual(), "a.cir:5"),
        doubt(DIVIDER.replace("Divider", ".temp 125"), usual(), "a.cir:1"),
        doubt(with_card("r3 in 0 1M"), usual(), "a.cir:6"),
        doubt(with_card("r3 in 0 1k tc1=200ppm"), usual(), "a.cir:6"),
        doubt(with_card("r3 in 0 film 1k\n.model film r(tc1=0.39%)"), usual(), "a.cir:7"),
        doubt(with_card("i1 in 0 1milliamp"), usual(), "a.cir:6"),
        doubt(with_card("d1 0 out d\n.model d d iss=1e-12"), usual(), "a.cir:7"),
        doubt(with_card("x1 out load rr=5k\n.subckt load p r=1meg\nr1 p 0 {r}\n.ends"), usual(), "a.cir:6"),
        doubt(DIVIDER, with("simulator.options.reltool = 1e-4"), "p.toml:2"),
        doubt(with_card(".param supply=2"), with("corner.low.set.supply = 1.8"), "p.toml:2"),
        doubt(with_card(".param supply=2"), with("set.supply = 1.8"), "p.toml:2"),
        doubt(with_card(".param supply=2"), with("analysis.low = { run = 'op', set.supply = 1.8 }"), "p.toml:2"),
        doubt(with_card(".lib parts.lib tt"), with("corner.slow.lib.tt = 'ss'"), "p.toml:2"),
        doubt(DIVIDER, with("corner.low.set.v1 = 1.8\nanalysis.own = { run = 'op', set.v1 = 2 }"), "p.toml:2"),
        doubt(with_card("r3 out 0 1meg tc1=1m temp=27"), with("corner.hot.temp = 125"), "p.toml:2"),
        doubt(with_card(".param idle=1"), with("process.idle.sigma = '1%'"), "p.toml:2"),
        doubt(
            DIVIDER,
            format!("design.r = {{ min = 500, max = '2k' }}\nprocess.r2.sigma = '1%'\n{two_benches}"),
            "p.toml:2",
        ),
        doubt(DIVIDER, format!("{SPREAD}{two_benches}"), "p.toml:2"),
        doubt(with_card(&pair), with("process.vt.sigma = '1n / w'"), "p.toml:2"),
        doubt(
            with_script("alter r1 = 1k\nop\nlet level = v(out)"),
            format!("process.r2.sigma = '1%'\n{}", figure()),
            "a.cir:7",
        ),
        doubt(with_script("alter r9 = 1k\nop\nlet level = v(out)"), figure(), "a.cir:7"),
        doubt(with_script("altre r2 = 2k\nop\nlet level = v(out)"), figure(), "a.cir:7"),
        doubt(DIVIDER, spec("measure = 'v(out) - 0.9', max = 1, unit = '%'"), "p.toml:2"),
        doubt(DIVIDER, spec("measure = 'v(out)', min = 0.5, unit = 'dB'"), "p.toml:2"),
        doubt(DIVIDER, spec("measure = 'v(out) * 1u * 1u', max = 2, unit = 'µm²'"), "p.toml:2"),
        doubt(with_card(".param k=1e6"), spec("measure = '-i(v1) * k', min = 50, unit = 'uA'"), "p.toml:2"),
        doubt(DIVIDER, spec("measure = 'v(in)', min = 1"), "p.toml:2"),
        doubt(DIVIDER.replace("0 1k", "0 {agauss(1k,10,1)}"), with(SIZED_R2), "p.toml:2"),
        doubt(DIVIDER.replace("0 1k", "0 {half}\n.param half={r}"), with(SIZED_R2), "p.toml:2"),
        doubt(
            with_card(".lib parts.lib tt\n.param unused=3\nr3 out 0 {k*1meg}"),
            with("corner.slow.lib.tt = 'ss'"),
            "a.cir:7",
        ),
        doubt(
            with_analysis(".dc r2 990 1010 10"),
            format!("process.r2.sigma = '1%'\n{}", spec("measure = 'min(v(out))', min = 0.5")),
            "a.cir:6",
        ),
        doubt(with_card(".param t=27\n.temp {t}"), with("process.t.sigma = 30\ncorner.usual.temp = 27"), "a.cir:8"),
        doubt(
            with_card(".model film r rsh=1\n.lib parts.lib tt\nr3 in 0 film w=1u l={k*1m}"),
            with("corner.slow.lib.tt = 'ss'"),
            "a.cir:6",
        ),
        doubt(with_card(".temp 27"), with("simulator.options.temp = 125"), "a.cir:6"),
        doubt(
            with_script("op\noption gmin=1e-15\nop\nlet level = v(out)"),
            format!("simulator.options.gmin = 1e-9\n{}", figure()),
            "a.cir:8",
        ),
        doubt(
            with_script("alter r2 = 2k\nop\nlet level = v(out)"),
            format!("{}analysis.low = {{ run = 'op', set.v1 = 1 }}\n", figure()),
            "p.toml:2",
        ),
        doubt(
            with_analysis(".dc v1 1.8 2.2 0.1 temp 0 100 50"),
            spec("measure = 'at(v(out), 2)', min = 0.5"),
            "p.toml:2",
        ),
        doubt(with_analysis(".ic v(outt)=0\n.tran 1n 2n"), spec("measure = 'last(v(out))', min = 0.5"), "a.cir:6"),
        doubt(DIVIDER.replace("0 1k", "0 {b}\n.param b={agauss(1k,10,1)}"), with("corner.low.set.b = 900"), "a.cir:6"),
        doubt(DIVIDER, spec("measure = 'i(v1)', max = '500u'"), "p.toml:2"),
        doubt(DIVIDER, spec("measure = 'v(out)', min = '-3dB'"), "p.toml:2"),
        doubt(DIVIDER, spec("measure = '20 * log(v(out))', max = 3, unit = 'dB'"), "p.toml:2"),
        doubt(
            with_card(".ac dec 1 1 1k"),
            with("spec.s = { analysis = 'ac', measure = 'max(mag(v(out)))', max = 1 }")
                .replace("level = {", "level = { analysis = 'op',"),
            "a.cir:6",
        ),
        doubt(resonator(""), spec("measure = 'max(db(v(out)))', max = 20, unit = 'dB'"), "p.toml:2"),
        doubt(resonator("").replace("r=10", "r=1"), spec("measure = 'max(db(v(out)))', max = 50"), "p.toml:2"),
        doubt(resonator(".meas ac level max vm(out) from=1k to=1g"), figure(), "a.cir:8"),
        doubt(with_analysis(".param end=1m\n.tran 1n 9n\n.meas tran level max v(out) to={2*end}"), figure(), "a.cir:8"),
        doubt(with_script("tran 1n 9n 5n\nmeas tran level max v(out) from=2n to=8n"), figure(), "a.cir:8"),
        doubt(
            with_script("foreach load 10 1k\nalter r2 = $load\nop\nlet one = v(out)\nend\nlet level = one / 1"),
            figure(),
            "a.cir:7",
        ),
        doubt(
            with_analysis("r3 out 0 1meg ac=1meg\n.ac lin 3 1 3").replace("0 2\n", "0 2 ac 2\n"),
            format!("corner.low.set.r3 = 1\n{}", spec("measure = 'min(mag(v(out)))', min = 0.5")),
            "a.cir:6",
        ),
        doubt(with_script("set end = 1u\ntran 1n 9n\nmeas tran level max v(out) to=$end"), figure(), "a.cir:9"),
        doubt(with_card("b1 cube 0 v = v(out)^3"), usual(), "a.cir:6"),
        doubt(
            with_card("r3 in leak {r*1g}\nd1 0 leak d\n.model d d is=1e-16"),
            spec("measure = 'v(leak)', max = 1.5"),
            "p.toml:2",
        ),
        doubt(
            with_analysis("l1 in a 1m\nr3 a b {r/100}\nc1 b 0 1n\n.ac dec 5 1k 10meg").replace("0 2\n", "0 ac 1\n"),
            spec("measure = 'max(db(v(b)))', max = 39.5"),
            "p.toml:2",
        ),
        doubt(resonator(".meas ac level find v(out) at=1k"), figure(), "a.cir:8"),
        doubt(
            resonator(".meas ac lag find vp(out) at=100k"),
            spec("measure = 'lag', min = -45, unit = 'deg'"),
            "a.cir:8",
        ),
        doubt(with_script("alter r2 = 10\nreset\nop\nlet level = v(out)"), figure(), "a.cir:7"),
        doubt(with_script("option temp=125\nreset\nop\nlet level = v(out)"), figure(), "a.cir:7"),
        doubt(with_script("op\nalter r2 = 10\nlet level = v(out)"), figure(), "a.cir:8"),
        doubt(with_script("alterparam k = 2\nop\nlet level = v(out)") + ".param k=1\n", figure(), "a.cir:7"),
        doubt(
            with_script("alter v1 = 0\ntran 1n 2n\nlet level = vecmax(v(out))").replace("0 2\n", "0 pwl(0 2)\n"),
            figure(),
            "a.cir:7",
        ),
        doubt(with_script("op\nlet level = v(out)\nif v(outt) < 2\nlet level = 0\nend"), figure(), "a.cir:9"),
        doubt(with_script("op\nlet level = v(out)\nif $unset_flag\nlet level = 0\nend"), figure(), "a.cir:9"),
    ];
    for Doubt { netlist, settings, place } in doubts {
        let sandbox = sandbox(&netlist, &settings);
        let message = refusal(&sandbox, place);
        let key = message.split("write `").last().and_then(|rest| rest.strip_suffix("` under [confirm]"));
        sandbox.write("p.toml", format!("{}confirm.{}\n", sandbox.read("p.toml"), key.expect(&message)));
        assert_eq!(sandbox.json("evaluate p.toml --samples 100 --target 0.5")["goal"]["state"], "proved", "{message}");
    }
}

#[test]
fn what_has_two_readings_is_refused_until_the_problem_chooses() {
    let shared = DIVIDER.replace("r=1k", "r={agauss(1k,10,1)}").replace("0 1k", "0 {r}");
    let sweep = with_script("foreach load 1k 2k\nalter r2 = $load\nop\nlet level = v(out)\nend");
    let twice = DIVIDER.replace("r1 in out {r}", "x1 in out leg\nx2 in out leg\n.subckt leg a b\nr1 a b {r}\n.ends");
    let current = |limit: &str| format!("spec.s = {{ measure = '-i(v1)', {limit}, unit = 'mA' }}\n{SPREAD}");
    let choices = [
        (doubt(shared, LEVEL, "a.cir:2"), "", "statistics.redraw = true\n"),
        (doubt(twice, format!("process.r.tolerance = '5%'\n{LEVEL}"), "p.toml:2"), "", "process.r.mismatch = false\n"),
        (doubt(DIVIDER, current("min = 0.05"), "p.toml:2"), "min = 0.05", "min = \"50u\""),
        (doubt(DIVIDER, format!("process.r.tolerance = 0.05\n{LEVEL}"), "p.toml:2"), "0.05", "\"5%\""),
        (doubt(DIVIDER, format!("process.r1.sigma = 0.01\n{LEVEL}"), "p.toml:2"), "0.01", "\"1%\""),
        (
            doubt(DIVIDER.replace("r=1k", "r={2*500}"), format!("process.r.tolerance = 5\n{LEVEL}"), "p.toml:2"),
            "5",
            "\"5\"",
        ),
        (
            doubt(sweep, format!("spec.s = {{ measure = 'level', min = 0.5 }}\n{SPREAD}"), "p.toml:2"),
            "level",
            "min(each(level))",
        ),
        (
            doubt(with_card(".include old/parts.lib"), format!("{SPREAD}{LEVEL}"), "a.cir:6"),
            "",
            "simulator.path_map.old = '.'\n",
        ),
        (
            doubt(DIVIDER, format!("design.r = {{ min = 900, max = '2k', step = 300 }}\n{SPREAD}{LEVEL}"), "p.toml:2"),
            "step",
            "start = 900, step",
        ),
    ];
    for (Doubt { netlist, settings, place }, old, new) in choices {
        let message = refusal(&sandbox(&netlist, &settings), place);
        let settled = sandbox(&netlist, &settings.replacen(old, new, 1));
        assert_eq!(settled.json("evaluate p.toml --samples 100 --target 0.5")["goal"]["state"], "proved", "{message}");
    }
}

#[test]
fn what_cannot_raise_the_yield_needs_no_answer() {
    let spec = |keys: &str| format!("spec.s = {{ {keys} }}\n{SPREAD}");
    let trim = "alter r1 = 1k\nop\nlet error = v(out) - 1\nreset\nop\nlet level = v(out) - op1.error";
    let benches = [
        (DIVIDER.to_owned(), spec("measure = '-i(v1)', max = 2, unit = 'mA'")),
        (DIVIDER.to_owned(), spec("measure = '100 * (v(out) - 0.9)', max = 20, unit = '%'")),
        (DIVIDER.to_owned(), spec("measure = 'db(v(out))', min = -1, unit = 'dB'")),
        (with_card(".option autostop\nc1 out a 1p\nc2 a 0 1p\nr3 a 0 1g"), format!("{SPREAD}{LEVEL}")),
        (with_analysis(".TRAN 10U 1M"), spec("measure = 'last(v(out))', min = 0.5")),
        (with_analysis(".dc v1 1.8 2.2 0.1 temp 0 100 50"), spec("measure = 'min(v(out))', min = 0.5")),
        (with_analysis(".dc temp -40 125 0.7"), spec("measure = 'at(v(out), 124.5)', min = 0.9")),
        (resonator(""), spec("measure = 'at(db(v(out)), 10k)', max = 1, unit = 'dB'")),
        (with_script("alter r2 = 2k\nop\nalter r2 = 1k\nlet level = v(out)"), spec("measure = 'level', min = 0.5")),
        (with_card("V2 a 0 SIN(0 10M 1K)\nC2 a 0 1M"), format!("{SPREAD}{LEVEL}")),
        (
            with_analysis("b1 code 0 v=floor(8*v(in)+0.5)/8\n.dc v1 0 0.875 0.125"),
            spec("measure = 'max(abs(v(code)-v(in))) + max(v(out))', max = 0.46"),
        ),
        (with_script(trim), spec("measure = 'level', min = 0.5")),
        (with_card(".param idle=1"), format!("design.idle = {{ min = 0, max = 2 }}\n{SPREAD}{LEVEL}")),
    ];
    for (netlist, settings) in benches {
        let result = sandbox(&netlist, &settings).json("evaluate p.toml --samples 100 --target 0.5");
        assert_eq!(result["goal"]["state"], "proved", "{settings}");
    }
}

#[test]
fn a_host_is_stopped_too_and_the_nominal_die_is_not() {
    let (netlist, settings) =
        (DIVIDER.replace("0 1k", "0 4k7"), format!("design.r = {{ min = 1, max = '9k' }}\n{SPREAD}{LEVEL}"));
    let slipped = problem(&netlist, &settings);
    let error = yieldopt::optimize(&slipped, &mut simulator(&slipped), &SearchOptions::new(), &mut ()).unwrap_err();
    assert_contains(&error.to_string(), "a.cir:5");

    let nominal = sandbox(&netlist, &settings).json("evaluate p.toml --nominal");
    assert_close(nominal["specs"]["level"]["mean"].as_f64().unwrap(), 1.6, 1e-9);
    assert_contains(&nominal["warnings"].to_string(), "4k7");
}

#[test]
fn a_draft_confirms_how_its_bench_reads_where_the_user_sees_it() {
    let netlist =
        DIVIDER.replace("r=1k", "r={agauss(1k,10,1)}").replace("0 1k", "0 {r}\nr3 in 0 4k7\n.include old/parts.lib");
    let sandbox = Sandbox::with(&[("a.cir", &netlist), ("parts.lib", "r4 in 0 1meg\n")]);
    assert_contains(&sandbox.run("init a.cir --out p.toml", 0).1, "4k7");
    let draft = sandbox.read("p.toml");
    ["\nas_written = [\"4k7\"]", "\nredraw = true", "\npath_map.\"old\" = "]
        .iter()
        .for_each(|key| assert_contains(&draft, key));
    sandbox.write("p.toml", draft.replace("# min =", "min = 0"));
    assert_eq!(sandbox.json("evaluate p.toml --samples 20")["yield"]["passed"], 20);
}

/// The solver takes the first step of a transient as it comes, and each later one by its tolerances.
#[test]
fn a_spec_that_passes_only_at_loose_tolerances_stops_the_run_but_keeps_the_design() {
    let netlist =
        "Decay\n.param r=1k\nr1 out 0 {r}\nc1 out 0 1n ic=1\n.option method=gear maxord=1\n.tran 10u 10u 0 10u uic\n";
    let settings = "design.r = { min = 990, max = 1010 }\nprocess.c1.sigma = '0.1%'\n\
        spec.left = { measure = 'at(v(out), 3u)', min = 0.056 }\n";
    let sandbox = sandbox(netlist, settings);
    let (_, errors) = sandbox.run("optimize p.toml --budget 30 --verify 50 --out run", 2);
    assert_contains(&errors, "solver_tolerance = [\"left\"]");
    let result = timeless(&sandbox.read("run/result.json"));
    assert_eq!((&result["ending"], &result["yield"]["samples"]), (&"unverified".into(), &0.into()));
    assert_contains(&sandbox.read("run/sized.spice"), ".param r=");
}

#[test]
fn a_spec_to_improve_must_have_a_value() {
    let settings = format!(
        "design.r = {{ min = 500, max = '2k' }}\nspec.edge.measure = 'sqrt(-v(out))'\n\
         goal = {{ yield = 0.5, minimize = 'edge' }}\n{SPREAD}{LEVEL}"
    );
    let (_, errors) = sandbox(DIVIDER, &settings).run("optimize p.toml --budget 30 --verify 20", 2);
    assert_contains(&errors, "`edge` is to be improved, but has no value");
}

/// A host's problem whose spec is its one unit normal, plus `shift`, times `spread`, at each corner.
fn at_corners(limit: &str, corners: [(f64, f64); 2], options: &EstimateOptions) -> yieldopt::Report {
    let text = format!("process.z.sigma = 1\nspec.s = {{ {limit} }}\ncorner = {{ first = {{}}, second = {{}} }}");
    let problem = Problem::from_text(&text, &[]).unwrap();
    let mut simulate = |point: &Point| {
        let (mean, sigma) = corners[point.corner()];
        Outcome::measured([mean + sigma * point.sample()[0]])
    };
    yieldopt::evaluate(&problem, &mut simulate, &[], options, &mut ()).unwrap()
}

#[test]
fn the_worst_corner_is_that_of_the_worst_mean() {
    let report = at_corners("min = 3", [(6.0, 2.0), (3.4, 0.01)], &EstimateOptions::new());
    let spec = &report.result.specs["s"];
    assert_eq!((spec.worst_corner.as_deref(), spec.most_failing_corner.as_deref()), (Some("second"), Some("first")));
    assert_close(spec.mean.unwrap(), 3.4, 1e-3);
    assert_close(spec.cpk.unwrap(), 0.5, 0.1);
}

#[test]
fn rare_failures_decide_a_target_only_where_they_are_asked_to() {
    let report = |options: EstimateOptions| at_corners("max = 6", [(0.0, 1.0); 2], &options.target(0.999_999));
    let unasked = report(EstimateOptions::new());
    assert!(unasked.misses_goal() && unasked.goal.as_ref().is_some_and(|goal| goal.state == GoalState::Undecided));
    assert_close(1.0 - unasked.predicted.unwrap().estimate, 9.87e-10, 0.3);

    for asked in [EstimateOptions::new().sampling(Sampling::Guided), EstimateOptions::new().samples(100).rare(2000)] {
        let goal = report(asked).goal.unwrap();
        assert_eq!((goal.state, goal.met, goal.assumptions.len()), (GoalState::Supported, true, 1));
    }
}

#[test]
fn a_comparison_that_ngspice_takes_for_a_file_is_no_assignment() {
    // To ngspice, `is_bad` would be the error itself, which is far below its limit.
    let script = with_script("op\nlet error = abs(v(out) - 1)\nlet is_bad = error > 1e-6");
    let sandbox = sandbox(&script, &format!("spec.s = {{ measure = 'is_bad', max = 0.5 }}\n{SPREAD}"));
    assert_contains(&sandbox.run("evaluate p.toml --target 0.5", 1).0, "is refuted");
}

#[test]
fn a_correlation_of_mismatch_holds_in_every_instance() {
    let netlist = "Two\n.param a=0 b=0\n.subckt sum o\nv1 o 0 {a + b}\n.ends\nx1 one sum\nx2 two sum\n.op\n";
    let settings = "process = { a = { sigma = 1, mismatch = true }, b = { sigma = 1, mismatch = true } }\n\
        statistics.correlate = [{ names = ['a', 'b'], rho = 0.9 }]\n\
        spec = { one = { measure = 'v(one)', min = 0 }, two.measure = 'v(two)', gap.measure = 'v(one) - v(two)' }";
    let specs = monte_carlo(&problem(netlist, settings), 2000).result.specs;
    for (name, variance) in [("one", 3.8f64), ("two", 3.8), ("gap", 7.6)] {
        assert_close(specs[name].std.unwrap(), variance.sqrt(), 0.05);
    }
}

#[test]
fn a_loop_that_hands_a_change_on_to_its_next_pass_is_no_monte_carlo() {
    for change in ["alter v1 = 1.8", "alter v1 = @v1[dc] - 0.1"] {
        let script = format!("repeat 5\nalter r2 = 1k + sgauss(0)\nop\nlet level = v(out)\n{change}\nend");
        let sandbox = sandbox(&with_script(&script), "spec.s = { measure = 'min(each(level))', min = 0.98 }");
        assert_contains(&sandbox.run("evaluate p.toml --target 0.5", 2).1, "whose passes are not dies");
    }
}

#[test]
fn dies_are_counted_with_tighter_tolerances_where_the_usual_ones_flatter_a_spec() {
    let netlist = "Diode\n.param i=1m\ni1 0 a {i}\nd1 a 0 d\n.model d d is=1e-14\n.op\n";
    let exact = 0.025_864_9 * (1e-3f64 / 1e-14).ln();
    // At this tolerance Newton's method stops while the voltage is still too high.
    let settings = format!(
        "simulator.options.reltol = 0.9\nprocess.i.sigma = '0.01%'\nspec.v = {{ measure = 'v(a)', min = {} }}",
        exact + 1e-4
    );
    let result = sandbox(netlist, &settings).run("evaluate p.toml --target 0.5 --json", 1).0;
    assert_contains(&result, "counted with the tighter ones");
    assert_close(timeless(&result)["specs"]["v"]["mean"].as_f64().unwrap(), exact, 1e-4);
}

#[test]
fn the_only_analysis_sets_the_parameters_that_a_measure_reads() {
    let netlist = DIVIDER.replace("0 2\n", "0 {supply}\n.param supply=1\n");
    let settings = "analysis.high = { run = 'op', set.supply = 2 }\nspec.power.measure = '-supply * i(v1)'";
    assert_close(nominal(&problem(&netlist, settings))[0], 2e-3, 1e-9);
}

#[test]
fn among_several_analyses_a_measure_says_whose_parameter_it_reads() {
    let netlist = DIVIDER.replace("0 2\n", "0 {supply}\n.param supply=1 half={supply/2} quarter={half/2}\n");
    for parameter in ["supply", "quarter"] {
        let settings = format!(
            "spec.power.measure = '{parameter} * draw'\nspec.draw = {{ analysis = 'high', measure = '-i(v1)', max = 1 }}\n\
             analysis = {{ usual = 'op', high = {{ run = 'op', set.supply = 2 }} }}\n{SPREAD}"
        );
        assert_contains(&refusal(&sandbox(&netlist, &settings), "p.toml:2"), "say with `analysis` which is meant");
    }
}

#[test]
fn a_constant_or_a_stated_analysis_takes_nothing_away_unasked() {
    let with_script = |lines: &str| DIVIDER.replace(".op\n", &format!(".control\n{lines}\nprint v(out)\n.endc\n"));
    let stated = format!("analysis.own = 'op'\n{SPREAD}{LEVEL}");
    let sections = with_card(".lib parts.lib tt\nr3 out 0 {1meg*k*unused}");
    let two_analyses = "spec.i = { analysis = 'op', measure = 'i(v1)' }\nspec.v = { analysis = 'dc', measure = 'last(v(out))', min = 0 }";
    for (netlist, settings, place) in [
        (with_script("alter r2 = 2k\nop"), stated.clone(), "a.cir:7"),
        (
            with_script("repeat 9\nalter r2 = 1k + 100*sgauss(0)\nop\nend"),
            stated.replace("'op'", "{ run = 'op', temp = 0 }"),
            "a.cir:8",
        ),
        (sections, format!("set.unused = 1\ncorner.slow.lib.tt = 'ss'\n{SPREAD}{LEVEL}"), "parts.lib:2"),
        (
            with_card(".param load=1 half={load/2}\nr3 out 0 {1meg*half}\nr4 in 0 {load}"),
            format!("set.half = 1\ncorner.c.set.load = 2\n{SPREAD}{LEVEL}"),
            "a.cir:6",
        ),
        (with_card(".dc temp 20 30 1"), format!("corner.hot.temp = 125\n{SPREAD}{two_analyses}"), "p.toml:2"),
        (with_card(".dc v1 0 2 0.1"), format!("corner.high.set.v1 = 2.2\n{SPREAD}{two_analyses}"), "p.toml:2"),
    ] {
        assert_contains(&refusal(&sandbox(&netlist, &settings), place), "override = [");
    }
    for (netlist, settings) in [
        (with_script("op\nalter r2 = 2k\nop"), stated.clone()),
        (with_script("alter r2 = 2k\nop\nalter r2 = 3k\nop"), stated),
        (
            with_card(".model film r rsh=1\n.lib parts.lib tt\nr3 out 0 {k*1meg}"),
            format!("corner.slow.lib.tt = 'ss'\n{SPREAD}{LEVEL}"),
        ),
        (with_card(".dc temp -40 125 5"), format!("corner.hot.temp = 125\n{SPREAD}{two_analyses}")),
    ] {
        sandbox(&netlist, &settings).run("evaluate p.toml --samples 20", 0);
    }
}

#[test]
fn a_share_is_one_in_any_spelling() {
    let sigma = |spread: &str| {
        monte_carlo(&problem(DIVIDER, &format!("process.{spread}\n{LEVEL}")), 20).result.specs[0].std.unwrap()
    };
    for spread in ["r2.tolerance = '1000ppm'", "r2.tolerance = '0.1 percent'"] {
        assert_close(sigma(spread), sigma("r2.tolerance = '0.1%'"), 1e-6);
    }
    assert_close(sigma("r.sigma = '±5000 PPM'"), sigma("r.sigma = '0.5%'"), 1e-6);
    let limit = |spec: &str| problem(DIVIDER, &format!("spec.s = {{ {spec} }}")).specs()[0].min().unwrap();
    assert_eq!(limit("measure = 'v(out)', min = '20%'"), 0.2);
    assert_eq!(limit("measure = 'v(out) * 100', min = '20%'"), 20.0);
    assert_eq!(limit("measure = 'v(out) * 1e6', unit = 'ppm', min = '0.5%'"), 5000.0);
}

#[test]
fn a_name_is_not_both_a_spec_and_another_measure() {
    let netlist = with_analysis(".dc v1 0 2 1\n.meas dc top max v(out)");
    let settings = format!("spec.held = {{ measure = 'top', max = 0.5 }}\nspec.top.measure = 'min(v(out))'\n{SPREAD}");
    assert_contains(&refusal(&sandbox(&netlist, &settings), "p.toml:2"), "rename the spec");
}

#[test]
fn a_resonance_that_only_the_nominal_die_hits_is_a_coarse_sweep() {
    let netlist = "Tuned\nv1 in 0 ac 1\nr1 in a 20\nl1 a out 159.155m\nc1 out 0 159.155n\n.ac dec 10 10 100k\n";
    let settings =
        "process.c1.tolerance = '5%'\nprocess.r1.sigma = '5%'\nspec.peak = { measure = 'max(mag(v(out)))', max = 51 }";
    assert_contains(&refusal(&sandbox(netlist, settings), "p.toml:4"), "coarse_sweep = [");
}

#[test]
fn a_window_that_ends_before_it_starts_is_a_slip() {
    let netlist = with_analysis(".tran 1u 10u\n.meas tran mean avg v(out) from=8u to=2u");
    let settings = format!("{SPREAD}spec.low = {{ measure = 'mean', max = 0.1 }}");
    assert_contains(&refusal(&sandbox(&netlist, &settings), "a.cir:7"), "ends before it starts");
}

#[test]
fn an_option_of_the_spiceinit_must_be_taken_over_unless_it_changes_nothing() {
    for (startup, own, status) in [
        ("option temp=125", "", 2),
        ("set rshunt=10k", "", 2),
        ("option temp=125", "simulator.options.temp = 125\n", 0),
        ("option klu noinit\nset ng_nomodcheck", "", 0),
    ] {
        let sandbox = sandbox(DIVIDER, &format!("{own}{SPREAD}{LEVEL}"));
        sandbox.write(".spiceinit", startup);
        assert_eq!(
            sandbox.run("evaluate p.toml --samples 20", status).1.contains("`.spiceinit` is not run"),
            status == 2
        );
    }
}

#[test]
fn saturation_passes_over_no_jfet() {
    let cell = ".subckt cell d\nm1 d d 0 0 n\nj1 d 0 0 j\n.ends\nx1 out cell\n.model n nmos\n.model j njf";
    let settings = format!("spec.all = {{ measure = 'saturation(x1)', min = 0 }}\n{SPREAD}");
    assert_contains(&refusal(&sandbox(&with_card(cell), &settings), "p.toml:2"), "holds a JFET");
}
