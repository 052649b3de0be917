//! Reads the analyses and the corners, with the temperature, parameters and library sections that each sets.

use std::collections::BTreeMap;

use itertools::Itertools;
use typed_index_collections::TiVec;

use super::benches::Benches;
use super::item::Item;
use super::products::{self, Choice};
use super::variables::bind_settable;
use base::error::Result;
use base::wording;
use model::Corner;
use spice::circuit::{Analysis, Bench, CornerSetup, LibraryId, ListId, Origin, Probe, Setting};
use spice::measure::{AnalysisId, BenchId, Sweep};
use spice::netlist::{AnalysisCard, Bindings, Sources};

const ABSOLUTE_ZERO_CELSIUS: f64 = -273.15;

/// The replacement of each `.lib` section that a corner swaps.
type Swaps = BTreeMap<String, String>;

/// The sections that one corner swaps, and each bench's library with those.
pub(super) struct Sections {
    swaps: Swaps,
    libraries: TiVec<BenchId, LibraryId>,
}

/// Reads the libraries of each corner. That comes first, since a variable may name a part that only they have.
pub(super) fn read_sections(root: &Item, benches: &mut Benches<'_>, sources: &mut Sources) -> Result<Vec<Sections>> {
    // Many corners share their sections, and each reading of a PDK takes a while.
    let mut libraries_by_swaps = BTreeMap::from([(Swaps::new(), as_written(benches))]);
    let mut all = Vec::new();
    for item in root.section("corner")? {
        let swaps = read_swaps(item.with_keys(&["temp", "set", "lib"])?, benches)?;
        if !libraries_by_swaps.contains_key(&swaps) {
            let each = benches.benches.keys().map(|bench| benches.with_sections(bench, &swaps, sources));
            let libraries =
                each.collect::<Result<_>>().map_err(|error| item.error(format!("does not load: {error}")))?;
            libraries_by_swaps.insert(swaps.clone(), libraries);
        }
        all.push(Sections { libraries: libraries_by_swaps[&swaps].clone(), swaps });
    }
    Ok(all)
}

fn as_written(benches: &Benches<'_>) -> TiVec<BenchId, LibraryId> {
    benches.benches.iter().map(|bench| bench.as_written).collect()
}

/// A corner as the model has it, and what it does to the benches.
#[derive(Clone)]
pub(super) struct Conditions {
    pub(super) corner: Corner,
    pub(super) setup: CornerSetup,
}

/// There are `sections` for each corner that `root` states.
pub(super) fn read_corners(
    root: &Item,
    sections: Vec<Sections>,
    benches: &Benches<'_>,
    bindings: &mut Bindings,
) -> Result<Vec<Conditions>> {
    let conditions = |item: &Item, corner: Corner, libraries, bindings: &mut Bindings| {
        let setup = CornerSetup::new(item.location.clone(), bind(&corner, bindings), libraries);
        Conditions { corner, setup }
    };
    let mut all = Vec::new();
    for (item, Sections { swaps, libraries }) in root.section("corner")?.iter().zip(sections) {
        let corner = Corner { sections: swaps.into_iter().collect(), ..read_values(item, benches, bindings)? };
        all.push(conditions(item, corner, libraries, bindings));
    }
    if all.is_empty() {
        let nominal = Corner { name: "nominal".into(), ..Corner::default() };
        all.push(conditions(root, nominal, as_written(benches), bindings));
    }
    Ok(all)
}

/// For each of the analyses' lists, its cases. Each has its label as its name, and only the values that differ.
pub(super) type Lists = TiVec<ListId, Vec<Corner>>;

/// Returns those that are written, and then the one that runs nothing.
pub(super) fn read_analyses(
    root: &Item,
    benches: &mut Benches<'_>,
    bindings: &mut Bindings,
) -> Result<(TiVec<AnalysisId, Analysis>, Lists)> {
    let (mut analyses, mut lists) = (TiVec::new(), Lists::new());
    for id in benches.analyses.keys() {
        let written = &benches.analyses[id];
        let AnalysisCard { command, location, why_scripted } = &written.card;
        let origin = if written.item.is_some() { Origin::ProblemFile } else { Origin::Netlist };
        let Bench { outputs, script, .. } = &mut benches.benches[written.bench];
        let mut analysis = match why_scripted {
            None => Analysis::parse(command, origin, location, root.suffixes, outputs)?,
            Some(_) => Analysis::in_script(command, script.analysis_at(location), location.clone()),
        };
        (analysis.name, analysis.bench) = (written.name.clone(), written.bench);
        if let Some(item) = written.item {
            analysis.settings = read_settings(item, benches, bindings, &mut lists)?;
            analysis.probe = item.read("probe", |probe| match analysis.sweep {
                Some(Sweep::Ac) => Ok(Probe::new(
                    &probe.name()?,
                    benches.as_written(analysis.bench).has_ac_source(),
                    probe.location.clone(),
                )),
                _ => Err(probe.error("needs an `ac` analysis")),
            })?;
        }
        analyses.push(analysis);
    }
    analyses.push(Analysis::idle(root.location.clone()));
    Ok((analyses, lists))
}

