//! What goes wrong for people who run Monte Carlo on ngspice, and what `check` says of it.

use crate::common::*;
use yieldopt::study::{Depth, Severity, check};
use yieldopt::{BuiltIn, Evaluator, Method, Problem, SearchOptions};

fn findings(problem: &Problem) -> String {
    let all = check(problem, &mut simulator(problem), Depth::Full).unwrap();
    all.iter().map(|finding| format!("{}: {finding}\n", finding.severity)).collect()
}

fn on_own_library(cards: &str) -> String {
    format!("Title\n.lib {} typ\n{cards}\ni1 0 d 1u\n.op", in_repository("tests/data/pdk/models.lib").display())
}

const DRAIN: &str = "simulator.compat = 'hsa'\nspec.v = { measure = 'v(d)', min = 0 }\n";

#[test]
fn redraw_says_whether_a_top_level_draw_is_one_for_the_die() {
    let netlist = "Shared\n.param r={agauss(1k, 50, 1)}\nv1 in 0 1\nr1 in out {r}\nr2 out 0 {r}\n.op";
    let spec = "spec.out = { measure = 'v(out)', min = 0 }\nspec.i = { measure = 'i(v1)', max = 0 }\n";
    assert_contains(&findings(&problem(netlist, spec)), "error: a.cir:2: r: drawn once");
    let shared = problem(netlist, &format!("{spec}statistics.redraw = false"));
    assert!(monte_carlo(&shared, 50).result.specs["out"].std.unwrap() < 1e-12);
    let redrawn = problem(netlist, &format!("{spec}statistics.redraw = true"));
    assert_close(monte_carlo(&redrawn, 2000).result.specs["out"].std.unwrap(), 0.05 / 8f64.sqrt(), 0.06);
}

#[test]
fn no_yield_is_reported_when_nothing_varies() {
    let switched_off = problem(&on_own_library("x1 d d 0 0 nfet w=2 l=2"), DRAIN);
    let error = yieldopt::evaluate(&switched_off, &mut simulator(&switched_off), &[], &Default::default(), &mut ())
        .unwrap_err();
    assert_contains(&error.to_string(), "set mc_switch, mm_switch to 1 under [set]");
    let always_zero =
        "Zero\n.param dv={gauss(0, 0.1, 1)} dr={agauss(0, 1, 1)}\nv1 d 0 {1 + dv}\nr1 d 0 {100 + dr}\n.op";
    assert_contains(&findings(&problem(always_zero, DRAIN)), "never vary: dv");
    assert_contains(&findings(&problem(always_zero, DRAIN)), "error: the process variables move no spec");
}

#[test]
fn a_sized_multiplier_that_mismatch_ignores() {
    let settings = format!("{DRAIN}set.mm_switch = 1\ndesign.count = {{ min = 1, max = 4, step = 1 }}");
    let ignored = problem(&on_own_library(".param count=1\nx1 d d 0 0 nfet w=2 l=2 m={count}"), &settings);
    assert_contains(&findings(&ignored), "a.cir:4: mismatch ignores the multiplier `m` of x1");
    let counted = problem(&on_own_library(".param count=1\nx1 d d 0 0 nfet w=2 l=2 m={count} mult={count}"), &settings);
    assert!(!findings(&counted).contains("multiplier"));
}

#[test]
fn draws_that_are_not_physical() {
    let netlist = "Coil\n.param coil=1m\nv1 a 0 ac 1\nr1 a b 1\nl1 b 0 {coil}\n.ac lin 1 1k 1k";
    let with = |spread: &str| {
        findings(&problem(
            netlist,
            &format!("process.coil.tolerance = {spread}\nspec.v = {{ measure = 'max(mag(v(b)))', min = 0 }}"),
        ))
    };
    assert_contains(&with("0.05"), "a.cir:5: `inductance` of l1 turns negative");
    for spread in ["'5%'", "'±5%'", "'+/- 5%'"] {
        assert_eq!(with(spread), "");
    }
}

#[test]
fn a_search_leaves_a_start_where_the_gain_never_crosses() {
    let netlist =
        "Amplifier\n.param gm=2u\nv1 in 0 dc 0 ac 1\ng1 out 0 in 0 {gm}\nr1 out 0 100k\nc1 out 0 1p\n.ac dec 10 1k 10g";
    let settings = "design.gm = { min = '1u', max = '1m' }\nprocess.gm.sigma = '2%'\nspec.pm = { measure = 'phase_margin(v(out))', min = 60 }";
    let problem = problem(netlist, settings);
    assert_eq!(monte_carlo(&problem, 10).result.failures["pm: the gain never falls through 0 dB"], 10);
    for method in [Method::TrustRegion, Method::ZoMcSgd] {
        let report = yieldopt::optimize(
            &problem,
            &mut simulator(&problem),
            &SearchOptions::new().method(method).verify(50),
            &mut (),
        )
        .unwrap();
        assert_eq!(report.result.yield_.passed, 50, "{method}");
    }
}

