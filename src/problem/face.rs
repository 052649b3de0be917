//! What a problem tells of itself. The ways to get one are in `load_options` and `builder`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use super::builtin;
use base::error::{Error, Result};
use base::{files, wording};
use load::{Document, Loaded};
use model::{Concern, Corner, CornerId, DesignVariable, Goal, Model, Note, Outcome, Point, SearchOptions, Spec};
use spice::circuit::Circuit;
use spice::expr::Suffixes;
use spice::netlist::{Compat, Sources, Version};

/// A validated problem: what may be sized, what varies and what must hold, and the circuit if it has one.
///
/// It does not change, and is cheap to clone. [`to_builder`](Self::to_builder) gives a changed one.
///
/// ```
/// let problem = yieldopt::Problem::built_in("ota")?;
/// assert!(problem.specs().iter().any(|spec| spec.name() == "gain"));
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Problem(pub(super) Arc<Parts>);

#[derive(Clone, Debug)]
pub(super) struct Parts {
    /// What it was made from.
    pub(super) document: Document,
    /// The ngspice for which it was read.
    pub(super) version: Version,
    pub(super) loaded: Loaded,
    corner_names: Vec<String>,
    load_seconds: f64,
    /// Its start is not that of its files.
    is_moved: bool,
}

impl Problem {
    /// Returns its `name`, or else the stem of its file.
    pub fn name(&self) -> &str {
        &self.0.loaded.name
    }

    /// Returns the design variables, in the order in which they were stated.
    pub fn variables(&self) -> &[DesignVariable] {
        &self.model().variables
    }

    /// Returns the specs, in the order in which they were stated.
    pub fn specs(&self) -> &[Spec] {
        &self.model().specs.raw
    }

    /// Returns the corners' names. A problem that states none has one, `nominal`.
    pub fn corners(&self) -> &[String] {
        &self.0.corner_names
    }

    /// Returns what the corner with this index sets, if there is such a one.
    pub fn corner(&self, index: usize) -> Option<&Corner> {
        self.model().corners.get(CornerId::from(index))
    }

    /// Returns its goal, if it has one.
    pub fn goal(&self) -> Option<Goal> {
        self.model().goal
    }

    /// Returns the names of the process variables, those found in the netlist included.
    pub fn process_variables(&self) -> impl ExactSizeIterator<Item = &str> {
        self.model().process.names.iter().map(String::as_str)
    }

    /// Returns the starting design.
    pub fn start(&self) -> Vec<f64> {
        self.model().start()
    }

