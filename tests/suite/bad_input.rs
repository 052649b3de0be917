//! Each mistake beside the message that it must give, before any simulation.

use crate::common::*;
use proptest::prelude::*;
use yieldopt::{Error, Problem, Simulator};

const SPEC: &str = "spec.out = { measure = 'v(out)', min = 0 }";

#[track_caller]
fn assert_refused(result: Result<Problem, Error>, place: &str, cause: &str) {
    match result.and_then(|problem| Simulator::new(&problem, &Default::default())) {
        Err(Error::Input(found)) => assert!(
            found.to_string().starts_with(place) && found.message().contains(cause),
            "{found}\nis not\n{place} {cause}"
        ),
        other => panic!("{other:?} instead of {cause}"),
    }
}

#[test]
fn mistakes_in_a_problem_file() {
    for (line, cause) in [
        ("desing.top = { min = 1, max = 2 }", "did you mean `design`?"),
        ("design.tpo = { min = 1, max = '2k' }", "unknown parameter `tpo`; did you mean `top`?"),
        ("design.top = { min = 1, max = '10M' }", "ambiguous"),
        ("design.top = { min = 1, max = 10k }", "needs quotes"),
        ("design.top = { min = 1, max = inf }", "finite"),
        ("design.top = { min = 5, max = 1 }", "above its `max`"),
        ("design.top = { min = 1, max = 5 }", "starts at 1k, outside its range"),
        ("design.top = { min = 1 }", "needs `max`"),
        ("design.top = { min = 1, max = '2k', step = 0 }", "above 0"),
        ("design.x = { min = 1, max = 2, sets = ['r3'] }", "did you mean `r1`?"),
        ("design.x = { min = 1, max = 2, sets = ['r1'] }", "needs `start`"),
        ("set = { top = 1, TOP = 2 }", "given twice"),
        ("process.top = { sigma = '1%', tolerance = '1%' }", "either `sigma`"),
        ("process.top = { sigma = -1 }", "negative"),
        ("process.top = { sigma = '1 / sqrt(bottm)' }", "did you mean `bottom`?"),
        ("process.top = { sigma = 1, distribution = 'cauchy' }", "choose from normal, lognormal"),
        ("statistics.correlate = [{ names = ['top'], rho = 0.5 }]", "unknown process variable"),
        ("spec.a.measure = 'v(otu)'", "unknown node `otu`; did you mean `out`?"),
        ("spec.a.measure = 'ugwb(v(out))'", "did you mean `ugbw`?"),
        ("spec.a.measure = 'max(v(out))'", "needs a waveform"),
        ("spec.a.measure = 'i(r1)'", "`@r1[i]`"),
        ("spec.a.measure = '2 * (v(out)'", "expected `)`"),
        ("spec = { a.measure = 'b', b.measure = 'a' }", "in terms of itself"),
        ("spec.a = { analysis = 'ac', measure = '1' }", "unknown analysis"),
        ("spec.a = { measure = '1', min = 2, max = 1 }", "above its `max`"),
        ("analysis.a = 'ac dec 10 1'", "does not fit"),
        ("analysis.a = 'op; shell touch x'", "unknown analysis"),
        ("corner.hot.lib = { tt = 'ss' }", "unknown `.lib` section"),
        ("corner.hot.lib = 'ss'", "takes the place of which"),
        ("corner.hot.temp = -300", "absolute zero"),
        ("search.method = 'adam'", "choose from zo-mc-sgd"),
        ("search.budget = -1", "whole number"),
        ("goal.yield = 99", "between 0 and 1"),
        ("goal = { yield = 0.9, minimize = 'power' }", "unknown spec"),
        ("simulator.compat = 'hsa; shell'", "not a compatibility mode"),
        ("format = 2", "the only one"),
    ] {
        assert_refused(try_problem(DIVIDER, line), "problem.toml:2:", cause);
    }
    for (analysis, measure, cause) in [
        ("ac dec 10 1 1k", "v(out)", "waveform, not a number"),
        ("ac dec 10 1 1k", "max(v(out))", "needs a real waveform"),
        ("ac dec 10 1 1k", "ugbw(db(v(out)))", "not its dB"),
        ("ac dec 10 0 1k", "at(db(v(out)), 1)", "rise from above 0"),
        ("dc v1 0 1 -0.1", "max(v(out))", "does not lead"),
        ("dc v2 0 1 0.1", "max(v(out))", "unknown device `v2`"),
    ] {
        assert_refused(
            try_problem(DIVIDER, &format!("analysis.a = '{analysis}'\nspec.a.measure = '{measure}'")),
            "problem.toml:",
            cause,
        );
    }
    let impossible = "process = { top.sigma = 1, bottom.sigma = 1, third.sigma = 1 }\nspec.a.measure = 'top + bottom + third'\n\
                      statistics.correlate = [{ names = ['top', 'bottom', 'third'], rho = -0.9 }]";
    assert_refused(
        try_problem(&format!("{DIVIDER}.param third=1"), impossible),
        "problem.toml:4:",
        "positive semi-definite",
    );
}

