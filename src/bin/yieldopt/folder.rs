//! The folder of `--out`, which belongs to one run at a time.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use yieldopt::{Problem, Report, Result, report};

use super::authorship::{Author, Authorship, is_journal};
use super::output::{self, JOURNAL, PAGE, RESULT, RUNS, SAMPLES, SampleFile, WholeFile, cannot_write};
use super::status::bad_input;

/// The files that have one name in every run that writes them.
const FIXED_NAMES: [&str; 5] = [RESULT, PAGE, SAMPLES, RUNS, "sized.spice"];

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
        self.refuse_earlier_run(folder, &files_in(folder, &[]), resumption)
    }

    /// Call this once the input is known to be good, since it removes what `--force` replaces.
    ///
    /// It refuses a folder in which the user has written or edited one of the `outputs` of this run.
    pub(crate) fn open(
        &self,
        resumption: Option<Resumption<'_>>,
        inputs: &[PathBuf],
        outputs: impl FnOnce() -> Vec<String>,
    ) -> Result<Option<Folder>> {
        let Some(folder) = &self.out else { return Ok(None) };
        std::fs::create_dir_all(folder).map_err(cannot_write(folder))?;
        let (lock, outputs) = (lock(folder)?, outputs());
        let files = files_in(folder, &outputs);
        self.refuse_earlier_run(folder, &files, resumption)?;
        for (name, author) in &files {
            let (path, is_output) = (folder.join(name), outputs.contains(name));
            if is_output || is_of_a_run(*author) {
                output::refuse_input(&path, inputs)?;
            }
            if is_output && !is_of_a_run(*author) {
                let cause = if *author == Author::Both { "has been edited" } else { "is not yieldopt's" };
                return Err(bad_input(format!(
                    "{} {cause}, so it is not replaced; move it away, or give another `--out`",
                    path.display()
                )));
            }
        }
        // Fail now rather than after the run.
        let authorship = Authorship::of(folder);
        drop(WholeFile::create(&folder.join(RESULT), Some(authorship.clone()))?);

        let is_resuming = resumption.is_some_and(|resumption| resumption.is_asked);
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
        Ok(Some(Folder { path: folder.clone(), _lock: lock }))
    }

    fn refuse_earlier_run(
        &self,
        folder: &Path,
        files: &[(String, Author)],
        resumption: Option<Resumption<'_>>,
    ) -> Result<()> {
        let is_resuming = resumption.is_some_and(|resumption| resumption.is_asked);
        let earlier = || files.iter().filter(|(_, author)| is_of_a_run(*author)).map(|(name, _)| name.as_str());
        let has_journal = resumption.is_some_and(|own| earlier().any(|name| name == own.journal));
        // These are ours even where the author of the others is unknown.
        match earlier().min_by_key(|&name| !(is_name_of_journal(name) || name == RESULT)) {
            Some(name) if !(self.force || (is_resuming && has_journal)) => {
                let resume = if has_journal { "`--resume` to go on with it, " } else { "" };
                Err(bad_input(format!(
                    "{} is from an earlier run; give {resume}`--force` to replace it, or another `--out`",
                    folder.join(name).display()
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
        let (whole, file) = WholeFile::create(&self.path(name), Some(Authorship::of(&self.path)))?;
        whole.fill(file, contents)
    }

    pub(crate) fn sample_file<'a>(&self, problem: &'a Problem) -> Result<SampleFile<'a>> {
        SampleFile::create(&self.path(SAMPLES), problem, Some(Authorship::of(&self.path)))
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

    pub(crate) fn write_sized(&self, problem: &Problem, design: &[f64]) -> Result<()> {
        problem.sized_netlists(design)?.iter().try_for_each(|(name, text)| self.write(name, text))
    }
}

/// Lists the files of an estimate.
pub(crate) fn estimate_files() -> Vec<String> {
    [RESULT, PAGE, SAMPLES].map(str::to_owned).into()
}

/// Lists the files of a search. A problem that a host simulates has no sized netlists.
pub(crate) fn search_files(problem: &Problem) -> Vec<String> {
    let sized = problem.sized_netlists(&problem.start()).unwrap_or_default().into_iter().map(|(name, _)| name);
    estimate_files().into_iter().chain([JOURNAL.to_owned()]).chain(sized).collect()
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
    let json = path.is_file().then(|| std::fs::read_to_string(path).ok()?.parse::<serde_json::Value>().ok()).flatten();
    json.is_some_and(|json| json["format"].is_u64() && json.get("problem").or(json.get("problems")).is_some())
}

/// Whether a run that was killed left this file half written.
fn is_left_partial(name: &str) -> bool {
    let is_sized = |name: &str| name.starts_with("sized-") && name.ends_with(".spice");
    let whole = name.strip_prefix('.').and_then(|name| name.strip_suffix(".partial"));
    whole.is_some_and(|whole| FIXED_NAMES.contains(&whole) || is_name_of_journal(whole) || is_sized(whole))
}
