//! The flags that are a job's [`Options`]. Each has the name of its option, and is handed on as text.

use std::ffi::OsString;

use clap::builder::OsStringValueParser;
use clap::{Arg, ArgAction, ArgMatches};

use crate::{Options, Result};

/// The flag's option, the commands that take it, the name of its value, and its help. A switch has no value.
type Flag = (&'static str, &'static [&'static str], &'static str, &'static str);

const EVERY_COMMAND: &[&str] = &[];
const RUNS: &[&str] = &["optimize", "evaluate"];
const SEARCHES: &[&str] = &["optimize", "compare"];
const WITH_FOLDER: &[&str] = &["optimize", "evaluate", "compare", "calibrate"];
const WITH_JOURNAL: &[&str] = &["optimize", "evaluate", "compare"];
const OPTIMIZE: &[&str] = &["optimize"];
const EVALUATE: &[&str] = &["evaluate"];

/// This is what a bare `--rare` takes.
const RARE_SIMULATIONS: &str = "5000";

#[rustfmt::skip]
const FLAGS: &[Flag] = &[
    ("method", OPTIMIZE, "METHOD", "The optimizer: trust-region, zo-mc-sgd, bo, turbo, cma-es, pso, robust-analog or random [default: the problem's, or trust-region]"),
    ("budget", OPTIMIZE, "N", "The most simulations for the search [default: the problem's; or trust-region stops by itself, and the rest take 200 a corner]"),
    ("start", OPTIMIZE, "RESULT.json", "Start from the design of this result, its folder, or a file of your own [default: the problem's start]"),
    ("verify", OPTIMIZE, "N", "The dies on which the result is verified [default: as many as decide the goal, or 1000]"),
    ("design", EVALUATE, "RESULT.json", "Take the design from this result, its folder, or a file of your own [default: the starting design]"),
    ("samples", EVALUATE, "N", "The number of dies [default: 1000, or as many as decide a target or goal]"),
    ("nominal", EVALUATE, "", "Simulate only the nominal die"),
    ("points", EVALUATE, "CSV", "Simulate the dies of this table, whose columns name process or design variables"),
    ("sampling", RUNS, "SAMPLING", "How the counted dies are drawn: plain, lhs, sobol or guided [default: plain]"),
    ("confidence", EVALUATE, "SHARE", "The confidence at which the yield's interval and the verdict hold [default: 0.95]"),
    ("target", EVALUATE, "YIELD", "Stop as soon as this yield is decided, as in 0.99, 99% or 3sigma"),
    ("require_proof", RUNS, "", "End with status 1 unless the target is proved. That also lifts the cap on the count"),
    ("rare", EVALUATE, "N", "Also estimate a failure rate of 4 to 6 sigma, in N simulations [default N: 5000]"),
    ("sensitivities", RUNS, "", "Also show which design variable moves which spec; --out does so too"),
    ("batch", SEARCHES, "N", "The dies in one batch; widen it to fill many workers"),
    ("objective", SEARCHES, "OBJECTIVE", "What bo, turbo, cma-es, pso and random optimize: yield or loss"),
    ("coordinates", SEARCHES, "COORDINATES", "How zo-mc-sgd scales each variable: relative to its start, by its range as box, or as a log"),
    ("csv", RUNS, "FILE", "Write one row for each counted simulation to this file"),
    ("journal", RUNS, "FILE", "Without --out: record the run in this file, and resume from it"),
    ("out", WITH_FOLDER, "DIR", "Write the result, its data and a report into this folder"),
    ("force", WITH_FOLDER, "", "Replace an earlier run's files"),
    ("resume", WITH_JOURNAL, "", "Go on with the run in the folder of --out"),
    ("workers", EVERY_COMMAND, "N", "Threads or processes that simulate [default: every core]"),
    ("seed", EVERY_COMMAND, "N", "Fixes every random choice [default: 0]"),
    ("backend", EVERY_COMMAND, "BACKEND", "Where simulations run: threads, processes, mpi, or auto, which takes processes only for scripts and code models [default: auto]"),
    ("update", EVERY_COMMAND, "PATH", "How values reach ngspice: auto, direct, alter, reset or reload [default: auto]"),
    ("ngspice", EVERY_COMMAND, "FILE", "The libngspice file [default: $YIELDOPT_NGSPICE, or the system's]"),
    ("worker_memory", EVERY_COMMAND, "MIB", "Replace a worker process that has grown past this [default: 1024]"),
];

/// Returns the flags of this `command` alone.
pub(super) fn of(command: &str) -> impl Iterator<Item = Arg> {
    FLAGS.iter().filter(move |(_, commands, ..)| commands.contains(&command)).map(argument)
}

pub(super) fn of_every_command() -> impl Iterator<Item = Arg> {
    FLAGS.iter().filter(|(_, commands, ..)| commands.is_empty()).map(|flag| argument(flag).global(true))
}

/// Returns the options that were given to `command`.
pub(super) fn read(command: &str, matches: &ArgMatches) -> Result<Options> {
    let mut options = Options::new();
    for (name, ..) in FLAGS.iter().filter(|(_, commands, ..)| commands.is_empty() || commands.contains(&command)) {
        matches.get_one::<OsString>(name).map_or(Ok(()), |value| options.set(name, value))?;
    }
    Ok(options)
}

fn argument(&(name, _, value_name, help): &Flag) -> Arg {
    let flag = Arg::new(name).long(name.replace('_', "-")).help(help).action(ArgAction::Set);
    let flag = flag.value_parser(OsStringValueParser::new());
    match (name, value_name) {
        ("rare", _) => flag.value_name(value_name).num_args(0..=1).default_missing_value(RARE_SIMULATIONS),
        (_, "") => flag.num_args(0).default_missing_value("true"),
        _ => flag.value_name(value_name),
    }
}
