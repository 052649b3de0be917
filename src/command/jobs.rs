//! `yieldopt optimize` and `yieldopt evaluate`, which each run a [`Job`].

use std::path::PathBuf;

use super::common::Common;
use super::monitor::Monitor;
use super::status::Status;
use super::{console, flags};
use crate::{Ending, Engine, Job, Problem, Result, Stopped, report};

/// Size a circuit, then verify it on fresh dies outside the budget
#[derive(clap::Args)]
#[command(args = flags::of("optimize"), after_help = "Example:\n  yieldopt optimize ota --budget 200 --out run")]
pub(super) struct Optimize {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
}

/// Estimate the yield of one design
#[derive(clap::Args)]
#[command(args = flags::of("evaluate"), after_help = "Example:\n  yieldopt evaluate ota --samples 500 --sampling sobol")]
pub(super) struct Evaluate {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
}

pub(super) fn optimize(arguments: &Optimize, common: &Common) -> Result<Status> {
    let problem = common.load(&arguments.problem)?;
    run(Job::optimize(&problem, &common.options)?, &problem, common)
}

pub(super) fn evaluate(arguments: &Evaluate, common: &Common) -> Result<Status> {
    let problem = common.load(&arguments.problem)?;
    run(Job::evaluate(&problem, None, &common.options)?, &problem, common)
}

fn run(job: Job<'_>, problem: &Problem, common: &Common) -> Result<Status> {
    let mut simulator = common.simulator(problem)?;
    let ran = job.run(Engine::Ngspice(&mut simulator), &mut Monitor::start());
    let report = ran.map_err(|stopped| show_what_was_found(stopped, problem))?.report;
    common.show(&report, || report::text(problem, &report))?;
    Ok(match report.ending {
        Ending::Cancelled => Status::Interrupted,
        _ if report.misses_goal() => Status::Missed,
        _ => Status::Done,
    })
}

/// Shows the result of a stopped job unless that is saved, and returns its error.
fn show_what_was_found(Stopped { error, report, is_saved }: Stopped, problem: &Problem) -> crate::Error {
    match report {
        Some(report) if is_saved && report.ending == Ending::Unverified => {
            console::remark("the search had ended, so its design is written, though not verified");
        }
        Some(report) => report::text(problem, &report).lines().for_each(console::remark),
        None => {}
    }
    error
}
