//! Works out how a bench is meant to be run: its mode, its search path and its compiled models.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use base::error::{Error, Location, Result};
use base::paths;
use spice::netlist::{
    self, Bindings, Compat, Inputs, Library, OsdiFile, Relocation, Request, Sources, Startup, Survey, Version,
};

/// The mode in which sky130 and gf180mcu are run. Their benches often come without the file that says so.
const PDK_MODE: &str = "hsa";

/// What is settled before a bench is read.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub version: Version,
    pub path_map: &'a [Relocation],
    /// The mode to take if no startup file asks for one.
    pub fallback_mode: Option<&'a str>,
}

/// A bench that has been read, with the settings under which it was.
pub(super) struct Setup {
    pub(super) library: Library,
    pub(super) survey: Survey,
    /// How many process variables the bench has.
    pub(super) variables: usize,
    pub(super) startup: Startup,
    pub(super) mode: Option<String>,
    pub(super) search_path: Vec<Listed>,
    pub(super) path_map: Vec<Relocation>,
    pub(super) osdi: Vec<Listed>,
    /// The Verilog-A modules that the bench uses, and that none of `osdi` has.
    pub(super) lacking_modules: IndexSet<String>,
}

/// A folder or file that a script names.
pub(super) struct Listed {
    pub(super) written: String,
    /// Where that leads from the bench's folder.
    pub(super) path: PathBuf,
    pub(super) is_needed: bool,
}

impl Setup {
    /// Reads `netlist` under the first startup file that gives it all that it needs.
    pub(super) fn find(netlist: &Path, reading: Reading<'_>) -> Result<Self> {
        let mut incomplete: Option<Self> = None;
        let mut failures = Vec::new();
        let candidates = Startup::candidates(netlist);
        let ngspices_own = candidates.first().cloned().unwrap_or_default();
        for (place, mut startup) in candidates.into_iter().enumerate() {
            // Once every include is found, only compiled models are lacking, and other folders could only do harm.
            let finder = incomplete.as_ref().filter(|earlier| earlier.library.guesses.first_location().is_none());
            if let Some(finder) = finder {
                startup.search_path.clone_from(&finder.startup.search_path);
            }
            let is_borrowed = place > 0 && finder.is_none();
            let mut sources = Sources::default();
            let read = Self::read(netlist, reading, startup, &mut sources);
            match read.and_then(|setup| if is_borrowed { setup.unless_diverted() } else { Ok(setup) }) {
                Ok(setup) if setup.lacking_modules.is_empty() => {
                    if let Some(file) = ngspices_own.file.filter(|file| setup.startup.file.as_ref() != Some(file)) {
                        log::warn!(
                            target: "yieldopt", "{} does not lead to all that the bench needs, so its paths are passed over",
                            file.display()
                        );
                    }
                    return Ok(setup);
                }
                Ok(setup) => drop(incomplete.get_or_insert(setup)),
                Err(error) => failures.push((sources.hashes.len(), error)),
            }
        }
        // The error of the first attempt that found the most files is the bench's own.
        let furthest = failures.into_iter().min_by_key(|&(files_read, _)| Reverse(files_read));
        incomplete
            .ok_or_else(|| furthest.map_or_else(|| Error::input("the netlist cannot be read"), |(_, error)| error))
    }

    /// Refuses a search path that ngspice would not use here, if it takes the place of one of the bench's own files.
    fn unless_diverted(self) -> Result<Self> {
        for folder in &self.search_path {
            if let Some((location, own)) = self.library.include_diverted_to(&netlist::tidy(&folder.path)) {
                return Err(location.error(format!(
                    "the bench needs {} on its `sourcepath`, but this line would then take a file from there in place \
                     of {}; write the path from the bench's folder to the one that is meant",
                    folder.path.display(),
                    own.display()
                )));
            }
        }
        Ok(self)
    }

    fn read(netlist: &Path, reading: Reading<'_>, startup: Startup, sources: &mut Sources) -> Result<Self> {
        let (version, path_map) = (reading.version, reading.path_map.to_vec());
        sources.path_map.clone_from(&path_map);
        let mut search_path = listed(&startup.search_path, netlist);
        search_path.retain(|folder| folder.path.is_dir());
        sources.search_path = search_path.iter().map(|folder| folder.path.clone()).collect();
        let mut mode = startup.mode.clone().filter(|mode| Compat::new(mode, version).is_ok());
        mode = mode.or(reading.fallback_mode.map(str::to_owned));
        let load = |sources: &mut Sources, mode: Option<&str>| {
            let compat = Compat::new(mode.unwrap_or_default(), version).map_err(Error::input)?;
            Library::load(sources, netlist, &compat, &BTreeMap::new())
        };
        let mut library = load(sources, mode.as_deref())?;
        let own = sources.identify(netlist);
        if mode.is_none() && sources.hashes.keys().any(|file| *file != own && needs_pdk_mode(&file.to_string_lossy())) {
            mode = Some(PDK_MODE.into());
            library = load(sources, mode.as_deref())?;
        }
        for folder in &mut search_path {
            folder.is_needed = library.included_files().any(|file| file.starts_with(netlist::tidy(&folder.path)));
        }

        let mut names = IndexSet::new();
        let survey = netlist::survey(Request::of(&library, &Bindings::default()), Inputs::default(), &mut names)?;
        if let Some(supply) = survey.deck.undriven_supply() {
            return Err(supply.into());
        }
        let mut lacking_modules = survey.deck.compiled_models.iter().map(|model| model.module.clone()).collect();
        let mut osdi = listed(&[&startup.osdi[..], &library.control.osdi].concat(), netlist);
        osdi.iter_mut().for_each(look_in_osdi_folder);
        choose_models(&mut osdi, &mut lacking_modules);
        Ok(Self {
            library,
            survey,
            variables: names.len(),
            startup,
            mode,
            search_path,
            path_map,
            osdi,
            lacking_modules,
        })
    }
}

/// A path with a variable that is not set is kept as written, and so leads nowhere.
fn listed(paths: &[String], netlist: &Path) -> Vec<Listed> {
    let entry = |written: &String| Listed {
        path: paths::resolve_path(written, netlist).unwrap_or_else(|_| written.into()),
        written: written.clone(),
        is_needed: false,
    };
    paths.iter().collect::<IndexSet<_>>().into_iter().map(entry).collect()
}

/// ngspice looks for a compiled model in the folder of this variable first.
fn look_in_osdi_folder(file: &mut Listed) {
    let written = format!("$NGSPICE_OSDI_DIR/{}", file.written);
    if let Some(path) = paths::expand_path(&written).ok().filter(|path| path.is_file()) {
        (file.written, file.path) = (written, path);
    }
}

/// Marks the files that have any of the `lacking` modules, which are then no longer lacking.
fn choose_models(files: &mut [Listed], lacking: &mut IndexSet<String>) {
    let mut unreadable = Vec::new();
    for file in files {
        match OsdiFile::read(&mut Sources::default(), &file.path, &Location::start_of("")) {
            Ok(compiled) => {
                file.is_needed = compiled.modules.iter().any(|module| lacking.contains(module));
                lacking.retain(|module| !compiled.modules.contains(module));
            }
            Err(_) => unreadable.push(file),
        }
    }
    // One of these may be what has yet to be compiled, and `check` will say what is wrong with it.
    for file in unreadable {
        file.is_needed = !lacking.is_empty();
    }
}

/// IHP's models, whose files have `sg13` in their paths, are run in no mode.
fn needs_pdk_mode(path: &str) -> bool {
    paths::is_pdk_file(path) && !path.contains("sg13")
}
