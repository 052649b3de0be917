//! Drafts a problem file from what a netlist holds.

mod setup;
mod specs;
mod toml_text;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};

use crate::base::error::Result;
use crate::base::stack::on_large_stack;
use crate::base::{paths, wording};
use crate::expr::number;
use crate::netlist::{self, Bindings, Deck, Inputs, Outline, Request, Target, Version};
use crate::script::Script;
use setup::{Listed, Setup, is_pdk_file};
pub(crate) use specs::Trial;
use toml_text::{key, quoted};

/// How far from its present value a drafted range reaches, as a factor.
const REACH: f64 = 2.0;

/// A trial gives up after so many seconds, and the draft then goes by the text alone.
const TRIAL_SECONDS: u32 = 60;
/// No file lies in this folder, so every path from it is written in full.
const NO_FOLDER: &str = "/dev/null";

/// A netlist that has been read, for which a problem file is to be drafted.
pub(crate) struct Draft {
    setup: Setup,
    script: Script,
    netlist: PathBuf,
}

impl Draft {
    pub(crate) fn read(netlist: &Path, version: Version) -> Result<Self> {
        let setup = on_large_stack(|| Setup::find(netlist, version))?;
        Ok(Self { script: Script::of(&setup.library), setup, netlist: netlist.to_owned() })
    }

    /// Returns a problem that reads every figure worth drafting, if the bench has any.
    pub(crate) fn trial_problem(&self, allows_transient_op: bool) -> Option<String> {
        let specs = specs::for_trial(&self.script)?;
        let netlist = quoted(&relative_path(&self.netlist, NO_FOLDER.as_ref()));
        let simulator = self.setup.simulator_keys(NO_FOLDER.as_ref());
        Some(format!(
            "netlist = {netlist}\n[simulator]\n{simulator}timeout = {TRIAL_SECONDS}\ntransient_op = {allows_transient_op}\n{specs}"
        ))
    }

    /// Returns the commented problem file, to be saved in `folder`.
    pub(crate) fn text(&self, folder: &Path, trial: &Trial) -> Result<String> {
        let head = on_large_stack(|| Ok(self.setup.write(&self.netlist, folder, trial)))?;
        let specs = specs::write(&self.setup, &self.script, trial);
        Ok(head + &specs + "\n# [corner.hot]\n# temp = 125\n\n# [goal]\n# yield = 0.99\n")
    }
}

impl Setup {
    /// Returns all that stands before the analyses.
    fn write(&self, netlist: &Path, folder: &Path, trial: &Trial) -> String {
        let mut out =
            String::from("# Drafted by `yieldopt init`. Give each spec a `min` or a `max`, narrow the ranges,\n");
        out += "# delete what should stay as it is, and run `yieldopt check` on this file.\n";
        let _ = writeln!(out, "netlist = {}", quoted(&relative_path(netlist, folder)));
        self.write_simulator(&mut out, folder, trial);
        self.write_statistics(&mut out);
        self.write_copies(&mut out, &netlist.to_string_lossy());
        self.write_design(&mut out, &netlist.to_string_lossy());
        out
    }

