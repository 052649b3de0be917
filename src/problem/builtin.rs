//! The problems of `netlists/`, which are compiled into the library.

use std::path::{Path, PathBuf};

use base::error::{Diagnostic, Error, Result};
use base::{files, wording};
use model::{Concern, Note};
use spice::netlist::{Sources, Version};

const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/netlists.rs"));

/// A problem that ships with yieldopt.
#[derive(Clone, Copy, Debug)]
pub struct BuiltIn {
    name: &'static str,
    file: (&'static str, &'static str),
}

impl BuiltIn {
    /// Returns all of them, in the order of their names.
    pub fn all() -> impl Iterator<Item = Self> {
        FILES.iter().filter_map(|&file| Some(Self { name: file.0.strip_suffix(".toml")?, file }))
    }

    /// Returns the one with this name.
    ///
    /// # Errors
    /// [`Error::Input`] if there is none, with the nearest name.
    pub fn named(name: &str) -> Result<Self> {
        let found = Self::all().find(|built_in| built_in.name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| Error::input(wording::unknown("built-in problem", name, Self::all().map(Self::name))))
    }

    /// Returns the name that [`Problem::built_in`](crate::Problem::built_in) takes.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Returns one line on the circuit.
    pub fn summary(self) -> &'static str {
        self.file.1.lines().next().unwrap_or_default().trim_start_matches(['#', ' '])
    }

    /// Writes its files into `folder`, the problem file first, and returns their paths.
    ///
    /// # Errors
    /// [`Error::Input`] if a file is there with other contents, and then nothing is written.
    /// [`Error::Io`] if one cannot be written.
    pub fn export(self, folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let folder = folder.as_ref();
        let files: Vec<(PathBuf, &str)> =
            self.files().into_iter().map(|(name, text)| (folder.join(name), text)).collect();
        if let Some((path, _)) =
            files.iter().find(|(path, text)| std::fs::read(path).is_ok_and(|old| old != text.as_bytes()))
        {
            return Err(Error::input(format!("{} is there already, with other contents", path.display())));
        }
        std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
        files
            .into_iter()
            .map(|(path, text)| std::fs::write(&path, text).map_err(Error::io(&path)).map(|()| path))
            .collect()
    }

    pub(super) fn file_name(self) -> &'static str {
        self.file.0
    }

    /// Its own file, and those that are named in it, and in them.
    pub(super) fn files(self) -> Vec<(&'static str, &'static str)> {
        let mut files = vec![self.file];
        let is_named_in = |text: &str, name: &str| text.split(['"', ' ', '\n']).any(|word| word == name);
        while let Some(&file) =
            FILES.iter().find(|file| !files.contains(file) && files.iter().any(|(_, text)| is_named_in(text, file.0)))
        {
            files.push(file);
        }
        files
    }
}

/// Whether a problem is on the models of the paper's circuits, exported or not.
pub(super) fn has_paper_models(sources: &Sources) -> bool {
    let models = FILES.iter().filter(|(name, _)| *name == "paper.lib");
    models.map(|(_, text)| files::sha256(text.as_bytes())).any(|hash| sources.hashes.values().any(|own| *own == hash))
}

/// A note for the paper's circuits, where those cannot work.
pub(super) fn note_on_paper(version: Version) -> Option<Note> {
    /// This version iterates until currents settle, and the circuits' gain exists only before they do.
    const FIRST_TO_SETTLE: Version = Version(47);
    (version >= FIRST_TO_SETTLE).then(|| {
        Concern::Pessimistic.note(Diagnostic::new(format!(
            "the paper's circuits yield 0 on {version}, in ngspice itself too: their gain exists only where an older solver stops early"
        )))
    })
}
