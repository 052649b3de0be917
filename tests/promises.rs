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
    /// The command whose status it changes, with that status.
    status: Option<(&'static str, i32)>,
    /// The fields that may be gone or have other values, by the ends of their paths.
    fields: &'static [&'static str],
}

const BREAKS: [Break; 2] = [
    Break { entry: "Counted dies are solved cold", status: None, fields: &[".warm_start"] },
    Break { entry: "An `undecided` target is not met", status: None, fields: &[".goal.met"] },
];

fn listed_breaks() -> impl Iterator<Item = &'static Break> {
    let changelog = std::fs::read_to_string(in_repository("CHANGELOG.md")).unwrap();
    let newest = changelog.split("\n## ").nth(1).unwrap().to_owned();
    BREAKS.iter().inspect(move |listed| assert_contains(&newest, listed.entry))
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
        _ => assert_eq!(today, released, "{path}"),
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
        let lost: Vec<&String> = then.difference(&now).collect();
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

/// The causes and the rare failures are found in other ways now, and chosen dies get no interval.
fn forget_what_has_been_corrected(released: &mut Value, command: &str) {
    let forget = |object: &mut Value, name: &str| drop(object.as_object_mut().and_then(|members| members.remove(name)));
    forget(released, "rare");
    let specs = released.get_mut("specs").and_then(Value::as_object_mut);
    specs.into_iter().flat_map(|specs| specs.values_mut()).for_each(|spec| forget(spec, "contributions"));
    if command.contains("--points") || command.contains("--nominal") {
        ["low", "high"].into_iter().for_each(|end| forget(&mut released["yield"], end));
    }
}

/// This is no promise: a method may improve. Then it leaves this list, in the commit that says why.
#[test]
#[ignore = "needs scripts/check-promises"]
fn seeded_runs_give_the_releases_results() {
    let [released, today] = Program::both();
    // A warm start changes the last digits, and a search then takes another course. The release had none.
    for program in [&released, &today] {
        texts(&program.run("export ota ota"), 0);
    }
    for file in ["bridge.toml", "hopeless.toml", "ota/ota.toml"] {
        today.sandbox.write(file, today.sandbox.read(file) + "\n[simulator]\nwarm_start = false\n");
    }
    // The default method has changed. `tests/journals.rs` holds its old form to the release's journals.
    let searches = METHODS.into_iter().filter(|&method| method != "trust-region").flat_map(|method| {
        ["bridge.toml --budget 800", "ota --budget 120"]
            .map(|job| format!("optimize {job} --method {method} --verify 50 --seed 2"))
    });
    let others =
        COMMANDS.into_iter().filter(|command| command.starts_with("optimize") || command.starts_with("calibrate"));
    let estimates = COMMANDS.into_iter().filter(|command| command.starts_with("evaluate"));
    let by_old_method = |command: &str| command.replacen("optimize", "optimize --method zo-mc-sgd", 1);
    for command in searches.chain(others.chain(estimates).map(by_old_method)) {
        let command = command.replace(" ota ", " ota/ota.toml ");
        let (now, mut then) = (today.json(&command).1, released.json(&command).1);
        then.get_mut("versions").and_then(Value::as_object_mut).and_then(|versions| versions.remove("yieldopt"));
        then.as_object_mut().unwrap().remove("inputs");
        forget_what_has_been_corrected(&mut then, &command);
        // An error's wording is free to change.
        if then.get("error").is_none() {
            assert_holds(&now, &then, &command);
        }
    }
}
