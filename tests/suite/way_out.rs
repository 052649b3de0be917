//! A design's way back into the designer's files: `apply`, sized netlists, and the folder of a run.

use std::process::{Command, Stdio};

use crate::common::*;

const SCHEMATIC_FILES: [&str; 7] =
    ["bench.sch", "stage.sch", "stage.sym", "pull.sch", "pull.sym", "fet.sym", "sizes.inc"];
const SIZED_DIVIDER: &str =
    "netlist = 'a.cir'\nprocess.k.sigma = '0.1%'\nspec.out = { measure = 'v(out)', min = 0.24, max = 0.26 }\n";

fn bytes(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    std::fs::read(sandbox.path(name)).unwrap()
}

/// Has xschem write `bench.spice`.
fn netlist_with_xschem(sandbox: &Sandbox) {
    sandbox.write(
        "xschemrc",
        "set XSCHEM_LIBRARY_PATH [pwd]:[file join $XSCHEM_SHAREDIR xschem_library]\nset netlist_dir [pwd]\nset hspice_netlist 0\n",
    );
    let mut xschem = Command::new("timeout");
    xschem.args(["60", "xschem", "-x", "-r", "-q", "-n", "-s", "bench.sch"]).stdin(Stdio::null());
    let output = xschem.env("HOME", sandbox.path("")).current_dir(&sandbox.0).output().unwrap();
    assert!(sandbox.path("bench.spice").exists(), "xschem wrote no netlist: {output:?}");
}

/// The last value that a plain `ngspice -n -b`, started in another folder, prints for `name`.
#[track_caller]
fn printed_elsewhere(sandbox: &Sandbox, deck: &str, name: &str) -> f64 {
    let mut ngspice = Command::new("timeout");
    let output = ngspice.args(["60", "ngspice", "-n", "-b"]).arg(sandbox.path(deck)).current_dir("/").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    let value = |line: &str| {
        line.trim().strip_prefix(name)?.trim_start_matches([' ', '=']).split_whitespace().next()?.parse().ok()
    };
    printed.lines().rev().find_map(value).unwrap_or_else(|| panic!("no {name} in {output:?}"))
}

fn nominal_of_result(sandbox: &Sandbox, spec: &str) -> f64 {
    sandbox.json("evaluate p.toml --design run --nominal")["specs"][spec]["mean"].as_f64().unwrap()
}

fn result_with(sizes: &str) -> String {
    format!("{{\"format\": 1, \"problem\": \"p\", \"seed\": 0, \"sizes\": [{sizes}]}}")
}

#[test]
fn a_schematic_goes_round_and_plain_ngspice_gives_the_reported_values() {
    let sandbox = Sandbox::with(&[]);
    for name in SCHEMATIC_FILES {
        sandbox.write(name, std::fs::read(in_repository(&format!("tests/data/xschem/{name}"))).unwrap());
    }
    netlist_with_xschem(&sandbox);
    sandbox.run("init bench.spice --out p.toml", 0);
    let draft = sandbox.read("p.toml").replace("# cc = { sigma", "vt = { sigma");
    let with_limit = |draft: String, spec: &str, limit: &str| {
        draft.replace(&format!("measure = \"{spec}\"\n# min ="), &format!("measure = \"{spec}\"\nmin = {limit}"))
    };
    sandbox.write("p.toml", with_limit(with_limit(draft, "gain", "13"), "corner", "'100meg'"));
    let result = sandbox.json("optimize p.toml --budget 120 --verify 50 --out run");
    assert!(
        result["start"]["yield"]["estimate"] == 0.0 && result["yield"]["estimate"].as_f64() > Some(0.9),
        "{result}"
    );
    let reported = ["gain", "corner"].map(|spec| (spec, nominal_of_result(&sandbox, spec)));

    let before = SCHEMATIC_FILES.map(|name| bytes(&sandbox, name));
    let bench = sandbox.read("bench.sch");
    for (from, to, refusal) in
        [("value=1meg", "value=2meg", "`r1` had another value"), ("name=R1", "name=R7", "have no `r7`")]
    {
        sandbox.write("bench.sch", bench.replace(from, to));
        assert_contains(&sandbox.run("apply run bench.sch", 2).1, refusal);
    }
    sandbox.write("bench.sch", bench);
    let shown = sandbox.run("apply run/result.json bench.sch --dry-run", 0).0;
    assert_eq!(SCHEMATIC_FILES.map(|name| bytes(&sandbox, name)), before);
    assert_eq!(sandbox.run("apply run/result.json bench.sch", 0).0, shown);
    assert_eq!(bytes(&sandbox, "stage.sch.bak"), before[1]);
    for part in ["stage.m1.w", "stage.m1.ad", "pull.r1", "(none) → LENGTH=", "sizes.inc"] {
        assert_contains(&shown, part);
    }
    assert_contains(&sandbox.read("bench.sch"), "{name=R1 value=1meg m=1}");
    assert_contains(&sandbox.read("stage.sch"), "R1 value=10k, 5 µm from");
    assert_eq!(sandbox.run("apply run bench.sch", 0).0, "Nothing changes.\n");

    std::fs::remove_file(sandbox.path("bench.spice")).unwrap();
    netlist_with_xschem(&sandbox);
    assert_eq!(sandbox.run("apply run bench.sch", 0).0, "Nothing changes.\n");
    for (spec, value) in reported {
        assert_close(printed_elsewhere(&sandbox, "bench.spice", spec), value, 1e-4);
        assert_close(printed_elsewhere(&sandbox, "run/sized.spice", spec), value, 1e-4);
    }
}

