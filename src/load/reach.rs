//! Names each setting of a problem that fails to reach a bench, and each corner that loses its mismatch.
//!
//! A setting reaches a bench if some value of that bench's flat deck depends on it.

use std::collections::{BTreeMap, BTreeSet};

use super::item::Item;
use crate::base::error::{Diagnostic, Location, Result};
use crate::base::stack::on_large_stack;
use crate::base::wording;
use crate::circuit::{Analysis, Circuit, Setting};
use crate::expr::Input;
use crate::measure::BenchId;
use crate::model::{CornerId, Model};
use crate::netlist::{self, Deck, Inputs, Values};

/// Each mismatch variable moves by a multiple of this, wrapped to within a sigma, so that no two cancel.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// What the decks depend on, at the starting design.
#[derive(Default)]
struct Reach {
    /// For each bench that is simulated, its inputs at any corner.
    inputs: BTreeMap<BenchId, BTreeSet<Input>>,
    /// Those of the measures that need no simulation.
    idle_inputs: BTreeSet<Input>,
    /// For each corner, the devices whose mismatch moves a value.
    mismatched: BTreeMap<CornerId, BTreeSet<String>>,
    /// The corners and benches at which swapping a `.lib` section changes no value.
    idle_swaps: BTreeSet<(CornerId, BenchId)>,
    /// The devices that state a temperature of their own.
    with_own_temperature: BTreeSet<String>,
}

pub(super) fn remarks(root: &Item, model: &Model, circuit: &Circuit) -> Result<Vec<Diagnostic>> {
    let reach = Reach::of(model, circuit)?;
    let mut remarks = reach.on_variables(model, circuit);
    for (id, item) in model.corners.keys().zip(root.section("corner")?) {
        let misses = reach.missed_by_corner(model, circuit, id).into_iter();
        remarks.extend(misses.map(|miss| item.location.remark(miss)));
    }
    for (_, analysis) in circuit.needed_analyses().filter(|(_, analysis)| analysis.has_transient()) {
        let library = &circuit.libraries[circuit.benches[analysis.bench].as_written];
        remarks.extend(netlist::remarks_on_ignored_levels(library, &circuit.bindings));
    }
    remarks.extend(reach.on_lost_mismatch(root, model)?);
    Ok(remarks)
}

/// Whether the `deck` of a corner differs from the one that the bench's own sections give, in a value or in what
/// moves it.
fn swap_shows(
    circuit: &Circuit,
    corner: CornerId,
    analysis: &Analysis,
    deck: &Deck,
    values: &Values,
    inputs: Inputs<'_>,
) -> bool {
    let as_written = circuit.benches[analysis.bench].as_written;
    if circuit.library_for(corner, analysis) == as_written {
        return true;
    }
    let mut own_values = Values::default();
    let flatten = || Ok(circuit.deck(as_written, analysis.bench, inputs, &mut own_values)?);
    let Ok(own) = on_large_stack(flatten) else { return true };
    own.render(own_values.slots(), |_| false) != deck.render(values.slots(), |_| false)
        || own_values.outputs() != values.outputs()
        || own.inputs(|_| false) != deck.inputs(|_| false)
}

impl Reach {
    fn of(model: &Model, circuit: &Circuit) -> Result<Self> {
        let mut reach = Self::default();
        let normal_of = |(index, &is_mismatch): (usize, &bool)| {
            f64::from(is_mismatch) * (GOLDEN_RATIO * (index + 1) as f64).fract()
        };
        let moved: Vec<f64> = model.process.are_mismatch.iter().enumerate().map(normal_of).collect();
        let mut settings = Vec::new();
        for point in model.at_all_corners(model.nominal(&circuit.start)) {
            let mismatched = reach.mismatched.entry(point.corner).or_default();
            for (_, analysis) in circuit.needed_analyses() {
                let (deck, values) = circuit.deck_at(&point, analysis)?;
                if !analysis.simulates() {
                    reach.idle_inputs.extend(deck.inputs(|_| false));
                    continue;
                }
                reach.inputs.entry(analysis.bench).or_default().extend(deck.inputs(|route| analysis.sweeps(route)));
                let fixed = deck.devices.iter().filter(|device| device.has_own_temperature);
                reach.with_own_temperature.extend(fixed.map(|device| device.name.clone()));

                circuit.fill_settings(point.corner, analysis, &mut settings);
                let nominal = Inputs { design: &circuit.start, process: &[], settings: &settings };
                if !swap_shows(circuit, point.corner, analysis, &deck, &values, nominal) {
                    reach.idle_swaps.insert((point.corner, analysis.bench));
                }
                for input in deck.inputs_of_changes([&nominal, &Inputs { process: &moved, ..nominal }]) {
                    if let Input::Process(index) = input
                        && model.process.are_mismatch[index]
                    {
                        mismatched.insert(model.process.devices[index].clone());
                    }
                }
            }
        }
        Ok(reach)
    }

