//! Runs the examples of the manual and of `--help`. The Rust examples are doctests, and pytest runs those in Python.
//!
//! A block with a file name after its language is written to that file; `sh` blocks then run in order.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use crate::common::*;

struct Block {
    language: String,
    file: Option<String>,
    text: String,
}

fn pages() -> Vec<(String, Vec<Block>)> {
    let docs = std::fs::read_dir(in_repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs
        .filter(|path| path.extension().is_some_and(|end| end == "md"))
        .chain(["README.md", "CONTRIBUTING.md"].map(in_repository));
    let block = |fenced: &str| {
        let (info, text) = fenced.split_once('\n').unwrap();
        let mut words = info.split(' ').map(str::to_owned);
        Block { language: words.next().unwrap(), file: words.next(), text: text.to_owned() }
    };
    let page =
        |path: &Path| std::fs::read_to_string(path).unwrap().split("```").skip(1).step_by(2).map(block).collect();
    paths.map(|path| (path.display().to_string(), page(&path))).collect()
}

#[derive(PartialEq)]
enum Needs {
    Nothing,
    Pdk,
    /// IHP's models, and a library with OSDI.
    Ihp,
    Mpi,
    /// Builds the project, so `.ci/run` does the same.
    Build,
}

/// A script that needs nothing itself may run on files of its page that need a PDK.
fn needs(script: &str, page_has_pdk_files: bool) -> Needs {
    match () {
        () if ["make ", "cargo ", "pkg-config", "pip "].iter().any(|word| script.contains(word)) => Needs::Build,
        () if script.contains("--backend mpi") => Needs::Mpi,
        () if script.contains("examples/ihp") => Needs::Ihp,
        () if script.contains("examples/") || page_has_pdk_files => Needs::Pdk,
        () => Needs::Nothing,
    }
}

fn shell(sandbox: &Sandbox, script: &str) {
    let binary = Path::new(env!("CARGO_BIN_EXE_yieldopt")).parent().unwrap().display();
    let path = format!("{binary}:{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());
    let output = Command::new("sh").args(["-exc", script]).env("PATH", path).current_dir(&sandbox.0).output();
    texts(&output.unwrap(), 0);
}

fn run_examples(kind: Needs) {
    let mut count = 0;
    for (page, blocks) in pages() {
        // Slurm is not installed; its launcher is stood in for by Open MPI's, on this machine.
        let launcher = "#!/bin/sh\nexec mpirun --allow-run-as-root --oversubscribe --mca btl self,vader -n 3 \"$@\"";
        let sandbox = Sandbox::with(&[("bin/srun", launcher)]);
        std::fs::set_permissions(sandbox.path("bin/srun"), PermissionsExt::from_mode(0o755)).unwrap();
        std::os::unix::fs::symlink(in_repository("examples"), sandbox.path("examples")).unwrap();
        let has_pdk_files = blocks.iter().any(|block| block.file.is_some() && block.text.contains("$PDK_ROOT"));
        for Block { language, file, text } in blocks {
            match (language.as_str(), file) {
                (_, Some(file)) => sandbox.write(&file, text),
                ("sh", None) if needs(&text, has_pdk_files) == kind => {
                    shell(&sandbox, &text);
                    count += 1;
                }
                ("sh" | "rust" | "python" | "text", None) => {}
                _ => panic!("{page}: nothing runs this {language} block:\n{text}"),
            }
        }
    }
    assert!(count > 0);
}

#[test]
fn the_examples_run() {
    run_examples(Needs::Nothing);
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn the_pdk_examples_run() {
    run_examples(Needs::Pdk);
}

#[test]
#[ignore = "needs scripts/newer-ngspice"]
fn the_ihp_examples_run() {
    run_examples(Needs::Ihp);
}

#[cfg(feature = "mpi")]
#[test]
fn the_mpi_examples_run() {
    run_examples(Needs::Mpi);
}

#[test]
fn ci_runs_the_commands_that_build() {
    let scripts = [".ci/run", "scripts/test-installs", "scripts/test-python"]
        .map(|path| std::fs::read_to_string(in_repository(path)).unwrap());
    let blocks = pages().into_iter().flat_map(|(_, blocks)| blocks);
    for block in blocks.filter(|block| block.language == "sh" && needs(&block.text, false) == Needs::Build) {
        for line in block.text.lines() {
            let command: Vec<&str> = line.split_whitespace().take(2).collect();
            let is_run = |script_line: &str| command.iter().all(|word| script_line.split(' ').any(|own| own == *word));
            assert!(scripts.iter().flat_map(|script| script.lines()).any(is_run), "{line}");
        }
    }
}

#[test]
fn every_command_has_an_example_that_runs() {
    let sandbox = Sandbox::with(&[("amp.cir", DIVIDER)]);
    let overview = sandbox.run("--help", 0).0;
    let listed = overview.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listed.filter_map(|line| line.get(2..)?.split(' ').next()).collect();
    assert!(commands.len() > 10);
    for command in commands.into_iter().filter(|command| !["help", ""].contains(command)) {
        let help = sandbox.run(&format!("{command} --help"), 0).0;
        shell(&sandbox, help.split("Example:\n").nth(1).unwrap().lines().next().unwrap());
    }
}

/// Adds the keys of `value` to `fields`, but for those that are a user's names or a report's own figures and words.
fn add_fields(value: &serde_json::Value, fields: &mut BTreeSet<String>) {
    let is_field = |key: &str| !key.starts_with("my_") && key.chars().all(|it| it.is_ascii_lowercase() || it == '_');
    for (key, inner) in value.as_object().into_iter().flatten() {
        fields.extend(is_field(key).then(|| key.clone()));
        add_fields(inner, fields);
    }
    value.as_array().into_iter().flatten().for_each(|inner| add_fields(inner, fields));
}

#[test]
fn every_json_field_is_explained() {
    let netlist = "Divider\n.param my_top=1k my_bottom=1k\nv1 in 0 2\nr1 in out {my_top}\nr2 out 0 {my_bottom}\n.op\n";
    let problem = |least: f64| {
        format!(
            "netlist = 'my.cir'\ndesign.my_top = {{ min = 500, max = 5000 }}\nprocess.my_bottom.sigma = '2%'\n\
             spec.my_out = {{ measure = 'v(out)', min = {least} }}\nspec.my_draw.measure = '-i(v1)'\n\
             corner = {{ my_cold.temp = 0, my_hot.temp = 85 }}\ngoal = {{ yield = 0.99, minimize = 'my_draw' }}"
        )
    };
    let (met, missed) = (problem(0.9), problem(1.9));
    let sandbox = Sandbox::with(&[
        ("my.cir", netlist),
        ("met.toml", &met),
        ("missed.toml", &missed),
        ("dies.csv", "my_bottom\n990"),
    ]);
    let mut fields = BTreeSet::new();
    for (command, status) in [
        ("optimize met.toml --sampling guided --out run", 0),
        ("optimize missed.toml --method zo-mc-sgd --verify 20", 1),
        ("optimize missed.toml", 1),
        ("evaluate met.toml --design run --target 0.985", 0),
        ("evaluate met.toml --samples 30 --rare 300", 1),
        ("evaluate met.toml --target 5sigma", 1),
        ("evaluate met.toml --points dies.csv", 0),
        ("check met.toml", 0),
        ("check nothing.toml", 2),
        ("replay met.toml --design run", 0),
        ("compare met.toml --methods pso --budgets 50 --seeds 1 --rescore 20", 0),
        ("calibrate met.toml", 0),
        ("init my.cir", 0),
        ("list", 0),
        ("export ota mine", 0),
        ("apply run my.cir", 0),
    ] {
        add_fields(&sandbox.run(&format!("{command} --json"), status).0.parse().unwrap(), &mut fields);
    }
    let page = std::fs::read_to_string(in_repository("docs/results.md")).unwrap();
    let unexplained: Vec<&String> = fields.iter().filter(|field| !page.contains(&format!("`{field}`"))).collect();
    assert!(fields.len() > 100 && unexplained.is_empty(), "of {} fields: {unexplained:?}", fields.len());
}

/// Returns the names by which links reach the headings of a page.
fn anchors(page: &Path) -> BTreeSet<String> {
    let anchor = |heading: &str| {
        heading.trim().to_lowercase().replace(' ', "-").replace(|it: char| !it.is_alphanumeric() && it != '-', "")
    };
    let text = std::fs::read_to_string(page).unwrap();
    text.lines().filter(|line| line.starts_with('#')).map(|line| anchor(line.trim_start_matches('#'))).collect()
}

#[test]
fn links_lead_somewhere() {
    for (page, _) in pages() {
        for link in std::fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let link = link.split(')').next().unwrap();
            if link.starts_with("https:") {
                continue;
            }
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone().into() } else { Path::new(&page).with_file_name(file) };
            assert!(target.exists() && (heading.is_empty() || anchors(&target).contains(heading)), "{page}: {link}");
        }
    }
}