#[test]
fn a_newer_schematic_is_sized_without_its_symbols() {
    let schematic = "v {xschem version=3.4.6 file_version=1.2\n}\nK {}\n\
        C {pdk/nfet.sym} 0 0 0 0 {name=M1\nW=W_HERE\nL=0.15\nad=\"expr('@W * 0.29')\"\nspiceprefix=X\n}\n\
        C {pdk/poly.sym} 0 0 0 0 {name=R1 W=1e-6 L=L_HERE spiceprefix=X}\n\
        C {lost/res.sym} 0 0 0 0 {name=R2 value=1k spice_ignore=true}\n\
        C {lost/code_shown.sym} 0 0 0 0 {name=s1 value=\"\n* \\\\\"quoted\\\\\"\n.param a=\\{1\\} ib=IB_HERE\n\"}\n";
    let with = |w: &str, l: &str, ib: &str| schematic.replace("W_HERE", w).replace("L_HERE", l).replace("IB_HERE", ib);
    let sizes = r#"{"device": "xm1", "key": "w", "value": 0.42}, {"device": "xm1", "key": "ad", "value": 9, "derived": true},
        {"device": "xr1", "key": "r_length", "value": 2.5e-5}, {"key": "ib", "value": 1e-5}, {"device": "r2", "key": "value", "value": 5}"#;
    let sandbox = Sandbox::with(&[("a.sch", &with("1", "1e-5", "\\{2 * a\\}")), ("result.json", &result_with(sizes))]);
    assert_contains(&sandbox.run("apply result.json a.sch", 1).1, "no place for r2,");
    assert_eq!(sandbox.read("a.sch"), with("0.42", "25u", "10u"));
}

#[test]
fn a_netlist_changes_only_in_its_sizes_however_it_is_saved() {
    let main = "Größe 5 µm\n.include sizes.inc\n.param w = W_HERE ; was 2µ\nR1 a 0 1k\n.subckt Amp a\nR1 a 0 R_HERE $ 1k\n\
                M1 a a 0 0 n W={w}\n+ L=L_HEREM_HERE\n.ends\n.end";
    let with = |[w, r, l, m]: [&str; 4]| {
        main.replace("W_HERE", w).replace("R_HERE", r).replace("L_HERE", l).replace("M_HERE", m)
    };
    let included = |cc: &str| format!(".param w=9u cc={cc}\n");
    let sizes = r#"{"key": "w", "value": 3.3e-6}, {"key": "cc", "value": 1.5e-12}, {"subcircuit": "amp", "device": "r1", "key": "value", "value": 4.7e6},
        {"subcircuit": "amp", "device": "m1", "key": "l", "value": 5e-7}, {"subcircuit": "amp", "device": "m1", "key": "m", "value": 2}"#;
    let forms: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for saved in forms {
        let sandbox = Sandbox::with(&[("result.json", &result_with(sizes)), ("a.cir.bak", "an older copy")]);
        let old = saved(&with(["2µ", "{1k * 2}", "1u", ""]));
        sandbox.write("a.cir", &old);
        sandbox.write("sizes.inc", saved(&included("1p")));
        sandbox.run("apply result.json a.cir", 0);
        assert_eq!(bytes(&sandbox, "a.cir"), saved(&with(["3.3u", "4.7meg", "500n", " m=2"])));
        assert_eq!(bytes(&sandbox, "sizes.inc"), saved(&included("1.5p")));
        assert_eq!((bytes(&sandbox, "a.cir.bak2"), sandbox.read("a.cir.bak")), (old, "an older copy".into()));
    }
}