#[test]
fn mistakes_in_a_netlist() {
    for (cards, line, cause) in [
        ("r3 out 0 {tpo}", 8, "did you mean `top`?"),
        ("r3 out 0\n* comment\n+ {1 +}", 10, "expected a number"),
        ("r3 out 0 {sqr(1, 2)}", 8, "takes 1 argument"),
        ("r3 out 0 {2 * -top}", 8, "ngspice misreads a minus"),
        ("r3 out 0 {1 / 0}", 8, "is inf"),
        ("r3 out 0 {top", 8, "never closed"),
        ("r1 out 0 1", 8, "already"),
        ("r3 out", 8, "too few nodes"),
        ("d1 out 0 dido\n.model diode d", 8, "did you mean `diode`?"),
        ("x1 out nothing", 8, "unknown subcircuit"),
        ("x1 out s\n.subckt s a b\n.ends", 8, "2 ports"),
        ("m1 out in 0 0 s\n.subckt s d g s b\n.ends", 8, "start this device's name with X"),
        (".subckt s a", 8, "no `.ends`"),
        (".if (1)", 8, "no `.endif`"),
        (".control\nop", 8, "no `.endc`"),
        (".include missing.lib", 8, "there is no file missing.lib"),
        (".include /dev/zero", 8, "not a regular file"),
        (".lib a.cir tt", 8, "unknown section"),
        (".lib a.cir tt\n.lib typical\n.endl", 8, "the file has typical"),
        (".step param top 1 2 1", 8, "not supported"),
        ("a1 out y p\n.model p d_process(process_file=\"sh\")", 9, "not supported"),
        ("m1 out in 0 0 n bogus=1\n.model n nmos", 8, "ngspice refuses"),
        ("l1 out 0 1u\nk1 l1 r2 0.9", 9, "only inductors"),
        ("v2 x 0 dc 1 external=1", 8, "not supported"),
        ("b1 x 0 v=min(v(in))", 8, "`min` must be 2, and is 1"),
        ("r3 out 0 r={1k * tanh(0,5 * v(in))}", 8, "`tanh` must be 1, and is 2"),
        ("v2 x 0 dc 1 ac ()", 8, "`ac` has no value"),
        ("q1 = in out 0 n\n.model n npn", 8, "among nodes"),
        ("v2 x 0 dc 1 r=50", 8, "repeats a `pwl`"),
        ("v2 x 0 pwl(0 0 1u 1 0) r=0", 8, "repeats a `pwl`"),
        ("v2 x 0 pwl(0 0 1u 1) r=1u", 8, "repeats a `pwl`"),
        (".include a.cir", 8, "includes itself"),
        (".param a={b} b={a}\nr3 out 0 {a}", 8, "in terms of itself"),
        (".func f(x) {g(x)}\n.func g(x) {f(x)}\nr3 out 0 {f(1)}", 8, "calls itself"),
        (".func f(x) {f(x)}\nb1 y 0 v=f(v(out))", 8, "calls itself"),
        (".subckt s a\nx1 a s\n.ends\nx1 out s", 9, "contains itself"),
    ] {
        assert_refused(try_problem(&format!("{DIVIDER}{cards}"), SPEC), &format!("a.cir:{line}:"), cause);
    }
}