#[test]
fn sizes_outside_every_bin_are_named_before_the_run() {
    let in_metres = try_problem(&on_own_library("x1 d d 0 0 nfet w=2u l=1u"), DRAIN).unwrap_err().to_string();
    for part in ["a.cir:3: m.x1.mnfet has L = 1 pm and W = 2 pm", "L from 150 nm to 20 µm", "not in metres"] {
        assert_contains(&in_metres, part);
    }
    let settings =
        format!("netlist = 'a.cir'\n{DRAIN}set.mm_switch = 1\ndesign.w = {{ min = 1, max = 500, sets = ['x1.w'] }}");
    let sandbox = Sandbox::with(&[("a.cir", &on_own_library("x1 d d 0 0 nfet w=2 l=1")), ("p.toml", &settings)]);
    let refusal = sandbox.run("optimize p.toml", 2).1;
    assert_contains(&refusal, "at the max of `w`, m.x1.mnfet has L = 1 µm and W = 500 µm");
    assert_contains(&refusal, "p.toml:5");
    sandbox.run("check p.toml", 1);
}

#[test]
fn a_script_runs_without_its_output_commands() {
    let control = "op\nlet half = v(out)\nplot half\nwrite x.raw\nalter r1 3k\nop\nlet quarter = v(out)\nquit";
    let netlist = with_control(DIVIDER, control);
    let problem =
        problem(&netlist, "process.top.sigma = 1\nspec.a = { measure = 'half', min = 0 }\nspec.b.measure = 'quarter'");
    assert_eq!(nominal(&problem), [0.5, 0.25]);
    assert_contains(
        &findings(&problem),
        "a.cir:11: the script sets `resistance` of r1 here, and so overrides the problem",
    );
    assert_eq!(findings(&problem).matches("a.cir").count(), 1);
}

#[test]
fn a_failed_analysis_never_gives_an_older_value() {
    // With the switch open, the current has nowhere to go but the capacitor.
    let netlist = "Open\n.param g=1m\ni1 0 a 1m\ng1 a 0 a 0 {g}\nc1 a 0 1n\n.op";
    let problem =
        problem(netlist, &format!("design.g = {{ min = 0, max = 1 }}\n{}", "spec.a = { measure = 'v(a)', min = 0 }"));
    let outcomes = simulator(&problem)
        .evaluate(&[1e-3, 0.0, 0.0, 2e-3, 0.0, 1e-3].map(|g| yieldopt::Point::new([g], [])))
        .unwrap();
    let found: Vec<_> = outcomes.iter().map(|outcome| outcome.reading(0).value()).collect();
    assert_eq!(found, [Some(1.0), None, None, Some(0.5), None, Some(1.0)]);
    assert_contains(outcomes[1].failure().unwrap(), "op: the matrix is singular");
}

#[test]
fn settings_of_a_spiceinit_are_picked_up_and_a_broken_model_is_named() {
    let settings = "netlist = 'a.cir'\nprocess.top.sigma = 1\nspec.out = { measure = 'v(out)', min = 0 }\n";
    let init = "set ngbehavior=hsa\nosdi 'Models/psp.osdi'\n";
    let sandbox = Sandbox::with(&[
        ("a.cir", DIVIDER),
        (".spiceinit", init),
        ("p.toml", settings),
        ("Models/psp.osdi", "no model"),
    ]);
    sandbox.run("init a.cir --out draft.toml", 0);
    let draft = sandbox.read("draft.toml");
    assert_contains(&draft, "compat = \"hsa\"");
    assert_contains(&draft, "osdi = [\n    # \"Models/psp.osdi\",\n]");
    let findings = sandbox.run("check p.toml", 1).0;
    assert_contains(&findings, "write `compat = \"hsa\"`");
    sandbox.write("p.toml", format!("{settings}simulator.osdi = 'Models/psp.osdi'"));
    assert_contains(&sandbox.run("check p.toml", 2).1, "Models/psp.osdi is not a compiled OSDI model");
}

#[test]
fn includes_resolve_from_their_own_file_and_may_hold_spaces() {
    let sandbox = Sandbox::with(&[
        ("my bench/a.cir", "Title\n.include \"../my models/outer.inc\"\nv1 out 0 {level}\n.op"),
        ("my models/outer.inc", ".INC deeper/inner file.inc"),
        ("my models/deeper/inner file.inc", ".param level=2.5"),
        ("p.toml", "netlist = 'my bench/a.cir'\nspec.out.measure = 'v(out)'"),
    ]);
    assert_eq!(sandbox.json("evaluate p.toml --nominal")["specs"]["out"]["mean"], 2.5);
}

