//! [`Job`], which takes a run from its options to its files.

use std::path::PathBuf;
use std::time::Instant;

use super::engine::Engine;
use super::folder::{self, Folder};
use super::options::Options;
use super::output;
use super::recording::Recording;
use crate::journal::{Journal, settings_of};
use crate::problem::{Problem, read_points};
use crate::report::{self, SampleTable};
use crate::run::{self, EstimateOptions, Report, Search};
use crate::study::Depth;
use base::error::{Error, Result};
use base::float_traps::TrapsOff;
use base::wording;
use model::evaluation::{Evaluator, Observer};
use model::{Point, SearchOptions};

/// An optimization or an evaluation, as the command runs it.
///
/// Making one refuses bad options before any simulator has started. Running it checks the circuit, keeps the journal
/// and writes the folder. Its warnings are logged as they are found, and are in the report too.
///
/// ```
/// use yieldopt::{Engine, Job, Options, Problem, Simulator};
/// # let folder = tempfile::tempdir().unwrap();
/// let (problem, mut options) = (Problem::built_in("ota")?, Options::new());
/// options.search = options.search.budget(40).verify(20);
/// options.out = Some(folder.path().join("run"));
/// let job = Job::optimize(&problem, &options)?;
/// let mut simulator = Simulator::new(&problem, &options.simulator)?;
/// let finished = job.run(Engine::Ngspice(&mut simulator), &mut ())?;
/// assert_eq!(finished.report.design(), yieldopt::Report::load(folder.path().join("run"))?.design());
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Debug)]
pub struct Job<'a> {
    problem: Problem,
    options: &'a Options,
    task: Work,
    /// The files that it must not replace.
    inputs: Vec<PathBuf>,
}

#[derive(Debug)]
enum Work {
    Optimize(SearchOptions),
    Estimate { design: Vec<f64>, options: EstimateOptions },
    Simulate { dies: Vec<Point> },
}

/// What a [`Job`] has found. [`Report::misses_goal`] gives its verdict.
#[derive(Debug)]
#[non_exhaustive]
pub struct Finished {
    /// The result.
    pub report: Report,
    /// The counted simulations, if the options say to keep them.
    pub samples: Option<SampleTable>,
}

/// The error that has stopped a [`Job`], with what had been found by then.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stopped {
    /// The cause.
    pub error: Error,
    /// The design of a search that had ended, with [`Ending::Unverified`](crate::Ending::Unverified).
    /// Or a whole result, if the error is that it could not be saved.
    pub report: Option<Box<Report>>,
    /// Whether that report is in the job's folder.
    pub is_saved: bool,
}

impl From<Error> for Stopped {
    fn from(error: Error) -> Self {
        Self { error, report: None, is_saved: false }
    }
}

impl From<Stopped> for Error {
    fn from(stopped: Stopped) -> Self {
        stopped.error
    }
}

impl<'a> Job<'a> {
    /// Prepares to size the circuit and to verify the design, as [`optimize`](crate::optimize) does.
    ///
    /// # Errors
    /// [`Error::Input`] as for [`Search::new`], if the design to start from cannot be read, if the options contradict
    /// each other, or if the job would replace an earlier run unasked.
    pub fn optimize(problem: &'a Problem, options: &'a Options) -> Result<Self> {
        let start = options.start.as_ref().map(|path| Report::load_design(path, problem)).transpose()?;
        let problem = &start.map_or_else(|| problem.clone(), |design| problem.starting_at(&design));
        // The page shows the sensitivities.
        let has_sensitivities = options.search.sensitivities == Some(true) || options.out.is_some();
        let search = options.search.clone().sensitivities(has_sensitivities);
        EstimateOptions::after_search(&problem.resolve(&search)).validate(problem.model())?;
        require_limits(problem)?;
        Search::new(problem, &search)?;
        Self::new(problem, options, Work::Optimize(search))
    }

    /// Prepares to [`evaluate`](crate::evaluate) `design`. Without one it takes that of the options, or else the start.
    ///
    /// # Errors
    /// [`Error::Input`] if the design or the table of points cannot be read, if the options contradict each other, or
    /// if the job would replace an earlier run unasked.
    pub fn evaluate(problem: &'a Problem, design: Option<&[f64]>, options: &'a Options) -> Result<Self> {
        let design = match (design, &options.design) {
            (Some(design), _) => design.to_vec(),
            (None, Some(path)) => Report::load_design(path, problem)?,
            (None, None) => problem.start(),
        };
        if options.nominal || options.points.is_some() {
            refuse_options_of_drawn_dies(options)?;
        }
        let task = match &options.points {
            Some(path) => Work::Simulate { dies: read_points(path, problem, &design)? },
            None if options.nominal => Work::Simulate { dies: vec![problem.model().nominal(&design)] },
            None => {
                options.estimate.validate(problem.model())?;
                require_limits(problem)?;
                let has_sensitivities = options.estimate.sensitivities || options.out.is_some();
                Work::Estimate { design, options: options.estimate.clone().sensitivities(has_sensitivities) }
            }
        };
        Self::new(problem, options, task)
    }

    fn new(problem: &Problem, options: &'a Options, task: Work) -> Result<Self> {
        let inputs = output::inputs(problem, &[&options.start, &options.design, &options.points]);
        let job = Self { problem: problem.clone(), options, task, inputs };
        if options.journal.is_some() && options.out.is_some() {
            return Err(Error::input("`journal` cannot go with `out`, which keeps a journal of its own"));
        }
        Folder::check(options, Some(output::JOURNAL))?;
        if let Some(path) = &options.csv {
            let place = |path: &PathBuf| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
            if options.journal.as_ref().is_some_and(|journal| place(journal) == place(path)) {
                return Err(Error::input("`journal` and `csv` are one file"));
            }
            output::refuse_existing(path, options.force)?;
            output::refuse_input(path, &job.inputs)?;
        }
        Ok(job)
    }

