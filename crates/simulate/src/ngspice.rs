//! [`Ngspice`], the evaluator that runs ngspice.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::backend::protocol::Task;
use super::backend::workers::Workers;
use super::checks::agreement::{Done, PathProof};
use super::checks::convergence;
use super::checks::translations::Decision;
use super::checks::witness::{self, WitnessResult};
use super::dies::Batch;
use super::inspection::inspector::Inspection;
use super::inspection::waveforms::Waveforms;
use super::library::messages;
use super::options::{SimulatorOptions, Update};
use super::trims::forecast::Forecasts;
use super::trims::pilot;
use super::warm::guess::Guess;
use super::warm::starter::{Standings, Starter};
use super::work;
use base::error::{Diagnostic, Error, Result};
use model::evaluation::{self, Evaluator, Finding, Moment, Review, Witness, unless_cancelled};
use model::{Claim, Concern, Model, Note, Outcome, Point, Solved};
use spice::circuit::{self, Circuit, Reach};
use spice::measure::AnalysisId;
use spice::netlist::Version;

/// A pool of ngspice instances with a circuit loaded, and what has been proved of its fast paths.
pub struct Ngspice {
    workers: Workers,
    options: SimulatorOptions,
    model: Model,
    proof: PathProof,
    starts: Standings,
    forecasts: Forecasts,
    /// The design that was last held to ngspice's own reading, and what came of that.
    witnessed: Option<(Vec<f64>, WitnessResult)>,
    /// It has given outcomes.
    has_simulated: bool,
    /// The run in hand counts its cold dies with tighter tolerances.
    tightens: bool,
    notes: Notes,
}

/// What a simulator has found so far, each thing once.
#[derive(Default)]
struct Notes {
    all: Vec<Note>,
    /// The same as hosts see them.
    diagnostics: Vec<Diagnostic>,
}

impl Extend<Note> for Notes {
    fn extend<All: IntoIterator<Item = Note>>(&mut self, notes: All) {
        for note in notes {
            if !self.all.contains(&note) {
                self.diagnostics.push(note.diagnostic.clone());
                self.all.push(note);
            }
        }
    }
}

impl std::fmt::Debug for Ngspice {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Ngspice")
            .field("workers", &self.width())
            .field("update", &self.proof.asked)
            .finish_non_exhaustive()
    }
}

impl Ngspice {
    /// Starts the workers, and has ngspice parse the circuit.
    ///
    /// If that was compiled for another version of ngspice, `recompile` gives it for this one, with any new notes.
    pub fn start(
        model: &Model,
        circuit: &Arc<Circuit>,
        options: &SimulatorOptions,
        recompile: impl FnOnce(Version) -> Result<(Arc<Circuit>, Vec<Note>)>,
    ) -> Result<Self> {
        let mut workers = Workers::start(circuit, options)?;
        let mut notes = Notes::default();
        notes.extend(note_on_version(&workers.version));
        let loaded = Version::parse(&workers.version).unwrap_or_default();
        if loaded != workers.circuit.version() {
            let (circuit, new_notes) = recompile(loaded)?;
            workers = Workers::start(&circuit, options)?;
            notes.extend(new_notes);
        }
        let nominal_dies: Vec<Point> = model.at_all_corners(model.nominal(&model.start())).collect();
        notes.extend(workers.load(&nominal_dies)?.into_iter().map(note_on_parse));
        let proof = PathProof::new(model, &workers, options.update);
        Ok(Self {
            workers,
            options: options.clone(),
            model: model.clone(),
            proof,
            starts: Standings::default(),
            forecasts: Forecasts::new(),
            witnessed: None,
            has_simulated: false,
            tightens: false,
            notes,
        })
    }

    /// Returns the version of ngspice as it states it, such as `ngspice-39`.
    pub fn version(&self) -> &str {
        &self.workers.version
    }

