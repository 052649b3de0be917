//! Other people's benches and tables: moved includes, parts with tolerances, junctions, corners, sheets and designs.

use crate::common::*;
use yieldopt::study::{Depth, check};
use yieldopt::{Evaluator, Method, Point, Problem, Report, SearchOptions, WitnessOutcome, report};

const OUT: &str = "spec.out = { measure = 'v(out)', min = 0 }\n";

fn warnings(problem: &Problem) -> Vec<String> {
    check(problem, &mut simulator(problem), Depth::Design).unwrap().iter().map(ToString::to_string).collect()
}

fn refusal(netlist: &str, settings: &str) -> String {
    try_problem(netlist, settings).unwrap_err().to_string()
}

/// Runs the binary with the sandbox's own `pdks` as `PDK_ROOT`.
#[track_caller]
fn run_with_pdks(sandbox: &Sandbox, arguments: &str, status: i32) -> (String, String) {
    texts(&sandbox.command(arguments).env("PDK_ROOT", sandbox.path("pdks")).env_remove("PDK").output().unwrap(), status)
}

#[test]
fn init_finds_an_include_of_another_machine_and_a_run_asks_for_its_place() {
    let sandbox = Sandbox::with(&[
        ("pdks/fab90A/libs.tech/ngspice/models.lib", ".param level=1"),
        ("pdks/other45B/libs.tech/ngspice/models.lib", ".param level=2"),
        ("work/bench/Own.inc", ".param level=3"),
        ("work/lib/shared.inc", ".param level=4"),
        ("elsewhere/odd.inc", ".param level=5"),
        ("work/bench/p.toml", &format!("netlist = 'a.cir'\n{OUT}")),
    ]);
    let including = |path: &str| {
        sandbox.write("work/bench/a.cir", format!("T\n.include {path}\n.include {path}\nv1 out 0 {{level}}\n.op"))
    };
    let found = [
        ("/foss/pdks/fab90A/libs.tech/ngspice/models.lib", 1.0),
        ("~/.volare/fab90B/libs.tech/ngspice/models.lib", 1.0),
        ("$THEIR_ROOT/other45B/libs.tech/ngspice/models.lib", 2.0),
        ("/home/u/fab90_models/models.lib", 1.0),
        ("C:\\Users\\u\\My Designs\\own.INC", 3.0),
        ("/home/u/project/lib/shared.inc", 4.0),
    ];
    for (path, level) in found {
        including(path);
        assert_contains(&run_with_pdks(&sandbox, "evaluate work/bench/p.toml --nominal", 2).1, "write `path_map.");
        let (_, remarks) = run_with_pdks(&sandbox, "init work/bench/a.cir --out work/draft.toml --force", 0);
        assert_contains(&remarks, "in place of");
        let (printed, remarks) = run_with_pdks(&sandbox, "evaluate work/draft.toml --nominal --json", 0);
        let mean = timeless(&printed)["specs"]["op_level"]["mean"].as_f64();
        assert_eq!((mean, remarks.as_str()), (Some(level), ""), "{path}");
    }
    let lost = [
        ("/pdk/third7A/libs.tech/ngspice/models.lib", "path_map"),
        ("/pdk/fab90A/libs.tech/combined/models.lib", "path_map"),
        ("/home/u/models.lib", "path_map"),
        ("$ROOT/$THEIR_PDK/libs.tech/ngspice/models.lib", "it may be"),
        ("/home/u/odd.inc", "path_map"),
    ];
    for (path, advice) in lost {
        including(path);
        assert_contains(&run_with_pdks(&sandbox, "evaluate work/bench/p.toml --nominal", 2).1, advice);
    }
    run_with_pdks(&sandbox, "init work/bench/a.cir --path-map /home/u=elsewhere --out mapped.toml", 0);
    let mistyped = run_with_pdks(&sandbox, "init work/bench/a.cir --path-map /home/u=elsewere", 2).1;
    assert_contains(&mistyped, "to which `path_map` leads");
    assert_contains(&sandbox.read("mapped.toml"), "path_map.\"/home/u\" = \"elsewhere\"");
    assert_eq!(sandbox.json("evaluate mapped.toml --nominal")["specs"]["op_level"]["mean"], 5.0);
}

