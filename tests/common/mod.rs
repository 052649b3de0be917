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

/// Returns the error with which an estimate of the starting design stops.
pub fn why_stopped(problem: &Problem) -> String {
    let options = EstimateOptions::new().samples(5);
    yieldopt::evaluate(problem, &mut simulator(problem), &problem.start(), &options, &mut ()).unwrap_err().to_string()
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
    let mode = if compat.is_empty() { String::new() } else { format!("set ngbehavior={compat}\n") };
    ngspice_in(&Sandbox::with(&[]), deck, &mode)
}

/// The same in a folder with other files, and with these lines as its `.spiceinit`.
pub fn ngspice_in(sandbox: &Sandbox, deck: &str, startup: &str) -> BTreeMap<String, Vec<f64>> {
    sandbox.write(".spiceinit", format!("{startup}\nset num_threads=1\nset numdgt=15\n"));
    sandbox.write("deck.cir", deck);
    let output = Command::new("timeout")
        .args(["600", "ngspice", "-b", "deck.cir"])
        .current_dir(&sandbox.0)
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

/// Asserts that a spec's mean and sigma are those of ngspice's own `values`, within their sampling error.
#[track_caller]
pub fn assert_same_spread(ours: &yieldopt::SpecSummary, values: &[f64]) {
    const STANDARD_ERRORS: f64 = 3.5;
    let runs = values.len() as f64;
    let mean = values.iter().sum::<f64>() / runs;
    let std = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (runs - 1.0)).sqrt();
    assert!((ours.mean.unwrap() - mean).abs() < STANDARD_ERRORS * std / runs.sqrt(), "{:?} against {mean}", ours.mean);
    assert_close(ours.std.unwrap(), std, STANDARD_ERRORS / (2.0 * runs).sqrt());
}

/// Asserts that the `signals` of an operating point are those of the `ngspice` program, and returns them.
#[track_caller]
pub fn assert_same_operating_point(netlist: &str, compat: &str, signals: &[&str]) -> Vec<f64> {
    let problem = problem(netlist, &format!("simulator.compat = '{compat}'\nanalysis.op = 'op'\n{}", specs(signals)));
    let prints: String = signals
        .iter()
        .enumerate()
        .map(|(index, signal)| format!("let s{index} = {signal}\nprint s{index}\n"))
        .collect();
    let theirs = ngspice(&with_control(netlist, &format!("op\n{prints}")), compat);
    let values = nominal(&problem);
    for (index, ours) in values.iter().enumerate() {
        let theirs = theirs.get(&format!("s{index}")).unwrap_or_else(|| panic!("ngspice has no {}", signals[index]))[0];
        assert!(
            (ours - theirs).abs() <= 1e-9 * theirs.abs() + 1e-12,
            "{} under {compat:?}: {ours} against {theirs}\n{netlist}",
            signals[index]
        );
    }
    values
}

/// Asserts, on the OTA of this example, that the devices' noise adds up, and that `saturation` finds the least margin.
///
/// `transistor` is ngspice's name for the one inside `xota.xm5`, and `edge` its model's name for Vdsat.
pub fn assert_noise_and_saturation(example: &str, transistor: &str, edge: &str) {
    let read = |file: &str| std::fs::read_to_string(in_repository(&format!("examples/{example}/{file}"))).unwrap();
    let (netlist, settings) = (read("ota.cir"), read("ota.toml"));
    let simulator = settings.split("\n\n").find(|section| section.starts_with("[simulator]")).unwrap();
    let shares: Vec<String> = (1..=6).map(|count| format!("noise_share(xota.xm{count})")).collect();
    let margins: Vec<String> = (1..=6).map(|count| format!("saturation(xota.xm{count})")).collect();
    let by_hand = format!("abs(@{transistor}[vds]) - abs(@{transistor}[{edge}])");
    let measures = [&shares.join(" + "), "noise_share(xota)", "noise_share(rfeedback)", "saturation(xota)"];
    let measures: Vec<&str> = measures.into_iter().chain(margins.iter().map(String::as_str)).collect();
    let analyses = "analysis = { op = 'op', noise = 'noise v(out) vin dec 20 1k 1g' }";
    let text = format!(
        "{analyses}\n{}spec.hand = {{ analysis = 'op', measure = '{by_hand}' }}\n{simulator}",
        specs(&measures)
    );

    let found = nominal(&problem(&netlist, &text));
    let [parts, whole, feedback, least, ref margins @ .., by_hand] = found[..] else { unreachable!() };
    assert_close(parts, whole, 1e-3);
    assert_close(whole + feedback, 100.0, 1e-3);
    assert_eq!((least, margins[4]), (margins.iter().copied().fold(f64::INFINITY, f64::min), by_hand));
}

/// The major version of the library under test, once the `ngspice` program is known to be of the same.
pub fn ngspice_version() -> u32 {
    let stated = simulator(&problem(DIVIDER, &specs(&["v(out)"]))).version().to_owned();
    assert_contains(&texts(&Command::new("ngspice").arg("-v").output().unwrap(), 0).0, &format!("{stated} "));
    stated["ngspice-".len()..][..2].parse().unwrap()
}

/// Writes a copy of the library under test that states another major version, and returns its path.
pub fn library_as_version(sandbox: &Sandbox, major: u32) -> PathBuf {
    let original = ngspice_sys::locate(None).unwrap();
    let stated = format!("{}\0", ngspice_sys::library_version(&original).unwrap());
    let (bytes, path) = (std::fs::read(original).unwrap(), sandbox.path(&format!("libngspice-{major}.so")));
    let is_the_version = |at: &usize| {
        std::fs::write(&path, [&bytes[..*at], major.to_string().as_bytes(), &bytes[at + 2..]].concat()).unwrap();
        ngspice_sys::library_version(&path).is_some_and(|version| version.starts_with(&major.to_string()))
    };
    (0..bytes.len()).rev().filter(|&at| bytes[at..].starts_with(stated.as_bytes())).find(is_the_version).unwrap();
    path
}

pub fn environment(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("set {variable}"))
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
    // Whether a stage lasts long enough to tell its progress depends on the machine.
    (stdout, stderr.split_inclusive('\n').filter(|line| !line.ends_with(" left\n")).collect())
}

/// A result without its `seconds`.
pub fn timeless(json: &str) -> serde_json::Value {
    let mut value: serde_json::Value = serde_json::from_str(json).unwrap_or_else(|error| panic!("{error}: {json}"));
    value.as_object_mut().unwrap().remove("seconds");
    value
}
