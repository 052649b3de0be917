//! [`Journal`], the evaluator that keeps a run's journal in a file.

use std::collections::BTreeMap;
use std::path::Path;

use super::file::{LineFile, RawLine, json};
use super::format_1;
use super::header::{self, DESIGN, FORMAT, Header, settings_of};
use super::lines::Line;
use super::recorder::{History, Recorder, Sink};
use crate::problem::Problem;
use base::error::{Location, Result};
use base::files;
use model::evaluation::{Evaluator, Finding, Review, SearchLog};
use model::{Outcome, Point, SearchOptions};

/// The settings that may differ when a run is resumed. The budget may only grow.
const FREE_SETTINGS: [&str; 5] = ["budget", "verify", "sampling", "require_proof", "sensitivities"];

/// An evaluator that records another's outcomes in a file, and gives back those that the file has already.
///
/// Pass it to [`optimize`](crate::optimize) with the options that it was opened with. A run that is resumed repeats no
/// recorded simulation, unless that had timed out or crashed. It may have a larger budget or more dies to verify than before.
///
/// ```
/// use yieldopt::{Journal, Problem, SearchOptions, Simulator};
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("journal.jsonl");
/// let problem = Problem::built_in("ota")?;
/// let mut simulator = Simulator::new(&problem, &Default::default())?;
/// for budget in [40, 80] {
///     let options = SearchOptions::new().budget(budget).verify(10);
///     let mut journal = Journal::open(&path, &problem, &options, &mut simulator)?;
///     yieldopt::optimize(&problem, &mut journal, &options, &mut ())?;
/// }
/// # Ok::<(), yieldopt::Error>(())
/// ```
pub struct Journal<'a>(Recorder<'a, LazyFile>);

impl<'a> Journal<'a> {
    /// Opens the file, or creates it. A journal of format 1 is rewritten in today's format once there is something to add.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) names what has changed, if the journal is from other inputs, other options,
    /// a larger budget or another version of the simulator. It is also returned if another run is writing the file.
    /// [`Error::Io`](crate::Error::Io) if the file cannot be read or written.
    pub fn open(
        path: impl AsRef<Path>,
        problem: &Problem,
        options: &SearchOptions,
        evaluator: &'a mut dyn Evaluator,
    ) -> Result<Self> {
        let (path, options) = (path.as_ref(), problem.resolve(options));
        let today = Header::new(problem, settings_of(&options), evaluator);
        let (file, Contents { header, mut history, mut last_versions, old_entries }) = read(path, problem, &today)?;
        // A run that asks for no budget keeps one that is above the cap.
        let least_budget = if options.has_only_a_cap(problem.model()) { history.budget() } else { 0 };
        let budget = options.budget.unwrap_or_default().max(least_budget);
        if budget < history.budget() {
            let was_cap = options.clone().budget(history.budget()).has_only_a_cap(problem.model());
            let as_cap = if was_cap { " as the cap of a search without one" } else { "" };
            let change = format!("budget (was {}{as_cap}, is {budget}; it may only grow)", history.budget());
            return Err(Location::start_of(path.to_string_lossy()).error(header::refusal(vec![change])));
        }

        let mut sink = LazyFile { file, migrated: None, resumption: None };
        if header.format < FORMAT {
            let lines = format_1::decode(path, &header, old_entries, problem, &options, evaluator)?;
            lines.iter().for_each(|line| history.add(line.clone()));
            last_versions = today.versions.clone();
            sink.migrated = Some((Header { depends_on: header.depends_on, ..today.clone() }, lines));
        }
        if budget > history.budget() || last_versions != today.versions {
            let resumption = Line::Resumed { budget, versions: today.versions };
            history.add(resumption.clone());
            sink.resumption = Some(resumption);
        }
        Ok(Self(Recorder::new(evaluator, sink, history)))
    }

