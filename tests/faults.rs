//! Backends, and what happens when simulations, workers or the run itself die.

mod common;

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use common::*;
use rand::{RngExt, SeedableRng};
use rustix::process::{Pid, Signal, kill_process};
use yieldopt::{Backend, CancelToken, Error, Evaluator, Outcome, Point, Simulator, SimulatorOptions};

/// Past z = 1.6 the transient would take years.
const ENDLESS: &str =
    "Endless\n.param z=0 r=1k\nv1 in 0 sin(0 1 1meg)\nr1 in out {r}\nc1 out 0 1n\n.tran 1 {z > 1.6 ? 1e4 : 1u} 0 10n";
const ENDLESS_PROBLEM: &str = "netlist = 'a.cir'\nsimulator.timeout = 1\nprocess = { z.sigma = 1, r.sigma = 1 }\nspec.peak = { measure = 'max(v(out))', min = 0 }";
const LONG_RUN: &str = "optimize ota --method zo-mc-sgd --budget 2500 --verify 300";

fn on_processes() -> SimulatorOptions {
    SimulatorOptions::new().backend(Backend::Processes)
}

fn start(sandbox: &Sandbox, arguments: &str) -> Child {
    sandbox.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn signal(pid: u32, signal: Signal) {
    let _ = kill_process(Pid::from_raw(pid as i32).unwrap(), signal);
}

fn workers_of(parent: &Child) -> Vec<u32> {
    let threads = std::fs::read_dir(format!("/proc/{}/task", parent.id())).into_iter().flatten().flatten();
    let lists: Vec<String> =
        threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("children")).ok()).collect();
    lists.join(" ").split_whitespace().map(|pid| pid.parse().unwrap()).collect()
}

#[track_caller]
fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !condition() {
        assert!(Instant::now() < deadline, "waited in vain");
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn journal_lines(sandbox: &Sandbox) -> usize {
    std::fs::read(sandbox.path("run/journal.jsonl"))
        .map_or(0, |bytes| bytes.iter().filter(|&&byte| byte == b'\n').count())
}

#[test]
fn results_are_the_same_for_any_workers_and_backend() {
    let sandbox = Sandbox::with(&[]);
    for command in [
        "optimize csmiller2 --verify 60",
        "optimize folded_cascode --budget 40 --verify 20",
        "evaluate comparator --samples 24 --sampling sobol",
    ] {
        let one = sandbox.json(&format!("{command} --workers 1"));
        for options in ["--workers 5", "--workers 3 --backend processes", "--backend processes --worker-memory 1"] {
            assert_eq!(sandbox.json(&format!("{command} {options}")), one, "{command} {options}");
        }
    }
}

#[test]
fn an_instance_that_hits_a_fatal_error_is_replaced() {
    // So many steps overflow the length of a transient's vectors, and ngspice gives up for good as it allocates them.
    let netlist = "Fatal\n.param big=0\nv1 in 0 1\nr1 in 0 1\n.tran 1n {big > 1 ? 2.1474836 : 1u}";
    let problem = problem(netlist, "design.big = { min = 0, max = 9 }\nspec.v = { measure = 'max(v(in))', min = 0 }");
    let by_name = on_processes().worker_program(env!("CARGO_BIN_EXE_yieldopt").into());
    for options in [SimulatorOptions::new(), on_processes(), by_name] {
        let outcomes = Simulator::new(&problem, &options.workers(1))
            .unwrap()
            .evaluate(&[0.5, 2.0, 0.5, 3.0, 3.0, 0.7].map(|stop| Point::new([stop], [])))
            .unwrap();
        assert_eq!(
            outcomes.iter().map(|outcome| problem.passes(outcome)).collect::<Vec<_>>(),
            [true, false, true, false, false, true],
            "{outcomes:?}"
        );
        for reason in outcomes.iter().filter_map(Outcome::failure) {
            assert!(reason.contains("cannot recover") || reason.contains("can't allocate"), "{reason}");
        }
    }
}

fn assert_one_timeout(run: impl Fn(&Sandbox, &str) -> serde_json::Value) {
    let sandbox = Sandbox::with(&[
        ("a.cir", ENDLESS),
        ("p.toml", ENDLESS_PROBLEM),
        ("points.csv", "z\n0\n0.1\n0.2\n2\n0.3\n0.4"),
    ]);
    let result = run(&sandbox, "evaluate p.toml --points points.csv");
    assert_eq!(
        (&result["yield"]["passed"], &result["failures"]),
        (&5.into(), &serde_json::json!({ "the simulation ran past its timeout": 1 }))
    );
}

#[test]
fn an_endless_transient_is_one_failed_sample() {
    for backend in ["threads", "processes"] {
        assert_one_timeout(|sandbox, command| sandbox.json(&format!("{command} --workers 1 --backend {backend}")));
    }
}

#[test]
fn a_token_interrupts_a_running_simulation_and_the_simulator_goes_on() {
    let problem = problem(
        ENDLESS,
        "simulator.timeout = 1e6\nprocess.z.sigma = 1\nspec.peak = { measure = 'max(v(out))', min = 0 }",
    );
    let [quick, endless] = [0.1, 2.0].map(|z| Point::new([], [z]));
    for options in [SimulatorOptions::new(), on_processes()] {
        let token = CancelToken::new();
        let mut simulator = Simulator::new(&problem, &options.workers(1).cancel(token.clone())).unwrap();
        let before = simulator.evaluate(&[quick.clone(), quick.clone()]).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(Duration::from_millis(200));
                token.cancel();
            });
            assert!(matches!(simulator.evaluate(&[endless.clone(), endless.clone()]), Err(Error::Cancelled)));
        });
        assert!(matches!(simulator.evaluate(std::slice::from_ref(&quick)), Err(Error::Cancelled)));
        token.reset();
        assert_eq!(simulator.evaluate(&[quick.clone(), quick.clone()]).unwrap(), before);
    }
}

