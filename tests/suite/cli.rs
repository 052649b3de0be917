//! The binary, and the files that it writes.

use crate::common::*;
use yieldopt::Report;

const SIZING: &str = "netlist = 'a.cir'\ndesign.top = { min = 100, max = '10k', start = '3k' }\nprocess.bottom.sigma = '1%'\n\
                      spec.out = { measure = 'v(out)', min = 0.49, max = 0.51, unit = 'V' }\n";

fn divider() -> Sandbox {
    Sandbox::with(&[("a.cir", DIVIDER), ("p.toml", SIZING)])
}

#[test]
fn the_json_has_the_promised_fields() {
    let sandbox = divider();
    let (stdout, _) = sandbox.run("optimize p.toml --method zo-mc-sgd --budget 400 --verify 100 --seed 3 --json", 0);
    let result: serde_json::Value = serde_json::from_str(&stdout).unwrap();
    for (pointer, value) in [
        ("/format", "1"),
        ("/problem", "\"p\""),
        ("/method", "\"zo-mc-sgd\""),
        ("/seed", "3"),
        ("/simulations", "400"),
        ("/yield/samples", "100"),
    ] {
        assert_eq!(result.pointer(pointer).unwrap().to_string(), value);
    }
    let numbers = "design/top yield/estimate yield/low yield/high yield/confidence yield/passed yield/errors specs/out/mean specs/out/std \
                   specs/out/min specs/out/max specs/out/yield seconds/load seconds/search seconds/verify";
    numbers.split(' ').for_each(|path| assert!(result.pointer(&format!("/{path}")).unwrap().is_number(), "{path}"));
    let nominal = sandbox.json("evaluate p.toml --nominal");
    assert!(
        nominal["specs"]["out"]["mean"] == 0.25
            && nominal.get("method").is_none()
            && nominal.get("simulations").is_none()
    );
}

#[test]
fn exit_statuses() {
    let sandbox = divider();
    sandbox.write("goal.toml", format!("{SIZING}spec.low = {{ measure = 'v(out)', max = 0.49 }}\ngoal.yield = 0.9"));
    assert_contains(&sandbox.run("optimize goal.toml", 1).0, "In the way: ");
    sandbox.run("evaluate p.toml --target 0.5", 1);
    sandbox.run("check csamp1", 1);
    assert_contains(&sandbox.run("evaluate oat", 2).1, "did you mean `ota`?");
    assert_contains(&sandbox.run("evaluate a.cir", 2).1, "yieldopt init a.cir");
    for arguments in [
        "--workers 0",
        "--samples 0",
        "--sampling halton",
        "--confidence 95",
        "--design p.toml",
        "--nominal --samples 3",
    ] {
        sandbox.run(&format!("evaluate p.toml {arguments}"), 2);
    }
    sandbox.run("optimize p.toml --method bo --budget 5", 2);
    sandbox.write("bad.toml", SIZING.replace("v(out)", "v(oot)"));
    let (stdout, stderr) = sandbox.run("evaluate bad.toml --json", 2);
    assert_contains(&stderr, "bad.toml:4");
    assert_eq!(timeless(&stdout)["error"]["line"], 4);
    let missing =
        sandbox.command("evaluate p.toml").env("YIELDOPT_NGSPICE", "/nonexistent/libngspice.so").output().unwrap();
    assert_contains(&texts(&missing, 3).1, "apt install libngspice0");
    sandbox.run("evaluate p.toml --ngspice a.cir", 3);
}