    /// Runs it. One that is cancelled still finishes, with [`Ending::Cancelled`](crate::Ending::Cancelled).
    ///
    /// # Errors
    /// As for [`optimize`](crate::optimize) or [`evaluate`](crate::evaluate), if [`Engine::check`] finds an error, or
    /// if a file cannot be written.
    pub fn run(self, mut engine: Engine<'_>, observer: &mut dyn Observer) -> Result<Finished, Stopped> {
        let _traps_off = TrapsOff::hold();
        let (problem, began) = (&self.problem, Instant::now());
        let logged = engine.check(problem, self.depth())?;
        let mut load_seconds = began.elapsed().as_secs_f64();
        if let Engine::Ngspice(simulator) = &mut engine {
            load_seconds += std::mem::take(&mut simulator.load_seconds);
        }
        let folder = Folder::open(self.options, Some(output::JOURNAL), &self.inputs, || self.outputs())?;
        let mut recording = Recording::start(problem, self.options, folder.as_ref())?;

        let (mut report, status) =
            self.perform(engine.evaluator(), folder.as_ref(), &mut (observer, &mut recording))?;
        report.seconds.insert_before(0, "load".into(), load_seconds);
        let saved = folder.as_ref().map(|folder| folder.write_run(problem, &report));
        let is_saved = matches!(saved, Some(Ok(())));
        let samples = status.and_then(|()| {
            report.warnings.iter().filter(|own| !logged.contains(own)).for_each(|warning| log::warn!("{warning}"));
            let samples = recording.finish()?;
            saved.transpose()?;
            // The circuit needs more simulations, so it joins the page only once nothing can be lost with them.
            if let (Some(folder), Engine::Ngspice(simulator)) = (&folder, engine) {
                folder.write(output::PAGE, &report::page_with_circuit(problem, &report, simulator))?;
            }
            Ok(samples)
        });
        match samples {
            Ok(samples) => Ok(Finished { report, samples }),
            Err(error) => Err(Stopped { error, report: Some(report.into()), is_saved }),
        }
    }

    /// Returns the report, and beside it any error that came after a search had ended.
    fn perform(
        &self,
        evaluator: &mut dyn Evaluator,
        folder: Option<&Folder>,
        observer: &mut dyn Observer,
    ) -> Result<(Report, Result<()>)> {
        let problem = &self.problem;
        let path = folder.map(|folder| folder.path(output::JOURNAL)).or(self.options.journal.clone());
        let mut journal;
        let evaluator = match path {
            None => evaluator,
            Some(path) => {
                journal = self.open_journal(path, evaluator)?;
                &mut journal
            }
        };
        match &self.task {
            Work::Optimize(options) => run::search_and_verify(problem, evaluator, options, observer),
            Work::Estimate { design, options } => {
                Ok((run::evaluate(problem, evaluator, design, options, observer)?, Ok(())))
            }
            Work::Simulate { dies } => Ok((run::evaluate_at(problem, evaluator, dies, observer)?, Ok(()))),
        }
    }

    fn open_journal<'e>(&self, path: PathBuf, evaluator: &'e mut dyn Evaluator) -> Result<Journal<'e>> {
        let (problem, seed) = (&self.problem, self.options.estimate.seed);
        let journal = match &self.task {
            Work::Optimize(options) => Journal::open(path, problem, options, evaluator),
            Work::Estimate { design, .. } => Journal::open_for_evaluation(path, problem, design, seed, evaluator),
            Work::Simulate { dies } => {
                let design = dies.first().map_or(&[][..], Point::design);
                Journal::open_for_evaluation(path, problem, design, seed, evaluator)
            }
        }?;
        if self.options.resume || journal.recorded() > 0 {
            log::info!("resuming after {} recorded simulations", journal.recorded());
        }
        Ok(journal)
    }

    fn depth(&self) -> Depth {
        match self.task {
            Work::Optimize(_) => Depth::Bounds,
            Work::Estimate { .. } => Depth::Design,
            Work::Simulate { .. } => Depth::Values,
        }
    }

    fn outputs(&self) -> Vec<String> {
        if matches!(self.task, Work::Optimize(_)) {
            folder::search_files(&self.problem)
        } else {
            folder::estimate_files()
        }
    }
}

/// A run refuses such a problem too, but cannot name the option that takes it.
fn require_limits(problem: &Problem) -> Result<()> {
    if problem.model().has_demands() {
        return Ok(());
    }
    Err(Error::input("no spec has a `min` or a `max`, so there is no yield; `evaluate --nominal` shows the values"))
}

fn refuse_options_of_drawn_dies(options: &Options) -> Result<()> {
    let defaults = settings_of(&EstimateOptions::new().seed(options.estimate.seed));
    let set = settings_of(&options.estimate).into_iter().filter(|(name, value)| defaults.get(name) != Some(value));
    let mut names: Vec<String> = set.map(|(name, _)| format!("`{name}`")).collect();
    names.extend((options.nominal && options.points.is_some()).then(|| "`points`".into()));
    if names.is_empty() {
        return Ok(());
    }
    Err(Error::input(format!("`nominal` and `points` choose the dies, so {} cannot be set", wording::list(names))))
}