    /// Returns the starting design, with the named values in place of its own.
    ///
    /// # Errors
    /// [`Error::Input`] if a name is no design variable's, a value is not finite, or the design breaks a constraint.
    pub fn design<'a>(&self, values: impl IntoIterator<Item = (&'a str, f64)>) -> Result<Vec<f64>> {
        let mut design = self.start();
        for (name, value) in values {
            let name = name.to_lowercase();
            let known = || self.variables().iter().map(DesignVariable::name);
            let index = known().position(|other| other == name);
            design[index.ok_or_else(|| Error::input(wording::unknown("design variable", &name, known())))?] = value;
        }
        self.model().check_design(&design).map(|()| design)
    }

    /// Returns the name and the value of each size that `equals` a formula, at `design`.
    ///
    /// # Errors
    /// [`Error::Input`] if `design` is not one of this problem.
    pub fn derived_sizes(&self, design: &[f64]) -> Result<Vec<(&str, f64)>> {
        self.model().check_design(design)?;
        Ok(self.model().derived_sizes(design).collect())
    }

    /// Returns the physical value of each process variable at `point`, as the circuit has it at that corner.
    pub fn process_values(&self, point: &Point) -> Vec<f64> {
        self.model().process.values(point)
    }

    /// Returns whether a simulation succeeded and meets every limit of its corner.
    ///
    /// An outcome of the host's own making must meet those of all corners, unless [`Outcome::at_corner`] names one.
    pub fn passes(&self, outcome: &Outcome) -> bool {
        self.model().passes(outcome)
    }

    /// Returns why a simulation counts as failed, if it does. It does not for want of a value on which no limit rests.
    pub fn failure<'a>(&self, outcome: &'a Outcome) -> Option<&'a str> {
        self.model().failure(outcome)
    }

    /// Returns the files that were read for it: its own, the netlists with all that they include, and compiled models.
    pub fn input_files(&self) -> impl Iterator<Item = &Path> {
        let sources = &self.0.loaded.sources;
        sources.hashes.keys().map(PathBuf::as_path).filter(|path| !sources.is_in_memory(path))
    }

    /// Reads `document` by the rules of ngspice's `version`.
    pub(super) fn of(document: Document, sources: Sources, version: Version) -> Result<Self> {
        let began = Instant::now();
        let mut loaded = load::load(&document, sources, version)?;
        if builtin::has_paper_models(&loaded.sources) {
            // They reproduce the paper, whose results rest on where the solver stops, and whose mirrors share draws.
            let confirmations = &mut loaded.model.confirmations;
            confirmations.known_flaw = Some(Concern::SolverTolerance);
            confirmations.all_of.extend(Concern::SharedMismatch.rule().key.map(str::to_owned));
            loaded.notes.extend(builtin::note_on_paper(version));
        }
        let corner_names = loaded.model.corners.iter().map(|corner| corner.name.clone()).collect();
        let load_seconds = began.elapsed().as_secs_f64();
        Ok(Self(Arc::new(Parts { document, version, loaded, corner_names, load_seconds, is_moved: false })))
    }

    /// The same problem, to be searched from the nearest design to `design` that its bounds, grids and rules allow.
    pub(crate) fn starting_at(&self, design: &[f64]) -> Self {
        let mut parts = Parts { is_moved: true, ..Parts::clone(&self.0) };
        parts.loaded.model = self.model().starting_at(&self.model().admissible(design));
        Self(Arc::new(parts))
    }

    /// Its start, unless that is the one of its files.
    pub(crate) fn moved_start(&self) -> Option<Vec<f64>> {
        self.0.is_moved.then(|| self.start())
    }

    pub(crate) fn load_seconds(&self) -> f64 {
        self.0.load_seconds
    }

    /// The same problem as another version of ngspice reads it, if it has the same variables there.
    pub(crate) fn reread_by(&self, version: Version) -> Result<Self> {
        let other = Self::of(self.0.document.clone(), self.0.loaded.sources.clone(), version)?;
        if other.start() == self.start() && other.model().process.names == self.model().process.names {
            return Ok(other);
        }
        Err(Error::input(format!(
            "the problem was read for {}, and has other variables on {version}; \
             load it for the library that simulates it",
            self.0.version
        )))
    }

    pub(crate) fn model(&self) -> &Model {
        &self.0.loaded.model
    }

    pub(crate) fn circuit(&self) -> Result<&Arc<Circuit>> {
        let lacking = || Error::input("the problem names no `netlist`, so ngspice has nothing to simulate");
        self.0.loaded.circuit.as_ref().ok_or_else(lacking)
    }

    /// Completes `options` with what its `[search]` says, and then with the defaults.
    pub(crate) fn resolve(&self, options: &SearchOptions) -> SearchOptions {
        options.over(&self.0.loaded.search).with_defaults(self.model())
    }

    /// What reading its files turned up.
    pub(crate) fn notes(&self) -> &[Note] {
        &self.0.loaded.notes
    }

    /// The scale factors of its netlists.
    pub(super) fn suffixes(&self) -> Suffixes {
        Compat::without_mode(self.0.version).suffixes()
    }

    pub(crate) fn has_netlist(&self) -> bool {
        self.0.document.has_netlist()
    }

    /// Whether the input file with this `hash` is one that a code model reads.
    pub(crate) fn is_data_file(&self, hash: &str) -> bool {
        let sources = &self.0.loaded.sources;
        sources.data_files.iter().any(|path| sources.hashes.get(path).is_some_and(|own| own == hash))
    }

    /// The SHA-256 of each input file, by its name.
    pub(crate) fn input_hashes(&self) -> BTreeMap<String, String> {
        let hashes = &self.0.loaded.sources.hashes;
        self.named_inputs().into_iter().map(|(name, path)| (name, hashes[path].clone())).collect()
    }

    /// Puts among `hashes`, in place of any of the problem's own statement, that of what in it can alter a result.
    pub(crate) fn reduce_to_essence(&self, hashes: &mut BTreeMap<String, String>) {
        let (document, hash_of) = (&self.0.document, |text: String| files::sha256(text.as_bytes()));
        let of_statement: Vec<String> = document.texts_of_same_essence().map(hash_of).collect();
        for hash in hashes.values_mut().filter(|hash| of_statement.contains(hash)) {
            *hash = hash_of(document.essence());
        }
    }

    /// Each input file by its name; by its path where names repeat.
    pub(super) fn named_inputs(&self) -> BTreeMap<String, &PathBuf> {
        let mut inputs = BTreeMap::new();
        for path in self.0.loaded.sources.hashes.keys() {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            inputs.insert(if inputs.contains_key(&name) { path.display().to_string() } else { name }, path);
        }
        inputs
    }
}