#[test]
fn each_part_draws_its_own_tolerance() {
    let netlist = "Board\n.param base=1k\ni1 0 out 1m\nr1 out a 4k7\nr2 a b {2 * base}\nr3 b c base\nx1 c d two\nx2 d e two\n\
                   x3 e 0 bought value=3k\n.subckt two p n\nr1 p n 500\n.ends\n.subckt bought p n value=1\nr1 p n {value}\n.ends\n.op";
    let settings = "simulator.compat = 'lta'\nprocess.r3.sigma = '20'\nprocess.all = { tolerance = '3%', parts = ['r*', 'two.r1'] }\n\
                    process.'x3.value'.sigma = '1%'\n";
    let problem = problem(netlist, &format!("{settings}{OUT}"));
    assert_eq!(problem.process_variables().collect::<Vec<_>>(), ["r1", "r2", "r3", "x1.r1", "x2.r1", "x3"]);
    let report = monte_carlo(&problem, 4000);
    // A uniform spread of ±t has the variance t² / 3.
    let uniform: f64 = [4.7_f64, 2.0, 0.5, 0.5].iter().map(|volts| (0.03 * volts).powi(2) / 3.0).sum();
    assert_close(report.result.specs["out"].mean.unwrap(), 11.7, 1e-3);
    assert_close(report.result.specs["out"].std.unwrap(), (uniform + 0.02_f64.powi(2) + 0.03_f64.powi(2)).sqrt(), 0.04);
    assert_eq!((report.witness.unwrap().outcome, report.warnings), (WitnessOutcome::Agreed, vec![]));

    assert_contains(
        &refusal(netlist, &format!("process.all = {{ sigma = '1%', parts = ['q*'] }}\n{OUT}")),
        "no part matches",
    );
    assert_contains(&refusal(netlist, &format!("process.r1.sigma = '1%'\n{OUT}")), "`4k7` is no plain number");
    assert_contains(
        &refusal(netlist, &format!("process.'r2.m'.sigma = '1%'\n{OUT}")),
        "must be written on the part's card",
    );
}

#[test]
fn the_parts_of_a_corners_section_are_varied_and_not_sized_unnoticed() {
    let files = [
        ("a.cir", "T\ni1 0 out 1m\n.lib l.lib a\nr9 out 0 film l=1m w=1n\n.model film r rsh=1g\n.op"),
        ("l.lib", ".lib a\nr1 out 0 2k\n.endl\n.lib b\nr1 out m 1k\nr2 m 0 9k\n.endl"),
    ];
    let with = |settings: &str| {
        Problem::from_text(&format!("netlist = 'a.cir'\ncorner.b.lib.a = 'b'\n{settings}\n{OUT}"), &files).unwrap()
    };
    let spread = "process.all = { sigma = '1%', parts = ['r*'] }";
    assert_contains(&why_stopped(&with(spread)), "`r*` leaves out what has no single value: r9");
    let varied = with(&format!("{spread}\nconfirm.idle_spread = ['r9']"));
    assert_close(monte_carlo(&varied, 2000).result.specs["out"].std.unwrap(), 0.01_f64.hypot(0.09), 0.05);
    let sized = with("design.top = { min = 1, max = '9k', sets = ['r1'] }");
    assert_contains(&warnings(&sized)[0], "`r1`, and so of the different values of the corners' sections");
}

#[test]
fn a_tolerance_that_parts_share_is_pointed_out() {
    let netlist = "Halves\n.param r=1k\nv1 in 0 1\nr1 in out {r}\nr2 out 0 r\n.op";
    assert_contains(
        &warnings(&problem(netlist, &format!("process.r.tolerance = '1%'\n{OUT}")))[0],
        "once for all of r1, r2",
    );
    assert_eq!(
        warnings(&problem(netlist, &format!("process.r = {{ tolerance = '1%', mismatch = false }}\n{OUT}"))),
        [""; 0]
    );
}

