//! What the integration tests share.
#![allow(dead_code, unreachable_pub)]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use yieldopt::{Error, EstimateOptions, Evaluator, Outcome, Point, Problem, Report, Simulator, SimulatorOptions};

pub const DIVIDER: &str =
    "Divider\n.param top=1k bottom=1k\nv1 in 0 1\nr1 in out {top}\nr2 out 0 {bottom}\n.op\n.end\n";

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// `settings` is a problem file without its `netlist` line.
pub fn try_problem(netlist: &str, settings: &str) -> Result<Problem, Error> {
    Problem::from_text(&format!("netlist = 'a.cir'\n{settings}"), &[("a.cir", netlist)])
}

pub fn problem(netlist: &str, settings: &str) -> Problem {
    try_problem(netlist, settings).unwrap_or_else(|error| panic!("{error}"))
}

pub fn simulator(problem: &Problem) -> Simulator {
    Simulator::new(problem, &SimulatorOptions::new().workers(2)).unwrap_or_else(|error| panic!("{error}"))
}

pub fn nominal_point(problem: &Problem, design: &[f64]) -> Point {
    Point::new(design, vec![0.0; problem.process_variables().len()])
}

pub fn values(problem: &Problem, outcome: &Outcome) -> Vec<f64> {
    (0..problem.specs().len())
        .map(|spec| outcome.reading(spec).value().unwrap_or_else(|| panic!("spec {spec}: {outcome:?}")))
        .collect()
}

pub fn nominal_outcome(problem: &Problem) -> Outcome {
    simulator(problem).evaluate(&[nominal_point(problem, &problem.start())]).unwrap().remove(0)
}

pub fn nominal(problem: &Problem) -> Vec<f64> {
    values(problem, &nominal_outcome(problem))
}

/// One spec for each measure, named `s0`, `s1` and so on.
pub fn specs(measures: &[&str]) -> String {
    measures.iter().enumerate().map(|(index, measure)| format!("spec.s{index}.measure = '{measure}'\n")).collect()
}

pub fn dies(problem: &Problem, count: usize) -> Vec<Point> {
    (0..count).map(|index| EstimateOptions::new().sample(problem, &problem.start(), index)).collect()
}

pub fn monte_carlo(problem: &Problem, samples: usize) -> Report {
    yieldopt::evaluate(
        problem,
        &mut simulator(problem),
        &problem.start(),
        &EstimateOptions::new().samples(samples),
        &mut (),
    )
    .unwrap()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs() + 1e-15, "{found} is not {expected} to {tolerance}");
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

/// Every `name = value` that the `ngspice` program prints for a deck, in order for each name.
pub fn ngspice(deck: &str, compat: &str) -> BTreeMap<String, Vec<f64>> {
    let folder = tempfile::tempdir().unwrap();
    let mode = if compat.is_empty() { String::new() } else { format!("set ngbehavior={compat}\n") };
    std::fs::write(folder.path().join(".spiceinit"), format!("{mode}set num_threads=1\nset numdgt=15\n")).unwrap();
    std::fs::write(folder.path().join("deck.cir"), deck).unwrap();
    let output = Command::new("timeout")
        .args(["600", "ngspice", "-b", "deck.cir"])
        .current_dir(&folder)
        .output()
        .expect("the ngspice program");
    let mut printed: BTreeMap<String, Vec<f64>> = BTreeMap::new();
    for (name, rest) in String::from_utf8_lossy(&output.stdout).lines().filter_map(|line| line.split_once('=')) {
        if let Some(value) =
            rest.split_whitespace().next().and_then(|word| word.parse().ok()).filter(|_| !name.starts_with("Doing"))
        {
            printed.entry(name.trim().to_owned()).or_default().push(value);
        }
    }
    assert!(!printed.is_empty(), "{deck}\n{}", String::from_utf8_lossy(&output.stderr));
    printed
}

/// `netlist` with these commands, and without its `.end` or its analysis cards.
pub fn with_control(netlist: &str, commands: &str) -> String {
    let is_kept = |line: &&str| !matches!(line.split(' ').next(), Some(".end" | ".op" | ".ac" | ".dc" | ".tran"));
    format!("{}\n.control\n{commands}\n.endc\n.end\n", netlist.lines().filter(is_kept).collect::<Vec<_>>().join("\n"))
}

/// A folder to run the binary in.
pub struct Sandbox(pub tempfile::TempDir);

impl Sandbox {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| sandbox.write(name, text));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<_> = std::fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_yieldopt"));
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
    }

    /// Standard output and standard error, once the status is known to be right.
    #[track_caller]
    pub fn run(&self, arguments: &str, status: i32) -> (String, String) {
        texts(&self.command(arguments).output().unwrap(), status)
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> serde_json::Value {
        timeless(&self.run(&format!("{arguments} --json"), 0).0)
    }
}

#[track_caller]
pub fn texts(output: &Output, status: i32) -> (String, String) {
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    assert_eq!(output.status.code(), Some(status), "{stdout}\n{stderr}");
    (stdout, stderr)
}

/// A result without its `seconds`.
pub fn timeless(json: &str) -> serde_json::Value {
    let mut value: serde_json::Value = serde_json::from_str(json).unwrap_or_else(|error| panic!("{error}: {json}"));
    value.as_object_mut().unwrap().remove("seconds");
    value
}