#[test]
fn ctrl_c_does_not_wait_for_an_endless_simulation() {
    let settings = ENDLESS_PROBLEM.replace("timeout = 1", "timeout = 1e6");
    let sandbox = Sandbox::with(&[("a.cir", ENDLESS), ("p.toml", &settings), ("points.csv", "z\n2")]);
    let run = start(&sandbox, "evaluate p.toml --points points.csv --csv dies.csv --json");
    // This file is begun once the handler is in place.
    wait_until(|| sandbox.path(".dies.csv.partial").exists());
    std::thread::sleep(Duration::from_millis(200));
    signal(run.id(), Signal::INT);
    let result = timeless(&texts(&run.wait_with_output().unwrap(), 130).0);
    assert_eq!((&result["ending"], &result["yield"]["samples"]), (&"cancelled".into(), &0.into()));
}

#[test]
fn an_endless_sweep_is_one_failed_sample_and_leaves_no_thread_behind() {
    for (sweep, peak) in [("dc v1 0 1 {z > 1 ? 1e-8 : 0.5}", "v(b)"), ("ac lin {z > 1 ? 1e7 : 3} 1 2", "mag(v(b))")] {
        let netlist = format!("Stuck\n.param z=0\nv1 a 0 1 ac 1\nr1 a b 1\nd1 b 0 d\n.model d d\n.{sweep}");
        let spec = format!("spec.peak = {{ measure = 'max({peak})', min = 0 }}");
        let settings = format!("netlist = 'a.cir'\nsimulator.timeout = 0.3\nprocess.z.sigma = 1\n{spec}");
        let sandbox = Sandbox::with(&[("a.cir", &netlist), ("p.toml", &settings), ("dies.csv", "z\n0.1\n0.2\n2\n0.3")]);
        for backend in ["threads", "processes"] {
            let (result, remarks) =
                sandbox.run(&format!("evaluate p.toml --points dies.csv --backend {backend} --json"), 0);
            let counted = &timeless(&result)["yield"];
            assert_eq!((&counted["passed"], &counted["errors"]), (&3.into(), &1.into()));
            assert!(!remarks.contains("abandoned"), "{remarks}");
        }
    }
}

