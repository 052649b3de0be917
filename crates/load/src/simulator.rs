//! Reads a problem's `[simulator]`: how its netlists are read, and how ngspice runs them.

use std::path::Path;
use std::time::Duration;

use super::document::Document;
use super::item::Item;
use base::error::{Diagnostic, Result};
use model::{Concern, Note};
use spice::circuit::WitnessPolicy;
use spice::expr::{is_name, number};
use spice::netlist::{self, Compat, Field, OsdiFile, Relocation, Sources, Startup, Version};

const KEYS: [&str; 10] = [
    "compat",
    "timeout",
    "options",
    "sourcepath",
    "path_map",
    "osdi",
    "transient_op",
    "warm_start",
    "witness",
    "compile_measures",
];

const WITNESS_POLICIES: [(&str, WitnessPolicy); 3] =
    [("stop", WitnessPolicy::Stop), ("warn", WitnessPolicy::Warn), ("off", WitnessPolicy::Off)];
const DEFAULT_TIMEOUT_SECONDS: f64 = 300.0;
/// Three years is as good as none, and leaves room to add to it.
const LONGEST_TIMEOUT_SECONDS: f64 = 1e8;

pub(super) struct SimulatorSection {
    pub(super) compat: Compat,
    /// The words of a last `.option` card.
    pub(super) options: Vec<String>,
    pub(super) timeout: Duration,
    pub(super) allows_transient_op: bool,
    /// Where the problem does not say, only a search starts warm.
    pub(super) warm_start: Option<bool>,
    pub(super) states_mode: bool,
    pub(super) osdi: Vec<OsdiFile>,
    pub(super) witness: WitnessPolicy,
    /// A bench's own measures may be translated, where that gives what ngspice does.
    pub(super) compiles_measures: bool,
}

impl SimulatorSection {
    /// It also gives `sources` their search path and their path map.
    pub(super) fn read(
        document: &Document,
        version: Version,
        sources: &mut Sources,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let empty = document.root.table_like("simulator", Vec::new());
        let section = document.root.get("simulator").unwrap_or(&empty).with_keys(&KEYS)?;

        let compat = match section.get("compat") {
            Some(item) => Compat::new(item.text()?, version).map_err(|cause| item.location.error(cause))?,
            None => Compat::without_mode(version),
        };
        let folders = section.list_at("sourcepath").iter().map(|item| item.path(&document.path));
        sources.search_path = folders.collect::<Result<_>>()?;
        for item in section.section("path_map")? {
            sources.path_map.push(Relocation { written: item.key.clone(), here: item.path(&document.path)? });
        }
        notes.extend(section.get("options").into_iter().flat_map(notes_on_options));
        let read_osdi = |item: &Item| OsdiFile::read(sources, &item.path(&document.path)?, &item.location);
        let seconds = section.read("timeout", Item::positive)?.unwrap_or(DEFAULT_TIMEOUT_SECONDS);
        Ok(Self {
            compat,
            options: section.read("options", read_options)?.unwrap_or_default(),
            timeout: Duration::from_secs_f64(seconds.min(LONGEST_TIMEOUT_SECONDS)),
            allows_transient_op: section.read("transient_op", Item::flag)?.unwrap_or(false),
            warm_start: section.read("warm_start", Item::flag)?,
            states_mode: section.get("compat").is_some(),
            witness: section.read("witness", |item| item.choice(&WITNESS_POLICIES))?.unwrap_or(WitnessPolicy::Stop),
            compiles_measures: section.read("compile_measures", Item::flag)?.unwrap_or(true),
            osdi: section.list_at("osdi").iter().map(read_osdi).collect::<Result<_>>()?,
        })
    }
}

/// `options` is a table, a string, or an array of strings.
fn read_options(item: &Item) -> Result<Vec<String>> {
    let Ok(entries) = item.entries() else {
        return item.list().iter().map(Item::name).collect();
    };
    let option = |entry: &Item| match (entry.flag(), entry.number()) {
        (Ok(is_on), _) => Ok(if is_on { entry.key.clone() } else { String::new() }),
        (_, Ok(value)) => Ok(format!("{}={}", entry.key, number::exact(value))),
        (_, Err(error)) => {
            entry.name().ok().filter(|word| is_name(word)).map(|word| format!("{}={word}", entry.key)).ok_or(error)
        }
    };
    entries.iter().map(option).collect()
}

fn notes_on_options(options: &Item) -> Vec<Note> {
    let mut notes = Vec::new();
    for item in options.entries().unwrap_or(options.list()) {
        let text = if options.entries().is_ok() { item.key.clone() } else { item.name().unwrap_or_default() };
        for field in netlist::fields(&text).unwrap_or_default() {
            if let Field::Word(name) | Field::Pair(name, _) = field {
                let remark = netlist::remark_on_unknown_option(name).map(|remark| item.location.remark(remark));
                notes.extend(remark.map(|remark| Concern::Slip.note(remark).about([name])));
            }
        }
    }
    notes
}

/// Notes if the `.spiceinit` beside `netlist` sets a mode, or options that are not among the problem's `own`.
pub(super) fn notes_on_startup(netlist: &Path, own: &[String]) -> Vec<Note> {
    let startup = Startup::beside(netlist).unwrap_or_default();
    let not_run =
        |advice: String| Diagnostic::new(format!("`.spiceinit` is not run. Under [simulator], write {advice}"));
    let on_mode = startup.mode.iter().map(|mode| {
        Concern::MissingMode.note(not_run(format!("`compat = \"{mode}\"` for its mode, or `compat = \"\"` for none")))
    });
    let is_own = |name: &String| own.iter().flat_map(|words| words.split([' ', '='])).any(|word| word == name);
    let on_options = startup.options().filter(|name| !is_own(name));
    let on_option =
        |name: String| Concern::Slip.note(not_run(format!("its `{name}` among the `options`"))).about([&name]);
    on_mode.chain(on_options.map(on_option)).collect()
}