#[test]
fn a_verified_design_is_on_its_series_or_list() {
    let settings = "design.top = { min = 500, max = '20k', series = 'E12' }\ndesign.bottom.values = ['1k', 330, '2.7k']\n\
                    process.v1.sigma = '0.1%'\nspec.out = { measure = 'v(out)', min = 0.170, max = 0.181 }";
    let problem = problem(DIVIDER, settings);
    for method in [Method::TrustRegion, Method::ZoMcSgd, Method::CmaEs] {
        let options = SearchOptions::new().method(method).budget(400).verify(20);
        let report = yieldopt::optimize(&problem, &mut simulator(&problem), &options, &mut ()).unwrap();
        let [top, bottom] = report.design()[..] else { unreachable!() };
        let e12 = [
            560.0, 680.0, 820.0, 1e3, 1.2e3, 1.5e3, 1.8e3, 2.2e3, 2.7e3, 3.3e3, 3.9e3, 4.7e3, 5.6e3, 6.8e3, 8.2e3, 1e4,
            1.2e4, 1.5e4, 1.8e4,
        ];
        assert!(e12.contains(&top) && [330.0, 1e3, 2.7e3].contains(&bottom), "{method}: {top}, {bottom}");
        assert_close(report.result.specs["out"].mean.unwrap(), bottom / (top + bottom), 1e-3);
        assert!(method != Method::TrustRegion || report.result.yield_.passed == 20, "{top}, {bottom}");
    }
}

#[test]
fn junctions_follow_a_width_as_the_schematic_would_have_them() {
    // xschem's symbols for sky130 have these laws, with a depth of 0.29 µm.
    let card = |w: f64, nf: f64| {
        let (depth, [drains, sources]) = (0.29e-6, [nf + 1.0, nf + 2.0].map(|count: f64| (count / 2.0).floor()));
        let [ad, area_s] = [drains, sources].map(|stripes| stripes * w / nf * depth);
        let [pd, ps] = [drains, sources].map(|stripes| 2.0 * stripes * (w / nf + depth));
        format!("nf={nf} ad={ad:e} as={area_s:e} pd={pd:e} ps={ps:e} nrd={:e}", depth / w)
    };
    let netlist = |width: &str, rest: &str| {
        format!(
            "Junctions\n.param w=4u half={{w/2}}\nvd d 0 0.1\nx1 d cell\n.subckt cell d\nx1 d d 0 0 fet l=1u w={width} {rest}\n.ends\n\
             .subckt fet d g s b w=1 l=1 nf=1 ad=0 as=0 pd=0 ps=0 nrd=0\nm1 d g s b n w=w l=l ad=ad as=as pd=pd ps=ps nrd=nrd\n.ends\n\
             .model n nmos level=1 vto=-1 cj=1m cjsw=1n rsh=5k\n.op"
        )
    };
    let signals = ["@m.x1.x1.m1[cbd] * 1e15", "@m.x1.x1.m1[cbs] * 1e15", "i(vd)"];
    for nf in [1.0, 2.0, 3.0] {
        let redrawn = assert_same_operating_point(&netlist("12u", &card(12e-6, nf)), "", &signals);
        for (width, sets) in [("4u", ", sets = ['cell.x1.w']"), ("{w}", "")] {
            let name = if sets.is_empty() { "w" } else { "width" };
            let design =
                format!("design.{name} = {{ min = '1u', max = '20u', start = '12u'{sets} }}\n{}", specs(&signals));
            let sized = problem(&netlist(width, &card(4e-6, nf)), &design);
            nominal(&sized).iter().zip(&redrawn).for_each(|(ours, theirs)| assert_close(*ours, *theirs, 1e-9));
            assert_eq!(warnings(&sized), [""; 0]);
        }
    }
    let indirect = problem(
        &netlist("{half}", &card(2e-6, 1.0)),
        &format!("design.w = {{ min = '1u', max = '9u' }}\n{}", specs(&signals)),
    );
    assert_contains(
        &warnings(&indirect)[0],
        "a.cir:6: `x1` is sized, but its junctions keep their plain numbers (ad, as, pd, ps, nrd)",
    );
}

