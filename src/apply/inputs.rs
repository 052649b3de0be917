//! Holds files to the inputs of a result, since a design is verified only for the circuit that was simulated.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::plan::is_foreign;
use crate::problem::{InputFile, Size, hash_without_sizes};
use crate::run::Report;
use base::error::{Error, Result};
use base::files;
use base::paths::{backups_of, real_path};
use spice::netlist::Target;

pub(super) struct ResultInputs<'a> {
    all: Vec<Input<'a>>,
    targets: BTreeSet<Target>,
    /// The file that has been found to be each input, by that input's name.
    found: BTreeMap<&'a str, PathBuf>,
}

struct Input<'a> {
    name: &'a str,
    hash: &'a str,
    /// It starts from the project's folder, unless it is absolute.
    path: Option<&'a Path>,
    without_sizes: Option<&'a str>,
}

impl<'a> ResultInputs<'a> {
    pub(super) fn new(report: &'a Report, sizes: &[Size]) -> Self {
        let input = |(name, hash): (&'a String, &'a String)| match report.input_files.get(name) {
            Some(InputFile { path, without_sizes }) => {
                Input { name, hash, path: path.as_deref().map(Path::new), without_sizes: without_sizes.as_deref() }
            }
            // An older result has only the names, which are also the paths in a project of one folder.
            None => Input { name, hash, path: Some(Path::new(name)), without_sizes: None },
        };
        let targets = sizes.iter().map(Size::target).collect();
        Self { all: report.inputs.iter().map(input).collect(), targets, found: BTreeMap::new() }
    }

    /// Whether the result knows its netlists. One that a host has simulated has no input but its problem.
    pub(super) fn has_circuit(&self) -> bool {
        self.all.len() > 1
    }

    /// Refuses a file that has the name of an input, and other contents. Returns whether it is one, under any name.
    pub(super) fn recognize(&mut self, path: &Path) -> Result<bool> {
        let is_namesake = |input: &Input<'_>| Path::new(input.name).file_name() == path.file_name();
        let has_namesake = self.all.iter().any(is_namesake);
        let file = self.read(path)?;
        let same = self.all.iter().filter(|input| (!has_namesake || is_namesake(input)) && file.is(input));
        let names: Vec<&str> = same.map(|input| input.name).collect();
        if names.is_empty() && has_namesake {
            return Err(changed(path));
        }
        self.found.extend(names.iter().map(|&name| (name, path.to_owned())));
        Ok(!names.is_empty())
    }

    /// Looks for the inputs that have not been recognized, and refuses one that has changed.
    ///
    /// The project's folder is the one that has most of them, among those above the `landmarks`. An input that is not
    /// there, such as a PDK that only the cluster has, shows no change.
    pub(super) fn check_others(&mut self, landmarks: &[PathBuf]) -> Result<()> {
        let landmarks: Vec<PathBuf> = landmarks.iter().map(|path| real_path(path)).collect();
        let relative = || self.all.iter().filter_map(|input| input.path).filter(|path| path.is_relative());
        let count_in = |folder: &&Path| relative().filter(|path| folder.join(path).is_file()).count();
        let folders = landmarks.iter().flat_map(|path| path.ancestors());
        let project = folders.min_by_key(|folder| std::cmp::Reverse(count_in(folder))).unwrap_or(Path::new(""));
        for input in &self.all {
            let path = input.path.map(|path| project.join(path)).filter(|path| path.is_file());
            let Some(path) = path.filter(|_| !self.found.contains_key(input.name)) else { continue };
            if !self.read(&path)?.is(input) {
                return Err(changed(&path));
            }
            self.found.insert(input.name, path);
        }
        Ok(())
    }

    /// Lists the texts of the designer's own inputs that have been found.
    pub(super) fn texts(&self) -> impl Iterator<Item = String> {
        self.found.values().filter(|path| !is_foreign(path)).filter_map(|path| files::read(path).ok())
    }

    fn read(&self, path: &Path) -> Result<Hashes> {
        let mut hashes = self.hashes_of(path)?;
        // The copy that `apply` has kept shows what an older result does not: the input without its sizes.
        for copy in backups_of(path).take_while(|copy| copy.is_file()) {
            let earlier = self.hashes_of(&copy).unwrap_or_default();
            if earlier.without_sizes.iter().any(|hash| hashes.without_sizes.contains(hash)) {
                hashes.whole.extend(earlier.whole);
            }
        }
        Ok(hashes)
    }

    fn hashes_of(&self, path: &Path) -> Result<Hashes> {
        let bytes = files::read_bytes(path).map_err(Error::input)?;
        let mut hashes = Hashes { whole: vec![files::sha256(&bytes)], without_sizes: Vec::new() };
        if let Ok(text) = files::decode(&bytes).map(|decoded| files::normalized(&decoded.text)) {
            hashes.whole.push(files::sha256(text.as_bytes()));
            let sized = self.targets.iter().map(|target| target.subcircuit.as_str());
            let subcircuits: BTreeSet<&str> = sized.chain([""]).filter(|_| !is_foreign(path)).collect();
            hashes
                .without_sizes
                .extend(subcircuits.iter().filter_map(|own| hash_without_sizes(&text, own, &self.targets)));
        }
        Ok(hashes)
    }
}

/// The hashes by which a result may know a file.
#[derive(Default)]
struct Hashes {
    /// Those of its bytes and of its text.
    whole: Vec<String>,
    /// One for each subcircuit in which it may be included.
    without_sizes: Vec<String>,
}

impl Hashes {
    fn is(&self, input: &Input<'_>) -> bool {
        self.whole.iter().any(|hash| hash == input.hash)
            || self.without_sizes.iter().any(|hash| Some(hash.as_str()) == input.without_sizes)
    }
}

fn changed(path: &Path) -> Error {
    Error::input(format!(
        "{} has changed since that run, so the design is not verified for it; \
         optimize again, or evaluate the design and apply that result",
        path.display()
    ))
}
