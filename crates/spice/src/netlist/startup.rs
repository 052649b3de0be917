//! Finds a `.spiceinit`, and reads what it says of search paths, compiled models and the mode.
//!
//! The file is a script, and is never run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::option_names::can_change_results;
use super::relocation::installed_pdks;
use base::{files, paths};

/// ngspice takes the first of these that a folder has.
const FILE_NAMES: [&str; 2] = [".spiceinit", "spice.rc"];
/// Where a PDK keeps its files for ngspice.
const FOLDER_IN_PDK: &str = "libs.tech/ngspice";

/// Files may `source` each other this deep, which also ends a cycle.
const DEEPEST_SOURCE: usize = 4;
/// The starts of the names of variables that change no result: they tune speed, messages, plots and files.
const HARMLESS_VARIABLES: [&str; 22] = [
    "num_threads",
    "ng_nomodcheck",
    "skywaterpdk",
    "no_auto_braces",
    "no_mem_check",
    "osdi_enabled",
    "noinit",
    "noacct",
    "noaskquit",
    "nomoremode",
    "nobreak",
    "numdgt",
    "filetype",
    "appendwrite",
    "wr_",
    "color",
    "hcopy",
    "gnuplot",
    "xbrush",
    "xgrid",
    "xfont",
    "editor",
];

/// The settings of one startup file. Paths are as written, but for the variables that only it knows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Startup {
    /// This is `None` where there is no file, and so nothing is set.
    pub file: Option<PathBuf>,
    /// The value of `ngbehavior`.
    pub mode: Option<String>,
    /// The folders of `sourcepath`.
    pub search_path: Vec<String>,
    pub osdi: Vec<String>,
    /// The settings that may change a result, and that a problem file does not get unasked.
    pub others: Vec<String>,
}

impl Startup {
    /// Reads the file in the folder of `netlist`, if there is one.
    pub fn beside(netlist: &Path) -> Option<Self> {
        Self::in_folder(netlist.parent()?, std::env::var("PDK").ok())
    }

    /// Lists the files under which `netlist` may be meant to run, the likeliest first.
    ///
    /// The first is what ngspice would use, which may be none. A PDK's own comes last, since
    /// ngspice reads it only where a user has linked it into one of the other folders.
    pub fn candidates(netlist: &Path) -> Vec<Self> {
        let chosen_pdk = std::env::var("PDK").ok();
        let user_folders = ["SPICE_USERINIT_DIR", "HOME"].into_iter().filter_map(std::env::var_os);
        let of_user = user_folders.filter_map(|folder| Self::in_folder(folder.as_ref(), chosen_pdk.clone()));
        let mut candidates: Vec<Self> = Self::beside(netlist).into_iter().chain(of_user).collect();
        candidates.push(Self::default());

        let mut pdks = installed_pdks();
        let name_of = |pdk: &Path| pdk.file_name().map(|name| name.to_string_lossy().into_owned());
        pdks.sort_by_key(|pdk| name_of(pdk) != chosen_pdk);
        candidates.extend(pdks.iter().filter_map(|pdk| Self::in_folder(&pdk.join(FOLDER_IN_PDK), name_of(pdk))));
        // The file beside the bench was written for it, so its settings hold whichever file has the paths.
        if let Some(own) = Self::beside(netlist) {
            for other in &mut candidates[1..] {
                other.mode = own.mode.clone().or(other.mode.take());
                other.others.splice(0..0, own.others.iter().cloned());
            }
        }
        candidates
    }

    /// Lists the options that it sets, and that can change a result.
    pub fn options(&self) -> impl Iterator<Item = String> {
        let words = self.others.iter().flat_map(|line| words_of(line));
        words.map(str::to_ascii_lowercase).filter(|name| can_change_results(name))
    }

    /// `pdk` is what `$PDK` stands for. It is written out, as it changes from project to project.
    fn in_folder(folder: &Path, pdk: Option<String>) -> Option<Self> {
        let (file, script) = FILE_NAMES.iter().find_map(|name| {
            let file = folder.join(name);
            files::read(&file).ok().map(|script| (file, script))
        })?;
        let variables = pdk.map(|name| ("PDK".to_owned(), name)).into_iter().collect();
        Some(Self { file: Some(file), ..StartupReader::read(&script, folder, variables) })
    }

    fn set_search_path(&mut self, folders: &[String]) {
        let earlier = std::mem::take(&mut self.search_path);
        for word in folders {
            let meant = if word == "$sourcepath" { &earlier } else { std::slice::from_ref(word) };
            for folder in meant {
                if !self.search_path.contains(folder) {
                    self.search_path.push(folder.clone());
                }
            }
        }
    }
}

/// A startup file as it is being read.
struct StartupReader<'a> {
    startup: Startup,
    folder: &'a Path,
    variables: BTreeMap<String, String>,
    /// How many `if`s and loops are open. Whether their commands run is not known.
    open_blocks: usize,
}

impl<'a> StartupReader<'a> {
    fn read(text: &str, folder: &'a Path, variables: BTreeMap<String, String>) -> Startup {
        let mut reader = Self { startup: Startup::default(), folder, variables, open_blocks: 0 };
        reader.take_lines(text, 0);
        reader.startup
    }

