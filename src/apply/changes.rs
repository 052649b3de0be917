//! What writing a design back would change, and the writing itself.

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::inputs::ResultInputs;
use super::netlists::{self, Way};
use super::plan::{EditPlan, EditedFile, ValueEdit};
use super::xschem::{self, Schematics, Simulated};
use crate::problem::{Problem, Size};
use crate::run::Report;
use base::error::{Error, Result};
use base::{paths, wording};

/// How a design is written back.
#[derive(Clone, Debug, Default)]
pub struct ApplyOptions {
    problem: Option<Problem>,
    symbol_folders: Vec<PathBuf>,
    result_path: Option<PathBuf>,
}

impl ApplyOptions {
    /// Returns the default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes from `problem` where each variable stands.
    /// The result of a search has that itself, unless it is of release 0.1.0.
    #[must_use]
    pub fn problem(self, problem: Problem) -> Self {
        Self { problem: Some(problem), ..self }
    }

    /// Adds a folder in which xschem's symbols are looked for.
    #[must_use]
    pub fn symbol_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.symbol_folders.push(folder.into());
        self
    }

    /// Tells where the result was read from. Its inputs are looked for in the folders above that too.
    #[must_use]
    pub fn result_path(self, path: impl Into<PathBuf>) -> Self {
        Self { result_path: Some(path.into()), ..self }
    }

    /// Returns the inputs of `report`, once all that can be found of them are known to be unchanged.
    fn checked_inputs<'a>(
        &self,
        report: &'a Report,
        sizes: &[Size],
        plan: &EditPlan<'_>,
        named: &[&Path],
    ) -> Result<ResultInputs<'a>> {
        let mut inputs = ResultInputs::new(report, sizes);
        let of_problem: Vec<&Path> =
            self.problem.iter().flat_map(Problem::input_files).filter(|path| path.is_file()).collect();
        let netlists = plan.files.values().map(|file| file.path.as_path()).filter(|path| !is_schematic(path));
        for path in netlists.chain(of_problem.iter().copied()) {
            // A section that the run did not read may include a file that is none of its inputs.
            let matters = named.contains(&path) || of_problem.contains(&path) || plan.edits(path);
            if !inputs.recognize(path)? && matters && inputs.has_circuit() {
                return Err(Error::input(format!("{} is no part of the circuit of that result", path.display())));
            }
        }
        let landmarks =
            named.iter().chain(&of_problem).copied().chain(self.result_path.as_deref()).chain([".".as_ref()]);
        inputs.check_others(&landmarks.map(Path::to_owned).collect::<Vec<_>>())?;
        Ok(inputs)
    }

    fn sizes_of(&self, report: &Report) -> Result<Vec<Size>> {
        match &self.problem {
            Some(problem) => problem.sizes(&report.design_in(problem)?),
            None if report.sizes.is_empty() => {
                Ok(report.result.design.iter().map(|(name, &value)| Size::of_parameter(name, value)).collect())
            }
            None => Ok(report.sizes.clone()),
        }
    }
}

/// One value that changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The file that it is in.
    pub file: String,
    /// Its line, counted from 1.
    pub line: usize,
    /// A parameter's name, or a path such as `ota.xm1.w`.
    pub name: String,
    /// What is written now. It is empty if the value is to be added.
    pub old: String,
    /// What is to be written.
    pub new: String,
}

/// The edits that put a design into xschem schematics and netlists. Nothing is written before [`write`](Self::write).
///
/// ```no_run
/// use yieldopt::{ApplyOptions, Changes, Report};
/// let changes = Changes::plan(&Report::load("run")?, &["amplifier_tb.sch"], &ApplyOptions::new())?;
/// println!("{changes}");
/// changes.write()?;
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Debug)]
pub struct Changes {
    files: Vec<EditedFile>,
    unplaced: Vec<String>,
}

