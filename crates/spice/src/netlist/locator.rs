//! Finds the file that an include names: by the path map, as ngspice would, or else where it has moved to.

use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::path_map::{PathGuess, PathGuesses, Relocation};
use super::version::Rule;
use super::{Compat, Sources, relocation};
use base::error::{Location, Result};
use base::{limits, paths, wording};

const SOURCE_PATH_ADVICE: &str = "if it is elsewhere, list that folder as `sourcepath` under [simulator]";
const PATH_MAP_ADVICE: &str =
    "to say where it is, give a path map, as in `path_map = { \"/their/folder\" = \"mine\" }` under [simulator]";

pub(super) struct Locator<'a> {
    compat: &'a Compat,
    /// The bench's folder, from which ngspice would be started.
    bench_folder: PathBuf,
    /// The folders of the files read so far, if this version looks there.
    folders_read: IndexSet<PathBuf>,
    pub(super) guesses: PathGuesses,
}

impl<'a> Locator<'a> {
    pub(super) fn new(bench: &Path, compat: &'a Compat) -> Self {
        let bench_folder = paths::folder_of(bench).to_owned();
        Self { compat, bench_folder, folders_read: IndexSet::new(), guesses: PathGuesses::default() }
    }

    pub(super) fn note_reading(&mut self, file: &Path) -> Result<(), String> {
        if self.compat.follows(Rule::FoldersReadAreSearched) {
            self.folders_read.insert(paths::folder_of(file).to_owned());
        }
        if self.folders_read.len() > limits::SEARCHED_FOLDERS {
            return Err(format!("the includes are over the limit of {} folders", limits::SEARCHED_FOLDERS));
        }
        Ok(())
    }

    /// Finds the file of an include that stands in the file `from`.
    ///
    /// `names` are the ways to read its name, the likeliest first. There is at least one.
    pub(super) fn locate(&mut self, names: &[&str], from: &Path, at: &Location, sources: &Sources) -> Result<PathBuf> {
        let mut cause = String::new();
        for name in names {
            let found = match by_path_map(name, sources) {
                Some(mapped) => mapped.or_else(|why| self.as_ngspice_would(name, from, sources).map_err(|_| why)),
                None => self.as_ngspice_would(name, from, sources),
            };
            match found {
                Ok(path) => return Ok(path),
                Err(why) => cause = why,
            }
        }
        if names.iter().any(|name| by_path_map(name, sources).is_some()) {
            return Err(at.error(cause));
        }
        for name in names {
            let ambiguous = |paths: String| at.error(format!("{cause}; it may be {paths}; {PATH_MAP_ADVICE}"));
            let found = relocation::find_moved(name, &[paths::folder_of(from), &self.bench_folder], sources);
            // A wrapper may have the name of the file that it includes.
            let is_another = |(path, _): &(PathBuf, Relocation)| sources.identify(path) != sources.identify(from);
            if let Some((path, relocation)) = found.map_err(ambiguous)?.filter(is_another) {
                let guess = PathGuess { file: path.clone(), relocation, location: at.clone() };
                self.guesses.0.entry((*name).to_owned()).or_insert(guess);
                return Ok(path);
            }
        }
        let expanded = paths::expand_path(names[0]);
        if expanded.is_ok() && paths::is_pdk_file(names[0]) && relocation::pdk_root().is_none() {
            cause += ", and PDK_ROOT is not set";
        }
        let is_relative = expanded.is_ok_and(|path| path.is_relative()) && !names[0].contains(':');
        Err(at.error(format!("{cause}; {}", if is_relative { SOURCE_PATH_ADVICE } else { PATH_MAP_ADVICE })))
    }

    fn as_ngspice_would(&self, written: &str, from: &Path, sources: &Sources) -> Result<PathBuf, String> {
        let name = paths::expand_path(written)?;
        if name.is_absolute() {
            return if sources.exists(&name) { Ok(name) } else { Err(format!("there is no file {}", name.display())) };
        }
        let mut folders: Vec<&Path> =
            [&self.bench_folder].into_iter().chain(&sources.search_path).map(PathBuf::as_path).collect();
        let before_those_read = folders.len();
        folders.extend(self.folders_read.iter().map(PathBuf::as_path));
        let own_turn = if self.compat.follows(Rule::FoldersReadComeFirst) { folders.len() } else { before_those_read };
        folders.insert(own_turn, paths::folder_of(from));
        folders.iter().map(|folder| folder.join(&name)).find(|path| sources.exists(path)).ok_or_else(|| {
            let shown =
                |folder: &&Path| if folder.as_os_str().is_empty() { ".".into() } else { folder.display().to_string() };
            let folders: IndexSet<String> = folders.iter().map(shown).collect();
            format!("there is no file {} in {}", name.display(), wording::list(folders))
        })
    }
}

/// Returns `None` if no entry of the map fits. Of several, the longest counts.
fn by_path_map(name: &str, sources: &Sources) -> Option<Result<PathBuf, String>> {
    let (_, path) =
        sources.path_map.iter().filter_map(|entry| Some((entry.written.len(), entry.apply(name)?))).max()?;
    let lacking = format!("there is no file {}, to which `path_map` leads", path.display());
    Some(relocation::existing(path, sources).ok_or(lacking))
}
