//! Reads the analyses and the corners, with the temperature, parameters and library sections that each sets.

use std::collections::BTreeMap;

use typed_index_collections::TiVec;

use super::benches::Benches;
use super::item::Item;
use super::variables::bind_settable;
use base::error::Result;
use base::wording;
use model::{Corner, CornerId};
use spice::circuit::{Analysis, Bench, CornerSetup, LibraryId, Origin, Setting};
use spice::measure::{AnalysisId, BenchId};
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

/// There are `sections` for each corner that `root` states.
pub(super) fn read_corners(
    root: &Item,
    sections: Vec<Sections>,
    benches: &Benches<'_>,
    bindings: &mut Bindings,
) -> Result<(TiVec<CornerId, Corner>, TiVec<CornerId, CornerSetup>)> {
    let (mut corners, mut setups) = (TiVec::new(), TiVec::new());
    for (item, Sections { swaps, libraries }) in root.section("corner")?.iter().zip(sections) {
        let corner = read_values(item, benches, bindings)?;
        setups.push(CornerSetup { settings: bind(&corner, bindings), libraries });
        corners.push(Corner { sections: swaps.into_iter().collect(), ..corner });
    }
    if corners.is_empty() {
        corners.push(Corner { name: "nominal".into(), ..Corner::default() });
        setups.push(CornerSetup { settings: Vec::new(), libraries: as_written(benches) });
    }
    Ok((corners, setups))
}

/// Returns those that are written, and then the one that runs nothing.
pub(super) fn read_analyses(
    root: &Item,
    benches: &mut Benches<'_>,
    bindings: &mut Bindings,
) -> Result<TiVec<AnalysisId, Analysis>> {
    let mut analyses = TiVec::new();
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
            analysis.settings = bind(&read_values(item, benches, bindings)?, bindings);
        }
        analyses.push(analysis);
    }
    analyses.push(Analysis::idle(root.location.clone()));
    Ok(analyses)
}

/// The `temp` and `set` of a corner, or of an analysis, which has the same two keys.
fn read_values(item: &Item, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<Corner> {
    let temperature = item.read("temp", |entry| match entry.number()? {
        celsius if celsius > ABSOLUTE_ZERO_CELSIUS => Ok(celsius),
        _ => Err(entry.error("is in °C, and below absolute zero")),
    })?;
    let mut parameters = Vec::new();
    for entry in item.section("set")? {
        bind_settable(entry, benches, bindings)?;
        if bindings.design.contains(&entry.key) {
            return Err(entry.error("is a design variable, so it cannot also be set here"));
        }
        parameters.push((entry.key.clone(), entry.number()?));
    }
    Ok(Corner { name: item.key.clone(), temperature, parameters, sections: Vec::new() })
}

/// Makes inputs of the decks out of what `values` sets.
fn bind(values: &Corner, bindings: &mut Bindings) -> Vec<Setting> {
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