#[test]
fn only_the_section_that_the_bench_reads_is_changed_and_a_braced_junction_too() {
    let library = |typical: &str| format!(".lib tt\n.param load={typical}\n.endl\n.lib ss\n.param load=1.2k\n.endl\n");
    let sizes = r#"{"key": "load", "value": 2e3}, {"device": "m1", "key": "ad", "value": 4e-12, "derived": true}"#;
    let sandbox = Sandbox::with(&[
        ("a.cir", "T\n.lib c.lib TT\nm1 d d 0 0 n ad='2p'\n"),
        ("c.lib", &library("1k")),
        ("result.json", &result_with(sizes)),
    ]);
    assert_contains(&sandbox.run("apply result.json a.cir", 0).1, "c.lib: section `ss` keeps its `load`");
    assert_eq!(
        (sandbox.read("c.lib"), sandbox.read("a.cir").as_str()),
        (library("2k"), "T\n.lib c.lib TT\nm1 d d 0 0 n ad=4p\n")
    );
}

#[test]
fn a_line_that_gives_two_parts_is_not_sized_for_one() {
    let netlist = "T\n.param k=1\nv1 in 0 {k}\nx1 in out a\nx2 out 0 b\n.subckt a p n\n.include r.inc\n.ends\n.subckt b p n\n.include r.inc\n.ends\n.op";
    let sandbox = Sandbox::with(&[
        ("a.cir", netlist),
        ("r.inc", "r1 p n 1k\n"),
        ("p.toml", &format!("{SIZED_DIVIDER}design.top = {{ min = 100, max = '10k', sets = ['a.r1'] }}")),
        ("result.json", &result_with(r#"{"subcircuit": "a", "device": "r1", "key": "value", "value": 3e3}"#)),
    ]);
    assert_contains(&sandbox.run("evaluate p.toml --nominal", 0).1, "`a.r1` stands in a file that also gives `b.r1`");
    assert_contains(&sandbox.run("apply result.json a.cir", 2).1, "this line gives both `a.r1` and `b.r1`");
    assert_eq!(sandbox.read("r.inc"), "r1 p n 1k\n");
}

#[test]
fn every_subcircuit_of_a_name_is_sized_and_a_changed_input_is_named() {
    let netlist = "T\n.param k=1\nv1 in 0 {k}\nx1 in m outer\nx2 m out u\nr0 out 0 1k\n.subckt u p n\nr1 p n 1k\n.ends\n\
                   .subckt outer p n\n.subckt u p n\nr1 p n 1k\n.ends\nx1 p n u\n.ends\n.control\nop\nprint v(out)\n.endc";
    let settings = format!("{SIZED_DIVIDER}design.top = {{ min = 100, max = '10k', sets = ['u.r1'] }}");
    let sandbox = Sandbox::with(&[("a.cir", netlist), ("p.toml", &settings)]);
    sandbox.run("optimize p.toml --budget 40 --verify 5 --out run", 0);
    assert_close(printed_elsewhere(&sandbox, "run/sized.spice", "v(out)"), nominal_of_result(&sandbox, "out"), 1e-5);
    sandbox.write("later.json", sandbox.read("run/result.json").replace("\"format\": 1", "\"format\": 9"));
    assert_contains(&sandbox.run("replay p.toml --design later.json", 2).1, "format 9");
    sandbox.write("own.txt", "top = 2k");
    assert_contains(&sandbox.run("replay p.toml --design own.txt --sample 0", 0).0, " 2000");
    sandbox.write("a.cir", netlist.replace("r0 out 0 1k", "r0 out 0 2k"));
    assert_contains(&sandbox.run("replay p.toml --design run", 0).1, "a.cir has changed since that run");
}

#[test]
fn a_result_without_places_takes_them_from_its_problem() {
    let sandbox = Sandbox::with(&[
        ("a.cir", "Divider\n.param k=1\nv1 in 0 {k}\nr1 in out 1k\nr2 out 0 1k\n.op\n"),
        ("p.toml", &format!("{SIZED_DIVIDER}design.top = {{ min = 100, max = '10k', sets = ['r1'] }}")),
        ("old.json", r#"{"format": 1, "problem": "p", "seed": 0, "design": {"top": 3000.0000001}}"#),
    ]);
    assert_contains(&sandbox.run("apply old.json a.cir", 2).1, "none of top; this result needs its problem");
    sandbox.run("apply old.json a.cir --problem p.toml", 0);
    assert_contains(&sandbox.read("a.cir"), "\nr1 in out 3k\n");
}

#[test]
fn a_sized_netlist_brings_its_mode_and_all_its_files() {
    let settings = "design.top = { min = 100, max = '100k', sets = ['r1'] }\nsimulator = { compat = 'ltpsa', sourcepath = ['far'] }\nanalysis.op = 'op'";
    for analysis in [".control\nop\nlet out = v(out)\nprint out\n.endc", ".ac lin 1 1 1\n.op\n.print op v(in)"] {
        let sandbox = Sandbox::with(&[
            (
                "a.cir",
                &format!(
                    "Divider\n.param k=1\n.lib parts/all.lib\nv1 in 0 {{k}}\nr1 in out 1k\nx1 out part\n{analysis}\n.end\n* notes\n"
                ),
            ),
            ("parts/all.lib", ".include part.lib\n.end\n"),
            ("far/part.lib", ".subckt part a\nr1 a 0 4k7\n.ends\n"),
            ("p.toml", &format!("{SIZED_DIVIDER}{settings}")),
        ]);
        sandbox.run("optimize p.toml --budget 60 --verify 10 --out run", 0);
        let reported = nominal_of_result(&sandbox, "out");
        assert_close(reported, 0.25, 0.04);
        assert_close(printed_elsewhere(&sandbox, "run/sized.spice", "out"), reported, 1e-5);
        if analysis.contains(".print") {
            assert_eq!(printed_elsewhere(&sandbox, "run/sized.spice", "in"), 1.0);
        }
        sandbox.write("other/My Copy.cir", sandbox.read("run/sized.spice").replace(".param k=1", ".param k=2"));
        assert_close(printed_elsewhere(&sandbox, "other/My Copy.cir", "out"), 2.0 * reported, 1e-5);

        sandbox.write(
            "again.toml",
            format!(
                "{}simulator.compat = 'ltpsa'\nanalysis.op = 'op'",
                SIZED_DIVIDER.replace("a.cir", "run/sized.spice")
            ),
        );
        let again = sandbox.json("evaluate again.toml --nominal");
        assert_close(again["specs"]["out"]["mean"].as_f64().unwrap(), reported, 1e-5);
        assert_eq!(again["warnings"], serde_json::json!([]));
    }
}

#[test]
fn force_removes_all_of_a_run_and_nothing_else() {
    let settings = "design.top = { min = 100, max = '10k' }\nanalysis = { op = 'op', other = { run = 'op', netlist = 'B 2.cir' } }\n\
                    netlist = 'a.cir'\nprocess.bottom.sigma = '1%'\nspec.a = { analysis = 'op', measure = 'v(out)', min = 0.6 }\n\
                    spec.b = { analysis = 'other', measure = 'v(out)' }";
    let sandbox = Sandbox::with(&[("a.cir", DIVIDER), ("B 2.cir", DIVIDER), ("p.toml", settings)]);
    sandbox.run("optimize p.toml --budget 20 --verify 5 --out run", 0);
    sandbox.write("run/sized-mine.spice", sandbox.read("run/sized-b_2.spice"));
    sandbox.write("run/.journal.jsonl.partial", "torn");
    for input in ["--design run", "--design run/result.json", "--points run/samples.csv"] {
        assert_contains(&sandbox.run(&format!("evaluate p.toml {input} --out run --force"), 2).1, "is an input");
    }
    assert_contains(&sandbox.run("evaluate p.toml --csv a.cir --force", 2).1, "is an input");
    assert_contains(&sandbox.run("init a.cir --out a.cir --force", 2).1, "not replaced");
    assert_eq!((sandbox.names("run").len(), sandbox.read("a.cir").as_str()), (9, DIVIDER));

    sandbox.run("evaluate p.toml --samples 5 --out run --force", 0);
    assert_eq!(
        sandbox.names("run"),
        [".yieldopt-files", "journal.jsonl", "report.html", "result.json", "samples.csv", "sized-mine.spice"]
    );
}

/// A finished run on two benches that share their sizes, in the folder `project`.
fn run_on_two_benches() -> Sandbox {
    let bench = "Divider\n.param k=1\n.include lib/sizes.inc\n.include lib/model.inc\nv1 in 0 {k}\nr1 in out {top}\nr2 out 0 1k\n.op\n";
    let settings = "design.top = { min = 100, max = '10k' }\ndesign.bottom = { min = 500, max = '2k', sets = ['r2'] }\n\
                    analysis = { op = 'op', other = { run = 'op', netlist = 'b.cir' } }\nnetlist = 'a.cir'\nprocess.k.sigma = '0.1%'\n\
                    spec.a = { analysis = 'op', measure = 'v(out)', min = 0.24, max = 0.26 }\nspec.b = { analysis = 'other', measure = 'v(out)' }";
    let sandbox = Sandbox::with(&[
        ("project/a.cir", bench),
        ("project/b.cir", &bench.replace("{k}", "{2 * k}")),
        ("project/lib/sizes.inc", ".param top=1k\n"),
        ("project/lib/model.inc", ".param unused=1\n"),
        ("project/p.toml", settings),
    ]);
    sandbox.run(OPTIMIZE, 0);
    sandbox
}

const OPTIMIZE: &str = "optimize project/p.toml --budget 60 --verify 5 --out run";

#[test]
fn a_moved_project_is_sized_bench_by_bench_and_again() {
    let sandbox = run_on_two_benches();
    std::fs::rename(sandbox.path("project"), sandbox.path("moved")).unwrap();
    assert_contains(&sandbox.run("apply run moved/a.cir", 0).0, "sizes.inc");
    for copy in ["moved/a.cir.bak", "moved/lib/sizes.inc.bak"] {
        std::fs::remove_file(sandbox.path(copy)).unwrap();
    }
    assert_contains(&sandbox.run("apply run moved/b.cir", 0).0, "r2");
    assert_eq!(sandbox.run("apply run moved/a.cir moved/b.cir", 0).0, "Nothing changes.\n");
}

#[test]
fn a_result_is_not_applied_once_any_input_has_changed_or_to_another_circuit() {
    let sandbox = run_on_two_benches();
    let bench = sandbox.read("project/a.cir");
    for (name, from, to) in
        [("a.cir", "k=1", "k=2"), ("b.cir", "2 * k", "k"), ("lib/model.inc", "1", "2"), ("p.toml", "0.26", "0.25")]
    {
        let (path, text) = (format!("project/{name}"), sandbox.read(&format!("project/{name}")));
        sandbox.write(&path, text.replace(from, to));
        assert_contains(&sandbox.run("apply run project/a.cir", 2).1, &format!("{name} has changed since"));
        sandbox.write(&path, text);
    }
    sandbox.write("project/other.cir", bench.replace("r2 out 0", "r2 out in"));
    assert_contains(&sandbox.run("apply run project/other.cir", 2).1, "other.cir is no part of");
    assert_eq!(
        (sandbox.read("project/a.cir"), sandbox.read("project/lib/sizes.inc").as_str()),
        (bench, ".param top=1k\n")
    );
}

#[test]
fn a_result_of_the_first_release_is_applied_twice_but_not_to_a_changed_netlist() {
    let sandbox = Sandbox::with(&[]);
    for name in ["result.json", "problem.toml", "divider.cir"] {
        sandbox.write(name, std::fs::read(in_repository(&format!("tests/data/format-1/{name}"))).unwrap());
    }
    assert_contains(&sandbox.run("apply result.json divider.cir --problem problem.toml", 0).0, "→");
    assert_eq!(sandbox.run("apply result.json divider.cir --problem problem.toml", 0).0, "Nothing changes.\n");
    sandbox.write("divider.cir", sandbox.read("divider.cir").replacen('\n', "\nr9 out 0 1k\n", 1));
    assert_contains(
        &sandbox.run("apply result.json divider.cir --problem problem.toml", 2).1,
        "divider.cir has changed since",
    );
}

#[test]
fn attributes_are_read_as_xschem_reads_them() {
    let symbol = "G {type=resistor format=\"@name @pinlist @value\" template=\"name=R1 value=1k\"}\n\
                  B 5 0 0 1 1 {name=a dir=inout}\nB 5 0 30 1 31 {name=b dir=inout}\n";
    for attributes in
        ["value = 1k", "value= \"1k\" value=2k", "value\n=1k;m=1", "note= value=2k", "flag value=1k spice_ignore=0"]
    {
        let sandbox = Sandbox::with(&[
            ("part.sym", symbol),
            ("bench.sch", &format!("C {{part.sym}} 0 0 0 0 {{name=R1 {attributes}}}\n")),
            ("result.json", &result_with(r#"{"device": "r1", "key": "value", "value": 3e3}"#)),
        ]);
        sandbox.run("apply result.json bench.sch", 0);
        netlist_with_xschem(&sandbox);
        let netlist = sandbox.read("bench.spice");
        assert!(
            netlist.lines().any(|line| line.starts_with("R1") && line.trim().ends_with("3k")),
            "{attributes}: {netlist}"
        );
    }
}

#[test]
fn no_edit_of_a_runs_file_is_lost() {
    let sandbox = run_on_two_benches();
    for name in ["sized.spice", "sized-b.spice", "report.html", "result.json", "samples.csv"] {
        let path = format!("run/{name}");
        let (text, journal) = (sandbox.read(&path), sandbox.read("run/journal.jsonl"));
        sandbox.write(&path, format!("{text}\n"));
        for flag in ["--resume", "--force"] {
            assert_contains(&sandbox.run(&format!("{OPTIMIZE} {flag}"), 2).1, &format!("{name} has been edited"));
        }
        assert_eq!((sandbox.read(&path), sandbox.read("run/journal.jsonl")), (format!("{text}\n"), journal));
        sandbox.write(&path, text);
    }
    sandbox.run(&format!("{OPTIMIZE} --resume"), 0);
    sandbox.write("run/sized.spice", "mine");
    sandbox.run("evaluate project/p.toml --samples 5 --out run --force", 0);
    assert_eq!(sandbox.read("run/sized.spice"), "mine");

    for name in ["report.html", "result.json", "samples.csv", "journal.jsonl", "sized-b.spice"] {
        sandbox.write(&format!("run-{name}/{name}"), "mine");
        assert_contains(&sandbox.run(&format!("{OPTIMIZE}-{name} --force"), 2).1, &format!("{name} is not yieldopt's"));
        assert_eq!(sandbox.names(&format!("run-{name}")), [name]);
    }
}

#[test]
fn a_folder_without_a_list_of_its_files_goes_on_and_keeps_them() {
    for flag in ["--resume", "--force"] {
        let sandbox = run_on_two_benches();
        std::fs::remove_file(sandbox.path("run/.yieldopt-files")).unwrap();
        let sized = sandbox.read("run/sized.spice");
        sandbox.write("run/sized.spice", "mine");
        sandbox.run(&format!("{OPTIMIZE} {flag}"), 0);
        assert_eq!((sandbox.read("run/sized.spice"), sandbox.read("run/sized.spice.bak").as_str()), (sized, "mine"));
    }
}