#[test]
fn files_as_people_save_them_give_the_clean_result() {
    let files = [
        ("a.cir", "Divider µ\n.include r.inc\nv1 in 0 1\nr1 in out {top}\ni1 out 0\n+ 100µ\n.op\n.end\n"),
        ("r.inc", ".param top = 1k * 2 ; 2 kΩ\nr2 out 0 r = 3000000000µ\n".trim_start()),
        (
            "p.toml",
            "netlist = \"a.cir\"\n[process]\ntop = { sigma = \"20000000µ\" }\n[spec.out]\nmeasure = \"v(out)\"\nmin = 0.48\n",
        ),
    ];
    let latin1 = |text: &str| text.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect::<Vec<_>>();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let shouted = |text: &str| text.to_ascii_uppercase().replace("A.CIR", "a.cir").replace("R.INC", "r.inc");
    type Form<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let forms: [Form; 9] = [
        &latin1,
        &|text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        &|text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        &|text| format!("\u{feff}{text}").into(),
        &|text| text.replace('\n', "\r\n").into(),
        &|text| text.replace('\n', "\r").into(),
        &|text| text.trim_end().trim_end_matches(".end").into(),
        &|text| text.replace(' ', " \t\u{a0}").replace('\n', "  \n\n ").into(),
        &|text| shouted(text).into(),
    ];
    let sandbox = Sandbox::with(&files);
    let specs = || sandbox.json("evaluate p.toml --samples 10")["specs"].clone();
    let clean = specs();
    assert_close(clean["out"]["mean"].as_f64().unwrap(), 0.48, 0.01);
    for turn in 0..forms.len() {
        // Each file in a form of its own.
        files
            .iter()
            .enumerate()
            .for_each(|(index, (name, text))| sandbox.write(name, forms[(turn + index) % forms.len()](text)));
        assert_eq!(specs(), clean, "turn {turn}");
    }
    sandbox.write("a.cir", utf16(files[0].1, u16::to_le_bytes));
    assert_contains(&sandbox.run("check p.toml", 2).1, "UTF-16 without a byte-order mark; save it as UTF-8");
}

#[test]
fn a_capital_m_is_milli_and_a_doubt() {
    let problem = problem("Mega\n.param i=1\ni1 0 d {i}\nr1 d 0 10M\n.op", &format!("{DRAIN}process.i.sigma = 0.1"));
    assert_close(nominal(&problem)[0], 0.01, 1e-12);
    assert_contains(&findings(&problem), "error: a.cir:4: SPICE reads `10M` as milli");
}

#[test]
fn variables_that_move_nothing_and_specs_that_nothing_moves() {
    let settings = "design.spare = { min = 1, max = 2 }\nprocess.top.sigma = 1\n\
                    spec.out = { measure = 'v(out)', min = 0 }\nspec.supply = { measure = 'v(in)', min = 2 }";
    let found = findings(&problem(&format!("{DIVIDER}.param spare=1"), settings));
    assert_contains(&found, "warning: problem.toml:2: `spare` moves no spec");
    assert_contains(&found, "error: problem.toml:5: nothing moves `supply`");
}

#[test]
fn a_fast_path_that_differs_from_a_fresh_parse_is_dropped() {
    // ngspice derives the leakage from `c2` and `is` once, and `altermod` of `is` leaves it behind.
    let netlist = "Derived\n.param is=1e-16\ni1 0 b 1n\nq1 b b 0 q\n.model q npn is={is} c2=1000 ne=1.1\n.op";
    let problem = problem(netlist, "process.is.sigma = '10%'\nspec.v = { measure = 'v(b)', min = 0 }");
    let points = dies(&problem, 6);
    let mut fresh =
        yieldopt::Simulator::new(&problem, &yieldopt::SimulatorOptions::new().update(yieldopt::Update::Reload))
            .unwrap();
    let mut chosen = simulator(&problem);
    for (found, expected) in chosen.evaluate(&points).unwrap().iter().zip(fresh.evaluate(&points).unwrap()) {
        assert_close(values(&problem, found)[0], values(&problem, &expected)[0], 1e-9);
    }
    assert_contains(&format!("{:?}", chosen.warnings()), "the `direct` path differs from a fresh parse");
}

#[test]
fn check_catches_the_papers_flaw_and_passes_the_sound_circuits() {
    for built_in in BuiltIn::all() {
        let problem = Problem::built_in(built_in.name()).unwrap();
        let found = check(&problem, &mut simulator(&problem), Depth::Full).unwrap();
        let errors: Vec<_> = found.iter().filter(|finding| finding.severity == Severity::Error).collect();
        if built_in.name().starts_with("cs") {
            assert!(
                errors
                    .iter()
                    .any(|error| error.message.starts_with("`gain` moves from") && error.message.contains("tightened")),
                "{found:?}"
            );
        } else {
            assert!(errors.is_empty() && (found.is_empty() || built_in.name() != "ota"), "{found:?}");
            assert!(monte_carlo(&problem, 60).result.yield_.estimate < 0.5, "{}", built_in.name());
        }
    }
}
