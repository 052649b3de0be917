//! `yieldopt optimize` sizes a circuit, and verifies the design.

use std::path::PathBuf;
use std::time::Instant;

use yieldopt::study::Depth;
use yieldopt::{Coordinates, Journal, Method, Objective, Result, Sampling, Search, SearchOptions};

use super::common::{self, Common, with};
use super::console;
use super::folder::{self, Destination, Resumption};
use super::job::{Job, Proof};
use super::monitor::Monitor;
use super::output;
use super::status::Status;

/// Size a circuit, then verify it on fresh dies outside the budget
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt optimize ota --budget 200 --out run")]
pub(crate) struct Arguments {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
    /// The optimizer: trust-region, zo-mc-sgd, bo, turbo, cma-es, pso, robust-analog or random
    /// [default: the problem's, or trust-region]
    #[arg(long)]
    method: Option<Method>,
    /// The most simulations for the search [default: the problem's; or trust-region stops by itself, and the rest take 200 a corner]
    #[arg(long, value_name = "N")]
    budget: Option<usize>,
    /// The dies on which the result is verified [default: as many as decide the goal, or 1000]
    #[arg(long, value_name = "N")]
    verify: Option<usize>,
    /// How those dies are drawn: plain, lhs, sobol or guided [default: plain]
    #[arg(long)]
    sampling: Option<Sampling>,
    #[command(flatten)]
    proof: Proof,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    destination: Destination,
    /// Go on with the run whose journal is in the folder of --out
    #[arg(long, requires = "out", conflicts_with = "force")]
    resume: bool,
}

#[derive(clap::Args)]
pub(crate) struct Tuning {
    /// The dies in one batch; widen it to fill many workers
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// What bo, turbo, cma-es, pso and random optimize: yield or loss
    #[arg(long)]
    objective: Option<Objective>,
    /// How zo-mc-sgd scales each variable: relative to its start, by its range as box, or as a log
    #[arg(long)]
    coordinates: Option<Coordinates>,
}

impl Tuning {
    pub(crate) fn options(&self, common: &Common) -> SearchOptions {
        let options =
            with(with(SearchOptions::new(), common.seed, SearchOptions::seed), self.batch, SearchOptions::batch);
        with(with(options, self.objective, SearchOptions::objective), self.coordinates, SearchOptions::coordinates)
    }
}

pub(crate) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let began = Instant::now();
    let resumption = Some(Resumption { journal: output::JOURNAL, is_asked: arguments.resume });
    arguments.destination.check(resumption)?;
    let problem = common::load(&arguments.problem, &common.load_options())?;
    let options = with(arguments.tuning.options(common), arguments.method, SearchOptions::method);
    let options = with(with(options, arguments.budget, SearchOptions::budget), arguments.verify, SearchOptions::verify);
    let options = with(options, arguments.proof.sampling(arguments.sampling), SearchOptions::sampling);
    let options = options.sensitivities(arguments.destination.out.is_some());
    arguments.proof.check(problem.goal().is_some())?;
    common::require_limits(&problem)?;
    Search::new(&problem, &options)?;
    let mut job = Job::start(&problem, common, Depth::Bounds, began)?;
    let folder =
        arguments.destination.open(resumption, &output::inputs(&problem, &[]), || folder::search_files(&problem))?;
    let mut monitor = Monitor::start();
    let outcome = match &folder {
        None => yieldopt::optimize_keeping_design(&problem, &mut job.simulator, &options, &mut monitor),
        Some(folder) => {
            let mut journal = Journal::open(folder.path(output::JOURNAL), &problem, &options, &mut job.simulator)?;
            if arguments.resume {
                console::remark(format_args!("resuming after {} recorded simulations", journal.recorded()));
            }
            monitor.files.push(folder.sample_file(&problem)?);
            yieldopt::optimize_keeping_design(&problem, &mut journal, &options, &mut monitor)
        }
    };
    let report = match outcome {
        Ok(report) => report,
        Err(stopped) => {
            drop(monitor);
            return Err(Job::keep_design(&problem, stopped, folder.as_ref()));
        }
    };
    let design = report.design();
    let saved =
        monitor.finish().and_then(|()| folder.iter().try_for_each(|folder| folder.write_sized(&problem, &design)));
    let status = job.finish(&problem, report, folder.as_ref(), &arguments.proof, common)?;
    saved.map(|()| status)
}
