//! Today's command against the latest release's: what that one offered still works, but for what the changelog lists.
//!
//! `scripts/check-promises` builds the release, and names its binary in `RELEASED_YIELDOPT`.

mod common;

use std::collections::BTreeSet;
use std::process::{Command, Output};

use common::*;
use serde_json::Value;

const METHODS: [&str; 8] = ["trust-region", "zo-mc-sgd", "bo", "turbo", "cma-es", "pso", "robust-analog", "random"];

/// Between them, these print every JSON field and end with every status but that of an interrupt.
const COMMANDS: [&str; 18] = [
    "optimize bridge.toml --budget 40 --verify 40 --out run",
    "optimize hopeless.toml --budget 40 --verify 20",
    "evaluate bridge.toml --design run/result.json --target 0.5",
    "evaluate bridge.toml --design run/result.json --points run/samples.csv",
    "evaluate sram --samples 60 --sampling lhs --rare 600 --sensitivities",
    "evaluate ota --samples 32 --sampling sobol --csv dies.csv",
    "evaluate ota --nominal",
    "check csamp1",
    "check bridge.toml",
    "init bridge.cir --out draft.toml",
    "replay bridge.toml --design run/result.json",
    "calibrate bridge.toml",
    "compare bridge.toml --methods trust-region,random --budgets 20,40 --seeds 2 --rescore 20 --target 0.1",
    "list",
    "export filter exported",
    "evaluate bad.toml",
    "evaluate no-such-problem",
    "evaluate ota --ngspice bridge.cir",
];

/// A change since the release that users must act on.
struct Break {
    /// Words of its entry in the changelog's newest section, without which it is not let pass.
    entry: &'static str,
    /// The fields that may be gone or have other values, by the ends of their paths.
    fields: &'static [&'static str],
}

const BREAKS: [Break; 2] = [
    Break { entry: "An `undecided` target is not met", fields: &[".goal.met"] },
    Break { entry: "A warning that may hide a higher yield", fields: &[".spent.checks", ".spent.total"] },
];

/// Whether the changelog lists a break of the field at this `path`.
fn is_listed_break(path: &str) -> bool {
    let changelog = std::fs::read_to_string(in_repository("CHANGELOG.md")).unwrap();
    let newest = changelog.split("\n## ").nth(1).unwrap();
    BREAKS.iter().any(|listed| newest.contains(listed.entry) && listed.fields.iter().any(|end| path.ends_with(end)))
}

/// One of the two binaries, in a folder of its own.
struct Program {
    binary: String,
    sandbox: Sandbox,
}

impl Program {
    /// The release's, and today's.
    fn both() -> [Self; 2] {
        let read =
            |name: &str| std::fs::read_to_string(in_repository("tests/data/format-1/methods").join(name)).unwrap();
        let (netlist, problem) = (read("bridge.cir"), read("bridge.toml"));
        [environment("RELEASED_YIELDOPT"), env!("CARGO_BIN_EXE_yieldopt").to_owned()].map(|binary| Self {
            binary,
            sandbox: Sandbox::with(&[
                ("bridge.cir", &netlist),
                ("bridge.toml", &problem),
                ("hopeless.toml", &problem.replace("min = 0.4, max = 0.55", "min = 0.99")),
                ("bad.toml", &problem.replace("v(a)", "v(z)")),
            ]),
        })
    }

    fn run(&self, arguments: &str) -> Output {
        Command::new(&self.binary).args(arguments.split_whitespace()).current_dir(&self.sandbox.0).output().unwrap()
    }

    fn help(&self, command: &str) -> String {
        texts(&self.run(&format!("{command} --help")), 0).0
    }

    fn json(&self, arguments: &str) -> (Option<i32>, Value) {
        let output = self.run(&format!("{arguments} --json"));
        (output.status.code(), timeless(&String::from_utf8_lossy(&output.stdout)))
    }
}

fn flags_in(help: &str) -> BTreeSet<&str> {
    let options = help.lines().map(str::trim_start).filter(|line| line.starts_with('-'));
    let leading =
        options.flat_map(|line| line.split([' ', ',']).take_while(|word| word.is_empty() || word.starts_with('-')));
    leading.filter(|word| !word.is_empty()).collect()
}