#[test]
fn junctions_that_no_one_law_fits_are_named() {
    let bench = |width: &str, area: &str| {
        format!("T\n.param w={width}\nv1 out 0 1\nm1 out out 0 0 n w={{w}} l=1u ad={area}\n.model n nmos\n.op")
    };
    let settings = "netlist = 'a.cir'\ndesign.w = { min = '1u', max = '9u' }\nanalysis.other = { run = 'op', netlist = 'b.cir' }\n";
    for [main, other] in [[bench("4u", "2p"), bench("2u", "2p")], [bench("4u", "{2*1p}"), bench("4u", "{2*1p}")]] {
        let problem = Problem::from_text(&format!("{settings}{OUT}"), &[("a.cir", &main), ("b.cir", &other)]).unwrap();
        assert_contains(
            &warnings(&problem)[0],
            "a.cir:4: `m1` is sized, but its junctions keep their plain numbers (ad)",
        );
    }
}

#[test]
fn a_level_that_a_transient_ignores_is_named_and_not_drafted() {
    let bench = |source: &str| format!("Ramp\n.param top=3\nvdd out 0 {source}\nr1 out 0 1k\n.tran 1u 20u");
    let on = |source: &str, setting: &str| {
        warnings(&problem(&bench(source), &format!("{setting}\nspec.out.measure = 'max(v(out))'")))
    };
    let ramp = "dc 3 pwl(0 0 10u 3)";
    for (source, setting) in [
        (ramp, "corner.low.set.vdd = 2"),
        (ramp, "process.vdd.tolerance = '1%'"),
        ("dc {top} sin(3 1 1meg)", "set.top = 2"),
    ] {
        assert_contains(&on(source, setting)[0], "a.cir:3: the problem changes only the DC value of `vdd`");
    }
    assert_eq!(on("dc {top} pwl(0 0 10u {top})", "corner.low.set.top = 2"), [""; 0]);
    assert_contains(&refusal(&bench("pulse(0 3)"), &format!("set.vdd = 2\n{OUT}")), "`vdd` has no single value");

    let sandbox = Sandbox::with(&[
        ("ramp.cir", &bench(ramp)),
        ("split.cir", "T\nvcc p 0 5\nvee n 0 -5\nr1 p out 1k\nr2 out n 2k\n.op"),
    ]);
    assert!(!sandbox.run("init ramp.cir", 0).0.contains("# set"));
    assert_contains(&sandbox.run("init split.cir", 0).0, "# set = [{ vcc = 4.5, vee = -4.5 }, { vcc = 5, vee = -5 }, ");
}

#[test]
fn corners_are_the_product_of_their_lists() {
    let sandbox = Sandbox::with(&[
        ("a.cir", "Corners\n.lib m.lib r_tt\nvdd vdd 0 2\nr1 vdd out {top} tc1=0.01\nr2 out 0 1k\n.op"),
        ("m.lib", ".lib r_tt\n.param top=1k\n.endl\n.lib r_ss\n.param top=3k\n.endl\n.lib c_ss\n.endl"),
    ]);
    sandbox.run("init a.cir --out p.toml", 0);
    let draft = sandbox.read("p.toml").replace("v_r2 =", "# v_r2 =");
    let offered =
        "# [corner.pvt]\n# lib.r_tt = [\"r_tt\", \"r_ss\"]\n# set.vdd = [1.8, 2, 2.2]\n# temp = [-40, 27, 125]\n";
    assert_contains(&draft, offered);
    let tied = "[corner.tied]\nset = [{ vdd = 1, r2 = '3k' }, {}]\n";
    sandbox.write("p.toml", draft.replace(offered, &(offered.replace("# ", "") + tied)));

    let problem = Problem::load(sandbox.path("p.toml")).unwrap();
    let names = problem.corners();
    assert_eq!(
        [&names[0], &names[17], &names[18], &names[19]],
        ["pvt_r_tt_vdd1.8_-40c", "pvt_r_ss_vdd2.2_125c", "tied_vdd1_r2_3k", "tied_nominal"]
    );
    let mut expected = Vec::new();
    for top in [1e3, 3e3] {
        for supply in [1.8, 2.0, 2.2] {
            expected.extend(
                [-40.0, 27.0, 125.0].map(|celsius| supply * 1e3 / (1e3 + top * (1.0 + 0.01 * (celsius - 27.0)))),
            );
        }
    }
    expected.extend([0.75, 1.0]);
    let die = nominal_point(&problem, &problem.start());
    let outcomes =
        simulator(&problem).evaluate(&(0..20).map(|corner| die.at_corner(corner)).collect::<Vec<_>>()).unwrap();
    outcomes.iter().zip(expected).for_each(|(outcome, volts)| assert_close(values(&problem, outcome)[0], volts, 1e-9));
    assert_contains(&refusal(DIVIDER, &format!("corner.a.temp = []\n{OUT}")), "lists nothing");
    assert_contains(&refusal(DIVIDER, &format!("corner.a.temp = [1, 1]\n{OUT}")), "`a_1c` twice");
}