#[test]
fn out_writes_every_file_and_never_replaces_a_run_unasked() {
    let sandbox = divider();
    let printed = sandbox.json("optimize p.toml --budget 60 --verify 50 --out run");
    assert_eq!(
        sandbox.names("run"),
        [".yieldopt-files", "journal.jsonl", "report.html", "result.json", "samples.csv", "sized.spice"]
    );
    let saved = sandbox.read("run/result.json");
    assert_eq!(timeless(&saved), printed);
    assert!(
        printed["inputs"]["a.cir"].as_str().unwrap().len() == 64
            && printed["versions"]["ngspice"].as_str().unwrap().len() > 1
    );
    let page = sandbox.read("run/report.html");
    assert!(page.contains("<svg") && !page.contains("<script") && !page.contains("http") && !page.contains("NaN"));

    assert_contains(&sandbox.run("optimize p.toml --out run", 2).1, "earlier run");
    sandbox.run("evaluate p.toml --csv run/samples.csv", 2);
    sandbox.run("optimize missing.toml --out run --force", 2);
    assert_eq!(sandbox.read("run/result.json"), saved);

    let again = sandbox.json("evaluate p.toml --design run/result.json --samples 50");
    let from_table = sandbox.json("evaluate p.toml --design run/result.json --points run/samples.csv");
    assert_eq!((&again["specs"], &again["yield"]["passed"]), (&printed["specs"], &from_table["yield"]["passed"]));
    assert_close(
        from_table["specs"]["out"]["std"].as_f64().unwrap(),
        printed["specs"]["out"]["std"].as_f64().unwrap(),
        1e-9,
    );
    assert_eq!(sandbox.json("optimize p.toml --budget 60 --verify 50 --seed 1 --out run --force")["seed"], 1);
}

#[test]
fn tables_of_points_as_spreadsheets_save_them() {
    let sandbox = divider();
    for table in
        ["top,bottom\n1000,3000\n", "\u{feff}sep=;\r\nTOP;Bottom\r\n1k;3000,0\r\n;\r\n", "top\tbottom\n\"1e3\"\t 3k"]
    {
        sandbox.write("points.csv", table);
        assert_close(
            sandbox.json("evaluate p.toml --points points.csv")["specs"]["out"]["mean"].as_f64().unwrap(),
            0.75,
            1e-12,
        );
    }
    for (table, message) in [
        ("top,botom\n1,2", "did you mean `bottom`?"),
        ("top\n1\nx", "points.csv:3"),
        ("#note\ntop\n# note\n1\n#N/A", "points.csv:5"),
        ("top,bottom\n1,5,2", "more cells"),
        ("top,bottom\n1,", "empty"),
    ] {
        sandbox.write("points.csv", table);
        assert_contains(&sandbox.run("evaluate p.toml --points points.csv", 2).1, message);
    }
}

#[test]
fn the_sized_netlist_is_the_users_own_and_gives_our_numbers() {
    let bench = "My Bench\n.include sizes.inc\n.include \"cell.inc\"\n.PARAM Supply=1 ; kept\nV1 in 0 {Supply}\nX1 in out Cell M=1\nRload out 0\n+ 1K  $ the load\n.op\n.end\n";
    let settings = "netlist = 'bench/a.cir'\nprocess.supply.sigma = '1m'\nspec.out = { measure = 'v(out)', min = 0.79, max = 0.81 }\n\
                    design.top = { min = 100, max = '10k' }\ndesign.load = { min = 500, max = '2k', sets = ['rload'] }\n\
                    design.copies = { min = 1, max = 3, start = 1, step = 1, sets = ['x1.m'] }";
    let cell = ".subckt Cell a b\nR1 a b {top}\n.ends\n";
    let sandbox = Sandbox::with(&[
        ("bench/a.cir", bench),
        ("bench/sizes.inc", "* Sizes\n.param Top = '2 * 1k'\n"),
        ("bench/cell.inc", cell),
        ("p.toml", settings),
    ]);
    let design = sandbox.json("optimize p.toml --budget 60 --verify 10 --out run")["design"].clone();
    let [top, load, copies] = ["top", "load", "copies"].map(|name| design[name].as_f64().unwrap());
    let sized = sandbox.read("run/sized.spice");
    let written_after = |start: &str| sized.split(start).nth(1).unwrap().split_whitespace().next().unwrap();
    let [written_top, written_load] = ["Top = ", "\n+ "].map(written_after);
    for (written, value) in [(written_top, top), (written_load, load)] {
        assert!(written.len() <= "1.234567k".len(), "{written}");
        assert_close(written.replace('k', "e3").parse().unwrap(), value, 5e-6);
    }
    let expected = bench
        .replace(".include sizes.inc", &format!("* From sizes.inc:\n* Sizes\n.param Top = {written_top}"))
        .replace("cell.inc", &sandbox.path("bench/cell.inc").canonicalize().unwrap().display().to_string())
        .replace("M=1", &format!("M={copies}"))
        .replace("1K", written_load);
    assert_eq!(sized, expected);
    let ours =
        sandbox.json("evaluate p.toml --design run/result.json --nominal")["specs"]["out"]["mean"].as_f64().unwrap();
    assert_close(ngspice(&with_control(&sized, "op\nprint v(out)"), "")["v(out)"][0], ours, 1e-5);
    sandbox.write("bench/a.cir", bench.replace(" M=1", ""));
    assert_contains(&sandbox.run("check p.toml", 2).1, "write `m=1`");
}

