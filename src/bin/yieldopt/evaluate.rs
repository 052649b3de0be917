//! `yieldopt evaluate` estimates one design's yield.

use std::path::PathBuf;
use std::time::Instant;

use yieldopt::study::Depth;
use yieldopt::{EstimateOptions, Goal, Point, Report, Result, Sampling, report};

use super::common::{self, Common, with};
use super::folder::{self, Destination};
use super::job::{Job, Proof};
use super::monitor::Monitor;
use super::output::{self, SampleFile};
use super::status::Status;

/// Estimate the yield of one design
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt evaluate ota --samples 500 --sampling sobol")]
pub(crate) struct Arguments {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
    /// Take the design from this result, its folder, or a file of your own [default: the starting design]
    #[arg(long, value_name = "RESULT.json")]
    design: Option<PathBuf>,
    /// The number of dies [default: 1000, or as many as decide a target or goal]
    #[arg(long, value_name = "N")]
    samples: Option<usize>,
    /// Simulate only the nominal die
    #[arg(long, conflicts_with_all = ["samples", "points", "sampling", "target", "rare", "sensitivities", "confidence", "require_proof"])]
    nominal: bool,
    /// Simulate the dies of this table, whose columns name process or design variables
    #[arg(long, value_name = "CSV", conflicts_with_all = ["samples", "sampling", "target", "rare", "sensitivities", "confidence", "require_proof"])]
    points: Option<PathBuf>,
    /// How the dies are drawn: plain, lhs, sobol or guided [default: plain]
    #[arg(long)]
    sampling: Option<Sampling>,
    /// The confidence at which the yield's interval and the verdict hold [default: 0.95]
    #[arg(long, value_name = "SHARE")]
    confidence: Option<f64>,
    /// Stop as soon as this yield is decided, as in 0.99, 99% or 3sigma
    #[arg(long, value_name = "YIELD", value_parser = Goal::parse_yield)]
    target: Option<f64>,
    #[command(flatten)]
    proof: Proof,
    /// Also estimate a failure rate of 4 to 6 sigma, in N simulations [default N: 5000]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "5000")]
    rare: Option<usize>,
    /// Also show which design variable moves which spec; --out does so too
    #[arg(long)]
    sensitivities: bool,
    /// Write one row for each simulation to this file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

pub(crate) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let began = Instant::now();
    arguments.destination.check(None)?;
    arguments.csv.iter().try_for_each(|path| output::refuse_existing(path, arguments.destination.force))?;
    let problem = common::load(&arguments.problem, &common.load_options())?;
    arguments.proof.check(arguments.target.is_some() || problem.goal().is_some())?;
    let inputs = output::inputs(&problem, &[&arguments.design, &arguments.points]);
    arguments.csv.iter().try_for_each(|path| output::refuse_input(path, &inputs))?;
    let design =
        arguments.design.as_ref().map_or_else(|| Ok(problem.start()), |path| Report::load_design(path, &problem))?;
    let given = match &arguments.points {
        Some(path) => Some(report::read_points(path, &problem, &design)?),
        None => arguments.nominal.then(|| vec![Point::new(&design[..], vec![0.0; problem.process_variables().len()])]),
    };
    if given.is_none() {
        common::require_limits(&problem)?;
    }
    let mut job = Job::start(&problem, common, if given.is_some() { Depth::Values } else { Depth::Design }, began)?;
    let folder = arguments.destination.open(None, &inputs, folder::estimate_files)?;
    let mut monitor = Monitor::start();
    monitor.files.extend(arguments.csv.as_ref().map(|path| SampleFile::create(path, &problem, None)).transpose()?);
    monitor.files.extend(folder.as_ref().map(|folder| folder.sample_file(&problem)).transpose()?);
    let report = match given {
        Some(dies) => yieldopt::evaluate_at(&problem, &mut job.simulator, &dies, &mut monitor)?,
        None => yieldopt::evaluate(&problem, &mut job.simulator, &design, &arguments.options(common), &mut monitor)?,
    };
    let saved = monitor.finish();
    let status = job.finish(&problem, report, folder.as_ref(), &arguments.proof, common)?;
    saved.map(|()| status)
}

impl Arguments {
    fn options(&self, common: &Common) -> EstimateOptions {
        let options = EstimateOptions::new().sensitivities(self.sensitivities || self.destination.out.is_some());
        let options = with(options, self.samples, EstimateOptions::samples);
        let options = with(options, common.seed, EstimateOptions::seed);
        let options = with(options, self.proof.sampling(self.sampling), EstimateOptions::sampling);
        let options =
            with(with(options, self.confidence, EstimateOptions::confidence), self.target, EstimateOptions::target);
        with(options, self.rare, EstimateOptions::rare)
    }
}
