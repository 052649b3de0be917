//! Drafts a problem file from what a netlist holds.

mod corners;
mod design;
mod setup;
mod specs;
mod toml_text;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use base::error::Result;
use base::stack::on_large_stack;
use base::{paths, wording};
use model::Concern;
pub use setup::Reading;
use setup::{Listed, Setup};
pub use specs::Trial;
use spice::netlist::{self, Outline, Relocation, Role};
use spice::script::Script;
use toml_text::{array, comment, quoted};

/// For each kind of part on a board: its letter, a name for all of them, and what is commonly bought.
const USUAL_TOLERANCES: [(char, &str, &str); 3] =
    [('r', "resistors", "1%"), ('c', "capacitors", "5%"), ('l', "inductors", "10%")];

/// A trial gives up after so many seconds, and the draft then goes by the text alone.
const TRIAL_SECONDS: u32 = 60;
/// No file lies in this folder, so every path from it is written in full.
pub const NO_FOLDER: &str = "/dev/null";

/// A netlist that has been read, for which a problem file is to be drafted.
pub struct Draft {
    setup: Setup,
    script: Script,
    netlist: PathBuf,
}

impl Draft {
    pub fn read(netlist: &Path, reading: Reading<'_>) -> Result<Self> {
        let setup = on_large_stack(|| Setup::find(netlist, reading))?;
        Ok(Self { script: Script::of(&setup.library), setup, netlist: netlist.to_owned() })
    }

    /// Returns a problem that reads every figure worth drafting, if the bench has any.
    pub fn trial_problem(&self, allows_transient_op: bool) -> Option<String> {
        let specs = specs::for_trial(&self.script)?;
        let netlist = quoted(&relative_path(&self.netlist, NO_FOLDER.as_ref()));
        let simulator = self.setup.simulator_keys(NO_FOLDER.as_ref());
        let analyses = specs::restated_analyses(&self.setup);
        let trial_keys = format!("timeout = {TRIAL_SECONDS}\ntransient_op = {allows_transient_op}\n");
        Some(format!("netlist = {netlist}\n[simulator]\n{simulator}{trial_keys}{analyses}{specs}"))
    }

    /// Says where the includes that lead nowhere were found. The draft's path map has the same.
    pub fn remark_on_guesses(&self) -> Option<String> {
        let describe = |Relocation { written, here }: Relocation| {
            format!("from {} in place of {written}", paths::real_path(&Path::new(".").join(here)).display())
        };
        let all: Vec<String> = self.setup.library.guesses.path_map().into_iter().map(describe).collect();
        (!all.is_empty()).then(|| format!("includes that lead nowhere are read {}", wording::list(all)))
    }

    /// Whether the bench needs a compiled model that was not found, so that no draft of it can load yet.
    pub fn lacks_models(&self) -> bool {
        !self.setup.lacking_modules.is_empty()
    }

    /// Returns the commented problem file, to be saved in `folder`.
    pub fn text(&self, folder: &Path, trial: &Trial) -> Result<String> {
        let (setup, main_file) = (&self.setup, self.netlist.to_string_lossy());
        on_large_stack(|| {
            let outline = Outline::of(&setup.library, &main_file, |file| setup.is_own_file(file, &main_file));
            let parts = [
                setup.write(&self.netlist, folder, trial, &outline),
                design::write(&setup.library, &outline),
                specs::write(setup, &self.script, trial),
                corners::write(&setup.library, &outline),
            ];
            Ok(parts.concat() + "\n# [goal]\n# yield = 0.99\n")
        })
    }
}