    /// Returns what ngspice said of the circuit, and whether a path has differed from a fresh parse so far.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.notes.diagnostics
    }

    pub fn notes(&self) -> &[Note] {
        &self.notes.all
    }

    /// Simulates `point` from a fresh parse, and returns every node and branch of each analysis that a spec reads.
    pub fn waveforms(&mut self, point: &Point) -> Result<Vec<Waveforms>> {
        if !point.design.iter().chain(point.sample.iter()).all(|value| value.is_finite()) {
            return Err(Error::input("the values of a point must be finite"));
        }
        self.workers.waveforms(point)
    }

    /// Prepares to show the circuit, whose nodes and devices are those at `point`. It is `None` if there is nothing to show.
    pub fn inspection(&self, point: &Point) -> Result<Option<Inspection>> {
        let circuit = &self.workers.circuit;
        // What was proved of a script's runs does not hold for its analyses alone.
        let has_scripts = circuit.statements().next().is_some();
        let update = if has_scripts { Update::Reload } else { self.proof.slowest_path() };
        Inspection::start(circuit, point, &self.options, update)
    }

    /// Holds `design` to ngspice's own reading of the netlists. The inner error is a difference that must stop a run.
    pub fn witness(&mut self, design: &[f64]) -> Result<Result<Witness, Diagnostic>> {
        let verdict = match self.witnessed.take_if(|(last, _)| last == design) {
            Some((_, verdict)) => verdict,
            None => {
                self.proof.reopen_bins();
                let mut verdict = witness::examine(&self.model, &mut self.workers, design)?;
                self.drop_translations(&mut verdict)?;
                self.learn_slopes(design, &mut verdict)?;
                verdict
            }
        };
        let (_, WitnessResult { witness, notes, stop, .. }) = self.witnessed.insert((design.to_vec(), verdict)).clone();
        self.notes.extend(notes);
        Ok(stop.map_or(Ok(witness), Err))
    }

    /// Gives the workers ngspice's own measures in place of the translations that `verdict` has not proved.
    fn drop_translations(&mut self, verdict: &mut WitnessResult) -> Result<()> {
        let Decision { scripted, difference, .. } = &verdict.translations;
        if let Some(difference) = difference.as_ref().filter(|_| self.has_simulated) {
            verdict.notes.push(Concern::Mended.note(Diagnostic::new(format!(
                "at a later design {difference}, though the two agreed at the first; \
                 ngspice gives the bench's measures from there on"
            ))));
        }
        if !scripted.is_empty() {
            let before = &self.workers.circuit;
            let circuit = before.measuring(|spec| scripted.contains(&spec) || before.measures[spec].is_scripted);
            self.restart(circuit)?;
        }
        let scripted = self.workers.circuit.measures.iter().filter(|named| named.is_scripted);
        verdict.witness.scripted = scripted.map(|named| named.name.clone()).collect();
        Ok(())
    }

    fn learn_slopes(&mut self, design: &[f64], verdict: &mut WitnessResult) -> Result<()> {
        let Self { model, workers, proof, .. } = self;
        if verdict.stop.is_none()
            && let Some(circuit) = pilot::with_slopes(model, workers, proof, design, &mut verdict.notes)?
        {
            self.restart(circuit)?;
        }
        Ok(())
    }

    fn restart(&mut self, circuit: Circuit) -> Result<()> {
        self.workers = Workers::start(&Arc::new(circuit), &self.options)?;
        self.proof = PathProof::new(&self.model, &self.workers, self.options.update);
        self.starts = Standings::default();
        Ok(())
    }

    /// Returns `point` with the codes of its die.
    pub fn trimmed(&mut self, point: &Point) -> Result<Point> {
        self.witness(&point.design)??;
        let record = self.workers.run_one(Task::Reference, &point.cold())?.record;
        Ok(self.workers.circuit.trimmed(point, record))
    }

    /// Returns the guess from which each of `analyses` starts at `point`, or nothing if that point is solved cold.
    pub fn guesses(&mut self, point: &Point, analyses: &[AnalysisId]) -> Result<BTreeMap<AnalysisId, Guess>> {
        let is_warm = self.evaluate(std::slice::from_ref(point))?.iter().all(|outcome| outcome.solved == Solved::Warm);
        let mut guesses = BTreeMap::new();
        for &id in analyses.iter().filter(|_| is_warm) {
            guesses.extend(self.workers.guess(id, point)?.map(|guess| (id, guess)));
        }
        Ok(guesses)
    }

    pub fn check_tolerances(&mut self, model: &Model, design: &[f64], sigmas: &[Option<f64>]) -> Result<Vec<Note>> {
        convergence::check(model, &mut self.workers, design, sigmas)
    }
}

