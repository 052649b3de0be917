//! Files that appear whole or not at all, never in place of an input, and never in place of another unasked.

use std::fs::{File, Metadata};
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::authorship::Authorship;
use crate::problem::{Problem, result_file};
use crate::report::SampleWriter;
use base::error::{Error, Result};
use model::{Outcome, Point};

pub(crate) const RESULT: &str = "result.json";
pub(crate) const PAGE: &str = "report.html";
pub(crate) const SAMPLES: &str = "samples.csv";
pub(crate) const RUNS: &str = "runs.csv";
pub(crate) const JOURNAL: &str = "journal.jsonl";

pub(crate) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).unwrap_or_default() + "\n"
}

pub(crate) fn refuse_existing(path: &Path, force: bool) -> Result<()> {
    let has_contents = std::fs::metadata(path).is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0);
    if has_contents && !force {
        Err(Error::input(format!("{} is there already; give `--force` to replace it", path.display())))
    } else {
        Ok(())
    }
}

/// Refuses to write to `path` if that is one of the command's `inputs`, under whichever name.
pub(crate) fn refuse_input(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    let identity =
        |path: &Path| std::fs::metadata(path).ok().filter(Metadata::is_file).map(|own| (own.dev(), own.ino()));
    match identity(path).is_some_and(|own| inputs.iter().any(|input| identity(input) == Some(own))) {
        true => Err(Error::input(format!(
            "{} is an input of this command, and is never replaced; write elsewhere",
            path.display()
        ))),
        false => Ok(()),
    }
}

/// Lists the files of `problem`, and those that `others` name. A folder stands for the result in it.
pub(crate) fn inputs(problem: &Problem, others: &[&Option<PathBuf>]) -> Vec<PathBuf> {
    let others = others.iter().copied().flatten().map(|path| result_file(path));
    problem.input_files().map(Path::to_owned).chain(others).collect()
}

#[cfg(feature = "cli")]
pub(crate) fn write(path: &Path, contents: &str) -> Result<()> {
    WholeFile::create(path, None).and_then(|(whole, file)| whole.fill(file, contents))
}

pub(crate) fn cannot_write(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |cause| Error::input(format!("cannot write {}: {cause}", path.display()))
}

/// A file that is written under another name, and takes its own only when it is complete.
pub(crate) struct WholeFile {
    path: PathBuf,
    /// `None` for a pipe or a device, which is written directly.
    partial: Option<PathBuf>,
    /// That of its folder, if it is one of a run's files.
    authorship: Option<Authorship>,
}

impl WholeFile {
    pub(crate) fn create(path: &Path, authorship: Option<Authorship>) -> Result<(Self, File)> {
        // In the folder of a run, a link or a pipe is the user's, and nothing is written through it.
        let target = path.canonicalize().ok().filter(|_| authorship.is_none());
        let is_special = authorship.is_none() && std::fs::metadata(path).is_ok_and(|metadata| !metadata.is_file());
        let path = target.filter(|_| !is_special).unwrap_or_else(|| path.to_owned());
        let partial = (!is_special).then(|| base::paths::partial_of(&path));
        let file = File::create(partial.as_ref().unwrap_or(&path)).map_err(cannot_write(&path))?;
        Ok((Self { path, partial, authorship }, file))
    }

    pub(crate) fn fill(self, mut file: File, contents: &str) -> Result<()> {
        file.write_all(contents.as_bytes()).map_err(cannot_write(&self.path))?;
        self.commit(&file)
    }

    fn commit(self, file: &File) -> Result<()> {
        let Some(partial) = &self.partial else { return Ok(()) };
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        file.sync_all()
            .and_then(|()| self.authorship.iter().try_for_each(|authorship| authorship.claim(&name, partial)))
            .and_then(|()| std::fs::rename(partial, &self.path))
            .map_err(cannot_write(&self.path))
    }
}

impl Drop for WholeFile {
    fn drop(&mut self) {
        self.partial.iter().for_each(|partial| drop(std::fs::remove_file(partial)));
    }
}

pub(crate) struct SampleFile<'a> {
    whole: WholeFile,
    writer: SampleWriter<'a, File>,
}

impl<'a> SampleFile<'a> {
    pub(crate) fn create(path: &Path, problem: &'a Problem, authorship: Option<Authorship>) -> Result<Self> {
        let (whole, file) = WholeFile::create(path, authorship)?;
        Ok(Self { whole, writer: SampleWriter::new(problem, file).map_err(cannot_write(path))? })
    }

    pub(crate) fn write(&mut self, index: usize, point: &Point, outcome: &Outcome) -> Result<()> {
        self.writer.write(index, point, outcome).map_err(cannot_write(&self.whole.path))
    }

    pub(crate) fn finish(self) -> Result<()> {
        let file = self.writer.finish().map_err(cannot_write(&self.whole.path))?;
        self.whole.commit(&file)
    }
}
