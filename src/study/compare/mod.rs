//! Compares methods against budgets, over several seeds, on the same held-out dies.
//!
//! A [`Contest`] says which runs are due and makes each, and [`sharing`] lets several use one evaluator.

mod contest;
mod options;
mod sharing;
mod standings;

pub use options::CompareOptions;
pub use standings::{Comparison, Run, Standing};

use crate::journal::{ResultLog, settings_of};
use crate::problem::Problem;
use crate::run::{Search, versions_with};
use base::error::{Error, Result};
use contest::{Contest, Dies, Runs};
use model::evaluation::{Evaluator, Observer, Progress, Stage, unless_cancelled};

/// Runs each method at each budget and seed. Several run at once, so that the evaluator stays busy.
///
/// # Errors
/// [`Error::Input`] as for [`Search::new`], if an option is empty or out of range, or if the journal is of another
/// comparison. Any error of the evaluator is returned as it is.
pub fn compare(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    options: &CompareOptions,
    observer: &mut dyn Observer,
) -> Result<Comparison> {
    problem.model().check_has_only_a_yield("a comparison")?;
    Search::new(problem, &options.search)?;
    options.validate()?;
    let contest = Contest::new(problem, options, observer.cancel_token().unwrap_or_default());
    let (mut log, recorded) = open_journal(problem, evaluator, options)?.unzip();
    let mut runs = Runs::new();
    recorded.into_iter().flatten().for_each(|run| contest.enter(run, &mut runs));

    let start = contest.score(&problem.start(), Dies::HeldOut, evaluator)?;
    let total = options.methods.len() * options.budgets.len() * options.seeds;
    let cancelled = loop {
        let jobs = contest.next_jobs(&runs);
        if jobs.is_empty() {
            break false;
        }
        let finished = |run: Option<Run>| {
            if let Some(run) = run {
                log.iter_mut().try_for_each(|log| log.append(&run))?;
                contest.enter(run, &mut runs);
            }
            let progress = Progress::new(Stage::Study, runs.len(), total);
            if observer.progress(&progress).is_break() { Err(Error::Cancelled) } else { Ok(()) }
        };
        let all = sharing::run_all(evaluator, &jobs, |job, evaluator| contest.work(job, evaluator), finished);
        if unless_cancelled(all)?.is_none() {
            break true;
        }
    };
    Ok(Comparison { start, cancelled, versions: versions_with(evaluator), ..contest.summary(&runs) })
}

/// The journal that `options` name, if any, with its runs. Methods, budgets and seeds may differ from its own.
fn open_journal(
    problem: &Problem,
    evaluator: &dyn Evaluator,
    options: &CompareOptions,
) -> Result<Option<(ResultLog, Vec<Run>)>> {
    let mut depends_on = settings_of(&options.search);
    depends_on.insert("samples".to_owned(), options.samples.to_string());
    depends_on.insert("rescore".to_owned(), options.rescore.to_string());
    options.journal.as_ref().map(|path| ResultLog::open(path, problem, depends_on, evaluator)).transpose()
}