impl Evaluator for Ngspice {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        evaluation::collect(self, points, Ok)
    }

    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        points.iter().try_for_each(|point| self.workers.circuit.check_point(point))?;
        let is_cleared = self.witnessed.as_ref().is_some_and(|(_, verdict)| verdict.stop.is_none());
        if let Some(first) = points.first().filter(|_| !is_cleared) {
            self.witness(&first.design)??;
        }
        self.has_simulated |= !points.is_empty();
        let Self { model, workers, proof, starts: standings, forecasts, notes, tightens, .. } = self;
        // An outcome carries the news of a failed audit to its run, and so into a journal.
        let has_audit_failed = Cell::new(false);
        let take_note = &mut |note: Note| {
            has_audit_failed.set(has_audit_failed.get() || note.concern == Concern::FailedAudit);
            notes.extend([note]);
        };
        let done: &mut dyn FnMut(usize, Outcome) -> Result<()> = &mut |index, outcome| {
            let solved = match points[index].needs_fresh_parse {
                true => Solved::FreshlyParsed,
                false if has_audit_failed.take() => Solved::AfterFailedAudit,
                false => return done(index, outcome),
            };
            done(index, Outcome { solved, ..outcome })
        };
        let circuit = &*workers.circuit.clone();
        let simulate = &mut |points: &[Point], done: Done<'_>| {
            // No fast path has been proved at those tolerances.
            if *tightens && points.iter().all(|point| point.start.is_none()) {
                return workers.stream(Task::Arbitrate(Update::Reload), points, done);
            }
            Starter { model, workers, proof, standings, take_note }.stream(points, done)
        };
        if circuit.links_simulations() {
            Batch { model, circuit, points }.stream(forecasts, simulate, done)
        } else {
            simulate(points, done)
        }
    }

    fn expect(&mut self, points: &[Point]) {
        let circuit = &self.workers.circuit;
        // A point that is run otherwise in the end is merely run twice. Those that wait for others of their die always
        // are.
        if !circuit.links_simulations() && points.iter().all(|point| circuit.check_point(point).is_ok()) {
            let solved = |point: &Point| if circuit.allows_warm_start { point.clone() } else { point.cold() };
            self.workers.expect(Task::Simulate(self.proof.slowest_path()), points.iter().map(solved).collect());
        }
    }

    fn width(&self) -> usize {
        self.workers.width()
    }

    fn versions(&self) -> BTreeMap<String, String> {
        BTreeMap::from([("ngspice".to_owned(), self.workers.version.clone())])
    }

    fn review(&mut self, review: &Review<'_>) -> Result<Vec<Finding>> {
        let &Review { model, claim, moment, design, .. } = review;
        let mut notes = Vec::new();
        if moment != Moment::AtEnd {
            let reach = if moment == Moment::BeforeSearch { Reach::WithinBounds } else { Reach::OneDesign };
            notes = circuit::check_decks(model, &self.workers.circuit, reach)?;
        }
        if review.needs_witness {
            let interrupted = || Witness::missed("the run was interrupted");
            let witness = unless_cancelled(self.witness(design))?.transpose()?.unwrap_or_else(interrupted);
            // Each point was simulated in both readings.
            review.count(2 * witness.points);
            review.witness.get_or_init(|| witness);
        }
        notes.extend_from_slice(self.notes());
        if moment == Moment::BeforeDies && claim >= Claim::Yield {
            notes.extend(unless_cancelled(self.check_tolerances(model, design, &[]))?.unwrap_or_default());
            review.count(convergence::simulations(model, &self.workers.circuit));
        }
        if review.needs_cap
            && let Some(cap) = unless_cancelled(work::cap(model, &mut self.workers, design))?
        {
            review.count(model.corners.len());
            review.cap.get_or_init(|| cap);
        }
        if moment == Moment::BeforeSearch
            && let Some(efforts) = unless_cancelled(work::efforts(model, &mut self.workers, review))?
        {
            review.efforts.get_or_init(|| efforts);
        }
        self.tightens = notes.iter().any(|note| note.concern == Concern::LooseTolerance);
        Ok(Finding::of_notes(notes, model, claim))
    }
}

/// ngspice goes on after a parameter or a node that it does not know, which may be a misspelt one.
fn note_on_parse(warning: Diagnostic) -> Note {
    let ignored = messages::ignored_names(&warning.message);
    if ignored.is_empty() { Concern::Harmless } else { Concern::Slip }.note(warning.clone()).about(ignored)
}

/// A note if the rules of `version` are not known. The witness holds them to that version all the same.
fn note_on_version(version: &str) -> Option<Note> {
    let parsed = Version::parse(version);
    let assumed = parsed.unwrap_or_default().nearest_known();
    let remark = format!("yieldopt does not know {version}, and reads netlists by the rules of {assumed}");
    (parsed != Some(assumed)).then(|| Concern::Harmless.note(Diagnostic::new(remark)))
}