impl Changes {
    /// Finds the design's values in `files`, in the schematics below them, and in the files that they include.
    /// A PDK's files are left alone.
    ///
    /// # Errors
    /// [`Error::Input`] if a file cannot be read, if none of them has any of the values, or if one line
    /// gives both a value that is sized and one that is not. Also if an input of the result has changed in more than
    /// its sizes, or if a file is no part of the result's circuit.
    pub fn plan(report: &Report, files: &[impl AsRef<Path>], options: &ApplyOptions) -> Result<Self> {
        let sizes = options.sizes_of(report)?;
        if sizes.is_empty() || sizes.iter().any(|size| !size.value.is_finite()) {
            return Err(Error::input("the result has no design to write back"));
        }
        let named: Vec<&Path> = files.iter().map(AsRef::as_ref).collect();
        let (schematics, others): (Vec<&Path>, Vec<&Path>) = named.iter().partition(|path| is_schematic(path));
        let mut plan = EditPlan::new(&sizes);
        let folders = xschem::library_folders(&options.symbol_folders);
        let mut reader = Schematics::new(&mut plan, &folders);
        reader.plan_all(&schematics)?;
        let (lacking_symbols, drawn) = (reader.lacking, reader.drawn);
        for path in others {
            netlists::plan(&mut plan, path, Way::Named)?;
        }
        let inputs = options.checked_inputs(report, &sizes, &plan, &named)?;
        if inputs.has_circuit() && !drawn.is_empty() {
            let simulated = Simulated::of(inputs.texts());
            // A schematic further down may stand for a subcircuit whose netlist comes from elsewhere.
            for of_file in drawn.chunk_by(|a, b| a.0 == b.0) {
                if named.contains(&of_file[0].0.as_path()) || plan.edits(&of_file[0].0) {
                    of_file.iter().try_for_each(|(_, value)| simulated.check(value))?;
                }
            }
        }
        plan.check_kept()?;
        plan.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        let unplaced = plan.unplaced();
        if !unplaced.is_empty() && !lacking_symbols.is_empty() {
            log::warn!(
                "a size may lack its place for want of a symbol; name the folder of {}",
                wording::list(lacking_symbols)
            );
        }
        if !plan.has_placed_any() {
            let hint = if report.sizes.is_empty() && options.problem.is_none() {
                "; this result needs its problem too"
            } else {
                ""
            };
            return Err(Error::input(format!("these files have none of {}{hint}", wording::list(unplaced))));
        }
        Ok(Self { files: plan.files.into_values().filter(|file| !file.edits.is_empty()).collect(), unplaced })
    }

    /// Lists the changes, file by file. There is none if the files hold the design already.
    pub fn list(&self) -> Vec<Change> {
        let change = |file: &EditedFile, ValueEdit { span, text, name }: &ValueEdit| Change {
            file: file.path.display().to_string(),
            line: 1 + file.text.view[..span.start].matches('\n').count(),
            name: name.clone(),
            old: file.text.excerpt(span),
            new: text.trim().to_owned(),
        };
        let all = self.files.iter().flat_map(|file| file.edits.iter().map(move |edit| change(file, edit)));
        all.filter(|change| !change.name.is_empty()).collect()
    }

    /// Lists the values for which no file has a place. Without them, the files are not the design that was verified.
    pub fn unplaced(&self) -> &[String] {
        &self.unplaced
    }

    /// Copies each file that changes to a new one beside it, and then changes it. Returns the copies' paths.
    ///
    /// # Errors
    /// [`Error::Input`] if a file has changed since the plan was made, and [`Error::Io`] if one cannot be written.
    /// Both are found before any file is changed, unless the disk fails on the way.
    pub fn write(&self) -> Result<Vec<PathBuf>> {
        let mut opened = Vec::new();
        for EditedFile { path, text, .. } in &self.files {
            opened.push(OpenOptions::new().write(true).open(path).map_err(Error::io(path))?);
            if std::fs::read(path).map_err(Error::io(path))? != text.bytes() {
                return Err(Error::input(format!("{} has changed meanwhile, so nothing was written", path.display())));
            }
        }
        let copies = self.files.iter().map(keep_copy).collect::<Result<Vec<_>>>()?;
        // Writing in place keeps a file's links, owner and permissions. Its copy is safe on the disk by now.
        for (file, mut out) in self.files.iter().zip(opened) {
            let bytes = file.text.edited(file.edits.iter().map(|edit| (&edit.span, edit.text.as_str())));
            let written =
                out.write_all(&bytes).and_then(|()| out.set_len(bytes.len() as u64)).and_then(|()| out.sync_all());
            written.map_err(Error::io(&file.path))?;
        }
        Ok(copies)
    }
}

fn is_schematic(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sch"))
}

/// Saves the file under a new name, and never in place of another.
fn keep_copy(file: &EditedFile) -> Result<PathBuf> {
    let path = paths::next_backup_of(&file.path);
    let saved = File::create_new(&path).and_then(|mut copy| {
        copy.set_permissions(std::fs::metadata(&file.path)?.permissions())?;
        copy.write_all(file.text.bytes()).and_then(|()| copy.sync_all())
    });
    saved.map_err(Error::io(&path)).map(|()| path.clone())
}

/// One line for each change, below its file's name.
impl fmt::Display for Changes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = self.list();
        let width = all.iter().map(|change| change.name.len()).max().unwrap_or(0);
        for of_file in all.chunk_by(|a, b| a.file == b.file) {
            writeln!(out, "{}", of_file[0].file)?;
            for Change { line, name, old, new, .. } in of_file {
                writeln!(
                    out,
                    "  line {line:<4}  {name:<width$}  {} → {new}",
                    if old.is_empty() { "(none)" } else { old }
                )?;
            }
        }
        Ok(())
    }
}
