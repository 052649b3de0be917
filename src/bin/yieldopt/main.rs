//! The `yieldopt` command, with one module for each subcommand. It uses only the library's public API.
//!
//! The Python package includes this file as a module, so the files beside it import from `super` and never from `crate`.

mod apply;
mod authorship;
mod calibrate;
mod check;
pub(crate) mod common;
mod compare;
mod console;
mod evaluate;
mod export;
pub(crate) mod folder;
mod init;
mod job;
mod list;
mod monitor;
mod optimize;
pub(crate) mod output;
mod replay;
pub(crate) mod status;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use common::Common;
use status::Status;
use yieldopt::{Backend, Result};

#[derive(Parser)]
#[command(name = "yieldopt", version)]
#[command(about = "Sizes analog circuits so that the most dies meet every spec under process variation")]
#[command(after_help = "Example:\n  yieldopt optimize ota --out run\n\n\
    Exit status: 0 done; 1 a goal was missed, check found an error, or apply left a size out;\n\
    2 bad input or usage; 3 the simulator is missing or broken; 130 interrupted.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    Optimize(optimize::Arguments),
    Evaluate(evaluate::Arguments),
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

fn main() -> ExitCode {
    // This name still leads to the running program after its file is replaced.
    execute(std::env::args_os(), "/proc/self/exe".into()).into()
}

/// Runs a command line. The `own_program` is what starts the command again, as a worker process.
pub(crate) fn execute(arguments: impl IntoIterator<Item = OsString>, own_program: PathBuf) -> Status {
    let Cli { command, mut common } = Cli::parse_from(arguments);
    common.own_program = own_program;
    console::start_logging();
    let result = match common.backend {
        Backend::Mpi => on_cluster(|| run(command, &common)),
        _ => run(command, &common),
    };
    result.unwrap_or_else(|error| {
        console::show_error(&error, common.json);
        Status::of(&error)
    })
}

fn run(command: Command, common: &Common) -> Result<Status> {
    match command {
        Command::Optimize(arguments) => optimize::run(&arguments, common),
        Command::Evaluate(arguments) => evaluate::run(&arguments, common),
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
        Command::Worker => yieldopt::serve_as_worker().map(|()| Status::Done),
    }
}

#[cfg(feature = "mpi")]
fn on_cluster(run: impl FnOnce() -> Result<Status>) -> Result<Status> {
    yieldopt::with_cluster(run)?.unwrap_or(Ok(Status::Done))
}

/// The simulator then says that the backend is missing.
#[cfg(not(feature = "mpi"))]
fn on_cluster(run: impl FnOnce() -> Result<Status>) -> Result<Status> {
    run()
}