impl Setup {
    /// Returns all that stands before the design variables.
    fn write(&self, netlist: &Path, folder: &Path, trial: &Trial, outline: &Outline<'_>) -> String {
        let mut out =
            String::from("# Drafted by `yieldopt init`. Give each spec a `min` or a `max`, narrow the ranges,\n");
        out += "# delete what should stay as it is, and run `yieldopt check` on this file.\n";
        let _ = writeln!(out, "netlist = {}", quoted(&relative_path(netlist, folder)));
        self.write_simulator(&mut out, folder, trial);
        self.write_statistics(&mut out, outline);
        let statistics = self.redraw_key() + &self.remark_on_copies(&netlist.to_string_lossy());
        if !statistics.is_empty() {
            let _ = write!(out, "\n[statistics]\n{statistics}");
        }
        out
    }

    /// Returns the keys without which the bench does not load.
    fn simulator_keys(&self, folder: &Path) -> String {
        let mut lines = String::new();
        lines.extend(self.mode.iter().map(|mode| format!("compat = {}   # ngspice's ngbehavior\n", quoted(mode))));
        lines += &path_list("sourcepath", &self.search_path, folder);
        let guessed = self.library.guesses.path_map();
        let given = self.path_map.iter().map(|entry| (entry, "The bench names a folder that is not here."));
        let guessed = guessed.iter().map(|entry| (entry, "The bench's path leads nowhere, and this is a guess."));
        for (Relocation { written, here }, why) in given.chain(guessed) {
            let (written, here) = (quoted(written), quoted(&portable_folder(here, folder)));
            let _ = writeln!(lines, "path_map.{written} = {here}   # {why}");
        }
        if !self.lacking_modules.is_empty() {
            let modules = wording::shorten(&wording::list(&self.lacking_modules));
            let _ = writeln!(
                lines,
                "# No OSDI file was found for {modules}. Compile the Verilog-A with OpenVAF, and list it as `osdi`."
            );
        }
        lines + &path_list("osdi", &self.osdi, folder)
    }

    fn write_simulator(&self, out: &mut String, folder: &Path, trial: &Trial) {
        let mut lines = self.simulator_keys(folder);
        if trial.needs_transient_op {
            lines += "transient_op = true   # No operating point is found but by a short transient, which may not have settled.\n";
        }
        if !self.startup.others.is_empty() {
            let others = self.startup.others.iter().map(|setting| wording::shorten(setting)).join(", ");
            let remark =
                format!("not taken from `.spiceinit`: {others}; give what matters as `options` under [simulator]");
            log::warn!(target: "yieldopt", "{remark}");
            let _ = writeln!(lines, "# Settings {}.", comment(&remark));
        }
        if !lines.is_empty() {
            let origin =
                self.startup.file.as_ref().map(|file| format!("   # From {}", quoted(&relative_path(file, folder))));
            let _ = write!(out, "\n[simulator]{}\n{lines}", origin.unwrap_or_default());
        }
    }

    fn write_statistics(&self, out: &mut String, outline: &Outline<'_>) {
        if !self.survey.switches.is_empty() {
            *out += "\n[set]   # These switch the library's variation on. The netlist has them at 0.\n";
            for switch in &self.survey.switches {
                // sky130's die-wide terms are incomplete; its users run corners with mismatch.
                let _ = writeln!(out, "{}{switch} = 1", if switch.contains("pr_switch") { "# " } else { "" });
            }
        }
        *out += match self.variables + self.survey.switches.len() {
            0 => "\n[process]   # Nothing in the netlist varies yet: name its parts or parameters here.\n",
            _ => "\n[process]   # The netlist's own random terms are found unaided; add any others here.\n",
        };
        let passives =
            outline.values.iter().filter(|own| own.role == Role::Passive && own.target.key == netlist::MAIN_KEY);
        let mut has_example = false;
        for (letter, name, tolerance) in USUAL_TOLERANCES {
            let parts = passives.clone().filter(|own| own.target.device.starts_with(letter));
            let parts: Vec<_> = parts.map(|own| &own.target).collect();
            if !parts.is_empty() && design::is_board(outline) {
                let _ = writeln!(out, "# {name} = {{ tolerance = \"{tolerance}\", parts = {} }}", array(parts));
                has_example = true;
            }
        }
        let used = outline
            .parameters
            .iter()
            .filter(|(_, _, uses)| uses.contains(&Role::Passive) || uses.contains(&Role::Current));
        let mut names = used.map(|(name, ..)| (*name).to_owned()).chain(passives.map(|own| own.target.to_string()));
        if let Some(name) = names.next().filter(|_| !has_example) {
            let _ = writeln!(out, "# {} = {{ sigma = \"1%\" }}", toml_text::key(&name));
        }
    }