#[test]
fn a_run_in_which_every_simulation_times_out_stops_at_once() {
    let settings = ENDLESS_PROBLEM.replace("timeout = 1", "timeout = 0.05");
    let sandbox = Sandbox::with(&[("a.cir", &ENDLESS.replace("z > 1.6", "z > -9")), ("p.toml", &settings)]);
    assert_contains(&sandbox.run("evaluate p.toml --samples 1000000", 2).1, "past its timeout of 50ms");
}

#[test]
fn a_suspended_run_fails_no_die() {
    let netlist = ENDLESS.replace("1e4 : 1u", "20u : 20u");
    for backend in ["threads", "processes"] {
        let sandbox = Sandbox::with(&[("a.cir", &netlist), ("p.toml", ENDLESS_PROBLEM)]);
        let run = start(&sandbox, &format!("evaluate p.toml --samples 200 --backend {backend} --out run --json"));
        wait_until(|| journal_lines(&sandbox) > 10);
        let all: Vec<u32> = workers_of(&run).into_iter().chain([run.id()]).collect();
        all.iter().for_each(|&pid| signal(pid, Signal::STOP));
        std::thread::sleep(Duration::from_secs(2));
        all.iter().for_each(|&pid| signal(pid, Signal::CONT));
        assert_eq!(timeless(&texts(&run.wait_with_output().unwrap(), 0).0)["yield"]["passed"], 200);
    }
}

#[test]
fn a_crash_in_a_thread_ends_the_command_with_a_message_and_the_run_resumes() {
    let settings = ENDLESS_PROBLEM.replace("timeout = 1", "timeout = 1e6");
    let dies = format!("z\n{}2", (0..20).map(|die| format!("0.{die:02}\n")).collect::<String>());
    let sandbox = Sandbox::with(&[("a.cir", ENDLESS), ("p.toml", &settings), ("dies.csv", &dies)]);
    let command = "evaluate p.toml --points dies.csv --workers 1 --out run --resume --json";
    let run = start(&sandbox, command);
    wait_until(|| journal_lines(&sandbox) > 20);
    std::thread::sleep(Duration::from_millis(300));
    // A signal to a thread's own id goes to that thread, and the only one that runs is inside ngspice.
    let threads = std::fs::read_dir(format!("/proc/{}/task", run.id())).unwrap().map(|thread| thread.unwrap().path());
    let is_worker = |thread: &PathBuf| std::fs::read_to_string(thread.join("comm")).unwrap().contains("worker");
    let worker = threads.into_iter().find(is_worker).unwrap();
    signal(worker.file_name().unwrap().to_str().unwrap().parse().unwrap(), Signal::SEGV);
    assert_contains(&texts(&run.wait_with_output().unwrap(), 3).1, "ngspice has crashed");

    sandbox.write("p.toml", ENDLESS_PROBLEM);
    assert_contains(&sandbox.run(command, 0).1, "resuming after 20 ");
}

#[test]
fn only_a_benchs_own_lines_and_code_models_run_in_processes() {
    let circuit = "Ramp\n.param r=1k\nv1 in 0 pwl(0 0 1 1)\nr1 in out {r}\nr2 out 0 1k\n.tran 0.1 1\n";
    let script = ".control\nrun\nalter r2 2k\nrun\nlet top = vecmax(v(out))\nprint top\n.endc";
    for (more, measure, expected) in [
        ("", "max(v(out))", 0),
        (".meas tran top max v(out)", "top", 1),
        (script, "top", 1),
        ("a1 out twice amp\n.model amp gain(gain=2)", "max(v(twice))", 1),
    ] {
        let settings = format!("netlist = 'a.cir'\nprocess.r.sigma = 1\nspec.a = {{ measure = '{measure}', min = 0 }}");
        let sandbox = Sandbox::with(&[("a.cir", &format!("{circuit}{more}")), ("p.toml", &settings)]);
        let mut strace = Command::new("strace");
        strace.args(["-f", "-o", "calls", "-e", "trace=execve", env!("CARGO_BIN_EXE_yieldopt")]);
        strace.args("evaluate p.toml --samples 20 --workers 1".split(' ')).current_dir(&sandbox.0);
        texts(&strace.output().expect("strace"), 0);
        assert_eq!(sandbox.read("calls").matches("yieldopt worker").count(), expected, "{more}");
    }
}

