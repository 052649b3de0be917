//! `yieldopt compare` runs methods against budgets.

use std::path::PathBuf;

use super::common::Common;
use super::flags;
use super::monitor::Monitor;
use super::status::Status;
use crate::job::folder::Folder;
use crate::job::output;
use crate::study::{self, CompareOptions, Comparison, Depth};
use crate::{Method, Problem, Result, report};

/// Compare methods: yield against budget, over several seeds
#[derive(clap::Args)]
#[command(
    args = flags::of("compare"),
    after_help = "Example:\n  yieldopt compare csamp1 --methods trust-region,zo-mc-sgd --budgets 50,100 --seeds 2"
)]
pub(super) struct Arguments {
    /// Problem files, or built-in problems' names
    #[arg(required = true, value_name = "PROBLEM")]
    problems: Vec<PathBuf>,
    /// The methods to compare [default: all]
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    methods: Option<Vec<Method>>,
    /// The numbers of simulations that each method gets [default: 25 to 3200, doubling]
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    budgets: Option<Vec<usize>>,
    /// The runs of each method at each budget
    #[arg(long, value_name = "N", default_value_t = 5)]
    seeds: usize,
    /// The held-out dies on which every design is scored
    #[arg(long, value_name = "N", default_value_t = 80)]
    samples: usize,
    /// The fresh dies on which the designs that first reach the target are scored again
    #[arg(long, value_name = "N", default_value_t = 1000)]
    rescore: usize,
    /// The mean yield to reach
    #[arg(long, value_name = "YIELD", default_value_t = 0.95)]
    target: f64,
    /// Leave out a method's budgets above the one at which it reaches the target
    #[arg(long)]
    stop_at_target: bool,
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let problems: Vec<Problem> = arguments.problems.iter().map(|name| common.load(name)).collect::<Result<_>>()?;
    let options = CompareOptions::new()
        .seeds(arguments.seeds)
        .samples(arguments.samples)
        .rescore(arguments.rescore)
        .target(arguments.target);
    let options = options.stop_at_target(arguments.stop_at_target).search(common.options.search.clone());
    let options = arguments.methods.clone().into_iter().fold(options, CompareOptions::methods);
    let options = arguments.budgets.clone().into_iter().fold(options, CompareOptions::budgets);
    let journal_of = |index: usize| format!("{}-{}", index + 1, output::JOURNAL);
    let inputs: Vec<PathBuf> = problems.iter().flat_map(|problem| output::inputs(problem, &[])).collect();
    let tables = [output::RUNS, output::PAGE, output::RESULT].map(str::to_owned);
    let outputs = || (0..problems.len()).map(journal_of).chain(tables).collect();
    Folder::check(&common.options, Some(&journal_of(0)))?;
    let folder = Folder::open(&common.options, Some(&journal_of(0)), &inputs, outputs)?;
    let mut monitor = Monitor::start();
    let mut comparisons: Vec<Comparison> = Vec::new();
    let was_cancelled = |comparisons: &[Comparison]| comparisons.iter().any(|comparison| comparison.cancelled);
    for (index, problem) in problems.iter().enumerate() {
        let journal = folder.as_ref().map(|folder| folder.path(&journal_of(index)));
        let options = journal.into_iter().fold(options.clone(), CompareOptions::journal);
        comparisons.push(study::compare(
            problem,
            &mut common.checked_simulator(problem, Depth::Design)?,
            &options,
            &mut monitor,
        )?);
        if was_cancelled(&comparisons) {
            break;
        }
    }
    drop(monitor);
    let json = serde_json::json!({ "format": 1, "problems": comparisons });
    common.show(&json, || report::comparison_text(&comparisons))?;
    if let Some(folder) = folder {
        folder.write(output::RUNS, &report::comparison_csv(&comparisons))?;
        folder.write(output::PAGE, &report::comparison_page(&comparisons))?;
        folder.write(output::RESULT, &output::json(&json))?;
    }
    Ok(if was_cancelled(&comparisons) { Status::Interrupted } else { Status::Done })
}