#[test]
fn a_replayed_sample_gives_our_numbers_in_ngspice() {
    let sandbox = Sandbox::with(&[]);
    let result = sandbox.json("evaluate ldo --samples 40 --sampling lhs --seed 5 --out run");
    let replay = sandbox.json("replay ldo --design run/result.json");
    assert_eq!(replay["sample"], result["worst"]["sample"]);
    let table = sandbox.read("run/samples.csv");
    let row: Vec<&str> =
        table.lines().nth(1 + replay["sample"].as_u64().unwrap() as usize).unwrap().split(',').collect();
    let printed = ngspice(replay["deck"].as_str().unwrap(), "");
    // The output at full and at light load: two analyses, one of which sets a parameter.
    (0..2).for_each(|index| assert_close(printed["v(out)"][index], row[4 + index].parse().unwrap(), 1e-9));

    let hot = sandbox.json("replay folded_cascode --sample 3 --corner slow_hot");
    let printed = ngspice(hot["deck"].as_str().unwrap(), "");
    assert_close(printed["v(out)"][0] - printed["v(inp)"][0], hot["specs"]["offset"].as_f64().unwrap(), 1e-6);
}

#[test]
fn init_drafts_what_optimize_takes() {
    let netlist = "RC\n.param r=1k vdd=1\nv1 in 0 dc {vdd} ac 1\nr1 in out {r}\nx1 out pair\n.subckt pair a\nc1 a 0 1n\nc2 a 0 1n\n.ends\n\
                   .ac dec 20 1k 10meg\n.meas ac corner when vdb(out)=-3\n";
    let sandbox = Sandbox::with(&[("bench/a.cir", netlist)]);
    sandbox.run("init bench/a.cir --out p.toml", 0);
    sandbox.run("init bench/a.cir --out p.toml", 2);
    let draft = sandbox.read("p.toml");
    [
        "netlist = \"bench/a.cir\"",
        "\nr = { min = 500, max = \"2k\" }",
        "\n# vdd = ",
        "sets = [\"pair.c1\", \"pair.c2\"]",
    ]
    .iter()
    .for_each(|part| assert_contains(&draft, part));
    assert_contains(&sandbox.run("optimize p.toml", 2).1, "no spec has a `min` or a `max`");
    sandbox.write("p.toml", draft.replace("# min =", "min = '150k'").replace("# capacitors", "capacitors"));
    assert_eq!(sandbox.json("optimize p.toml --budget 40 --verify 50")["yield"]["passed"], 50);
}

#[test]
fn an_exported_problem_is_the_built_in_one() {
    let sandbox = Sandbox::with(&[]);
    assert_eq!(sandbox.json("list")["problems"].as_array().unwrap().len(), 13);
    sandbox.run("export sram out", 0);
    assert_eq!(sandbox.json("evaluate out/sram.toml --samples 20"), sandbox.json("evaluate sram --samples 20"));
    sandbox.write("out/sram.cir", "mine");
    sandbox.run("export sram out", 2);
    assert_eq!(sandbox.read("out/sram.cir"), "mine");
}

