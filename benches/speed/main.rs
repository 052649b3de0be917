//! `cargo bench`: what a sample costs by each path, as ratios within one run.
//!
//! With `PDK_ROOT` set it also measures the PDK examples. Words after `--` pick sections, and
//! `WRITE_DOCS=1` puts their rows into the docs.

mod baseline;
mod cold_die;
#[path = "../manual.rs"]
mod manual;
mod parasitics;
mod rivals;
mod scaling;
mod timing;

use std::path::{Path, PathBuf};
use std::time::Instant;

use rivals::{Plain, spawned_seconds};
use timing::{Contender, Outcome, die, one_worker, race, rate, ratio, sampling, scaling_row};
use yieldopt::{
    Backend, BuiltIn, Evaluator, Method, Problem, Search, SearchOptions, Simulator, SimulatorOptions, Update,
};

type Section = fn() -> Outcome;

const SPAWNING: &str = "Starting `ngspice -b` for each, on the whole netlist";

fn main() -> Outcome {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [(&str, Section); 10] = [
        ("baseline", baseline::run),
        ("parasitics", parasitics::run),
        ("paths", paths),
        ("workers", workers),
        ("pdk", pdks),
        ("witness", witness),
        ("scripts", scripts),
        ("scaling", scaling::run),
        ("methods", methods),
        ("coordinator", coordinator),
    ];
    sections
        .iter()
        .filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|word| word == name))
        .try_for_each(|(_, section)| section())
}

fn paths() -> Outcome {
    let problem = Problem::built_in("csamp5")?;
    let folder = tempfile::tempdir()?;
    BuiltIn::named("csamp5")?.export(&folder)?;
    let flat = yieldopt::report::replay_deck(&problem, &die(&problem, 0), None)?;
    let flat = flat.split(".control").next().unwrap_or_default();
    let (all, one) = (Plain::load(flat, "")?, Plain::load(&format!("{flat}.save v(out)\n"), "")?);
    let mut unchanged = Simulator::new(&problem, &one_worker())?;
    let same = vec![die(&problem, 0); 300];
    let times = race(
        "csamp5, one worker",
        vec![
            ("the bare analysis", Box::new(|| all.repeat(&["ac dec 20 1 1g"], 300))),
            ("the same, saving only the output", Box::new(|| one.repeat(&["ac dec 20 1 1g"], 300))),
            ("yieldopt, with nothing changed", Box::new(|| Ok(unchanged.evaluate(&same)?.len()))),
            sampling("yieldopt", &problem, one_worker(), 500)?,
            sampling("yieldopt by alterparam and reset", &problem, one_worker().update(Update::Reset), 60)?,
            sampling("yieldopt by reload", &problem, one_worker().update(Update::Reload), 60)?,
            sampling("yieldopt by alter", &problem, one_worker().update(Update::Alter), 500)?,
        ],
    )?;
    let spawned = rate(
        "spawning ngspice -b",
        spawned_seconds(&std::fs::read_to_string(folder.path().join("csamp5.cir"))?, "", folder.path(), 40)?,
    );
    ratio("yieldopt over the bare analysis", times[3] / times[0]);
    ratio("yieldopt over that, saving only the output", times[3] / times[1]);
    other_way("`csamp5`", "yieldopt with `--update alter`", times[6] / times[3])?;
    other_way("`csamp5`", "yieldopt with `--update reload`", times[5] / times[3])?;
    other_way("`csamp5`", "yieldopt with `--update reset`", times[4] / times[3])?;
    other_way("`csamp5`", SPAWNING, spawned / times[3])
}

fn other_way(circuit: &str, way: &str, ratio: f64) -> Outcome {
    manual::row(
        "other-ways",
        &[circuit, way],
        &[if ratio < 10.0 { format!("{ratio:.1}") } else { format!("{ratio:.0}") }],
    )
}

fn workers() -> Outcome {
    let problem = Problem::built_in("csamp5")?;
    let searching = |name: &'static str, workers: usize| -> Outcome<Contender<'_>> {
        let (mut simulator, problem) = (Simulator::new(&problem, &SimulatorOptions::new().workers(workers))?, &problem);
        let run = move || {
            let mut search = Search::new(problem, &SearchOptions::new().method(Method::ZoMcSgd).budget(400))?;
            while let Some(points) = search.ask() {
                let outcomes = simulator.evaluate(points)?;
                search.tell(&outcomes)?;
            }
            Ok(search.simulations())
        };
        Ok((name, Box::new(run)))
    };
    let times = race(
        "csamp5, one worker and two",
        vec![
            sampling("evaluate, 1 thread", &problem, one_worker(), 1000)?,
            sampling("evaluate, 2 threads", &problem, one_worker().workers(2), 1000)?,
            sampling("evaluate, 2 processes", &problem, one_worker().workers(2).backend(Backend::Processes), 1000)?,
            searching("zo-mc-sgd, 1 thread", 1)?,
            searching("zo-mc-sgd, 2 threads", 2)?,
        ],
    )?;
    scaling_row("The speed of two workers to that of one, in `evaluate`", times[0] / times[1])?;
    scaling_row("The same in a search by `zo-mc-sgd`", times[3] / times[4])?;
    scaling_row("The time of `--backend processes` to that of threads", times[2] / times[1])
}