    fn take_lines(&mut self, text: &str, depth: usize) {
        for line in text.lines() {
            let words: Vec<String> = words_of(line).into_iter().map(|word| substitute(word, &self.variables)).collect();
            let Some((command, arguments)) = words.split_first() else { continue };
            match command.to_ascii_lowercase().as_str() {
                "set" | "setcs" => self.set(arguments, text),
                "unset" if arguments.iter().any(|name| name == "ngbehavior") => self.set_mode(None),
                "osdi" | "pre_osdi" => self.startup.osdi.extend_from_slice(arguments),
                "option" | "options" => self.startup.others.push(line.trim().to_owned()),
                "source" if depth < DEEPEST_SOURCE => {
                    let path = paths::expand_path(&arguments.concat()).map(|path| self.folder.join(path));
                    match path.and_then(|path| files::read(&path)) {
                        Ok(inner) => self.take_lines(&inner, depth + 1),
                        Err(_) => self.startup.others.push(line.trim().to_owned()),
                    }
                }
                "if" | "while" | "dowhile" | "repeat" | "foreach" => self.open_blocks += 1,
                "end" => self.open_blocks = self.open_blocks.saturating_sub(1),
                _ => {}
            }
        }
    }

    /// Takes the assignments of one `set` in `text`: flags, `name = value`, and `name = ( list )`.
    fn set(&mut self, mut words: &[String], text: &str) {
        while let Some((name, rest)) = words.split_first() {
            let values;
            (values, words) = match rest {
                [equals, open, list @ ..] if equals == "=" && open == "(" => {
                    let end = list.iter().position(|word| word == ")").unwrap_or(list.len());
                    (&list[..end], list.get(end + 1..).unwrap_or_default())
                }
                [equals, value, after @ ..] if equals == "=" => (std::slice::from_ref(value), after),
                _ => (&[][..], rest),
            };
            match (name.to_ascii_lowercase().as_str(), values) {
                ("sourcepath", _) => self.startup.set_search_path(values),
                ("ngbehavior", [mode]) => self.set_mode(Some(mode)),
                (_, [value]) if text.contains(&format!("${name}")) => {
                    drop(self.variables.insert(name.clone(), value.clone()))
                }
                (name, _) if HARMLESS_VARIABLES.iter().any(|start| name.starts_with(start)) => {}
                (name, []) => self.startup.others.push(format!("set {name}")),
                (name, _) => self.startup.others.push(format!("set {name}={}", values.join(" "))),
            }
        }
    }

    fn set_mode(&mut self, mode: Option<&String>) {
        if self.open_blocks == 0 {
            self.startup.mode = mode.cloned();
        } else {
            self.startup.others.push(format!("ngbehavior={} inside an `if`", mode.map_or("", String::as_str)));
        }
    }
}

/// Returns the words of a command up to its comment, unquoted. `=`, `(` and `)` are words of their own.
fn words_of(line: &str) -> Vec<&str> {
    const MARKS: [char; 3] = ['=', '(', ')'];
    let mut words = Vec::new();
    let mut rest = line.trim();
    while !rest.is_empty() && !rest.starts_with(['*', '#', ';']) && !rest.starts_with("$ ") {
        let quoted = ['"', '\''].iter().find_map(|&quote| rest.strip_prefix(quote)?.split_once(quote));
        let plain_length = rest.find(|c: char| c.is_whitespace() || MARKS.contains(&c)).unwrap_or(rest.len());
        let (word, after) = quoted.unwrap_or_else(|| rest.split_at(plain_length.max(1)));
        words.push(word);
        rest = after.trim_start();
    }
    words
}

/// Returns `word` with the values of those variables that are known; the environment's stay as written.
fn substitute(word: &str, variables: &BTreeMap<String, String>) -> String {
    let value_of = |name: &str| Ok(variables.get(name).cloned().unwrap_or_else(|| format!("${name}")));
    paths::with_variables(word, value_of).unwrap_or_else(|_| word.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_read_and_nothing_else() {
        let script = "* osdi commented.osdi\nshell touch ran\nsetcs Models = /opt/Models\n\
                      setcs sourcepath = (  $sourcepath $PDK_ROOT/$PDK/models \"with space\" )\n\
                      set sourcepath=($Models $sourcepath $Models) ; again\n\
                      set noinit num_threads=4 ngbehavior = hsa\n\
                      if $?osdi_enabled\n  OSDI '${PDK_ROOT}/$PDK/psp.osdi'\nend\noption klu tnom = 28";
        let startup = StartupReader::read(script, Path::new(""), [("PDK".to_owned(), "ihp".to_owned())].into());
        assert_eq!(startup.search_path, ["/opt/Models", "$PDK_ROOT/ihp/models", "with space"]);
        assert_eq!(startup.osdi, ["$PDK_ROOT/ihp/psp.osdi"]);
        assert_eq!((startup.mode.as_deref(), startup.others), (Some("hsa"), vec!["option klu tnom = 28".into()]));
    }

    #[test]
    fn what_may_change_a_result_is_not_dropped() {
        let script = "set ngbehavior=hsa\nunset ngbehavior\nif 0\nset ngbehavior=ps\nend\nset no_auto_gnd diode_rser=10\nsource gone";
        let startup = StartupReader::read(script, Path::new(""), BTreeMap::new());
        assert_eq!(startup.mode, None);
        assert_eq!(
            startup.others,
            ["ngbehavior=ps inside an `if`", "set no_auto_gnd", "set diode_rser=10", "source gone"]
        );
    }
}
