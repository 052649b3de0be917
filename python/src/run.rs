//! `optimize` and `evaluate`, with the same checks and the same folder as the command's.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use yieldopt::study::Depth;
use yieldopt::{Evaluator, Journal, Observer, Outcome, Point, Progress, Result, Search, report};

use crate::caller::{Caller, Ended, detached};
use crate::command::common::require_limits;
use crate::command::folder::{self, Destination, Folder, Resumption};
use crate::command::output::{self, SampleFile};
use crate::engine::Engine;
use crate::keywords::Keywords;
use crate::problem::Problem;
use crate::report::{Report, Samples};
use crate::watcher::Watcher;

/// A run's report, and the exception that cut it short, if one did.
type Returned = (Report, Option<Py<PyBaseException>>);

#[pyfunction]
pub(crate) fn optimize(problem: &Problem, simulator: &Bound<'_, PyAny>, keywords: Keywords<'_>) -> PyResult<Returned> {
    let (problem, options) = (&problem.0, keywords.search_options()?);
    detached(simulator.py(), || require_limits(problem).and_then(|()| Search::new(problem, &options).map(drop)))?;
    let resumption = Some(Resumption { journal: output::JOURNAL, is_asked: keywords.flag("resume")? });
    let job = Job { resumption, depth: Depth::Bounds, ..Job::new(problem, &keywords)? };
    job.run(simulator, |evaluator, folder, observer| match folder {
        None => yieldopt::optimize(problem, evaluator, &options, observer),
        Some(folder) => {
            let mut journal = Journal::open(folder.path(output::JOURNAL), problem, &options, evaluator)?;
            yieldopt::optimize_keeping_design(problem, &mut journal, &options, observer).map_err(|stopped| {
                // The error that stopped the run matters more than one in writing, and the journal has the design too.
                stopped.unverified.iter().for_each(|report| drop(folder.write_unverified(problem, report)));
                stopped.error
            })
        }
    })
}

#[pyfunction]
pub(crate) fn evaluate(
    problem: &Problem,
    simulator: &Bound<'_, PyAny>,
    design: Vec<f64>,
    keywords: Keywords<'_>,
) -> PyResult<Returned> {
    let (problem, options) = (&problem.0, keywords.estimate_options()?);
    let (table, is_nominal) = (keywords.get::<PathBuf>("points")?, keywords.flag("nominal")?);
    let given = detached(simulator.py(), || match &table {
        Some(path) => report::read_points(path, problem, &design).map(Some),
        None if is_nominal => Ok(Some(vec![Point::new(&design[..], vec![0.0; problem.process_variables().len()])])),
        None => require_limits(problem).map(|()| None),
    })?;
    let inputs = output::inputs(problem, &[&keywords.get("design_file")?, &table]);
    let depth = if given.is_some() { Depth::Values } else { Depth::Design };
    Job { inputs, depth, ..Job::new(problem, &keywords)? }.run(simulator, |evaluator, _, observer| match &given {
        Some(dies) => yieldopt::evaluate_at(problem, evaluator, dies, observer),
        None => yieldopt::evaluate(problem, evaluator, &design, &options, observer),
    })
}

/// What surrounds a run: the checks before it, and what is kept of it.
struct Job<'a> {
    problem: &'a yieldopt::Problem,
    depth: Depth,
    destination: Destination,
    resumption: Option<Resumption<'a>>,
    /// The files that the run must not replace.
    inputs: Vec<PathBuf>,
    keeps_samples: bool,
    progress: Option<Py<PyAny>>,
}

impl<'a> Job<'a> {
    fn new(problem: &'a yieldopt::Problem, keywords: &Keywords<'_>) -> PyResult<Self> {
        Ok(Self {
            problem,
            depth: Depth::Design,
            destination: Destination { out: keywords.get("out")?, force: keywords.flag("force")? },
            resumption: None,
            inputs: output::inputs(problem, &[]),
            keeps_samples: keywords.flag("keep_samples")?,
            progress: keywords.get("progress")?,
        })
    }

    fn run(self, simulator: &Bound<'_, PyAny>, work: impl Work) -> PyResult<Returned> {
        let Ended { value, interruption } =
            Engine::run(self.problem, simulator, |engine, caller| self.run_on(engine, caller, work))?;
        Ok((value, interruption.map(|cause| cause.into_value(simulator.py()))))
    }

    fn run_on(self, engine: &mut Engine<'_>, caller: &Caller<'_>, work: impl Work) -> Result<Report> {
        let (problem, began) = (self.problem, Instant::now());
        self.destination.check(self.resumption)?;
        let logged = engine.check(problem, self.depth)?;
        let mut load_seconds = began.elapsed().as_secs_f64();
        if let Engine::Ngspice(pool) = engine {
            load_seconds += std::mem::take(&mut pool.start_seconds);
        }
        let outputs =
            || if self.resumption.is_some() { folder::search_files(problem) } else { folder::estimate_files() };
        let folder = self.destination.open(self.resumption, &self.inputs, outputs)?;
        let file = folder.as_ref().map(|folder| folder.sample_file(problem));
        let mut keeper = Keeper {
            watcher: Watcher::new(caller, self.progress),
            samples: self.keeps_samples.then(|| Samples::new(problem)),
            file: file.transpose()?,
        };

        let mut report = work(engine.evaluator(), folder.as_ref(), &mut keeper)?;
        report.seconds.insert_before(0, "load".into(), load_seconds);
        for warning in report.warnings.iter().filter(|warning| !logged.contains(warning)) {
            log::warn!(target: "yieldopt", "{warning}");
        }
        if let Some(folder) = &folder {
            save(folder, problem, &report, keeper.file, engine)?;
        }
        Ok(Report { report, problem: problem.clone(), samples: keeper.samples })
    }
}

/// The run itself, given its evaluator, its folder if it has one, and its observer.
trait Work: FnOnce(&mut dyn Evaluator, Option<&Folder>, &mut dyn Observer) -> Result<yieldopt::Report> + Send {}

impl<F> Work for F where
    F: FnOnce(&mut dyn Evaluator, Option<&Folder>, &mut dyn Observer) -> Result<yieldopt::Report> + Send
{
}

fn save(
    folder: &Folder,
    problem: &yieldopt::Problem,
    report: &yieldopt::Report,
    samples: Option<SampleFile<'_>>,
    engine: &mut Engine<'_>,
) -> Result<()> {
    folder.write_report(problem, report)?;
    samples.map_or(Ok(()), SampleFile::finish)?;
    let Engine::Ngspice(pool) = engine else { return Ok(()) };
    if report.method.is_some() {
        folder.write_sized(problem, &report.design())?;
    }
    // The circuit needs more simulations, so it joins the page only once nothing can be lost with them.
    folder.write(output::PAGE, &report::page_with_circuit(problem, report, &mut pool.simulator))
}

/// Watches a run, and keeps its samples in memory and in a file, as far as those are wanted.
struct Keeper<'a> {
    watcher: Watcher<'a>,
    samples: Option<Samples>,
    file: Option<SampleFile<'a>>,
}

impl Observer for Keeper<'_> {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        self.watcher.progress(progress)
    }

    fn best_design(&mut self, simulations: usize, design: &[f64]) {
        self.watcher.best_design(simulations, design);
    }

    fn sample(&mut self, index: usize, point: &Point, outcome: &Outcome) -> Result<()> {
        self.samples.iter_mut().try_for_each(|samples| samples.add(index, point, outcome))?;
        self.file.iter_mut().try_for_each(|file| file.write(index, point, outcome))
    }
}