    /// Returns the keys without which the bench does not load.
    fn simulator_keys(&self, folder: &Path) -> String {
        let mut lines = String::new();
        lines.extend(self.mode.iter().map(|mode| format!("compat = {}   # ngspice's ngbehavior\n", quoted(mode))));
        lines += &path_list("sourcepath", &self.search_path, folder);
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
            let others: Vec<String> = self.startup.others.iter().map(|setting| wording::shorten(setting)).collect();
            let remark = format!(
                "not taken from `.spiceinit`: {}; give what matters as `options` under [simulator]",
                others.join(", ")
            );
            log::warn!("{remark}");
            let _ = writeln!(lines, "# Settings {}.", remark.replace(char::is_control, " "));
        }
        if !lines.is_empty() {
            let origin =
                self.startup.file.as_ref().map(|file| format!("   # From {}", quoted(&relative_path(file, folder))));
            let _ = write!(out, "\n[simulator]{}\n{lines}", origin.unwrap_or_default());
        }
    }

    fn write_statistics(&self, out: &mut String) {
        if !self.survey.switches.is_empty() {
            *out += "\n[set]   # These are 0 in the netlist, and switch the library's statistics off.\n";
            for switch in &self.survey.switches {
                // sky130's die-wide terms are incomplete; its users run corners with mismatch.
                let _ = writeln!(out, "{}{switch} = 1", if switch.contains("pr_switch") { "# " } else { "" });
            }
        }
        let _ = match self.variables + self.survey.switches.len() {
            0 => writeln!(out, "\n[process]   # Nothing in the netlist varies yet: name some of its parameters here."),
            _ => {
                writeln!(out, "\n[process]   # The netlist's own random terms are found unaided; add any others here.")
            }
        };
        *out += "# dvt = { sigma = \"10m\" }\n# rload = { tolerance = \"1%\" }\n";
    }

    /// Points out each of the designer's own circuits that the bench holds more than once.
    fn write_copies(&self, out: &mut String, netlist: &str) {
        let is_own_circuit = |subcircuit: &str| {
            let files = self.library.files_of_cards(subcircuit);
            // A subcircuit around a single part only wraps that part.
            files.len() > 1 && files.iter().all(|file| self.is_own_file(file, netlist))
        };
        let repeated =
            self.library.instances().into_iter().filter(|(name, copies)| copies.len() > 1 && is_own_circuit(name));
        let (names, groups): (Vec<&str>, Vec<String>) = repeated
            .map(|(name, copies)| {
                (name, format!("[{}]", copies.into_iter().map(quoted).collect::<Vec<_>>().join(", ")))
            })
            .unzip();
        if !names.is_empty() {
            let names = wording::shorten(&wording::list(names));
            let _ = writeln!(
                out,
                "\n[statistics]   # The bench holds {names} more than once, and each draws its own mismatch."
            );
            *out += "# If they stand for one device, which is measured in several ways, say so:\n";
            let _ = writeln!(out, "# copies = [{}]", groups.join(", "));
        }
    }

    /// Whether `file` is the designer's, and not a PDK's.
    fn is_own_file(&self, file: &str, netlist: &str) -> bool {
        let mut folders = self.search_path.iter().map(|folder| netlist::tidy(&folder.path));
        let is_searched =
            folders.any(|folder| Path::new(file).starts_with(&folder) && !Path::new(netlist).starts_with(&folder));
        file == netlist || !(is_pdk_file(file) || is_searched)
    }

    fn write_design(&self, out: &mut String, netlist: &str) {
        *out += "\n[design]\n";
        let outline = Outline::of(&self.library, |file| self.is_own_file(file, netlist));
        let mut lines: Vec<Variable> = Vec::new();
        for (name, formula, uses) in &outline.parameters {
            let Some(value) = formula.as_number().filter(|value| *value > 0.0 && !uses.is_empty()) else { continue };
            let is_used_as = |keys: &[&str]| uses.iter().any(|key| keys.contains(&key.as_str()));
            let is_bench =
                ["load", "supply", "vdd"].iter().any(|part| name.contains(part)) && !is_used_as(&["w", "l", "m", "nf"]);
            let is_sized = is_used_as(&["w", "l", "m", "nf", "r", "c", "i"]) && !is_bench;
            lines.push(Variable {
                name: (*name).into(),
                value,
                is_count: is_used_as(&["m", "nf"]),
                is_sized,
                targets: Vec::new(),
            });
        }
        // Devices of one kind and size are likely matched, so one variable drives them all.
        let size_of = |device: &Target| -> Vec<u64> {
            let own = outline
                .sizes
                .iter()
                .filter(|(other, ..)| (&other.subcircuit, &other.device) == (&device.subcircuit, &device.device));
            own.map(|(_, value, _)| value.to_bits()).collect()
        };
        let mut groups: IndexMap<_, (f64, Vec<Target>)> = IndexMap::new();
        for (target, value, kind) in outline.sizes.iter().filter(|(_, value, _)| *value > 0.0) {
            let key = (&target.subcircuit, &target.key, kind, &target.device[..1], size_of(target));
            groups.entry(key).or_insert((*value, Vec::new())).1.push(target.clone());
        }
        for (value, targets) in groups.into_values() {
            let first = &targets[0];
            let plain = format!("{}_{}", if first.key == "value" { "v" } else { &first.key }, first.device);
            let mut name: String = plain.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
            while self.library.parameter(&name).is_some() || lines.iter().any(|line| line.name == name) {
                name.push('_');
            }
            // A passive at the top level is more often the bench's load than the circuit's own.
            let is_sized = first.key != "value" || !first.subcircuit.is_empty();
            lines.push(Variable { name, value, is_count: false, is_sized, targets });
        }
        for (line, [min, max]) in lines.iter().zip(self.ranges(&lines)) {
            let step = if line.is_count { ", step = 1" } else { "" };
            let paths: Vec<String> = line.targets.iter().map(|target| quoted(&target.to_string())).collect();
            let sets = if paths.is_empty() { String::new() } else { format!(", sets = [{}]", paths.join(", ")) };
            let [min, max, now] = [min, max, line.value].map(number::exact);
            let comment = if line.is_sized { "" } else { "# " };
            let _ = writeln!(
                out,
                "{comment}{} = {{ min = {min}, max = {max}{step}{sets} }}   # now {now}",
                key(&line.name)
            );
        }
    }

    /// A factor of [`REACH`] each way, cut back to where the models have bins.
    fn ranges(&self, lines: &[Variable]) -> Vec<[f64; 2]> {
        let mut bindings =
            Bindings { design: lines.iter().map(|line| line.name.clone()).collect(), ..Bindings::default() };
        bindings.targets.extend(
            lines.iter().flat_map(|line| line.targets.iter().map(|target| (target.clone(), line.name.clone()))),
        );
        let start: Vec<f64> = lines.iter().map(|line| line.value).collect();
        let request = Request { library: &self.library, bindings: &bindings, outputs: &[], aliases: &BTreeMap::new() };
        let deck: Option<Deck> =
            netlist::survey(request, Inputs { design: &start, ..Inputs::default() }, &mut IndexSet::new())
                .ok()
                .map(|s| s.deck);
        let bound = |index: usize, factor: f64| {
            let line = &lines[index];
            let candidates = (0..=8).map(|eighth| line.value * factor.powf(1.0 - f64::from(eighth) / 8.0));
            let tidy = |value: f64| {
                if line.is_count { value.round().max(1.0) } else { format!("{value:.2e}").parse().unwrap_or(value) }
            };
            let loads = |value: &f64| {
                let mut design = start.clone();
                design[index] = *value;
                deck.as_ref().is_none_or(|deck| {
                    deck.size_without_bin(&Inputs { design: &design, ..Inputs::default() }).is_none()
                })
            };
            candidates.take(8).map(tidy).find(loads).unwrap_or(line.value)
        };
        (0..lines.len())
            .map(|index| [bound(index, 1.0 / REACH).min(start[index]), bound(index, REACH).max(start[index])])
            .collect()
    }
}

struct Variable {
    name: String,
    value: f64,
    is_count: bool,
    /// Otherwise it is listed as a comment.
    is_sized: bool,
    targets: Vec<Target>,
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