    /// Lists the benches that depend on none of `inputs`. One that only a measure reads misses nothing.
    fn missed_by(&self, inputs: &[Input]) -> Vec<BenchId> {
        let reads = |read: &BTreeSet<Input>| inputs.iter().any(|input| read.contains(input));
        if reads(&self.idle_inputs) && !self.inputs.values().any(reads) {
            return Vec::new();
        }
        self.inputs.iter().filter(|(_, read)| !reads(read)).map(|(&bench, _)| bench).collect()
    }

    /// Returns one remark for each bench that some design variable or process variable misses.
    fn on_variables(&self, model: &Model, circuit: &Circuit) -> Vec<Diagnostic> {
        let mut missing: BTreeMap<BenchId, (&Location, Vec<String>)> = BTreeMap::new();
        let design = model.variables.iter().enumerate();
        let design = design.map(|(index, variable)| (variable.name(), &variable.location, Some(Input::Design(index))));
        let bindings = &circuit.bindings;
        let is_on = |is_mismatch: bool| if is_mismatch { bindings.mismatch } else { bindings.die_wide };
        let varied = bindings.varied.iter().filter(|(_, variation)| is_on(variation.is_mismatch));
        let varied =
            varied.filter(|(_, variation)| variation.spread.as_number() != Some(0.0)).map(|(name, variation)| {
                (name.as_str(), &variation.spread.location, circuit.process.get_index_of(name).map(Input::Process))
            });
        for (name, location, input) in design.chain(varied) {
            for bench in self.missed_by(input.as_slice()) {
                let (_, names) = missing.entry(bench).or_insert((location, Vec::new()));
                names.extend(Some(format!("`{name}`")).filter(|name| !names.contains(name)));
            }
        }
        let remark = |(bench, (location, names)): (BenchId, (&Location, Vec<String>))| {
            location.remark(format!("nothing in {} depends on {}", circuit.benches[bench].name, wording::list(names)))
        };
        missing.into_iter().map(remark).collect()
    }

    /// The words name no corner, so that many corners with one slip get one warning.
    fn missed_by_corner(&self, model: &Model, circuit: &Circuit, id: CornerId) -> Vec<String> {
        let (corner, mut misses) = (&model.corners[id], Vec::new());
        let name_of = |bench: BenchId| &circuit.benches[bench].name;
        for setting in &circuit.corners[id].settings {
            let key = setting.key(&circuit.bindings);
            for bench in self.missed_by(&[Input::Setting(setting.input)]) {
                misses.push(format!("a corner sets `{key}`, but nothing in {} depends on that", name_of(bench)));
            }
            let overrides =
                |analysis: &&Analysis| analysis.settings.iter().any(|own: &Setting| own.input == setting.input);
            for analysis in circuit.needed_analyses().map(|(_, analysis)| analysis).filter(overrides) {
                misses.push(format!("a corner sets `{key}`, but analysis `{}` has its own", analysis.name));
            }
        }
        if corner.temperature.is_some() && !self.with_own_temperature.is_empty() {
            let devices = wording::list(&self.with_own_temperature);
            misses.push(format!("a corner's `temp` does not reach the devices that have their own: {devices}"));
        }
        for (section, _) in corner.sections.iter().filter(|(old, new)| old != new) {
            let lacks =
                |bench: &&BenchId| !circuit.libraries[circuit.benches[**bench].as_written].sections.contains(section);
            for &bench in self.inputs.keys().filter(lacks) {
                misses.push(format!(
                    "a corner swaps the `.lib` section `{section}`, but {} has none of that name",
                    name_of(bench)
                ));
            }
            for &bench in self.inputs.keys().filter(|bench| !lacks(bench) && self.idle_swaps.contains(&(id, **bench))) {
                misses.push(format!(
                    "a corner swaps the `.lib` section `{section}`, but nothing in {} changes",
                    name_of(bench)
                ));
            }
        }
        misses
    }

    fn on_lost_mismatch(&self, root: &Item, model: &Model) -> Result<Option<Diagnostic>> {
        let anywhere: BTreeSet<&String> = self.mismatched.values().flatten().collect();
        let losers: Vec<CornerId> =
            model.corners.keys().filter(|id| self.mismatched[id].len() < anywhere.len()).collect();
        let Some(&first) = losers.first() else { return Ok(None) };
        let lost = anywhere.into_iter().filter(|&device| !self.mismatched[&first].contains(device));
        Ok(root.section("corner")?.get(usize::from(first)).map(|item| {
            item.location.remark(format!(
                "mismatch that other corners have is lost at {}, so the yield may be too high there: {}. \
                 Use a library section with statistics",
                wording::list(losers.iter().map(|&id| format!("corner `{}`", model.corners[id].name))),
                wording::list(lost)
            ))
        }))
    }
}
