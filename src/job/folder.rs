//! The folder of `out`, which belongs to one run at a time.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use super::authorship::{Author, Authorship, is_journal};
use super::options::Options;
use super::output::{self, JOURNAL, PAGE, RESULT, RUNS, SAMPLES, SampleFile, WholeFile, cannot_write};
use crate::problem::Problem;
use crate::report;
use crate::run::Report;
use base::error::{Error, Result};

/// The files that have one name in every run that writes them.
const FIXED_NAMES: [&str; 5] = [RESULT, PAGE, SAMPLES, RUNS, "sized.spice"];

pub(crate) struct Folder {
    path: PathBuf,
    /// The system lets go of it when the process ends, however that happens.
    _lock: File,
}

impl Folder {
    /// Refuses a folder that is in use, or that holds an earlier run which is not to be resumed or replaced.
    ///
    /// A run that can be resumed names the `journal` by which an earlier one is known.
    pub(crate) fn check(options: &Options, journal: Option<&str>) -> Result<()> {
        if options.resume && journal.is_some() && (options.out.is_none() || options.force) {
            return Err(Error::input("`resume` needs `out`, and cannot go with `force`"));
        }
        let Some(folder) = options.out.as_deref().filter(|folder| folder.is_dir()) else { return Ok(()) };
        let _lock = lock(folder)?;
        refuse_earlier_run(folder, &files_in(folder, &[]), options, journal)
    }

    /// Call this once the input is known to be good, since it removes what `--force` replaces.
    ///
    /// It refuses a folder in which the user has written or edited one of the `outputs` of this run.
    pub(crate) fn open(
        options: &Options,
        journal: Option<&str>,
        inputs: &[PathBuf],
        outputs: impl FnOnce() -> Vec<String>,
    ) -> Result<Option<Self>> {
        let Some(folder) = &options.out else { return Ok(None) };
        std::fs::create_dir_all(folder).map_err(cannot_write(folder))?;
        let (lock, outputs) = (lock(folder)?, outputs());
        let files = files_in(folder, &outputs);
        refuse_earlier_run(folder, &files, options, journal)?;
        for (name, author) in &files {
            let (path, is_output) = (folder.join(name), outputs.contains(name));
            if is_output || is_of_a_run(*author) {
                output::refuse_input(&path, inputs)?;
            }
            if is_output && !is_of_a_run(*author) {
                let cause = if *author == Author::Both { "has been edited" } else { "is not yieldopt's" };
                return Err(Error::input(format!(
                    "{} {cause}, so it is not replaced; move it away, or give another `--out`",
                    path.display()
                )));
            }
        }
        // Fail now rather than after the run.
        let authorship = Authorship::of(folder);
        drop(WholeFile::create(&folder.join(RESULT), Some(authorship.clone()))?);

        let is_resuming = options.resume && journal.is_some();
        let by = |wanted: Author| files.iter().filter(move |file| file.1 == wanted).map(|file| file.0.as_str());
        let removed =
            by(Author::Yieldopt).filter(|_| !is_resuming).chain(by(Author::User).filter(|name| is_left_partial(name)));
        for path in removed.map(|name| folder.join(name)) {
            // The test of the folder has taken the result's own partial file with it.
            if path.exists() {
                std::fs::remove_file(&path).map_err(cannot_write(&path))?;
            }
        }
        let listed = match is_resuming {
            true => authorship.start_list(by(Author::Unknown)),
            false => {
                by(Author::Unknown).try_for_each(|name| authorship.set_aside(name)).and_then(|()| authorship.clear())
            }
        };
        listed.map_err(cannot_write(folder))?;
        Ok(Some(Self { path: folder.clone(), _lock: lock }))
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: &str) -> Result<()> {
        let (whole, file) = WholeFile::create(&self.path(name), Some(Authorship::of(&self.path)))?;
        whole.fill(file, contents)
    }

    pub(crate) fn sample_file<'a>(&self, problem: &'a Problem) -> Result<SampleFile<'a>> {
        SampleFile::create(&self.path(SAMPLES), problem, Some(Authorship::of(&self.path)))
    }

    /// Writes a run's result and page, and after a search its sized netlists.
    pub(crate) fn write_run(&self, problem: &Problem, report: &Report) -> Result<()> {
        self.write(PAGE, &report::page(problem, report))?;
        self.write(RESULT, &output::json(report))?;
        // Only a run on ngspice has a witness.
        if report.method.is_none() || report.witness.is_none() {
            return Ok(());
        }
        problem.sized_netlists(&report.design())?.iter().try_for_each(|(name, text)| self.write(name, text))
    }
}