fn pdks() -> Outcome {
    let Ok(root) = std::env::var("PDK_ROOT") else {
        println!("\nPDK_ROOT is not set, so the PDK examples are not measured.");
        return Ok(());
    };
    for (name, switches) in [("gf180mcu", ".param sw_stat_global=1 sw_stat_mismatch=1\n"), ("sky130", "")] {
        let folder: PathBuf = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name);
        let began = Instant::now();
        let problem = Problem::load(folder.join("ota.toml"))?;
        Simulator::new(&problem, &one_worker())?.evaluate(&[die(&problem, 0)])?;
        let first_result = began.elapsed().as_secs_f64();
        let netlist =
            std::fs::read_to_string(folder.join("ota.cir"))?.replace("$PDK_ROOT", &root).replace(".end\n", switches);
        let began = Instant::now();
        let plain = Plain::load(&netlist, "hsa")?;
        let own_load = began.elapsed().as_secs_f64();
        let commands = ["reset", "op", "ac dec 10 1k 1g"];
        let times = race(
            &format!("{name}, one worker"),
            vec![
                ("ngspice's reset loop", Box::new(|| plain.repeat(&commands, 5))),
                sampling("yieldopt", &problem, one_worker(), 200)?,
            ],
        )?;
        drop(plain);
        let spawned = rate("spawning ngspice -b", spawned_seconds(&netlist, "hsa", tempfile::tempdir()?.path(), 1)?);
        other_way(&format!("{name} OTA"), "A `reset` loop in ngspice, on the whole netlist", times[0] / times[1])?;
        other_way(&format!("{name} OTA"), SPAWNING, spawned / times[1])?;
        ratio(&format!("ngspice's load over our first result, {first_result:.2} s"), own_load / first_result);
    }
    Ok(())
}

/// What the witness adds to a whole run, and what the audits add to each die.
fn witness() -> Outcome {
    /// One die in so many is audited, which costs one more die and one fresh parse.
    const AUDIT_PERIOD: f64 = 101.0;
    if std::env::var("PDK_ROOT").is_err() {
        println!("\nPDK_ROOT is not set, so the witness is not measured.");
        return Ok(());
    }
    let (example, unwitnessed) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/sky130"), tempfile::tempdir()?);
    let text = std::fs::read_to_string(example.join("ota.toml"))?;
    std::fs::write(unwitnessed.path().join("ota.toml"), text.replace("[simulator]", "[simulator]\nwitness = 'off'"))?;
    std::fs::copy(example.join("ota.cir"), unwitnessed.path().join("ota.cir"))?;
    let optimize = |folder: &Path| {
        let problem = Problem::load(folder.join("ota.toml"))?;
        yieldopt::optimize(
            &problem,
            &mut Simulator::new(&problem, &Default::default())?,
            &Default::default(),
            &mut (),
        )?;
        Ok(1)
    };
    let runs = race(
        "One `optimize` of sky130, loading included",
        vec![("witnessed", Box::new(|| optimize(&example))), ("not", Box::new(|| optimize(unwitnessed.path())))],
    )?;
    ratio(&format!("with the witness, which adds {:.2} s", runs[0] - runs[1]), runs[0] / runs[1]);

    let problem = Problem::load(unwitnessed.path().join("ota.toml"))?;
    let dies = race(
        "sky130, one worker",
        vec![
            sampling("a die", &problem, one_worker(), 200)?,
            sampling("a die by a fresh parse", &problem, one_worker().update(Update::Reload), 20)?,
        ],
    )?;
    ratio("a die with its share of the audits", 1.0 + (dies[0] + dies[1]) / (AUDIT_PERIOD * dies[0]));
    Ok(())
}

