//! The folder of `--out`, which belongs to one run at a time.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use yieldopt::{Problem, Report, Result, report};

use super::output::{self, JOURNAL, PAGE, RESULT, RUNS, SAMPLES, WholeFile, cannot_write};
use super::status::bad_input;

const SIZED: &str = "sized.spice";

#[derive(clap::Args)]
pub(crate) struct Destination {
    /// Write the result, its data and a report into this folder
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Replace an earlier run's files
    #[arg(long)]
    pub(crate) force: bool,
}

pub(crate) struct Folder {
    path: PathBuf,
    /// The system lets go of it when the process ends, however that happens.
    _lock: File,
}

/// What a command can do with an earlier run of its own.
#[derive(Clone, Copy)]
pub(crate) struct Resumption<'a> {
    /// The file by which such a run is known.
    pub(crate) journal: &'a str,
    pub(crate) is_asked: bool,
}

impl Destination {
    /// Refuses a folder that is in use, or that holds an earlier run which is not to be resumed or replaced.
    pub(crate) fn check(&self, resumption: Option<Resumption<'_>>) -> Result<()> {
        let Some(folder) = self.out.as_deref().filter(|folder| folder.is_dir()) else { return Ok(()) };
        let _lock = lock(folder)?;
        self.refuse_earlier_run(folder, resumption)
    }

    /// Call this once the input is known to be good, since it removes what `--force` replaces.
    pub(crate) fn open(&self, resumption: Option<Resumption<'_>>, inputs: &[PathBuf]) -> Result<Option<Folder>> {
        let Some(folder) = &self.out else { return Ok(None) };
        std::fs::create_dir_all(folder).map_err(cannot_write(folder))?;
        let lock = lock(folder)?;
        self.refuse_earlier_run(folder, resumption)?;
        let earlier = files_in(folder, is_of_a_run);
        earlier.iter().try_for_each(|path| output::refuse_input(path, inputs))?;
        // Fail now rather than after the run.
        drop(WholeFile::create(&folder.join(RESULT))?);

        let is_resuming = resumption.is_some_and(|resumption| resumption.is_asked);
        for path in earlier.iter().filter(|_| !is_resuming).chain(&files_in(folder, is_left_partial)) {
            std::fs::remove_file(path).map_err(cannot_write(path))?;
        }
        Ok(Some(Folder { path: folder.clone(), _lock: lock }))
    }

    fn refuse_earlier_run(&self, folder: &Path, resumption: Option<Resumption<'_>>) -> Result<()> {
        let is_resuming = resumption.is_some_and(|resumption| resumption.is_asked);
        let earlier = files_in(folder, is_of_a_run);
        let has_journal = resumption.is_some_and(|own| earlier.iter().any(|path| path.ends_with(own.journal)));
        match earlier.first() {
            Some(path) if !(self.force || (is_resuming && has_journal)) => {
                let resume = if has_journal { "`--resume` to go on with it, " } else { "" };
                Err(bad_input(format!(
                    "{} is from an earlier run; give {resume}`--force` to replace it, or another `--out`",
                    path.display()
                )))
            }
            _ => Ok(()),
        }
    }
}

impl Folder {
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: &str) -> Result<()> {
        output::write(&self.path(name), contents)
    }

    pub(crate) fn write_report(&self, problem: &Problem, report: &Report) -> Result<()> {
        self.write(PAGE, &report::page(problem, report))?;
        self.write(RESULT, &output::json(report))
    }

    /// Keeps the design of a search whose run has then stopped.
    pub(crate) fn write_unverified(&self, problem: &Problem, report: &Report) -> Result<()> {
        self.write_report(problem, report)?;
        if report.witness.is_some() { self.write_sized(problem, &report.design()) } else { Ok(()) }
    }

    /// A file of the user's that has the name of one of these stays, and that is an error.
    pub(crate) fn write_sized(&self, problem: &Problem, design: &[f64]) -> Result<()> {
        for (name, text) in problem.sized_netlists(design)? {
            let path = self.path(&name);
            if path.exists() && !is_of_a_run(&name, &path) {
                return Err(bad_input(format!("{} is not yieldopt's, so it is not replaced", path.display())));
            }
            let marked = if name == SIZED { text } else { format!("{}\n{}\n", text.trim_end(), mark_of(&name)) };
            self.write(&name, &marked)?;
        }
        Ok(())
    }
}

/// The last line of a further bench's sized netlist. It has the name, so that a user's copy is not taken for ours.
fn mark_of(name: &str) -> String {
    format!("* Written by yieldopt as {name}")
}

fn lock(folder: &Path) -> Result<File> {
    let opened = File::open(folder).map_err(cannot_write(folder))?;
    match opened.try_lock() {
        Err(TryLockError::WouldBlock) => Err(bad_input(format!(
            "another run is writing into {}; wait for it, or give another `--out`",
            folder.display()
        ))),
        // Some network file systems lock no folders, and a run must work there too.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(opened),
    }
}

fn files_in(folder: &Path, is_wanted: fn(&str, &Path) -> bool) -> Vec<PathBuf> {
    let all = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let wanted = all.filter(|entry| is_wanted(&entry.file_name().to_string_lossy(), &entry.path()));
    let mut paths: Vec<PathBuf> = wanted.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn is_of_a_run(name: &str, path: &Path) -> bool {
    let is_count = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_of_comparison = name.split_once('-').is_some_and(|(count, rest)| is_count(count) && rest == JOURNAL);
    let is_of_further_bench = || {
        let has_mark = |text: String| text.lines().any(|line| line == mark_of(name));
        name.starts_with("sized-") && std::fs::read_to_string(path).is_ok_and(has_mark)
    };
    [RESULT, PAGE, SAMPLES, SIZED, RUNS, JOURNAL].contains(&name) || is_of_comparison || is_of_further_bench()
}

/// Whether a run that was killed left this file half written.
fn is_left_partial(name: &str, path: &Path) -> bool {
    let whole = name.strip_prefix('.').and_then(|name| name.strip_suffix(".partial"));
    whole.is_some_and(|whole| is_of_a_run(whole, path))
}
