//! Maps the paths that a netlist names to those of this machine.

use std::path::PathBuf;

/// The start of some written paths, and the folder that takes its place.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Relocation {
    pub(crate) written: String,
    pub(crate) here: PathBuf,
}

impl Relocation {
    /// Returns where `path` leads, if it starts with these folders. Their letter case does not count.
    pub(super) fn apply(&self, path: &str) -> Option<PathBuf> {
        let (own, all) = (parts_of(&self.written), parts_of(path));
        let starts_alike = all.get(..own.len())?.iter().zip(&own).all(|(a, b)| a.eq_ignore_ascii_case(b));
        starts_alike.then(|| all[own.len()..].iter().fold(self.here.clone(), |folder, part| folder.join(part)))
    }
}

/// Splits a path of any system. One from the root begins with an empty part.
pub(super) fn parts_of(path: &str) -> Vec<&str> {
    let all = path.split(['/', '\\']).enumerate();
    all.filter(|&(place, part)| part != "." && (place == 0 || !part.is_empty())).map(|(_, part)| part).collect()
}
