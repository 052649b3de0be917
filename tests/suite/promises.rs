//! Today's command against the latest release's: what that one offered still works, but for what the changelog lists.
//!
//! `INTERFACE` has what the release offered. With `RELEASED_YIELDOPT` set to a binary, the test first writes it anew.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::common::*;

const INTERFACE: &str = "tests/data/interface.json";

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

/// What may be gone from a command, each with words of its entry in the changelog's newest section.
const BREAKS: [(&str, &str); 1] = [("--verify 40 --out run --json: status 0", "An `undecided` target is not met")];

/// For each command its flags, and for each of `COMMANDS` its status and its JSON fields.
#[derive(Serialize, Deserialize)]
struct Interface(BTreeMap<String, BTreeSet<String>>);

impl Interface {
    fn of(binary: &str) -> Self {
        let read =
            |name: &str| std::fs::read_to_string(in_repository("tests/data/format-1/methods").join(name)).unwrap();
        let problem = read("bridge.toml");
        let sandbox = Sandbox::with(&[
            ("bridge.cir", &read("bridge.cir")),
            ("bridge.toml", &problem),
            (
                "hopeless.toml",
                &problem.replace("min = 0.4, max = 0.55", "min = 0.99").replacen("min = 100", "min = 1000", 1),
            ),
            ("bad.toml", &problem.replace("v(a)", "v(z)")),
        ]);
        let run = |arguments: String| {
            Command::new(binary).args(arguments.split_whitespace()).current_dir(&sandbox.0).output().unwrap()
        };
        let help = |command: &str| texts(&run(format!("{command} --help")), 0).0;

        let (mut offers, overview) = (BTreeMap::new(), help(""));
        let listed = overview.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
        for command in listed.filter_map(|line| line.get(2..)?.split(' ').next()).filter(|&command| command != "help") {
            offers.insert(command.to_owned(), flags_in(&help(command)).into_iter().map(str::to_owned).collect());
        }
        for command in COMMANDS {
            let output = run(format!("{command} --json"));
            let mut fields = BTreeSet::from([format!("status {}", output.status.code().unwrap())]);
            collect_fields(&timeless(&String::from_utf8_lossy(&output.stdout)), "", &mut fields);
            offers.insert(format!("{command} --json"), fields);
        }
        offers.insert("the files of a run".into(), sandbox.names("run").into_iter().collect());
        Self(offers)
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

#[test]
fn every_flag_status_field_and_file_is_still_there() {
    let path = in_repository(INTERFACE);
    if let Ok(binary) = std::env::var("RELEASED_YIELDOPT") {
        std::fs::write(&path, serde_json::to_string(&Interface::of(&binary)).unwrap().replace("],", "],\n")).unwrap();
    }
    let Interface(released) = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let Interface(today) = Interface::of(env!("CARGO_BIN_EXE_yieldopt"));
    let changelog = std::fs::read_to_string(in_repository("CHANGELOG.md")).unwrap();
    let newest = changelog.split("\n## ").nth(1).unwrap();
    let is_listed = |lost: &str| BREAKS.iter().any(|(offer, entry)| lost.contains(offer) && newest.contains(entry));
    for (command, offers) in &released {
        let lost: Vec<&String> =
            offers.difference(&today[command]).filter(|lost| !is_listed(&format!("{command}: {lost}"))).collect();
        assert!(lost.is_empty(), "`{command}` has lost {lost:?}");
    }
    assert!(released.values().flatten().count() > 1000);
}
