//! Runs each `cases/KIND/NAME/case.toml` against the binary, as a test of that name.
//!
//! A case's steps run in order, under bash, in a copy of its folder. One that names a version of
//! `ngspice` is ignored on older libraries. Steps that name versions are alternatives. Those of
//! the kind `pdk` are ignored too, since they need `PDK_ROOT`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use libtest_mimic::{Arguments, Failed, Trial};
use regex::RegexBuilder;
use serde::Deserialize;
use yieldopt::{Problem, Simulator};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    about: String,
    #[serde(default)]
    ngspice: u32,
    step: Vec<Step>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Step {
    run: String,
    /// The exit status that it must end with.
    #[serde(default)]
    status: i32,
    /// Dotted paths into the JSON on standard output, each with its least and greatest value.
    #[serde(default)]
    values: BTreeMap<String, [f64; 2]>,
    /// A pattern that the output must match.
    says: Option<String>,
    /// A pattern that it must not.
    never: Option<String>,
    /// The first version of ngspice that it is for, and the first that it is not.
    ngspice: Option<u32>,
    before_ngspice: Option<u32>,
}

impl Step {
    fn run(&self, folder: &Path) -> Result<(), String> {
        let binaries = Path::new(env!("CARGO_BIN_EXE_yieldopt")).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
        let output =
            Command::new("bash").args(["-c", &self.run]).env("PATH", path).current_dir(folder).output().unwrap();
        let printed = String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned();
        let fail = |cause: String| Err(format!("`{}` {cause}:\n{printed}", self.run));

        if output.status.code() != Some(self.status) {
            return fail(format!("ends with {}", output.status));
        }
        let json: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        for (path, &[low, high]) in &self.values {
            let value = path.split('.').fold(&json, |value, key| &value[key]).as_f64();
            if !value.is_some_and(|value| (low..=high).contains(&value)) {
                return fail(format!("gives {value:?} for {path}, not {low} to {high}"));
            }
        }
        let is_said = |pattern: &str| {
            RegexBuilder::new(pattern).case_insensitive(true).multi_line(true).build().unwrap().is_match(&printed)
        };
        if let Some(pattern) = self.never.as_ref().filter(|pattern| is_said(pattern)) {
            return fail(format!("says /{pattern}/"));
        }
        match &self.says {
            Some(pattern) if !is_said(pattern) => fail(format!("does not say /{pattern}/")),
            _ => Ok(()),
        }
    }
}

fn run(case: &Case, folder: &Path) -> Result<(), Failed> {
    let scratch = tempfile::tempdir()?;
    assert!(Command::new("cp").arg("-rT").args([folder, scratch.path()]).status()?.success());
    let outcome = case.step.iter().try_for_each(|step| step.run(scratch.path()));
    outcome.map_err(|cause| format!("{}\n{cause}", case.about).into())
}

fn subfolders(folder: PathBuf) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn main() {
    let simulator = Simulator::new(&Problem::built_in("filter").unwrap(), &Default::default()).unwrap();
    let version: u32 = simulator.version()["ngspice-".len()..][..2].parse().unwrap();
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let trial = |folder: PathBuf| {
        let mut case: Case = toml::from_str(&std::fs::read_to_string(folder.join("case.toml")).unwrap()).unwrap();
        case.step
            .retain(|step| (step.ngspice.unwrap_or(0)..step.before_ngspice.unwrap_or(u32::MAX)).contains(&version));
        assert!(!case.step.is_empty(), "{} has no step for this version", folder.display());
        let name = folder.strip_prefix(&root).unwrap().display().to_string();
        let needs_newer = case.ngspice > version;
        let needs_pdks = name.starts_with("pdk/");
        Trial::test(name, move || run(&case, &folder)).with_ignored_flag(needs_newer || needs_pdks)
    };
    let mut trials: Vec<Trial> = subfolders(root.clone()).flat_map(subfolders).map(trial).collect();
    trials.sort_by_key(|trial| trial.name().to_owned());
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