#[test]
fn a_killed_evaluation_ends_as_an_unbroken_one() {
    for command in ["evaluate comparator --samples 300", "evaluate ota --samples 5000 --sampling guided"] {
        let sandbox = Sandbox::with(&[]);
        for _ in 0..3 {
            let (before, mut run) =
                (journal_lines(&sandbox), start(&sandbox, &format!("{command} --out run --resume")));
            wait_until(|| journal_lines(&sandbox) > before + 10);
            run.kill().unwrap();
            run.wait().unwrap();
        }
        let unbroken = sandbox.json(&format!("{command} --out unbroken"));
        assert_eq!(sandbox.json(&format!("{command} --out run --resume")), unbroken);
        assert_eq!(sandbox.read("run/samples.csv"), sandbox.read("unbroken/samples.csv"));
        assert_eq!(journal_lines(&sandbox), sandbox.read("unbroken/journal.jsonl").lines().count());
    }
}

#[test]
fn a_long_stage_shows_its_time_left_in_a_pipe_and_heeds_sigterm() {
    let sandbox = Sandbox::with(&[]);
    for (command, stage) in
        [("--samples 1000000000", "verify: "), ("--samples 2000000000 --sampling guided", "dies predicted: ")]
    {
        let mut run = start(&sandbox, &format!("evaluate dac {command} --json"));
        let mut remarks = BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(remarks.any(|line| line.starts_with(stage) && line.ends_with(" left")), "{stage}");
        signal(run.id(), Signal::TERM);
        assert_eq!(timeless(&texts(&run.wait_with_output().unwrap(), 130).0)["ending"], "cancelled");
    }
}

#[test]
fn workers_killed_at_random_change_nothing() {
    let sandbox = Sandbox::with(&[]);
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let mut run = start(&sandbox, &format!("{LONG_RUN} --backend processes --workers 2 --out run --json"));
    let (mut kills, mut recorded) = (0, 0);
    // Killing only after progress keeps a sample from losing its one retry too.
    while run.try_wait().unwrap().is_none() {
        let workers = workers_of(&run);
        if journal_lines(&sandbox) > recorded + 40 && !workers.is_empty() {
            signal(workers[rng.random_range(0..workers.len())], Signal::KILL);
            (kills, recorded) = (kills + 1, journal_lines(&sandbox) + 40);
        }
        std::thread::sleep(Duration::from_millis(rng.random_range(1..20)));
        if sandbox.path("run/result.json").exists() {
            break;
        }
    }
    assert_eq!(
        timeless(&texts(&run.wait_with_output().unwrap(), 0).0),
        sandbox.json(&format!("{LONG_RUN} --out unbroken"))
    );
    assert!(kills >= 5, "{kills}");
}

#[test]
fn no_worker_outlives_its_parent() {
    let sandbox = Sandbox::with(&[
        ("a.cir", &ENDLESS.replace("z > 1.6", "1")),
        ("p.toml", &ENDLESS_PROBLEM.replace("timeout = 1", "timeout = 600")),
    ]);
    let mut run = start(&sandbox, "evaluate p.toml --backend processes --workers 2");
    wait_until(|| !workers_of(&run).is_empty());
    std::thread::sleep(Duration::from_millis(300));
    let workers = workers_of(&run);
    run.kill().unwrap();
    run.wait().unwrap();
    wait_until(|| {
        workers
            .iter()
            .all(|pid| std::fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |stat| stat.contains(") Z")))
    });
}

