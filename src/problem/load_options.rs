//! Gets a problem from a file, from a text, or from those that are built in.

use std::path::{Path, PathBuf};

use super::builtin::BuiltIn;
use super::face::Problem;
use base::error::{Error, Result};
use base::setters;
use load::Document;
use spice::netlist::{Relocation, Sources, Version};

/// The file name of a problem that was given as text.
pub(crate) const TEXT_NAME: &str = "problem.toml";

/// How problem files and netlists are read.
///
/// Versions of ngspice read some netlists differently, so a problem is read for one library. By
/// default that is the one which a [`Simulator`](crate::Simulator) takes by default.
///
/// ```no_run
/// use yieldopt::{LoadOptions, Simulator, SimulatorOptions};
/// let library = std::path::PathBuf::from("/opt/ngspice/lib/libngspice.so");
/// let problem = LoadOptions::new().library(library.clone()).load("amp.toml")?;
/// let simulator = Simulator::new(&problem, &SimulatorOptions::new().library(library))?;
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct LoadOptions {
    pub(crate) library: Option<PathBuf>,
    pub(crate) path_map: Vec<Relocation>,
}

impl LoadOptions {
    /// Returns the default options.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Sets the libngspice file. The default is that of `YIELDOPT_NGSPICE`, or else the system's.
        library: PathBuf,
    }

    /// Has each include whose path starts with the folders `written` read from the folder `here`.
    ///
    /// It adds to a problem's own `path_map`, and a draft keeps it.
    #[must_use]
    pub fn map_path(mut self, written: &str, here: impl Into<PathBuf>) -> Self {
        self.path_map.push(Relocation { written: written.to_owned(), here: here.into() });
        self
    }

    /// Reads a problem file and the netlists that it names.
    ///
    /// # Errors
    /// [`Error::Input`] names the file, line and cause of the first mistake.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Problem> {
        self.read(Sources::default(), path.as_ref())
    }

    /// Reads a problem from its text. `files` are pairs of name and text, such as the netlist's;
    /// any other file is looked for on disk, from the working directory.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn load_text(&self, problem: &str, files: &[(&str, &str)]) -> Result<Problem> {
        self.read(Sources::in_memory(files.iter().copied().chain([(TEXT_NAME, problem)])), TEXT_NAME.as_ref())
    }

    /// Reads one of [`BuiltIn::all`], by its name.
    ///
    /// # Errors
    /// [`Error::Input`] if there is none of that name.
    pub fn built_in(&self, name: &str) -> Result<Problem> {
        let built_in = BuiltIn::named(name)?;
        self.read(Sources::in_memory(built_in.files()), built_in.file_name().as_ref())
    }

    /// Reads a problem as the command does: a file, or else a built-in problem of this name.
    ///
    /// # Errors
    /// As for [`load`](Self::load), and [`Error::Input`] if `name` is that of a netlist.
    pub fn open(&self, name: impl AsRef<Path>) -> Result<Problem> {
        let name = name.as_ref();
        let has_extension = |extensions: &[&str]| {
            name.extension().is_some_and(|own| extensions.iter().any(|other| own.eq_ignore_ascii_case(other)))
        };
        if has_extension(&["cir", "spice", "sp", "net", "spi", "ckt"]) {
            return Err(Error::input(format!(
                "{0} is a netlist; `yieldopt init {0}` drafts the problem file that goes with it",
                name.display()
            )));
        }
        if name.is_file() || name.extension().is_some() || name.components().count() > 1 {
            return self.load(name);
        }
        let name = name.to_string_lossy();
        BuiltIn::named(&name).map_err(|error| Error::input(format!("there is no such file, and {error}")))?;
        self.built_in(&name)
    }

    fn read(&self, mut sources: Sources, path: &Path) -> Result<Problem> {
        sources.path_map.clone_from(&self.path_map);
        let document = Document::read(&mut sources, path)?;
        let version = self.version_for(&document);
        Problem::of(document, sources, version)
    }

    /// A problem without a netlist reads the same whichever library is installed.
    pub(super) fn version_for(&self, document: &Document) -> Version {
        if document.has_netlist() { self.version() } else { Version::OLDEST_KNOWN }
    }

    /// A library that is missing or unreadable is reported when it is needed, which may be never.
    pub(crate) fn version(&self) -> Version {
        let path = ngspice_sys::locate(self.library.as_deref()).ok();
        path.and_then(|path| Version::parse(&ngspice_sys::library_version(&path)?)).unwrap_or_default()
    }
}

impl Problem {
    /// Reads a problem file and the netlists that it names, with the default [`LoadOptions`].
    ///
    /// # Errors
    /// [`Error::Input`] names the file, line and cause of the first mistake.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        LoadOptions::new().load(path)
    }

    /// Reads a problem from its text, as [`LoadOptions::load_text`] does.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn from_text(problem: &str, files: &[(&str, &str)]) -> Result<Self> {
        LoadOptions::new().load_text(problem, files)
    }

    /// Reads one of [`BuiltIn::all`], by its name.
    ///
    /// # Errors
    /// [`Error::Input`] if there is none of that name.
    pub fn built_in(name: &str) -> Result<Self> {
        LoadOptions::new().built_in(name)
    }
}