/// What a script's lines add to a die, here and in the `ngspice` program.
fn scripts() -> Outcome {
    const ANALYSIS: &str = "ac dec 20 1 1g\n";
    const MEASURES: &str = "let gain = db(v(out))\nmeas ac top max gain\nlet edge = top - 3\n\
        meas ac corner when gain=edge fall=1\nlet lag = ph(v(out))[40]\nlet product = corner * 10^(top / 20) + lag\nprint product\n";
    const PASSES: usize = 500;
    let folder = tempfile::tempdir()?;
    BuiltIn::named("csamp5")?.export(&folder)?;
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name));
    let (netlist, settings) = (read("csamp5.cir")?, read("csamp5.toml")?);
    let is_of_circuit = |line: &&str| ![".end", ".ac", ".op"].contains(&line.split(' ').next().unwrap_or_default());
    let circuit: String = netlist.lines().filter(is_of_circuit).flat_map(|line| [line, "\n"]).collect();
    let with_script = |script: &str| format!("{circuit}.control\n{script}.endc\n.end\n");
    let variation = settings.split("[spec.").next().unwrap_or_default();
    let load = |script: &str, measure: &str| -> Outcome<Problem> {
        std::fs::write(folder.path().join("csamp5.cir"), with_script(script))?;
        std::fs::write(folder.path().join("p.toml"), format!("{variation}[spec.s]\nmeasure = '{measure}'\nmin = 0\n"))?;
        Ok(Problem::load(folder.path().join("p.toml"))?)
    };
    let program = |lines: &str| {
        let deck = with_script(&format!("repeat {PASSES}\n{lines}destroy all\nend\n"));
        let folder = folder.path();
        Box::new(move || rivals::spawn(&deck, folder).map(|()| PASSES))
    };

    let (measuring, altering) = (format!("{ANALYSIS}{MEASURES}"), format!("alter vdd dc = 1\n{ANALYSIS}{MEASURES}"));
    let problems = [load(ANALYSIS, "max(db(v(out)))")?, load(&measuring, "product")?, load(&altering, "product")?];
    let times = race(
        "csamp5 with a script, one worker",
        vec![
            sampling("yieldopt, the analysis alone", &problems[0], one_worker(), PASSES)?,
            sampling("yieldopt, with seven lines of measures", &problems[1], one_worker(), PASSES)?,
            sampling("yieldopt, with an alter too", &problems[2], one_worker(), PASSES)?,
            ("the program, the analysis alone", program(ANALYSIS)),
            ("the program, with the measures", program(&measuring)),
            ("the program, with the alter too", program(&altering)),
        ],
    )?;
    ratio("the measures' cost, over the program's", (times[1] - times[0]) / (times[4] - times[3]));
    ratio("the same with the alter", (times[2] - times[0]) / (times[5] - times[3]));
    Ok(())
}

fn methods() -> Outcome {
    println!("\ntrust-region's own time a simulation on csamp5 (n = 30, d = 42)");
    let problem = Problem::built_in("csamp5")?;
    let mut simulator = Simulator::new(&problem, &one_worker())?;
    let mut search = Search::new(&problem, &SearchOptions::new().method(Method::TrustRegion).budget(7000))?;
    for end in [200, 400, 1600, 3200, 6400] {
        let (first, mut seconds) = (search.simulations(), 0.0);
        while search.simulations() < end {
            let outcomes = simulator.evaluate(search.ask().unwrap_or_default())?;
            let began = Instant::now();
            search.tell(&outcomes)?;
            search.ask();
            seconds += began.elapsed().as_secs_f64();
        }
        rate(&format!("up to simulation {end}"), seconds / (search.simulations() - first) as f64);
    }
    Ok(())
}

/// With nothing to simulate, what is left is drawing, sending, receiving and counting.
fn coordinator() -> Outcome {
    let variables: Vec<String> = (0..42).map(|index| format!("p{index}")).collect();
    let netlist = format!("Nothing\n.param {}=0\n", variables.join("=0 "));
    let process: String = variables.iter().map(|name| format!("process.{name}.sigma = 1\n")).collect();
    let text = format!("netlist = 'a.cir'\n{process}spec.sum = {{ measure = '{}', min = 0 }}\n", variables.join(" + "));
    let folder = tempfile::tempdir()?;
    [("a.cir", netlist), ("p.toml", text)]
        .iter()
        .try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text))?;
    println!("\nThe coordinator's ceiling: 42 process variables, and no simulation");
    for backend in ["threads", "processes", "mpi"] {
        match rivals::verify_seconds(backend, "evaluate p.toml --samples 200000 --workers 1", folder.path())? {
            Some(seconds) => {
                manual::row("coordinator", &[&format!("`{backend}`")], &[format!("{:.0}", 2e5 / seconds)])?
            }
            None => println!("  {backend}: not measured; it needs `--features mpi`"),
        }
    }
    Ok(())
}