#[test]
fn a_run_killed_20_times_ends_as_an_unbroken_one() {
    let sandbox = Sandbox::with(&[]);
    let unbroken = sandbox.json(&format!("{LONG_RUN} --out unbroken"));
    for round in 0..20 {
        let (before, mut run) = (
            journal_lines(&sandbox),
            start(&sandbox, &format!("{LONG_RUN} --out run --resume --workers {}", 1 + round % 3)),
        );
        wait_until(|| journal_lines(&sandbox) > before + 30);
        run.kill().unwrap();
        run.wait().unwrap();
        let journal = sandbox.read("run/journal.jsonl");
        sandbox.write("run/journal.jsonl", &journal[..journal.len() - 7 * (round % 2)]);
    }
    assert_eq!(sandbox.json(&format!("{LONG_RUN} --out run --resume")), unbroken);
    let sorted = |name: &str| {
        let mut lines: Vec<String> = sandbox.read(name).lines().map(str::to_owned).collect();
        lines.sort();
        lines
    };
    assert_eq!(sorted("run/journal.jsonl"), sorted("unbroken/journal.jsonl"), "no simulation is lost or repeated");
    assert_eq!(sandbox.read("run/samples.csv"), sandbox.read("unbroken/samples.csv"));
}

#[test]
fn a_full_disk_loses_nothing_and_changed_inputs_are_named() {
    let (sandbox, command) = (Sandbox::with(&[]), "optimize sram.toml --budget 60 --verify 1000 --out run");
    sandbox.run("export sram .", 0);
    // The limit comes once the run has begun, since it would also stop libngspice's copy in memory.
    let script = format!("trap '' XFSZ; exec {} {command}", env!("CARGO_BIN_EXE_yieldopt"));
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).current_dir(&sandbox.0).stdout(Stdio::piped()).stderr(Stdio::piped());
    let run = shell.spawn().unwrap();
    wait_until(|| journal_lines(&sandbox) > 10);
    let limit = rustix::process::Rlimit { current: Some(20_000), maximum: None };
    rustix::process::prlimit(Some(Pid::from_child(&run)), rustix::process::Resource::Fsize, limit).unwrap();
    let limited = run.wait_with_output().unwrap();
    assert_contains(&texts(&limited, 2).1, "journal.jsonl");
    assert_eq!(sandbox.names("run"), [".yieldopt-files", "journal.jsonl"]);

    assert_contains(&sandbox.run(&format!("{command} --resume --seed 1"), 2).1, "seed (was 0, is 1)");
    let library = sandbox.read("generic.lib");
    sandbox.write("generic.lib", library.replace("avt=3.5n", "avt=4n"));
    assert_contains(&sandbox.run(&format!("{command} --resume"), 2).1, "has changed: generic.lib");
    sandbox.write("generic.lib", library);
    assert_eq!(sandbox.json(&format!("{command} --resume")), sandbox.json(&format!("{command}2")));
}

#[test]
fn ctrl_c_ends_cleanly_with_the_best_design_so_far() {
    let sandbox = Sandbox::with(&[]);
    let run =
        start(&sandbox, "optimize filter --method zo-mc-sgd --budget 100000000 --backend processes --out run --json");
    wait_until(|| journal_lines(&sandbox) > 200);
    signal(run.id(), Signal::INT);
    let result = timeless(&texts(&run.wait_with_output().unwrap(), 130).0);
    assert!(
        result["ending"] == "cancelled" && result["simulations"].as_u64() > Some(150) && result["design"]["r1"] != 1e4,
        "{result}"
    );
    assert!(sandbox.path("run/sized.spice").exists());
}