#[test]
fn inputs_past_the_limits() {
    let chain = |count: usize, card: &dyn Fn(usize) -> String| (1..=count).map(card).collect::<String>();
    for cards in [
        format!("r3 out 0 {{{}1{}}}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("r3 out 0 {{1{}}}", "+1".repeat(100_000)),
        chain(20_000, &|n| format!(".param p{n}={{p{} + 1}}\n", n - 1)) + ".param p0=1\nr3 out 0 {p20000}",
        chain(60, &|n| format!(".func f{n}(x) {{f{0}(x) + f{0}(x)}}\n", n - 1)) + ".func f0(x) {x}\nr3 out 0 {f60(1)}",
        chain(60, &|n| format!(".param p{n}={{p{0} + p{0}}}\n", n - 1)) + ".param p0={temper}\nr3 out 0 {p60}",
        chain(40, &|n| format!(".subckt s{n} a\nx1 a s{0}\nx2 a s{0}\n.ends\n", n - 1))
            + ".subckt s0 a\n.ends\nx1 out s40",
        chain(500, &|n| format!(".subckt s{n} a\nx1 a s{}\n.ends\n", n - 1)) + ".subckt s0 a\n.ends\nx1 out s500",
        ".if (1)\n".repeat(10_000),
    ] {
        assert_refused(try_problem(&format!("{DIVIDER}{cards}"), SPEC), "a.cir:", "limit");
    }
    let mut files: Vec<_> =
        (1..40).map(|n| (format!("f{n}"), format!(".include f{0}\n.include f{0}", n - 1))).collect();
    files.extend([("f0".into(), String::new()), ("a.cir".into(), "Title\n.include f39".into())]);
    let files: Vec<_> = files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    assert_refused(Problem::from_text("netlist = 'a.cir'", &files), "f", "limit");
    let doubling = chain(60, &|n| format!("spec.s{n}.measure = 's{0} + s{0}'\n", n - 1)) + "spec.s0.measure = '1'";
    assert_refused(try_problem(DIVIDER, &doubling), "problem.toml:", "limit");
}

#[test]
fn nothing_in_the_input_runs_a_command_or_writes_a_file() {
    let netlist = "*ng_script\n*# shell touch comment\nv`touch${IFS}device` in>redirected 0 1\nr$x in>redirected `touch${IFS}node` {r}\nr2 `touch${IFS}node` 0 1k\n\
                   .param r=1k\nm1 a a 0 0 n\nr3 a 0 1\n.model n nmos level=8 version=3.1\n.option rawfile=raw\n\
                   .control\nshell touch shell\nop\nwrite data.raw\necho x > echoed\nquit\n.endc\n";
    let settings = "netlist = 'a.cir'\nconfirm.not_witnessed = true\nprocess.r.sigma = 1\nspec.'=cmd|<b>' = { measure = 'v(`touch${IFS}node`)', min = 0.4 }";
    let sandbox = Sandbox::with(&[("a.cir", netlist), ("p.toml", settings), (".spiceinit", "shell touch spiceinit")]);
    assert_eq!(sandbox.json("evaluate p.toml --samples 30 --out run")["yield"]["passed"], 30);
    assert_eq!(sandbox.names(""), [".spiceinit", "a.cir", "p.toml", "run"]);
    assert_contains(&sandbox.read("run/samples.csv"), ",'=cmd|<b>,");
    assert!(!sandbox.read("run/report.html").contains("|<b>"));
}

#[test]
fn many_includes_are_witnessed_with_few_descriptors_or_else_refused() {
    let netlist = |count: usize| DIVIDER.replace(".op", &format!("{}.op", ".include part.inc\n".repeat(count)));
    let settings = format!("netlist = 'a.cir'\n{SPEC}");
    let sandbox =
        Sandbox::with(&[("a.cir", &netlist(500)), ("part.inc", ".option reltol=1e-4\n"), ("p.toml", &settings)]);
    let script = format!("ulimit -n 100; '{}' evaluate p.toml --nominal --json", env!("CARGO_BIN_EXE_yieldopt"));
    let output = std::process::Command::new("bash").args(["-c", &script]).current_dir(&sandbox.0).output().unwrap();
    assert_eq!(timeless(&texts(&output, 0).0)["witness"]["outcome"], "agreed");
    sandbox.write("a.cir", netlist(50_000));
    assert_contains(&sandbox.run("check p.toml", 2).1, "over the limit of 10000 files");
}

#[test]
fn a_sweep_that_would_never_end_is_refused_only_where_it_would() {
    let loaded = try_problem("Short\nv1 in 0 ac 1\nr1 in 0 1\n.ac dec 1 1k 2k\n", &specs(&["max(mag(v(in)))"]));
    match ngspice_version() {
        ..43 => assert_refused(loaded, "a.cir:4:", "shorter than one step"),
        _ => assert_eq!(nominal(&loaded.unwrap()), [1.0]),
    }
}

#[test]
fn a_flat_sum_of_many_terms_loads_wherever_it_stands() {
    let sum = |term: &str| format!("1 {}", format!("+ 3 * {term} - {term} ").repeat(1000));
    let netlist =
        format!("Sum\n.param a=2 area={{{}}}\nv1 in 0 {{area}}\nb1 out 0 v={}\n.op\n", sum("a"), sum("v(in)"));
    let found = nominal(&problem(&netlist, &specs(&["v(in)", "v(out)", &sum("a")])));
    assert_eq!(found, [4001.0, 1.0 + 2000.0 * 4001.0, 4001.0]);
}

const NETLIST_WORDS: [&str; 48] = [
    "\n",
    "\n",
    "\n",
    "\n+",
    " ",
    " ",
    " ",
    ".param ",
    ".func f(x)",
    ".subckt s a ",
    ".ends",
    ".if ",
    ".else",
    ".endif",
    ".model n.1 nmos ",
    ".meas ac m ",
    ".control",
    ".endc",
    ".lib ",
    ".ic ",
    ".option ",
    "r1 ",
    "x1 ",
    "m1 ",
    "b1 ",
    "e1 ",
    "a1 ",
    "k1 ",
    "out ",
    "0 ",
    "s ",
    "n ",
    "w=",
    "v=",
    "top",
    "{",
    "}",
    "(",
    ")",
    "'",
    "\"",
    "=",
    "-",
    "µ",
    "1e",
    "agauss(1,2,3)",
    "table",
    "[",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_netlist_loads_or_is_refused_with_its_place(words in prop::collection::vec(prop::sample::select(&NETLIST_WORDS[..]), 0..30)) {
        if let Err(error) = try_problem(&format!("{DIVIDER}{}", words.concat()), SPEC) {
            prop_assert!(matches!(&error, Error::Input(found) if found.line().is_some()), "{error}");
        }
    }

    #[test]
    fn any_measure_loads_or_is_refused_with_its_place(measure in r"(v\(|out|top|max\(|at\(|db\(|[-+*/^(),?:<=@\[\] .eµ1]){0,14}") {
        if let Err(error) = try_problem(DIVIDER, &specs(&[&measure])) {
            prop_assert!(error.to_string().starts_with("problem.toml:2:"), "{error}");
        }
    }

    #[test]
    fn a_number_reads_back_in_any_spelling(digits in 1..100_000u32, scale in 0..9usize, unit in "(|V|Hz|ohm)") {
        let (suffix, exponent) = [("f", -15), ("p", -12), ("n", -9), ("µ", -6), ("m", -3), ("", 0), ("K", 3), ("Meg", 6), ("g", 9)][scale];
        prop_assume!((suffix, unit.as_str()) != ("m", "Hz"));
        let problem = Problem::from_text(&format!("spec.a.min = '{digits}.5{suffix}{unit}'"), &[]).unwrap();
        prop_assert_eq!(problem.specs()[0].min(), format!("{digits}.5e{exponent}").parse().ok());
    }
}
