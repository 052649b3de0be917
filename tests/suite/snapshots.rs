//! The tables and messages that people read, held to `tests/snapshots`. `INSTA_UPDATE=always` rewrites them.
//!
//! The circuit is linear, so that every version of ngspice gives the same digits.

use crate::common::*;

const PROBLEM: &str = r#"netlist = "divider.cir"
design.top = { min = 100, max = "10k", start = "1.05k" }
process.bottom = { sigma = "2%" }
process.top = { tolerance = "1%" }
spec.out = { measure = "v(out)", min = 0.48, max = 0.52, unit = "V" }
spec.current = { measure = "-i(v1)", max = "0.52m", unit = "A" }
"#;

fn sandbox() -> Sandbox {
    Sandbox::with(&[("divider.cir", DIVIDER), ("p.toml", PROBLEM)])
}

/// A command with its status and all that it printed, less what depends on the clock or the machine.
fn transcript(sandbox: &Sandbox, arguments: &str) -> String {
    let output = sandbox.command(arguments).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    let text = format!("$ yieldopt {arguments}\n{stderr}{stdout}[status {}]\n", output.status.code().unwrap());
    regex::Regex::new(r" *[0-9.]+ [mµun]?s\b").unwrap().replace_all(&text, " TIME").into_owned()
}

#[test]
fn tables() {
    let sandbox = sandbox();
    let corners = "corner = { usual = {}, hot.temp = 125 }\ngoal = { yield = 0.999 }\n";
    sandbox.write("corners.toml", format!("{PROBLEM}{corners}"));
    for (name, command) in [
        ("optimize", "optimize p.toml --budget 60 --verify 200"),
        ("evaluate", "evaluate p.toml --samples 200 --sensitivities"),
        ("nominal", "evaluate p.toml --nominal"),
        ("missed_goal", "evaluate corners.toml --samples 100"),
        ("rare", "evaluate p.toml --samples 50 --rare 500"),
        ("calibrate", "calibrate p.toml"),
        ("compare", "compare p.toml --methods trust-region,random --budgets 20,40 --seeds 2 --rescore 100"),
        ("list", "list"),
    ] {
        insta::assert_snapshot!(name, transcript(&sandbox, command), command);
    }
}

#[test]
fn messages_about_a_problem_file() {
    let sandbox = sandbox();
    let edits = [
        ("min = 100,", "mni = 100,"),
        ("\"10k\"", "50"),
        ("\"2%\"", "\"-2%\""),
        ("v(out)", "v(otu)"),
        ("v(out)", "maks(v(out))"),
        ("design.top", "design.tpo"),
        ("divider.cir", "missing.cir"),
        ("0.48,", "0.48"),
        ("-i(v1)", "1m"),
    ];
    let transcripts = edits.map(|(from, to)| {
        sandbox.write("p.toml", PROBLEM.replacen(from, to, 1));
        transcript(&sandbox, "check p.toml")
    });
    insta::assert_snapshot!(transcripts.join("\n"));
}

#[test]
fn messages_about_a_netlist() {
    let sandbox = sandbox();
    let cards = ["r3 out 0 {bottm}", "x1 in out buffer", "d1 out 0 fast", ".include models.lib", ".subckt open a b"];
    let transcripts = cards.map(|card| {
        sandbox.write("divider.cir", DIVIDER.replace(".op", &format!("{card}\n.op")));
        transcript(&sandbox, "check p.toml")
    });
    insta::assert_snapshot!(transcripts.join("\n"));
}

#[test]
fn messages_about_a_command() {
    let sandbox = sandbox();
    sandbox.run("optimize p.toml --budget 40 --verify 10 --out run", 0);
    sandbox.write("unlimited.toml", "netlist = 'divider.cir'\nspec.out.measure = 'v(out)'");
    let commands = [
        "optimize divider.cir",
        "optimize oat",
        "optimize p.toml --method newton",
        "optimize p.toml --method bo --budget 3",
        "optimize p.toml --out run",
        "optimize p.toml --out run --resume --budget 40 --seed 1",
        "optimize p.toml --out run --resume --budget 20",
        "evaluate p.toml --confidence 95",
        "evaluate unlimited.toml",
    ];
    insta::assert_snapshot!(commands.map(|command| transcript(&sandbox, command)).join("\n"));
}