#[test]
fn no_process_is_spawned_and_no_file_opened_for_a_sample() {
    let sandbox = Sandbox::with(&[]);
    let calls = |samples: usize, update: &str| {
        let mut strace = Command::new("strace");
        strace
            .args(["-f", "-o", "calls", "-e", "trace=execve,openat,open,memfd_create", env!("CARGO_BIN_EXE_yieldopt")])
            .current_dir(&sandbox.0);
        texts(
            &strace
                .args(format!("evaluate csamp5 --workers 1 --samples {samples} --update {update}").split(' '))
                .output()
                .expect("strace"),
            0,
        );
        // glibc reads two settings of its own, if and when it first trims a thread's heap.
        sandbox.read("calls").lines().filter(|line| line.contains('(') && !line.contains("/proc/sys/vm")).count()
    };
    for update in ["alter", "reset"] {
        assert_eq!(calls(400, update), calls(40, update));
    }
}

#[cfg(feature = "mpi")]
#[test]
fn mpi_ranks_give_the_same_results_and_survive_an_endless_transient() {
    let on_ranks = |sandbox: &Sandbox, command: &str| {
        let mut mpirun = Command::new("mpirun");
        mpirun.args([
            "--allow-run-as-root",
            "--oversubscribe",
            "--mca",
            "btl",
            "self,vader",
            "-n",
            "1",
            env!("CARGO_BIN_EXE_yieldopt"),
        ]);
        let arguments = format!("{command} --backend mpi --json");
        // The other ranks start in a folder without the input files.
        mpirun
            .args(arguments.split(' '))
            .args([":", "-n", "2", "--wdir", "/", env!("CARGO_BIN_EXE_yieldopt")])
            .args(arguments.split(' '));
        timeless(&texts(&mpirun.current_dir(&sandbox.0).output().expect("mpirun"), 0).0)
    };
    let sandbox = Sandbox::with(&[]);
    sandbox.run("export folded_cascode .", 0);
    let command = "optimize folded_cascode.toml --budget 40 --verify 20";
    assert_eq!(on_ranks(&sandbox, command), sandbox.json(command));
    assert_one_timeout(on_ranks);
}

#[cfg(feature = "mpi")]
#[test]
fn an_mpi_rank_with_another_ngspice_is_refused_by_name() {
    let sandbox = Sandbox::with(&[]);
    let command = format!("{} evaluate ota --nominal --backend mpi", env!("CARGO_BIN_EXE_yieldopt"));
    let other = library_as_version(&sandbox, 41);
    let arguments = format!(
        "--allow-run-as-root --oversubscribe --mca btl self,vader -n 2 {command} : -n 1 env YIELDOPT_NGSPICE={} {command}",
        other.display()
    );
    let output = Command::new("mpirun").args(arguments.split(' ')).output().expect("mpirun");
    assert_contains(&texts(&output, 3).1, "rank 2 has ngspice-41");
}

#[cfg(feature = "mpi")]
#[test]
fn an_mpi_rank_of_another_build_is_refused_by_name() {
    let sandbox = Sandbox::with(&[]);
    let mut program = std::fs::read(env!("CARGO_BIN_EXE_yieldopt")).unwrap();
    let (ours, theirs) = std::os::unix::net::UnixStream::pair().unwrap();
    let mut worker = sandbox.command("worker").stdin(std::os::fd::OwnedFd::from(theirs)).spawn().unwrap();
    // A worker's first message is its build, after two lengths.
    let mut greeting = [0; 21];
    std::io::Read::read_exact(&mut &ours, &mut greeting).unwrap();
    drop(ours);
    worker.wait().unwrap();
    let places: Vec<usize> = (0..program.len()).filter(|&at| program[at..].starts_with(&greeting[5..])).collect();
    places.into_iter().for_each(|at| program[at] = b'x');
    std::fs::copy(env!("CARGO_BIN_EXE_yieldopt"), sandbox.path("other")).unwrap();
    sandbox.write("other", program);

    let (own, job) = (env!("CARGO_BIN_EXE_yieldopt"), "evaluate ota --nominal --backend mpi");
    let ranks =
        format!("--allow-run-as-root --oversubscribe --mca btl self,vader -n 2 {own} {job} : -n 1 ./other {job}");
    let output = Command::new("mpirun").args(ranks.split(' ')).current_dir(&sandbox.0).output().expect("mpirun");
    assert_contains(&texts(&output, 3).1, "rank 2 runs another build");
}
