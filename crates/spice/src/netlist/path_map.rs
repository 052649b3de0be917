//! Maps the paths that a netlist names to those of this machine.

use std::path::PathBuf;

use indexmap::{IndexMap, IndexSet};

use base::error::Location;

/// The start of some written paths, and the folder that takes its place.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Relocation {
    pub written: String,
    pub here: PathBuf,
}

impl Relocation {
    /// Returns where `path` leads, if it starts with these folders. Their letter case does not count.
    pub(super) fn apply(&self, path: &str) -> Option<PathBuf> {
        let (own, all) = (parts_of(&self.written), parts_of(path));
        let starts_alike = all.get(..own.len())?.iter().zip(&own).all(|(a, b)| a.eq_ignore_ascii_case(b));
        starts_alike.then(|| all[own.len()..].iter().fold(self.here.clone(), |folder, part| folder.join(part)))
    }
}

/// The includes that lead nowhere, by their names as written, each with the file that it is likely to mean.
#[derive(Debug, Default)]
pub struct PathGuesses(pub(super) IndexMap<String, PathGuess>);

#[derive(Debug)]
pub(super) struct PathGuess {
    pub(super) file: PathBuf,
    /// The folder by which it was found.
    pub(super) relocation: Relocation,
    pub(super) location: Location,
}

impl PathGuesses {
    /// Returns the first line that needs a guess.
    pub fn first_location(&self) -> Option<&Location> {
        self.0.values().next().map(|guess| &guess.location)
    }

    /// Returns a path map that leads to them all. An entry is of a folder if that suits each path which it fits.
    pub fn path_map(&self) -> IndexSet<Relocation> {
        let suits_all = |folder: &Relocation| {
            self.0.iter().all(|(name, other)| folder.apply(name).is_none() || other.relocation == *folder)
        };
        let entry = |(name, guess): (&String, &PathGuess)| {
            if !guess.relocation.written.is_empty() && suits_all(&guess.relocation) {
                return guess.relocation.clone();
            }
            Relocation { written: name.clone(), here: guess.file.clone() }
        };
        self.0.iter().map(entry).collect()
    }
}

/// Splits a path of any system. One from the root begins with an empty part.
pub(super) fn parts_of(path: &str) -> Vec<&str> {
    let all = path.split(['/', '\\']).enumerate();
    all.filter(|&(place, part)| part != "." && (place == 0 || !part.is_empty())).map(|(_, part)| part).collect()
}
