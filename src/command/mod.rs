//! The `yieldopt` command, which the binary and the Python package both run. It only translates, and it alone prints.

mod apply;
mod calibrate;
mod check;
mod common;
mod compare;
mod console;
mod crash;
mod export;
mod flags;
mod init;
mod jobs;
mod list;
mod monitor;
mod replay;
mod status;

use std::ffi::OsString;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::{Backend, Result};
use common::Common;
use status::Status;

#[derive(Parser)]
#[command(name = "yieldopt", version)]
#[command(about = "Sizes analog circuits so that the most dies meet every spec under process variation")]
#[command(after_help = "Example:\n  yieldopt optimize ota --out run\n\n\
    Exit status: 0 done; 1 a goal was missed, check found an error, or apply left a size out;\n\
    2 bad input or usage; 3 the simulator is missing or broken; 130 interrupted.")]
#[command(next_help_heading = "Options of every command", args = flags::of_every_command())]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object, and nothing else
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Optimize(jobs::Optimize),
    Evaluate(jobs::Evaluate),
    Check(check::Arguments),
    Init(init::Arguments),
    Apply(apply::Arguments),
    Replay(replay::Arguments),
    Calibrate(calibrate::Arguments),
    Compare(compare::Arguments),
    /// List the built-in problems
    #[command(after_help = "Example:\n  yieldopt list")]
    List,
    Export(export::Arguments),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  yieldopt completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    #[command(hide = true)]
    Worker,
}

/// Runs a command line, and returns its exit status.
pub fn execute(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let matches = Cli::command().get_matches_from(arguments);
    let Cli { command, json } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    console::start_logging();
    crash::report_crashes();
    let result = common_of(&matches, json).and_then(|common| match common.options.simulator.backend {
        Backend::Mpi => on_cluster(|| run(command, &common)),
        _ => run(command, &common),
    });
    result.unwrap_or_else(|error| {
        console::show_error(&error, json);
        Status::of(&error)
    }) as u8
}

fn common_of(matches: &ArgMatches, json: bool) -> Result<Common> {
    let (command, own) = matches.subcommand().unwrap_or(("", matches));
    let mut options = flags::read(command, own)?;
    options.simulator = options.simulator.cancel(monitor::interrupt_token());
    Ok(Common { options, json })
}

fn run(command: Command, common: &Common) -> Result<Status> {
    match command {
        Command::Optimize(arguments) => jobs::optimize(&arguments, common),
        Command::Evaluate(arguments) => jobs::evaluate(&arguments, common),
        Command::Check(arguments) => check::run(&arguments, common),
        Command::Init(arguments) => init::run(&arguments, common),
        Command::Apply(arguments) => apply::run(&arguments, common),
        Command::Replay(arguments) => replay::run(&arguments, common),
        Command::Calibrate(arguments) => calibrate::run(&arguments, common),
        Command::Compare(arguments) => compare::run(&arguments, common),
        Command::List => list::run(common),
        Command::Export(arguments) => export::run(&arguments, common),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "yieldopt", &mut script);
            console::print(&String::from_utf8_lossy(&script)).map(|()| Status::Done)
        }
        Command::Worker => crate::serve_as_worker().map(|()| Status::Done),
    }
}

#[cfg(feature = "mpi")]
fn on_cluster(run: impl FnOnce() -> Result<Status>) -> Result<Status> {
    crate::with_cluster(run)?.unwrap_or(Ok(Status::Done))
}

/// The simulator then says that the backend is missing.
#[cfg(not(feature = "mpi"))]
fn on_cluster(run: impl FnOnce() -> Result<Status>) -> Result<Status> {
    run()
}