#[test]
fn a_draft_loads_or_its_netlist_is_refused() {
    let sandbox = Sandbox::with(&[
        (
            "odd.cir",
            "Odd\n.param r=1k\nv1 in 0 1\nr1 in out {r}\nr2 out 0 1k\n.op\n.control\nrun\nlet half = v(out)\nprint half\n.endc",
        ),
        ("bad.cir", "Bad\nv1 out 0 ac 1\nr1 out 0 1k\n.ac dec 10"),
        ("problem.toml", "# Another problem of the user's.\n"),
    ]);
    sandbox.run("init odd.cir --out odd.toml", 0);
    assert_eq!(sandbox.json("evaluate odd.toml --nominal")["specs"]["half"]["mean"], 0.5);
    assert_contains(&sandbox.run("init bad.cir --out bad.toml", 2).1, "error: bad.cir: `ac dec 10` does not fit");
    assert!(!sandbox.path("bad.toml").exists());
}

#[test]
fn slips_are_named_once_and_only_where_they_matter() {
    let netlist = "Slips\n.option reltl=1e-4 post=2\n.subckt unused a\nr1 a 0 1M\n.ends\nv1 out 0 1\nr1 out 0 2M\nr2 out 0 3M\n.op";
    let found = warnings(&problem(netlist, OUT));
    assert_eq!(found.len(), 2, "{found:?}");
    assert_contains(&found[0], "a.cir:7: SPICE reads `2M` as milli");
    assert_contains(&found[0], "Likewise at line 8 (`3M`)");
    assert_contains(&found[1], "a.cir:2: ngspice ignores the unknown option `reltl`; did you mean `reltol`?");
}

fn sheet_problem() -> Problem {
    let settings = "design.top = { min = 100, max = '10k' }\nprocess.bottom.sigma = '10%'\n\
                    corner = { plain = {}, double.set.bottom = '2k' }\n";
    problem(DIVIDER, &format!("{settings}{OUT}"))
}

/// The top and the bottom resistor of each die of a table, or why it is refused.
fn read_sheet(text: &str) -> Result<Vec<[f64; 2]>, String> {
    let (problem, sandbox) = (sheet_problem(), Sandbox::with(&[("t.csv", text)]));
    let dies =
        report::read_points(sandbox.path("t.csv"), &problem, &problem.start()).map_err(|error| error.to_string())?;
    let rounded =
        |die: &Point| [die.design()[0], problem.process_values(die)[0]].map(|ohms| (1e6 * ohms).round() / 1e6);
    Ok(dies.iter().map(rounded).collect())
}