/// Lists the files of an estimate.
pub(crate) fn estimate_files() -> Vec<String> {
    [RESULT, PAGE, SAMPLES, JOURNAL].map(str::to_owned).into()
}

/// Lists the files of a search. A problem that a host simulates has no sized netlists.
pub(crate) fn search_files(problem: &Problem) -> Vec<String> {
    let sized = problem.sized_netlists(&problem.start()).unwrap_or_default().into_iter().map(|(name, _)| name);
    estimate_files().into_iter().chain(sized).collect()
}

fn refuse_earlier_run(
    folder: &Path,
    files: &[(String, Author)],
    options: &Options,
    journal: Option<&str>,
) -> Result<()> {
    let earlier = || files.iter().filter(|(_, author)| is_of_a_run(*author)).map(|(name, _)| name.as_str());
    let has_journal = earlier().any(|name| Some(name) == journal);
    // These are ours even where the author of the others is unknown.
    match earlier().min_by_key(|&name| !(is_name_of_journal(name) || name == RESULT)) {
        Some(name) if !(options.force || (options.resume && has_journal)) => {
            let resume = if has_journal { "`--resume` to go on with it, " } else { "" };
            Err(Error::input(format!(
                "{} is from an earlier run; give {resume}`--force` to replace it, or another `--out`",
                folder.join(name).display()
            )))
        }
        _ => Ok(()),
    }
}

fn lock(folder: &Path) -> Result<File> {
    let opened = File::open(folder).map_err(cannot_write(folder))?;
    match opened.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::input(format!(
            "another run is writing into {}; wait for it, or give another `--out`",
            folder.display()
        ))),
        // Some network file systems lock no folders, and a run must work there too.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(opened),
    }
}

/// Lists the names in `folder` in their order, each with its author.
///
/// Earlier releases kept no list of their files. So in a folder that has none, but has a journal or a result, the author
/// of whatever has the name of a run's file, or of one of these `outputs`, is unknown.
fn files_in(folder: &Path, outputs: &[String]) -> Vec<(String, Author)> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    let authorship = Authorship::of(folder);
    let is_own_journal = |name: &str| is_name_of_journal(name) && is_journal(&folder.join(name));
    let is_unlisted_run =
        !authorship.has_list() && (names.iter().any(|name| is_own_journal(name)) || is_result(&folder.join(RESULT)));
    let author = |name: &String| match name.as_str() {
        name if is_own_journal(name) => Author::Yieldopt,
        name if is_name_of_journal(name) => Author::User,
        _ if is_unlisted_run && (FIXED_NAMES.contains(&name.as_str()) || outputs.contains(name)) => Author::Unknown,
        name => authorship.author(name),
    };
    names.iter().map(|name| (name.clone(), author(name))).collect()
}

fn is_of_a_run(author: Author) -> bool {
    matches!(author, Author::Yieldopt | Author::Unknown)
}

/// A comparison has a journal for each problem, with its count before the name.
fn is_name_of_journal(name: &str) -> bool {
    let is_count = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    name == JOURNAL || name.split_once('-').is_some_and(|(count, rest)| is_count(count) && rest == JOURNAL)
}

/// The result of every command has a format, and names its problem or problems.
fn is_result(path: &Path) -> bool {
    let json = base::files::read(path).ok().and_then(|text| text.parse::<serde_json::Value>().ok());
    json.is_some_and(|json| json["format"].is_u64() && json.get("problem").or(json.get("problems")).is_some())
}

/// Whether a run that was killed left this file half written.
fn is_left_partial(name: &str) -> bool {
    let is_sized = |name: &str| name.starts_with("sized-") && name.ends_with(".spice");
    let whole = name.strip_prefix('.').and_then(|name| name.strip_suffix(".partial"));
    whole.is_some_and(|whole| FIXED_NAMES.contains(&whole) || is_name_of_journal(whole) || is_sized(whole))
}