    /// Settles a random parameter that has several uses, as ngspice reads it.
    fn redraw_key(&self) -> String {
        let is_needed = self.survey.notes.iter().any(|note| note.concern == Concern::SharedDraw);
        let key = "redraw = true   # As in ngspice, each use of a random parameter draws anew. With false, all share one draw.\n";
        if is_needed { key.to_owned() } else { String::new() }
    }

    /// Points out each of the designer's own circuits that the bench holds more than once.
    fn remark_on_copies(&self, netlist: &str) -> String {
        let is_own_circuit = |subcircuit: &str| {
            let files = self.library.files_of_cards(subcircuit);
            // A subcircuit around a single part only wraps that part.
            files.len() > 1 && files.iter().all(|file| self.is_own_file(file, netlist))
        };
        let repeated =
            self.library.instances().into_iter().filter(|(name, copies)| copies.len() > 1 && is_own_circuit(name));
        let (names, groups): (Vec<&str>, Vec<String>) = repeated.map(|(name, copies)| (name, array(copies))).unzip();
        if names.is_empty() {
            return String::new();
        }
        format!(
            "# The bench holds {} more than once, and each draws its own mismatch.\n\
             # If they stand for one device, which is measured in several ways, say so:\n\
             # copies = [{}]\n",
            wording::shorten(&wording::list(names)),
            groups.join(", ")
        )
    }

    /// Whether `file` is the designer's, and not a PDK's.
    fn is_own_file(&self, file: &str, netlist: &str) -> bool {
        let mut folders = self.search_path.iter().map(|folder| netlist::tidy(&folder.path));
        let is_searched =
            folders.any(|folder| Path::new(file).starts_with(&folder) && !Path::new(netlist).starts_with(&folder));
        file == netlist || !(paths::is_pdk_file(file) || is_searched)
    }
}

/// The key with those of `paths` that the bench needs, and the others as comments.
fn path_list(key: &str, paths: &[Listed], folder: &Path) -> String {
    if paths.is_empty() {
        return String::new();
    }
    let line = |listed: &Listed| {
        let is_portable = listed.written.starts_with(['$', '~', '/']);
        let path = if is_portable { listed.written.clone() } else { relative_path(&listed.path, folder) };
        format!("    {}{},\n", if listed.is_needed { "" } else { "# " }, quoted(&path))
    };
    format!("{key} = [\n{}]\n", paths.iter().map(line).collect::<String>())
}

fn relative_path(file: &Path, folder: &Path) -> String {
    let absolute = |path: &Path| Path::new(".").join(path).canonicalize().unwrap_or_else(|_| path.to_owned());
    let file = file.file_name().map_or_else(|| absolute(file), |name| absolute(paths::folder_of(file)).join(name));
    file.strip_prefix(absolute(folder)).unwrap_or(&file).display().to_string()
}

/// Writes `path` from `$PDK_ROOT` if it lies there, and otherwise from `folder`.
fn portable_folder(path: &Path, folder: &Path) -> String {
    match netlist::pdk_root().and_then(|root| Some(path.strip_prefix(root).ok()?.to_owned())) {
        Some(inside) => format!("$PDK_ROOT/{}", inside.display()).trim_end_matches('/').to_owned(),
        None => Some(relative_path(path, folder)).filter(|path| !path.is_empty()).unwrap_or(".".into()),
    }
}