#[test]
fn a_sheet_gives_the_clean_result_and_keeps_every_row() {
    let same = [
        "top,bottom\n2500,1050.5\n2500,1050.5\n1000,900\n",
        "Lot 7; measured 2026\n\nWafer;TOP (kΩ);Bottom [ohm];Remarks\n1;2,5;1.050,5;good, fast\n1;2,5;1.050,5;\n2;1;900;n/a\n",
        "sample,top,bottom\n,kohm,ohm\n1,2.5,\"1,050.5\"\n1,2.5,\"1,050.5\"\n# 2,1,900\n",
        "sep=\t\ntop\tbottom\t\n2.5k\t1 050.5 ohm\t\n2k5\t1.0505e3\t\n1,000\t0.9k\t\n",
        "sample,corner,top,bottom\n0,plain,2500,1050.5\n1,double,2500,2101\n2,plain,1000,900\n0,double,2500,2101\n",
        "| top | bottom |\n|---|---:|\n| 2500 | 1050.5 |\n| 2500 | 1050.5 |\n| 1000 | 900 |\n",
        "  top   bottom\n  2500  1050.5\n# checked twice\n  2500  1050.5\n  1000   900\n",
        // Release 0.1.0 wrote the same value at every corner.
        "sample,corner,top,bottom\n0,plain,2500,1050.5\n0,double,2500,1050.5\n1,double,2500,1050.5\n2,plain,1000,900\n",
    ];
    for text in same {
        assert_eq!(read_sheet(text), Ok(vec![[2500.0, 1050.5], [2500.0, 1050.5], [1000.0, 900.0]]), "{text}");
    }
    let refused = [
        ("top,botom\n1k,1k\n", "t.csv:1: unknown column `botom`; did you mean `bottom`?"),
        ("top,bottom\n1k,1k\n\nmean,1k\n", "t.csv:4: `mean` marks a row that sums up others"),
        ("wafer,top\n1,1k\nStd dev,7\n", "t.csv:3: `Std dev` marks a row"),
        ("top,temp\n1k,85 °C\n", "t.csv:1: unknown column `temp`"),
        ("top,bottom\n1k,#N/A\n", "t.csv:2: `#N/A` is not a number"),
        ("top,bottom\n1,000,1k\n", "t.csv:2: this row has more cells"),
        ("top (k),bottom\n2k,1k\n", "t.csv:2: `2k` is ambiguous"),
        ("top,bottom (%)\n1k,5\n", "t.csv:1: the unit `%`"),
        ("top;bottom\n50,000;1k\n", "t.csv:2: `50,000` is ambiguous"),
        ("1k,1k\ntop,bottom\n1k,1k\n", "t.csv:1: this row of values stands above the header"),
    ];
    for (text, cause) in refused {
        assert_contains(&read_sheet(text).unwrap_err(), cause);
    }
}

#[test]
fn a_design_is_read_as_a_person_writes_it() {
    let problem = problem(
        DIVIDER,
        &format!("design = {{ top = {{ min = 1, max = '9k' }}, bottom = {{ min = 1, max = '9k' }} }}\n{OUT}"),
    );
    let read = |text: &str| {
        let sandbox = Sandbox::with(&[("d", text)]);
        Report::load_design(sandbox.path("d"), &problem).map_err(|error| error.to_string())
    };
    let same = [
        r#"{"design": {"TOP": "2.5 kohm", "bottom": 470}, "note": "by hand"}"#,
        r#"{"top": "2,500", "bottom (kohm)": 0.47}"#,
        "# Best so far\n[design]\ntop = \"2.5k\"   # was 1k\nbottom = 470\n",
        "* Sizes\n.param top = 2.5k\n+ bottom={470}\n",
        "Final sizes\nname;value;unit\ntop;2,5;kΩ\nbottom;470;Ω\n",
        "// By hand\n{\"top\": 2500,\n\"bottom\": 470,\n}",
        "before,value,variable\n1k,2.5k,top\n1k,470,bottom\n",
        "name;value (k)\ntop;2,5\nbottom;0,47\n",
        ".param top=2.5k bottom=470\n.end\n",
        "# top,bottom\n2.5e+03,4.7e+02\n",
        "Final sizes,\ntop,bottom,notes\n\"2,500\",470,good\n",
    ];
    for text in same {
        assert_eq!(read(text), Ok(vec![2500.0, 470.0]), "{text}");
    }
    let refused = [
        ("{\n\"top\": 1,\n\"botom\": 2}", "d:3: unknown design variable `botom`"),
        ("top = 1k\nTop = 2k", "d:2: `top` is given twice"),
        ("name,value\ntop,2,500\n", "d:2: the rows have several numbers"),
        ("name,value\ntop,n/a\nbottom,2\n", "d:2: `n/a` is not a number"),
        ("top = 1k\nbottom 2k", "d:2: expected `name = value`"),
        ("top = 1M", "ambiguous"),
        ("top,bottom\n1,2\n3,4", "a design is one row"),
    ];
    for (text, cause) in refused {
        assert_contains(&read(text).unwrap_err(), cause);
    }
}