/// Adds the path and the type of every field of `value`.
fn collect_fields(value: &Value, path: &str, fields: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(members) => {
            // Which causes stand clear of chance is a result, and their names are no fields.
            let lists_causes = path.ends_with(".contributions.devices") || path.ends_with(".contributions.variables");
            for (name, member) in members {
                collect_fields(member, &format!("{path}.{}", if lists_causes { "*" } else { name }), fields);
            }
            "object"
        }
        Value::Array(elements) => {
            elements.iter().for_each(|element| collect_fields(element, &format!("{path}[]"), fields));
            "array"
        }
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Bool(_) => "flag",
        Value::Null => "null",
    };
    fields.insert(format!("{path}: {kind}"));
}

/// Asserts that all of `released` stands in `today`, which may have more fields.
#[track_caller]
fn assert_holds(today: &Value, released: &Value, path: &str) {
    match released {
        Value::Object(members) => {
            members.iter().for_each(|(name, member)| assert_holds(&today[name], member, &format!("{path}.{name}")));
        }
        _ => assert!(today == released || is_listed_break(path), "{path} was {released}, and is {today}"),
    }
}

#[test]
#[ignore = "needs scripts/check-promises"]
fn every_command_and_flag_is_still_there() {
    let [released, today] = Program::both();
    let overview = released.help("");
    let listed = overview.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let mut count = 0;
    for command in listed.filter_map(|line| line.get(2..)?.split(' ').next()).filter(|&command| command != "help") {
        let (then, now) = (released.help(command), today.help(command));
        let lost: Vec<&str> = flags_in(&then).difference(&flags_in(&now)).copied().collect();
        assert!(lost.is_empty(), "`{command}` has lost {lost:?}");
        count += flags_in(&then).len();
    }
    assert!(count > 100, "{count}");
}

#[test]
#[ignore = "needs scripts/check-promises"]
fn every_json_field_and_status_is_still_there() {
    let programs = Program::both();
    let mut statuses = BTreeSet::new();
    for command in COMMANDS {
        let [(status_then, then), (status_now, now)] = programs.each_ref().map(|program| {
            let (status, json) = program.json(command);
            let mut fields = BTreeSet::new();
            collect_fields(&json, "", &mut fields);
            (status, fields)
        });
        let is_listed = |field: &str| field.split_once(": ").is_some_and(|(path, _)| is_listed_break(path));
        let lost: Vec<&String> = then.difference(&now).filter(|field| !is_listed(field)).collect();
        assert!(
            lost.is_empty() && status_now == status_then,
            "`{command}` has lost {lost:?}, or ends with {status_now:?}"
        );
        statuses.extend(status_then);
    }
    assert_eq!(statuses, BTreeSet::from([0, 1, 2, 3]));
    let [released, today] = programs.each_ref().map(|program| program.sandbox.names("run"));
    assert!(released.iter().all(|file| today.contains(file)), "{today:?}");
}

/// This is no promise: a method may improve. Then it leaves this list, in the commit that says why.
#[test]
#[ignore = "needs scripts/check-promises"]
fn seeded_runs_give_the_releases_results() {
    let [released, today] = Program::both();
    // A warm start changes the last digits, and the release's counted dies took one by default.
    for program in [&released, &today] {
        texts(&program.run("export ota ota"), 0);
        for file in ["bridge.toml", "hopeless.toml", "ota/ota.toml"] {
            program.sandbox.write(file, program.sandbox.read(file) + "\n[simulator]\nwarm_start = false\n");
        }
    }
    let searches = METHODS.into_iter().flat_map(|method| {
        ["bridge.toml --budget 800", "ota --budget 120"]
            .map(|job| format!("optimize {job} --method {method} --verify 50 --seed 2"))
    });
    let others =
        COMMANDS.into_iter().filter(|command| command.starts_with("optimize") || command.starts_with("calibrate"));
    let estimates = COMMANDS.into_iter().filter(|command| command.starts_with("evaluate"));
    for command in searches.chain(others.chain(estimates).map(str::to_owned)) {
        let command = command.replace(" ota ", " ota/ota.toml ");
        let (now, mut then) = (today.json(&command).1, released.json(&command).1);
        then.get_mut("versions").and_then(Value::as_object_mut).and_then(|versions| versions.remove("yieldopt"));
        // The release says why it took no warm start, and today none is asked for.
        then.as_object_mut().unwrap().remove("warm_start");
        // An error's wording is free to change.
        if then.get("error").is_none() {
            assert_holds(&now, &then, &command);
        }
    }
}
