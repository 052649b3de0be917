//! What `optimize` and `evaluate` share: the checks before a run, and showing and saving its report.

use std::time::Instant;

use yieldopt::study::Depth;
use yieldopt::{Ending, Error, Problem, Report, Result, Sampling, Simulator, Stopped, report};

use super::common::{self, Common};
use super::console;
use super::folder::Folder;
use super::output;
use super::status::{Status, bad_input};

/// What a run must show of its target.
#[derive(clap::Args)]
pub(crate) struct Proof {
    /// End with status 1 unless the target is proved. The count then goes on to 100,000 dies
    #[arg(long)]
    require_proof: bool,
}

impl Proof {
    /// Refuses at once a run that could prove nothing.
    pub(crate) fn check(&self, has_target: bool) -> Result<()> {
        if self.require_proof && !has_target {
            return Err(bad_input(
                "--require-proof needs a target yield; set `yield` under [goal] in the problem file",
            ));
        }
        Ok(())
    }

    pub(crate) fn sampling(&self, asked: Option<Sampling>) -> Option<Sampling> {
        asked.or(self.require_proof.then_some(Sampling::Plain))
    }
}

/// A simulator whose problem has passed the cheap checks.
pub(crate) struct Job {
    pub(crate) simulator: Simulator,
    /// The report will hold these warnings too.
    shown: Vec<String>,
    load_seconds: f64,
}

impl Job {
    /// Shows the warnings now rather than after a long run, and refuses a problem with an error.
    pub(crate) fn start(problem: &Problem, common: &Common, depth: Depth, began: Instant) -> Result<Self> {
        let mut simulator = common.simulator(problem)?;
        let shown = common::check(problem, &mut simulator, depth)?;
        Ok(Self { simulator, shown, load_seconds: began.elapsed().as_secs_f64() })
    }

    /// Writes the design of a search that an error has stopped, or else shows it, and returns that error.
    pub(crate) fn keep_design(problem: &Problem, stopped: Stopped, folder: Option<&Folder>) -> Error {
        let Some(report) = &stopped.unverified else { return stopped.error };
        match folder.map(|folder| folder.write_unverified(problem, report)) {
            Some(Ok(())) => console::remark("the search had ended, so its design is written, though not verified"),
            None | Some(Err(_)) => report::text(problem, report).lines().for_each(console::remark),
        }
        stopped.error
    }

    /// Writes the report's files, and prints it.
    pub(crate) fn finish(
        mut self,
        problem: &Problem,
        mut report: Report,
        folder: Option<&Folder>,
        proof: &Proof,
        common: &Common,
    ) -> Result<Status> {
        report.warnings.iter().filter(|warning| !self.shown.contains(warning)).for_each(console::warn);
        report.seconds.insert_before(0, "load".into(), self.load_seconds);
        // The result is shown even if it cannot be saved.
        let saved = folder.map(|folder| folder.write_report(problem, &report));
        let shown = common.show(&report, || report::text(problem, &report));
        saved.transpose()?;
        // The circuit needs more simulations, so it joins the page only once nothing can be lost with them.
        if let Some(folder) = folder {
            folder.write(output::PAGE, &report::page_with_circuit(problem, &report, &mut self.simulator))?;
        }
        shown?;
        Ok(if report.ending == Ending::Cancelled {
            Status::Interrupted
        } else if report.misses_goal() || (proof.require_proof && !report.goal.is_some_and(|goal| goal.proved)) {
            Status::Missed
        } else {
            Status::Done
        })
    }
}