/// Reads the `temp` and `set` of an analysis. If they hold lists, those are added to `lists`.
fn read_settings(
    item: &Item,
    benches: &Benches<'_>,
    bindings: &mut Bindings,
    lists: &mut Lists,
) -> Result<Vec<Setting>> {
    let mut cases = Vec::new();
    for Choice { item, labels } in products::choices(item)? {
        cases.push(Corner { name: labels.join("_"), ..read_values(&item, benches, bindings)? });
    }
    if let Some(twice) = cases.iter().map(Corner::name).duplicates().next() {
        return Err(item.error(format!("lists `{twice}` twice")));
    }
    let of_cases: Vec<Vec<Setting>> = cases.iter().map(|case| bind(case, bindings)).collect();
    let list = (cases.len() > 1).then(|| {
        let differing = without_common_values(&cases);
        lists.position(|other| *other == differing).unwrap_or_else(|| lists.push_and_get_key(differing))
    });
    let merged = |input: usize| {
        let value = |case: &Vec<Setting>| case.iter().find(|setting| setting.input == input)?.values[0];
        Setting { input, values: of_cases.iter().map(value).collect(), list }
    };
    Ok(of_cases.iter().flatten().map(|setting| setting.input).unique().map(merged).collect())
}

fn without_common_values(cases: &[Corner]) -> Vec<Corner> {
    let is_of_one_temperature = cases.iter().map(Corner::temperature).all_equal();
    let is_common = |pair: &&(String, f64)| cases.iter().all(|case| case.parameters.contains(pair));
    let own = |case: &Corner| Corner {
        temperature: case.temperature.filter(|_| !is_of_one_temperature),
        parameters: case.parameters.iter().filter(|pair| !is_common(pair)).cloned().collect(),
        ..case.clone()
    };
    cases.iter().map(own).collect()
}

/// The `temp` and `set` of a corner, or of an analysis or a tester, which have the same two keys.
pub(super) fn read_values(item: &Item, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<Corner> {
    let temperature = item.read("temp", |entry| match entry.number()? {
        celsius if celsius > ABSOLUTE_ZERO_CELSIUS => Ok(celsius),
        _ => Err(entry.error("is in °C, and below absolute zero")),
    })?;
    let mut parameters = Vec::new();
    for entry in item.section("set")? {
        bind_settable(entry, benches, bindings)?;
        if bindings.is_size(&entry.key) {
            return Err(entry.error("is a design variable, so it cannot also be set here"));
        }
        parameters.push((entry.key.clone(), entry.number()?));
    }
    Ok(Corner { name: item.key.clone(), temperature, parameters, sections: Vec::new() })
}

/// Makes inputs of the decks out of what `values` sets.
pub(super) fn bind(values: &Corner, bindings: &mut Bindings) -> Vec<Setting> {
    let mut settings = Vec::from_iter(values.temperature.map(|celsius| Setting::temperature(bindings, celsius)));
    settings.extend(values.parameters.iter().map(|(name, value)| Setting::parameter(bindings, name, *value)));
    settings
}

fn read_swaps(corner: &Item, benches: &Benches<'_>) -> Result<Swaps> {
    let sections = || benches.libraries.iter().flat_map(|library| &library.sections);
    if let Some(lib) = corner.get("lib").filter(|lib| lib.entries().is_err()) {
        let own = sections().next().map_or("typical", String::as_str);
        return Err(lib.error(format!("must say which section takes the place of which, as in {{ {own} = \"ss\" }}")));
    }
    let mut swaps = Swaps::new();
    for swap in corner.section("lib")? {
        // A host that simulates for itself has libraries of its own.
        if benches.has_netlist() && !sections().any(|section| *section == swap.key) {
            return Err(swap.location.error(wording::unknown("`.lib` section of the netlist", &swap.key, sections())));
        }
        swaps.insert(swap.key.clone(), swap.name()?);
    }
    swaps.retain(|old, new| old != new);
    Ok(swaps)
}
