//! Where input files come from, and a record of those that were read.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::path_map::Relocation;
use base::{files, paths};

#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// Files given as strings, which hide any of the same path on disk.
    in_memory: BTreeMap<PathBuf, String>,
    /// The folders in which includes are looked for: ngspice's `sourcepath`.
    pub search_path: Vec<PathBuf>,
    /// The problem's `path_map`.
    pub path_map: Vec<Relocation>,
    /// The SHA-256 of the text of each file read, by its path.
    pub hashes: BTreeMap<PathBuf, String>,
    /// Those of them that code models read.
    pub data_files: BTreeSet<PathBuf>,
}

impl Sources {
    pub fn in_memory<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let in_memory = files.into_iter().map(|(name, text)| (tidy(name.as_ref()), text.to_owned())).collect();
        Self { in_memory, ..Self::default() }
    }

    pub fn add_in_memory(&mut self, path: &Path, text: &str) {
        self.in_memory.insert(tidy(path), text.to_owned());
    }

    pub fn is_in_memory(&self, path: &Path) -> bool {
        self.in_memory.contains_key(&tidy(path))
    }

    pub(crate) fn exists(&self, path: &Path) -> bool {
        self.is_in_memory(path) || path.exists()
    }

    /// Returns one spelling for each file, so that cycles show.
    pub fn identify(&self, path: &Path) -> PathBuf {
        if self.is_in_memory(path) { tidy(path) } else { paths::real_path(path) }
    }

    pub fn read(&mut self, path: &Path) -> Result<String, String> {
        let text = match self.in_memory.get(&tidy(path)) {
            Some(text) => files::normalized(&files::decode_file(path, text.as_bytes())?.text),
            None => files::read(path)?,
        };
        self.record(path, text.as_bytes()).map(|()| text)
    }

    pub(crate) fn read_binary(&mut self, path: &Path) -> Result<Vec<u8>, String> {
        let bytes = files::read_bytes(path)?;
        self.record(path, &bytes).map(|()| bytes)
    }

    /// Reads the data file of a code model.
    pub(super) fn read_data(&mut self, path: &Path) -> Result<Arc<[u8]>, String> {
        let in_memory = self.in_memory.get(&tidy(path)).map(|text| Ok(text.clone().into_bytes()));
        let bytes = in_memory.unwrap_or_else(|| files::read_bytes(path))?;
        self.data_files.insert(self.identify(path));
        self.record(path, &bytes).map(|()| bytes.into())
    }

    fn record(&mut self, path: &Path, contents: &[u8]) -> Result<(), String> {
        let hash = files::sha256(contents);
        match self.hashes.insert(self.identify(path), hash.clone()) {
            Some(earlier) if earlier != hash => Err(format!("{} has changed since it was loaded", path.display())),
            _ => Ok(()),
        }
    }
}

/// Returns `path` without `.` and needless `..`.
pub fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => drop(tidy.pop()),
            other => tidy.push(other),
        }
    }
    tidy
}