    /// Does as [`open`](Self::open) for [`evaluate`](crate::evaluate), whose options may all change but for the `seed`.
    ///
    /// # Errors
    /// As for [`open`](Self::open), and if the journal is of another `design`.
    pub fn open_for_evaluation(
        path: impl AsRef<Path>,
        problem: &Problem,
        design: &[f64],
        seed: u64,
        evaluator: &'a mut dyn Evaluator,
    ) -> Result<Self> {
        let design = files::sha256(json(&design).as_bytes());
        let today =
            Header::new(problem, [(DESIGN.into(), design), ("seed".into(), seed.to_string())].into(), evaluator);
        let (file, Contents { history, last_versions, .. }) = read(path.as_ref(), problem, &today)?;
        let resumption =
            (last_versions != today.versions).then_some(Line::Resumed { budget: 0, versions: today.versions });
        Ok(Self(Recorder::new(evaluator, LazyFile { file, migrated: None, resumption }, history)))
    }

    /// Returns the number of recorded simulations that the run has not come to yet.
    pub fn recorded(&self) -> usize {
        self.0.history.outcomes_left()
    }
}

/// Reads a journal, which must agree with the header of `today`. A new one gets that header.
fn read(path: &Path, problem: &Problem, today: &Header) -> Result<(LineFile, Contents)> {
    let mut contents: Option<Contents> = None;
    let mut file = LineFile::open(path, |line| {
        match &mut contents {
            None => contents = Some(Contents::new(today.read_alike(&line, problem, &FREE_SETTINGS)?)),
            Some(contents) => contents.add(&line, problem),
        }
        Ok(())
    })?;
    if contents.is_none() {
        file.append(json(today))?;
    }
    Ok((file, contents.unwrap_or_else(|| Contents::new(today.clone()))))
}

/// What has been read of a journal so far.
struct Contents {
    header: Header,
    history: History,
    /// Those of the programs that wrote its last line.
    last_versions: header::Named,
    /// A journal of format 1 has these, and no history.
    old_entries: Vec<format_1::Entry>,
}

impl Contents {
    fn new(header: Header) -> Self {
        let budget = header.depends_on.get("budget").and_then(|budget| budget.parse().ok()).unwrap_or_default();
        let last_versions = header.versions.clone();
        Self { header, history: History::with_budget(budget), last_versions, old_entries: Vec::new() }
    }

    fn add(&mut self, raw: &RawLine<'_>, problem: &Problem) {
        if self.header.format < FORMAT {
            return self.old_entries.extend(raw.parse(|text| serde_json::from_str(text).ok()));
        }
        if format_1::is_mark(raw.text) {
            return;
        }
        let fits = |line: &Line| match line {
            Line::Best(checkpoint) | Line::Ended(checkpoint) | Line::Restarted(checkpoint) => {
                problem.model().check_design(&checkpoint.best).is_ok()
            }
            Line::Simulation(_) | Line::Resumed { .. } => true,
        };
        let Some(line) = raw.parse(|text| Line::from_text(text).filter(fits)) else { return };
        if let Line::Resumed { versions, .. } = &line {
            self.last_versions.clone_from(versions);
        }
        self.history.add(line);
    }
}

/// A journal's file, which stays as it is unless the run adds to it.
struct LazyFile {
    file: LineFile,
    /// What is to replace a file of format 1.
    migrated: Option<(Header, Vec<Line>)>,
    /// What is to go before the first new line.
    resumption: Option<Line>,
}

impl Sink for LazyFile {
    fn append(&mut self, line: Line) -> Result<()> {
        if let Some((header, lines)) = &self.migrated {
            self.file.replace([json(header)].into_iter().chain(lines.iter().map(Line::to_text)))?;
            self.migrated = None;
        }
        self.resumption.take().into_iter().chain([line]).try_for_each(|line| self.file.append(line.to_text()))
    }
}

impl std::fmt::Debug for Journal<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Journal").field("path", &self.0.sink.file.path).finish_non_exhaustive()
    }
}

impl Evaluator for Journal<'_> {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        self.0.evaluate(points)
    }

    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        self.0.stream(points, done)
    }

    fn expect(&mut self, points: &[Point]) {
        self.0.expect(points);
    }

    fn width(&self) -> usize {
        self.0.width()
    }

    fn versions(&self) -> BTreeMap<String, String> {
        self.0.versions()
    }

    fn review(&mut self, review: &Review<'_>) -> Result<Vec<Finding>> {
        self.0.review(review)
    }

    fn search_log(&mut self) -> Option<&mut dyn SearchLog> {
        self.0.search_log()
    }
}