#[test]
fn a_comparison_resumes_where_it_was_cut_off() {
    let (sandbox, command) =
        (divider(), "compare p.toml --methods trust-region,random --budgets 20,40 --seeds 3 --rescore 100 --out run");
    let yields = |result: &serde_json::Value| -> Vec<_> {
        result["problems"][0]["runs"]
            .as_array()
            .unwrap()
            .iter()
            .map(|run| (run["design"].clone(), run["yield"].clone(), run["rescored"].clone()))
            .collect()
    };
    let whole = sandbox.json(command);
    assert_eq!((yields(&whole).len(), sandbox.read("run/runs.csv").lines().count()), (12, 13));
    assert_contains(&sandbox.read("run/report.html"), "Yield against budget");
    let journal = sandbox.read("run/1-journal.jsonl");
    sandbox.write("run/1-journal.jsonl", &journal[..journal.len() / 2]);
    assert_eq!(yields(&sandbox.json(&format!("{command} --resume --workers 1"))), yields(&whole));
    assert_eq!(sandbox.read("run/1-journal.jsonl").lines().count(), journal.lines().count());
    assert_contains(&sandbox.run("calibrate p.toml --out calibration", 0).0, "Spearman");
    assert_eq!(sandbox.names("calibration"), [".yieldopt-files", "report.html", "result.json"]);
}

/// These files must never change: every later release has to open them.
#[test]
fn files_of_format_1_open() {
    let folder = in_repository("tests/data/format-1");
    let sandbox = Sandbox::with(&[]);
    for (from, to) in
        [("problem.toml", "problem.toml"), ("divider.cir", "divider.cir"), ("journal.jsonl", "run/journal.jsonl")]
    {
        sandbox.write(to, std::fs::read(folder.join(from)).unwrap());
    }
    let stored = Report::load(folder.join("result.json")).unwrap();
    let mut written = timeless(&std::fs::read_to_string(folder.join("result.json")).unwrap());
    written["goal"]["state"] = "proved".into();
    assert_eq!(timeless(&stored.to_json()), written);
    // Its analysis overrides its corner. The key that says so leaves the journal good.
    let key = r#"override = ["supply", "temp"]"#;
    assert_contains(&sandbox.run("optimize problem.toml --out run --resume", 2).1, key);
    sandbox.write("problem.toml", format!("{}\n[confirm]\n{key}\n", sandbox.read("problem.toml")));
    sandbox.run("optimize problem.toml --out run --resume", 0);
    assert_eq!(sandbox.read("run/journal.jsonl"), std::fs::read_to_string(folder.join("journal.jsonl")).unwrap());
    let resumed = Report::load(sandbox.path("run/result.json")).unwrap();
    assert_eq!(resumed.result.yield_.passed, stored.result.yield_.passed);
    assert_close(resumed.design()[0], stored.design()[0], 1e-9);
}

#[test]
fn a_journal_and_a_table_need_no_folder_and_options_that_contradict_are_refused() {
    let sandbox = Sandbox::with(&[]);
    let command = "optimize filter --budget 30 --verify 10 --journal run.jsonl --csv dies.csv";
    let first = sandbox.json(command);
    let (again, remarks) = sandbox.run(&format!("{command} --force --json"), 0);
    assert_eq!((timeless(&again), sandbox.read("dies.csv").lines().count()), (first, 11));
    assert_contains(&remarks, "resuming after");
    for (arguments, cause) in [
        ("optimize filter --journal run.jsonl --out run", "keeps a journal of its own"),
        ("optimize filter --journal same --csv same", "`journal` and `csv` are one file"),
        ("optimize filter --resume", "`resume` needs `out`"),
        ("evaluate filter --nominal --samples 5", "`samples` cannot be set"),
        ("evaluate filter --samples many", "`samples` cannot be many"),
    ] {
        assert_contains(&sandbox.run(arguments, 2).1, cause);
    }
}
